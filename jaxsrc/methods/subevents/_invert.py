"""From a starting mechanism to a chain of subevents, and their result."""

import dataclasses
import functools
from collections.abc import Callable
from typing import cast

import jax
import numpy as np

from jaxsrc.bodywaves import BodyWaveNotes, fields_of_problem, notes_of, ray_depth_km
from jaxsrc.core import require_finite, weighted_traces
from jaxsrc.earth import MOMENT_UNIT_NM, offset_place
from jaxsrc.foundations import InputError, stage
from jaxsrc.keys import Details, SubeventDetails, angles
from jaxsrc.methods import scardec, slip
from jaxsrc.methods.scardec import scardec_problem
from jaxsrc.methods.subevents._objective import Subevent, joint_design, owners
from jaxsrc.methods.subevents._problem import Problem, tabulate
from jaxsrc.methods.subevents._search import Chain, ChainSearch
from jaxsrc.results import Grader, Result, assemble, run_record, trace_arrays
from jaxsrc.settings import Search, Seeded, SubeventSettings, take
from jaxsrc.source import (
    Event,
    Solution,
    best_double_couple,
    describe,
    moment_magnitude,
    moment_tensor,
    scalar_moment,
    smooth_pulses,
    standard_plane,
)

_LEAST_MW_FOR_PATCHES = 7.0
"""A smaller earthquake is some 50 km long at most, which no finite fault resolves."""


def invert(problem: Problem, *, seed: int = 0) -> Result:
    """Find a chain of point sources, each with its own time, place, depth and mechanism.

    Args:
        problem: From `prepare`.
        seed: It starts the random numbers, so the same seed gives the same result.

    Returns:
        The source that they add up to. `details["subevents"]` has each, in seconds, km, degrees and
        N·m.

    Raises:
        InputError: If the moment found is so far from the preliminary one that the records' units
            must be wrong.

    Example:
        >>> settings = jaxsrc.subevents.Settings(start="demo", max_subevents=1)
        >>> found = jaxsrc.subevents.invert(jaxsrc.subevents.prepare(records, event, settings))
        >>> len(found.details["subevents"])
        1
    """
    options, notes = Seeded(seed=seed), notes_of(problem)
    require_finite(problem)
    settings, plan, event = cast(SubeventSettings, notes.settings), notes.plan, notes.event
    grader, weights, dropped = Grader(plan.calibration), np.array(problem.weights), {}
    point_source = functools.cache(
        lambda: scardec.outcome(scardec_problem(fields_of_problem(problem)), Search(seed=seed))
    )
    with stage("search"):
        plane, doubt = notes.start, None
        if plane is None:
            found, dropped = point_source().result, point_source().searched.dropped
            plane = np.array([found.strike, found.dip, found.rake])
            doubt, weights[list(dropped)] = found.uncertainty["rival"], 0
            if (grade := found.quality["grade"]) > "B":
                why = found.quality["reasons"][0]
                grader.note(grade, f"The search starts from SCARDEC's doubtful mechanism. {why}")
        used, ledger = weighted_traces(problem, weights, dropped)
        with stage("tables"):
            table, windows, scales_m, unit, times = tabulate(
                dataclasses.replace(problem, weights=jax.device_put(weights))
            )
        search = ChainSearch(
            jax.device_put(table),
            settings.deconvolution,
            settings.vary,
            plan.depth_range_km,
            plan.step_s,
            plan.calibration,
            seed,
        )
        start = np.append(plane, [ray_depth_km(event, plan), 0, 0])
        single = search.improve_subevent([Subevent(0, start)], 0, angles=False)
        search = search.with_delays(single)
        if settings.cuts_s:
            firsts = sorted({0, *np.searchsorted(times, settings.cuts_s).tolist()})
            # One wrong depth can mislead the search for the next, so two starts are tried.
            chains = [
                search.refit([Subevent(first, source) for first in firsts], False)
                for source in (single[0].source, start)
            ]
            chain, why = min(chains, key=lambda one: search.fit(one).score), "the cuts were given"
        else:
            noise = np.mean([trace["signal_to_noise"] ** -2 for trace in used])
            samples = 2 * plan.lowpass_hz * sum(trace["end_s"] - trace["start_s"] for trace in used)
            chain, why = search.grow(
                search.refit(single, False), settings.max_subevents, float(noise), samples
            )
            if len(chain) == 1 < settings.max_subevents and search.has_places:
                patches = _patches(point_source, notes, seed)
                chain = search.from_patches(chain, patches, times[0])
                why = "each patch of a finite fault has its subevent" if chain[1:] else why
        chain = search.refit(chain, not settings.cuts_s) if len(chain) > 2 else chain
        fit, alone = search.fit(chain), search.fit(single)

    unit, owner = float(unit) * MOMENT_UNIT_NM, owners(table, chain)
    pulses = np.asarray(fit.function, float) * unit
    time, rates = smooth_pulses(
        times, np.array([pulses * (owner == k) for k in range(len(chain))]), plan.sigma_s
    )
    parts = [
        _describe_subevent(event, part, times, pulses * (owner == k), plan.step_s)
        for k, part in enumerate(chain)
    ]
    moments = np.array([part["m0_nm"] for part in parts])
    tensor = np.sum([part["moment_tensor_nm"] for part in parts], axis=0)
    measures = describe(times, pulses)

    rows, delays_s = np.flatnonzero(weights), np.asarray(search.table.delays) * plan.step_s
    used = [one | {"fitted_delay_s": delays_s[row]} for one, row in zip(used, rows, strict=True)]
    predicted = np.tensordot(fit.function, joint_design(search.table, chain), 1).T
    pair = (
        [series[row, : windows.samples[row]] * scales_m[row] for row in rows]
        for series in (table.data.T, predicted)
    )
    arrays = trace_arrays(np.asarray(windows.traces.first_s)[rows], plan.step_s, *pair) | {
        "moment_rate": np.stack([time, rates.sum(axis=0)]),
        "subevent_rate_nm_s": rates,
        "single_source_rate_nm_s": smooth_pulses(
            times, np.asarray(alone.function)[None] * unit, plan.sigma_s
        )[1][0],
        "rake_curves": _curves(search, chain, 2),
        "depth_curves": _curves(search, chain, 3),
    }

    grader.coverage(used)
    grader.misfit(float(fit.misfit))
    plan.grade_length(grader, moment_magnitude(scalar_moment(tensor)))
    for part in parts:
        grader.depth(part["depth_km"], *plan.depth_range_km, 0.1)
    negative = np.maximum(-pulses, 0).sum() / np.abs(pulses).sum()
    grader.rate(
        negative,
        plan.calibration.negative_grades,
        f"{negative:.0%} of the moment rate is negative, so the moment is too small. Try "
        "--deconvolution positive.",
    )
    grader.rival(doubt)
    details: Details = {
        "subevents": parts,
        "stopped_because": why,
        "single_source_misfit": float(alone.misfit),
        "start": plane.tolist(),
        "plan": plan.details(),
    }
    source = Solution(
        event,
        tensor,
        event.latitude,
        event.longitude,
        float(np.average([part["depth_km"] for part in parts], weights=moments)),
        measures["centroid_time_s"],
        measures["duration_s"] / 2,
    )
    return assemble(
        "subevents",
        source,
        best_double_couple(tensor),
        misfit=float(fit.misfit),
        used=used,
        ledger=ledger,
        grader=grader,
        uncertainty={"mw_is_lower_bound": True} if plan.outlasts > 1 else {},
        details=details,
        run=run_record(settings, plan.calibration, **dataclasses.asdict(options)),
        arrays=arrays,
    )


def _patches(
    point_source: Callable[[], scardec.Outcome], notes: BodyWaveNotes, seed: int
) -> list[SubeventDetails]:
    """The largest of a finite fault, in order of time. None if the records resolve no fault."""
    if notes.plan.magnitude < _LEAST_MW_FOR_PATCHES:
        return []
    settings = cast(SubeventSettings, notes.settings)
    try:
        result, problem, searched, *_ = point_source()
        solution = dataclasses.replace(result, parts={"scardec": result})
        given = (searched.weighted(problem), take(slip.Settings, vars(settings)), notes.start, seed)
        found = slip.invert(slip.prepare_from_solution(solution, *given), seed=seed).details
    except InputError:
        return []
    patches = sorted(found["subevents"], key=lambda part: -part["m0_nm"])
    kept = patches[: settings.max_subevents * found["rupture"]["resolved"]]
    return sorted(kept, key=lambda part: part["time_s"])


def _curves(search: ChainSearch, chain: Chain, axis: int) -> np.ndarray:
    scans = [search.curve(chain, index, axis) for index in range(len(chain))]
    return np.array([(sources[:, axis], found.misfit) for sources, found in scans])


def _describe_subevent(
    event: Event, part: Subevent, times_s: np.ndarray, pulses_nm: np.ndarray, step_s: float
) -> SubeventDetails:
    moment = pulses_nm.sum()
    if not moment > 0:
        raise InputError(
            f"No positive moment fits the waves from {times_s[part.first]:.0f} s on. "
            "Check the starting mechanism, and leave out any --cut there."
        )
    measures, plane = describe(times_s, np.maximum(pulses_nm, 0)), standard_plane(part.source[:3])
    latitude, longitude = offset_place(event.latitude, event.longitude, *part.source[4:])
    return {
        "start_s": max(times_s[part.first] - step_s / 2, 0),
        "time_s": measures["centroid_time_s"],
        "duration_s": measures["duration_s"],
        "depth_km": part.source[3],
        "north_km": part.source[4],
        "east_km": part.source[5],
        "latitude": float(latitude),
        "longitude": float(longitude),
        **angles(plane),
        "m0_nm": moment,
        "mw": moment_magnitude(moment),
        "moment_tensor_nm": (moment * moment_tensor(plane)).tolist(),
    }
