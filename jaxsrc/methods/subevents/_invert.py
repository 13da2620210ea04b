"""From a starting mechanism to a chain of subevents, and their result."""

import copy
import dataclasses

import jax
import numpy as np

from jaxsrc.bodywaves import WAVES, ray_depth_km
from jaxsrc.earth import MOMENT_UNIT_NM, offset_place
from jaxsrc.foundations import InputError, stage
from jaxsrc.keys import Details, SubeventDetails, angles
from jaxsrc.methods import scardec, slip
from jaxsrc.methods.subevents._objective import Subevent, joint_design, owners
from jaxsrc.methods.subevents._prepare import Problem, ProblemData, data_of
from jaxsrc.methods.subevents._search import Chain, ChainSearch
from jaxsrc.results import Grader, Result, assemble, run_record, trace_arrays
from jaxsrc.settings import Seeded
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
        seed: Of the random numbers. The same seed gives the same result.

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
    given = data_of(problem)
    options, settings, plan = Seeded(seed=seed), given.settings, given.plan
    ledger, table = copy.deepcopy(given.ledger), given.table
    times = plan.support_s("P")[0] + plan.step_s * np.arange(plan.unknowns)
    keep, grader = np.ones(len(given.traces), bool), Grader(plan.calibration)
    with stage("search"):
        if isinstance(given.start, np.ndarray):
            plane, doubt = given.start, None
        else:
            found = scardec.invert(given.start, seed=seed)
            plane = np.array([found.strike, found.dip, found.rake])
            doubt = found.uncertainty["rival"]
            if (grade := found.quality["grade"]) > "B":
                why = found.quality["reasons"][0]
                grader.note(grade, f"The search starts from SCARDEC's doubtful mechanism. {why}")
            dropped = set(given.start.ids) - {trace["id"] for trace in found.used}
            reasons = {entry["id"]: entry["reason"] for entry in found.rejected}
            for index, trace in enumerate(given.traces):
                if trace.id in dropped:
                    keep[index] = False
                    ledger.reject(trace.channels, reasons.get(trace.channels[-1], "dropped"))
        weights = np.pad(keep, (0, table.data.shape[1] - keep.size)) / np.sqrt(keep.mean())
        table = table._replace(
            window=np.asarray(table.window) * weights, data=np.asarray(table.data) * weights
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
        start = np.append(plane, [ray_depth_km(given.event, plan), 0, 0])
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
            noise = np.mean([trace.signal_to_noise**-2 for trace in given.traces])
            samples = (
                2 * plan.lowpass_hz * sum(trace.end_s - trace.start_s for trace in given.traces)
            )
            chain, why = search.grow(
                search.refit(single, False), settings.max_subevents, float(noise), samples
            )
            if len(chain) == 1 < settings.max_subevents and search.has_places:
                chain = search.from_patches(chain, _patches(given, seed), times[0])
                why = "each patch of a finite fault has its subevent" if chain[1:] else why
        chain = search.refit(chain, not settings.cuts_s) if len(chain) > 2 else chain
        fit, alone = search.fit(chain), search.fit(single)

    unit, owner = given.unit * MOMENT_UNIT_NM, owners(table, chain)
    pulses = np.asarray(fit.function, float) * unit
    time, rates = smooth_pulses(
        times, np.array([pulses * (owner == k) for k in range(len(chain))]), plan.sigma_s
    )
    parts = [
        _describe_subevent(given.event, part, times, pulses * (owner == k), plan.step_s)
        for k, part in enumerate(chain)
    ]
    moments = np.array([part["m0_nm"] for part in parts])
    tensor = np.sum([part["moment_tensor_nm"] for part in parts], axis=0)
    measures = describe(times, pulses)

    traces = [trace for trace, kept in zip(given.traces, keep, strict=True) if kept]
    used = [
        t.describe(WAVES[t.component], t.start_s - plan.start_s(WAVES[t.component])) for t in traces
    ]
    predicted = np.tensordot(fit.function, joint_design(search.table, chain), 1)
    observed_m, predicted_m = (
        [u[table.window[:, i] > 0, i] * given.norms_m[i] / weights[i] for i in np.flatnonzero(keep)]
        for u in (table.data, predicted)
    )
    arrays = trace_arrays(
        [trace.start_s for trace in traces], plan.step_s, observed_m, predicted_m
    ) | {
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
        given.event,
        tensor,
        given.event.latitude,
        given.event.longitude,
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


def _patches(given: ProblemData, seed: int) -> list[SubeventDetails]:
    """The largest of a finite fault, in order of time. None if the records resolve no fault."""
    if given.plan.magnitude < _LEAST_MW_FOR_PATCHES:
        return []
    try:
        found = slip.invert(given.finite_fault(seed=seed), seed=seed).details
    except InputError:
        return []
    patches = sorted(found["subevents"], key=lambda part: -part["m0_nm"])
    kept = patches[: given.settings.max_subevents * found["rupture"]["resolved"]]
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
