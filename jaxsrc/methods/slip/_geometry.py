"""From the point source and the user's files to the faults on which slip is sought."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from pathlib import Path

import jax
import numpy as np
import threadpoolctl
from jaxtyping import Float

from jaxsrc.foundations import InputError, track
from jaxsrc.methods.slip._ensemble import (
    Trials,
    best_trials,
    chosen_fronts,
    fit_models,
    is_clearly_better,
    pilots_on,
    resamples,
    sized_pilots,
    take_members,
)
from jaxsrc.methods.slip._fault import COLUMNS, ROWS, Fault
from jaxsrc.methods.slip._given import counts_for, on_planes, require_near
from jaxsrc.methods.slip._objective import TIMES, Members
from jaxsrc.methods.slip._outline import Limits, Outline, first_outline
from jaxsrc.methods.slip._placing import FrozenFit, frozen_fit
from jaxsrc.methods.slip._point import PointSource
from jaxsrc.methods.slip._slab import slab_top
from jaxsrc.methods.slip._statics import StaticSet, static_set
from jaxsrc.methods.slip._waves import FaultWaves, tabulate
from jaxsrc.records import Offsets, read_gnss, read_insar, read_planes
from jaxsrc.results import Result
from jaxsrc.rupture import FASTEST_KM_S
from jaxsrc.settings import SlipSettings
from jaxsrc.source import Event, other_plane, sizes_km, standard_plane

_WITH_STATICS = 240
"""Subfaults. Offsets near a fault see more of it than distant waves do."""
_MOVES = 3
"""A plane is moved so many times. Each leaves about half of the last one's error in its angles."""


def read_ground(settings: SlipSettings, event: Event) -> list[Offsets]:
    """The static data. Every file is tried, so that a bad one is refused before any search."""
    origin, paths = (event.latitude, event.longitude), (*settings.gnss, *settings.insar)
    if len({Path(one).resolve() for one in paths}) < len(paths):
        raise InputError("A file of GNSS or InSAR is given twice. Give each once.")
    offsets = [read_gnss(one, origin) for one in settings.gnss]
    offsets += [read_insar(one, origin) for one in settings.insar]
    if settings.fault:
        require_near(planes := read_planes(settings.fault, origin), event, settings.fault)
        counts_for(sizes_km(planes.rectangles), settings.subfault_size_km, _WITH_STATICS)
    if settings.slab:
        slab_top(settings.slab, event)
    return offsets


def _limits(waves: FaultWaves, settings: SlipSettings) -> Limits:
    surface_km = float(np.asarray(waves.phases.structure.source_crust.water)[0])
    top_km, bottom_km = waves.plan.depth_range_km
    # SCARDEC's own least depth is that of a point source, and no edge of a fault.
    # A table of Green's functions is known to hold only the depths that were searched.
    if (
        not (settings.depth_range_km or settings.greens)
        and top_km <= waves.calibration.shallowest_km.great
    ):
        top_km = 0
    return Limits((max(top_km, surface_km), bottom_km), FASTEST_KM_S * TIMES * waves.step_s)


def _outlines(
    solution: Result, point: PointSource, plane: np.ndarray, limits: Limits, slab: str | None
) -> list[Outline]:
    depth_km, bent = float(np.clip(solution.event.depth_km, *limits.depth_km)), None
    planes = [standard_plane(plane), other_plane(plane)]
    if slab:
        top, tensor = slab_top(slab, solution.event), np.array(solution.moment_tensor_nm)
        (own, depth_km), bent = top.under_epicentre(tensor), functools.partial(top.cut, tensor)
        planes = [own]
    given = depth_km, point.centroid_km - [0, 0, depth_km], solution.mw, point.errors[1]
    return [limits.clipped(first_outline(one, *given))._replace(bent=bent) for one in planes]


def _whitened(waves: FaultWaves, fault: Fault, point: PointSource) -> FaultWaves:
    """For what the freest model leaves of the waves."""
    known = waves.calibration
    freest = (FASTEST_KM_S, point.duration_s, 0, point.head_start_s, known.slip_smoothing.low)
    table = tabulate(waves, fault, point)
    fits = fit_models(table, Members(*np.array([*freest, 0, 0])[:, None]), waves.weights[None])
    predicted = np.asarray(fits.predicted[0] * fits.gain[0])
    return waves.whitened_for(waves.in_metres(np.asarray(table.data) - predicted))


def _usual_member(waves: FaultWaves, pilots: Trials, seed: int) -> Members:
    """The settings of the pilot that most resamples choose."""
    best = np.bincount(best_trials(waves, pilots, resamples(waves, seed))).argmax()
    return take_members(pilots.members, np.array([best]))


def _frozen(
    waves: FaultWaves, point: PointSource, sets: list[StaticSet], member: Members, fault: Fault
) -> FrozenFit:
    member, table = member._replace(hypocentre_km=np.zeros(1)), tabulate(waves, fault, point)
    fit = jax.device_get(fit_models(table, member, waves.weights[None]))
    return frozen_fit(waves, fault, point, table, member, fit, sets)


def _with_statics(
    fits: list[FrozenFit],
    refits: Sequence[Callable[[Fault], FrozenFit]],
    sets: list[StaticSet],
    surface_km: float | None,
) -> tuple[list[StaticSet], np.ndarray, list[np.ndarray]]:
    """The sets with their signs and errors, their weights, and each fault's moves.

    Signs and errors are those of the plane that fits better. Without a surface, nothing moves.
    A wrong plane inflates the errors, and the timing that was fitted on it holds it back. So the
    better plane is moved again, with the errors and the timing of its new place.
    """

    def cost(fit: FrozenFit, sets: list[StaticSet]) -> float:
        return fit.solve(fit.designs(), sets, np.ones(len(sets))).cost

    fit, sets = min(((one, one.with_signs(sets)) for one in fits), key=lambda pair: cost(*pair))
    moves = [np.zeros((one.fault.segments.max() + 1, 4)) for one in fits]
    (found, weights), movers, fits = fit.with_errors(sets), range(len(fits)), list(fits)
    for left in track(range(0 if surface_km is None else _MOVES)[::-1], "Moving the planes"):
        for n in movers:
            moves[n] = fits[n].best_moves(found, weights, surface_km or 0, moves[n])
        best = min(
            movers, key=lambda n: fits[n].solve(fits[n].designs(moves[n]), found, weights).cost
        )
        if left:
            fits[best] = fits[best].with_timing_of(refits[best](fits[best].moved(moves[best])))
        (found, weights), movers = fits[best].with_errors(found, moves[best]), range(best, best + 1)
    return found, weights, moves


def faults_of(
    waves: FaultWaves,
    point: PointSource,
    solution: Result,
    plane: Float[np.ndarray, "3"],
    settings: SlipSettings,
    offsets: Sequence[Offsets],
    seed: int,
) -> tuple[FaultWaves, list[Trials], list[np.ndarray]]:
    """The whitened data, the pilots on each fault, and how far static data have moved each.

    The user's planes may be mapped traces, so they stay unless held-out data clearly gain.
    """
    event, limits, size_km = solution.event, _limits(waves, settings), settings.subfault_size_km
    origin, wanted = (
        (event.latitude, event.longitude),
        _WITH_STATICS if offsets else ROWS * COLUMNS,
    )
    if settings.fault:
        planes, tensor = read_planes(settings.fault, origin), np.array(solution.moment_tensor_nm)
        faults = [on_planes(planes, tensor, event.depth_km, size_km, wanted)]
        waves = _whitened(waves, faults[0], point)
        pilots = [pilots_on(waves, faults[0], point, seed)]
    else:
        outlines = _outlines(solution, point, plane, limits, settings.slab)
        waves = _whitened(waves, outlines[0].cut(), point)
        sized = [sized_pilots(waves, one, limits, point, seed) for one in outlines]
        pilots, faults = [one for _, one in sized], [one.fault for _, one in sized]
        if size_km or offsets:
            sizes = np.mean([np.multiply(x.subfault_km, x.shape[::-1]) for x in faults], axis=0)
            rows, (columns,) = counts_for(sizes[None], size_km, wanted)
            faults = [outline.cut(rows, columns) for outline, _ in sized]
    moves: list[np.ndarray] = []
    if sets := [static_set(one, origin) for one in offsets]:
        members = [_usual_member(waves, one, seed) for one in pilots]
        refits = [functools.partial(_frozen, waves, point, sets, one) for one in members]
        fits = [
            refit(fault.from_hypocentre_at(np.asarray(member.hypocentre_km).item()))
            for refit, fault, member in zip(refits, faults, members, strict=True)
        ]
        may_move = settings.move_planes and not settings.slab
        surface_km = limits.depth_km[0] if may_move else None
        # NumPy and SciPy take turns here, and the idle threads of each would slow the other.
        with threadpoolctl.threadpool_limits(1, "blas"):
            sets, weights, moves = _with_statics(fits, refits, sets, surface_km)
        faults = [fit.moved(own).upright() for fit, own in zip(fits, moves, strict=True)]
        fronts = chosen_fronts(waves, pilots, seed)
        waves = dataclasses.replace(waves, statics=sets, static_weights=weights, fronts=fronts)
        if settings.fault and may_move:
            pair = [
                pilots_on(waves, x, point, seed) for x in (fits[0].moved(0 * moves[0]), *faults)
            ]
            is_better = is_clearly_better(waves, pair[1], pair[0], resamples(waves, seed))
            return waves, [pair[is_better]], [moves[0] * is_better]
    pairs = zip(pilots, faults, strict=True)
    return waves, [x if x.fault is y else pilots_on(waves, y, point, seed) for x, y in pairs], moves
