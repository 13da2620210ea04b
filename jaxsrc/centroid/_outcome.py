"""From the best centroid's fit to a result, with its formal errors and its grade."""

import dataclasses
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxsrc._settings import CentroidSettings
from jaxsrc.centroid._fitting import DEVIATORIC, STEP_S, TIMES_S, Centroid, Fit, Observations
from jaxsrc.centroid._search import Grid
from jaxsrc.centroid._traces import trace_misfits
from jaxsrc.earth._taup import arrival_s
from jaxsrc.earth._units import MOMENT_UNIT_NM
from jaxsrc.records._ledger import Ledger
from jaxsrc.records._selection import Trace
from jaxsrc.results._assembly import assemble, run_record, trace_arrays
from jaxsrc.results._quality import Grader
from jaxsrc.results._result import Result
from jaxsrc.source._event import Event, Solution
from jaxsrc.source._intervals import intervals
from jaxsrc.source._mechanism import (
    best_double_couple,
    nearest_spelling,
    scalar_moment,
    tensor_matrix,
)
from jaxsrc.source._scaling import moment_magnitude


def _uncertainty(observations: Observations, fit: Fit, plane: np.ndarray) -> dict[str, Any]:
    """Formal errors, counting two independent samples for each cycle of the bandwidth."""
    independent = 2 * np.ptp(observations.band_hz) * STEP_S * (observations.window > 0).sum()
    covariance = fit.misfit / max(independent - 5, 1) * np.linalg.pinv(fit.normal_matrix)
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(5), covariance, 400)
    tensors = fit.tensor_nm + draws @ DEVIATORIC * MOMENT_UNIT_NM
    angles = nearest_spelling([best_double_couple(tensor) for tensor in tensors], plane)
    samples = np.column_stack(
        [angles, np.zeros(len(draws)), moment_magnitude(list(map(scalar_moment, tensors)))]
    )
    spans = {
        level: {k: v for k, v in span.items() if k != "depth_km"}
        for level, span in intervals(samples).items()
    }
    return {
        "intervals": spans,
        "covariance_nm2": DEVIATORIC.T @ covariance @ DEVIATORIC * MOMENT_UNIT_NM**2,
        "condition_number": np.linalg.cond(fit.normal_matrix),
        "note": (
            "Formal errors at the best centroid. They leave out the error of the 1-D Earth, so "
            "they are too small."
        ),
    }


@dataclasses.dataclass(frozen=True)
class Solved:
    traces: list[Trace]
    observations: Observations
    centroid: Centroid
    fit: Fit
    time_curve: Float[np.ndarray, "2 shift"]
    grid: Grid | None = None


def centroid_result(
    method: str,
    event: Event,
    settings: CentroidSettings,
    solved: Solved,
    ledger: Ledger,
    grader: Grader,
    details: dict[str, Any],
) -> Result:
    fit, observations, centroid = solved.fit, solved.observations, solved.centroid
    plane = best_double_couple(fit.tensor_nm)
    used = [
        trace.describe(trace.component)
        | {
            "arrival_s": arrival_s("prem", "P", trace.sensor.distance_deg, event.depth_km),
            "residual": misfit,
        }
        for trace, misfit in zip(solved.traces, trace_misfits(observations, fit), strict=True)
    ]
    inside = observations.window > 0
    pair = (
        [row[mask] for row, mask in zip(u, inside, strict=True)]
        for u in (observations.data_m, fit.predicted_m)
    )
    arrays = trace_arrays(TIMES_S[inside.argmax(axis=1)], STEP_S, *pair) | {
        "time_shift_curve": solved.time_curve
    }
    uncertainty = _uncertainty(observations, fit, plane)

    grader.coverage(used)
    grader.misfit(fit.misfit, (0.35, 0.6, 0.8))
    condition = uncertainty["condition_number"]
    grader.rate(
        condition,
        (1e3, 1e4, 1e6),
        f"Part of the tensor is poorly resolved: the condition number is {condition:.0f}.",
    )
    shifts = solved.time_curve[0]
    if centroid.time_shift_s >= shifts.max():
        grader.note(
            "C",
            f"The time shift lies on the bound of the search, {shifts.max():.0f} s. Check the "
            "origin time.",
        )
    if grid := solved.grid:
        grader.depth(centroid.depth_km, grid.depth_km.min(), grid.depth_km.max(), 0.1)
        arrays["centroid_grid"] = np.array(grid[:4], dtype=np.float32)
    sizes = np.abs(np.linalg.eigvalsh(tensor_matrix(fit.tensor_nm)))
    about = {
        "double_couple_share": 1 - 2 * sizes.min() / sizes.max(),
        "centroids_tried": len(grid.misfit) if grid else 1,
    }
    return assemble(
        method,
        Solution(event, fit.tensor_nm, *centroid),
        plane,
        misfit=fit.misfit,
        used=used,
        ledger=ledger,
        grader=grader,
        uncertainty=uncertainty,
        details=details | about,
        run=run_record(settings),
        arrays=arrays,
    )
