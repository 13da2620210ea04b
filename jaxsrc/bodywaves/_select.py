"""From records to screened P and SH traces (Vallée et al. 2011, sections 2.1 and 2.2)."""

import copy
import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxsrc.bodywaves import _duration
from jaxsrc.bodywaves._cutting import (
    COMPONENTS,
    FAR_DEG,
    WAVES,
    arrivals_of,
    high_pass_correction,
    measure_trace,
    window_capacity,
    window_traces,
)
from jaxsrc.bodywaves._plan import (
    DISTANCE_RANGES_DEG,
    Plan,
    make_plan,
)
from jaxsrc.bodywaves._short_windows import duration_held_s
from jaxsrc.calibration import Calibration
from jaxsrc.earth import arrival_s, great_circle, ray_paths, rays_of
from jaxsrc.foundations import InputError
from jaxsrc.records import (
    LEAST_LEAD_S,
    BadEdit,
    ExaminedRecords,
    Ledger,
    Passband,
    Reach,
    ScreenedTraces,
    Sensor,
    SourceLength,
    Trace,
    Window,
    one_per_site,
    wanted_traces,
    without_outliers,
)
from jaxsrc.results import check_size
from jaxsrc.settings import BodyWaveSettings
from jaxsrc.source import Event, moment_magnitude

_LEAD_S = 600.0
_MOST_TRACES = 40
"""Each wave keeps at most so many traces, since a search takes time in proportion."""
_SAME_PLACE_DEG, _SAME_END_S = 0.1, 0.02
_METRE_SECONDS_A_NM = 1.6e-24
"""The area of P for a unit moment: the mean radiation and spreading at 60°, halved for the depth
phases and the high-pass.
"""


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
            wave: arrivals_of(self.sensors, wave, event, plan, settings.earth_model)
            for wave in COMPONENTS
        }
        if not settings.duration_s:
            seen_s = seen_s or _duration.without_margin_s(duration, origin, self.magnitude)
            capacities = (
                window_capacity(self.sensors, wave, arrivals[wave], plan) for wave in COMPONENTS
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
            traces = list(window_traces(self.sensors, wave, arrivals[wave], plan, ledger))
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
                    trace = measure_trace(sensor, trace.component, window, p_s, plan, ledger)
                is_shorter = end_s < trace.end_s - _SAME_END_S
                traces.append(dataclasses.replace(trace, end_s=end_s) if is_shorter else trace)
        return chosen._replace(traces=traces)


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
        paths = ray_paths(["P"], [FAR_DEG], [0.0], event.depth_km, earth_model=model)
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
