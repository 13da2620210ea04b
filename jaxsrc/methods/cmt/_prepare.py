"""Long-period body waves: each record from before P until the surface waves come."""

import copy
import dataclasses
import functools
from typing import NamedTuple

from jaxsrc._progress import stage, track
from jaxsrc._series import band_pass
from jaxsrc._settings import CmtSettings
from jaxsrc.centroid import Steps
from jaxsrc.earth import KM_PER_DEGREE, arrival_s, normal_modes
from jaxsrc.records import (
    LEAST_LEAD_S,
    Gathered,
    Reach,
    Records,
    Screened,
    Sensor,
    Trace,
    Window,
    gather,
    one_per_site,
    require_clear,
    require_enough,
    signal_to_noise,
    to_displacement,
    without_outliers,
)
from jaxsrc.source import Event

Settings = CmtSettings
Band = tuple[float, float]
BAND_HZ, GREAT_BAND_HZ = (0.006, 0.02), (0.003, 0.01)
"""Each spans nearly two octaves, so that a shift of half a cycle cannot pass for the other sign."""
GREAT_MW = 7.75
"""From here on the source lasts nearly as long as the shortest period of `BAND_HZ`."""
FADE_S = 80.0
_SURFACE_WAVE_KM_S = 4.7
"""Ahead of the fastest Love waves in this band."""
_DISTANCES_DEG = (25.0, 95.0)
_LEAST_SIGNAL_TO_NOISE = 2.0
_AMPLITUDE_FACTOR = 15.0
"""From the median: more than radiation and distance explain."""
_LEAST_AFTER_P_S, _NOISE_S = 300.0, 500.0
"""Each holds about two of the longest periods."""


class Prepared(NamedTuple):
    """What a `Problem` holds."""

    event: Event
    settings: CmtSettings
    steps: Steps
    bands: dict[Band, Screened]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """One earthquake's long-period body waves, made by `prepare` for `invert`."""

    _prepared: Prepared


def prepared_of(problem: Problem) -> Prepared:
    return problem._prepared


def _end_s(distance_deg: float) -> float:
    return distance_deg * KM_PER_DEGREE / _SURFACE_WAVE_KM_S


def reach(event: Event) -> Reach:
    return Reach(
        _DISTANCES_DEG,
        lambda d: (arrival_s("prem", "P", d, event.depth_km) - 1200, _end_s(d) + 30),
        gain_suffices=True,
    )


def _in_bands(gathered: Gathered, event: Event, bands: list[Band]) -> dict[Band, Screened]:
    found = {}
    for band in bands:
        traces, ledger = [], copy.deepcopy(gathered.ledger)
        for sensor in track(gathered.sensors, "Correcting for the body-wave CMT"):
            for component in filter(sensor.ids, "ZRT"):
                with ledger.noting(sensor.ids(component)):
                    traces.append(_trace(sensor, component, event, band))
        ledger.signal_to_noise |= {id_: t.signal_to_noise for t in traces for id_ in t.channels}
        traces = without_outliers(traces, 1 / _AMPLITUDE_FACTOR, _AMPLITUDE_FACTOR, ledger)
        traces = one_per_site(traces, ledger)
        found[band] = Screened(traces, ledger, {c: c for c in "ZRT"}, "the CMT")
    return found


def screen(records: Records, event: Event, settings: CmtSettings) -> Screened:
    """In the band of the preliminary magnitude."""
    band = settings.band_hz or (GREAT_BAND_HZ if (event.magnitude or 0) >= GREAT_MW else BAND_HZ)
    return _in_bands(gather(records, event, settings, reach(event)), event, [band])[band]


def prepare(records: Records, event: Event, settings: CmtSettings | None = None) -> Problem:
    """Screen and correct the Z, R and T records between 25° and 95°."""
    settings = settings or CmtSettings()
    with stage("reading"):
        return Problem(
            prepared_from(gather(records, event, settings, reach(event)), event, settings)
        )


def prepared_from(
    gathered: Gathered, event: Event, settings: CmtSettings, steps: Steps | None = None
) -> Prepared:
    bands = [settings.band_hz] if settings.band_hz else [BAND_HZ, GREAT_BAND_HZ]
    with stage("reading"):
        found = _in_bands(gathered, event, bands)
        traces, ledger, _, name, _ = found[bands[0]]
        require_enough(traces, ledger, name)
    return Prepared(event, settings, steps or Steps(normal_modes(settings.mode_model)), found)


def _trace(sensor: Sensor, component: str, event: Event, band_hz: tuple[float, float]) -> Trace:
    p, end = (
        arrival_s("prem", "P", sensor.distance_deg, event.depth_km),
        _end_s(sensor.distance_deg),
    )
    correct = functools.partial(
        to_displacement,
        band=lambda f: band_pass(f, band_hz),
        quiet_until_s=p,
        ring_s=15 / band_hz[0],
        step_s=1.0,
    )
    series, channels, _ = sensor.motion(
        component, Window(p - LEAST_LEAD_S, p + _LEAST_AFTER_P_S, end), correct
    )
    amplitude = series.rms(p, end)
    ratio = signal_to_noise(amplitude, series.rms(p - _NOISE_S, p))
    require_clear(ratio, _LEAST_SIGNAL_TO_NOISE)
    # Nothing but noise comes before P, so the window fades in just ahead of it.
    return Trace(sensor, component, channels, series, p - FADE_S, series.end_s, amplitude, ratio)
