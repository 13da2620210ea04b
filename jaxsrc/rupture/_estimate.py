"""Which way a rupture ran, how fast and how far, and whether the stations can tell."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from jaxsrc.rupture._fronts import Fitted, Trial, fit_fronts
from jaxsrc.rupture._spread import FASTEST_KM_S, PLACES, Spread, spread_along
from jaxsrc.rupture._waves import Waves
from jaxsrc.solvers._batching import Batched
from jaxsrc.source._intervals import redrawn
from jaxsrc.source._mechanism import fault_vectors, other_plane, wrap_degrees
from jaxsrc.source._moment_rate import release_times
from jaxsrc.source._scaling import rupture_length_km

_AZIMUTHS_DEG, _SPEEDS_KM_S = np.arange(0, 180, 20.0), np.geomspace(0.7, 5.0, 7)
_FOLDS = 4
_FLOOR = 0.02
"""What rays leave unexplained even in a 1-D Earth."""
_NEAR_BEST, _NEAR_BEST_SHARE = 0.005, 0.08
"""Fronts are averaged, to smooth the grid, whose cost is within this and this share of the gain."""
_LEAST_SITES, _LEAST_GAIN, _LEAST_SCORE = 8, 0.04, 2.5
_WIDEST_DEG = 120.0
_AZIMUTH_ERROR_DEG, _SPEED_ERROR, _LENGTH_ERROR = 4.0, 0.1, 0.14
"""What all stations get wrong alike. The last two are of the logarithm."""
_USUAL_RESIDUAL = 0.15
"""The model errors grow with what the best front leaves unexplained, in units of this."""
_HALF_RISE = 0.2
"""Of the centroid time: a place slips for about a fifth of the whole duration."""
_MOST_LENGTHS = 3.5
"""Of the usual one for the magnitude."""
_LENGTH_OVER_MIDDLE = 1.47
"""Four standard deviations over the stretch from 10 % to 90 %, for a triangle, a sine or a box."""
_PLANE_ERROR_DEG = 12.0
_SHORTEST_LINE_KM = 30.0
_ROW_BYTES = 300_000


class Point(NamedTuple):
    """The point source that the waves were first fitted with."""

    plane: Float[np.ndarray, "3"]
    mw: float
    centroid_time_s: float
    residual: float
    """That of a usual trace."""


class Rupture(NamedTuple):
    about: dict[str, Any]
    spread: Spread


class _Fronts(NamedTuple):
    """A point source, then each line's fronts: ahead, the opposite way, and both ways."""

    fitted: Fitted
    azimuth_deg: Float[np.ndarray, " front"]
    speed_km_s: Float[np.ndarray, " front"]
    sides: Int[np.ndarray, " front"]
    opposite: Int[np.ndarray, " front"]


class _Draws(NamedTuple):
    """The best front for all stations, and then for each resample of them."""

    azimuth_deg: Float[np.ndarray, " draw"]
    speed_km_s: Float[np.ndarray, " draw"]
    length_km: Float[np.ndarray, " draw"]
    offset_km: Float[np.ndarray, " draw"]


class _Gain(NamedTuple):
    """Of one front over another, at stations that had no say in the choice of either."""

    mean: float
    score: float
    """The mean over its standard error."""

    @property
    def clear(self) -> bool:
        return self.mean > _LEAST_GAIN and self.score > _LEAST_SCORE


def _fit_all(trial: Trial) -> _Fronts:
    azimuth, speed = (np.append(0, grid) for grid in np.meshgrid(_AZIMUTHS_DEG, _SPEEDS_KM_S))
    velocities = speed[:, None] * np.column_stack(
        [np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))]
    )
    fitted = Batched(fit_fronts, trial, _ROW_BYTES, len(velocities))(velocities)
    rows = np.arange(3 * len(velocities))[2:]
    return _Fronts(
        jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:])[rows], fitted),
        (azimuth[:, None] + [0, 180, 0]).ravel()[rows],
        np.repeat(speed, 3)[rows],
        np.where(rows == 2, 0, 1 + (rows % 3 == 2)),
        rows - 2 + np.array([1, -1, 0])[rows % 3],
    )


def _folds(
    sites: Sequence[str], azimuth_deg: Float[np.ndarray, " trace"]
) -> Int[np.ndarray, " trace"]:
    """Sites are dealt out in order of azimuth, so that every fold looks all around."""
    order = list(dict.fromkeys(np.array(sites)[np.argsort(azimuth_deg)]))
    return np.array([order.index(site) % _FOLDS for site in sites])


def _cross_validated(
    fronts: _Fronts,
    weights: Float[np.ndarray, "fold trace"],
    folds: Int[np.ndarray, " trace"],
    sites: Sequence[str],
) -> dict[str, _Gain]:
    """How the best one-way and two-way fronts compare with their rivals."""
    costs, site = np.asarray(fronts.fitted.cost), np.unique(sites, return_inverse=True)[1]
    totals = (costs * weights).sum(axis=2)
    one, two = (
        np.where(fronts.sides[:, None] == sides, totals, np.inf).argmin(axis=0)[folds + 1]
        for sides in (1, 2)
    )

    def gain(better: Int[np.ndarray, " trace"], worse: Int[np.ndarray, " trace"]) -> _Gain:
        held_out = folds + 1, np.arange(folds.size)
        gains, shares = (
            costs[worse, *held_out] - costs[better, *held_out],
            weights[0] / weights[0].sum(),
        )
        error = np.linalg.norm(np.bincount(site, shares * (gains - shares @ gains)))
        return _Gain(float(shares @ gains), float(shares @ gains / (error + 1e-6)))

    return {
        "one_way_over_point": gain(one, 0 * one),
        "one_way_over_opposite": gain(one, fronts.opposite[one]),
        "two_ways_over_point": gain(two, 0 * two),
        "two_ways_over_one_way": gain(two, one),
    }


def _drawn(
    fronts: _Fronts,
    sides: int,
    after_s: Float[np.ndarray, " n"],
    costs: Float[np.ndarray, "draw front"],
) -> _Draws:
    rows = np.flatnonzero(fronts.sides == sides)
    functions, speed = np.asarray(fronts.fitted.function)[rows] + 1e-9, fronts.speed_km_s[rows]
    first, middle, last = np.transpose(
        [release_times(after_s, f, [0.1, 0.8, 0.9]) for f in functions]
    )
    # Of two equal arms, the middle 80 % is the first 80 % of each.
    length = _LENGTH_OVER_MIDDLE * speed * (last - first if sides == 1 else 2 * middle)
    offset = speed * (functions @ after_s) / functions.sum(axis=1) * (sides == 1)

    least = costs[:, rows].min(axis=1, keepdims=True)
    width = _NEAR_BEST + _NEAR_BEST_SHARE * np.maximum(costs[:, :1] - least, 0)
    near = np.exp((least - costs[:, rows]) / width)
    near /= near.sum(axis=1, keepdims=True)
    azimuth = np.degrees(np.angle(near @ np.exp(1j * sides * np.radians(fronts.azimuth_deg[rows]))))
    return _Draws(azimuth % 360 / sides, near @ speed, near @ length, near @ offset)


def _fits_in(
    plane: Float[np.ndarray, "3"], azimuth_deg: np.ndarray, speed_km_s: np.ndarray
) -> float:
    """How often a rupture on the plane could show this horizontal velocity."""
    normal, toward = fault_vectors(plane)[0], np.radians(azimuth_deg)
    across = np.abs(np.cos(toward) * normal[0] + np.sin(toward) * normal[1]) * speed_km_s
    plunging = np.sqrt(np.maximum(FASTEST_KM_S**2 - speed_km_s**2, 0)) * abs(normal[2])
    return float(np.mean(across <= plunging + speed_km_s * np.sin(np.radians(_PLANE_ERROR_DEG))))


def _estimate(value: float, samples: Float[np.ndarray, " draw"]) -> dict[str, Any]:
    return {"value": float(value), "interval_95": np.percentile(samples, [2.5, 97.5]).tolist()}


def fit_rupture(
    waves: Waves,
    sites: Sequence[str],
    weights: Float[np.ndarray, " trace"],
    source: Point,
    seed: int,
) -> Rupture:
    """The best horizontal row through the hypocentre. `weights` is zero for traces left out."""
    rng, used = np.random.default_rng(seed), weights > 0
    north, east = np.asarray(waves.slowness_s_km)[:, 0].T
    folds, names = np.zeros(used.size, int), np.array(sites)[used].tolist()
    folds[used] = _folds(names, np.arctan2(east, north)[used])
    running_s = np.maximum(np.asarray(waves.times_s) - _HALF_RISE * source.centroid_time_s, 0)
    fitting = weights * (folds != np.arange(-1, _FOLDS)[:, None])
    trial = Trial(waves, fitting, _FLOOR + source.residual, running_s)
    fronts = _fit_all(trial)
    gains = _cross_validated(fronts, np.asarray(trial.weights), folds, sites)
    # Any front blurs the slower waves as the 3-D Earth does, but only the right way round fits.
    one_way = (
        gains["one_way_over_point"].mean > _LEAST_GAIN and gains["one_way_over_opposite"].clear
    )
    sides = 2 if gains["two_ways_over_point"].clear and gains["two_ways_over_one_way"].clear else 1

    resampled = redrawn(names, rng)
    counts = np.ones((1 + len(resampled), used.size))
    counts[1:, used] = resampled
    shares = counts * weights / (counts @ weights)[:, None]
    costs = shares @ np.asarray(fronts.fitted.cost)[:, 0].T
    draws = _drawn(fronts, sides, running_s, costs)
    azimuth, speed, length, offset = (column[0] for column in draws)
    row = np.where(fronts.sides == sides, costs[0], np.inf).argmin()
    best = jax.tree.map(lambda leaf: leaf[row], fronts.fitted)
    noise = rng.normal(size=(3, len(counts)))
    noise *= np.hypot(1, np.median(best.residual[used]) / _USUAL_RESIDUAL)
    turns = wrap_degrees((draws.azimuth_deg - azimuth) * sides) / sides
    azimuths = azimuth + turns + _AZIMUTH_ERROR_DEG * noise[0]
    speeds = draws.speed_km_s * np.exp(_SPEED_ERROR * noise[1])
    heading = _estimate(azimuth, azimuths)
    narrow = np.ptp(heading["interval_95"]) * sides < _WIDEST_DEG
    resolved = bool(len(set(names)) >= _LEAST_SITES and (one_way or sides == 2) and narrow)
    # Echoes from the sea can pass for the long, fast rupture of a small earthquake.
    resolved &= bool(length < _MOST_LENGTHS * rupture_length_km(source.mw))
    planes = [_fits_in(one, azimuths, speeds) for one in (source.plane, other_plane(source.plane))]
    decided = resolved and max(planes) >= 0.5 and min(planes) <= 0.05

    reach_km = max(1.25 * length / sides, _SHORTEST_LINE_KM)
    line = np.linspace(-reach_km * (1 if sides == 2 else 1 / 3), reach_km, PLACES)
    spread, wider = spread_along(trial, best, azimuth, line), np.exp(_LENGTH_ERROR * noise[2])
    about = {
        "resolved": resolved,
        "style": "bilateral" if sides == 2 else "unilateral",
        "style_support": np.mean(fronts.sides[costs.argmin(axis=1)] == sides),
        "azimuth_deg": heading,
        "speed_km_s": _estimate(speed, speeds),
        "length_km": _estimate(length, draws.length_km * wider),
        "misfit_reduction": float(1 - np.exp(costs[0, row] - costs[0, 0])),
        "cross_validation": {name: gain._asdict() for name, gain in gains.items()},
        "plane_support": planes,
        "favoured_plane": int(np.argmax(planes)) + 1 if decided else None,
        "centroid_offset": {
            "distance_km": _estimate(offset, draws.offset_km * wider),
            "north_km": offset * np.cos(np.radians(azimuth)),
            "east_km": offset * np.sin(np.radians(azimuth)),
        },
        "second_moments": spread.second_moments(),
    }
    return Rupture(about, spread)
