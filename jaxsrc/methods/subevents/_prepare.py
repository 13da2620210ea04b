"""P and SH windows, and Green's functions that keep each depth's true arrival time."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxsrc.bodywaves import (
    LENGTHS,
    WAVES,
    Plan,
    Survey,
    cut_windows,
    depth_nodes,
    phases_for,
    ray_depth_km,
    reach,
    survey_of,
)
from jaxsrc.earth import slowness_vectors_s_km
from jaxsrc.foundations import InputError, stage
from jaxsrc.greens import local_structure, timed_traces
from jaxsrc.intake import examine
from jaxsrc.methods import scardec, slip
from jaxsrc.methods.scardec import problem_for_duration
from jaxsrc.methods.subevents._objective import MOST_SHIFT, ChainTable
from jaxsrc.records import (
    EventLike,
    Ledger,
    Records,
    RecordsLike,
    ScreenedTraces,
    Trace,
    as_event,
    as_records,
    require_enough,
)
from jaxsrc.results import starting_plane
from jaxsrc.settings import BodyWaveSettings, SubeventSettings, take
from jaxsrc.signals import ramp
from jaxsrc.solvers import padded_rows
from jaxsrc.source import Event, depths_around

Settings = SubeventSettings
_DEPTH_NODES = 80
_IN_SLAB_KM = 70.0
_NAME = "a search for subevents"
_DOWN_SLAB_KM = 110.0
"""A rupture inside a slab can run far down it."""


class ProblemData(NamedTuple):
    """What a `Problem` holds."""

    event: Event
    settings: SubeventSettings
    plan: Plan
    traces: list[Trace]
    ledger: Ledger
    table: ChainTable
    norms_m: np.ndarray
    unit: float
    """The moment of a unit pulse, in `MOMENT_UNIT_NM`."""
    start: np.ndarray | scardec.Problem
    finite_fault: Callable[..., slip.Problem]
    """Prepares it for a `seed`, should its patches be needed."""


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """One earthquake's body waves and starting mechanism, made by `prepare` for `invert`."""

    _prepared: ProblemData


def data_of(problem: Problem) -> ProblemData:
    return problem._prepared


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
    """Screen and window the records as SCARDEC does, and tabulate the Green's functions.

    Args:
        records: `Records`, paths, or an ObsPy stream, alone or in a pair with its inventory.
        event: The hypocentre and the preliminary magnitude: an `Event`, ObsPy's, or a file.
        settings: The options of the command, as keywords of `Settings`. The defaults if None.

    Returns:
        The P and SH traces, for `invert`.

    Raises:
        InputError: If too few stations are usable, or a setting does not suit the records. The
            message counts the channels lost for each reason.

    Example:
        >>> settings = jaxsrc.subevents.Settings(start="demo", max_subevents=2)
        >>> traces = jaxsrc.subevents.prepare(records, event, settings)
    """
    records, event = as_records(records), as_event(event)
    settings = settings or SubeventSettings()
    (start, notes), stated_event = starting_plane(settings, event), event
    stated = start is not None
    with stage("reading"):
        found = _survey(records, event, settings)
        event = found.event
        # SCARDEC's preparation finds the size and the duration that the waveforms call for.
        pilot, chosen = (
            (None, found.choose())
            if stated and settings.duration_s
            else problem_for_duration(found)
        )
        traces, plan, _, ledger = chosen
        require_enough(traces, ledger, _NAME)
    ledger.warnings += notes
    first = np.array(start) if stated or pilot is None else pilot
    assert plan is not None
    if any(cut >= plan.duration_s for cut in settings.cuts_s):
        raise InputError(
            f"A --cut lies past the source's {plan.duration_s:.0f} s. Give a longer --duration."
        )
    with stage("tables"):
        tables = _tabulate(traces, plan, event, settings)
    of_slip = take(slip.Settings, vars(settings))
    finite_fault = functools.partial(slip.prepare, records, stated_event, of_slip)
    return Problem(ProblemData(event, settings, plan, traces, ledger, *tables, first, finite_fault))


def _tabulate(
    traces: list[Trace], plan: Plan, event: Event, settings: SubeventSettings
) -> tuple[ChainTable, np.ndarray, float]:
    waves, n = [WAVES[trace.component] for trace in traces], plan.unknowns
    band, reference = plan.band(plan.sigma_s, plan.step_s), ray_depth_km(event, plan)
    windows, rows = cut_windows(traces, plan, band, n, LENGTHS), padded_rows(len(traces))
    structure = local_structure(event.latitude, event.longitude, settings)
    phases = phases_for(traces, plan, event, settings, structure).take(rows)
    paths = phases.paths
    # Each wave's window starts at its own time, and the function at P's.
    onsets = np.array([plan.support_s("P")[0] - plan.support_s(wave)[0] for wave in waves])[rows]
    nodes, length = depth_nodes(*plan.depth_range_km, _DEPTH_NODES), windows.data_m.shape[1]
    greens = timed_traces(
        phases,
        structure,
        np.append(reference, nodes),
        band,
        length + n + MOST_SHIFT,
        onsets + (n - 1) * plan.step_s,
    )

    window = (np.arange(length) < np.asarray(windows.samples)[rows, None]) * (
        np.arange(rows.size) < len(traces)
    )[:, None]
    data = np.asarray(windows.data_m)[rows]
    norms = np.linalg.norm(data, axis=1) * np.sqrt(len(traces))
    fade = ramp(np.arange(greens.shape[-1])[::-1], 0, MOST_SHIFT / 2).astype("f4")
    scaled = (
        np.asarray(greens)[:, :, 1:].transpose(2, 3, 4, 1, 0)
        * fade[:, None, None]
        / norms.astype("f4")
    )
    unit = 1 / np.sqrt((scaled.sum(axis=3) ** 2).sum(axis=(1, 2, 3), dtype=float).mean())
    allowed = np.arange(n) * plan.step_s <= np.ptp(plan.support_s("SH"))
    fields = (
        (scaled * unit).reshape(*scaled.shape[:3], -1),
        nodes,
        paths.azimuth_deg,
        paths.is_sh,
        window.T * 1.0,
        (data * window).T / norms,
        allowed,
        np.array(settings.damping),
        np.array(plan.calibration.negative_grades.c),
        slowness_vectors_s_km(paths, reference).swapaxes(0, 1) / plan.step_s,
        np.zeros(rows.size),
    )
    return ChainTable(*map(jax.device_put, fields)), norms, float(unit)
