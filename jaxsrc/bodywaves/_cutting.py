"""The window of P or SH at each sensor, and the trace that is corrected and measured in it."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jaxsrc.bodywaves._plan import (
    DISTANCE_RANGES_DEG,
    TIMING_ERROR_S,
    Plan,
    longest_source_s,
)
from jaxsrc.bodywaves._short_windows import WindowCapacity
from jaxsrc.core import HIGH_PASS_POLES
from jaxsrc.earth import PP_FROM_DEG, arrival_s, ray_paths, rays_of
from jaxsrc.foundations import track
from jaxsrc.greens import ellipticity_delays_s
from jaxsrc.records import (
    FLAT_TO,
    LEAST_LEAD_S,
    Ledger,
    Passband,
    Rejected,
    Response,
    Sensor,
    Trace,
    Window,
    require_clear,
    signal_to_noise,
    to_displacement,
)
from jaxsrc.signals import Series, butterworth
from jaxsrc.source import Event

COMPONENTS = {"P": "Z", "SH": "T"}
WAVES = {"Z": "P", "T": "SH"}
_LEAST_QUIET_S, _AMPLE_LEAD_S, _NOISE_S = 15.0, 100.0, 300.0
_IN_BAND = 0.5
"""This share of the noise counts where it is too short to smooth. Microseisms leave little in the
band but a wrong offset.
"""
_DIRECT, _PP = 0, 2
"""Among the families of rays."""
FAR_DEG = 70.0
"""Here the depth phases of any source are simple rays."""
_NEAR_DEPTH_PHASE = 0.7
"""The least delay of a depth phase that leaves at a flat angle, over that of a steep one."""


def ray_depth_km(event: Event, plan: Plan) -> float:
    """The depth that rays are traced from: the hypocentre's, brought within the search."""
    return float(np.clip(event.depth_km, *plan.depth_range_km))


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


class _Arrivals(NamedTuple):
    """At one station."""

    p_s: float
    onset_s: float
    """The onset of the wave that is fitted, on the flattened Earth. The others count from it."""
    depth_phase_s: float
    unmodelled_s: dict[str, float]
    """The phases at which a window must end, by name."""


def arrivals_of(
    sensors: list[Sensor], wave: str, event: Event, plan: Plan, model: str
) -> Callable[[int], _Arrivals]:
    """Traces the rays to all sensors. The function returned takes a sensor's index."""
    depth = ray_depth_km(event, plan)
    distances = np.array([sensor.distance_deg for sensor in sensors] + [FAR_DEG])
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


def window_capacity(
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


def window_traces(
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
                yield measure_trace(sensor, component, window, arrivals.p_s, plan, ledger)


def measure_trace(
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
