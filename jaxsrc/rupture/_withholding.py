"""Withholding what rests on frequencies that the records do not hold."""

import math

from jaxsrc.keys import Derived, SourcePhysics, Tsunami
from jaxsrc.records import Passband
from jaxsrc.source import ENERGY_BAND_HZ

_SHORTEST_PERIOD, _LONGEST_PERIOD = 1 / 4, 1.0
"""In durations: what it takes to see a function's peak, and to see it whole."""


def _lacking(passband: Passband, low_hz: float, high_hz: float) -> str:
    low, high = passband.passes_hz[0], passband.highest_hz
    if low <= low_hz and high >= high_hz:
        return ""
    held = f"{low:.2g}–{high:.2g} Hz" if high < math.inf else f"nothing below {low:.2g} Hz"
    return f"It needs {low_hz:.2g}–{high_hz:.2g} Hz, and the records hold {held}."


def _withhold(entry: Derived, reason: str) -> None:
    if reason:
        entry.update({"value": None, "interval_95": [None, None], "withheld": reason})


def withhold_unseen(
    physics: SourcePhysics, tsunami: Tsunami, passband: Passband, duration_s: float
) -> None:
    """Blank, in place, each number whose band is missing. Its keys stay, with the reason."""
    low_hz, high_hz = (1 / (share * duration_s) for share in (_LONGEST_PERIOD, _SHORTEST_PERIOD))
    of_shape = _lacking(passband, low_hz, high_hz)
    # Records that merely end early are extrapolated. A filter's slope would pass for the source's.
    of_energy = _lacking(passband, low_hz, max(high_hz, ENERGY_BAND_HZ * passband.filtered))
    _withhold(physics["radiated_energy_j"], of_energy)
    _withhold(physics["energy_over_moment"], of_energy)
    if of_energy and (sign := tsunami.get("log_energy_over_moment")):
        sign.update({"value": None, "met": None})
    if of_shape:
        tsunami.update({"flagged": None, "withheld": of_shape})
        for sign in (tsunami["duration_ratio"], tsunami["peak_deficit_ratio"]):
            sign.update({"value": None, "met": None})


def withheld_warning(physics: SourcePhysics, tsunami: Tsunami) -> str | None:
    reason = physics["radiated_energy_j"].get("withheld")
    rest = ", as is the tsunami flag" * ("withheld" in tsunami)
    return reason and f"The radiated energy is withheld{rest}. {reason}"
