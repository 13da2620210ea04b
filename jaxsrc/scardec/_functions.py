"""Broad-band source time functions for a fixed mechanism (Vallée et al. 2011, section 6.2)."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float
from scipy import ndimage

from jaxsrc.bodywaves._plan import TIMING_ERROR_S
from jaxsrc.greens._rays import MOMENT_UNIT_NM, radiation_weights
from jaxsrc.greens._sampling import Band, elementary_traces, padded_rows, take_paths, take_rows
from jaxsrc.scardec._problem import Problem
from jaxsrc.solvers._deconvolution import deconvolve
from jaxsrc.source._mechanism import moment_tensor

_ROUGHNESS = 0.3


class Functions(NamedTuple):
    time_s: Float[np.ndarray, " time"]
    stations_nm_s: Float[np.ndarray, "station time"]
    average_nm_s: Float[np.ndarray, " time"]
    rows: np.ndarray
    """Each station's place among the problem's traces."""
    representative: int
    """The station, of these, that is closest to the average."""


def broad_band_functions(
    problem: Problem, source: Float[np.ndarray, "4"], moment_nm: float, used: np.ndarray
) -> Functions:
    """Deconvolve the P traces again in their widest band, each to the same moment."""
    windows = jax.device_get(problem._broad_band)
    kept = np.flatnonzero(used[: len(windows.samples)])
    rows = kept[padded_rows(kept.size)]
    paths = take_paths(problem._paths, rows)
    data, samples, allowed, sigma = take_rows(
        (windows.data_m, windows.samples, windows.allowed, windows.band.sigma_s), rows
    )
    band = Band(windows.band.highpass_hz, sigma, windows.band.step_s)
    greens = elementary_traces(paths, problem.structure, source[3:], band, data.shape[1])
    weights = jax.jit(radiation_weights)(moment_tensor(source[:3]), paths.azimuth_deg, paths.is_sh)
    kernel = np.einsum("tel,et->tl", np.asarray(greens)[:, 0], np.asarray(weights))
    shares = deconvolve(
        data,
        kernel * (moment_nm / MOMENT_UNIT_NM),
        allowed.shape[1],
        total=1.0,
        allowed=allowed,
        samples=samples,
        roughness=_ROUGHNESS,
    )
    step = float(band.step_s)  # type: ignore[arg-type]
    margin = int(np.ceil(3 * max(sigma.max(), 1.0) / step))
    shares = np.pad(
        np.asarray(shares, float)[: kept.size, : allowed[0].sum()], ((0, 0), (margin, margin))
    )
    rates = np.array(
        [
            ndimage.gaussian_filter1d(row, width / step)
            for row, width in zip(shares, sigma, strict=False)
        ]
    ) * (moment_nm / step)
    time = (np.arange(rates.shape[1]) - margin) * step - TIMING_ERROR_S["P"]
    # Directivity shifts a long source's functions further than travel-time errors do.
    reach = max(TIMING_ERROR_S["P"], 0.05 * problem._notes.plan.duration_s)
    aligned = _aligned(rates, int(reach / step))
    average = aligned.mean(axis=0)
    sharpest = sigma[: kept.size] <= 1.5 * sigma.min()
    distance = np.where(sharpest, ((aligned - average) ** 2).sum(axis=1), np.inf)
    return Functions(time, rates, average, kept, int(distance.argmin()))


def _aligned(
    rates: Float[np.ndarray, "station time"], reach: int
) -> Float[np.ndarray, "station time"]:
    """Each function shifted to match the others' mean, with no net shift and no loss of moment."""
    lags, aligned = np.arange(-reach, reach + 1), rates
    for _ in range(3):
        others = aligned.sum(axis=0) - aligned
        match = [(ndimage.shift(rates, (0, lag), order=0) * others).sum(axis=1) for lag in lags]
        shifts = lags[np.argmax(match, axis=0)]
        shifts -= round(shifts.mean())
        aligned = np.array(
            [ndimage.shift(*pair, order=0) for pair in zip(rates, shifts, strict=True)]
        )
    return np.asarray(aligned * (rates.sum(axis=1) / aligned.sum(axis=1))[:, None])
