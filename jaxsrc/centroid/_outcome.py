"""From the best centroid's fit to a result, with its errors and its grade."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsrc.calibration import ModelError
from jaxsrc.centroid._fitting import (
    STEP_S,
    TIMES_S,
    Centroid,
    Observations,
    TensorFit,
    trace_misfits,
    with_triangle,
)
from jaxsrc.centroid._greens import Steps
from jaxsrc.centroid._problem import CentroidProblem, Fitted
from jaxsrc.centroid._search import Grid
from jaxsrc.centroid._uncertainty import Candidate, bootstrap, formal_errors
from jaxsrc.keys import Details, UsedTrace
from jaxsrc.records import assumed_responses
from jaxsrc.results import Grader, Result, assemble, run_record, trace_arrays
from jaxsrc.source import Solution, best_double_couple, tensor_matrix

_SHIFTS_TO_RESAMPLE = 16


@dataclasses.dataclass(frozen=True)
class CentroidSolution:
    traces: list[UsedTrace]
    observations: Observations
    centroid: Centroid
    fit: TensorFit
    time_curve: Float[np.ndarray, "2 shift"]
    design: Float[np.ndarray, "5 trace time"]
    """The waves of a step in moment at the centroid, for each element."""
    grid: Grid | None = None
    others: tuple[Candidate, ...] = ()
    """The best centroid at each depth."""

    def candidates(self, half_duration_s: Callable[[float], float]) -> list[Candidate]:
        """With the best place at the best times, and at a spread of others."""
        shifts, misfits = self.time_curve
        spread = shifts[:: shifts.size // _SHIFTS_TO_RESAMPLE + 1]
        timings = [(t, half_duration_s(t)) for t in {*spread, *shifts[misfits.argsort()[:7]]}]
        return [
            *self.others,
            *(
                Candidate(
                    Centroid(*self.centroid[:3], *timing), with_triangle(self.design, *timing)
                )
                for timing in sorted(timings)
            ),
        ]


class Outcome(NamedTuple):
    """A result, with what a joint fit needs to fit its traces again."""

    result: Result
    problem: CentroidProblem
    solved: CentroidSolution
    steps: Steps
    doubts: list[tuple[str, str]]


def fitted_traces(
    solved: CentroidSolution, predicted_m: Float[np.ndarray, "trace time"]
) -> tuple[list[UsedTrace], dict[str, np.ndarray]]:
    """A result's `used`, and its arrays of traces."""
    observations = solved.observations
    misfits = trace_misfits(observations, predicted_m)
    rows = zip(solved.traces, misfits, observations.window.max(axis=1) ** 2, strict=True)
    used = [trace | {"residual": misfit, "weight": weight} for trace, misfit, weight in rows]
    inside = observations.window > 0
    pair = (
        [row[mask] for row, mask in zip(u, inside, strict=True)]
        for u in (observations.data_m, predicted_m)
    )
    starts_s = TIMES_S[inside.argmax(axis=1)] + [trace["delay_s"] for trace in used]
    return used, trace_arrays(starts_s, STEP_S, *pair)


def centroid_result(
    method: str,
    problem: CentroidProblem,
    fitted: Fitted,
    solved: CentroidSolution,
    grader: Grader,
    details: Details,
    is_long: bool,
) -> Outcome:
    (event, settings), ledger = (fitted.notes.event, fitted.notes.settings), fitted.ledger
    for finding in fitted.notes.findings:
        grader.note(*finding)
    fit, observations, centroid = solved.fit, solved.observations, solved.centroid
    plane = best_double_couple(fit.tensor_nm)
    used, arrays = fitted_traces(solved, fit.predicted_m)
    arrays["time_shift_curve"] = solved.time_curve
    sites = [trace["id"].rsplit(".", 2)[0] for trace in used]
    candidates = solved.candidates(fitted.half_duration_s)
    calibration = grader.calibration
    known = ledger.rival_error.plus(calibration.gain_only_error, assumed_responses(ledger, used))
    known = known.plus(calibration.long_source_error, is_long)
    if solved.grid is None:
        # The variance of `depth_cost`'s distribution is three times its scale squared.
        known = known.plus(ModelError(0, calibration.hypocentre_scatter_km, 0), 3)
    uncertainty, samples = bootstrap(
        observations,
        sites,
        candidates,
        solved.grid,
        centroid,
        fit,
        known,
        calibration.error_of(method),
        calibration,
    )
    uncertainty |= formal_errors(observations, fit)
    arrays["samples"] = samples.astype(np.float32)

    grader.coverage(used)
    grader.misfit(fit.misfit)
    condition = uncertainty["condition_number"]
    grader.rate(
        condition,
        calibration.condition_grades,
        f"Part of the tensor is poorly resolved: the condition number is {condition:.0f}.",
    )
    shifts = solved.time_curve[0]
    too_early = centroid.time_shift_s < 0 and centroid.time_shift_s <= shifts.min()
    if centroid.time_shift_s >= shifts.max() or too_early:
        grader.note(
            "C",
            f"The time shift lies on the bound of the search, {centroid.time_shift_s:.0f} s. "
            "Check the origin time.",
        )
    if grid := solved.grid:
        grader.depth(centroid.depth_km, grid.depth_km.min(), grid.depth_km.max(), 0.1)
        arrays["centroid_grid"] = np.array(grid[:4], dtype=np.float32)
    sizes = np.abs(np.linalg.eigvalsh(tensor_matrix(fit.tensor_nm)))
    about: Details = {
        "double_couple_share": 1 - 2 * sizes.min() / sizes.max(),
        "centroids_tried": len(grid.misfit) if grid else 1,
    }
    result = assemble(
        method,
        Solution(event, fit.tensor_nm, *centroid),
        plane,
        misfit=fit.misfit,
        used=used,
        ledger=ledger,
        grader=grader,
        uncertainty=uncertainty,
        details=details | about,
        run=run_record(settings, calibration),
        arrays=arrays,
    )
    return Outcome(result, problem, solved, fitted.steps, ledger.doubts)
