"""Instrument correction sample by sample (Kanamori & Rivera 2008), for records still arriving.

The recursion sees only the past. A fast record is first decimated, which looks up to 1.5 s ahead.
"""

import functools

import numpy as np
from jaxtyping import Complex, Float
from scipy import optimize, signal

from jaxsrc.records.instruments._correction import remove_offset
from jaxsrc.records.instruments._gains import Pendulum
from jaxsrc.records.instruments._responses import Response
from jaxsrc.records.ledger import Rejected
from jaxsrc.signals import Series, decimate, decimation_factor

_FIT_HZ = np.geomspace(0.001, 0.02, 24)
_WORST_FIT = 0.03
_SHAPE_DIGITS = 7
_STEP_S = 1.0


def fit_seismometer(response: Response) -> tuple[np.ndarray, int, float]:
    """The poles, the number of zeros at the origin and the gain of a simple sensor like this one.

    That is a velocity sensor with a natural period, a damping and a gain, unless the response is
    a plain power of frequency, as for an accelerometer or a record that is already corrected.
    """
    values = response(_FIT_HZ)
    shape = np.log(np.abs(values / values[-1])).round(_SHAPE_DIGITS)
    poles, zeros = _poles_and_zeros(tuple(shape))
    ratio = values / _simple(poles, zeros)
    return poles, zeros, np.exp(np.log(np.abs(ratio)).mean()) * np.sign(ratio[0].real)


def _simple(poles: np.ndarray, zeros: int) -> Complex[np.ndarray, " f"]:
    s = 2j * np.pi * _FIT_HZ
    return s**zeros / np.prod(s[:, None] - poles, axis=1)


@functools.lru_cache(4096)
def _poles_and_zeros(shape: tuple[float, ...]) -> tuple[np.ndarray, int]:
    """For the logarithm of an amplitude, which most sensors of a network share."""

    def error(poles: np.ndarray, zeros: int) -> Float[np.ndarray, " f"]:
        logarithm = shape - np.log(np.abs(_simple(poles, zeros)))
        return logarithm - logarithm.mean()

    def poles_of(logarithms: np.ndarray) -> np.ndarray:
        natural, damping = np.exp(logarithms)
        return np.array(Pendulum(2 * np.pi / natural, damping).poles)

    for zeros in range(3):
        if error(np.zeros(0), zeros).std() < _WORST_FIT / 10:
            return np.zeros(0), zeros
    start, limits = np.log([0.04, 0.7]), np.log([[1e-4, 0.1], [10.0, 100.0]])
    poles = poles_of(
        optimize.least_squares(lambda x: error(poles_of(x), 3), start, bounds=limits).x
    )
    if (misfit := error(poles, 3).std()) > _WORST_FIT:
        raise Rejected(f"no simple seismometer fits its response (misfit {misfit:.0%}, over 3%)")
    return poles, 3


@functools.lru_cache(1024)
def _sections(
    poles: tuple[complex, ...], integrations: int, band_hz: tuple[float, float], step_s: float
) -> Float[np.ndarray, "4 6"]:
    """The sensor's poles are this filter's zeros."""
    zeros = np.concatenate([poles, np.zeros(4 - integrations)])
    zeros, own, gain = signal.bilinear_zpk(zeros, *_band_pass(band_hz), 1 / step_s)
    upper = own[own.imag > 0]
    first, second = np.array([zeros[::2], upper]), np.array([zeros[1::2], upper.conj()])
    quadratics = np.stack([np.ones(first.shape), -first - second, first * second], axis=-1).real
    quadratics[0, 0] *= gain
    return np.hstack([*quadratics])


@functools.lru_cache(16)
def _band_pass(band_hz: tuple[float, float]) -> tuple[np.ndarray, float]:
    """Its analogue poles and gain."""
    return signal.butter(4, 2 * np.pi * np.array(band_hz), "bandpass", analog=True, output="zpk")[
        1:
    ]


def recursive_displacement(
    raw: Series,
    sensor: tuple[np.ndarray, int, float],
    band_hz: tuple[float, float],
    quiet_until_s: float,
) -> Series:
    """Displacement in metres through the causal fourth-order Butterworth band-pass.

    The band-pass has four zeros at the origin, which cancel the integrations exactly, so the
    inverse sensor and the filter make one stable recursion.
    """
    poles, integrations, gain = sensor
    end_s, raw = raw.end_s, decimate(raw, decimation_factor(raw, _STEP_S))
    sections = _sections(tuple(poles), integrations, band_hz, raw.step_s)
    values = signal.sosfilt(sections, remove_offset(raw, quiet_until_s).values / gain)
    stride = max(int(_STEP_S / raw.step_s + 1e-3), 1)
    return Series(raw.start_s, raw.step_s * stride, values[::stride]).cut(-np.inf, end_s)
