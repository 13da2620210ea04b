"""The delay of P that all stations share, from the stack of their envelopes."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsrc.bodywaves import TIMING_ERROR_S
from jaxsrc.calibration import Calibration
from jaxsrc.earth import arrival_s
from jaxsrc.records import FLAT_TO, LEAST_LEAD_S, Rejected, Sensor, Window, to_displacement
from jaxsrc.signals import band_pass
from jaxsrc.source import Event

MOST_DELAY_S = 30.0
_EARLIEST_S = -MOST_DELAY_S - 70.0
"""P from 700 km comes 70 s sooner than from a default depth."""
_BANDS_HZ = ((0.6, 2.0), (0.25, 0.8), (0.09, 0.3), (0.03, 0.1))
"""Tried in turn. The higher the band, the sharper the onset."""
_STEP_S = 0.25
_NOISE_S, _SIGNAL_S = 40.0, 20.0
"""Before the earliest onset that is looked for, and after the latest."""
_LEAST_STATIONS = 4


class Onset(NamedTuple):
    delay_s: float
    """After the time that the hypocentre predicts."""
    tolerance_s: float
    """What the 3-D Earth and the band's resolution can account for."""

    @property
    def is_off(self) -> bool:
        return abs(self.delay_s) > self.tolerance_s


def _envelope(
    sensor: Sensor, p_s: float, band_hz: tuple[float, float], times_s: Float[np.ndarray, " time"]
) -> Float[np.ndarray, " time"]:
    """The largest amplitude of the last cycle, over that of the record's start. NaN before it."""
    correct = functools.partial(
        to_displacement,
        band=lambda f: band_pass(f, band_hz) * 2j * np.pi * f,
        quiet_until_s=p_s + times_s[0],
        ring_s=10 / band_hz[0],
        step_s=_STEP_S / 2,
    )
    window = Window(p_s - LEAST_LEAD_S, p_s + _SIGNAL_S, p_s + times_s[-1])
    series = sensor.since(p_s + times_s[0] - _NOISE_S).motion("Z", window, correct).series
    cycle = round(1 / band_hz[0] / _STEP_S)
    size = np.abs(series.at(p_s + times_s))
    size = np.lib.stride_tricks.sliding_window_view(np.pad(size, (cycle - 1, 0)), cycle).max(axis=1)
    recorded = (p_s + times_s > series.start_s + 1 / band_hz[0]) & (p_s + times_s <= series.end_s)
    quiet = size[recorded & (times_s < -TIMING_ERROR_S["P"])][: round(_NOISE_S / _STEP_S)]
    if not quiet.size:
        raise Rejected("no noise before P")
    # A record without noise still has the ripple of its sampling.
    return np.where(recorded, size / max(np.median(quiet), 1e-3 * size.max(), 1e-300), np.nan)


def shared_onset(
    sensors: Sequence[Sensor], event: Event, passes_hz: tuple[float, float], known: Calibration
) -> Onset | None:
    """When the stack last left the noise before its peak, or None if it never stands clear."""
    times = np.arange(_EARLIEST_S - _NOISE_S, MOST_DELAY_S + _SIGNAL_S, _STEP_S)
    for band in _BANDS_HZ:
        # Near its corners, a zero-phase filter rings long before P.
        if band[0] < 2 * passes_hz[0] or 2 * band[1] > passes_hz[1]:
            continue
        rows = []
        for sensor in sensors:
            if band[1] * 2 * sensor.channels[0].raw.step_s <= FLAT_TO * 1.01:
                p_s = arrival_s("iasp91", "P", sensor.distance_deg, event.depth_km)
                try:
                    rows.append(_envelope(sensor, p_s, band, times))
                except Rejected:
                    continue
        clear = np.array([row for row in rows if np.nanmax(row) > known.onset_clarity])
        if len(clear) < max(_LEAST_STATIONS, len(rows) / 3):
            continue
        recorded = np.isfinite(clear).sum(axis=0) >= len(clear) / 2
        stack = np.nanmedian(clear[:, recorded], axis=0)
        quiet = np.flatnonzero(stack[: stack.argmax()] < known.onset_level)
        if quiet.size and stack.max() > known.onset_clarity:
            rise_s = 1 / band[1]
            return Onset(
                round(times[recorded][quiet[-1]] - rise_s, 1), TIMING_ERROR_S["P"] + rise_s
            )
    return None
