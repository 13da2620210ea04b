"""SCARDEC from a prepared problem to its result: figure 4 of Vallée et al. (2011)."""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from jaxsrc.bodywaves import (
    ENVELOPE_START_S,
    BodyWaveNotes,
    DegreesOfFreedom,
    notes_of,
    search_windows,
)
from jaxsrc.calibration import ModelError
from jaxsrc.core import LEAST_SH_FOR_MOMENT, Fit, kept_with
from jaxsrc.foundations import stage
from jaxsrc.keys import UsedTrace
from jaxsrc.methods.scardec import _search, _uncertainty
from jaxsrc.methods.scardec._describe import describe_source
from jaxsrc.methods.scardec._problem import Problem, solver_of
from jaxsrc.methods.scardec._stacking import fit_common_function, unseen_mw
from jaxsrc.records import assumed_responses
from jaxsrc.results import Grader, Result, assemble, run_record
from jaxsrc.rupture import withheld_warning
from jaxsrc.settings import Search
from jaxsrc.solvers import BLOCK, islands
from jaxsrc.source import Solution, central_source, moment_magnitude, moment_tensor, shallower_plane


def invert(problem: Problem, *, seed: int = 0, refine: bool = False) -> Result:
    """Search for the source, then find its uncertainties, its RSTFs and its rupture.

    Traces that no source explains are dropped, and the others weighed by their fit, so
    `result.misfit` is that of the traces and weights in `result.used`.

    Args:
        problem: From `prepare`.
        seed: Of the random numbers. The same seed gives the same result.
        refine: Report the source of least misfit, polished by gradients, and not the middle of
            those that resampled stations and Earths prefer.

    Returns:
        The double couple, with angles in degrees, depth in km and moment in N·m.

    Raises:
        InputError: If the moment found is so far from the preliminary one that the records' units
            must be wrong.

    Example:
        >>> found = jaxsrc.scardec.invert(problem)
        >>> bool(jaxsrc.kagan_angle(found.moment_tensor_nm, [215, 22, 95]) < 8)
        True
    """
    return outcome(problem, Search(seed=seed, refine=refine)).result


class Outcome(NamedTuple):
    """A result, with what a joint fit needs to fit its traces again."""

    result: Result
    problem: Problem
    searched: _search.SearchResult
    freedom: DegreesOfFreedom
    doubts: list[tuple[str, str]]


def outcome(problem: Problem, options: Search) -> Outcome:
    notes, seed = notes_of(problem), options.seed
    with stage("search"):
        searched = _search.search(problem, seed)
    with stage("uncertainty"):
        resamples = _uncertainty.bootstrap_sources(searched, problem, seed)
    with stage("search"):
        # Where the misfit is flat, as it is in depth for a long source, its least falls anywhere.
        found = [central_source(resamples.in_other_earths[:, :4])]
        found += [_search.polish(searched.table, searched.ensemble)] if options.refine else []
        sources = [np.append(shallower_plane(point[:3]), point[3]) for point in found]
        fits = [_search.fit_of(searched.evaluate, source) for source in sources]
        best, fit = min(zip(sources, fits, strict=True), key=lambda pair: pair[1].misfit)
        common = fit_common_function(problem, searched.table, best)
        moment = common.moment_nm
    with stage("uncertainty"):
        mw, (used, ledger) = float(moment_magnitude(moment)), searched.used_traces(problem)
        calibration = notes.calibration
        known = ledger.rival_error.plus(
            calibration.gain_only_error, assumed_responses(ledger, used)
        )
        rows = np.flatnonzero(np.asarray(searched.table.weights))
        counts = kept_with(problem, search_windows).samples[rows]
        freedom = notes.plan.freedom([trace["wave"] for trace in used], counts)
        known = known.plus(calibration.short_window_error, freedom.excess_variance)
        known = known.plus(ModelError(0, 0, unseen_mw(problem, searched.table, best)), 1)
        weights = np.asarray(searched.table.weights)
        residual = float(np.average(fit.residual, weights=weights)) / freedom.spare
        uncertainty, samples = _uncertainty.intervals_around(
            best,
            mw,
            resamples,
            known,
            calibration.scardec_error,
            residual,
            notes.plan.outlasts,
            seed,
        )
        ranges, maps = _uncertainty.dip_depth_map(searched.evaluate, best, mw, problem.bounds[3])
    used, details, arrays = describe_source(
        problem, searched, best, fit, common, uncertainty["intervals"]["68"], seed
    )
    if text := withheld_warning(details["source_physics"], details["tsunami"]):
        ledger.warn(text)
    details["search"] = {
        "evaluations": len(searched.ensemble.values),
        "generation_size": BLOCK * islands(),
        "misfit": float(fits[0].misfit),
    }
    arrays |= maps | {
        "samples": samples.astype(np.float32),
        "search_points": searched.ensemble.points,
        "search_misfit": searched.ensemble.values,
        **_pick_arrays(notes),
    }
    measures = details["source_time_function"]
    source = Solution(
        notes.event,
        moment * moment_tensor(best[:3]),
        notes.event.latitude,
        notes.event.longitude,
        best[3],
        measures["centroid_time_s"],
        measures["duration_s"] / 2,
    )
    grader = _grade(notes, used, len(searched.dropped), resamples.in_other_earths[:, 3], mw, fit)
    freedom.grade(grader)
    result = assemble(
        "scardec",
        source,
        best[:3],
        misfit=float(fit.misfit),
        used=used,
        ledger=ledger,
        grader=grader,
        uncertainty=uncertainty | {"within_10_percent": ranges},
        details=details,
        run=run_record(
            notes.settings,
            calibration,
            **dataclasses.asdict(options),
            solver=solver_of(searched.table),
            structure=dataclasses.asdict(
                jax.device_get(problem.structure),
                dict_factory=lambda items: {name.lstrip("_"): value for name, value in items},
            ),
        ),
        arrays=arrays,
    )
    return Outcome(result, problem, searched, freedom, ledger.doubts)


def _pick_arrays(notes: BodyWaveNotes) -> dict[str, np.ndarray]:
    if notes.picks is None:
        return {}
    return {
        "pick_ids": np.array(notes.picks.ids),
        "pick_time_s": ENVELOPE_START_S + np.arange(notes.picks.envelopes.shape[1]),
        "pick_envelopes": notes.picks.envelopes.astype(np.float32),
        "pick_end_s": notes.picks.end_s,
    }


def _grade(
    notes: BodyWaveNotes,
    used: list[UsedTrace],
    dropped: int,
    depths_km: Float[np.ndarray, " sample"],
    mw: float,
    fit: Fit,
) -> Grader:
    grader, plan = Grader(notes.calibration), notes.plan
    grader.coverage(used)
    grader.sampled_depth(depths_km, *plan.depth_range_km)
    grader.misfit(float(fit.misfit))
    grader.rate(
        dropped / len(notes.traces),
        notes.calibration.dropped_grades,
        f"{dropped} of {len(notes.traces)} traces could not be explained and were dropped.",
    )
    if sum(trace["wave"] == "SH" for trace in used) < LEAST_SH_FOR_MOMENT:
        grader.note(
            "B",
            "With too few SH waves the moment was taken from P, for which dip and moment trade "
            "off. Add horizontal channels.",
        )
    plan.grade_length(grader, mw)
    for doubt in notes.doubts:
        grader.note("C", doubt)
    return grader
