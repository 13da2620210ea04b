"""How well a centroid and its tensor are known: a bootstrap over stations, and model error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsrc import source
from jaxsrc.calibration import Calibration, ModelError
from jaxsrc.centroid._fitting import DEVIATORIC, STEP_S, Centroid, Observations, TensorFit
from jaxsrc.centroid._search import Grid
from jaxsrc.earth import KM_PER_DEGREE, MOMENT_UNIT_NM
from jaxsrc.keys import Uncertainty
from jaxsrc.source import (
    best_double_couple,
    moment_magnitude,
    nearest_equivalent_plane,
    rupture_length_km,
    scalar_moment,
)


class Candidate(NamedTuple):
    """A centroid that a resample may choose, with its Green's functions."""

    centroid: Centroid
    design: Float[np.ndarray, "5 trace time"]


def independent_samples(observations: Observations) -> float:
    """Two for each cycle of the bandwidth."""
    return float(2 * np.ptp(observations.band_hz) * STEP_S * (observations.window > 0).sum())


def centroid_time_error_s(known: Calibration, time_s: float) -> float:
    return float(np.hypot(known.centroid_time_error_s, known.centroid_time_error_share * time_s))


def formal_errors(observations: Observations, fit: TensorFit) -> Uncertainty:
    """At the best centroid."""
    independent = independent_samples(observations)
    covariance = fit.misfit / max(independent - 5, 1) * np.linalg.pinv(fit.normal_matrix)
    return {
        "covariance_nm2": (DEVIATORIC.T @ covariance @ DEVIATORIC * MOMENT_UNIT_NM**2).tolist(),
        "condition_number": np.linalg.cond(fit.normal_matrix),
    }


def _refit_candidates(
    observations: Observations,
    candidates: Sequence[Candidate],
    counts: Float[np.ndarray, "draw trace"],
) -> tuple[Float[np.ndarray, "draw candidate"], Float[np.ndarray, "draw candidate 6"]]:
    """The misfit and the tensor of each candidate, with each trace counted so many times."""
    data, misfits, tensors = observations.measure(observations.data_m), [], []
    for candidate in candidates:
        design = observations.measure(candidate.design).swapaxes(0, 1)
        normal = np.tensordot(counts, design @ design.swapaxes(1, 2), 1)
        rhs = counts @ (design @ data[..., None])[..., 0]
        ridge = 1e-9 * np.trace(normal, axis1=1, axis2=2)[:, None, None] * np.eye(5)
        weights = np.linalg.solve(normal + ridge, rhs[..., None])[..., 0]
        misfits.append(1 - (weights * rhs).sum(axis=1) / (counts @ (data**2).sum(axis=1)))
        tensors.append(weights @ DEVIATORIC * MOMENT_UNIT_NM)
    return np.stack(misfits, axis=1), np.stack(tensors, axis=1)


def bootstrap(
    observations: Observations,
    sites: Sequence[str],
    candidates: Sequence[Candidate],
    grid: Grid | None,
    best: Centroid,
    fit: TensorFit,
    known: ModelError,
    unmodelled: ModelError,
    calibration: Calibration,
) -> tuple[Uncertainty, Float[np.ndarray, "sample 5"]]:
    """Intervals, and the samples behind them. Each resample picks its own depth and time."""
    tensor_nm = fit.tensor_nm
    rng, plane = np.random.default_rng(0), best_double_couple(tensor_nm)
    misfits, tensors = _refit_candidates(
        observations, candidates, source.bootstrap_counts(sites, rng)
    )
    centroids = np.array([candidate.centroid for candidate in candidates])

    def samples_of(picks: np.ndarray) -> Float[np.ndarray, "draw 5"]:
        chosen = tensors[np.arange(picks.size), picks]
        angles = nearest_equivalent_plane(best_double_couple(chosen), plane)
        sizes = moment_magnitude(scalar_moment(chosen))
        return np.column_stack([angles, centroids[picks, 2], sizes])

    picks, mw = misfits.argmin(axis=1), moment_magnitude(scalar_moment(tensor_nm))
    alone = samples_of(picks)
    samples, budget = source.with_model_error(alone, plane, known, unmodelled, fit.misfit, rng)

    count = len(samples)
    time_error_s = centroid_time_error_s(calibration, best.time_shift_s)
    times = np.resize(centroids[picks, 3], count) + rng.normal(0, time_error_s, count)
    more = {"time_shift_s": times, **_places(grid, best, mw, count, calibration, rng)}
    return {
        "intervals": source.intervals(samples, **more),
        "bootstrap_alone": source.intervals(alone),
        "budget": budget,
        "rival": source.rival(alone, plane),
        "note": "From resampling the stations, with the error of the 1-D Earth added.",
    }, samples


def _places(
    grid: Grid | None,
    best: Centroid,
    mw: float,
    count: int,
    calibration: Calibration,
    rng: np.random.Generator,
) -> dict[str, Float[np.ndarray, " sample"]]:
    """Nodes as likely as their misfits make them, or else anywhere on the rupture."""
    error_km = np.hypot(
        calibration.centroid_place_error_km, 0 if grid else rupture_length_km(mw) / 3
    )
    north, east = rng.normal(0, error_km / KM_PER_DEGREE, (2, count))
    east /= max(np.cos(np.radians(best.latitude)), 0.05)
    if grid:
        level = np.flatnonzero(grid.depth_km == best.depth_km)
        misfits = np.maximum(grid.misfit[level], 1e-9)
        likelihood = (misfits.min() / misfits) ** (1 / calibration.misfit_error)
        nodes = rng.choice(level, count, p=likelihood / likelihood.sum())
        north += grid.latitude[nodes] - best.latitude
        east += (grid.longitude[nodes] - best.longitude + 180) % 360 - 180
    return {"latitude": np.clip(best.latitude + north, -90, 90), "longitude": best.longitude + east}
