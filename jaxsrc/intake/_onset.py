"""When P really begins, and what that suggests of the origin time and the epicentre."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsrc.bodywaves import TIMING_ERROR_S
from jaxsrc.calibration import Calibration
from jaxsrc.earth import arrival_s, great_circle, offset_place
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
_LEAST_STATIONS, _LEAST_TO_LOCATE = 4, 6
_SHARP_FROM_HZ = 0.25
"""In lower bands, a rupture that begins faintly seems to begin late."""
_SCATTER_S = 1.5
"""The 3-D Earth scatters the times of P by this much."""
_OFFSETS_KM = np.stack(np.meshgrid(*[np.linspace(-1, 1, 41)] * 2)).reshape(2, -1)
_REACHES_KM = (800.0, 80.0)
"""A coarse grid of epicentres reaches the first distance, and a fine one around its best the
second.
"""


class Onset(NamedTuple):
    delay_s: float
    """After the time that the hypocentre predicts."""
    tolerance_s: float
    """What the 3-D Earth and the band's resolution can account for."""
    is_sharp: bool
    picks_s: dict[Sensor, float]
    """Each station's own delay."""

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
        rows = {}
        for sensor in sensors:
            if band[1] * 2 * sensor.channels[0].raw.step_s <= FLAT_TO * 1.01:
                p_s = arrival_s("iasp91", "P", sensor.distance_deg, event.depth_km)
                try:
                    rows[sensor] = _envelope(sensor, p_s, band, times)
                except Rejected:
                    continue
        clear = {one: row for one, row in rows.items() if np.nanmax(row) > known.onset_clarity}
        if len(clear) < max(_LEAST_STATIONS, len(rows) / 3):
            continue
        envelopes, rise_s = np.array(list(clear.values())), 1 / band[1]
        recorded = np.isfinite(envelopes).sum(axis=0) >= len(clear) / 2
        stack = np.nanmedian(envelopes[:, recorded], axis=0)
        delay_s = _last_quiet_s(times[recorded] - rise_s, stack, known)
        if delay_s is not None and stack.max() > known.onset_clarity:
            picks = {one: _last_quiet_s(times - rise_s, row, known) for one, row in clear.items()}
            return Onset(
                delay_s,
                TIMING_ERROR_S["P"] + rise_s,
                band[0] >= _SHARP_FROM_HZ,
                {one: pick for one, pick in picks.items() if pick is not None},
            )
    return None


def _last_quiet_s(
    times_s: Float[np.ndarray, " time"], envelope: Float[np.ndarray, " time"], known: Calibration
) -> float | None:
    quiet = np.flatnonzero(envelope[: np.nanargmax(envelope)] < known.onset_level)
    return round(float(times_s[quiet[-1]]), 1) if quiet.size else None


class Location(NamedTuple):
    latitude: float
    longitude: float
    delay_s: float
    """How much later the origin time is than the one that was given."""
    gain: float
    """By how much the cost of a pick falls on average, at stations that had no part in it."""


def locate(onset: Onset, event: Event) -> Location | None:
    """The epicentre that best explains the picks, at the event's depth."""
    if len(onset.picks_s) < _LEAST_TO_LOCATE:
        return None
    places = np.array([(one.latitude, one.longitude, one.distance_deg) for one in onset.picks_s]).T
    nodes_deg = np.arange(20.0, 101, 2)
    curve_s = [arrival_s("iasp91", "P", distance, event.depth_km) for distance in nodes_deg]
    picks_s = np.array(list(onset.picks_s.values()))
    observed_s = picks_s + np.interp(places[2], nodes_deg, curve_s)
    scatter_s = _SCATTER_S + (onset.tolerance_s - TIMING_ERROR_S["P"]) / 2

    def cost(residuals_s: np.ndarray) -> np.ndarray:
        return np.log1p((residuals_s / scatter_s) ** 2)

    def best(rows: np.ndarray) -> tuple[float, float, float, Float[np.ndarray, " station"]]:
        place = (event.latitude, event.longitude)
        for reach_km in _REACHES_KM:
            grid = np.array(offset_place(*place, *(reach_km * _OFFSETS_KM)))
            distances = great_circle(*grid[..., None], *places[:2])[0]
            late_s = observed_s - np.interp(distances, nodes_deg, curve_s)
            shared_s = np.median(late_s[:, rows], axis=1)
            costs = cost(late_s - shared_s[:, None])
            # The origin time counts as one more pick, for stations that all lie on one side.
            node = (costs[:, rows].sum(axis=1) + cost(shared_s)).argmin()
            place = tuple(grid[:, node].tolist())
        return *place, float(shared_s[node]), costs[node]

    folds, stated = np.arange(picks_s.size) % 4, cost(picks_s - np.median(picks_s))
    gains = [(stated - best(folds != fold)[3])[folds == fold] for fold in range(4)]
    return Location(*best(folds >= 0)[:3], float(np.concatenate(gains).mean()))
