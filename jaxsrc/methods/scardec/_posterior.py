"""From a search to SCARDEC's posterior: its replicates, its temperature and its error of Mw."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from jaxsrc.bodywaves import DegreesOfFreedom, notes_of, search_windows
from jaxsrc.calibration import NO_ERROR, Calibration, ModelError
from jaxsrc.core import kept_with, sets_moment
from jaxsrc.methods.scardec._earth import EarthEffects, earth_effects
from jaxsrc.methods.scardec._likelihood import (
    Bagging,
    BodyWaveLikelihood,
    Replicates,
)
from jaxsrc.methods.scardec._pilot import LogWeights, PilotSample
from jaxsrc.methods.scardec._problem import Problem
from jaxsrc.methods.scardec._search import SearchResult, fit_of
from jaxsrc.methods.scardec._stacking import fit_common_function, unseen_mw
from jaxsrc.posterior import (
    AFTER_DEPTH,
    ROUND,
    Errors,
    Posterior,
    Space,
    posterior_of,
    variance_factors,
)
from jaxsrc.records import assumed_responses
from jaxsrc.settings import Freeing
from jaxsrc.solvers import BLOCK, Mixture, capacity_rows
from jaxsrc.source import (
    SAMPLES,
    bootstrap_counts,
    central_source,
    depth_cost,
    depth_scatter_km,
    moment_magnitude,
    spread_of,
)

_REPLICATES = 256
_NODES, _LEAST_NODE_KM = 32, 4.0
"""The ripples in depth have so many nodes, which lie at least so far apart."""
_MOST_RIPPLE = 2.0
"""Times the calibration's. Any more would raise depths that fit far worse."""


class ScardecPosterior(NamedTuple):
    posterior: Posterior
    likelihood: BodyWaveLikelihood
    errors: Errors
    proposal: Mixture
    freedom: DegreesOfFreedom
    residual: float
    """Over the share of the data that is left to test the fit."""
    unmodelled: ModelError
    alone: Float[np.ndarray, "replicate 5"]
    """Each resample's best source in our own Earth."""


def _site_counts(problem: Problem, used: np.ndarray) -> Float[np.ndarray, "replicate trace"]:
    """They are the same for every seed, since they are part of the density."""
    sites = np.array([name.rsplit(".", 2)[0] for name in problem.ids])[used[: len(problem.ids)]]
    counts = np.zeros((_REPLICATES, used.size))
    counts[:, used] = bootstrap_counts(sites.tolist(), np.random.default_rng(0))[:_REPLICATES]
    return counts


def _magnitudes(
    moments_nm: Float[np.ndarray, "replicate trace"], counts: np.ndarray, setters: np.ndarray
) -> Float[np.ndarray, " replicate"]:
    """The median magnitude of each row, in which each trace counts so many times."""
    times = np.where((counts * setters).any(axis=1)[:, None], counts, 1) * setters
    middles = (
        np.quantile(moments_nm, half, axis=1, weights=times, method="inverted_cdf")
        for half in (0.5 - 1e-6, 0.5 + 1e-6)
    )
    return np.asarray(moment_magnitude(np.maximum(np.mean(list(middles), axis=0), 1e10)))


def _known_error(
    problem: Problem, searched: SearchResult, source: Float[np.ndarray, " k"]
) -> tuple[ModelError, DegreesOfFreedom]:
    """The error from rival readings, missing poles, short windows and a high-pass."""
    notes, (used, ledger) = notes_of(problem), searched.used_traces(problem)
    rows = np.flatnonzero(np.asarray(searched.table.weights))
    counts = kept_with(problem, search_windows).samples[rows]
    freedom = notes.plan.freedom([trace["wave"] for trace in used], counts)
    known = ledger.rival_error.plus(
        notes.calibration.gain_only_error, assumed_responses(ledger, used)
    )
    known = known.plus(notes.calibration.short_window_error, freedom.excess_variance)
    return known.plus(ModelError(0, 0, unseen_mw(problem, searched.table, source)), 1), freedom


def _replicates(
    counts: Float[np.ndarray, "replicate trace"],
    depths_km: Float[np.ndarray, "2"],
    known: Calibration,
    heats: Float[np.ndarray, "2"],
) -> Replicates:
    """Opposite errors come in pairs, so that they move no answer on the whole."""
    rng, step_km = np.random.default_rng(1), max(np.ptp(depths_km) / (_NODES - 3), _LEAST_NODE_KM)
    earths = rng.normal(size=(_REPLICATES // 2, EarthEffects().mw.size))
    ripples = rng.normal(0, known.misfit_error, (_NODES, _REPLICATES // 2))
    return Replicates(
        counts[:, capacity_rows(counts.shape[1])],
        np.vstack([earths, -earths]),
        EarthEffects(),
        depths_km[0] + step_km * (np.arange(_NODES) - 1),
        np.hstack([ripples, -ripples]) * min(heats[1] ** 0.5, _MOST_RIPPLE),
        np.zeros(_REPLICATES),
        np.array(known.temperature * heats[0]),
        np.array(known.least_residual),
    )


def posterior_after(problem: Problem, searched: SearchResult, options: Freeing) -> ScardecPosterior:
    notes, table, ensemble = notes_of(problem), jax.device_get(searched.table), searched.ensemble
    known, rng = notes.calibration, np.random.default_rng([options.seed, 1])
    space = Space(
        ensemble.best[:3].astype(float), ensemble.bounds[3:].astype(float), options.tensor
    )
    scatter_km = depth_scatter_km(notes.event, known.hypocentre_scatter_km)
    hypocentre = np.array([notes.event.depth_km, scatter_km])
    pilot = PilotSample(searched, space, known.temperature, known.least_residual, rng)
    for _ in range(2 + space.lune):
        pilot.draw(ROUND // 2)
        pilot.sampler.adapt(pilot.plain_weights())

    def with_prior(log_weights: LogWeights) -> LogWeights:
        return np.asarray(log_weights - depth_cost(pilot.rows[:, 3], *hypocentre))

    plain = pilot.rows[pilot.likely(with_prior(pilot.plain_weights()), SAMPLES)]
    centre = space.sources((middle := central_source(plain))[None])[0, :-AFTER_DEPTH]
    fit = fit_of(searched.evaluate, centre)
    of_records, freedom = _known_error(problem, searched, centre)
    residual = float(np.average(fit.residual, weights=table.weights)) / freedom.spare
    unmodelled = NO_ERROR.plus(known.scardec_error, residual)
    error, counts = of_records.plus(unmodelled, 1), _site_counts(problem, table.weights > 0)
    heats = variance_factors(error, spread_of(plain, middle[:3]))
    replicates = _replicates(counts, space.limits[0], known, heats)

    pilot.aim_at(replicates)
    pilot.draw(ROUND // 2)
    pilot.sampler.adapt(log_weights := pilot.levelled(replicates, rounds=0)[1])
    effects = earth_effects(problem, searched, pilot.sources[pilot.likely(log_weights, BLOCK)])
    pilot.draw(ROUND)
    replicates, log_weights = pilot.levelled(replicates._replace(effects=effects))
    plain_earth = replicates._replace(earths=0 * replicates.earths, ripples=0 * replicates.ripples)
    pilot.sampler.adapt(with_prior(log_weights))

    mw = float(moment_magnitude(fit_common_function(problem, table, centre).moment_nm))
    offset_mw = mw - float(moment_magnitude(float(fit.moment_nm)))
    setters = np.asarray(sets_moment(table.is_sh, table.weights > 0))
    of_stations = _magnitudes(np.broadcast_to(fit.station_moment_nm, counts.shape), counts, setters)
    # It may have gone on as long again, and a growing rupture's moment goes as time squared.
    beyond_mw = np.log10(2 * notes.plan.outlasts) / 1.5 * (notes.plan.outlasts > 1)
    errors = Errors(
        1 / replicates.temperature[None],
        np.array([pilot.pooled(replicates).effective.min()], float),
        np.array([np.linalg.norm([of_stations.std(), *effects.mw, error.mw])]),
        np.array([0, beyond_mw]),
        np.ones(3),
        hypocentre,
        replicates.floor[None],
    )
    picks = pilot.pooled(plain_earth).logarithms.argmin(axis=0)
    sizes = _magnitudes(pilot.scores.station_moment_nm[picks], counts, setters)
    likelihood = BodyWaveLikelihood(searched.table, Bagging(replicates, np.array(offset_mw)))
    return ScardecPosterior(
        posterior_of((likelihood,), errors, space, mw),
        likelihood,
        errors,
        pilot.sampler.proposal,
        freedom,
        residual,
        unmodelled,
        np.column_stack([pilot.rows[picks, :4], sizes + mw - np.median(sizes)]),
    )
