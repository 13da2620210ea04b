"""Which way a rupture ran, and whether the stations can tell."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from jaxsrc.calibration import Calibration, RuptureError
from jaxsrc.keys import Derived, RuptureDetails
from jaxsrc.rupture._fronts import Fronts, FrontTrial, fit_all
from jaxsrc.rupture._validation import FOLDS, cross_validate, sides_shown, site_folds
from jaxsrc.rupture._waves import FrontWaves
from jaxsrc.solvers import Penalty
from jaxsrc.source import (
    bootstrap_counts,
    estimate,
    fault_vectors,
    other_plane,
    release_times,
    rupture_length_km,
    rupture_width_km,
    wrap_degrees,
)

_LIKELY, _RULED_OUT = 0.5, 0.05
FASTEST_KM_S = 5.5
_SEE_SLIP = "A row of point sources follows only the centre of the slip. Use jaxsrc slip."


class PointSource(NamedTuple):
    """The point source that the waves were first fitted with."""

    plane: Float[np.ndarray, "3"]
    mw: float
    centroid_time_s: float
    residual: float
    """That of a usual trace."""


def left_to_slip() -> Derived:
    """In place of a length, a speed or a stress drop, which only a finite fault measures."""
    return {"value": None, "interval_95": [None, None], "assumes": "", "withheld": _SEE_SLIP}


class _Draws(NamedTuple):
    """The best front for all stations, and then for each resample of them."""

    azimuth_deg: Float[np.ndarray, " draw"]
    speed_km_s: Float[np.ndarray, " draw"]
    length_km: Float[np.ndarray, " draw"]
    offset_km: Float[np.ndarray, " draw"]


def _front_parameters(
    fronts: Fronts,
    sides: int,
    after_s: Float[np.ndarray, " n"],
    costs: Float[np.ndarray, "draw front"],
    near_share: float,
) -> _Draws:
    rows = np.flatnonzero(fronts.sides == sides)
    functions, speed = np.asarray(fronts.fitted.function)[rows] + 1e-9, fronts.speed_km_s[rows]
    first, middle, last = np.transpose(
        [release_times(after_s, f, [0.05, 0.9, 0.95]) for f in functions]
    )
    # Of two equal arms, the middle 90 % is the first 90 % of each.
    length = speed * (last - first if sides == 1 else 2 * middle)
    offset = speed * (functions @ after_s) / functions.sum(axis=1) * (sides == 1)

    least = costs[:, rows].min(axis=1, keepdims=True)
    width = near_share * np.maximum(costs[:, :1] - least, 1e-3)
    near = np.exp((least - costs[:, rows]) / width)
    near /= near.sum(axis=1, keepdims=True)
    azimuth = np.degrees(np.angle(near @ np.exp(1j * sides * np.radians(fronts.azimuth_deg[rows]))))
    return _Draws(azimuth % 360 / sides, near @ speed, near @ length, near @ offset)


def _fits_in(
    plane: Float[np.ndarray, "3"], azimuth_deg: np.ndarray, speed_km_s: np.ndarray, error_deg: float
) -> float:
    """How often a rupture on the plane could show this horizontal velocity."""
    normal, toward = fault_vectors(plane)[0], np.radians(azimuth_deg)
    across = np.abs(np.cos(toward) * normal[0] + np.sin(toward) * normal[1]) * speed_km_s
    plunging = np.sqrt(np.maximum(FASTEST_KM_S**2 - speed_km_s**2, 0)) * abs(normal[2])
    return float(np.mean(across <= plunging + speed_km_s * np.sin(np.radians(2 * error_deg))))


def _bootstrap_costs(
    fronts: Fronts,
    sites: Sequence[str],
    weights: Float[np.ndarray, " trace"],
    rng: np.random.Generator,
) -> Float[np.ndarray, "draw front"]:
    """The mean cost of each front for all stations, and then for each resample of them."""
    resampled = bootstrap_counts(np.array(sites)[weights > 0].tolist(), rng)
    counts = np.ones((1 + len(resampled), weights.size))
    counts[1:, weights > 0] = resampled
    shares = counts * weights / (counts @ weights)[:, None]
    return np.asarray(shares @ np.asarray(fronts.fitted.cost)[:, 0].T)


def _with_model_error(
    draws: _Draws, sides: int, error: RuptureError, residual: float, rng: np.random.Generator
) -> _Draws:
    """With the azimuths unwrapped around the first."""
    turn, speed, length = rng.normal(0, np.sqrt(residual) * np.array(error), (len(draws[0]), 3)).T
    azimuth = draws.azimuth_deg[0]
    return _Draws(
        azimuth + wrap_degrees(draws.azimuth_deg - azimuth, sides) + turn,
        draws.speed_km_s * np.exp(speed),
        draws.length_km * np.exp(length),
        draws.offset_km * np.exp(length),
    )


def fit_rupture(
    waves: FrontWaves,
    sites: Sequence[str],
    weights: Float[np.ndarray, " trace"],
    source: PointSource,
    known: Calibration,
    seed: int,
) -> RuptureDetails:
    """The best horizontal row through the hypocentre. `weights` is zero for traces left out."""
    rng, used = np.random.default_rng(seed), weights > 0
    north, east = np.asarray(waves.slowness_s_km)[:, 0].T
    folds, names = np.zeros(used.size, int), np.array(sites)[used].tolist()
    folds[used] = site_folds(names, np.arctan2(east, north)[used], FOLDS)
    fitting = weights * (folds != np.arange(-1, FOLDS)[:, None])
    half_rise_s = known.rupture_rise_share * source.centroid_time_s
    running_s = np.maximum(np.asarray(waves.times_s) - half_rise_s, 0)
    floor, penalty = known.least_residual + source.residual, Penalty(known.roughness, known.damping)
    trial = FrontTrial(
        waves,
        fitting,
        floor,
        running_s,
        penalty,
        known.rupture_moment_penalty,
        known.rupture_delay_cost,
    )
    fronts = fit_all(trial)
    gains = cross_validate(fronts, fitting, folds, sites)
    sides = sides_shown(gains, known) or 1

    costs = _bootstrap_costs(fronts, sites, weights, rng)
    row = np.where(fronts.sides == sides, costs[0], np.inf).argmin()
    best = jax.tree.map(lambda leaf: leaf[row], fronts.fitted)
    draws = _front_parameters(fronts, sides, running_s, costs, known.rupture_front_share)
    azimuth, _, length, offset = (column[0] for column in draws)
    residual = known.least_residual + float(np.median(best.residual[used]))
    azimuths, speeds, _, offsets = _with_model_error(
        draws, sides, known.rupture_error, residual, rng
    )
    heading = estimate(azimuth, azimuths)
    resolved = bool(
        sides_shown(gains, known)
        and len(set(names)) >= 2 * FOLDS
        and np.ptp(heading["interval_95"]) * sides < known.rupture_widest_deg
        and length < known.rupture_most_lengths * rupture_length_km(source.mw)
    )
    planes = [
        _fits_in(one, azimuths, speeds, known.catalog_error.rotation_deg)
        for one in (source.plane, other_plane(source.plane))
    ]
    # A real fault is as wide as a row is not, and its slip may lie to either side of the row.
    aside_km = rng.normal(0, rupture_width_km(source.mw) / 12**0.5, azimuths.size)
    heading = estimate(azimuth, azimuths + np.degrees(np.arctan2(aside_km, offset or length / 2)))
    decided = resolved and max(planes) >= _LIKELY and min(planes) <= _RULED_OUT
    return {
        "resolved": resolved,
        "style": "bilateral" if sides == 2 else "unilateral",
        "style_support": float(np.mean(fronts.sides[costs.argmin(axis=1)] == sides)),
        "azimuth_deg": heading,
        "speed_km_s": left_to_slip(),
        "length_km": left_to_slip(),
        "misfit_reduction": float(1 - np.exp(costs[0, row] - costs[0, 0])),
        "cross_validation": {name: gain._asdict() for name, gain in gains.items()},
        "plane_support": planes,
        "favoured_plane": int(np.argmax(planes)) + 1 if decided else None,
        "centroid_offset": {
            "distance_km": estimate(offset, offsets),
            "north_km": offset * np.cos(np.radians(azimuth)),
            "east_km": offset * np.sin(np.radians(azimuth)),
        },
    }
