"""A solution's grade, and the reasons for it."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from jaxsrc.calibration import Calibration
from jaxsrc.earth import azimuthal_gap
from jaxsrc.foundations import InputError
from jaxsrc.keys import Quality, Rival, Uncertainty, UsedTrace
from jaxsrc.source import Event, kagan_angle, plane_text

_MOST_MAGNITUDES_OFF = 1.75
"""First magnitudes of slow and giant earthquakes are up to 1.5 too small. A wrong unit of length
makes 2 or more.
"""
_RECORDED_FAR_AWAY = (4.5, 10.0)
_OPPOSITE_DEG = 60.0
_ON_BOUND_KM = 0.5
"""For samples that hardly spread."""


def check_size(mw: float, event: Event) -> None:
    """Refuse a magnitude that only wrong units, wrong gains or a wrong event can give."""
    known = event.magnitude
    low, high = _RECORDED_FAR_AWAY
    if not (abs(mw - known) <= _MOST_MAGNITUDES_OFF if known else low <= mw <= high):
        against = f"the preliminary magnitude is {known:.1f}" if known else "no earthquake does so"
        raise InputError(
            f"The records give Mw {mw:.1f}, but {against}. Check their responses, and declare "
            "corrected records with --ground-motion and --units. If the preliminary magnitude is "
            "what is wrong, give --magnitude."
        )


class Grader:
    """Collects what lowers a solution's grade: B is fair, C doubtful and D not to be trusted."""

    def __init__(self, calibration: Calibration) -> None:
        self.calibration = calibration
        self.findings: list[tuple[str, str]] = []

    def note(self, grade: str, reason: str) -> None:
        self.findings.append((grade, reason))

    def rate(self, value: float, limits: Sequence[float], reason: str) -> None:
        """Note B, C or D according to how many of the rising `limits` the value exceeds."""
        if passed := sum(value > limit for limit in limits):
            self.note("ABCD"[passed], reason)

    def coverage(self, used: list[UsedTrace]) -> None:
        sites = len({tuple(entry["id"].split(".")[:2]) for entry in used})
        gap = azimuthal_gap([entry["azimuth_deg"] for entry in used])
        fewer = [-count for count in self.calibration.station_grades]
        self.rate(-sites, fewer, f"Only {sites} stations were used. Add more.")
        self.rate(
            gap,
            self.calibration.gap_grades_deg,
            f"The stations leave an azimuthal gap of {gap:.0f}°.",
        )

    def misfit(self, misfit: float) -> None:
        self.rate(
            misfit,
            self.calibration.misfit_grades,
            f"The misfit is high: {misfit:.2f}, where 1 explains nothing.",
        )

    def depth(self, depth_km: float, low_km: float, high_km: float, step_km: float) -> None:
        for bound, grade, side in ((low_km, "B", "shallower"), (high_km, "C", "deeper")):
            if abs(depth_km - bound) < step_km:
                self.note(
                    grade,
                    f"The depth lies on the bound of the search, {bound:.0f} km, and may be "
                    f"{side}. --depth-range moves the bound.",
                )

    def sampled_depth(
        self, depths_km: Float[np.ndarray, " sample"], low_km: float, high_km: float
    ) -> None:
        near_km = max(self.calibration.crowded_deviations * float(depths_km.std()), _ON_BOUND_KM)
        self.depth(float(np.median(depths_km)), low_km, high_km, near_km)

    def sampling(self, effective_samples: float) -> None:
        self.rate(
            -effective_samples,
            [-count for count in self.calibration.sample_grades],
            f"The posterior's samples are worth only {effective_samples:.0f} independent ones, so "
            "the intervals may be wrong. jaxsrc map draws more.",
        )

    def rival(self, other: Rival | None) -> None:
        if other:
            self.rate(
                other["share"],
                self.calibration.rival_grades,
                f"A rival source, {other['strike']:.0f}/{other['dip']:.0f}/{other['rake']:.0f} at "
                f"{other['depth_km']:.0f} km and {other['kagan_deg']:.0f}° away, fits about as "
                f"well: such ones are {other['share']:.0%} of the samples.",
            )

    def polarity(self, plane: Float[np.ndarray, "3"], trial_plane: Sequence[float]) -> None:
        """Without the long periods, a source half a cycle later passes for the opposite slip."""
        if (angle := kagan_angle(plane, trial_plane)) > _OPPOSITE_DEG:
            self.note(
                "D",
                "The records' filter leaves the sense of slip in doubt: one moment-rate function "
                f"for all stations gives {plane_text(trial_plane)}, which is {angle:.0f}° away. "
                "Give the filter's --filter-phase and --filter-poles, or unfiltered records.",
            )

    def uncertainty(self, found: Uncertainty) -> None:
        """Judge a rival source, and the width of the magnitude's interval."""
        self.rival(found["rival"])
        low, high = found["intervals"]["95"]["mw"]
        reason = f"The magnitude is poorly known: between {low:.2f} and {high:.2f}."
        self.rate((high - low) / 2, self.calibration.mw_grades, reason)

    def quality(self) -> Quality:
        findings = sorted(self.findings, key=lambda finding: finding[0], reverse=True)
        grade = findings[0][0] if findings else "A"
        return {"grade": grade, "reasons": [reason for _, reason in findings]}
