"""The search for the best source, and the screening of traces that no source explains."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxsrc.bodywaves import notes_of, wave_weights
from jaxsrc.core import (
    Fit,
    MisfitTable,
    require_finite,
    robust_weights,
    wave_shares,
    weighted_traces,
)
from jaxsrc.foundations import InputError, track, working_on
from jaxsrc.keys import UsedTrace
from jaxsrc.methods.scardec import _outliers
from jaxsrc.methods.scardec._problem import Problem, batch_evaluator, cached_table, traceable_fit
from jaxsrc.records import Ledger
from jaxsrc.solvers import BLOCK, Batched, Ensemble, islands, start_search, whole_search
from jaxsrc.source import kagan_angle, other_plane, shallower_plane, standard_plane

PERIODIC = (True, False, True, False)
REFINED_MINIMA = 4
REFINEMENT_STEPS = 60
_ZOOM = (22.0, 22.0, 22.0, 12.0)
"""Half widths in degrees and km."""
_EXPLORE, _GENERATIONS, _CELLS = 3, 13, 12
_RIVAL_FROM_DEG, _RIVAL_GENERATIONS = 50.0, 5
"""Far enough that the box around a rival leaves the best source out."""
_DISTINCT_DEG, _DISTINCT_DEPTHS = 5, 20
"""Starts that are nearer in mechanism, and than one part in so many of the depths, end alike."""
_SCREENING_ROUNDS = 3


class Scores(NamedTuple):
    """A `Fit` without its functions, which would take most of an ensemble's memory."""

    misfit: Float[np.ndarray, " point"]
    moment_nm: Float[np.ndarray, " point"]
    residual: Float[np.ndarray, "point trace"]
    dissimilarity: Float[np.ndarray, "point trace"]
    station_moment_nm: Float[np.ndarray, "point trace"]


def scores(fit: Any) -> Scores:
    return Scores(*fit[: len(Scores._fields)])


class SearchResult(NamedTuple):
    """The end of a search. `table` and `evaluate` give the dropped traces no weight."""

    table: MisfitTable
    evaluate: Batched
    ensemble: Ensemble
    fits: Scores
    """The scores of each point of the ensemble."""
    dropped: dict[int, str]

    def used_traces(self, problem: Problem) -> tuple[list[UsedTrace], Ledger]:
        """The traces used, and the ledger with the reasons for dropping the others."""
        return weighted_traces(problem, self.table.weights, self.dropped)

    def weighted(self, problem: Problem) -> Problem:
        """With the weights that the search gave the traces, and its reasons for those of zero."""
        weights = np.asarray(self.table.weights)[: len(problem.ids)]
        notes = dataclasses.replace(notes_of(problem), ledger=self.used_traces(problem)[1])
        return dataclasses.replace(problem, weights=jax.device_put(weights), _notes=notes)


def fit_of(evaluate: Batched, source: Float[np.ndarray, "4"]) -> Fit:
    """The fit of one source, through the block size that is already compiled."""
    return jax.tree.map(lambda leaf: leaf[0], evaluate.in_whole_blocks(source[None]))


class Scoring(NamedTuple):
    """For a misfit to which a trace that fits twice as badly adds the same, however bad it was."""

    shares: Float[np.ndarray, " trace"]
    floor: Float[np.ndarray, ""]
    is_robust: Bool[np.ndarray, ""]


def scoring_of(table: MisfitTable, robust_floor: float | None = None) -> Scoring:
    """Without a floor for the residuals, the misfit is the paper's."""
    shares = wave_shares(np.asarray(table.is_sh), np.asarray(table.weights)).sum(axis=0)
    return Scoring(shares, np.array(robust_floor or 1.0), np.array(robust_floor is not None))


def _score(scoring: Scoring, fit: Fit) -> tuple[Float[Array, " source"], Scores]:
    robust = (jnp.log(fit.residual + scoring.floor) * scoring.shares).sum(axis=-1)
    return jnp.where(scoring.is_robust, robust, fit.misfit), scores(fit)


def _search_around(
    ensemble: Ensemble, source: np.ndarray, run: Callable[..., Ensemble]
) -> Ensemble:
    """With the points of a search around a source added."""
    # On the steeper plane, the three angles are turns about three different axes.
    centre = np.append(other_plane(shallower_plane(source[:3])), source[3])
    box = centre[:, None] + np.outer(_ZOOM, [-1, 1])
    box[3] = np.clip(box[3], *ensemble.bounds[3])
    near = run(box)
    points = np.column_stack([standard_plane(near.points[:, :3]), near.points[:, 3]])
    return ensemble._replace(
        points=np.concatenate([ensemble.points, points.astype(near.points.dtype)]),
        values=np.concatenate([ensemble.values, near.values]),
    )


def explore(
    evaluate: Batched, bounds: np.ndarray, seed: int, scoring: Scoring, zoom: bool = True
) -> tuple[Ensemble, Scores]:
    """Search the whole space, with a niche for each depth, then boxes around the best two sources.

    The second search fills in the best valley, whose floor the first would settle on too early.
    """
    kept: list[Scores] = []

    def run(
        box: np.ndarray, periodic: tuple[bool, ...] | None = None, generations: int = _GENERATIONS
    ) -> Ensemble:
        sizes = (BLOCK, _EXPLORE, generations, _CELLS, islands(), _EXPLORE + _GENERATIONS)
        start, rounds = start_search(box, periodic, seed, *sizes), _EXPLORE + generations
        for _ in track(range(1), "Searching"):
            found, fits = whole_search(evaluate.program, _score, scoring, start, rounds, _CELLS, 3)
        kept.append(fits)
        return found

    with working_on("SCARDEC, all sources" if zoom else "SCARDEC, to find bad traces"):
        ensemble = run(bounds, periodic=PERIODIC)
    if zoom:
        with working_on("SCARDEC, near the best"):
            ensemble = _search_around(ensemble, ensemble.best, run)
        # A rival's valley must be searched as well, or it would look shallower than it is.
        apart = kagan_angle(ensemble.points[:, :3], ensemble.best[:3]) > _RIVAL_FROM_DEG
        rival = ensemble.points[np.where(apart, ensemble.values, np.inf).argmin()]
        with working_on("SCARDEC, near a rival"):
            ensemble = _search_around(
                ensemble, rival, functools.partial(run, generations=_RIVAL_GENERATIONS)
            )
    return ensemble, jax.tree.map(lambda *parts: np.concatenate(parts), *kept)


def _reweight_traces(
    table: MisfitTable, given: np.ndarray, dropped: list[int], residual: Float[np.ndarray, " trace"]
) -> MisfitTable:
    """Without the dropped traces, and with less weight for those that fit worse than is usual."""
    azimuths, is_sh = np.asarray(table.azimuth_deg), np.asarray(table.is_sh)
    used = (given > 0) & ~np.isin(np.arange(given.size), dropped)
    weights = given * wave_weights(azimuths, is_sh, used)
    weights /= np.maximum(wave_weights(azimuths, is_sh, given > 0), 1e-9)
    for group in (used & is_sh, used & ~is_sh):
        if group.any():
            robust = robust_weights(residual[group])
            weights[group] *= robust / np.median(robust)
    return eqx.tree_at(lambda t: t.weights, table, jax.device_put(weights.astype(given.dtype)))


def search(problem: Problem, seed: int) -> SearchResult:
    """Search in a way that bad traces cannot sway, weigh each by its fit, and search again."""
    require_finite(problem)
    table, evaluate = cached_table(problem)
    given = np.asarray(table.weights)
    robust = scoring_of(table, notes_of(problem).calibration.least_residual)
    ensemble, fits = explore(evaluate, problem.bounds, seed, robust, zoom=False)
    dropped: dict[int, str] = {}
    for done in range(_SCREENING_ROUNDS):
        best = fit_of(evaluate, ensemble.best)
        # Past a third of the traces, the fault is more likely the source's than theirs.
        most = int((given > 0).sum()) // 3 - len(dropped)
        found = _outliers.find_outliers(problem, table, ensemble.best, best, most)
        if done and not found:
            break
        dropped |= found
        table = _reweight_traces(table, given, list(dropped), np.asarray(best.residual))
        evaluate = batch_evaluator(table)
        ensemble, fits = explore(evaluate, problem.bounds, seed + 1, scoring_of(table))
    if not np.isfinite(ensemble.values.min()):
        raise InputError("No source gives a finite misfit. Look for NaN in the problem's arrays.")
    return SearchResult(table, evaluate, ensemble, fits, dropped)


def distinct_minima(ensemble: Ensemble, count: int) -> Float[np.ndarray, "count 4"]:
    """The best points that lie apart from each other, in mechanism or in depth."""
    left = ensemble.points[np.argsort(ensemble.values)]
    chosen = []
    for _ in range(count):
        chosen.append(left[0])
        apart = kagan_angle(left[:, :3], left[0, :3]) > _DISTINCT_DEG
        apart |= np.abs(left[:, 3] - left[0, 3]) > np.ptp(ensemble.bounds[3]) / _DISTINCT_DEPTHS
        left = left[apart] if apart.any() else left
    return np.array(chosen)


def _misfit(table: MisfitTable, sources: Float[Array, "source 4"]) -> Float[Array, " source"]:
    return traceable_fit(table, sources).misfit


def polish(
    table: MisfitTable, ensemble: Ensemble, steps: int = REFINEMENT_STEPS
) -> Float[np.ndarray, "4"]:
    """The best source that gradients reach from the ensemble's best few minima."""
    from jaxsrc.solvers import refine  # Optax is slow to import.

    # The angles need no bounds: any three numbers are a mechanism.
    bounds = np.array([(-np.inf, np.inf)] * 3 + [ensemble.bounds[3]])
    starts = distinct_minima(ensemble, REFINED_MINIMA * islands())
    points, values = map(np.asarray, refine(_misfit, table, starts, bounds, 2.0, steps))
    best = points[values.argmin()]
    return np.append(standard_plane(best[:3]), best[3])
