"""What the errors of the Earth model do to the misfit (after Duputel et al. 2014).

The predictions' derivatives carry each error into the misfit of every source. Drawing the errors
then samples the prediction covariance, without its matrix ever being formed.

The Green's functions are differentiated in each of the Earth's errors by forward mode, and 128
likely sources are fitted with a quarter of each deviation added. A smooth fit carries that change
to the others.
"""

import operator
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy import interpolate

from jaxsrc.bodywaves import BodyWaveNotes, notes_of, search_windows
from jaxsrc.core import Variation, elementary_slopes, kept_with, split_sources
from jaxsrc.earth import rays_of, slowness_vectors_s_km
from jaxsrc.greens import Phases, RayPhases
from jaxsrc.methods.scardec._problem import Problem, batch_evaluator, tabulate
from jaxsrc.methods.scardec._search import SearchResult
from jaxsrc.solvers import AnyArray, array_module
from jaxsrc.source import rupture_length_km

_STEP = 0.25
"""In standard deviations. The misfit has kinks, so it is followed this far and not by its slope."""
_DEPTH_DEGREE = 3
_EVERY = 5
"""The derivatives are smooth, so they are taken at one in so many of the table's depths and
interpolated.
"""
_ERRORS = 8


class EarthEffects(NamedTuple):
    """The changes that one standard deviation of each of the Earth's errors makes.

    That of the misfit's logarithm is linear in the tensor and cubic in depth, within what was seen.
    """

    factors: Float[AnyArray, "10 error"] = np.zeros((7 + _DEPTH_DEGREE, _ERRORS))
    limits: Float[AnyArray, "2 error"] = np.zeros((2, _ERRORS))
    depths_km: Float[AnyArray, "2"] = np.arange(2.0)
    mw: Float[AnyArray, " error"] = np.zeros(_ERRORS)

    def of_log_misfit(self, sources: Float[Array, "source 7"]) -> Float[Array, "source error"]:
        fitted = jnp.matmul(_smooth(sources, self.depths_km), self.factors, precision="highest")
        return jnp.clip(fitted, *self.limits)


def _smooth(sources: Float[AnyArray, "source 7"], depths_km: AnyArray) -> AnyArray:
    xp, (top, bottom) = array_module(sources), depths_km
    depth = xp.clip((2 * sources[:, 6:] - top - bottom) / (bottom - top), -1, 1)
    return xp.concatenate([sources[:, :6], *(depth**n for n in range(_DEPTH_DEGREE + 1))], axis=1)


def _in_the_crust(greens: Phases, shares: Float[Array, "4"]) -> Phases:
    """With a source crust that is thicker, faster in P and in S, and under more water."""

    def parts(one: Phases) -> tuple[Array, ...]:
        crust = one.structure.source_crust
        return crust.thickness_km, crust.vp_km_s, crust.vs_km_s, crust.water

    factors = (*(1 + shares[:3]), 1 + shares[3] * (np.arange(3) == 0))
    return eqx.tree_at(parts, greens, tuple(map(operator.mul, parts(greens), factors)))


def _along_the_rays(greens: Phases, numbers: Float[Array, "4"]) -> Phases:
    """With shares more t* of P and of S, and a source some km north and east.

    A place moves only the later rays against the first, as each trace has a function of its own.
    """
    early_s = (slowness_vectors_s_km(greens.paths, greens.depth_km) * numbers[2:]).sum(axis=-1)
    delays_s = rays_of(greens.paths).delay_s + (early_s[:, :1] - early_s)[..., None]
    return eqx.tree_at(
        lambda one: (one.structure.t_star_s, rays_of(one.paths).delay_s),
        greens,
        (greens.structure.t_star_s * (1 + numbers[:2]), delays_s),
    )


_VARIATIONS = (Variation(_in_the_crust, 4), Variation(_along_the_rays, 4))


def _deviations(notes: BodyWaveNotes) -> list[float]:
    """The standard deviation of each of `_VARIATIONS`. The centroid lies on the rupture."""
    known, place_km = notes.calibration, rupture_length_km(notes.plan.magnitude) / 3
    thickness, speed = known.crust_thickness_error, known.crust_speed_error
    return [thickness, speed, speed, thickness, *[known.t_star_error] * 2, place_km, place_km]


def earth_effects(
    problem: Problem, searched: SearchResult, likely: Float[np.ndarray, "some k"]
) -> EarthEffects:
    """Found for the `likely` sources, and carried to the others by a smooth fit."""
    if not isinstance(problem.greens, RayPhases):  # A table's Earth cannot be varied.
        return EarthEffects()

    floor = notes_of(problem).calibration.least_residual
    nodes, traces = np.asarray(searched.table.depth_km), kept_with(problem, search_windows)[-1]
    few = nodes[::_EVERY]
    between = interpolate.CubicSpline(few, np.eye(few.size))(nodes).astype(nodes.dtype)

    def logarithms(greens: Float[np.ndarray, "few 3 trace time"]) -> Float[np.ndarray, "2 some"]:
        table = tabulate(problem, np.tensordot(between, greens, 1))
        table = eqx.tree_at(lambda t: t.weights, table, searched.table.weights)
        found = batch_evaluator(table)(likely, lambda fit: (fit.misfit, fit.moment_nm))
        return np.log(np.array(found, float) + [[floor], [0]])

    own, *slopes = elementary_slopes(_VARIATIONS, problem.greens, traces, few)
    steps = zip(_deviations(notes_of(problem)), slopes, strict=True)
    found = np.array([logarithms(own), *(logarithms(own + _STEP * x * dx) for x, dx in steps)])
    of_misfit, of_moment = np.swapaxes((found[1:] - found[0]) / _STEP, 0, 1)

    sources = np.column_stack(split_sources(likely))
    depths_km = np.array([sources[:, 6].min(), sources[:, 6].max() + 1])
    return EarthEffects(
        np.linalg.lstsq(_smooth(sources, depths_km), of_misfit.T, rcond=1e-3)[0],
        np.array([of_misfit.min(axis=1), of_misfit.max(axis=1)]),
        depths_km,
        np.median(of_moment, axis=1) / np.log(10) / 1.5,
    )
