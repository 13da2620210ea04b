"""From records to screened P and SH traces (Vallée et al. 2011, sections 2.1 and 2.2)."""

import copy
import dataclasses
import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jaxsrc.bodywaves import _duration
from jaxsrc.bodywaves._plan import (
    DISTANCE_RANGES_DEG,
    TIMING_ERROR_S,
    Plan,
    longest_source_s,
    make_plan,
)
from jaxsrc.bodywaves._short_windows import WindowCapacity, duration_held_s
from jaxsrc.calibration import Calibration
from jaxsrc.core import HIGH_PASS_POLES
from jaxsrc.earth import PP_FROM_DEG, arrival_s, great_circle, ray_paths, rays_of
from jaxsrc.foundations import InputError, track
from jaxsrc.greens import ellipticity_delays_s
from jaxsrc.records import (
    FLAT_TO,
    LEAST_LEAD_S,
    BadEdit,
    ExaminedRecords,
    Ledger,
    Passband,
    Reach,
    Rejected,
    Response,
    ScreenedTraces,
    Sensor,
    SourceLength,
    Trace,
    Window,
    one_per_site,
    require_clear,
    signal_to_noise,
    to_displacement,
    wanted_traces,
    without_outliers,
)
from jaxsrc.results import check_size
from jaxsrc.settings import BodyWaveSettings
from jaxsrc.signals import Series, butterworth
from jaxsrc.source import Event, moment_magnitude

COMPONENTS = {"P": "Z", "SH": "T"}
WAVES = {"Z": "P", "T": "SH"}
_LEAD_S = 600.0
_MOST_TRACES = 40
"""Of each wave. A search takes time in proportion."""
_SAME_PLACE_DEG, _SAME_END_S = 0.1, 0.02
_LEAST_QUIET_S, _AMPLE_LEAD_S, _NOISE_S = 15.0, 100.0, 300.0
_IN_BAND = 0.5
"""Of noise that is too short to smooth. Microseisms leave little in the band but a wrong offset."""
_DIRECT, _PP = 0, 2
"""Among the families of rays."""
_FAR_DEG = 70.0
"""Here the depth phases of any source are simple rays."""
_NEAR_DEPTH_PHASE = 0.7
"""The least delay of a depth phase that leaves at a flat angle, over that of a steep one."""
_METRE_SECONDS_A_NM = 1.6e-24
"""Of P's area: mean radiation and spreading at 60°, halved for depth phases and the high-pass."""


class SelectedTraces(NamedTuple):
    """Traces are high-passed displacement. Their windows and sizes hold for the plan's band."""

    traces: list[Trace]
    plan: Plan | None
    picks: _duration.Picks | None
    ledger: Ledger

    def screened_for(self, method: str) -> ScreenedTraces:
        sigma_s = self.plan.sigma_s if self.plan else 1.0
        return ScreenedTraces(self.traces, self.ledger, WAVES, method, sigma_s)


@dataclasses.dataclass(frozen=True, eq=False)
class Survey:
    """The sensors of one earthquake, from which traces can be chosen for a source of any size."""

    event: Event
    settings: BodyWaveSettings
    sensors: list[Sensor]
    ledger: Ledger
    magnitude: float
    passband: Passband
    calibration: Calibration
    duration: SourceLength

    def choose(self, least_duration_s: float = 0.0, seen_s: float = 0.0) -> SelectedTraces:
        """For a source that is allowed at least the first time, and known to last the second."""
        event, settings, ledger = self.event, self.settings, copy.deepcopy(self.ledger)
        if not self.sensors:
            return SelectedTraces([], None, None, ledger)
        duration, origin, picks = _source_duration(self, least_duration_s, ledger)
        given = (event.depth_km, settings, self.calibration, self.passband)
        plan = make_plan(self.magnitude, duration, origin, *given)
        arrivals = {
            wave: _arrivals(self.sensors, wave, event, plan, settings.earth_model)
            for wave in COMPONENTS
        }
        if not settings.duration_s:
            seen_s = seen_s or _duration.without_margin_s(duration, origin, self.magnitude)
            capacities = (
                _window_capacity(self.sensors, wave, arrivals[wave], plan) for wave in COMPONENTS
            )
            if (held_s := duration_held_s(duration, seen_s, *capacities)) < duration:
                plan = dataclasses.replace(
                    make_plan(self.magnitude, held_s, "windows", *given),
                    outlasts=max(seen_s / held_s, 1.0),
                )
        plan = dataclasses.replace(plan, is_open_ended=not self.duration.by_long_periods)
        top_km, bottom_km = plan.depth_range_km
        if not settings.depth_range_km and top_km < self.duration.deepest_km < bottom_km:
            plan = dataclasses.replace(plan, depth_range_km=(top_km, self.duration.deepest_km))
        plan.passband.report(ledger, plan.reach_hz)
        chosen, factor = [], self.calibration.amplitude_factor
        for wave in COMPONENTS:
            traces = list(_window_traces(self.sensors, wave, arrivals[wave], plan, ledger))
            traces = without_outliers(traces, 1 / factor, factor, ledger)
            chosen += _thin_stations(one_per_site(traces, ledger), ledger)
        return SelectedTraces(wanted_traces(chosen, ledger), plan, picks, ledger)

    def rewindowed(self, chosen: SelectedTraces) -> SelectedTraces:
        """With the windows of `--traces`. The band and the duration were chosen without them."""
        plan, ledger, traces = chosen.plan, chosen.ledger, []
        assert plan is not None
        for trace in chosen.traces:
            sensor, onset_s = trace.sensor, trace.start_s - plan.start_s(WAVES[trace.component])
            start_s, end_s = trace.edit.window_s(trace.start_s, trace.end_s)
            if not start_s <= onset_s < end_s - plan.step_s:
                raise BadEdit(
                    f"--traces gives {trace.id} a window from {start_s:g} to {end_s:g} s, which "
                    f"must hold its arrival at {onset_s:.1f} s. Move that with delay_s."
                )
            with ledger.noting(list(trace.channels)):
                if end_s > trace.end_s + _SAME_END_S:
                    model, depth_km = self.settings.earth_model, self.event.depth_km
                    p_s = arrival_s(model, "P", sensor.distance_deg, depth_km)
                    window = Window(trace.start_s, trace.end_s - plan.step_s, end_s + plan.step_s)
                    trace = _measure_trace(sensor, trace.component, window, p_s, plan, ledger)
                is_shorter = end_s < trace.end_s - _SAME_END_S
                traces.append(dataclasses.replace(trace, end_s=end_s) if is_shorter else trace)
        return chosen._replace(traces=traces)


def ray_depth_km(event: Event, plan: Plan) -> float:
    """The depth that rays are traced from: the hypocentre's, brought within the search."""
    return float(np.clip(event.depth_km, *plan.depth_range_km))


def reach(event: Event, settings: BodyWaveSettings) -> Reach:
    arrival = functools.partial(arrival_s, settings.earth_model, depth_km=event.depth_km)
    return Reach(
        DISTANCE_RANGES_DEG["SH"],
        lambda distance: (arrival("P", distance) - _LEAD_S, arrival("SS", distance) + 30),
        gain_suffices=True,
        method="scardec",
        components="ZT",
    )


def survey_of(
    examined: ExaminedRecords, settings: BodyWaveSettings, magnitude: float | None = None
) -> Survey:
    """For the preliminary magnitude, unless a better one is given."""
    event, passband, sensors, ledger, calibration, duration = examined
    arrival = functools.partial(arrival_s, settings.earth_model, depth_km=event.depth_km)
    magnitude = magnitude or event.magnitude
    if sensors and not magnitude:
        magnitude = _rough_magnitude(sensors, event, arrival, ledger)
    magnitude = magnitude or math.nan
    return Survey(event, settings, sensors, ledger, magnitude, passband, calibration, duration)


def _thin_stations(traces: list[Trace], ledger: Ledger) -> list[Trace]:
    """Without stations that only repeat a neighbour, and no more than a search can afford.

    Of the two stations nearest each other the poorer goes first, so lone ones always stay.
    """
    places = np.array([(t.sensor.latitude, t.sensor.longitude) for t in traces]).reshape(-1, 2)
    apart = great_circle(places[:, :1], places[:, 1:], *places.T)[0]
    apart[np.diag_indices_from(apart)] = np.inf
    kept = set(range(len(traces)))
    while len(kept) > _MOST_TRACES or (len(kept) > 1 and apart.min() < _SAME_PLACE_DEG):
        pair = np.unravel_index(apart.argmin(), apart.shape)
        poorer, better = sorted(
            map(int, pair),
            key=lambda n: (not traces[n].sensor.gain_only, traces[n].signal_to_noise),
        )
        ledger.reject(
            traces[poorer].channels, f"{traces[better].id} is near, and the better record"
        )
        apart[poorer], apart[:, poorer] = np.inf, np.inf
        kept.remove(poorer)
    return [traces[index] for index in sorted(kept)]


def high_pass_correction(
    highpass_hz: float,
    quiet_until_s: float,
    passband: Passband = Passband(),  # noqa: B008
) -> functools.partial:
    """The correction to displacement through the causal high-pass."""
    return functools.partial(
        to_displacement,
        band=lambda f: butterworth(f, highpass_hz, HIGH_PASS_POLES) * passband.correction(f),
        quiet_until_s=quiet_until_s,
        ring_s=5 / highpass_hz + passband.ring_s,
        step_s=0.25,
    )


def _rough_magnitude(
    sensors: list[Sensor], event: Event, arrival: Callable[[str, float], float], ledger: Ledger
) -> float:
    """From the area of the P pulse, as Mwp is; good enough to choose a band."""
    areas = []
    for sensor in sensors:
        p = arrival("P", sensor.distance_deg)
        with Ledger([], []).noting([]):
            series = sensor.motion(
                "Z", Window(p - LEAST_LEAD_S, p + 60, p + 120), high_pass_correction(0.005, p - 3)
            ).series
            areas.append(np.abs(np.cumsum(series.cut(p - 5, np.inf).values)).max() * series.step_s)
    if not areas:
        raise InputError("The event has no magnitude, and no P wave gives one. Give --magnitude.")
    magnitude = round(float(moment_magnitude(np.median(areas) / _METRE_SECONDS_A_NM)), 1)
    check_size(magnitude, event)
    ledger.warn(f"The event has no magnitude; the P waves suggest {magnitude:.1f}.")
    return magnitude


def _source_duration(
    survey: Survey, least_s: float, ledger: Ledger
) -> tuple[float, str, _duration.Picks | None]:
    """The longest duration to allow, and where it comes from."""
    sensors, event, settings, magnitude = (
        survey.sensors,
        survey.event,
        survey.settings,
        survey.magnitude,
    )
    if settings.duration_s:
        return settings.duration_s, "setting", None
    picks, why = None, f"as it is below {_duration.MEASURED_FROM_MW:g}"
    if magnitude >= _duration.MEASURED_FROM_MW and not survey.passband.leaves(_duration.MIDDLE_HZ):
        why = f"as the records end at {survey.passband.highest_hz:.2g} Hz, short of 1–3 Hz"
    elif magnitude >= _duration.MEASURED_FROM_MW:
        model = settings.earth_model
        paths = ray_paths(["P"], [_FAR_DEG], [0.0], event.depth_km, earth_model=model)
        measured, picks = _duration.measure_duration(
            sensors, model, event.depth_km, magnitude, rays_of(paths).lag_s[0, 0, 1]
        )
        if measured and measured > _duration.LONGEST_S:
            raise InputError(
                f"The 1–3 Hz P signal lasts {measured:.0f} s, too long for SCARDEC, which holds "
                f"up to {_duration.LONGEST_S:.0f} s. Use jaxsrc wphase, or give --duration if "
                "another earthquake prolongs the signal."
            )
        why = "as too few records hold a 1–3 Hz signal"
        if measured and measured * survey.passband.restored((0, np.inf)).passes_hz[0] > 1:
            why = "as the records' filter would hide a pedestal as long as the 1–3 Hz signal"
        elif measured:
            return (
                max(measured, least_s),
                "waveforms" if least_s > measured else "high frequencies",
                picks,
            )
    duration = min(_duration.expected_duration_s(magnitude), _duration.LONGEST_S)
    if least_s > duration:
        return least_s, "waveforms", None
    ledger.warn(
        f"The longest source duration, {duration:.0f} s, was taken from the magnitude, {why}. "
        "--duration overrides it."
    )
    return duration, "magnitude", None


class _Arrivals(NamedTuple):
    """At one station."""

    p_s: float
    onset_s: float
    """Of the wave that is fitted, on the flattened Earth. The others count from it."""
    depth_phase_s: float
    unmodelled_s: dict[str, float]
    """The phases at which a window must end, by name."""


def _arrivals(
    sensors: list[Sensor], wave: str, event: Event, plan: Plan, model: str
) -> Callable[[int], _Arrivals]:
    """Traces the rays to all sensors. The function returned takes a sensor's index."""
    depth = ray_depth_km(event, plan)
    distances = np.array([sensor.distance_deg for sensor in sensors] + [_FAR_DEG])
    azimuths = np.array([sensor.azimuth_deg for sensor in sensors] + [0.0])
    paths = ray_paths([wave] * distances.size, distances, 0 * distances, depth, earth_model=model)
    flattening_s = ellipticity_delays_s(paths, distances, azimuths, event.latitude)[:, _DIRECT]
    has_depth_phase, lags_s = rays_of(paths).spreading_s[:, :, 1] != 0, rays_of(paths).lag_s

    @functools.cache
    def at(index: int) -> _Arrivals:
        distance = sensors[index].distance_deg
        arrival = functools.partial(
            arrival_s, model, distance_deg=distance, depth_km=event.depth_km
        )
        # The hypocentre sets when the wave arrives, whatever depth is being tried.
        onset = float(paths.arrival_s[index]) if depth == event.depth_km else arrival(wave[0])
        onset += flattening_s[index]
        with_pp = wave == "P" and distance >= PP_FROM_DEG
        later = "SS" if wave == "SH" else "PPP" if with_pp else "PP"
        unmodelled, depth_phase_s = {later: arrival(later) - onset}, lags_s[index, _DIRECT, 1]
        # Near a deep source, a depth phase turns among the discontinuities of the mantle.
        if not has_depth_phase[index, _DIRECT]:
            depth_phase_s = _NEAR_DEPTH_PHASE * lags_s[-1, _DIRECT, 1]
            unmodelled["pP" if wave == "P" else "sS"] = depth_phase_s
        if with_pp and not has_depth_phase[index, _PP]:
            unmodelled["pPP"] = lags_s[index, _PP, 0] + _NEAR_DEPTH_PHASE * depth_phase_s
        return _Arrivals(arrival("P"), onset, depth_phase_s, unmodelled)

    return at


def _window_capacity(
    sensors: list[Sensor], wave: str, arrivals_at: Callable[[int], _Arrivals], plan: Plan
) -> WindowCapacity:
    rows = []
    for index, sensor in enumerate(sensors):
        ids = sensor.ids(COMPONENTS[wave])
        if ids and sensor.distance_deg <= DISTANCE_RANGES_DEG[wave][1]:
            arrivals = arrivals_at(index)
            end_s = min(one.raw.end_s - one.raw.step_s for one in sensor.channels if one.id in ids)
            recorded_s = end_s - arrivals.onset_s - 3 * plan.sigma_s
            spans = (recorded_s, min(recorded_s, *arrivals.unmodelled_s.values()))
            rows.append([longest_source_s(wave, span, arrivals.depth_phase_s) for span in spans])
    return WindowCapacity(*np.reshape(rows, (-1, 2)).T)


def _require_suited(sensor: Sensor, wave: str, plan: Plan) -> None:
    if sensor.distance_deg > DISTANCE_RANGES_DEG[wave][1]:
        raise Rejected(f"at {sensor.distance_deg:.1f}°, too far for {wave}")
    true_up_to_hz = FLAT_TO * 0.5 / sensor.channels[0].raw.step_s
    if true_up_to_hz < plan.reach_hz[1]:
        why = f", which {plan.passband.flags} calls for" * bool(plan.passband.corners_hz[0])
        raise Rejected(f"sampled too slowly for a band up to {plan.lowpass_hz:.3f} Hz{why}")


def _window(arrivals: _Arrivals, wave: str, plan: Plan) -> Window:
    """As long as the plan wants, or until the first phase that is not modelled."""
    first, free_s = min(arrivals.unmodelled_s.items(), key=lambda item: item[1])
    least, wanted = plan.window_s(wave, arrivals.depth_phase_s)
    if free_s < least:
        raise Rejected(
            f"{first}, which is not modelled, comes {free_s:.0f} s after {wave}; "
            f"the source needs {least:.0f} s"
        )
    onset = arrivals.onset_s
    return Window(onset + plan.start_s(wave), onset + least, onset + min(wanted, free_s))


def _window_traces(
    sensors: list[Sensor],
    wave: str,
    arrivals_at: Callable[[int], _Arrivals],
    plan: Plan,
    ledger: Ledger,
) -> Iterator[Trace]:
    """Each sensor's trace of one wave, if it is whole, long enough and above the noise."""
    component = COMPONENTS[wave]
    for index, sensor in enumerate(track(sensors, f"Correcting {wave}")):
        if channels := sensor.ids(component):
            with ledger.noting(channels):
                _require_suited(sensor, wave, plan)
                arrivals = arrivals_at(index)
                window = _window(arrivals, wave, plan)
                yield _measure_trace(sensor, component, window, arrivals.p_s, plan, ledger)


def _measure_trace(
    sensor: Sensor, component: str, window: Window, p_s: float, plan: Plan, ledger: Ledger
) -> Trace:
    margin, wave = 3 * plan.sigma_s, WAVES[component]
    onset_s = window.start_s - plan.start_s(wave)
    # The ground is about at rest before the onset, so a record need not hold that part.
    padded = Window(onset_s - LEAST_LEAD_S, window.least_end_s + margin, window.end_s + margin)

    def quiet_until_s(start_s: float) -> float:
        """A record that starts after P has only P's coda before its own onset."""
        return (p_s if start_s < p_s - TIMING_ERROR_S["P"] else onset_s) - TIMING_ERROR_S["P"]

    def correct(raw: Series, response: Response) -> Series:
        return high_pass_correction(plan.highpass_hz, quiet_until_s(raw.start_s), plan.passband)(
            raw, response
        )

    motion = sensor.motion(component, padded, correct)
    recorded = motion.series
    series = recorded.padded_to(window.start_s - margin)
    smooth, end = series.smoothed(plan.sigma_s), min(window.end_s, series.end_s - margin)
    amplitude = smooth.rms(window.start_s, end)
    # Noise is what comes before P; for a record that starts later, what comes before the window.
    quiet = p_s + plan.start_s("P")
    quiet = quiet if quiet - recorded.start_s >= _LEAST_QUIET_S else window.start_s
    if quiet - recorded.start_s >= _LEAST_QUIET_S:
        noise = smooth.rms(quiet - _NOISE_S, quiet)
    else:
        noise = _IN_BAND * recorded.rms(-np.inf, quiet_until_s(recorded.start_s))
    ratio = signal_to_noise(amplitude, noise)
    ledger.signal_to_noise |= dict.fromkeys(motion.channels, ratio)
    require_clear(ratio, plan.calibration.least_signal_to_noise)
    trace = Trace(sensor, component, motion.channels, series, window.start_s, end, amplitude, ratio)
    if motion.shortened:
        ledger.remarks[trace.id] = f"its window was shortened ({motion.shortened})"
    elif (lead := onset_s - recorded.start_s) < _AMPLE_LEAD_S:
        ledger.remarks[trace.id] = f"it starts only {lead:.0f} s before {wave}"
    return trace
