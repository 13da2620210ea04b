"""What the errors of the Earth model do to the misfit (after Duputel et al. 2014).

The predictions' derivatives carry each error into the misfit of every source. Drawing the errors
then samples the prediction covariance, without its matrix ever being formed.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float
from numpy.polynomial import legendre
from scipy import interpolate

from jaxsrc.bodywaves import notes_of, search_windows
from jaxsrc.core import elementary_changes, elementary_traces, kept_with
from jaxsrc.earth import rays_of, slowness_vectors_s_km
from jaxsrc.greens import Phases, RayPhases, Structure
from jaxsrc.methods.scardec._problem import Problem, batch_evaluator, tabulate
from jaxsrc.methods.scardec._search import SearchResult
from jaxsrc.source import moment_tensor, rupture_length_km

_STEP = 0.25
"""In standard deviations. The misfit has kinks, so it is followed this far and not by its slope."""
_DEPTH_DEGREE = 3
_EVERY = 5
"""Of the table's depths. The derivatives are smooth enough to be interpolated between these."""


class Sensitivity(NamedTuple):
    """The changes that one standard deviation of each of the Earth's errors makes."""

    log_misfit: Float[np.ndarray, "error source"]
    mw: Float[np.ndarray, " error"]


def _errors(problem: Problem) -> Iterator[Phases]:
    """One standard deviation of each, as a change of the rays' arrays. A table has none."""
    notes, greens = notes_of(problem), jax.device_get(problem.greens)
    if not isinstance(greens, RayPhases):
        return
    known, nothing = notes.calibration, jax.tree.map(np.zeros_like, greens)

    def scaled(where: Callable[[Structure], Any], share: Any) -> Phases:
        change = where(greens.structure) * np.asarray(share, where(greens.structure).dtype)
        return eqx.tree_at(lambda one: where(one.structure), nothing, change)

    # The centroid lies somewhere on the rupture, which moves the later rays against the first.
    slowness = slowness_vectors_s_km(greens.paths, greens.depth_km)
    for early_s in np.moveaxis(slowness, -1, 0) * rupture_length_km(notes.plan.magnitude) / 3:
        late_s = rays_of(nothing.paths).delay_s + (early_s[:, :1] - early_s)[..., None]
        yield eqx.tree_at(lambda one: rays_of(one.paths).delay_s, nothing, late_s)
    yield scaled(lambda one: one.source_crust.thickness_km, known.crust_thickness_error)
    yield scaled(lambda one: one.source_crust.vp_km_s, known.crust_speed_error)
    yield scaled(lambda one: one.source_crust.vs_km_s, known.crust_speed_error)
    yield scaled(lambda one: one.t_star_s, [known.t_star_error, 0])
    yield scaled(lambda one: one.t_star_s, [0, known.t_star_error])
    if greens.structure.source_crust.water[0]:
        yield scaled(lambda one: one.source_crust.water, [known.crust_thickness_error, 0, 0])


def sensitivity(
    problem: Problem,
    searched: SearchResult,
    likely: Float[np.ndarray, "some 4"],
    sources: Float[np.ndarray, "source 4"],
) -> Sensitivity:
    """Found for the `likely` sources, and carried to the others by a smooth fit."""

    nodes, traces = np.asarray(searched.table.depth_km), kept_with(problem, search_windows)[-1]
    few = nodes[::_EVERY]
    between = interpolate.CubicSpline(few, np.eye(few.size))(nodes).astype(nodes.dtype)

    def logarithms(greens: Float[np.ndarray, "few 3 trace time"]) -> Float[np.ndarray, "2 some"]:
        table = tabulate(problem, np.tensordot(between, greens, 1))
        table = eqx.tree_at(lambda t: t.weights, table, searched.table.weights)
        found = batch_evaluator(table)(likely, lambda fit: (fit.misfit, fit.moment_nm))
        return np.log(np.array(found, float))

    own = elementary_traces(problem.greens, traces, few)
    changes = (elementary_changes(problem.greens, one, traces, few) for one in _errors(problem))
    found = np.array([logarithms(own), *(logarithms(own + _STEP * one) for one in changes)])
    of_misfit, of_moment = np.swapaxes((found[1:] - found[0]) / _STEP, 0, 1)

    def terms(rows: Float[np.ndarray, "row 4"]) -> Float[np.ndarray, "row term"]:
        depths = np.interp(rows[:, 3], [likely[:, 3].min(), likely[:, 3].max() + 1], [-1, 1])
        return np.hstack([moment_tensor(rows[:, :3]), legendre.legvander(depths, _DEPTH_DEGREE)])

    fitted = (terms(sources) @ np.linalg.lstsq(terms(likely), of_misfit.T, rcond=1e-3)[0]).T
    least, most = of_misfit.min(axis=1, keepdims=True), of_misfit.max(axis=1, keepdims=True)
    return Sensitivity(
        np.clip(fitted, least, most), np.median(of_moment, axis=1) / np.log(10) / 1.5
    )
