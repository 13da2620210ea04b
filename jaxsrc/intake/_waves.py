"""The windows on which every hypothesis is tried: some P and SH waves, and some long periods.

The windows are cut once, from the records as they are. A hypothesis changes only the predictions.
"""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float
from scipy import fft

from jaxsrc.bodywaves import TIMING_ERROR_S, UNIT_TENSORS
from jaxsrc.centroid import STEP_S, TIMES_S, Greens, Observations, Steps, deviatoric_weights
from jaxsrc.core import LEAD_SAMPLES, Band, Names, elementary_traces, traces_of
from jaxsrc.earth import (
    KM_PER_DEGREE,
    PP_FROM_DEG,
    arrival_s,
    great_circle,
    ray_paths,
)
from jaxsrc.greens import RayPhases, local_structure, long_period_greens, radiation_weights
from jaxsrc.records import LEAST_LEAD_S, Rejected, Sensor, Window, to_displacement
from jaxsrc.settings import BodyWaveSettings, Fitting
from jaxsrc.signals import band_pass, butterworth, ramp
from jaxsrc.source import Event

LENGTH, PERIOD = 128, 256
"""Samples of a window, and of the Fourier transform in which it is predicted."""
STEP_IN_SIGMAS = 1.5
DEPTHS_KM = np.concatenate(
    [[3, 6, 9, 13, 17, 22, 28], np.linspace(36, 146, 12), np.linspace(160, 700, 38).round()]
)
"""From one to the next, sP moves by at most a third of the shortest period that is fitted."""
LONG_PERIOD_DEPTHS_KM = np.array([13.5, 25.5, 45.5, 70.5, *np.arange(110.5, 700, 50)])
"""The long periods change slowly with depth, and each depth costs a sum of modes."""
_LEAST_SITES = 3
_DEPTHS_A_TABLE = 19
_TIMED_DEPTHS_KM = (0.0, 20.0, 35.0, 210.0, 410.0, 660.0, 760.0)
"""Between these, a travel time is nearly linear in depth."""
_EACH_TIMED_DEPTH, _TIMED_DEG = np.eye(len(_TIMED_DEPTHS_KM)), np.arange(20.0, 101, 2)
LEAD = 32
"""Samples before the onset, where a zero-phase filter or an earlier origin puts signal."""
_P_SITES, _SH_SITES, _LONG_PERIOD_SITES = 16, 12, 10
_LONG_PERIOD_STEP_S, _LONG_PERIOD_TOP_HZ, _LONG_PERIOD_ERROR_S = 17.0, 0.01, 6.0
_SURFACE_WAVE_KM_S, _LEAST_LONG_WINDOW_S = 4.7, 300.0
_SLOWNESS_S_KM = {"P": 0.06, "SH": 0.115}
"""At 60°. The stations' own delays take up the difference at other distances."""
_POLES = np.exp(1j * np.pi * np.array([5, 7]) / 8)
"""These are the poles of the four-pole Butterworth filter, without their conjugates."""
_RINGING_SHARE = 0.1
"""A transient that has less of its amplitude left inside the window is ignored."""

Elements = Complex[np.ndarray, "5 trace f"]


@dataclasses.dataclass(frozen=True, eq=False)
class Waves:
    """Windows of one band. Each is scaled to unit norm, and its predictions likewise."""

    sites: list[str]
    step_s: float
    data: Float[np.ndarray, "trace time"]
    inside: Float[np.ndarray, "trace time"]
    transients: Float[np.ndarray, "trace time mode"]
    """An orthonormal basis of the ringing that the unknown past of each record may have left."""
    scales: Float[np.ndarray, " trace"]
    reach_s: Float[np.ndarray, " trace"]
    """How much earlier or later than predicted each trace may be."""
    slowness_s_km: Float[np.ndarray, "trace 2"]
    """How much earlier it comes from a source that lies 1 km further north, or east."""
    elements: Callable[[Event], Elements]
    """The spectra of the windows, in metres, for a step in each of `UNIT_TENSORS`."""

    @functools.cached_property
    def frequency_hz(self) -> Float[np.ndarray, " f"]:
        return fft.rfftfreq(PERIOD, self.step_s)

    def seen(self, spectra: Complex[np.ndarray, "*batch trace f"]) -> np.ndarray:
        """As time series, treated as the data were."""
        return _without(self.transients, fft.irfft(spectra)[..., :LENGTH] * self.inside)


def _without(transients: Float[np.ndarray, "trace time mode"], series: np.ndarray) -> np.ndarray:
    ringing = transients @ (transients.swapaxes(1, 2) @ series[..., None])
    return np.asarray(series - ringing[..., 0])


class _Cut(NamedTuple):
    sensor: Sensor
    component: str
    start_s: float
    """The window's start, after the origin time that was given."""
    values: Float[np.ndarray, " time"]
    inside: Float[np.ndarray, " time"]
    age_s: Float[np.ndarray, " time"]
    """The time of each sample since the start of the record."""


def well_spread(
    sensors: Sequence[Sensor], count: int = _P_SITES, component: str = "Z"
) -> list[Sensor]:
    """Some sensors within reach of the rays, one a site and all around the source."""
    near = [one for one in sensors if 30 <= one.distance_deg <= 90]
    by_rate = sorted(near, key=lambda one: -max(one.channels[0].raw.step_s, 0.1))
    return _around([one for one in by_rate if one.ids(component)], count)


def _around(sensors: Sequence[Sensor], count: int) -> list[Sensor]:
    """Choose sensors around the epicentre. Where a site has several, the last one counts."""
    around = sorted({one.site: one for one in sensors}.values(), key=lambda one: one.azimuth_deg)
    rows = np.unique(np.linspace(0, len(around) - 1, count).round().astype(int))
    return [around[row] for row in rows] if around else []


def _transients(cut: _Cut, poles: Complex[np.ndarray, " pole"]) -> Float[np.ndarray, "time mode"]:
    """The natural modes of our own filter, which are all that a record's missing past can excite.

    So a record that starts within a filter's precursors, or has an offset, is fitted exactly.
    """

    def modes(age_s: np.ndarray) -> np.ndarray:
        waves = np.exp(np.maximum(age_s, 0)[:, None] * poles)
        return np.hstack([waves.real, waves.imag])

    whole = np.linalg.qr(modes(np.arange(PERIOD) * (cut.age_s[1] - cut.age_s[0])), mode="r")
    inside = modes(cut.age_s) @ np.linalg.pinv(whole) * cut.inside[:, None]
    basis, shares, _ = np.linalg.svd(inside, full_matrices=False)
    return np.asarray(basis * (shares > _RINGING_SHARE))


def _waves(
    cuts: Sequence[_Cut],
    step_s: float,
    poles: Complex[np.ndarray, " pole"],
    reach_s: Sequence[float],
    slowness_s_km: Sequence[float],
    elements: Callable[[Event], Elements],
) -> Waves:
    transients = np.array([_transients(cut, poles) for cut in cuts])
    data = _without(transients, np.array([cut.values * cut.inside for cut in cuts]))
    scales = 1 / (np.linalg.norm(data, axis=1) + 1e-30)
    toward = np.radians([cut.sensor.azimuth_deg for cut in cuts])
    return Waves(
        [cut.sensor.site for cut in cuts],
        step_s,
        (data * scales[:, None]).astype("f4"),
        np.array([cut.inside for cut in cuts], "f4"),
        transients.astype("f4"),
        scales,
        np.array(reach_s),
        np.transpose([np.cos(toward), np.sin(toward)] * np.array(slowness_s_km)),
        elements,
    )


def _places(cuts: Sequence[_Cut]) -> Float[np.ndarray, "trace 2"]:
    return np.array([(cut.sensor.latitude, cut.sensor.longitude) for cut in cuts])


def _delayed(frequency_hz: np.ndarray, delays_s: np.ndarray) -> Complex[np.ndarray, "trace f"]:
    return np.exp(-2j * np.pi * frequency_hz * delays_s[:, None])


@functools.cache
def _time_curves_s(wave: str) -> Float[np.ndarray, "depth distance"]:
    return np.array(
        [[arrival_s("iasp91", wave, x, depth) for x in _TIMED_DEG] for depth in _TIMED_DEPTHS_KM]
    )


def _travel_times_s(wave: str, distances_deg: np.ndarray) -> Float[np.ndarray, "depth trace"]:
    return np.array([np.interp(distances_deg, _TIMED_DEG, row) for row in _time_curves_s(wave)])


def body_waves(
    sensors: Sequence[Sensor], given: Event, highpass_hz: float, step_s: float
) -> Waves | None:
    """P and SH, until the first phase that the rays lack. None if there are too few."""
    sigma_s, cuts = step_s / STEP_IN_SIGMAS, []
    wanted = [(one, "Z") for one in well_spread(sensors)]
    wanted += [(one, "T") for one in well_spread(sensors, _SH_SITES, "T")]
    for sensor, component in wanted:
        lacking = "SS" if component == "T" else "PP" + "P" * (sensor.distance_deg >= PP_FROM_DEG)
        onset_s, end_s = (
            arrival_s("iasp91", phase, sensor.distance_deg, given.depth_km)
            for phase in ("P" if component == "Z" else "S", lacking)
        )
        times_s = onset_s + step_s * (np.arange(LENGTH) - LEAD)
        correct = functools.partial(
            to_displacement,
            band=lambda f: butterworth(f, highpass_hz, 4),
            quiet_until_s=onset_s - TIMING_ERROR_S["P"],
            ring_s=5 / highpass_hz,
            step_s=min(step_s / 4, 1.0),
        )
        window = Window(onset_s - LEAST_LEAD_S, onset_s + 30, min(end_s, times_s[-1]) + 2 * sigma_s)
        with contextlib.suppress(Rejected):
            recent = sensor.since(times_s[0] - 1.5 / highpass_hz)
            series = recent.motion(component, window, correct).series
            inside = (times_s >= series.start_s + sigma_s) & (times_s <= series.end_s - 2 * sigma_s)
            values = series.smoothed(sigma_s).at(times_s)
            cuts.append(
                _Cut(sensor, component, times_s[0], values, inside, times_s - series.start_s)
            )
    waves = ["P" if cut.component == "Z" else "SH" for cut in cuts]
    if waves.count("P") <= _LEAST_SITES:
        return None
    frequency_hz, is_sh = fft.rfftfreq(PERIOD, step_s), np.equal(waves, "SH")
    band = butterworth(frequency_hz, highpass_hz, 4)
    early_s = np.array([cut.start_s for cut in cuts]) + LEAD_SAMPLES * step_s
    structure = local_structure(given.latitude, given.longitude, BodyWaveSettings())

    @functools.cache
    def travel_times_s(latitude: float, longitude: float) -> Float[np.ndarray, "depth trace"]:
        distances_deg = great_circle(latitude, longitude, *_places(cuts).T)[0]
        return np.where(is_sh, *(_travel_times_s(wave, distances_deg) for wave in "SP"))

    @functools.cache
    def table(number: int) -> Float[np.ndarray, "depth 5 trace time"]:
        """From the epicentre given. Another changes the waves' times, but hardly their shape."""
        depths_km = DEPTHS_KM[number * _DEPTHS_A_TABLE :][:_DEPTHS_A_TABLE]
        bearings = np.transpose([(c.sensor.distance_deg, c.sensor.azimuth_deg) for c in cuts])
        names, middle_km, zeros = Names((), ()), float(np.median(depths_km)), np.zeros(len(cuts))
        paths = ray_paths(waves, bearings[0], bearings[1], middle_km)
        # Our own high-pass is applied below.
        bare = traces_of(names, LENGTH, Band(0.0, sigma_s), zeros - LEAD_SAMPLES * step_s, step_s)
        three = elementary_traces(RayPhases.of(paths, structure, middle_km), bare, depths_km)
        weights = radiation_weights(UNIT_TENSORS[:, None], paths.azimuth_deg, paths.is_sh)
        return np.einsum("emr,dert->dmrt", weights, three - three[..., :1])

    def elements(event: Event) -> Elements:
        node = np.abs(DEPTHS_KM - event.depth_km).argmin()
        shares = [np.interp(event.depth_km, _TIMED_DEPTHS_KM, row) for row in _EACH_TIMED_DEPTH]
        onsets_s = shares @ travel_times_s(event.latitude, event.longitude)
        late_s = onsets_s - early_s + (event.timestamp - given.timestamp)
        series = table(node // _DEPTHS_A_TABLE)[node % _DEPTHS_A_TABLE]
        return fft.rfft(series, PERIOD) * (band * _delayed(frequency_hz, late_s))

    errors_s, slownesses = ([by[wave] for wave in waves] for by in (TIMING_ERROR_S, _SLOWNESS_S_KM))
    return _waves(cuts, step_s, 2 * np.pi * highpass_hz * _POLES, errors_s, slownesses, elements)


def _steepening(frequency_hz: Float[np.ndarray, " f"]) -> Complex[np.ndarray, " f"]:
    """In high-passed records, the periods just short of the band would otherwise drown it."""
    return np.asarray(butterworth(frequency_hz, 1.3 * _LONG_PERIOD_TOP_HZ, 8, high=False))


def long_periods(
    sensors: Sequence[Sensor], given: Event, lowest_hz: float, function_step_s: float
) -> Waves | None:
    """Whole seismograms until the surface waves, from sensors with full responses, or None."""
    step_s = function_step_s * max(round(_LONG_PERIOD_STEP_S / function_step_s), 1)
    times_s, band_hz, cuts = step_s * np.arange(LENGTH), (lowest_hz, _LONG_PERIOD_TOP_HZ), []
    whole = [one for one in sensors if one.ids("Z") and not one.gain_only]
    whole.sort(key=lambda one: (round(one.vertical.raw.end_s, -3), one.vertical.raw.step_s))
    for sensor in _around(whole, _LONG_PERIOD_SITES):
        p_s = arrival_s("prem", "P", sensor.distance_deg, given.depth_km)
        end_s = min(sensor.distance_deg * KM_PER_DEGREE / _SURFACE_WAVE_KM_S, times_s[-1])
        correct = functools.partial(
            to_displacement,
            band=lambda f: band_pass(f, band_hz) * _steepening(f),
            quiet_until_s=p_s,
            ring_s=10 / lowest_hz,
            step_s=4.0,
        )
        for component in filter(sensor.ids, "ZT"):
            with contextlib.suppress(Rejected):
                window = Window(p_s - LEAST_LEAD_S, p_s + _LEAST_LONG_WINDOW_S, end_s)
                series = sensor.motion(component, window, correct).series
                inside = (times_s >= max(series.start_s, p_s - 200)) & (times_s < series.end_s - 20)
                age_s = times_s - series.start_s
                cuts.append(_Cut(sensor, component, 0.0, series.at(times_s), inside, age_s))
    if len({cut.sensor.site for cut in cuts}) < _LEAST_SITES:
        return None
    frequency_hz, blank = fft.rfftfreq(PERIOD, step_s), np.zeros((len(cuts), TIMES_S.size))
    axes = np.array([cut.sensor.direction(cut.component) for cut in cuts])
    stations = Observations(_places(cuts), blank[:, 0], axes, blank, blank, band_hz)
    greens = Greens(Steps(long_period_greens(Fitting(), "prem")), band_hz)
    fade = ramp(TIMES_S, TIMES_S[-1], TIMES_S[-1] - 200) * STEP_S / step_s
    fourier = _delayed(frequency_hz, TIMES_S) * fade[:, None] * _steepening(frequency_hz)
    mix = np.array([deviatoric_weights(tensor) for tensor in UNIT_TENSORS])

    @functools.cache
    def spectra(latitude: float, longitude: float, depth_km: float) -> Elements:
        return (
            np.tensordot(mix, greens.design(stations, latitude, longitude, depth_km), 1) @ fourier
        )

    def elements(event: Event) -> Elements:
        depth_km = LONG_PERIOD_DEPTHS_KM[np.abs(LONG_PERIOD_DEPTHS_KM - event.depth_km).argmin()]
        late_s = np.array([event.timestamp - given.timestamp])
        return spectra(event.latitude, event.longitude, depth_km) * _delayed(frequency_hz, late_s)

    # Each pole of the low-pass prototype makes two of the band-pass.
    half, middle = np.pi * np.ptp(band_hz) * _POLES, 4 * np.pi**2 * np.prod(band_hz)
    poles = np.ravel([half + sign * np.sqrt(half**2 - middle) for sign in (1, -1)])
    errors_s, slownesses = ([x] * len(cuts) for x in (_LONG_PERIOD_ERROR_S, _SLOWNESS_S_KM["SH"]))
    return _waves(cuts, step_s, poles, errors_s, slownesses, elements)
