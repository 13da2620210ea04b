"""P and SH windows, and Green's functions that keep each depth's true arrival time."""

import dataclasses
from typing import Any

import jax
import numpy as np

from jaxsrc import scardec
from jaxsrc._errors import InputError
from jaxsrc._progress import stage
from jaxsrc._settings import BodyWaveSettings, SubeventSettings
from jaxsrc.bodywaves._plan import Plan
from jaxsrc.bodywaves._select import WAVES, Chosen, ray_depth_km, survey
from jaxsrc.bodywaves._windows import LENGTHS, cut_windows, depth_nodes
from jaxsrc.greens._places import local_paths, local_structure
from jaxsrc.greens._sampling import Band, take_paths, timed_traces
from jaxsrc.records._ledger import Ledger
from jaxsrc.records._records import Records
from jaxsrc.records._selection import Screened, Trace, require_enough
from jaxsrc.results._store import read_any_solutions
from jaxsrc.solvers._shapes import padded_rows
from jaxsrc.source._event import Event
from jaxsrc.subevents._objective import Table

Settings = SubeventSettings
_DEPTH_NODES = 80
_NAME = "a search for subevents"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """One earthquake's body waves and starting mechanism, made by `prepare` for `invert`."""

    _event: Event
    _settings: SubeventSettings
    _plan: Plan
    _traces: list[Trace]
    _ledger: Ledger
    _table: Table
    _norms_m: np.ndarray
    _unit: float
    """The moment of a unit pulse, in `MOMENT_UNIT_NM`."""
    _start: np.ndarray | scardec.Problem


def _shared(settings: SubeventSettings) -> dict[str, Any]:
    return {f.name: getattr(settings, f.name) for f in dataclasses.fields(BodyWaveSettings)}


def _select(
    records: Records, event: Event, settings: SubeventSettings, sized: Plan | None = None
) -> Chosen:
    shared = _shared(settings)
    if event.depth_km > 70 and not settings.depth_range_km:
        # A rupture inside a slab can run far down it.
        shared["depth_range_km"] = (event.depth_km - 50, min(event.depth_km + 110, 760))
    found = survey(records, event, BodyWaveSettings(**shared))
    if sized is None:
        return found.choose()
    return dataclasses.replace(found, magnitude=sized.magnitude).choose(sized.duration_s)


def screen(records: Records, event: Event, settings: SubeventSettings) -> Screened:
    return _select(records, event, settings).screened_for(_NAME)


def prepare(records: Records, event: Event, settings: SubeventSettings | None = None) -> Problem:
    """Screen and window the records as SCARDEC does, and tabulate the Green's functions."""
    settings = settings or SubeventSettings()
    start = settings.mechanism or (settings.start and read_any_solutions(settings.start)[0].plane)
    stated = bool(settings.mechanism or settings.start)
    # SCARDEC's preparation finds the size and the duration that the waveforms call for.
    pilot = None
    if not (stated and settings.duration_s):
        pilot = scardec.prepare(records, event, scardec.Settings(**_shared(settings)))
    first = np.array(start) if stated or pilot is None else pilot
    with stage("reading"):
        traces, plan, _, ledger = _select(
            records, event, settings, pilot._notes.plan if pilot else None
        )
        require_enough(traces, ledger, _NAME)
    assert plan is not None
    if any(cut >= plan.duration_s for cut in settings.cuts_s):
        raise InputError(
            f"A --cut lies past the source's {plan.duration_s:.0f} s. Give a longer --duration."
        )
    with stage("tables"):
        return Problem(
            event, settings, plan, traces, ledger, *_tabulate(traces, plan, event, settings), first
        )


def _tabulate(
    traces: list[Trace], plan: Plan, event: Event, settings: SubeventSettings
) -> tuple[Table, np.ndarray, float]:
    waves, n = [WAVES[trace.component] for trace in traces], plan.unknowns
    band, reference = Band(plan.highpass_hz, plan.sigma_s, plan.step_s), ray_depth_km(event, plan)
    windows, rows = cut_windows(traces, plan, band, n, LENGTHS), padded_rows(len(traces))
    distances, azimuths = np.array(
        [(trace.sensor.distance_deg, trace.sensor.azimuth_deg) for trace in traces]
    ).T
    structure = local_structure(event.latitude, event.longitude, settings)
    source = (event.latitude, event.longitude, reference)
    paths = take_paths(local_paths(waves, distances, azimuths, source, settings, structure), rows)
    # Each wave's window starts at its own time, and the function at P's.
    onsets = np.array([plan.support_s("P")[0] - plan.support_s(wave)[0] for wave in waves])[rows]
    nodes, length = depth_nodes(*plan.depth_range_km, _DEPTH_NODES), windows.data_m.shape[1]
    greens = timed_traces(
        paths,
        structure,
        np.append(reference, nodes),
        band,
        length + n,
        onsets + (n - 1) * plan.step_s,
    )

    window = (np.arange(length) < np.asarray(windows.samples)[rows, None]) * (
        np.arange(rows.size) < len(traces)
    )[:, None]
    data = np.asarray(windows.data_m)[rows]
    norms = np.linalg.norm(data, axis=1) * np.sqrt(len(traces))
    scaled = np.moveaxis(np.asarray(greens, float).sum(axis=1)[:, 1:], 0, -1) / norms
    unit = 1 / np.sqrt((scaled**2).sum(axis=(1, 2, 3)).mean())
    allowed = np.arange(n) * plan.step_s <= np.ptp(plan.support_s("SH"))
    fields = (
        scaled * unit,
        nodes,
        paths.azimuth_deg,
        paths.is_sh,
        window.T * 1.0,
        (data * window).T / norms,
        allowed,
        np.array(settings.damping),
    )
    return Table(*map(jax.device_put, fields)), norms, float(unit)
