"""W-phase traces in every band that the inversion may choose (Duputel et al. 2012, section 2)."""

import dataclasses
import functools

import numpy as np
from scipy import signal

from jaxsrc.earth import Modes, arrival_s, normal_modes
from jaxsrc.foundations import InputError, stage, track
from jaxsrc.intake import examine
from jaxsrc.records import (
    Channel,
    ExaminedRecords,
    Ledger,
    Passband,
    Reach,
    Records,
    Rejected,
    Response,
    ScreenedTraces,
    Sensor,
    Trace,
    Window,
    best_of_each,
    clean_stretch,
    fit_seismometer,
    once_each,
    recursive_displacement,
    require_enough,
    to_displacement,
    wanted_traces,
    without_outliers,
)
from jaxsrc.results import read_any_solutions
from jaxsrc.settings import WPhaseSettings
from jaxsrc.signals import Series, band_pass
from jaxsrc.source import Event, Solution
from jaxsrc.synth import station_seismograms

Settings = WPhaseSettings
Band = tuple[float, float]
BANDS_HZ: dict[float, Band] = {
    8.0: (0.001, 0.005),
    7.5: (0.0017, 0.0067),
    7.0: (0.002, 0.0083),
    -np.inf: (0.004, 0.01),
}
"""Table 2, by least magnitude."""
_EARLIER_S = (5, 86400)
"""An earthquake to subtract is not this one, and has not yet rung out."""
EARLY_DEG, WHOLE_DEG = 50.0, 90.0
"""The reach of the two data sets."""
SECONDS_PER_DEGREE = 15.0
_NOISE_S = 3 * 3600.0
_LEAST_NOISE_S = 2000.0
LEAD_S = 3600.0
"""So much record before the origin lets the filter settle, and the noise be judged."""
_AMPLITUDE_LIMITS = (0.1, 3.0)
"""A trace's amplitude must lie between these multiples of the median, as in the paper."""


def bands_for(magnitude: float, passband: Passband, settings: WPhaseSettings) -> tuple[Band, Band]:
    """The band for this size, and what is fitted: what is left of it, or of the nearest other."""
    own = settings.band_hz or next(band for least, band in BANDS_HZ.items() if magnitude >= least)
    held = _held_bands(passband, settings)
    return own, held[min(held, key=lambda band: abs(np.log(np.divide(band, own))).sum())]


def _window_s(distance_deg: float, event: Event) -> tuple[float, float]:
    start = arrival_s("prem", "P", distance_deg, event.depth_km)
    return start, start + SECONDS_PER_DEGREE * distance_deg


def _first_s(earlier: list[Solution], event: Event) -> float:
    """The origin of the first earthquake, after that of this one."""
    return min((other.event.timestamp - event.timestamp for other in earlier), default=0.0)


def reach(event: Event, settings: WPhaseSettings) -> Reach:
    first_s = _first_s(_earlier_solutions(settings, event), event)
    return Reach(
        (5, WHOLE_DEG),
        lambda d: (first_s - _NOISE_S, _window_s(d, event)[1] + 30),
        method="wphase",
        components="ZNERT",
    )


def _held_bands(passband: Passband, settings: WPhaseSettings) -> dict[Band, Band]:
    """What is fitted in place of each band of which enough is left, from the longest periods on."""
    wanted = [settings.band_hz] if settings.band_hz else list(BANDS_HZ.values())
    held = {band: left for band in [BANDS_HZ[8.0], *wanted] if (left := passband.narrowed(band))}
    if not held.keys() & wanted:
        raise InputError(passband.gone("the W phase", (wanted[0][0], wanted[-1][1])))
    return held


def _in_each_band(
    examined: ExaminedRecords, settings: WPhaseSettings, earlier: list[Solution]
) -> tuple[dict[Band, list[Trace]], Ledger]:
    event, passband, sensors, ledger, *_ = examined
    bands = list(dict.fromkeys(_held_bands(passband, settings).values()))
    first_s = _first_s(earlier, event)

    traces: dict[Band, list[Trace]] = {band: [] for band in bands}
    unjudged: set[str] = set()
    for sensor in track(sensors, "Correcting for the W phase"):
        sensor = _quiet_channels(sensor, first_s, ledger, unjudged)
        span = _window_s(sensor.distance_deg, event)
        correction = _Correction(first_s, first_s + span[0], passband)
        for component in filter(sensor.ids, _components(sensor)):
            with ledger.noting(sensor.ids(component)):
                found = [_trace(sensor, component, span, band, correction) for band in bands]
                for band, trace in zip(bands, found, strict=True):
                    traces[band].append(trace)
    if unjudged:
        ledger.warn(
            f"{len(unjudged)} channels hold under {_LEAST_NOISE_S:.0f} s before the "
            "origin, so their noise was not screened."
        )
    # The longest-period sensor of a site is the one that is quietest in the lowest band.
    chosen = best_of_each(
        traces[bands[0]],
        lambda t: (t.sensor.site, t.component),
        lambda t: t.signal_to_noise,
        "{} is the better record of this site",
        ledger,
    )
    order = [traces[bands[0]].index(trace) for trace in wanted_traces(chosen, ledger)]
    return {band: [group[index] for index in order] for band, group in traces.items()}, ledger


def _components(sensor: Sensor) -> str:
    """A lone horizontal serves along its own axis."""
    if len(horizontals := sensor.ids("T")) != 1:
        return "ZNE"
    (axis,) = (channel.axis for channel in sensor.channels if channel.id in horizontals)
    return "Z" + max("TRNE", key=lambda component: abs(sensor.direction(component) @ axis))


def screen_by_median(traces: list[Trace], reach_deg: float, ledger: Ledger) -> list[Trace]:
    sized = [
        dataclasses.replace(t, amplitude=float(np.ptp(t.series.cut(t.start_s, t.end_s).values)))
        for t in traces
        if t.sensor.distance_deg <= reach_deg
    ]
    return without_outliers(sized, *_AMPLITUDE_LIMITS, ledger)


def examine_records(records: Records, event: Event, settings: WPhaseSettings) -> ExaminedRecords:
    return examine(records, event, settings, functools.partial(reach, settings=settings))


def screen(records: Records, event: Event, settings: WPhaseSettings) -> ScreenedTraces:
    return screen_sensors(examine_records(records, event, settings), settings)


def screen_sensors(examined: ExaminedRecords, settings: WPhaseSettings) -> ScreenedTraces:
    """In the band of the preliminary magnitude, and before any earlier earthquake is removed."""
    event, passband = examined.event, examined.passband
    bands, ledger = _in_each_band(examined, settings, _earlier_solutions(settings, event))
    own, band = bands_for(event.magnitude or 8.0, passband, settings)
    passband.report(ledger, own)
    traces = bands[band]
    ledger.signal_to_noise |= {id_: t.signal_to_noise for t in traces for id_ in t.channels}
    traces = traces if settings.subtract else screen_by_median(traces, WHOLE_DEG, ledger)
    return ScreenedTraces(traces, ledger, {c: c for c in "ZNERT"}, "the W phase")


def traces_by_band(
    examined: ExaminedRecords, settings: WPhaseSettings
) -> tuple[dict[Band, list[Trace]], Ledger]:
    """The longest periods first, and without the waves of earlier earthquakes."""
    earlier = _earlier_solutions(settings, examined.event)
    with stage("reading"):
        traces, ledger = _in_each_band(examined, settings, earlier)
        require_enough(next(iter(traces.values())), ledger, "the W phase")
    for solution in earlier:
        modes = normal_modes(settings.mode_model)
        traces = {
            band: _without(solution, group, band, examined, modes) for band, group in traces.items()
        }
        ledger.warn(
            f"The waves of the Mw {solution.mw:.1f} earthquake at "
            f"{solution.event.time:%Y-%m-%d %H:%M:%S} were subtracted."
        )
    return traces, ledger


def _earlier_solutions(settings: WPhaseSettings, event: Event) -> list[Solution]:
    earlier: list[Solution] = []
    for path in settings.subtract:
        for solution in read_any_solutions(path):
            before = event.timestamp - solution.event.timestamp
            if not _EARLIER_S[0] < before < _EARLIER_S[1]:
                raise InputError(
                    f"{path} holds an earthquake at {solution.event.time:%Y-%m-%d %H:%M:%S}. "
                    "--subtract takes only earthquakes of the day before this one."
                )
            earlier += solution.parts or [solution]
    return earlier


@functools.cache
def _high_noise_model() -> tuple[np.ndarray, np.ndarray]:
    from obspy.signal.spectral_estimation import get_nhnm

    period, decibels = get_nhnm()
    return 1 / period, decibels


def _quiet_channels(sensor: Sensor, first_s: float, ledger: Ledger, unjudged: set[str]) -> Sensor:
    """Without the channels that were noisier than Peterson's high noise model at 1–10 mHz."""
    kept = []
    for channel in sensor.channels:
        with ledger.noting([channel.id]):
            try:
                before, _ = clean_stretch(
                    channel.raw,
                    channel.faults,
                    Window(first_s - _LEAST_NOISE_S, first_s - 1, first_s),
                )
            except Rejected:
                unjudged.add(channel.id)
            else:
                _check_noise(before, channel)
            kept.append(channel)
    return dataclasses.replace(sensor, channels=kept)


def _check_noise(before: Series, channel: Channel) -> None:
    frequency, power = signal.welch(
        before.values,
        1 / before.step_s,
        nperseg=int(_LEAST_NOISE_S / before.step_s),
        detrend="linear",
    )
    probe = np.geomspace(0.001, 0.01, 20)
    acceleration = (
        np.interp(probe, frequency, power)
        * (2 * np.pi * probe) ** 4
        / np.abs(channel.response(probe)) ** 2
    )
    excess = np.mean(
        10 * np.log10(np.maximum(acceleration, 1e-300)) - np.interp(probe, *_high_noise_model())
    )
    if excess > 0:
        raise Rejected(f"noisy: {excess:.0f} dB above the high noise model before the earthquake")


class _Correction:
    """Corrects one sensor's channels, each only once though it enters both horizontals."""

    def __init__(self, first_s: float, quiet_until_s: float, passband: Passband) -> None:
        self._passband = passband
        self._from_s, self._quiet_until_s = first_s - LEAD_S, quiet_until_s
        self._model = functools.cache(fit_seismometer)
        self.in_band = functools.cache(
            lambda band: once_each(functools.partial(self._displacement, band))
        )

    def _displacement(self, band: Band, raw: Series, response: Response) -> Series:
        raw, passband = raw.cut(self._from_s, np.inf), self._passband
        if not passband.ring_s:
            return recursive_displacement(raw, self._model(response), band, self._quiet_until_s)
        return to_displacement(
            raw,
            response,
            band=lambda f: band_pass(f, band) * passband.correction(f),
            quiet_until_s=self._quiet_until_s,
            ring_s=15 / band[0] + passband.ring_s,
            step_s=1.0,
        )


def _trace(
    sensor: Sensor, component: str, span: tuple[float, float], band: Band, correction: _Correction
) -> Trace:
    (start, end), correct = sensor.edit(component).window_s(*span), correction.in_band(band)
    series, channels, _ = sensor.motion(
        component, Window(min(start, span[0]) - 30, end, end + 25), correct
    )
    noise = max(series.rms(span[0] - 2000, span[0]), 1e-30)
    return Trace(
        sensor, component, channels, series, start, end, 0.0, series.rms(start, end) / noise
    )


def _without(
    solution: Solution, traces: list[Trace], band: Band, examined: ExaminedRecords, modes: Modes
) -> list[Trace]:
    """Less the seismograms of an earlier earthquake (section 4.5)."""
    times = np.arange(-100, max(trace.end_s for trace in traces) + 100, 4.0)
    places = np.array([(trace.sensor.latitude, trace.sensor.longitude) for trace in traces])
    since = times + examined.event.timestamp - solution.event.timestamp
    prefilter = examined.passband.prefilter
    motions = station_seismograms(
        modes,
        solution,
        places,
        since,
        True,
        lambda f: band_pass(f, band) * (prefilter.response(f) if prefilter else 1),
    )
    cleaned = []
    for trace, motion in zip(traces, motions, strict=True):
        along = trace.sensor.direction(trace.component) @ motion[[1, 2, 0]]
        wave = Series(times[0], 4.0, along).at(trace.series.times_s)
        cleaned.append(
            dataclasses.replace(
                trace, series=dataclasses.replace(trace.series, values=trace.series.values - wave)
            )
        )
    return cleaned
