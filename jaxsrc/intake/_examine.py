"""From records and a stated hypocentre to the sensors, band and hypocentre that methods use."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxsrc.bodywaves import MEASURED_FROM_MW, TIMING_ERROR_S
from jaxsrc.calibration import BySize, Calibration, read_calibration
from jaxsrc.core import gaussian_sigma_s
from jaxsrc.earth import arrival_s
from jaxsrc.foundations import InputError, stage
from jaxsrc.intake import _waves
from jaxsrc.intake._filter import as_given, declared_filters
from jaxsrc.intake._onset import Onset, locate, shared_onset
from jaxsrc.intake._report import no_answer, report
from jaxsrc.intake._rivals import Rivals
from jaxsrc.intake._trial import NEARLY_ALL_MOMENT, Hypothesis, Trial, TrialFit
from jaxsrc.intake._verdict import Verdict, judge
from jaxsrc.keys import HypocentreDetails
from jaxsrc.records import (
    FLAT_TO,
    ExaminedRecords,
    Reach,
    Records,
    Sensor,
    SourceLength,
    Spectra,
    gather_for_all,
    index_of,
    measure_spectra,
    read_edits,
)
from jaxsrc.results import event_record
from jaxsrc.settings import Fitting, Reading
from jaxsrc.source import Event, half_duration_s, has_doubtful_depth, seismic_moment

_DISTANCES_DEG, _SPAN_S = (15.0, 95.0), (-600.0, 2400.0)
"""The sensors at these distances are examined over this span around P, which is long enough to
resolve a corner at 3 mHz.
"""
_LOWEST_HZ, _LONGEST_HZ = BySize(0.006, 0.003), BySize(0.004, 0.0015)
"""The body waves and the long periods are fitted down to these frequencies, which lie below the
methods' bands, where a high-pass shows.
"""
_BODY_WAVES_FROM_HZ = 0.02
"""In records that end below this, P and S run into the phases that the rays lack."""
_TYPICAL_MAGNITUDE = 7.0
_SLOW, _CRUST_KM = 2.0, 28.0
"""Times the usual duration, and the default Moho. Body waves alone draw a slow source below it."""
_TRIANGLE = ((0.5, 0.5), (0.8, 0.684))
"""Shares of a triangle's moment, and the shares of its duration by which they are released."""


class _Diagnosis(NamedTuple):
    hypothesis: Hypothesis
    onset: Onset | None
    verdict: Verdict | None = None
    """None if too few records could be fitted to judge by."""
    duration: SourceLength = SourceLength()


def examine(
    records: Records, event: Event, settings: Fitting, reach: Callable[[Event], Reach]
) -> ExaminedRecords:
    return examine_for_all(records, event, settings, [reach])[0]


def examine_for_all(
    records: Records, event: Event, settings: Fitting, reaches: Sequence[Callable[[Event], Reach]]
) -> list[ExaminedRecords]:
    """For each of several methods. The files are read again only if the hypocentre has moved."""
    calibration = read_calibration(settings.calibration)
    edits = read_edits(settings.traces) if settings.traces else []

    def p_reach(distance_deg: float) -> tuple[float, float]:
        p_s = arrival_s("iasp91", "P", distance_deg, event.depth_km)
        return p_s + _SPAN_S[0], p_s + _SPAN_S[1]

    with stage("reading"):
        wanted = [Reach(_DISTANCES_DEG, p_reach, True), *(reach(event) for reach in reaches)]
        own, *gathered = gather_for_all(records, event, settings, wanted, edits)
    with stage("sizing"):
        found = _diagnose(own.sensors, event, settings, index_of(records).declared, calibration)
    if found.hypothesis.event != event:
        with stage("reading"):
            wanted = [reach(found.hypothesis.event) for reach in reaches]
            gathered = gather_for_all(records, found.hypothesis.event, settings, wanted, edits)
    for _, ledger in gathered:
        report(ledger, event, found.hypothesis.event, found.verdict)
        ledger.details["hypocentre"] = _details(event, found, settings)
    return [
        ExaminedRecords(*found.hypothesis, *one, calibration, found.duration) for one in gathered
    ]


def _details(given: Event, found: _Diagnosis, settings: Fitting) -> HypocentreDetails:
    scanned = found.verdict if not settings.depth_range_km else None
    return {
        "given": event_record(given),
        "delay_s": found.onset.delay_s if found.onset else None,
        "depth_doubtful": has_doubtful_depth(given),
        "scanned_depth_km": scanned.standing.depth_km if scanned else None,
    }


def _windows(
    sensors: list[Sensor],
    given: Event,
    spectra: Spectra,
    band_hz: tuple[float, float],
    calibration: Calibration,
) -> tuple[_waves.Waves | None, _waves.Waves | None, float]:
    """The body waves and the long periods that the records hold, and the function's step."""
    magnitude = given.magnitude or spectra.magnitude or _TYPICAL_MAGNITUDE
    if (spectra.magnitude or 0) > magnitude + calibration.magnitude_tolerance:
        magnitude = spectra.magnitude or magnitude
    coarsest_s = np.median([sensor.vertical.raw.step_s for sensor in sensors] or [1.0])
    lowpass_hz = max(calibration.lowpass_hz.at(magnitude), band_hz[0])
    lowpass_hz = min(lowpass_hz, max(FLAT_TO / 3 / coarsest_s, _BODY_WAVES_FROM_HZ))
    step_s = _waves.STEP_IN_SIGMAS * gaussian_sigma_s(lowpass_hz)
    body = None
    if band_hz[1] > _BODY_WAVES_FROM_HZ:
        body = _waves.body_waves(sensors, given, _LOWEST_HZ.at(magnitude), step_s)
    return body, _waves.long_periods(sensors, given, _LONGEST_HZ.at(magnitude), step_s), step_s


def _diagnose(
    sensors: list[Sensor],
    given: Event,
    settings: Fitting,
    reading: Reading,
    calibration: Calibration,
) -> _Diagnosis:
    spectra = measure_spectra(sensors, given)
    band_hz = reading.passes_hz if reading.filtered else spectra.cuts_hz
    onset = shared_onset(_waves.well_spread(sensors), given, band_hz, calibration)
    shapes = declared_filters(as_given(reading, spectra), reading)
    body, long_periods, step_s = _windows(sensors, given, spectra, band_hz, calibration)
    bands = [waves for waves in (body, long_periods) if waves]
    if not bands:
        if len({shape.zero_phase for shape in shapes}) > 1:
            raise InputError(
                "Too few records show whether the filter of --filtered was causal. Give "
                "--filter-phase causal or --filter-phase zero."
            )
        if spectra.cuts_hz[0] and not reading.filtered:
            raise InputError(
                f"The records hold little below {spectra.cuts_hz[0]:.2g} Hz, and too few can be "
                "fitted to show why. Give --filtered LOW HIGH, or --filtered 0 0 for no filter."
            )
        return _Diagnosis(Hypothesis(given, shapes[0]), onset)

    rivals = Rivals(
        given,
        settings,
        Trial(bands, step_s, calibration),
        Trial(bands[:1], step_s, calibration),
        _waves.DEPTHS_KM if body else _waves.LONG_PERIOD_DEPTHS_KM,
        spectra,
        onset,
        locate(onset, given) if onset else None,
    )
    verdict = judge(rivals, shapes)
    standing = verdict.standing
    # In windows that are too short, the user's word on the filter or the depth would not help.
    if verdict.others and not rivals.trial.fills_windows(standing):
        raise InputError(no_answer(standing, verdict.others[0], given))
    return _Diagnosis(
        standing.hypothesis._replace(event=_as_used(standing.hypothesis.event, given)),
        onset,
        verdict,
        _duration(rivals.trial, standing, long_periods is not None),
    )


def _as_used(event: Event, given: Event) -> Event:
    """With the origin time given, if P would come about as early from that."""
    is_on_time = abs(event.timestamp - given.timestamp) <= TIMING_ERROR_S["P"]
    return dataclasses.replace(
        event,
        time=given.time if is_on_time else event.time,
        depth_fixed=given.depth_fixed and event.depth_km == given.depth_km,
    )


def _duration(trial: Trial, fit: TrialFit, has_long_periods: bool) -> SourceLength:
    """Coda passes for more of a moderate source, and a high-pass hides a pedestal under any."""
    event, passband = fit.hypothesis
    if max(fit.mw, event.magnitude or 0) < MEASURED_FROM_MW or passband.corners_hz[0]:
        return SourceLength(has_long_periods)
    if not has_long_periods:
        return SourceLength(may_last_s=trial.release_s(fit, NEARLY_ALL_MOMENT))
    # The first is too long for a source that ends strongly, and the second for one with a tail.
    lasts_s = min(trial.release_s(fit, share) / time for share, time in _TRIANGLE)
    if lasts_s > 2 * _SLOW * half_duration_s(seismic_moment(fit.mw)) and fit.depth_km < _CRUST_KM:
        return SourceLength(True, lasts_s, fit.mw, deepest_km=_CRUST_KM)
    return SourceLength(True, lasts_s, fit.mw)
