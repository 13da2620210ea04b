"""From records to a `Problem`: the point source, the whitened traces and a fault on each plane."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxsrc.bodywaves import notes_of
from jaxsrc.core import notes_beside, same_arrays
from jaxsrc.foundations import InputError, stage, working_on
from jaxsrc.methods import joint, scardec
from jaxsrc.methods.slip._ensemble import Trials, resamples
from jaxsrc.methods.slip._geometry import faults_of, read_ground
from jaxsrc.methods.slip._objective import FaultTable
from jaxsrc.methods.slip._point import PointSource, point_of
from jaxsrc.methods.slip._problem import Problem, problem_on
from jaxsrc.methods.slip._waves import FaultWaves, waves_of
from jaxsrc.records import (
    EventLike,
    Offsets,
    Records,
    RecordsLike,
    ScreenedTraces,
    as_event,
    as_records,
)
from jaxsrc.results import Result, starting_plane
from jaxsrc.settings import JointSettings, Search, Seeded, SlipSettings, take
from jaxsrc.source import Event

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
    """On each nodal plane, or on the fault that was given."""
    moves: list[np.ndarray]
    """How far the static data have moved the segments of each fault."""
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
    weights = resamples(given.waves, 0).traces[:count]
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
    """Find the point source as `solve` does, and lay out the fault or its two candidates.

    Args:
        records: `Records`, paths, or an ObsPy stream, alone or in a pair with its inventory.
        event: The hypocentre, from which the rupture spreads: an `Event`, ObsPy's, or a file.
        settings: Those of `solve`, the fault's geometry, and files of GNSS and InSAR.
        seed: It starts the random numbers, so the same seed gives the same result.

    Returns:
        The problem, whose `misfit` is a JAX function of the subfaults' moments in N·m.

    Raises:
        InputError: If the P and SH waves cannot be used or are of fewer than six stations, or if a
            file of the fault or of static data is unusable.

    Example:
        >>> settings = jaxsrc.slip.Settings(mechanism=(215, 22, 95))
        >>> fault = jaxsrc.slip.prepare(records, event, settings)
        >>> fault.subfaults.shape[1:]  # Rows, columns, and latitude, longitude and depth.
        (6, 24, 3)
    """
    records, event = as_records(records), as_event(event)
    settings, seed = settings or SlipSettings(), Seeded(seed=seed).seed
    plane, notes = starting_plane(settings, event)
    offsets = read_ground(settings, event)
    found = joint.run_methods(records, event, _of_solve(settings), Search(seed=seed))

    def from_findings(found: joint.Findings, seed: int) -> Problem:
        solution, body_waves = joint.answer_with_body_waves(found)
        solution = dataclasses.replace(solution, warnings=solution.warnings + notes)

        def again(changed: scardec.Problem, seed: int) -> Problem:
            return from_findings(joint.with_body_waves(found, changed), seed)

        return prepare_from_solution(solution, body_waves, settings, plane, seed, again, offsets)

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
    offsets: Sequence[Offsets] = (),
) -> Problem:
    plan = notes_of(body_waves).plan
    point = point_of(solution, plan.calibration)
    waves = waves_of(body_waves, point.duration_s)
    if (count := len(set(waves.sites))) < _LEAST_SITES:
        raise InputError(
            f"A finite fault needs the P or SH waves of {_LEAST_SITES} stations, and {count} can "
            "be used. Add stations at 30–90°, or take the point source from jaxsrc solve."
        )
    if plane is None:
        plane = np.array([solution.strike, solution.dip, solution.rake])
    waves, pilots, moves = faults_of(waves, point, solution, plane, settings, offsets, seed)
    notes = ProblemData(settings, solution, point, waves, pilots, moves, body_waves, again)
    return problem_on(body_waves, waves, [one.fault for one in pilots], point.moment_nm, notes)
