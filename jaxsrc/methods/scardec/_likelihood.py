"""SCARDEC's likelihood: the mean of those of resampled stations in other Earths.

Each replicate is a power of its own misfit, scaled so that it holds the same share of the
posterior as any other (bagging; Huggins & Miller 2023). So the errors of the stations and of the
Earth widen the posterior in the directions in which they move the best source, and the records
cannot pick the Earth that flatters them.

Each replicate gets the same share of the posterior. Its constant comes from a pilot sample, which
follows it until its mass rests on 20 effective draws, since one that was underrated could outweigh
all the others. The second deconvolution is not repeated for a replicate's own moment.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsrc.core import Fit, MisfitTable, combine, split_sources, wave_shares
from jaxsrc.methods.scardec._earth import EarthEffects
from jaxsrc.methods.scardec._problem import Problem, batch_evaluator, entry, traceable_fit
from jaxsrc.posterior import AFTER_DEPTH, Evaluator, Terms
from jaxsrc.solvers import AnyArray, Batched, array_module, in_chunks
from jaxsrc.source import moment_magnitude

_ROWS, _ROW_BYTES = 1024, 16_000
_TENSOR_AND_DEPTH = 7


class Replicates(NamedTuple):
    counts: Float[AnyArray, "replicate capacity"]
    """How often each trace counts."""
    earths: Float[AnyArray, "replicate error"]
    """In standard deviations."""
    effects: EarthEffects
    nodes_km: Float[AnyArray, " node"]
    ripples: Float[AnyArray, "node replicate"]
    """Heights of Gaussian bumps in depth, which are added to the logarithm of each one's misfit."""
    levels: Float[AnyArray, " replicate"]
    """Taken from the logarithm of each one's misfit, so that all count alike."""
    temperature: Float[AnyArray, ""]
    floor: Float[AnyArray, ""]


class Pooled(NamedTuple):
    effective: Float[AnyArray, " source"]
    logarithms: Float[AnyArray, "source replicate"]
    """The logarithm of each replicate's misfit, with the floor added."""


def pooled_rows(
    sources: Float[AnyArray, "source k"], residual: AnyArray, dissimilarity: AnyArray
) -> Float[AnyArray, "source n"]:
    """What `pooling` takes: a unit tensor, a depth, and the two terms of each trace."""
    xp = array_module(sources, residual)
    tensor, depth_km = split_sources(sources)
    return xp.concatenate([tensor, depth_km[:, None], residual, dissimilarity], axis=1)


def _pool(shared: tuple[Replicates, Array, Array], rows: Float[Array, "source n"]) -> Pooled:
    replicates, is_sh, weights = shared
    shares = jax.vmap(wave_shares, (None, 0))(is_sh, replicates.counts[:, : is_sh.size] * weights)
    residual, dissimilarity = jnp.split(rows[:, _TENSOR_AND_DEPTH:], 2, axis=1)
    changes = replicates.effects.of_log_misfit(rows[:, :_TENSOR_AND_DEPTH])
    nodes_km, depths_km = replicates.nodes_km, rows[:, _TENSOR_AND_DEPTH - 1, None]
    bumps = jnp.exp(-(((depths_km - nodes_km) / (nodes_km[1] - nodes_km[0])) ** 2) / 2)
    sizes = jnp.vstack([replicates.earths.T, replicates.ripples / np.pi**0.25])
    logarithms = jnp.log(combine(shares, residual, dissimilarity) + replicates.floor)
    logarithms += jnp.matmul(jnp.hstack([changes, bumps]), sizes, precision="highest")
    heights = (replicates.levels - logarithms) / replicates.temperature
    softest = np.log(heights.shape[1]) - jax.nn.logsumexp(heights, axis=1)
    return Pooled(jnp.exp(replicates.temperature * softest) - replicates.floor, logarithms)


def _effective(shared: tuple[Replicates, Array, Array], rows: Float[Array, "source n"]) -> Array:
    return jnp.asarray(_pool(shared, rows).effective)


def pooling(replicates: Replicates, table: MisfitTable, kernel: Any = _pool) -> Batched:
    shared = (replicates, table.is_sh, table.weights)
    return Batched(kernel, shared, _ROW_BYTES, 2 * _ROWS, _ROWS)


def trace_terms(fit: Fit) -> tuple[AnyArray, ...]:
    return fit.misfit, fit.moment_nm, fit.residual, fit.dissimilarity


class Bagging(NamedTuple):
    """All that turns SCARDEC's fits into its terms of a posterior."""

    replicates: Replicates
    offset_mw: Float[AnyArray, ""]
    """The common function's magnitude less that of the paper's median."""

    def terms(self, misfit: AnyArray, moment_nm: AnyArray, effective: AnyArray) -> Terms:
        mw = moment_magnitude(moment_nm) + self.offset_mw
        return Terms(misfit[:, None], mw[:, None], effective[:, None])


@jax.jit
def _traceable_terms(
    bagging: Bagging, is_sh: Array, weights: Array, sources: Array, fits: tuple[Array, ...]
) -> Terms:
    shared, rows = (bagging.replicates, is_sh, weights), pooled_rows(sources, *fits[2:])
    effective = in_chunks(_effective, shared, rows, _ROWS)
    return bagging.terms(fits[0], fits[1], effective)


def body_wave_terms(
    problem: Problem, bagging: Bagging, sources: Float[AnyArray, "source k"]
) -> Terms:
    """For a problem that may have been changed, and under any transformation."""
    own, is_sh = sources[:, :-AFTER_DEPTH], problem.greens.paths.is_sh
    return _traceable_terms(bagging, is_sh, problem.weights, own, entry(problem, trace_terms)(own))


class BodyWaveLikelihood(NamedTuple):
    table: MisfitTable
    bagging: Bagging

    def terms(self, sources: Float[AnyArray, "source k"]) -> Terms:
        own, table = sources[:, :-AFTER_DEPTH], self.table
        fits = trace_terms(traceable_fit(table, own))
        return _traceable_terms(self.bagging, table.is_sh, table.weights, own, fits)

    def evaluator(self) -> Evaluator:
        fitted = batch_evaluator(self.table)
        pooled = pooling(self.bagging.replicates, self.table, _effective)

        def evaluate(sources: Float[np.ndarray, "source k"]) -> Terms:
            own = sources[:, :-AFTER_DEPTH]
            misfit, moment_nm, *each = fitted.in_whole_blocks(own, trace_terms)
            effective = pooled.in_whole_blocks(pooled_rows(own, *each))
            return self.bagging.terms(*np.array([misfit, moment_nm, effective], float))

        return evaluate
