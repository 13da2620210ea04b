"""Choosing fronts, rise times and penalties by held-out stations, and resampling the choice."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int
from scipy import stats

from jaxsrc.calibration import Span
from jaxsrc.foundations import track
from jaxsrc.methods.slip._fault import Fault, Limits, grow_fault, touched_edges
from jaxsrc.methods.slip._objective import (
    MEMBER_STEPS,
    TIMES,
    FaultTable,
    MemberFits,
    Members,
    fit_members,
)
from jaxsrc.methods.slip._point import PointSource
from jaxsrc.methods.slip._waves import FaultWaves, tabulate
from jaxsrc.rupture import FASTEST_KM_S, HeldOutGain, held_out_gain, site_folds
from jaxsrc.solvers import Batched
from jaxsrc.source import bootstrap_counts

_FOLDS = 2
_PILOTS, TRIALS, MEMBERS = 16, 64, 64
"""Of the trials on a plane, the first few also tell whether its fault must grow."""
_MOST_GROWTHS = 4
_SPEEDS_KM_S = Span(1.0, FASTEST_KM_S)
_BLOCK, _CPU_ROWS, _ROW_BYTES = 32, 32, 600_000


class Trials(NamedTuple):
    """Settings that were cross-validated on one fault. The first is a point source."""

    fault: Fault
    table: FaultTable
    members: Members
    costs: Float[np.ndarray, "trial trace"]
    """Of each trace, in the fold that held it out."""
    moments: Float[np.ndarray, "trial row column"]


class Ensemble(NamedTuple):
    """One member for each resample of the stations."""

    plane: Int[np.ndarray, " member"]
    members: Members
    fits: MemberFits


def fit_models(
    table: FaultTable, members: Members, weights: Float[np.ndarray, "member trace"]
) -> MemberFits:
    batched = Batched(fit_members, table, _ROW_BYTES, _BLOCK, _CPU_ROWS)
    rows = np.column_stack([*members, weights])
    fits: MemberFits = batched.in_whole_blocks(rows)
    return jax.tree.map(lambda leaf: leaf[: len(rows)], fits)


def take_members(members: Members, rows: np.ndarray | slice) -> Members:
    return Members(*(np.asarray(part)[rows] for part in members))


def trial_members(waves: FaultWaves, fault: Fault, point: PointSource, seed: int) -> Members:
    """A point source, and then settings that are evenly spread over what is allowed."""
    known, spread = waves.calibration, stats.qmc.Sobol(len(Members._fields), seed=seed)
    speed, rise, depth, early, smoothing, spread_penalty = spread.random(TRIALS).T
    down_km = stats.norm.ppf(depth) * known.hypocentre_scatter_km / fault.axes[1, 2]
    finite = np.arange(TRIALS) > 0
    return Members(
        _SPEEDS_KM_S.at(speed) * finite,
        known.slip_rise_share.at(rise) * (TIMES - 1) * waves.step_s,
        np.clip(down_km, *fault.rows_km[[0, -1]]) * finite,
        point.head_start_s * (early > 0.5),
        known.slip_smoothing.at(smoothing) * finite,
        known.slip_spread_penalty.at(spread_penalty) * finite,
    )


def _cross_validate(waves: FaultWaves, fault: Fault, table: FaultTable, members: Members) -> Trials:
    count, used = len(np.asarray(members.spread_penalty)), waves.weights > 0
    folds, azimuths = np.zeros(used.size, int), np.asarray(waves.phases.paths.azimuth_deg)
    folds[used] = site_folds(waves.sites[: used.sum()], azimuths[used], _FOLDS)
    weights = np.tile(waves.weights * (folds != np.arange(_FOLDS)[:, None]), (count, 1))
    fits = fit_models(table, take_members(members, np.repeat(np.arange(count), _FOLDS)), weights)
    costs = np.reshape(fits.cost, (count, _FOLDS, -1))[:, folds, np.arange(used.size)]
    moments = np.asarray(fits.moments).sum(axis=(1, 2))
    return Trials(
        fault,
        table,
        members,
        costs,
        moments.reshape(count, _FOLDS, *moments.shape[1:]).mean(axis=1),
    )


def bootstrap_weights(waves: FaultWaves, seed: int) -> Float[np.ndarray, "draw trace"]:
    """Of the traces, in each bootstrap resample of the sites. Each row adds up to one."""
    counts = bootstrap_counts(waves.sites[: len(waves.used)], np.random.default_rng(seed))
    weights = np.pad(counts, ((0, 0), (0, waves.weights.size - len(waves.used)))) * waves.weights
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _best_trials(
    trials: Trials, weights: Float[np.ndarray, "draw trace"]
) -> Int[np.ndarray, " draw"]:
    """For each resample, the finite trial that predicts its held-out traces best."""
    return np.asarray(1 + (weights @ trials.costs[1:].T).argmin(axis=1))


def gain_over_point(
    waves: FaultWaves, trials: Trials, weights: Float[np.ndarray, "draw trace"]
) -> HeldOutGain:
    gains = trials.costs[0] - trials.costs[_best_trials(trials, weights)].mean(axis=0)
    return held_out_gain(gains, waves.weights, waves.sites)


def plausible_models(waves: FaultWaves, planes: list[Trials]) -> list[tuple[Fault, np.ndarray]]:
    """The fault and moments of every trial that the best does not clearly beat."""
    costs = np.concatenate([one.costs for one in planes])
    best, known = costs[(costs @ waves.weights).argmin()], waves.calibration
    return [
        (one.fault, moments)
        for one in planes
        for own, moments in zip(one.costs, one.moments, strict=True)
        if not held_out_gain(own - best, waves.weights, waves.sites).is_clear(known)
    ]


def fit_pilots(
    waves: FaultWaves, fault: Fault, limits: Limits, point: PointSource, seed: int
) -> Trials:
    """The first trials, on a fault that has grown until their slip keeps clear of its edges."""
    fault = limits.clipped(fault)
    for _ in range(_MOST_GROWTHS + 1):
        members = take_members(trial_members(waves, fault, point, seed), slice(_PILOTS))
        pilots = _cross_validate(waves, fault, tabulate(waves, fault, point), members)
        slip = pilots.moments[_best_trials(pilots, bootstrap_weights(waves, seed))].mean(axis=0)
        share = waves.calibration.slip_edge_share
        sized = limits.clipped(grow_fault(fault, touched_edges(slip, share)))
        moved_km = np.abs(np.subtract(sized[2:], fault[2:])).max(axis=1)
        if (moved_km < np.divide(fault.subfault_km, 2)).all():
            break
        fault = sized
    return pilots


def all_trials(waves: FaultWaves, pilots: Trials, point: PointSource, seed: int) -> Trials:
    members = trial_members(waves, pilots.fault, point, seed)
    rest = _cross_validate(
        waves, pilots.fault, pilots.table, take_members(members, slice(_PILOTS, None))
    )
    return Trials(
        pilots.fault,
        pilots.table,
        Members(*map(np.append, pilots.members, rest.members)),
        np.concatenate([pilots.costs, rest.costs]),
        np.concatenate([pilots.moments, rest.moments]),
    )


def plane_support(
    waves: FaultWaves, planes: list[Trials], weights: Float[np.ndarray, "draw trace"]
) -> list[float]:
    """The chance that each plane predicts better, over resamples of the stations.

    A wrong crust or mechanism favours one at all stations alike, so a small gain counts for little.
    """
    first, second = ((weights @ one.costs[1:].T).min(axis=1) for one in planes)
    chance = float(stats.norm.cdf(second - first, scale=waves.calibration.misfit_error).mean())
    return [chance, 1 - chance]


def ensemble_of(
    planes: list[Trials], counts: list[int], weights: Float[np.ndarray, "draw trace"]
) -> Ensemble:
    """So many members on each plane. Each is its resample's best trial, fitted to that resample."""
    index, parts = np.repeat(np.arange(len(planes)), counts), []
    for number in track(np.unique(index).tolist(), "Fitting the ensemble"):
        trials, own = planes[number], weights[np.flatnonzero(index == number)]
        members = take_members(trials.members, _best_trials(trials, own))
        table = trials.table._replace(steps=np.array(MEMBER_STEPS))
        parts.append((members, fit_models(table, members, own)))
    return Ensemble(index, *jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts))
