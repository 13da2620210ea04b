"""Instrument correction sample by sample (Kanamori & Rivera 2008), so that only the past counts."""

import functools

import numpy as np
from scipy import optimize, signal

from jaxsrc._series import Series
from jaxsrc.records._correction import levelled
from jaxsrc.records._responses import Rejected, Response

_FIT_HZ = np.geomspace(0.001, 0.02, 24)
_WORST_FIT = 0.03


def fit_seismometer(response: Response) -> tuple[np.ndarray, int, float]:
    """The poles, the number of zeros at the origin and the gain of a simple sensor like this one.

    That is a velocity sensor with a natural period, a damping and a gain, unless the response is
    a plain power of frequency, as for an accelerometer or a record that is already corrected.
    """
    s, values = 2j * np.pi * _FIT_HZ, response(_FIT_HZ)

    def compare(poles: np.ndarray, zeros: int) -> tuple[np.ndarray, float]:
        ratio = values * np.prod(s[:, None] - poles, axis=1) / s**zeros
        logarithm = np.log(np.abs(ratio))
        return logarithm - logarithm.mean(), np.exp(logarithm.mean()) * np.sign(ratio[0].real)

    def poles_of(logarithms: np.ndarray) -> np.ndarray:
        natural, damping = np.exp(logarithms)
        return natural * (np.array([1, -1]) * np.sqrt(damping**2 - 1 + 0j) - damping)

    for zeros in range(3):
        error, gain = compare(np.zeros(0), zeros)
        if error.std() < _WORST_FIT / 10:
            return np.zeros(0), zeros, gain
    start, limits = np.log([0.04, 0.7]), np.log([[1e-4, 0.1], [10.0, 100.0]])
    poles = poles_of(
        optimize.least_squares(lambda x: compare(poles_of(x), 3)[0], start, bounds=limits).x
    )
    error, gain = compare(poles, 3)
    if error.std() > _WORST_FIT:
        raise Rejected(
            f"no simple seismometer fits its response (misfit {error.std():.0%}, over 3%)"
        )
    return poles, 3, gain


@functools.lru_cache(256)
def _sections(
    poles: tuple[complex, ...], integrations: int, band_hz: tuple[float, float], step_s: float
) -> np.ndarray:
    _, band_poles, band_gain = signal.butter(
        4, 2 * np.pi * np.array(band_hz), "bandpass", analog=True, output="zpk"
    )
    zeros = np.concatenate([poles, np.zeros(4 - integrations)])
    return signal.zpk2sos(*signal.bilinear_zpk(zeros, band_poles, band_gain, 1 / step_s))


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
    sections = _sections(tuple(poles), integrations, band_hz, raw.step_s)
    values = signal.sosfilt(sections, levelled(raw, quiet_until_s).values / gain)
    stride = max(int(1 / raw.step_s), 1)
    return Series(raw.start_s, raw.step_s * stride, values[::stride])
