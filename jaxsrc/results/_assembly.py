"""Putting a result together from what a method has found."""

import dataclasses
import importlib.metadata
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from jaxsrc.calibration import Calibration, calibration_record
from jaxsrc.keys import Details, Run, Uncertainty, UsedTrace
from jaxsrc.records import Ledger
from jaxsrc.results._quality import Grader, check_size
from jaxsrc.results._result import Result, plain
from jaxsrc.settings import Fitting
from jaxsrc.solvers import devices_text, fall_backs
from jaxsrc.source import Solution, catalog_intervals


def assemble(
    method: str,
    source: Solution,
    plane: Float[np.ndarray, "3"],
    *,
    misfit: float,
    used: list[UsedTrace],
    ledger: Ledger,
    grader: Grader,
    uncertainty: Uncertainty,
    details: Details,
    run: Run,
    arrays: dict[str, np.ndarray],
    parts: dict[str, Result] | None = None,
) -> Result:
    """In plain Python values, so that it equals what is read back from its files."""
    check_size(source.mw, source.event)
    if uncertainty.get("intervals"):
        grader.uncertainty(uncertainty)
        spans = catalog_intervals(arrays["samples"], plane, grader.calibration.catalog_error)
        uncertainty = uncertainty | {"catalog_intervals": spans}
    if ledger.trial_plane:
        grader.polarity(plane, ledger.trial_plane)
    for finding in ledger.findings(used):
        grader.note(*finding)
    quality, (rejected, warnings) = grader.quality(), ledger.rejections_and_warnings(used)
    if quality["grade"] == "D":
        details = without_rupture(details)
    if places := [one["id"] for one in rejected if one["id"] in ledger.geometry]:
        details = details | {"rejected_places": {x: list(ledger.geometry[x][:2]) for x in places}}
    if ledger.edits:
        run = run | {"traces": [edit._asdict() for edit in ledger.edits]}
    place = ("latitude", "longitude", "depth_km", "time_shift_s", "half_duration_s")
    numbers = dict(zip(("strike", "dip", "rake"), plane, strict=True))
    numbers |= {key: getattr(source, key) for key in (*place, "m0_nm")} | {"misfit": misfit}
    return Result(
        method=method,
        event=source.event,
        **{key: float(value) for key, value in numbers.items()},
        moment_tensor_nm=tuple(source.moment_tensor_nm.tolist()),
        quality=quality,
        uncertainty=plain(uncertainty),
        used=plain(used),
        rejected=rejected,
        warnings=list(dict.fromkeys(quality["reasons"] + warnings + fall_backs())),
        details=plain(details | ledger.details),
        run=run,
        arrays=arrays,
        parts=parts or {},
    )


def without_rupture(details: Details) -> Details:
    """A rupture is fitted for a mechanism, and is not resolved if that is not to be trusted."""
    if "rupture" not in details:
        return details
    if "slip" in details:
        physics = details["source_physics"] | {"stress_drop_from_size_mpa": None}
        details = details | {"source_physics": physics}
    return details | {"rupture": details["rupture"] | {"resolved": False, "favoured_plane": None}}


def _named(setting: Any) -> Any:
    """A crust or Green's functions that Python gave in place of a file are only named."""
    return f"<{type(setting).__name__}>" if dataclasses.is_dataclass(setting) else setting


def run_record(settings: Fitting, calibration: Calibration, **more: Any) -> Run:
    packages = ("jaxsrc", "jax", "jaxlib", "numpy", "obspy", "scipy")
    return {
        "settings": plain({name: _named(value) for name, value in vars(settings).items()}),
        "calibration": calibration_record(calibration),
        **plain(more),
        "versions": {name: importlib.metadata.version(name) for name in packages},
        "device": devices_text(),
        "precision": jax.numpy.result_type(float).name,
    }


def trace_arrays(
    starts_s: Sequence[float] | np.ndarray,
    step_s: float,
    observed: Sequence[np.ndarray],
    predicted: Sequence[np.ndarray],
) -> dict[str, np.ndarray]:
    """The fits as every result stores them: a row for each used trace, padded with NaN."""
    width = max(map(len, observed))

    def table(rows: Sequence[np.ndarray]) -> Float[np.ndarray, "trace time"]:
        padded = [np.append(row, np.full(width - len(row), np.nan)) for row in rows]
        return np.array(padded, dtype=np.float32)

    return {
        "fit_start_s": np.asarray(starts_s, dtype=float),
        "fit_step_s": np.array(float(step_s)),
        "observed_m": table(observed),
        "predicted_m": table(predicted),
    }


def joined_trace_arrays(parts: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """The `trace_arrays` of several methods as one, in which each trace has a step of its own."""
    starts, observed, predicted = (
        [row for part in parts for row in part[key]]
        for key in ("fit_start_s", "observed_m", "predicted_m")
    )
    steps = [np.full(len(part["fit_start_s"]), part["fit_step_s"]) for part in parts]
    return trace_arrays(starts, 0, observed, predicted) | {"fit_step_s": np.concatenate(steps)}
