"""How well the P waves of some records fit an earthquake's magnitude, if read in some unit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import fft

from jaxsrc.earth import arrival_s
from jaxsrc.records.instruments import Response
from jaxsrc.signals import Series, ramp
from jaxsrc.source import Event, half_duration_s, seismic_moment

OCTAVES_HZ = np.array([0.02, 0.04, 0.08, 0.16, 0.32])
"""The middle of each band in which amplitudes are compared."""
_METRE_SECONDS_PER_NM = 5e-24
"""The area of a P pulse at 60° for a unit moment, with average radiation."""
_T_STAR_S = 0.6
_SHEAR_SPEED_M_S, _STRESS_DROP_PA = 3500.0, 3e6
"""For Brune's corner frequency."""
_BRUNE = 0.49
_LEAST_S, _LEAST_SAMPLES = 40, 16
"""After P: about one period of the lowest band."""
_TYPICAL_MAGNITUDE = 7.0
_LEVEL_SPREAD, _SLOPE_SPREAD = 0.3, 0.27
"""How earthquakes of one magnitude differ: in decades, and in decades per decade of frequency."""
_USUAL_SLOPE = 0.3
"""Coda adds high frequencies. This and the spreads are those of ten real earthquakes."""
_VAGUER_WITHOUT_MAGNITUDE = 2.0
_STATION_SPREAD = 0.2


class SizeFit(NamedTuple):
    level: float
    """Decades by which the records are too large."""
    peak: float
    """The same in the band where it is most, which a filter hardly changes."""
    slope: float
    """Powers of frequency by which they rise too fast: 1 if velocity is read as displacement."""
    surprise: float
    """The χ² of both."""
    scatter: float
    """The χ² of the stations about their mean, which wrong gains raise."""


def omega_squared_m_s(
    frequency_hz: Float[np.ndarray, " f"], magnitude: float
) -> Float[np.ndarray, " f"]:
    """The displacement spectrum of an ordinary earthquake's direct P at 60°."""
    moment = seismic_moment(magnitude)
    corner_hz = _BRUNE * _SHEAR_SPEED_M_S * (_STRESS_DROP_PA / moment) ** (1 / 3)
    attenuation = np.exp(-np.pi * _T_STAR_S * np.minimum(frequency_hz, 1))
    return _METRE_SECONDS_PER_NM * moment * attenuation / (1 + (frequency_hz / corner_hz) ** 2)


def p_excess(
    raw: Series, distance_deg: float, event: Event, passes_hz: tuple[float, float]
) -> Float[np.ndarray, " band"]:
    """Decades by which the samples exceed the displacement, in metres, of an ω² source.

    NaN in the bands that the record does not hold, or that its filter does not pass.
    """
    magnitude = event.magnitude or _TYPICAL_MAGNITUDE
    half = half_duration_s(seismic_moment(magnitude))
    p, s = (arrival_s("iasp91", wave, distance_deg, event.depth_km) for wave in "PS")
    part = raw.cut(p - 20, min(p + 100 + 3 * half, s - 10))
    if part.values.size < _LEAST_SAMPLES or part.start_s > p or part.end_s < p + _LEAST_S:
        return np.full(OCTAVES_HZ.size, np.nan)
    time = part.times_s
    values = part.values - np.polyval(np.polyfit(time, part.values, 1), time)
    values *= ramp(time, part.start_s, max(p, part.start_s + 5)) * ramp(time, part.end_s, p + 30)
    size = fft.next_fast_len(max(values.size, math.ceil(400 / part.step_s)))
    frequency = fft.rfftfreq(size, part.step_s)
    expected = omega_squared_m_s(frequency, magnitude) * 60 / max(distance_deg, 20)
    # The depth phases cancel the direct wave at periods much longer than their delay.
    delay = (
        2 * np.pi * np.maximum(frequency, 1e-4) * max(event.depth_km, 10) / _SHEAR_SPEED_M_S * 1e3
    )
    expected *= delay / np.hypot(1, delay)
    ratio = np.abs(fft.rfft(values, size)) * part.step_s / expected
    bands = [np.abs(np.log2(np.maximum(frequency, 1e-9) / middle)) < 0.5 for middle in OCTAVES_HZ]
    with np.errstate(divide="ignore"):
        logarithm = np.log10(ratio)
    held = (passes_hz[0] < OCTAVES_HZ) & (min(0.25 / part.step_s, passes_hz[1]) > OCTAVES_HZ)
    return np.array(
        [logarithm[b].mean() if h else np.nan for b, h in zip(bands, held, strict=True)]
    )


def fit_as(
    excesses: Float[np.ndarray, "station band"], responses: Sequence[Response], event: Event
) -> SizeFit:
    """Judge the size of records with these excesses, if they have these responses."""
    left = excesses - np.log10(np.abs([response(OCTAVES_HZ) for response in responses]))
    held = np.isfinite(left).any(axis=0)
    left, decades = left[:, held], np.log10(OCTAVES_HZ[held])
    typical = np.nanmedian(left, axis=0)
    level = float(typical.mean())
    slope = float(np.polyfit(decades, typical, 1)[0]) - _USUAL_SLOPE if held.sum() > 2 else 0.0
    surprise = (level / _LEVEL_SPREAD) ** 2 + (slope / _SLOPE_SPREAD) ** 2
    surprise /= 1 if event.magnitude else _VAGUER_WITHOUT_MAGNITUDE**2
    # Heavy tails, for nodal and dead stations.
    apart = np.nanmean(left - typical, axis=1) / _STATION_SPREAD
    return SizeFit(
        level, float(typical.max()), slope, surprise, float(5 * np.log1p(apart**2 / 4).sum())
    )
