"""Whether a front explains stations that had no say in its choice."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxsrc.calibration import Calibration
from jaxsrc.rupture._fronts import Fronts

FOLDS = 4


class Gain(NamedTuple):
    """Of one front over another, at stations that had no say in the choice of either."""

    mean: float
    score: float
    """The mean over its standard error."""


def dealt(
    sites: Sequence[str], azimuth_deg: Float[np.ndarray, " trace"]
) -> Int[np.ndarray, " trace"]:
    """Sites are dealt out in order of azimuth, so that every fold looks all around."""
    order = list(dict.fromkeys(np.array(sites)[np.argsort(azimuth_deg)]))
    return np.array([order.index(site) % FOLDS for site in sites])


def cross_validated(
    fronts: Fronts,
    weights: Float[np.ndarray, "fold trace"],
    folds: Int[np.ndarray, " trace"],
    sites: Sequence[str],
) -> dict[str, Gain]:
    """How the best one-way and two-way fronts compare with their rivals."""
    costs, site = np.asarray(fronts.fitted.cost), np.unique(sites, return_inverse=True)[1]
    totals = (costs * weights).sum(axis=2)
    one, two = (
        np.where(fronts.sides[:, None] == sides, totals, np.inf).argmin(axis=0)[folds + 1]
        for sides in (1, 2)
    )

    def gain(better: Int[np.ndarray, " trace"], worse: Int[np.ndarray, " trace"]) -> Gain:
        held_out = folds + 1, np.arange(folds.size)
        gains, shares = (
            costs[worse, *held_out] - costs[better, *held_out],
            weights[0] / weights[0].sum(),
        )
        error = np.linalg.norm(np.bincount(site, shares * (gains - shares @ gains)))
        return Gain(float(shares @ gains), float(shares @ gains / (error + 1e-6)))

    return {
        "one_way_over_point": gain(one, 0 * one),
        "one_way_over_opposite": gain(one, fronts.opposite[one]),
        "two_ways_over_point": gain(two, 0 * two),
        "two_ways_over_one_way": gain(two, one),
    }


def sides_shown(gains: dict[str, Gain], known: Calibration) -> int:
    """How many ways the rupture is shown to have run: 1 or 2, or 0 if the stations cannot tell."""
    large = {name: gain.mean > known.rupture_least_gain for name, gain in gains.items()}
    clear = {name: large[name] and gains[name].score > known.rupture_least_score for name in gains}
    if clear["two_ways_over_point"] and clear["two_ways_over_one_way"]:
        return 2
    # Any front blurs the slower waves as the 3-D Earth does, but only the right way round fits.
    return int(large["one_way_over_point"] and clear["one_way_over_opposite"])
