"""Long-period body waves: each record from before P until the surface waves come."""

import copy
import functools
from typing import Any, ClassVar

import numpy as np

from jaxsrc.centroid import (
    CentroidNotes,
    CentroidProblem,
    Greens,
    Observations,
    Steps,
    centroid_problem,
    depth_grid,
    hypocentre_within,
    long_period_arrays,
    observe,
    scan_time_shift,
)
from jaxsrc.earth import KM_PER_DEGREE, arrival_s
from jaxsrc.foundations import InputError, stage, track, working_on
from jaxsrc.greens import long_period_greens
from jaxsrc.intake import examine
from jaxsrc.methods.cmt._sizing import (
    first_magnitude,
    grade_duration,
    iterate_magnitude,
    reject_misfit_traces,
)
from jaxsrc.records import (
    LEAST_LEAD_S,
    Correction,
    EventLike,
    ExaminedRecords,
    Reach,
    Records,
    RecordsLike,
    ScreenedTraces,
    Sensor,
    Trace,
    Window,
    as_event,
    as_records,
    once_each,
    one_per_site,
    require_clear,
    require_enough,
    signal_to_noise,
    to_displacement,
    wanted_traces,
    without_outliers,
)
from jaxsrc.results import Grader
from jaxsrc.settings import CmtSettings
from jaxsrc.signals import band_pass
from jaxsrc.source import Event, half_duration_s, seismic_moment

Settings = CmtSettings
Band = tuple[float, float]
BAND_HZ, GREAT_BAND_HZ = (0.006, 0.02), (0.003, 0.01)
"""Each spans nearly two octaves, so that a shift of half a cycle cannot pass for the other sign."""
FADE_S = 80.0
_SURFACE_WAVE_KM_S = 4.7
"""Ahead of the fastest Love waves in this band."""
_DISTANCES_DEG = (25.0, 95.0)
_LEAST_AFTER_P_S, _NOISE_S = 300.0, 500.0
"""Each holds about two of the longest periods."""


class Problem(CentroidProblem):
    """One earthquake's long-period body waves, made by `prepare`. Change it with `equinox.tree_at`.

    A source is a row of strike, dip, rake (degrees), depth (km), Mw, the centroid's km north and
    east of the epicentre, and its time shift (s). Its duration is the usual one for the size that
    `prepare` found. Six tensor elements, at any scale, may stand for the three angles. A row that
    ends with the depth lies under the epicentre, and has the moment that fits best. The misfit is
    the weighted share of the spectra's energy within the band that is unexplained. Gradients reach
    `data_m`, `weights`, `delays_s` and `greens`.
    """

    _is_spectral: ClassVar[bool] = True


def _end_s(distance_deg: float) -> float:
    return distance_deg * KM_PER_DEGREE / _SURFACE_WAVE_KM_S


def reach(event: Event) -> Reach:
    return Reach(
        _DISTANCES_DEG,
        lambda d: (arrival_s("prem", "P", d, event.depth_km) - 1200, _end_s(d) + 30),
        gain_suffices=True,
        method="cmt",
        components="ZRT",
    )


def _in_bands(examined: ExaminedRecords, bands: list[Band]) -> dict[Band, ScreenedTraces]:
    """By the band that is fitted, for each of those wanted of which the records hold enough."""
    passband, factor = examined.passband, examined.calibration.amplitude_factor
    held = [band for band in map(passband.narrowed, bands) if band]
    if not held:
        raise InputError(passband.gone("the body-wave CMT", bands[0]))
    found = {}
    for band in held:
        traces, ledger = [], copy.deepcopy(examined.ledger)
        passband.report(ledger, bands[0] if band not in bands else band)
        for sensor in track(examined.sensors, "Correcting for the body-wave CMT"):
            correct = _correction(sensor, band, examined)
            for component in filter(sensor.ids, "ZRT"):
                with ledger.noting(sensor.ids(component)):
                    traces.append(_trace(sensor, component, correct, examined))
        ledger.signal_to_noise |= {id_: t.signal_to_noise for t in traces for id_ in t.channels}
        traces = without_outliers(traces, 1 / factor, factor, ledger)
        traces = wanted_traces(one_per_site(traces, ledger), ledger)
        found[band] = ScreenedTraces(traces, ledger, {c: c for c in "ZRT"}, "the CMT")
    return found


def screen(records: Records, event: Event, settings: CmtSettings) -> ScreenedTraces:
    return screen_sensors(examine(records, event, settings, reach), settings)


def screen_sensors(examined: ExaminedRecords, settings: CmtSettings) -> ScreenedTraces:
    """In the band of the preliminary magnitude."""
    great = (examined.event.magnitude or 0) >= examined.calibration.cmt_great_mw
    bands = [BAND_HZ, GREAT_BAND_HZ][:: -1 if great else 1]
    held = [band for band in bands if examined.passband.narrowed(band)] or bands
    (screened,) = _in_bands(examined, [settings.band_hz or held[0]]).values()
    return screened


def prepare(records: RecordsLike, event: EventLike, settings: CmtSettings | None = None) -> Problem:
    """Screen and correct the Z, R and T records between 25° and 95°.

    A fit at the hypocentre then chooses the band and the duration, and drops the traces that it
    cannot explain.

    Args:
        records: `Records`, paths, or an ObsPy stream, alone or in a pair with its inventory.
        event: The hypocentre and the preliminary magnitude: an `Event`, ObsPy's, or a file.
        settings: The options of the command, as keywords of `Settings`. The defaults if None.

    Returns:
        The problem, whose `misfit` is a JAX function of the source.

    Raises:
        InputError: If too few stations are usable, or a setting does not suit the records. The
            message counts the channels lost for each reason.

    Example:
        >>> settings = jaxsrc.cmt.Settings(exclude=["IU.ANMO"])
        >>> traces = jaxsrc.cmt.prepare(long_periods, event, settings)
    """
    records, event = as_records(records), as_event(event)
    settings = settings or CmtSettings()
    return prepare_from_sensors(examine(records, event, settings, reach), settings)


def prepare_from_sensors(examined: ExaminedRecords, settings: CmtSettings) -> Problem:
    """A great earthquake takes the longer periods, if these have half as many traces."""
    event, known = examined.event, examined.calibration
    with stage("reading"):
        found = _in_bands(
            examined, [settings.band_hz] if settings.band_hz else [BAND_HZ, GREAT_BAND_HZ]
        )
        traces, ledger, _, name, _ = next(iter(found.values()))
        require_enough(traces, ledger, name)
    greens = long_period_greens(settings, settings.mode_model)
    depths_km = depth_grid(event, settings.depth_range_km)
    place, (*_, longer) = hypocentre_within(event, depths_km), found.values()

    def fitted(traces: list[Trace]) -> tuple[Any, Observations, np.ndarray]:
        """The traces' entries and arrays, and the Green's functions of the hypocentre."""
        own = long_period_arrays(traces, examined, band, settings.azimuth_weights, FADE_S)
        observations = observe(own[1], event, band, is_spectral=True)
        return own, observations, steps.design(observations, *place)

    with stage("search"), working_on("Body-wave CMT"):
        for band, (traces, ledger, *_) in found.items():  # noqa: B007
            steps = Greens(Steps(greens, examined.passband.prefilter), band)
            _, observations, design = fitted(traces)
            size, _, fit = iterate_magnitude(
                observations, design, first_magnitude(observations, design)
            )
            if size < known.cmt_great_mw or len(longer.traces) < len(traces) / 2:
                break
        steps.require(observations, depths_km)
        traces = reject_misfit_traces(traces, observations, fit.predicted_m, ledger, known)
        (used, arrays), observations, design = fitted(traces)
        size, shifts, _ = iterate_magnitude(observations, design, size)
        half_s, grader = half_duration_s(seismic_moment(size)), Grader(known)
        best_s = scan_time_shift(observations, design, shifts, lambda _: half_s)[0]
    grade_duration(grader, examined.duration.lasts_s, band, half_s)
    is_great = size >= known.cmt_great_mw or band != next(iter(found))
    notes = CentroidNotes(
        event, settings, known, used, ledger, band, grader.findings, is_great, size
    )
    return centroid_problem(
        Problem, arrays, greens, notes, (shifts[0], best_s, shifts[-1]), (half_s, 0.0)
    )


def _correction(sensor: Sensor, band_hz: Band, examined: ExaminedRecords) -> Correction:
    passband = examined.passband
    correct = functools.partial(
        to_displacement,
        band=lambda f: band_pass(f, band_hz) * passband.correction(f),
        quiet_until_s=arrival_s("prem", "P", sensor.distance_deg, examined.event.depth_km),
        ring_s=15 / band_hz[0] + passband.ring_s,
        step_s=1.0,
    )
    return once_each(correct)


def _trace(sensor: Sensor, component: str, correct: Correction, examined: ExaminedRecords) -> Trace:
    p = arrival_s("prem", "P", sensor.distance_deg, examined.event.depth_km)
    # Nothing but noise comes before P, so the window fades in just ahead of it.
    start, end = sensor.edit(component).window_s(p - FADE_S, _end_s(sensor.distance_deg))
    series, channels, _ = sensor.motion(
        component, Window(p - LEAST_LEAD_S, min(p + _LEAST_AFTER_P_S, end - 2), end), correct
    )
    amplitude = series.rms(p, end)
    ratio = signal_to_noise(amplitude, series.rms(p - _NOISE_S, p))
    require_clear(ratio, examined.calibration.cmt_signal_to_noise)
    return Trace(sensor, component, channels, series, start, series.end_s, amplitude, ratio)
