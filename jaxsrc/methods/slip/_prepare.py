"""From records to a `Problem`: the point source, the whitened traces and a fault on each plane."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxsrc.foundations import InputError, stage, working_on
from jaxsrc.methods import joint, scardec
from jaxsrc.methods.slip._ensemble import Trials, bootstrap_weights, fit_models, fit_pilots
from jaxsrc.methods.slip._fault import COLUMNS, ROWS, Fault, Limits, first_fault
from jaxsrc.methods.slip._objective import TIMES, FaultTable, Members, predict
from jaxsrc.methods.slip._point import PointSource, point_of
from jaxsrc.methods.slip._waves import FaultWaves, tabulate, waves_of
from jaxsrc.records import EventLike, Records, RecordsLike, ScreenedTraces, as_event, as_records
from jaxsrc.results import Result, starting_plane
from jaxsrc.rupture import FASTEST_KM_S
from jaxsrc.settings import JointSettings, Seeded, SlipSettings, take
from jaxsrc.source import Event, other_plane, standard_plane

Settings = SlipSettings
_LEAST_SITES = 6
"""Each half of the stations must by itself tell which way the rupture ran, which takes three."""


class ProblemData(NamedTuple):
    """What a `Problem` holds."""

    settings: SlipSettings
    solution: Result
    """The point source, as `solve` finds it."""
    point: PointSource
    waves: FaultWaves
    pilots: list[Trials]
    """On each nodal plane."""


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """One earthquake's P and SH waves, and a fault on each nodal plane, made by `prepare`.

    A model is the moment in N·m of each of `times_s`, of two rakes, and of each subfault of one
    plane. The rakes lie 45° below and above the plane's, and their moments count along it.
    """

    _prepared: ProblemData

    @property
    def planes(self) -> Float[np.ndarray, "2 3"]:
        """Strike, dip and rake of each, in degrees."""
        return np.array([one.fault.plane for one in self._prepared.pilots])

    @property
    def times_s(self) -> Float[np.ndarray, " time"]:
        """After the origin."""
        return self._prepared.waves.step_s * np.arange(TIMES)

    @property
    def subfaults(self) -> Float[np.ndarray, "2 row column 3"]:
        """Latitude, longitude and depth in km of their centres on each plane, from the top down."""
        event = self._prepared.solution.event
        return np.array(
            [one.fault.places(event, one.fault.offsets_km) for one in self._prepared.pilots]
        )

    @property
    def misfit(self) -> Callable[..., Float[Array, "*batch"]]:
        """`misfit(models, plane=0)`: the share of the whitened waves' energy that is unexplained.

        The models have the shape (..., time, 2, row, column). It holds no penalty, and no
        station's delay or gain. It is ready for `jax.jit`, `jax.vmap` and `jax.grad`.
        """
        return lambda models, plane=0: _misfit(self._prepared, models, plane)


def data_of(problem: Problem) -> ProblemData:
    return problem._prepared


def pilot_rows(given: ProblemData, count: int) -> tuple[FaultTable, Float[np.ndarray, "member n"]]:
    """The first plane's table, and rows of its trials, each with other resampled stations."""
    members = np.column_stack(given.pilots[0].members)[1:]
    weights = bootstrap_weights(given.waves, 0)[:count]
    return given.pilots[0].table, np.hstack(
        [np.resize(members, (count, members.shape[1])), weights]
    )


def _misfit(given: ProblemData, models: ArrayLike, plane: int) -> Float[Array, "*batch"]:
    shape, shares = (TIMES, 2, ROWS, COLUMNS), jnp.asarray(models) / given.point.moment_nm
    if shares.shape[-4:] != shape or plane not in (0, 1):
        raise InputError(
            f"The models have shape {shares.shape}, and the plane is {plane!r}. End the shape with "
            f"{shape} (time, rake, row and column), and give plane 0 or 1."
        )
    table, weights = given.pilots[plane].table, given.waves.weights
    moments = jnp.moveaxis(shares.reshape(-1, *shape), 0, -1)
    traces = predict(table, moments, jnp.zeros((weights.size, moments.shape[-1]), shares.dtype))
    residuals = ((traces - np.asarray(table.data)[..., None]) ** 2).sum(axis=0)
    return (residuals.T * weights / weights.sum()).sum(axis=1).reshape(shares.shape[:-4])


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
    solution, body_waves = joint.solve_with_body_waves(records, event, _of_solve(settings), seed)
    solution = dataclasses.replace(solution, warnings=solution.warnings + notes)
    with stage("finite fault"), working_on("Sizing the faults"):
        return Problem(prepare_from_solution(solution, body_waves, settings, plane, seed))


def prepare_from_solution(
    solution: Result,
    body_waves: scardec.Problem,
    settings: SlipSettings,
    plane: Float[np.ndarray, "3"] | None,
    seed: int,
) -> ProblemData:
    plan = scardec.notes_of(body_waves).plan
    point = point_of(solution, plan.calibration.centroid_place_error_km)
    waves = waves_of(body_waves, point.duration_s)
    if (count := len(set(waves.sites))) < _LEAST_SITES:
        raise InputError(
            f"A finite fault needs the P or SH waves of {_LEAST_SITES} stations, and {count} can "
            "be used. Add stations at 30–90°, or take the point source from jaxsrc solve."
        )
    if plane is None:
        plane = np.array([solution.strike, solution.dip, solution.rake])
    surface_km = float(np.asarray(waves.structure.source_crust.water)[0])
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
    located = bool(np.isfinite(point.errors).all())
    faults = [
        limits.clipped(
            first_fault(one, depth_km, point.centroid_km - [0, 0, depth_km], solution.mw, located)
        )
        for one in (standard_plane(plane), other_plane(plane))
    ]
    waves = _whiten_waves(waves, faults[0], point)
    pilots = [fit_pilots(waves, fault, limits, point, seed) for fault in faults]
    return ProblemData(settings, solution, point, waves, pilots)


def _whiten_waves(waves: FaultWaves, fault: Fault, point: PointSource) -> FaultWaves:
    """For what the freest model leaves of the waves."""
    known = waves.calibration
    freest = (FASTEST_KM_S, point.duration_s, 0, point.head_start_s, known.slip_smoothing.low, 0)
    table = tabulate(waves, fault, point)
    fits = fit_models(table, Members(*np.array(freest)[:, None]), waves.weights[None])
    predicted = np.asarray(fits.predicted[0] * fits.gain[0])
    return waves.whitened_for(waves.in_metres(np.asarray(table.data) - predicted))
