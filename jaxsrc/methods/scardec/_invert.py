"""SCARDEC from a prepared problem to its result: figure 4 of Vallée et al. (2011)."""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from jaxsrc.bodywaves import (
    ENVELOPE_START_S,
    BodyWaveNotes,
    notes_of,
)
from jaxsrc.core import LEAST_SH_FOR_MOMENT, Fit
from jaxsrc.foundations import stage
from jaxsrc.keys import UsedTrace
from jaxsrc.methods.scardec import _search
from jaxsrc.methods.scardec._describe import describe_source
from jaxsrc.methods.scardec._dip_depth import dip_depth_map
from jaxsrc.methods.scardec._posterior import ScardecPosterior, posterior_after
from jaxsrc.methods.scardec._problem import Problem, solver_of
from jaxsrc.methods.scardec._stacking import fit_common_function
from jaxsrc.posterior import Posterior, answer_of, at_likeliest_mw
from jaxsrc.results import Grader, Result, assemble, run_record
from jaxsrc.rupture import withheld_warning
from jaxsrc.settings import Search
from jaxsrc.solvers import BLOCK, islands
from jaxsrc.source import (
    Solution,
    intervals,
    seismic_moment,
    shallower_plane,
    unwrap_sources,
)


def invert(
    problem: Problem, *, seed: int = 0, refine: bool = False, tensor: str = Search.tensor
) -> Result:
    """Search for the source, then find its uncertainties, its RSTFs and its rupture.

    Traces that no source explains are dropped, and the others weighed by their fit, so
    `result.misfit` is that of the traces and weights in `result.used`.

    Args:
        problem: From `prepare`.
        seed: It starts the random numbers, so the same seed gives the same result.
        refine: Report the source of least misfit, polished by gradients, and not the middle of
            the posterior.
        tensor: "double-couple", "deviatoric" or "full".

    Returns:
        The source, with angles in degrees, depth in km and moment in N·m.

    Raises:
        InputError: If the moment found is so far from the preliminary one that the records' units
            must be wrong.

    Example:
        >>> found = jaxsrc.scardec.invert(problem)
        >>> bool(jaxsrc.kagan_angle(found.moment_tensor_nm, [215, 22, 95]) < 8)
        True
    """
    return outcome(problem, Search(seed=seed, refine=refine, tensor=tensor)).result


def posterior(problem: Problem, *, seed: int = 0, tensor: str = Search.tensor) -> Posterior:
    """The density that `invert` samples, with the traces and the weights that its search gives.

    Args:
        problem: From `prepare`.
        seed: The seed of the search, as for `invert`.
        tensor: "double-couple", "deviatoric" or "full".

    Returns:
        Its `log_density` takes strike, dip and rake in degrees, depth in km, Mw, and for a tensor
        its place on the lune in degrees.

    Example:
        >>> density = jaxsrc.scardec.posterior(problem)
        >>> density.columns
        ('strike', 'dip', 'rake', 'depth_km', 'mw')
    """
    options = Search(seed=seed, tensor=tensor)
    return posterior_after(problem, _search.search(problem, options.seed), options).posterior


class Outcome(NamedTuple):
    """A result, with what a joint fit needs to fit its traces again."""

    result: Result
    problem: Problem
    searched: _search.SearchResult
    density: ScardecPosterior
    doubts: list[tuple[str, str]]


def outcome(problem: Problem, options: Search) -> Outcome:
    notes, seed = notes_of(problem), options.seed
    with stage("search"):
        searched = _search.search(problem, seed)
    with stage("uncertainty"):
        density, rng = posterior_after(problem, searched, options), np.random.default_rng(seed)
        answer = answer_of(density.posterior, density.proposal, rng)
    with stage("search"):
        fit = _search.fit_of(searched.evaluate, answer.source)
        middle_misfit = float(fit.misfit)
        if options.refine:
            least = _search.polish(searched.table, searched.ensemble)
            row = np.array([*shallower_plane(least[:3]), least[3], *[0] * (1 + answer.lune)])
            if (polished := _search.fit_of(searched.evaluate, least)).misfit < fit.misfit:
                answer, fit = answer.moved_to(at_likeliest_mw(density.posterior, row)), polished
        mw = float(answer.row[4])
        common = fit_common_function(problem, searched.table, answer.source)
        common = common.with_moment(seismic_moment(mw))
    with stage("uncertainty"):
        uncertainty = answer.uncertainty(density.residual, density.unmodelled)
        uncertainty["bootstrap_alone"] = intervals(unwrap_sources(density.alone, answer.row[:3]))
        uncertainty["mw_is_lower_bound"] = notes.plan.outlasts > 1
        ranges, maps = dip_depth_map(searched.evaluate, answer.row[:4], mw, problem.bounds[3])
    used, details, arrays = describe_source(
        problem, searched, answer, fit, common, uncertainty["intervals"]["68"], seed
    )
    ledger, details["posterior"] = searched.used_traces(problem)[1], answer.details
    if text := withheld_warning(details["source_physics"], details["tsunami"]):
        ledger.warn(text)
    details["search"] = {
        "evaluations": len(searched.ensemble.values),
        "generation_size": BLOCK * islands(),
        "misfit": middle_misfit,
    }
    arrays |= maps | {
        **answer.arrays(),
        "search_points": searched.ensemble.points,
        "search_misfit": searched.ensemble.values,
        **_pick_arrays(notes),
    }
    measures = details["source_time_function"]
    source = Solution(
        notes.event,
        common.moment_nm * answer.unit_tensor,
        notes.event.latitude,
        notes.event.longitude,
        answer.row[3],
        measures["centroid_time_s"],
        measures["duration_s"] / 2,
    )
    grader = _grade(notes, used, len(searched.dropped), answer.samples[:, 3], mw, fit)
    density.freedom.grade(grader)
    grader.sampling(answer.details["effective_samples"])
    result = assemble(
        "scardec",
        source,
        answer.row[:3],
        misfit=float(fit.misfit),
        used=used,
        ledger=ledger,
        grader=grader,
        uncertainty=uncertainty | {"within_10_percent": ranges},
        details=details,
        run=run_record(
            notes.settings,
            notes.calibration,
            **dataclasses.asdict(options),
            solver=solver_of(searched.table),
            structure=dataclasses.asdict(
                jax.device_get(problem.structure),
                dict_factory=lambda items: {name.lstrip("_"): value for name, value in items},
            ),
        ),
        arrays=arrays,
    )
    return Outcome(result, problem, searched, density, ledger.doubts)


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
