"""How well a source is known: the paper's dip–depth map, and resampled stations and Earths."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Int
from scipy import stats

from jaxsrc.bodywaves import BodyWaveNotes, notes_of
from jaxsrc.calibration import ModelError
from jaxsrc.core import Fit, combine, sets_moment, wave_shares
from jaxsrc.keys import Spans, Uncertainty
from jaxsrc.methods.scardec._earth import sensitivity
from jaxsrc.methods.scardec._problem import Problem
from jaxsrc.methods.scardec._search import Scores, SearchResult
from jaxsrc.solvers import BLOCK, Batched, capacity_rows, islands, tuned_jit
from jaxsrc.source import (
    ACCEPTABLE,
    REPLICATES,
    bootstrap_counts,
    depth_cost,
    depth_scatter_km,
    intervals,
    moment_magnitude,
    other_plane,
    rival,
    shallower_plane,
    unwrap_sources,
    with_model_error,
)

_CLOUD = 1024
"""For each island of the search."""
_SLICE_KM = 2.0


def dip_depth_map(
    evaluate: Batched,
    best: Float[np.ndarray, "4"],
    best_mw: float,
    depth_range_km: Float[np.ndarray, "2"],
) -> tuple[Spans, dict[str, np.ndarray]]:
    """Misfit and Mw within 15° and 30 km of the best source (section 2.4.2), and their ranges."""
    dips = np.unique(np.clip(best[1] + np.arange(-15, 16), 0, 90))
    depths = np.unique(np.clip(best[3] + np.arange(-30, 31, 2), *depth_range_km))
    dip, depth = np.meshgrid(dips, depths)
    sources = np.stack(np.broadcast_arrays(best[0], dip, best[2], depth), axis=-1)
    misfit, moment = evaluate(sources.reshape(-1, 4), lambda fit: (fit.misfit, fit.moment_nm))
    misfit, mw = misfit.reshape(dip.shape), moment_magnitude(moment.reshape(dip.shape))
    centre = np.abs(depths - best[3]).argmin(), np.abs(dips - best[1]).argmin()
    inside, mw = misfit <= ACCEPTABLE * misfit[centre], mw - mw[centre] + best_mw
    ranges = {
        name: [values[inside].min(), values[inside].max()]
        for name, values in (("dip", dip), ("depth_km", depth), ("mw", mw))
    }
    return ranges, {"map_dip": dips, "map_depth_km": depths, "map_misfit": misfit, "map_mw": mw}


@tuned_jit()
def _bootstrap_misfits(
    is_sh: Bool[Array, " trace"],
    weights: Float[Array, "replicate trace"],
    residual: Float[Array, "source trace"],
    dissimilarity: Float[Array, "source trace"],
) -> Float[Array, "replicate source"]:
    shares = jax.vmap(wave_shares, (None, 0))(is_sh, weights)
    return jax.vmap(combine, (0, None, None))(shares, residual, dissimilarity)


def _medians(
    values: Float[np.ndarray, "row n"], times: Float[np.ndarray, "row n"]
) -> Float[np.ndarray, " row"]:
    """Of each row, with each value counted a whole number of times."""
    order = values.argsort(axis=1)
    ordered, upto = (
        np.take_along_axis(values, order, 1),
        np.take_along_axis(times, order, 1).cumsum(1),
    )
    half, rows = upto[:, -1:] / 2, np.arange(len(values))
    return (ordered[rows, (upto >= half).argmax(1)] + ordered[rows, (upto > half).argmax(1)]) / 2


class Resamples(NamedTuple):
    """Each replicate's source and first-pass magnitude."""

    alone: Float[np.ndarray, "replicate 5"]
    """The best for its stations."""
    in_other_earths: Float[np.ndarray, "replicate 5"]
    """In an Earth of its own, and at any depth that its misfit allows."""


def _draw_by_depth(
    log_misfits: Float[np.ndarray, "replicate source"],
    depths_km: Float[np.ndarray, " source"],
    range_km: Float[np.ndarray, "2"],
    notes: BodyWaveNotes,
    rng: np.random.Generator,
) -> Int[np.ndarray, " replicate"]:
    """For each replicate, the best source in a slice of depth that is drawn by its likelihood.

    Where the misfit is flat in depth, its least would fall on one edge or the other by chance.
    """
    count = max(round(np.ptp(range_km) / _SLICE_KM), 1)
    slices = np.minimum((depths_km - range_km[0]) * count / np.ptp(range_km), count - 1).astype(int)
    members = [np.flatnonzero(slices == one) for one in np.unique(slices)]
    bests = np.transpose([rows[log_misfits.take(rows, axis=1).argmin(axis=1)] for rows in members])
    costs = np.take_along_axis(log_misfits, bests, 1) / notes.calibration.misfit_error
    scatter_km = depth_scatter_km(notes.event, notes.calibration.hypocentre_scatter_km)
    costs += depth_cost(depths_km[bests], notes.event.depth_km, scatter_km)
    return np.asarray(
        bests[np.arange(len(bests)), (rng.gumbel(size=costs.shape) - costs).argmax(1)]
    )


def bootstrap_sources(searched: SearchResult, problem: Problem, seed: int) -> Resamples:
    """From bootstrap resamples of the stations, each in a perturbed Earth.

    Each replicate weighs the traces anew and picks its source among the search's ensemble and a
    cloud drawn around the likely ones, so a replicate costs no deconvolution.
    """
    rng, table = np.random.default_rng(seed), jax.device_get(searched.table)
    used, notes = table.weights > 0, notes_of(problem)
    sites = [".".join(name.split(".")[:2]) for name in problem.ids]
    counts = np.zeros((REPLICATES, used.size), table.weights.dtype)
    counts[:, used] = bootstrap_counts(np.array(sites)[used[: len(sites)]].tolist(), rng)
    order, range_km = np.argsort(searched.ensemble.values), searched.ensemble.bounds[3]
    points = searched.ensemble.points[order].astype(float)
    terms = [np.asarray(part)[order] for part in _terms(searched.fits)]

    rows = capacity_rows(used.size)

    def log_misfits() -> Float[np.ndarray, "replicate source"]:
        weights = (table.weights * counts)[:, rows] * (np.arange(rows.size) < used.size)
        misfits = _bootstrap_misfits(
            table.is_sh[rows], weights, *(term.take(rows, axis=1) for term in terms[:2])
        )
        return np.log(np.fmin(misfits, np.inf))

    def samples_of(picks: np.ndarray) -> np.ndarray:
        setters = np.asarray(sets_moment(table.is_sh, used))
        times = counts * setters
        moments = _medians(terms[2][picks], np.where(times.any(axis=1)[:, None], times, setters))
        return np.column_stack([points[picks], moment_magnitude(np.maximum(moments, 1e10))])

    # On the steeper plane, the three angles are turns about three different axes.
    likely = points[_draw_by_depth(log_misfits(), points[:, 3], range_km, notes, rng)]
    likely = unwrap_sources(likely, other_plane(shallower_plane(points[0, :3])))
    spread = np.hypot(stats.median_abs_deviation(likely, scale="normal"), _SLICE_KM)
    spread[3] = _SLICE_KM
    cloud = rng.normal(rng.choice(likely, _CLOUD * islands()), spread)
    cloud[:, 3] = np.clip(cloud[:, 3], *range_km)
    # The ensemble's worst points give up their places to the cloud, which keeps one shape.
    for whole, part in zip(
        [points, *terms], [cloud, *searched.evaluate(cloud, _terms)], strict=True
    ):
        whole[-len(cloud) :] = part

    earth, own = sensitivity(problem, searched, cloud[:BLOCK], points), log_misfits()
    errors = rng.normal(size=(REPLICATES, len(earth.mw)))
    picks = _draw_by_depth(own + errors @ earth.log_misfit, points[:, 3], range_km, notes, rng)
    samples = samples_of(picks)
    samples[:, 4] += errors @ earth.mw
    return Resamples(samples_of(own.argmin(axis=1)), samples)


def _terms(fits: Fit | Scores) -> tuple[Any, Any, Any]:
    return fits.residual, fits.dissimilarity, fits.station_moment_nm


def intervals_around(
    best: Float[np.ndarray, "4"],
    mw: float,
    resamples: Resamples,
    known: ModelError,
    unmodelled: ModelError,
    residual: float,
    outlasts: float,
    seed: int,
) -> tuple[Uncertainty, Float[np.ndarray, "sample 5"]]:
    """Intervals, and the samples behind them, whose magnitudes are moved to a median of `mw`.

    A source that `outlasts` its windows is larger by what it went on to release.
    """
    alone, varied = (unwrap_sources(drawn, best[:3]) for drawn in resamples)
    for drawn in (alone, varied):
        drawn[:, 4] += mw - np.median(drawn[:, 4])
    rng = np.random.default_rng([seed, 1])
    samples, budget = with_model_error(varied, best[:3], known, unmodelled, residual, rng)
    if outlasts > 1:
        # It may have gone on as long again, and a growing rupture's moment goes as time squared.
        samples[:, 4] += rng.uniform(0, 2, len(samples)) * np.log10(2 * outlasts) / 1.5
    found: Uncertainty = {"intervals": intervals(samples), "bootstrap_alone": intervals(alone)}
    found["budget"] = budget
    found["mw_is_lower_bound"] = outlasts > 1
    return found | {"rival": rival(varied, best[:3])}, samples
