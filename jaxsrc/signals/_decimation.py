"""Lowering a record's rate in one pass, before the costlier work of correcting it."""

import functools

import numpy as np
from jaxtyping import Float

from jaxsrc.signals._series import Series

_ORDER = 6
"""Under an eighth of the new rate, a B-spline of this order aliases less than 1e-5 of any wave."""


def decimation_factor(series: Series, step_s: float) -> int:
    """For work whose result is sampled every `step_s`: it leaves twice that rate or more."""
    return max(int(step_s / series.step_s / 2 + 1e-3), 1)


@functools.lru_cache(64)
def _spline(factor: int) -> Float[np.ndarray, "order factor"]:
    """A running mean taken `_ORDER` times, cut into the pieces that each block of samples meets."""
    taps = functools.reduce(np.convolve, [np.full(factor, 1 / factor)] * _ORDER)
    return np.pad(taps, (0, _ORDER - 1)).reshape(_ORDER, factor)


def decimate(series: Series, factor: int) -> Series:
    """Every so many samples, from the first to past the last, smoothed without any delay.

    The ends are held. A sample depends on none that lies over three new steps away.
    """
    if factor == 1:
        return series
    count, before = -(-(series.values.size - 1) // factor) + 1, _ORDER * (factor - 1) // 2
    padded = np.empty((count + _ORDER - 1) * factor)
    padded[:before], padded[before + series.values.size :] = series.values[[0, -1]]
    padded[before : before + series.values.size] = series.values
    pieces = _spline(factor) @ padded.reshape(-1, factor).T
    values = sum(piece[shift : shift + count] for shift, piece in enumerate(pieces))
    return Series(series.start_s, factor * series.step_s, np.asarray(values))


def decimation_gain(
    frequency_hz: Float[np.ndarray, " f"], step_s: float, factor: int
) -> Float[np.ndarray, " f"]:
    """What `decimate` does to a series that was sampled every `step_s`."""
    return (np.sinc(frequency_hz * step_s * factor) / np.sinc(frequency_hz * step_s)) ** _ORDER
