"""Broad-band RSTFs for a fixed mechanism (Vallée et al. 2011, section 6.2)."""

import math
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float, Int
from scipy import ndimage

from jaxsrc.bodywaves import (
    DATA_STEP_S,
    TIMING_ERROR_S,
    WindowSampling,
    cut_windows,
    notes_of,
    sampling_of,
)
from jaxsrc.core import (
    LEAST_SIGMA_IN_STEPS,
    PointSources,
    gaussian_sigma_s,
    seismograms,
    split_sources,
    take_traces,
)
from jaxsrc.earth import rays_of
from jaxsrc.methods.scardec._problem import Problem
from jaxsrc.rupture import Broad, widest_bands
from jaxsrc.solvers import bucket, by_blocks, capacity_rows, deconvolve, take_rows

_HIGHEST_HZ, _UNKNOWNS, _LENGTHS = 0.5, (64, 128, 256, 384), (256, 512)
_AFTER_S = 30.0
"""Later phases are poorly modelled at these frequencies, so the window ends soon."""


class Rstfs(NamedTuple):
    time_s: Float[np.ndarray, " time"]
    stations_nm_s: Float[np.ndarray, "station time"]
    average_nm_s: Float[np.ndarray, " time"]
    rows: np.ndarray
    """Each station's place among the problem's traces."""
    representative: int
    """The station, of these, that is closest to the average."""
    broad: Broad


def _shares(shared: Any, rows: Int[Array, " row"]) -> Float[Array, "row n"]:
    data, kernels, samples, allowed = take_rows(shared[0], rows)
    n, roughness = allowed.shape[1], shared[1]
    return deconvolve(
        data, kernels, n, total=1.0, allowed=allowed, samples=samples, roughness=roughness
    )


def _broad_sampling(problem: Problem, rows: Int[np.ndarray, " row"]) -> WindowSampling:
    """Up to 0.5 Hz, or as far as each record's sampling allows."""
    plan, traces = notes_of(problem).plan, take_traces(problem.traces, rows)
    first, last = plan.support_s("P")
    highest_hz = min(_HIGHEST_HZ, max(plan.passband.corners_hz[1], plan.lowpass_hz))
    corners_hz = np.minimum(notes_of(problem).highest_hz[rows], min(highest_hz, plan.predicted_hz))
    sigmas_s = gaussian_sigma_s(1.0) / corners_hz
    step_s = max(1.4 * sigmas_s.min(), DATA_STEP_S, (last - first) / (_UNKNOWNS[-1] - 2))
    n = bucket(math.ceil((last - first) / step_s) + 1, _UNKNOWNS)
    depth_phase_s = np.asarray(rays_of(problem.greens.paths).lag_s)[rows, 0, 2].max()
    sigmas_s = np.maximum(sigmas_s, LEAST_SIGMA_IN_STEPS * step_s)
    return sampling_of(traces, plan, sigmas_s, step_s, n, _LENGTHS, last + depth_phase_s + _AFTER_S)


def broad_band_rstfs(
    problem: Problem, source: Float[np.ndarray, " k"], moment_nm: float, used: np.ndarray
) -> Rstfs:
    """Deconvolve the P traces again in their widest band, each to the same moment."""
    kept = np.flatnonzero(used & ~np.asarray(problem.greens.paths.is_sh))
    sampling, traces = _broad_sampling(problem, kept), take_traces(problem.traces, kept)
    data, samples, allowed, _, onto = cut_windows(take_rows(problem.data_m, kept), traces, sampling)
    sigma, step = np.asarray(sampling.sigma_s), float(np.asarray(sampling.step_s))
    point = PointSources(moment_nm * split_sources(source[None])[0][0], source[-1])
    greens = problem.greens.take(kept).from_depth(source[-1])
    kernels = np.asarray(seismograms(greens, point, onto, windowed=False))
    arrays = take_rows((data, kernels, samples, allowed), capacity_rows(kept.size))
    roughness = np.array(notes_of(problem).calibration.broad_band_roughness)
    solved = by_blocks(_shares, (arrays, roughness), kept.size)
    margin = int(np.ceil(3 * max(sigma.max(), 1.0) / step))
    shares = np.pad(np.asarray(solved, float)[:, : allowed[0].sum()], ((0, 0), (margin, margin)))
    rates = np.array(
        [
            ndimage.gaussian_filter1d(row, width / step)
            for row, width in zip(shares, sigma, strict=True)
        ]
    ) * (moment_nm / step)
    time = (np.arange(rates.shape[1]) - margin) * step - TIMING_ERROR_S["P"]
    aligned = _align_rstfs(rates, int(TIMING_ERROR_S["P"] / step))
    average = aligned.mean(axis=0)
    sharpest = widest_bands(sigma)
    distance = np.where(sharpest, ((aligned - average) ** 2).sum(axis=1), np.inf)
    t_star_s = float(np.asarray(problem.structure.t_star_s)[0])
    broad = Broad(data, kernels, samples, sigma, step, notes_of(problem).plan.highpass_hz, t_star_s)
    return Rstfs(time, rates, average, kept, int(distance.argmin()), broad)


def _align_rstfs(
    rates: Float[np.ndarray, "station time"], reach: int
) -> Float[np.ndarray, "station time"]:
    """Each RSTF shifted to match the others' mean, with no net shift and no loss of moment."""
    lags, aligned, count = np.arange(-reach, reach + 1), rates, rates.shape[1]
    padded = np.pad(rates, ((0, 0), (2 * reach, 2 * reach)))

    def shifted(rows: Float[np.ndarray, "*row more"], lag: Any) -> Float[np.ndarray, "*row time"]:
        return rows[..., 2 * reach - lag :][..., :count]

    for _ in range(3):
        others = aligned.sum(axis=0) - aligned
        match = [(shifted(padded, lag) * others).sum(axis=1) for lag in lags]
        shifts = lags[np.argmax(match, axis=0)]
        shifts -= round(shifts.mean())
        aligned = np.array([shifted(*pair) for pair in zip(padded, shifts, strict=True)])
    return np.asarray(aligned * (rates.sum(axis=1) / aligned.sum(axis=1))[:, None])
