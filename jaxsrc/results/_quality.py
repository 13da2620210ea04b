"""A solution's grade, and the reasons for it."""

from typing import Any

from jaxsrc.earth._geometry import azimuthal_gap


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
