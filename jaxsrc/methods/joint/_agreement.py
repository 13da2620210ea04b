"""Which data sets to believe, as a mixture: each is reliable, or wrong in a way that tells nothing.

A set is reliable with the probability that its fit gives it. Its own samples, taken as Gaussian,
say how likely the others' sources are if it is. So no limit on a difference has to be set.

The quality of a set's fit is the share u of its signal that its own best source leaves unexplained:
its residual, over the share of its independent samples that its unknowns leave, less its noise. If
u is over a half, its variances grow by u/(1 − u).

The mixture then weighs every hypothesis on which sets are reliable. A set is reliable with
probability 1 − u, and wrong in everything with probability u². Otherwise it is wrong in Mw, depth
or mechanism alone. What is wrong may fall anywhere in the search, and the rest is Gaussian about
the true source, as the method's samples are once `catalog_error` is added. The true depth is
expected near a located hypocentre's. If all sets are more likely reliable than not, all are fitted.
If not, the likeliest other hypothesis is followed, and nothing is averaged across the disagreement:

- A set that is wrong in Mw alone, as a wrong gain makes it, still constrains the mechanism. Any
  other is left out.
- It is reported as the rival, and gets the share of the samples for which it is right after all.
  Those samples are its own, and not the joint posterior's.
- The grade is C at best if the rival is itself graded A or B, and else B.

Of two sets that disagree, only the fit says which is right, and a wrong gain does not spoil a fit.
It takes a third to tell.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsrc.calibration import Calibration, ModelError
from jaxsrc.keys import Conflict
from jaxsrc.methods.joint._data_set import DataSet
from jaxsrc.results import method_phrase
from jaxsrc.source import DEPTH_REACH_KM, depth_cost, depth_scatter_km, kagan_angle, rotations_deg

_ORIENTATIONS_DEG3 = np.degrees(1) ** 3 * 8 * np.pi**2 / 4
_SPANS = np.array([*[_ORIENTATIONS_DEG3 ** (1 / 3)] * 3, 2 * DEPTH_REACH_KM, 1.0])
"""Over which a wrong set's angles, depth and Mw may fall: all that the searches allow."""
_WRONG_IN = {"mw": [4], "depth_km": [3], "mechanism": [0, 1, 2], "all": [0, 1, 2, 3, 4]}


class Dissent(NamedTuple):
    """A data set that the evidence is against."""

    data: DataSet
    about: str
    """A key of `_WRONG_IN`. A set that is wrong in "mw" alone still constrains the mechanism."""
    share: float
    """The probability that it is right after all, and the set that is followed wrong."""
    conflict: Conflict


def own_covariance(
    data: DataSet, samples: Float[np.ndarray, "sample 5"], apart: ModelError
) -> Float[np.ndarray, "5 5"]:
    """The covariance of a set's samples, in any three turns, grown by its misfit.

    Reliable methods lie further `apart`, as each does from a catalogue: each sees a side of its own
    of a real rupture.
    """
    more = np.diag(np.square([apart.rotation_deg] * 2 + list(apart)))
    return np.asarray((np.cov(samples.T) + more) * data.variance_factor)


def _offsets(
    sources: Float[np.ndarray, "source 5"], origin: Float[np.ndarray, "5"]
) -> Float[np.ndarray, "source 5"]:
    return np.column_stack([rotations_deg(sources[:, :3], origin[:3]), sources[:, 3:] - origin[3:]])


def _prior(data: DataSet, fault: str | None) -> float:
    """It is wrong as likely as its data are unexplained, and as likely again wrong in all."""
    poor = data.unexplained
    if fault is None:
        return 1 - poor
    return poor * (poor if fault == "all" else (1 - poor) / (len(_WRONG_IN) - 1))


def _log_evidence(
    estimates: Sequence[tuple[np.ndarray, np.ndarray]],
    faults: Sequence[str | None],
    hypocentre_km: tuple[float, float],
) -> float:
    """The density of the sets' sources, with the true source integrated out over `_SPANS`.

    Its depth is expected at the hypocentre's, which is given with its scatter.
    """
    precision, pull, total = np.zeros((5, 5)), np.zeros(5), 0.0
    for (source, covariance), fault in zip(estimates, faults, strict=True):
        kept = np.setdiff1d(range(5), _WRONG_IN[fault] if fault else [])
        own = np.linalg.inv(covariance[np.ix_(kept, kept)])
        precision[np.ix_(kept, kept)] += own
        pull[kept] += own @ source[kept]
        total += np.log(_SPANS[kept]).sum() + np.linalg.slogdet(own / (2 * np.pi))[1] / 2
        total -= float(source[kept] @ own @ source[kept]) / 2
    likeliest = np.linalg.solve(precision, pull)
    total += float(pull @ likeliest / 2 - depth_cost(likeliest[3], *hypocentre_km))
    return float(total - np.linalg.slogdet(precision / (2 * np.pi))[1] / 2)


def dissents(sets: Sequence[DataSet], calibration: Calibration) -> list[Dissent]:
    """By the likeliest hypothesis of which sets are reliable. At least one must be."""
    covariances = [
        own_covariance(
            one, _offsets(one.result.arrays["samples"], one.own_source), calibration.catalog_error
        )
        for one in sets
    ]
    sources = np.array([one.own_source for one in sets])
    seen_from = [
        list(zip(_offsets(sources, source), covariances, strict=True)) for source in sources
    ]
    event = sets[0].result.event
    scatter_km = depth_scatter_km(event, calibration.hypocentre_scatter_km)
    by_fit = sorted(range(len(sets)), key=lambda number: sets[number].unexplained)
    accounts = [x for x in itertools.product([None, *_WRONG_IN], repeat=len(sets)) if None in x]
    leaders = [next(number for number in by_fit if not faults[number]) for faults in accounts]
    logarithms = np.array(
        [
            _log_evidence(
                seen_from[leader], faults, (event.depth_km - sources[leader, 3], scatter_km)
            )
            + sum(np.log(_prior(one, fault)) for one, fault in zip(sets, faults, strict=True))
            for leader, faults in zip(leaders, accounts, strict=True)
        ]
    )
    chances = np.exp(logarithms - logarithms.max())
    chances /= chances.sum()
    # In the first hypothesis every set is reliable. Doubt that is spread over many others counts.
    if chances[0] > 0.5:
        return []
    likeliest = 1 + chances[1:].argmax()
    best, leader = accounts[likeliest], leaders[likeliest]
    found = []
    for number, about in enumerate(best):
        if about:
            other_way = [bool(faults[leader] and not faults[number]) for faults in accounts]
            share = float(chances @ other_way)
            found.append(
                Dissent(sets[number], about, share, _conflict(sets[number], sets[leader], about))
            )
    return found


def _conflict(rival: DataSet, followed: DataSet, about: str) -> Conflict:
    theirs, ours = rival.result, followed.result
    one, other = method_phrase(rival.name), method_phrase(followed.name)
    angle = kagan_angle(theirs.moment_tensor_nm, ours.moment_tensor_nm)
    depths = f"{theirs.depth_km:.0f} km by {one} and {ours.depth_km:.0f} km by {other}"
    sizes = f"{theirs.mw:.2f} by {one} and {ours.mw:.2f} by {other}"
    difference, causes = {
        "mw": (f"Mw is {sizes}", "A gain or a filter may be wrong, or slip slow."),
        "depth_km": (
            f"The depth is {depths}",
            "The rupture may span both, or the crust be unusual.",
        ),
        "mechanism": (
            f"The mechanisms of {one} and {other} are {angle:.0f}° apart",
            "The mechanism may have changed during the rupture, or stations be turned or reversed.",
        ),
        "all": (
            f"Mw is {sizes}, with mechanisms {angle:.0f}° apart",
            "Its waves may be filtered, or be those of another earthquake.",
        ),
    }[about]
    return Conflict(
        methods=(rival.name, followed.name),
        about="mechanism" if about == "all" else about,
        grade="C" if theirs.quality["grade"] <= "B" else "B",
        text=f"{difference}, further than their errors allow. The evidence is against {one}, which "
        f"{'has no part in Mw' if about == 'mw' else 'was left out'}. {causes}",
    )
