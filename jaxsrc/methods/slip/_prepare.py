"""From records to a `Problem`: the point source, the whitened traces and a fault on each plane."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxsrc.bodywaves import notes_of
from jaxsrc.core import notes_beside, same_arrays
from jaxsrc.foundations import InputError, stage, working_on
from jaxsrc.methods import joint, scardec
from jaxsrc.methods.slip._ensemble import Trials, bootstrap_weights, fit_models, fit_pilots
from jaxsrc.methods.slip._fault import Fault, Limits, first_fault
from jaxsrc.methods.slip._objective import TIMES, FaultTable, Members
from jaxsrc.methods.slip._point import PointSource, point_of
from jaxsrc.methods.slip._problem import Problem, problem_on
from jaxsrc.methods.slip._waves import FaultWaves, tabulate, waves_of
from jaxsrc.records import EventLike, Records, RecordsLike, ScreenedTraces, as_event, as_records
from jaxsrc.results import Result, starting_plane
from jaxsrc.rupture import FASTEST_KM_S
from jaxsrc.settings import JointSettings, Search, Seeded, SlipSettings, take
from jaxsrc.source import Event, other_plane, standard_plane

Settings = SlipSettings
_LEAST_SITES = 6
"""Each half of the stations must by itself tell which way the rupture ran, which takes three."""


@dataclasses.dataclass(frozen=True, eq=False)
class ProblemData:
    """What `prepare` found from a problem's arrays, and holds only for as long as they stay."""

    settings: SlipSettings
    solution: Result
    """The point source, as `solve` finds it."""
    point: PointSource
    waves: FaultWaves
    pilots: list[Trials]
    """On each nodal plane."""
    body_waves: scardec.Problem
    again: Callable[[scardec.Problem, int], Problem]
    """Prepares anew from other P and SH waves, with a seed."""


def data_of(problem: Problem, seed: int = 0) -> ProblemData:
    """For the problem's arrays as they are now."""
    given: ProblemData = notes_beside(problem)
    traces = dataclasses.replace(problem.traces, end_s=given.body_waves.traces.end_s)
    arrays = {"data_m": problem.data_m, "weights": problem.weights, "greens": problem.greens}
    changed = dataclasses.replace(given.body_waves, traces=traces, **arrays)
    return given if same_arrays(changed, given.body_waves) else data_of(given.again(changed, seed))


def pilot_rows(problem: Problem, count: int) -> tuple[FaultTable, Float[np.ndarray, "member n"]]:
    """The first plane's table, and rows of its trials, each with other resampled stations."""
    given = data_of(problem)
    members = np.column_stack(given.pilots[0].members)[1:]
    weights = bootstrap_weights(given.waves, 0)[:count]
    return given.pilots[0].table, np.hstack(
        [np.resize(members, (count, members.shape[1])), weights]
    )


def _of_solve(settings: SlipSettings) -> JointSettings:
    return take(JointSettings, vars(settings))


def screen(records: Records, event: Event, settings: SlipSettings) -> ScreenedTraces:
    own = scardec.screen(records, event, take(scardec.Settings, vars(settings)))
    return own._replace(method="the finite fault")


def prepare(
    records: RecordsLike, event: EventLike, settings: SlipSettings | None = None, *, seed: int = 0
) -> Problem:
    """Find the point source as `solve` does, and size a fault on each of its nodal planes.

    Args:
        records: `Records`, paths, or an ObsPy stream, alone or in a pair with its inventory.
        event: The hypocentre, from which the rupture spreads: an `Event`, ObsPy's, or a file.
        settings: Those of `solve`, and a mechanism in place of the point source's.
        seed: Of the random numbers. The same seed gives the same result.

    Returns:
        The problem, whose `misfit` is a JAX function of the subfaults' moments in N·m.

    Raises:
        InputError: If the P and SH waves cannot be used, or are of fewer than six stations.

    Example:
        >>> settings = jaxsrc.slip.Settings(mechanism=(215, 22, 95))
        >>> fault = jaxsrc.slip.prepare(records, event, settings)
        >>> fault.subfaults.shape[1:]  # Rows, columns, and latitude, longitude and depth.
        (6, 24, 3)
    """
    records, event = as_records(records), as_event(event)
    settings, seed = settings or SlipSettings(), Seeded(seed=seed).seed
    plane, notes = starting_plane(settings, event)
    found = joint.run_methods(records, event, _of_solve(settings), Search(seed=seed))

    def from_findings(found: joint.Findings, seed: int) -> Problem:
        solution, body_waves = joint.answer_with_body_waves(found)
        solution = dataclasses.replace(solution, warnings=solution.warnings + notes)

        def again(changed: scardec.Problem, seed: int) -> Problem:
            return from_findings(joint.with_body_waves(found, changed), seed)

        return prepare_from_solution(solution, body_waves, settings, plane, seed, again)

    return from_findings(found, seed)


@stage("finite fault")
@working_on("Sizing the faults")
def prepare_from_solution(
    solution: Result,
    body_waves: scardec.Problem,
    settings: SlipSettings,
    plane: Float[np.ndarray, "3"] | None,
    seed: int,
    again: Any = None,
) -> Problem:
    plan = notes_of(body_waves).plan
    point = point_of(solution, plan.calibration.centroid_place_error_km)
    waves = waves_of(body_waves, point.duration_s)
    if (count := len(set(waves.sites))) < _LEAST_SITES:
        raise InputError(
            f"A finite fault needs the P or SH waves of {_LEAST_SITES} stations, and {count} can "
            "be used. Add stations at 30–90°, or take the point source from jaxsrc solve."
        )
    if plane is None:
        plane = np.array([solution.strike, solution.dip, solution.rake])
    surface_km = float(np.asarray(body_waves.structure.source_crust.water)[0])
    top_km, bottom_km = plan.depth_range_km
    # SCARDEC's own least depth is that of a point source, and no edge of a fault.
    # A table of Green's functions is known to hold only the depths that were searched.
    if (
        not (settings.depth_range_km or settings.greens)
        and top_km <= plan.calibration.shallowest_km.great
    ):
        top_km = 0
    limits = Limits((max(top_km, surface_km), bottom_km), FASTEST_KM_S * TIMES * waves.step_s)
    depth_km = float(np.clip(solution.event.depth_km, *limits.depth_km))
    centroid_km = point.centroid_km - [0, 0, depth_km]
    faults = [
        limits.clipped(first_fault(one, depth_km, centroid_km, solution.mw, point.errors[1]))
        for one in (standard_plane(plane), other_plane(plane))
    ]
    waves = _whiten_waves(waves, faults[0], point)
    pilots = [fit_pilots(waves, fault, limits, point, seed) for fault in faults]
    notes = ProblemData(settings, solution, point, waves, pilots, body_waves, again)
    return problem_on(body_waves, waves, [one.fault for one in pilots], point.moment_nm, notes)


def _whiten_waves(waves: FaultWaves, fault: Fault, point: PointSource) -> FaultWaves:
    """For what the freest model leaves of the waves."""
    known = waves.calibration
    freest = (FASTEST_KM_S, point.duration_s, 0, point.head_start_s, known.slip_smoothing.low, 0)
    table = tabulate(waves, fault, point)
    fits = fit_models(table, Members(*np.array(freest)[:, None]), waves.weights[None])
    predicted = np.asarray(fits.predicted[0] * fits.gain[0])
    return waves.whitened_for(waves.in_metres(np.asarray(table.data) - predicted))
