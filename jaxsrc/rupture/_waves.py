"""Body waves as a finite source is fitted to them: each phase with a slowness of its own."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxsrc.bodywaves import Plan, WindowSampling, cut_windows, sampling_of, timing_errors_s
from jaxsrc.core import (
    LEAD_SAMPLES,
    Traces,
    as_series,
    family_spectra_at,
    frequencies_of,
    gaussian_sigma_s,
    sampled_as,
)
from jaxsrc.earth import MOMENT_UNIT_NM, rays_of, slowness_vectors_s_km
from jaxsrc.greens import Phases, radiation_weights
from jaxsrc.signals import Series

_UNKNOWNS, _LENGTH = 48, 96
_LEAST_STEP_S, _STEP_IN_SIGMAS = 1.5, 1.1
_STRETCH, _AFTER_S = 1.2, 20.0
_FINE = 8
"""A pulse is placed to this part of a sample."""
_TAIL = 8
"""Samples of each kernel past the window, for a pulse that is seen early."""
LAGS = np.linspace(-1.5, 1.5, 25)
"""The delays tried for a trace, in its wave's `TIMING_ERROR_S`."""


class FrontWaves(NamedTuple):
    """Traces of unit norm, and kernels for the whole moment."""

    kernels: Float[ArrayLike, "trace family fine long"]
    slowness_s_km: Float[ArrayLike, "trace family 2"]
    """Horizontal, at the source: north and east."""
    zero: Float[ArrayLike, " trace"]
    """The sample of the kernels at which a window starts, for a pulse at the origin."""
    step_s: Float[ArrayLike, ""]
    data: Float[ArrayLike, "trace lag time"]
    """Moved earlier by each of `LAGS`."""
    inside: Bool[ArrayLike, "trace time"]
    is_sh: Bool[ArrayLike, " trace"]
    times_s: Float[ArrayLike, " n"]
    """At which the source may release moment."""
    allowed: Bool[ArrayLike, " n"]


def rupture_sampling(traces: Traces, greens: Phases, plan: Plan) -> WindowSampling:
    """In a wider band than the search's, as times matter here, and without the late coda."""
    first, last = plan.support_s("P")
    finest_s = _STEP_IN_SIGMAS * gaussian_sigma_s(plan.predicted_hz)
    step = max((last - first) / (_UNKNOWNS - 1), _LEAST_STEP_S, finest_s)
    depth_phase_s = float(np.asarray(rays_of(greens.paths).lag_s)[:, 0].max())
    longest_s = min(_STRETCH * plan.duration_s + depth_phase_s + _AFTER_S, (_LENGTH - 9) * step)
    return sampling_of(traces, plan, step / _STEP_IN_SIGMAS, step, _UNKNOWNS, (_LENGTH,), longest_s)


def _whiten(series: np.ndarray, step_s: float, plan: Plan) -> np.ndarray:
    """Nearly velocity."""
    earlier = np.pad(series[..., :-1], [(0, 0)] * (series.ndim - 1) + [(1, 0)])
    return np.asarray(series - np.exp(-step_s / plan.calibration.rupture_memory_s) * earlier)


def waves_of(
    data_m: Float[np.ndarray, "trace time"],
    traces: Traces,
    greens: Phases,
    plan: Plan,
    tensor_nm: Float[np.ndarray, "6"],
    depth_km: float,
) -> FrontWaves:
    sampling, paths = rupture_sampling(traces, greens, plan), greens.paths
    windows = cut_windows(data_m, traces, sampling)
    step, n, is_sh = float(np.asarray(sampling.step_s)), _UNKNOWNS, np.asarray(paths.is_sh)
    data = _whiten(np.asarray(windows.data_m, float), step, plan)
    count, length = data.shape
    error_s = timing_errors_s(is_sh)
    samples = np.asarray(windows.samples) - np.ceil(LAGS[-1] * error_s / step)
    inside = np.arange(length) < samples[:, None]
    norms = np.linalg.norm(data * inside, axis=1)
    times = step * np.arange(length) + (LAGS * error_s[:, None])[..., None]
    moved = [Series(0, step, row).at(t.ravel()) for row, t in zip(data, times, strict=True)]
    moved_data = np.reshape(moved, times.shape) * (inside / norms[:, None])[:, None]

    longer = sampled_as(traces, -LEAD_SAMPLES * step, step, length + _TAIL, sampling.sigma_s)
    at_depth = greens.from_depth(depth_km), np.array([depth_km]), frequencies_of(longer)
    weights = radiation_weights(tensor_nm / MOMENT_UNIT_NM, paths.azimuth_deg, is_sh).astype("f4")
    spectra = (family_spectra_at(*at_depth)[0] * weights[:, None, :, None]).sum(axis=0)
    fine = as_series(spectra, longer, _FINE).swapaxes(0, 1).reshape(count, 3, -1, _FINE)
    families = _whiten(fine.swapaxes(2, 3), step, plan)
    # Away from the rupture, a pulse is seen up to twice as late as it was.
    kernels = np.pad(families / norms[:, None, None, None], [(0, 0)] * 3 + [(2 * n, 0)])
    first, last = plan.support_s("P")
    return FrontWaves(
        kernels,
        slowness_vectors_s_km(paths, depth_km),
        2 * n - error_s / step,
        np.array(step),
        moved_data,
        inside,
        is_sh,
        first + step * np.arange(n),
        np.arange(n) < math.ceil((last - first) / step + 0.5),
    )


def pulses(
    waves: FrontWaves, places_km: Float[Array, "pulse 2"], times_s: Float[Array, " pulse"]
) -> Float[Array, "trace pulse time"]:
    """The traces of the whole moment released at each place, north and east, and time."""
    kernels, inside = jnp.asarray(waves.kernels), jnp.asarray(waves.inside)
    (count, families, _, long), length = kernels.shape, inside.shape[1]
    seen_s = times_s - (jnp.asarray(waves.slowness_s_km)[:, :, None] * places_km).sum(axis=-1)
    start = jnp.clip(
        jnp.asarray(waves.zero)[:, None, None] - seen_s / waves.step_s, 0, long - length
    )
    sample, part = jnp.divmod(jnp.round(start * _FINE).astype(jnp.int32), _FINE)
    row = jnp.arange(count * families).reshape(count, families, 1) * _FINE + part

    def window(first: Array) -> Array:
        return jax.lax.dynamic_slice_in_dim(
            kernels.ravel(), first, length, allow_negative_indices=False
        )

    each = jax.vmap(window)((row * long + sample).ravel()).reshape(count, families, -1, length)
    # As a product, XLA copies each window whole instead of working out every sample's address.
    ones = jnp.ones((count, families), each.dtype)
    return jnp.einsum("rf,rfpt->rpt", ones, each, precision="highest") * inside[:, None]
