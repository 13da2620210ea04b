"""How much each data set counts in the joint posterior.

Each long-period set is weighted so that it alone is as uncertain of the mechanism as its own
method's samples are. The W phase and the CMT overlap in time and band and err alike, so together
they count as one set.

Two factors lower all the weights before the posterior is sampled. One is for the joint fit's own
calibrated error, which joining the sets does not lessen. The other, `widened`, applies where the
sets' least sum of costs exceeds its χ².
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsrc.calibration import NO_ERROR, ModelError
from jaxsrc.centroid import centroid_time_error_s
from jaxsrc.methods.joint._agreement import own_covariance
from jaxsrc.methods.joint._data_set import DataSet
from jaxsrc.methods.joint._fitter import DRAWS, Fitter
from jaxsrc.posterior import (
    Errors,
    costs,
    first_proposal,
    likeliest_mw,
    posterior_space,
    sample,
    variance_factors,
)
from jaxsrc.solvers import Mixture
from jaxsrc.source import (
    central_source,
    depth_scatter_km,
    rupture_length_km,
    spread_of,
    unwrap_sources,
)

_WEIGHTS = np.geomspace(1, 400, 120)
_WIDER = 1.3
"""The sources from which a weight is judged spread this much more than the method's samples."""
_FIRST_SPREAD = 0.15
"""The first draws of the centroid's place and delay spread over this share of their ranges."""
_SHARED_PARAMETERS = 5
"""What each further data set must agree on: three angles, depth and magnitude."""


class Weighing(NamedTuple):
    errors: Errors
    proposal: Mixture
    """From which the sampler starts."""
    widened: float
    """By which all errors were multiplied, as the sets differ by more than their own."""


class _SetErrors(NamedTuple):
    weight: float
    least_misfit: float
    mw: float
    floor: float


def _weight(
    misfits: Float[np.ndarray, " draw"],
    turns: Float[np.ndarray, "draw 3"],
    chance: np.ndarray,
    wanted: float,
) -> float:
    """The power of the misfit whose density has this mean square turn, by importance sampling."""
    shares = np.exp(-_WEIGHTS[:, None] * np.log(misfits / misfits.min())) / chance
    shares /= shares.sum(axis=1, keepdims=True)
    squares = shares @ (turns**2).sum(axis=1) - ((shares @ turns) ** 2).sum(axis=1)
    return float(_WEIGHTS[np.append(squares[:-1] <= wanted, True).argmax()])


def _errors_from_samples(
    fitter: Fitter, data: DataSet, centroid: Float[np.ndarray, "3"]
) -> _SetErrors:
    """For a set whose own method has no posterior.

    Its samples hold its resampled stations and its model error, and they spread further the less
    its source explains. A temperature gives the mechanism the same spread in degrees, which the
    misfit's own shape then shares among the angles.
    """
    normal = np.random.default_rng(0).normal(size=(2 * DRAWS, 3))
    normal[0], known = 0, fitter.found.calibration
    # On the steeper plane, the three angles are turns about three different axes.
    plane = np.array(data.result.auxiliary_plane)
    whole = own_covariance(data, unwrap_sources(data.result.arrays["samples"], plane), NO_ERROR)
    turns = _WIDER * normal @ np.linalg.cholesky(whole[:3, :3] + 1e-4 * np.eye(3)).T
    sources = np.tile(fitter.drawn(data, centroid, 1), (len(turns), 1))
    sources[:, :3] = plane + turns
    misfits, chance = data.misfit(sources).misfit[:, 0], np.exp(-(normal**2).sum(axis=1) / 2)
    weight = _weight(misfits + known.joint_misfit_floor, turns, chance, np.trace(whole[:3, :3]))
    # The misfit holds the trade-off of Mw with the rest, so this is its error given those.
    mw_error = np.linalg.pinv(whole)[4, 4] ** -0.5
    # Long periods overlap in time and band, and err alike in one 1-D Earth: they count as one set.
    alike = sum(bool(one.highest_hz) for one in fitter.sets)
    weight = 1 / (1 / weight + known.temperature) / alike
    return _SetErrors(weight, misfits.min(), mw_error * alike**0.5, known.joint_misfit_floor)


def _set_errors(fitter: Fitter, data: DataSet, centroid: Float[np.ndarray, "3"]) -> _SetErrors:
    if (own := data.errors) is None:
        return _errors_from_samples(fitter, data, centroid)
    factor = data.variance_factor
    return _SetErrors(
        own.weight[0] / factor, own.least_misfit[0], own.mw[0] * factor**0.5, own.floor[0]
    )


def _with_shared_error(
    fitter: Fitter, errors: Errors, shared: ModelError, rows: Float[np.ndarray, "draw 8"]
) -> tuple[Errors, Mixture]:
    """An error that joining the sets does not lessen raises the temperature of them all.

    By how much depends on the spread without it, which is sampled from around the `rows`.
    """
    rng, density, rows = np.random.default_rng(0), fitter.posterior(errors), rows.copy()
    rows[:, 5:] = rng.normal(rows[:, 5:], _FIRST_SPREAD * np.ptp(fitter.bounds[5:], axis=1))
    start = first_proposal(posterior_space(density), rows, np.zeros(len(rows)), rng)
    cold = sample(density, start, rng, roughly=True)
    spread = spread_of(cold.samples, central_source(cold.samples)[:3])
    heat = np.average(variance_factors(shared, spread), weights=[3, 1])
    return errors._replace(weight=errors.weight / heat), cold.proposal


def weigh(fitter: Fitter) -> Weighing:
    """Each set alone is then as uncertain as it has earned."""
    found, sets, known = fitter.found, fitter.sets, fitter.found.calibration
    own = {data.name: fitter.own_centroid(data) for data in sets if data.highest_hz}
    centroid = np.mean(list(own.values()) or [np.zeros(3)], axis=0)
    each = [
        _set_errors(fitter, data, own[data.name] if data.highest_hz else centroid) for data in sets
    ]
    weights, least, mw_errors, floors = np.transpose(each)
    mw_errors[[data.name not in found.sizing for data in sets]] = np.inf
    shared = NO_ERROR.plus(
        found.rival_error.plus(known.joint_error, fitter.residual), len(sets) > 1
    )
    beyond = [x.errors.shared_mw for x in sets if x.errors and x.name in found.sizing]
    length_km = rupture_length_km(sets[0].result.mw)
    place_km = np.hypot(known.centroid_place_error_km, length_km / 3)
    delay_s = centroid_time_error_s(known, fitter.frame.timing["centroid_time_s"])
    errors = Errors(
        weights,
        least,
        mw_errors,
        np.hypot(shared.mw, beyond[0] if beyond else np.zeros(2)),
        np.array([place_km, place_km, delay_s]),
        np.array(
            [found.event.depth_km, depth_scatter_km(found.event, known.hypocentre_scatter_km)]
        ),
        floors,
    )
    rows = np.vstack([fitter.drawn(data, centroid, DRAWS) for data in sets])
    (errors, proposal), terms = _with_shared_error(fitter, errors, shared, rows), fitter.terms(rows)
    # Twice the least sum of the sets' costs is a χ², whose excess is put down to their errors.
    cost = np.maximum(costs(errors, terms, likeliest_mw(errors, terms)), 0).sum(axis=1).min()
    factor = max(2 * cost / (_SHARED_PARAMETERS * (len(sets) - 1)), 1) if len(sets) > 1 else 1.0
    errors = errors._replace(weight=errors.weight / factor, mw=errors.mw * factor**0.5)
    return Weighing(errors, proposal, float(factor**0.5))
