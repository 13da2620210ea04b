"""What the spectra of a folder's body waves say of its band."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import fft

from jaxsrc.earth import arrival_s
from jaxsrc.records.folders import omega_squared_m_s
from jaxsrc.records.instruments import FLAT_TO, to_displacement
from jaxsrc.records.screening._sensors import Sensor
from jaxsrc.signals import Series, butterworth, ramp
from jaxsrc.source import Event

_PER_OCTAVE = 4
FREQUENCY_HZ = 2.0 ** np.arange(-9.5, 1.01, 1 / _PER_OCTAVE)
"""From 1.4 mHz to 2 Hz."""
_HIGH_PASS = (0.0015, 4)
_OWN_FILTER = np.log10(np.abs(butterworth(FREQUENCY_HZ, *_HIGH_PASS)))
_WHOLE_UP_TO_HZ = 0.008
"""Above this, surface waves would set the level."""
_MAGNITUDES = np.arange(4.5, 9.6, 0.1)
_SIZE_UP_TO_HZ = 0.1
"""Higher frequencies tell more of the stress drop than of the moment."""
_LEAST_STATIONS, _MOST_STATIONS = 3, 16
_LEAD_S, _NEAREST_DEG = 300.0, 25.0
_CUT_DECADES, _CUT_OCTAVES = 1.0, 2
"""A filter shows as a fall of a decade within two octaves, to a tenth of an ω² source's level.

The raw records of eleven earthquakes stay above a fifth of that level.
"""
_GONE_DECADES = 2.0
"""At the high end the fall must go on to this. A slow earthquake's spectrum levels off before."""
_CLEAR_OF_NOISE = 2.0
"""Times the noise, from which on there is signal."""


class Spectra(NamedTuple):
    held_hz: tuple[float, float] | None
    """Where the waves are twice the noise before them, and are not cut off."""
    cuts_hz: tuple[float, float]
    """Where they have fallen tenfold at each end; zero and infinity if they do not."""
    magnitude: float | None
    """The magnitude of the ω² source that the spectra follow. A high-pass makes it too small."""


def _levels(part: Series, onset_s: float, highest_hz: float) -> Float[np.ndarray, " f"]:
    """The logarithms of displacement in m·s, or NaN where the record is too short or too coarse."""
    span_s, levels = part.end_s - part.start_s, np.full(FREQUENCY_HZ.size, np.nan)
    held = (FREQUENCY_HZ * span_s > 2) & (highest_hz > FREQUENCY_HZ)
    if not held.any():
        return levels
    # Long tapers, or the pass band would leak into what the filter has emptied.
    values = part.values * ramp(part.times_s, part.start_s, max(onset_s, part.start_s + span_s / 4))
    values *= ramp(part.times_s, part.end_s, part.end_s - span_s / 2)
    size = fft.next_fast_len(4 * values.size, real=True)
    edges_hz = FREQUENCY_HZ[held, None] * 2 ** (np.array([-1, 1]) / _PER_OCTAVE)
    power = np.abs(fft.rfft(values, size) * part.step_s) ** 2
    ends = np.searchsorted(fft.rfftfreq(size, part.step_s), edges_hz)
    levels[held] = np.log10([power[first:last].mean() + 1e-300 for first, last in ends]) / 2
    return levels


def _signal_and_noise(sensor: Sensor, event: Event) -> Float[np.ndarray, "3 f"]:
    """From P to SS, whose many phases fill each other's notches; of the whole record, which
    resolves lower frequencies; and before P, as if for as long as the first.
    """
    channel = sensor.vertical
    p, ss = (
        arrival_s("iasp91", phase, sensor.distance_deg, event.depth_km) for phase in ("P", "SS")
    )
    raw = channel.raw
    if not raw.values.size or raw.start_s > p or raw.end_s < p + 30:
        return np.full((3, FREQUENCY_HZ.size), np.nan)
    ground = to_displacement(
        raw,
        channel.response,
        band=lambda frequency: butterworth(frequency, *_HIGH_PASS),
        quiet_until_s=p,
        ring_s=3 / FREQUENCY_HZ[0],
        step_s=max(raw.step_s, FLAT_TO / 2 / FREQUENCY_HZ[-1] / 1.2),
    )
    waves, before = ground.cut(p - _LEAD_S, ss + 30), ground.cut(-np.inf, p - 40)
    longer = math.log10(waves.values.size / max(before.values.size, 1)) / 2
    highest_hz = FLAT_TO / 2 / raw.step_s
    noise = _levels(before, before.start_s, highest_hz) + longer
    whole = _levels(ground, p, min(highest_hz, _WHOLE_UP_TO_HZ))
    return np.array([_levels(waves, p, highest_hz), whole, noise]) - _OWN_FILTER


def _median(rows: Float[np.ndarray, "station f"]) -> Float[np.ndarray, " f"]:
    enough = np.isfinite(rows).sum(axis=0) >= _LEAST_STATIONS
    return np.where(enough, np.nanmedian(np.where(enough, rows, 0), axis=0), np.nan)


def _cut_hz(excess: Float[np.ndarray, " f"], frequency_hz: Float[np.ndarray, " f"]) -> float | None:
    """Along frequencies that lead out of the pass band."""
    for index in range(1, excess.size):
        inside = slice(max(index - _CUT_OCTAVES * _PER_OCTAVE, 0), index)
        level = excess[inside].max() - _CUT_DECADES
        if excess[index] < min(level, -_CUT_DECADES):
            after = inside.start + np.flatnonzero(excess[inside] > level)[-1] + 1
            pair = [after, after - 1]
            return float(np.exp(np.interp(level, excess[pair], np.log(frequency_hz[pair]))))
    return None


def measure_spectra(sensors: Sequence[Sensor], event: Event) -> Spectra:
    """From the median of some of the vertical channels at teleseismic distances."""
    upright = [s for s in sensors if s.ids("Z") and s.distance_deg >= _NEAREST_DEG]
    # The fastest first, so that a few slow copies do not hide the high frequencies.
    upright.sort(key=lambda sensor: sensor.channels[0].raw.step_s > 0.1)
    rows = np.reshape(
        [_signal_and_noise(sensor, event) for sensor in upright[:_MOST_STATIONS]],
        (-1, 3, FREQUENCY_HZ.size),
    )
    if len(rows) < _LEAST_STATIONS or np.isnan(signal := _median(rows[:, 0])).all():
        return Spectra(None, (0.0, math.inf), event.magnitude)
    known = np.isfinite(signal)
    frequency, above_noise = FREQUENCY_HZ[known], _median(rows[:, 0] - rows[:, 2])[known]
    clear = ~(above_noise < math.log10(_CLEAR_OF_NOISE))
    counted = clear | ~clear.any()
    sizing = frequency <= max(_SIZE_UP_TO_HZ, frequency[counted][0])
    excesses = signal[known] - np.log10([omega_squared_m_s(frequency, x) for x in _MAGNITUDES])
    fitted = _MAGNITUDES[np.abs(np.median(excesses[:, sizing & counted], axis=1)).argmin()]
    # Beside a source that is too large, the long periods would seem to have been cut.
    largest = _MAGNITUDES[max((excesses[:, sizing].max(axis=1) >= 0).sum() - 1, 0)]
    size = min(event.magnitude or fitted, largest)
    excess = signal[known] - np.log10(omega_squared_m_s(frequency, size))

    peak = int(np.where(counted, excess, -np.inf).argmax())
    low = _cut_hz(excess[peak::-1], frequency[peak::-1]) or 0.0
    whole = _median(rows[:, 1]) - np.log10(omega_squared_m_s(FREQUENCY_HZ, size))
    downward = np.flatnonzero(np.isfinite(whole))[::-1]
    low = max(low, _cut_hz(whole[downward], FREQUENCY_HZ[downward]) or 0.0)
    deepest = peak + excess[peak:].argmin()
    comes_back = (clear & (excess > -_CUT_DECADES))[deepest:].any()
    gone = excess[deepest] < -_GONE_DECADES and not comes_back
    high = (gone and _cut_hz(excess[peak:], frequency[peak:])) or math.inf
    held = frequency[clear & (frequency > low) & (frequency < high)]
    held_hz = (float(held[0]), float(held[-1])) if held.size else None
    return Spectra(held_hz, (low, high), round(float(fitted), 1))
