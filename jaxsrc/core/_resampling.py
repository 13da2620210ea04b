"""Data and predictions on other samples, as linear and differentiable maps."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex, Float
from scipy import fft

from jaxsrc.core._traces import Traces, band_of, sizes_of
from jaxsrc.greens import delay_operator
from jaxsrc.solvers import AnyArray, array_module, as_arrays

_LOBES = 4
"""With four lobes, the Lanczos kernel holds a wave of six samples a cycle to 0.3 %."""


def turns(phase: Float[AnyArray, "*shape"]) -> Complex[AnyArray, "*shape"]:
    """exp(-i·phase), in JAX's precision. NumPy makes it unless the phase is JAX's."""
    if array_module(phase) is not np:
        return delay_operator(phase, jnp.ones((), phase.dtype))
    phase = np.asarray(phase, jnp.result_type(float))
    found = np.empty(phase.shape, jnp.result_type(complex))
    found.real, found.imag = np.cos(phase), -np.sin(phase)
    return found


def fourier_module(array: AnyArray) -> Any:
    """SciPy's transforms keep float32, and are faster than NumPy's."""
    return fft if array_module(array) is np else jnp.fft


def smoothed_onto(
    data_m: Float[AnyArray, "trace time"], traces: Traces, onto: Traces
) -> Float[AnyArray, "trace other"]:
    """In the wider Gaussian, and at the samples and in the windows, that `sampled_as` gave."""
    xp, (data_m, traces, onto) = as_arrays((data_m, traces, onto))
    size = fft.next_fast_len(3 * data_m.shape[1] // 2, real=True)
    cycles = fft.rfftfreq(size)
    omega = 2 * np.pi * cycles / traces.step_s
    more = xp.maximum(band_of(onto).sigma_s ** 2 - band_of(traces).sigma_s ** 2, 0)  # type: ignore[operator]
    spectra = fourier_module(data_m).rfft(data_m, size) * np.where(cycles % 0.5 > 0, 2, 1) / size
    spectra *= xp.exp(-(omega**2) * more.reshape(-1, 1) / 2)
    spectra *= turns(omega * (traces.first_s - onto.first_s)[:, None])
    waves = turns(-omega[:, None] * onto.step_s * np.arange(sizes_of(onto).length))
    series = product(spectra.real, waves.real) - product(spectra.imag, waves.imag)
    return series * onto.window


def product(first: AnyArray, second: AnyArray) -> AnyArray:
    """Multiply two matrices in full precision on any device."""
    if array_module(first, second) is np:
        return first @ second
    return jnp.matmul(first, second, precision="highest")


def interpolated(
    series: Float[AnyArray, "trace time"], positions: Float[AnyArray, "trace other"]
) -> Float[AnyArray, "trace other"]:
    """At positions that count in samples. Outside a series its nearest sample stands in."""
    xp = array_module(series, positions)
    left = xp.floor(positions).astype(np.int32)
    total = weight = 0
    for offset in range(1 - _LOBES, _LOBES + 1):
        apart = positions - (left + offset).astype(positions.dtype)
        kernel = xp.sinc(apart) * xp.sinc(apart / _LOBES)
        index = xp.clip(left + offset, 0, series.shape[1] - 1)
        total, weight = total + kernel * xp.take_along_axis(series, index, axis=1), weight + kernel
    return total / weight


def interpolated_onto(
    series: Float[AnyArray, "trace other"], sampled: Traces, onto: Traces
) -> Float[AnyArray, "trace time"]:
    """A prediction that was made in a narrower band, at the data's samples and in their windows."""
    _, (series, sampled, onto) = as_arrays((series, sampled, onto))
    positions = (onto.times_s - sampled.first_s[:, None]) / sampled.step_s
    return interpolated(series, positions) * onto.window


def delayed(
    series: Float[AnyArray, "trace time"], samples: Float[AnyArray, "*lag trace"]
) -> Float[AnyArray, "*lag trace time"]:
    """Later by any part of a sample, with zeros before and after it."""
    fourier, length = fourier_module(series), series.shape[1]
    delays = turns(2 * np.pi * fft.rfftfreq(2 * length) * samples[..., None])
    return fourier.irfft(fourier.rfft(series, 2 * length) * delays)[..., :length]
