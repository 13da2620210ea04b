"""Removing an instrument's response in the frequency domain."""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from jaxsrc.records.instruments._responses import Response
from jaxsrc.signals import (
    Series,
    decimate,
    decimation_factor,
    decimation_gain,
    from_spectrum,
    ramp,
)

FLAT_TO = 0.6
"""The share of the Nyquist frequency up to which a corrected record is true."""
LEAST_LEAD_S = 6.0
"""How long before its predicted onset a body-wave record must start. P may come 3 s early."""
_QUIET_S = 30.0
"""What it takes to average the microseisms away."""
_FADE = ramp(np.arange(1, 41), 40, 0)
"""Takes a record's last value to zero."""


def remove_offset(raw: Series, quiet_until_s: float) -> Series:
    """Without the offset of its quiet start, and faded in over part of that start.

    The earthquake's own samples do not enter the offset, so nothing leaks back in time. Where the
    start is too short to fix it, the mean of the whole record serves, as far as the start allows.
    Such a record also loses its drift, which would set a high-pass ringing into the waves.
    """
    lead_s = quiet_until_s - raw.start_s
    lead_s = max(lead_s if lead_s > 0 else _QUIET_S, 3 * raw.step_s)
    if lead_s < _QUIET_S:
        raw = _without_drift(raw)
    quiet = raw.cut(-math.inf, raw.start_s + lead_s).values
    offset = _tapered_mean(quiet)
    if lead_s < _QUIET_S:
        doubt = 2 * quiet.std() * (1 - lead_s / _QUIET_S)
        offset = np.clip(_tapered_mean(raw.values), offset - doubt, offset + doubt)
    values, fade_s = raw.values - offset, min(lead_s / 2, 200)
    fading = values[: math.ceil(fade_s / raw.step_s)]
    fading *= ramp(raw.step_s * np.arange(fading.size), 0, fade_s)
    return Series(raw.start_s, raw.step_s, values)


def _without_drift(raw: Series) -> Series:
    """Waves have a trend too, so it counts as drift by the share of the variance that it holds."""
    index = np.arange(raw.values.size)
    trend = np.cov(index, raw.values, bias=True)[0, 1] / index.var() * index
    share = trend.var() / (raw.values.var() or 1.0)
    return Series(raw.start_s, raw.step_s, raw.values - share * trend)


def _tapered_mean(values: np.ndarray) -> float:
    return float(values @ _taper(values.size))


@functools.lru_cache(4)
def _taper(size: int) -> np.ndarray:
    """A taper of unit sum. A sensor's channels and bands ask for the same one in turn."""
    weights = np.hanning(size + 2)[1:-1]
    return weights / weights.sum()


def to_displacement(
    raw: Series,
    response: Response,
    *,
    band: Callable[[np.ndarray], np.ndarray],
    quiet_until_s: float,
    ring_s: float,
    step_s: float,
) -> Series:
    """Displacement in metres through the filter `band`, sampled about every `step_s`.

    `band` must vanish at zero frequency faster than the response does, and die away within
    `ring_s`. If it is causal, so is the result, and what follows a window cannot spoil it.
    """
    factor = decimation_factor(raw, step_s)
    slow = remove_offset(decimate(raw, factor), quiet_until_s)
    values = np.append(slow.values, slow.values[-1] * _FADE)
    count = fft.next_fast_len(values.size + math.ceil(ring_s / slow.step_s), real=True)
    nyquist = 0.5 / max(raw.step_s, step_s)
    frequency = fft.rfftfreq(count, slow.step_s)
    frequency = frequency[1 : np.searchsorted(frequency, 0.85 * nyquist)]
    spectrum = fft.rfft(values, count)[1 : frequency.size + 1] * slow.step_s
    spectrum *= band(frequency) / response(frequency)
    spectrum /= decimation_gain(frequency, raw.step_s, factor)
    fading = slice(np.searchsorted(frequency, FLAT_TO * nyquist), None)
    spectrum[fading] *= ramp(frequency[fading] / nyquist, 0.85, FLAT_TO)
    whole = from_spectrum(np.append(0, spectrum), count * slow.step_s, raw.start_s, step_s)
    return whole.cut(raw.start_s, raw.end_s)
