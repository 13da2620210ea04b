"""What every method returns."""

import dataclasses
import importlib.metadata
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxsrc._files import PathLike
from jaxsrc.earth._geometry import azimuthal_gap
from jaxsrc.source._event import Event, Solution
from jaxsrc.source._mechanism import other_plane
from jaxsrc.source._scaling import moment_magnitude


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A source found by an inversion, with all that is needed to judge and to redraw it.

    `docs/output.md` lists the keys of the dictionaries for each method.
    """

    method: str
    event: Event
    strike: float
    dip: float
    rake: float
    depth_km: float
    m0_nm: float
    moment_tensor_nm: tuple[float, ...]
    """Mrr, Mtt, Mpp, Mrt, Mrp, Mtp."""
    latitude: float
    longitude: float
    time_shift_s: float
    """Of the centroid, after the origin time."""
    half_duration_s: float
    misfit: float
    quality: dict[str, Any]
    uncertainty: dict[str, Any]
    used: list[dict[str, Any]]
    rejected: list[dict[str, str]]
    warnings: list[str]
    details: dict[str, Any] = dataclasses.field(repr=False)
    """What only this method finds."""
    run: dict[str, Any] = dataclasses.field(repr=False)
    """Settings, seed, versions and device."""
    arrays: dict[str, np.ndarray] = dataclasses.field(repr=False)

    @property
    def mw(self) -> float:
        return float(moment_magnitude(self.m0_nm))

    @property
    def auxiliary_plane(self) -> tuple[float, ...]:
        """Strike, dip and rake of the other nodal plane."""
        return tuple(other_plane([self.strike, self.dip, self.rake]).tolist())

    def __repr__(self) -> str:
        return (
            f"<{self.method} result: Mw {self.mw:.2f}, {self.strike:.0f}/{self.dip:.0f}/"
            f"{self.rake:.0f}, {self.depth_km:.0f} km, grade {self.quality['grade']}>"
        )

    def save(self, folder: PathLike, *, report: bool = True) -> None:
        """Write `result.json`, the exchange formats and, unless told not to, figures and report."""
        from jaxsrc.output._save import save_result

        save_result(self, folder, report)


def as_solution(result: Result, name: str = "") -> Solution:
    return Solution(
        result.event,
        np.array(result.moment_tensor_nm),
        result.latitude,
        result.longitude,
        result.depth_km,
        result.time_shift_s,
        result.half_duration_s,
        name or f"{result.event.time:%Y%m%d%H%M%S}",
        result.arrays.get("moment_rate"),
    )


def plain(value: Any) -> Any:
    """The value as JSON will give it back: lists, Python numbers, and None for NaN."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def run_record(settings: Any, **more: Any) -> dict[str, Any]:
    """What is needed to repeat a run."""
    import jax

    from jaxsrc.solvers._batching import local_mesh

    packages = ("jaxsrc", "jax", "jaxlib", "numpy", "obspy", "scipy")
    devices = local_mesh().devices
    return {
        "settings": plain(dataclasses.asdict(settings)),
        **plain(more),
        "versions": {name: importlib.metadata.version(name) for name in packages},
        "device": f"{devices.size} × {devices[0].device_kind}",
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


class Grader:
    """Collects what lowers a solution's grade: B is fair, C doubtful and D not to be trusted."""

    def __init__(self) -> None:
        self._findings: list[tuple[str, str]] = []

    def note(self, grade: str, reason: str) -> None:
        self._findings.append((grade, reason))

    def rate(self, value: float, limits: tuple[float, float, float], reason: str) -> None:
        """Note B, C or D according to how many of the rising `limits` the value exceeds."""
        if passed := sum(value > limit for limit in limits):
            self.note("ABCD"[passed], reason)

    def coverage(self, used: list[dict[str, Any]]) -> None:
        sites = len({tuple(entry["id"].split(".")[:2]) for entry in used})
        gap = azimuthal_gap([entry["azimuth_deg"] for entry in used])
        self.rate(-sites, (-10, -7, -5), f"Only {sites} stations were used. Add more.")
        self.rate(gap, (120, 180, 270), f"The stations leave an azimuthal gap of {gap:.0f}°.")

    def misfit(self, misfit: float, limits: tuple[float, float, float]) -> None:
        self.rate(misfit, limits, f"The misfit is high: {misfit:.2f}, where 1 explains nothing.")

    def depth(self, depth_km: float, low_km: float, high_km: float, step_km: float) -> None:
        for bound, grade, side in ((low_km, "B", "shallower"), (high_km, "C", "deeper")):
            if abs(depth_km - bound) < step_km:
                self.note(
                    grade,
                    f"The depth lies on the bound of the search, {bound:.0f} km, and may be "
                    f"{side}. --depth-range moves the bound.",
                )

    def quality(self) -> dict[str, Any]:
        findings = sorted(self._findings, key=lambda finding: finding[0], reverse=True)
        grade = findings[0][0] if findings else "A"
        return {"grade": grade, "reasons": [reason for _, reason in findings]}
