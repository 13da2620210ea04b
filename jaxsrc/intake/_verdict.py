"""Which hypothesis stands: the input, unless a rival clearly wins at held-out stations.

Half of the sites pick the best hypothesis of each kind, the other half score it, and then they
change places. Each change to the input costs the calibration's `change_price`. What happens depends
on how the rival fares:

- If it gains less than its price, the input stands.
- If it gains its price and 1.5 standard errors, it displaces the input, and the other kinds are
  tried again on top of it.
- If it lies between those, or fits as well as the winner, it ties. Where both give the same
  earthquake, the intervals are widened by the difference, and a warning names the rival.
- Where the earthquakes of a tie differ by 35°, 0.2 in Mw or 100 km, there is no answer. The message
  gives both readings and the flags that choose each.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxsrc.intake._rivals import Rivals
from jaxsrc.intake._trial import TrialFit
from jaxsrc.records import Passband
from jaxsrc.source import DEPTH_REACH_KM, kagan_angle

_CLEAR_ERRORS = 1.5
"""In standard errors: by how much a rival must still win once it has paid its price."""
_MOST_CHANGES = 3
_USUAL_POLES = (4, 2)
"""The defaults of ObsPy and of SAC."""
_OTHER_DEG, _OTHER_MW = 35.0, 0.2
"""The angle is that of a rival source, and one step of the grid of double couples."""


class CostDrop(NamedTuple):
    """By how much the cost falls, with the standard error that the sites' scatter gives that."""

    value: float
    error: float


class Verdict(NamedTuple):
    standing: TrialFit
    alike: list[TrialFit]
    """The rivals that the records cannot tell from it, the best first."""

    @property
    def others(self) -> list[TrialFit]:
        """Those of them that give another earthquake."""
        return [rival for rival in self.alike if is_another_earthquake(rival, self.standing)]


def held_out_gain(fits: Sequence[TrialFit], standing: TrialFit, sites: Sequence[str]) -> CostDrop:
    """Every other site picks the best of the fits, which is then scored at the rest; and back."""
    site, costs = np.unique(sites, return_inverse=True)[1], np.array([fit.costs for fit in fits])
    picked = [costs[costs[:, site % 2 != half].sum(axis=1).argmin()] for half in (0, 1)]
    gains = np.bincount(site, standing.costs - np.choose(site % 2, picked))
    return CostDrop(float(gains.sum()), float(gains.std(ddof=1) * np.sqrt(gains.size)))


def is_another_earthquake(one: TrialFit, other: TrialFit) -> bool:
    return bool(
        kagan_angle(one.plane, other.plane) > _OTHER_DEG
        or abs(one.mw - other.mw) > _OTHER_MW
        or abs(one.depth_km - other.depth_km) > 2 * DEPTH_REACH_KM
    )


def _best(fits: Sequence[TrialFit]) -> TrialFit:
    return min(fits, key=lambda fit: fit.cost)


def _is_far_from_hypocentre(fit: TrialFit) -> bool:
    """Then a delay of P is more simply explained by the depth than by the origin time."""
    return bool(abs(fit.depth_km - fit.hypothesis.event.depth_km) > DEPTH_REACH_KM / 2)


def _fits_of_input(rivals: Rivals, shapes: Sequence[Passband]) -> list[TrialFit]:
    """A filter's order trades off with the moment, so an unusual one must clearly win to count."""
    usual = [one for one in shapes if one.poles in _USUAL_POLES] or shapes
    fits = rivals.through(rivals.given, usual)
    price = rivals.trial.calibration.change_price
    for other in rivals.through(rivals.given, [one for one in shapes if one not in usual]):
        phase = other.hypothesis.passband.zero_phase
        peers = [fit for fit in fits if fit.hypothesis.passband.zero_phase == phase]
        gain = held_out_gain([other], _best(peers), rivals.trial.sites)
        fits += [other] * (gain.value > price + _CLEAR_ERRORS * gain.error)
    return fits


def judge(rivals: Rivals, shapes: Sequence[Passband]) -> Verdict:
    """`shapes` are those that a declared filter may have had, or else the one of no filter.

    Each change to the input has a price. One that the onsets of P measure is made unless the
    waveforms clearly refute it, and any other only if they clearly call for it.
    """
    price, sites = rivals.trial.calibration.change_price, rivals.trial.sites
    declared = _fits_of_input(rivals, shapes)
    standing, changes, beaten = _best(declared), 0, [(fit, 0) for fit in declared]
    kinds = [rivals.filters, rivals.epicentres, rivals.origin_times, rivals.depths]
    while changes < _MOST_CHANGES:
        winners, tried = [], []
        contenders = {kind: fits for kind in kinds if (fits := kind(standing))}
        for fits in contenders.values():
            if _best(fits).cost < standing.cost - price:
                standing = rivals.defended(standing, _best(fits))
        for kind, fits in contenders.items():
            gain = held_out_gain(fits, standing, sites)
            needed = price + _CLEAR_ERRORS * gain.error
            is_measured = rivals.is_measured(_best(fits).hypothesis, standing.hypothesis)
            if gain.value > (-needed if is_measured else needed):
                merit = gain.value + price * (is_measured - _is_far_from_hypocentre(_best(fits)))
                winners.append((merit, is_measured, kind, fits))
            tried += [(fit, changes + 1) for fit in fits if fit.cost < standing.cost - price]
        beaten += tried
        if not winners:
            break
        _, is_measured, kind, fits = max(winners, key=lambda winner: winner[0])
        # What lacks the change has been beaten, by the onsets or by the waveforms.
        beaten = [] if is_measured else tried
        standing, changes = _best(fits), changes + 1
        kinds.remove(kind)
    alike = []
    for fit, own_changes in beaten:
        gain = held_out_gain([fit], standing, sites)
        allowance = price if own_changes > changes else -gain.error
        alike += [fit] * (fit.hypothesis != standing.hypothesis and gain.value > allowance)
    return Verdict(standing, sorted(alike, key=lambda fit: fit.cost))
