"""Minus the logarithm of the posterior, for each unit of orientation and up to a constant.

Each data set gives a misfit, at the moment that suits it best, and that moment's magnitude. Both
count by the errors of that set.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsrc.calibration import ModelError
from jaxsrc.solvers import AnyArray, array_module
from jaxsrc.source import depth_cost

COLUMNS = ("strike", "dip", "rake", "depth_km", "mw", "north_km", "east_km", "delay_s")
AFTER_DEPTH = 4
"""How many columns follow the depth, whether angles or a tensor come before it."""
_LEAST_SPREAD = 0.1
"""In degrees and in km."""


class Terms(NamedTuple):
    """What each data set says of each source."""

    misfit: Float[AnyArray, "source set"]
    mw: Float[AnyArray, "source set"]
    effective: Float[AnyArray, "source set"]
    """The misfit that counts: pooled over a set's replicates, if it has any."""


def stack_terms(parts: Sequence[Terms]) -> Terms:
    xp = array_module(*(part.misfit for part in parts))
    return Terms(*(xp.concatenate(same, axis=-1) for same in zip(*parts, strict=True)))


class Errors(NamedTuple):
    """How much each data set counts, and what is expected of the centroid."""

    weight: Float[AnyArray, " set"]
    """The weight of the logarithm of each set's misfit."""
    least_misfit: Float[AnyArray, " set"]
    mw: Float[AnyArray, " set"]
    """Infinite for a set that has no part in the magnitude."""
    shared_mw: Float[AnyArray, "2"]
    """The error that all sets have in common, below and above."""
    centroid: Float[AnyArray, "3"]
    """Deviations of north, east and delay from zero."""
    hypocentre: Float[AnyArray, "2"]
    """Its depth, and the scatter of the centroid's about that."""
    floor: Float[AnyArray, " set"]
    """Added to each misfit: no real record is fitted much better, whatever a synthetic may be."""


def variance_factors(error: ModelError, spread: ModelError) -> Float[np.ndarray, "2"]:
    """By which an error raises the variances of the mechanism and of the depth.

    A posterior's variance goes as its temperature, so this is how such an error enters it.
    """
    return np.asarray(1 + np.square(np.divide(error[:2], np.maximum(spread[:2], _LEAST_SPREAD))))


def costs(
    errors: Errors, terms: Terms, mw: Float[AnyArray, " source"]
) -> Float[AnyArray, "source set"]:
    """Each data set's part of the objective, which is zero at its own best source."""
    xp = array_module(terms.effective, errors.floor)
    worse = xp.log((terms.effective + errors.floor) / (errors.least_misfit + errors.floor))
    return errors.weight * worse + ((mw[:, None] - terms.mw) / errors.mw) ** 2 / 2


def likeliest_mw(errors: Errors, terms: Terms) -> Float[AnyArray, " source"]:
    return (terms.mw / errors.mw**2).sum(axis=1) / (errors.mw**-2).sum()


class Marginal(NamedTuple):
    """The objective with the magnitude integrated out, and that one's split normal distribution."""

    cost: Float[AnyArray, " source"]
    mw: Float[AnyArray, " source"]
    deviations: Float[AnyArray, "2"]


def marginal(errors: Errors, terms: Terms, sources: Float[AnyArray, "source k"]) -> Marginal:
    prior = ((sources[:, -3:] / errors.centroid) ** 2).sum(axis=1) / 2
    prior += depth_cost(sources[:, -AFTER_DEPTH - 1], *errors.hypocentre)
    mw, variances = likeliest_mw(errors, terms), 1 / (errors.mw**-2).sum() + errors.shared_mw**2
    return Marginal(costs(errors, terms, mw).sum(axis=1) + prior, mw, variances**0.5)


def objective(
    errors: Errors, terms: Terms, sources: Float[AnyArray, "source k"]
) -> Float[AnyArray, " source"]:
    cost, mw, (below, above) = marginal(errors, terms, sources)
    more = sources[:, -AFTER_DEPTH] - mw
    return cost + (more / array_module(more).where(more > 0, above, below)) ** 2 / 2
