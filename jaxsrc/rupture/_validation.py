"""Cross-validation: whether a rupture front predicts held-out stations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxsrc.calibration import Calibration
from jaxsrc.rupture._fronts import Fronts

FOLDS = 4


class HeldOutGain(NamedTuple):
    """What one front gains over another, at held-out stations."""

    mean: float
    score: float
    """The mean over its standard error."""

    def is_clear(self, known: Calibration) -> bool:
        return self.mean > known.rupture_least_gain and self.score > known.rupture_least_score


def site_folds(
    sites: Sequence[str], azimuth_deg: Float[np.ndarray, " trace"], count: int
) -> Int[np.ndarray, " trace"]:
    """Sites go to the folds in turn, by azimuth, so that every fold covers all azimuths."""
    order = list(dict.fromkeys(np.array(sites)[np.argsort(azimuth_deg)]))
    return np.array([order.index(site) % count for site in sites])


def held_out_gain(
    gains: Float[np.ndarray, " trace"], weights: Float[np.ndarray, " trace"], sites: Sequence[str]
) -> HeldOutGain:
    """From each trace's. The traces of one site are not independent."""
    shares, site = weights / weights.sum(), np.unique(sites, return_inverse=True)[1]
    error = np.linalg.norm(np.bincount(site, shares * (gains - shares @ gains)))
    return HeldOutGain(float(shares @ gains), float(shares @ gains / (error + 1e-6)))


def cross_validate(
    fronts: Fronts,
    weights: Float[np.ndarray, "fold trace"],
    folds: Int[np.ndarray, " trace"],
    sites: Sequence[str],
) -> dict[str, HeldOutGain]:
    """How the best one-way and two-way fronts compare with their rivals."""
    costs = np.asarray(fronts.fitted.cost)
    totals = (costs * weights).sum(axis=2)
    one, two = (
        np.where(fronts.sides[:, None] == sides, totals, np.inf).argmin(axis=0)[folds + 1]
        for sides in (1, 2)
    )

    def gain(better: Int[np.ndarray, " trace"], worse: Int[np.ndarray, " trace"]) -> HeldOutGain:
        held_out = folds + 1, np.arange(folds.size)
        return held_out_gain(costs[worse, *held_out] - costs[better, *held_out], weights[0], sites)

    return {
        "one_way_over_point": gain(one, 0 * one),
        "one_way_over_opposite": gain(one, fronts.opposite[one]),
        "two_ways_over_point": gain(two, 0 * two),
        "two_ways_over_one_way": gain(two, one),
    }


def sides_shown(gains: dict[str, HeldOutGain], known: Calibration) -> int:
    """How many ways the rupture is shown to have run: 1 or 2, or 0 if the stations cannot tell."""
    clear = {name: gain.is_clear(known) for name, gain in gains.items()}
    if clear["two_ways_over_point"] and clear["two_ways_over_one_way"]:
        return 2
    # Any front blurs the slower waves as the 3-D Earth does, but only the right way round fits.
    large = gains["one_way_over_point"].mean > known.rupture_least_gain
    return int(large and clear["one_way_over_opposite"])
