"""P and SH windows, and Green's functions that keep each depth's true arrival time."""

import dataclasses
import functools
from typing import Any

import jax
import numpy as np

from jaxsrc.bodywaves import (
    Survey,
    fields_of_problem,
    problem_fields,
    reach,
    survey_of,
)
from jaxsrc.foundations import InputError, stage
from jaxsrc.greens import local_structure
from jaxsrc.intake import examine
from jaxsrc.methods import scardec
from jaxsrc.methods.scardec import problem_for_duration
from jaxsrc.methods.subevents._problem import Problem
from jaxsrc.records import (
    EventLike,
    Records,
    RecordsLike,
    ScreenedTraces,
    as_event,
    as_records,
    require_enough,
)
from jaxsrc.results import starting_plane
from jaxsrc.settings import BodyWaveSettings, SubeventSettings
from jaxsrc.source import Event, depths_around

Settings = SubeventSettings
_IN_SLAB_KM = 70.0
_NAME = "a search for subevents"
_DOWN_SLAB_KM = 110.0
"""A rupture inside a slab can run far down it."""


def _scardec_settings(settings: SubeventSettings) -> dict[str, Any]:
    return {f.name: getattr(settings, f.name) for f in dataclasses.fields(BodyWaveSettings)}


def _survey(records: Records, event: Event, settings: SubeventSettings) -> Survey:
    examined = examine(records, event, settings, functools.partial(reach, settings=settings))
    shared, depth_km = _scardec_settings(settings), examined.event.depth_km
    if depth_km > _IN_SLAB_KM and not settings.depth_range_km:
        shared["depth_range_km"] = depths_around(depth_km, 0, _DOWN_SLAB_KM)
    return survey_of(examined, scardec.Settings(**shared))


def screen(records: Records, event: Event, settings: SubeventSettings) -> ScreenedTraces:
    return _survey(records, event, settings).choose().screened_for(_NAME)


def prepare(
    records: RecordsLike, event: EventLike, settings: SubeventSettings | None = None
) -> Problem:
    """Screen and window the records as SCARDEC does.

    Args:
        records: `Records`, paths, or an ObsPy stream, alone or in a pair with its inventory.
        event: The hypocentre and the preliminary magnitude: an `Event`, ObsPy's, or a file.
        settings: The options of the command, as keywords of `Settings`. The defaults if None.

    Returns:
        The problem, whose `misfit` is a JAX function of a chain of sources.

    Raises:
        InputError: If too few stations are usable, or a setting does not suit the records. The
            message counts the channels lost for each reason.

    Example:
        >>> settings = jaxsrc.subevents.Settings(start="demo", max_subevents=2)
        >>> traces = jaxsrc.subevents.prepare(records, event, settings)
    """
    records, event = as_records(records), as_event(event)
    settings = settings or SubeventSettings()
    start, warnings = starting_plane(settings, event)
    with stage("reading"):
        found = _survey(records, event, settings)
        if start is not None and settings.duration_s:
            chosen, event = found.choose(), found.event
            require_enough(chosen.traces, chosen.ledger, _NAME)
            structure = local_structure(event.latitude, event.longitude, settings)
            fields = problem_fields(found.rewindowed(chosen), event, settings, structure)
        else:
            # SCARDEC's preparation finds the size and the duration that the waveforms call for.
            fields = fields_of_problem(problem_for_duration(found))
    notes = dataclasses.replace(fields["_notes"], settings=settings, start=start)
    notes.ledger.warnings += warnings
    if any(cut >= notes.plan.duration_s for cut in settings.cuts_s):
        raise InputError(
            f"A --cut lies past the source's {notes.plan.duration_s:.0f} s. Give a longer "
            "--duration."
        )
    weights = np.array([trace["given_weight"] for trace in notes.traces])
    span_s = np.ptp(notes.plan.support_s("SH"))
    limits = np.array([settings.damping, notes.calibration.negative_grades.c, span_s])
    fields |= jax.device_put({"weights": weights, "_limits": limits})
    return Problem(**fields | {"_notes": notes}, _deconvolution=settings.deconvolution)
