"""Choosing fronts, rise times and penalties by held-out stations, and resampling the choice."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int
from scipy import stats

from jaxsrc.calibration import Span
from jaxsrc.foundations import track
from jaxsrc.methods.slip._fault import COLUMNS, ROWS, Fault
from jaxsrc.methods.slip._objective import (
    MEMBER_STEPS,
    TIMES,
    FaultTable,
    MemberFits,
    Members,
    fit_members,
)
from jaxsrc.methods.slip._outline import Limits, Outline, grown, touched_edges
from jaxsrc.methods.slip._point import PointSource
from jaxsrc.methods.slip._statics import block_folds, block_numbers
from jaxsrc.methods.slip._waves import FaultWaves, tabulate
from jaxsrc.rupture import FASTEST_KM_S, HeldOutGain, held_out_gain, site_folds
from jaxsrc.solvers import Batched
from jaxsrc.source import bootstrap_counts, moment_magnitude, rupture_width_km

_FOLDS = 2
_PILOTS, TRIALS, MEMBERS = 16, 64, 64
"""The first few trials on a plane are its pilots, which also tell whether its fault must grow."""
_MOST_GROWTHS, _FRONTS = 4, 3
_SPEEDS_KM_S = Span(1.0, FASTEST_KM_S)
_BLOCK, _CPU_ROWS, _ROW_BYTES = 32, 32, 600_000


class Trials(NamedTuple):
    """Settings that were cross-validated on one fault. The first is a point source."""

    fault: Fault
    table: FaultTable
    members: Members
    static_weights: Float[np.ndarray, "trial set"]
    costs: Float[np.ndarray, "trial trace"]
    """The cost of each trace, in the fold that held it out."""
    left: Float[np.ndarray, "trial block"]
    """Likewise the squared residuals of each block of the static data."""
    moments: Float[np.ndarray, "trial row column"]


class Resamples(NamedTuple):
    """Weights, in each resample of the stations and of the static data."""

    traces: Float[np.ndarray, "draw trace"]
    """Each row adds up to one."""
    blocks: Float[np.ndarray, "draw block"]


class Ensemble(NamedTuple):
    """One member for each resample of the stations."""

    plane: Int[np.ndarray, " member"]
    members: Members
    static_weights: Float[np.ndarray, "member set"]
    fits: MemberFits


def fit_models(
    table: FaultTable, members: Members, weights: Float[np.ndarray, "member weight"]
) -> MemberFits:
    row_bytes = _ROW_BYTES * np.size(table.column) // (ROWS * COLUMNS)
    batched = Batched(fit_members, table, row_bytes, _BLOCK, _CPU_ROWS)
    rows = np.column_stack([*members, weights])
    fits: MemberFits = batched.in_whole_blocks(rows)
    return jax.tree.map(lambda leaf: leaf[: len(rows)], fits)


def take_members(members: Members, rows: np.ndarray | slice) -> Members:
    return Members(*(np.asarray(part)[rows] for part in members))


def trial_members(
    waves: FaultWaves, fault: Fault, point: PointSource, seed: int
) -> tuple[Members, Float[np.ndarray, "trial set"]]:
    """A point source, and then settings and static weights that are evenly spread."""
    known, count = waves.calibration, len(Members._fields)
    shares = stats.qmc.Sobol(count + len(waves.statics), seed=seed).random(TRIALS)
    speed, rise, depth, early, smoothing, spread_penalty, free = shares.T[:count]
    down_km = stats.norm.ppf(depth) * known.hypocentre_scatter_km / fault.axes[1, 2]
    finite = np.arange(TRIALS) > 0
    members = Members(
        _SPEEDS_KM_S.at(speed) * finite,
        known.slip_rise_share.at(rise) * (TIMES - 1) * waves.step_s,
        np.clip(down_km, *fault.rows_km[[0, -1]]) * finite,
        point.head_start_s * (early > 0.5),
        known.slip_smoothing.at(smoothing) * finite,
        known.slip_spread_penalty.at(spread_penalty) * finite,
        known.slip_free_spread.at(free) * rupture_width_km(moment_magnitude(point.moment_nm)),
    )
    if waves.fronts is not None:
        speed_km_s, rise_s, head_start_s = waves.fronts.T
        timing = {"rise_s": rise_s, "head_start_s": head_start_s}
        members = members._replace(speed_km_s=speed_km_s * finite, **timing)
    return members, waves.static_weights * known.slip_static_weight.at(shares[:, count:])


def _block_sums(waves: FaultWaves, values: Float[np.ndarray, "*batch value"]) -> np.ndarray:
    blocks, sets = block_numbers(waves.statics)
    return np.asarray(values @ (blocks[:, None] == np.arange(sets.size)))


def _cross_validate(
    waves: FaultWaves, fault: Fault, table: FaultTable, point: PointSource, seed: int, rows: slice
) -> Trials:
    members, static_weights = trial_members(waves, fault, point, seed)
    members, static_weights = take_members(members, rows), static_weights[rows]
    count, used, each_fold = len(static_weights), waves.weights > 0, np.arange(_FOLDS)[:, None]
    folds, azimuths = np.zeros(used.size, int), np.asarray(waves.phases.paths.azimuth_deg)
    folds[used] = site_folds(waves.sites[: used.sum()], azimuths[used], _FOLDS)
    of_blocks, (blocks, sets) = block_folds(waves.statics), block_numbers(waves.statics)
    # The traces' weights add up to one in any fold, so half of the blocks count twice.
    kept = static_weights[:, None, sets] * (of_blocks != each_fold) * _FOLDS / (_FOLDS - 1)
    weights = np.tile(waves.weights * (folds != each_fold), (count, 1))
    weights = np.hstack([weights, kept.reshape(len(weights), sets.size)])
    fits = fit_models(table, take_members(members, np.repeat(np.arange(count), _FOLDS)), weights)
    costs = np.reshape(fits.cost, (count, _FOLDS, -1))[:, folds, np.arange(used.size)]
    final = np.asarray(fits.moments).sum(axis=1).reshape(count, _FOLDS, 2, *fault.shape)
    left = final.reshape(count, _FOLDS, -1) @ np.transpose(table.offsets) - table.offsets_data
    left = _block_sums(waves, left[:, of_blocks[blocks], np.arange(blocks.size)] ** 2)
    return Trials(
        fault, table, members, static_weights, costs, left, final.sum(axis=2).mean(axis=1)
    )


def resamples(waves: FaultWaves, seed: int) -> Resamples:
    """Stations are drawn again. A few GNSS sites would lose too much so, and are weighed anew."""
    counts = bootstrap_counts(waves.sites[: len(waves.used)], rng := np.random.default_rng(seed))
    weights = np.pad(counts, ((0, 0), (0, waves.weights.size - len(waves.used)))) * waves.weights
    blocks = rng.exponential(size=(len(weights), block_numbers(waves.statics)[1].size))
    return Resamples(weights / weights.sum(axis=1, keepdims=True), blocks)


def held_out_costs(
    waves: FaultWaves, trials: Trials, drawn: Resamples
) -> Float[np.ndarray, "draw trial"]:
    """Logarithms of what is unexplained. The static data together count as much as the waves."""
    costs, sets = drawn.traces @ trials.costs.T, block_numbers(waves.statics)[1]
    whole = _block_sums(waves, np.square(trials.table.offsets_data))
    for number in range(len(waves.statics)):
        own = drawn.blocks * (sets == number)
        shares = own @ trials.left.T / (own @ whole)[:, None]
        costs += np.log(shares + waves.calibration.least_residual) / len(waves.statics)
    return np.asarray(costs)


def best_trials(waves: FaultWaves, trials: Trials, drawn: Resamples) -> Int[np.ndarray, " draw"]:
    """For each resample, the finite trial that predicts its held-out data best."""
    return np.asarray(1 + held_out_costs(waves, trials, drawn)[:, 1:].argmin(axis=1))


def chosen_fronts(
    waves: FaultWaves, planes: list[Trials], seed: int
) -> Float[np.ndarray, "trial 3"]:
    """Each trial's speed, rise time and head start, from the few pilots that the waves prefer.

    Static data say nothing of timing. If trials varied it beside their weights, the one with the
    best weights would win with whatever timing it happened to have.
    """
    drawn, members = (
        resamples(waves, seed),
        [take_members(x.members, slice(1, None)) for x in planes],
    )
    costs = np.hstack([held_out_costs(waves, one, drawn)[:TRIALS, 1:] for one in planes])
    fronts = np.hstack([np.array([x.speed_km_s, x.rise_s, x.head_start_s]) for x in members])
    trials = np.arange(TRIALS)
    return np.asarray(fronts.T[costs.argsort(axis=1)[trials, trials % _FRONTS]])


def _gain_of(gains: Float[np.ndarray, " draw"]) -> HeldOutGain:
    return HeldOutGain(float(gains.mean()), float(gains.mean() / (gains.std() + 1e-6)))


def is_clearly_better(waves: FaultWaves, one: Trials, other: Trials, drawn: Resamples) -> bool:
    first, second = (held_out_costs(waves, x, drawn)[:, 1:].min(axis=1) for x in (one, other))
    return _gain_of(second - first).is_clear(waves.calibration)


def gain_over_point(waves: FaultWaves, trials: Trials, drawn: Resamples) -> HeldOutGain:
    best = best_trials(waves, trials, drawn)
    if waves.statics:
        costs = held_out_costs(waves, trials, drawn)
        return _gain_of(costs[:, 0] - costs[:, best].mean(axis=1))
    gains = trials.costs[0] - trials.costs[best].mean(axis=0)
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


def pilots_on(waves: FaultWaves, fault: Fault, point: PointSource, seed: int) -> Trials:
    """The first few trials."""
    return _cross_validate(waves, fault, tabulate(waves, fault, point), point, seed, slice(_PILOTS))


def sized_pilots(
    waves: FaultWaves, outline: Outline, limits: Limits, point: PointSource, seed: int
) -> tuple[Outline, Trials]:
    """On a fault that has grown until their slip keeps clear of its edges."""
    sized, drawn = limits.clipped(outline), resamples(waves, seed)
    for _ in range(_MOST_GROWTHS + 1):
        pilots = pilots_on(waves, (outline := sized).cut(), point, seed)
        slip = pilots.moments[best_trials(waves, pilots, drawn)].mean(axis=0)
        sized = limits.clipped(
            grown(outline, touched_edges(slip, waves.calibration.slip_edge_share))
        )
        moved_km = np.abs(np.subtract(sized[2:4], outline[2:4])).max(axis=1)
        if (moved_km < np.divide(pilots.fault.subfault_km, 2)).all():
            break
    return outline, pilots


def all_trials(waves: FaultWaves, pilots: Trials, point: PointSource, seed: int) -> Trials:
    rest = _cross_validate(waves, pilots.fault, pilots.table, point, seed, slice(_PILOTS, None))
    joined = jax.tree.map(lambda *both: np.concatenate(both), pilots[2:], rest[2:])
    return Trials(pilots.fault, pilots.table, *joined)


def plane_support(waves: FaultWaves, planes: list[Trials], drawn: Resamples) -> list[float]:
    """The chance that each plane predicts better, over resamples of the stations.

    A wrong crust or mechanism favours one at all stations alike, so a small gain counts for little.
    """
    if len(planes) == 1:
        return [1.0]
    first, second = (held_out_costs(waves, one, drawn)[:, 1:].min(axis=1) for one in planes)
    chance = float(stats.norm.cdf(second - first, scale=waves.calibration.misfit_error).mean())
    return [chance, 1 - chance]


def ensemble_of(
    waves: FaultWaves, planes: list[Trials], counts: list[int], drawn: Resamples
) -> Ensemble:
    """So many members on each plane. Each is its resample's best trial, fitted to that resample."""
    index, parts = np.repeat(np.arange(len(counts)), counts), []
    for number in track(np.unique(index).tolist(), "Fitting the ensemble"):
        trials, own = (
            planes[number],
            Resamples(*(x[np.flatnonzero(index == number)] for x in drawn)),
        )
        best = best_trials(waves, trials, own)
        members, static_weights = take_members(trials.members, best), trials.static_weights[best]
        of_blocks = own.blocks * static_weights[:, block_numbers(waves.statics)[1]]
        table = trials.table._replace(steps=np.array(MEMBER_STEPS))
        fits = fit_models(table, members, np.hstack([own.traces, of_blocks]))
        parts.append((members, static_weights, fits))
    return Ensemble(index, *jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts))
