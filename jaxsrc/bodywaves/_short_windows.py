"""How long a source the records' windows can hold, and how much of them is left to test a fit.

A window of T seconds in a band of B hertz holds about 2·B·T independent numbers, and each RSTF has
as many unknowns for its own length. In whole records the unknowns are a fifth to a half of the
data. The residual counts over the share that is left. Past a half, an error is added that grows as
one over that share, and past two thirds the grade falls.

The allowance beyond a source's known duration is shortened if it would cost a quarter of the
records that end early, or half of the P windows. If under a quarter of these hold the source
itself, the duration is cut to theirs and Mw is a lower bound. Its interval then allows for a source
twice as long as is known, whose moment grows as up to the square of time. Without long periods to
tell what came after, the grade is D.

A record that starts under 30 s before its wave loses its linear trend, by the share of its variance
that the trend holds. Long-period noise would otherwise set the high-pass ringing through the
window, above all on horizontals.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsrc.results import Grader

_LEAST_S = 8.0
"""A window that holds less of a source than this is of no use."""
_LEAST_SPARE = 0.05


class WindowCapacity(NamedTuple):
    """The longest source that each trace of a wave could hold, in seconds."""

    recorded_s: Float[np.ndarray, " trace"]
    """Before the record ends."""
    modelled_s: Float[np.ndarray, " trace"]
    """Before that, or before a phase that is not modelled."""


def duration_held_s(wanted_s: float, seen_s: float, p: WindowCapacity, sh: WindowCapacity) -> float:
    """The duration to allow for a source that has been seen to last `seen_s`.

    The allowance beyond that gives way where it would cost a quarter of the records that were cut
    short, or half of the P waves. A source that under a quarter of these hold is itself cut short.
    """
    for room_s, most_lost in ((p.recorded_s, 0.25), (sh.recorded_s, 0.25), (p.modelled_s, 0.5)):
        if seen_s <= (held_s := _quantile(room_s[room_s > 0], most_lost)):
            wanted_s = min(wanted_s, held_s)
    return min(wanted_s, _quantile(p.modelled_s[p.modelled_s > _LEAST_S], 0.75))


def _quantile(rooms_s: Float[np.ndarray, " trace"], most_lost: float) -> float:
    """The longest source for which no more than this share of the windows is too short."""
    return float(np.quantile(rooms_s, most_lost, method="lower")) if rooms_s.size else math.inf


class DegreesOfFreedom(NamedTuple):
    """A window of T seconds in a band of B hertz holds about 2·B·T independent numbers."""

    data: float
    unknowns: float

    @property
    def spare(self) -> float:
        """The share of the data that is left to test the fit, and so to show in its residual."""
        return max(1 - self.unknowns / self.data, _LEAST_SPARE)

    @property
    def excess_variance(self) -> float:
        """How much more model error a fit takes up than one with half of its data to spare."""
        return max(0.5 / self.spare, 1.0) ** 2 - 1

    def grade(self, grader: Grader) -> None:
        grader.rate(
            self.unknowns / self.data,
            grader.calibration.unknown_grades,
            f"The windows hold about {self.data:.0f} independent numbers for {self.unknowns:.0f} "
            "unknowns, so the fit can hardly fail and its misfit says little. The intervals were "
            "widened. Give longer records.",
        )
