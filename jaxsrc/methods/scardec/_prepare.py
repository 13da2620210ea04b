"""From records to a `Problem`: the last step that knows of channels and files."""

import dataclasses
import functools
from typing import Any

import jax

from jaxsrc.bodywaves import (
    LONGEST_S,
    TIMING_ERROR_S,
    SelectedTraces,
    Survey,
    notes_of,
    problem_fields,
    reach,
    survey_of,
    wave_weights,
)
from jaxsrc.foundations import InputError, stage
from jaxsrc.greens import Structure, local_structure
from jaxsrc.intake import examine
from jaxsrc.methods.scardec import _stacking
from jaxsrc.methods.scardec._problem import Problem, cached_table
from jaxsrc.records import (
    EventLike,
    ExaminedRecords,
    Records,
    RecordsLike,
    ScreenedTraces,
    as_event,
    as_records,
    require_enough,
)
from jaxsrc.results import check_size
from jaxsrc.settings import BodyWaveSettings, ScardecSettings
from jaxsrc.source import Event, moment_magnitude

Settings = ScardecSettings
_MOST_RESIZINGS = 6
_DIRECTIVITY = 1.25
"""How much longer than it is a source seems from behind."""


def screen(records: Records, event: Event, settings: ScardecSettings) -> ScreenedTraces:
    return screen_sensors(_examine_records(records, event, settings), settings)


def screen_sensors(examined: ExaminedRecords, settings: ScardecSettings) -> ScreenedTraces:
    return survey_of(examined, settings).choose().screened_for("SCARDEC")


def _examine_records(records: Records, event: Event, settings: ScardecSettings) -> ExaminedRecords:
    return examine(records, event, settings, functools.partial(reach, settings=settings))


def prepare(
    records: RecordsLike, event: EventLike, settings: ScardecSettings | None = None
) -> Problem:
    """Screen, correct and window the records of an earthquake, and trace its rays.

    A quick fit of one function to all stations then checks the size and the duration that the band
    and the windows were chosen for, and they are chosen again until they suit.

    Args:
        records: `Records`, paths, or an ObsPy stream, alone or in a pair with its inventory.
        event: The hypocentre and the preliminary magnitude: an `Event`, ObsPy's, or a file.
        settings: The options of the command, as keywords of `Settings`. The defaults if None.

    Returns:
        The problem, whose `misfit` is a JAX function of strike, dip and rake in degrees and depth
        in km.

    Raises:
        InputError: If too few stations are usable, or a setting does not suit the records. The
            message counts the channels lost for each reason.

    Example:
        >>> problem = jaxsrc.scardec.prepare(records, event)
        >>> right, wrong = problem.misfit([[215, 22, 95, 26], [215, 22, -85, 26]])
        >>> bool(right < wrong / 2)
        True
    """
    records, event = as_records(records), as_event(event)
    settings = settings or ScardecSettings()
    with stage("reading"):
        return problem_for_duration(survey_of(_examine_records(records, event, settings), settings))


def problem_for_duration(found: Survey, seen_s: float = 0.0) -> Problem:
    """The problem for a source that lasts at least this long."""
    event, settings, news = found.event, found.settings, []
    lasts_s, known = found.duration.lasts_s, found.calibration
    least_s = seen_s
    structure = local_structure(event.latitude, event.longitude, settings)
    with stage("reading"):
        chosen = found.choose(least_s, seen_s)
        if chosen.plan and chosen.plan.duration_s < lasts_s and not settings.duration_s:
            seen_s = max(seen_s, lasts_s)
            least_s = min(max(seen_s, _DIRECTIVITY * lasts_s), LONGEST_S)
            chosen = found.choose(least_s, seen_s)
        problem = _problem(chosen, event, settings, structure)
    for _ in range(_MOST_RESIZINGS):
        with stage("sizing"):
            unnamed = {s.code for s in found.sensors if any(c.unnamed for c in s.channels)}
            pilot = _stacking.pilot(problem, cached_table(problem)[0], unnamed)
        plan, mw = notes_of(problem).plan, round(float(moment_magnitude(pilot.moment_nm)), 1)
        check_size(mw, event)
        # Shorter periods see only part of a very long source.
        mw = max(mw, round(found.duration.mw, 1))
        wanted_s = min(
            known.duration_room * pilot.end_s, pilot.end_s + known.most_room_s, LONGEST_S
        )
        too_short = (
            not settings.duration_s and wanted_s > known.lengthening_factor * plan.duration_s
        )
        # Where the windows set the duration, asking again helps only if the source has grown.
        too_short &= plan.duration_from != "windows" or pilot.end_s > max(plan.duration_s, seen_s)
        # A high-pass hides a pedestal longer than its period, and its ringing passes for source.
        too_short &= wanted_s * plan.passband.corners_hz[0] <= 1
        resized = abs(mw - plan.magnitude) > known.magnitude_tolerance
        if not (too_short or resized or pilot.sensors):
            break
        least_s, seen_s = (wanted_s, max(pilot.end_s, seen_s)) if too_short else (least_s, seen_s)
        sensors = [
            s.taken_as(pilot.sensors[s.code]) if s.code in pilot.sensors else s
            for s in found.sensors
        ]
        # A source that was cut short looks too small, so its magnitude is only ever raised.
        magnitude = max(mw, plan.magnitude) if too_short else mw if resized else plan.magnitude
        again = dataclasses.replace(found, sensors=sensors, magnitude=magnitude)
        try:
            with stage("reading"):
                anew = again.choose(least_s, seen_s)
                problem, found, chosen = _problem(anew, event, settings, structure), again, anew
        except InputError as error:
            news.append(
                f"The waveforms suggest Mw {mw:.1f} and a source of {pilot.end_s:.0f} s or more, "
                f"but the windows cannot be chosen again for that: {error}"
            )
            break
    plan = notes_of(problem).plan
    is_known = plan.duration_from in ("high frequencies", "setting")
    end_s = max(pilot.end_s, found.duration.may_last_s * (not is_known))
    if plan.outlasts == 1 and end_s > plan.duration_s + TIMING_ERROR_S["P"]:
        plan = dataclasses.replace(plan, outlasts=end_s / plan.duration_s)
    if (last := found.rewindowed(chosen._replace(plan=plan))) != chosen:
        problem = _problem(last, event, settings, structure)
    notes = notes_of(problem)
    if event.magnitude and abs(notes.plan.magnitude - event.magnitude) > known.magnitude_tolerance:
        notes.ledger.warnings.insert(
            0,
            f"The preliminary magnitude, {event.magnitude:.1f}, is far from the "
            f"{notes.plan.magnitude:.1f} that the waveforms give, so the choice of band and "
            "windows was repeated for that size.",
        )
    notes.doubts.extend(news)
    return problem


def _problem(
    chosen: SelectedTraces, event: Event, settings: BodyWaveSettings, structure: Structure
) -> Problem:
    require_enough(chosen.traces, chosen.ledger, "SCARDEC")
    return scardec_problem(problem_fields(chosen, event, settings, structure))


def scardec_problem(fields: dict[str, Any]) -> Problem:
    """From those of any `BodyWaveProblem`, whose weights it shares out by azimuth."""
    paths, given = jax.device_get((fields["greens"].paths, fields["weights"]))
    if paths.is_sh[given > 0].all():
        digest = fields["_notes"].ledger.digest()
        raise InputError(f"No P wave can be used. Add vertical channels. {digest}")
    weights = given * wave_weights(paths.azimuth_deg, paths.is_sh, given > 0)
    return Problem(**fields | {"weights": jax.device_put(weights)})
