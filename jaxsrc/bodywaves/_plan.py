"""The band, sampling, windows and depths that suit an earthquake's size and duration."""

import dataclasses
import math
from collections.abc import Sequence
from typing import cast

import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Bool, Float, Int

from jaxsrc.bodywaves._short_windows import DegreesOfFreedom
from jaxsrc.calibration import BySize, Calibration
from jaxsrc.core import LEAD_SAMPLES, gaussian_sigma_s
from jaxsrc.foundations import InputError
from jaxsrc.greens import highest_body_wave_hz
from jaxsrc.keys import PlanDetails
from jaxsrc.records import Passband
from jaxsrc.results import Grader
from jaxsrc.settings import BodyWaveSettings
from jaxsrc.source import depths_around

DISTANCE_RANGES_DEG = {"P": (30.0, 90.0), "SH": (30.0, 95.0)}
TIMING_ERROR_S = {"P": 3.0, "SH": 6.0}
"""How much earlier or later than a 1-D Earth predicts a wave may arrive."""
GAUSSIAN_TAIL = 1.5
"""The band's low-pass falls slowly, so a record must be true this far past its corner."""
LEAST_BAND = 3.0
"""The least ratio of a band's top to its bottom. Under an octave and a half, a function cannot be
told from noise.
"""
_STORED = PlanDetails.__annotations__
_GIANT_MW = 8.7
"""From about here on a source may outlast the 250 s that the windows hold."""
_STRETCH = {"P": 1.0, "SH": 1.15}
_UNKNOWNS = (16, 24, 32, 48, 64)
_STEP_IN_SIGMAS = (1.0, 1.5)
_WIDEST_DEPTH_RANGE_KM = 200.0
_HIGHPASS_HZ, _LOWEST_HZ, _PERIOD_IN_DURATIONS = BySize(0.0125, 0.005), 0.003, 2.5
"""Lentas et al. (2013): stay below the source's corner frequency and above the W phase."""


@dataclasses.dataclass(frozen=True)
class Plan:
    magnitude: float
    duration_s: float
    duration_from: str
    highpass_hz: float
    lowpass_hz: float
    step_s: float
    unknowns: int
    depth_range_km: tuple[float, float]
    calibration: Calibration
    passband: Passband = Passband()
    predicted_hz: float = math.inf
    """The highest corner of a low-pass that the Green's functions allow."""
    outlasts: float = 1.0
    """How many times longer the source is, at least, than the duration allowed."""
    is_open_ended: bool = False
    """No long periods tell how much may come after that duration."""

    @property
    def sigma_s(self) -> float:
        return gaussian_sigma_s(self.lowpass_hz)

    def details(self) -> PlanDetails:
        return cast(PlanDetails, {key: x for key, x in vars(self).items() if key in _STORED})

    @property
    def reach_hz(self) -> tuple[float, float]:
        """The frequencies that count in the fit."""
        return self.highpass_hz, GAUSSIAN_TAIL * self.lowpass_hz

    def grade_length(self, grader: Grader, found_mw: float) -> None:
        if self.outlasts > 1:
            cause, remedy = "The source seems to outlast the time allowed", "a longer --duration"
            if self.duration_from == "windows":
                cause, remedy = "The windows end before the source does", "longer records"
            grader.note(
                "D" if self.is_open_ended or self.outlasts >= 2 else "C",
                f"{cause}: only its first {self.duration_s:.0f} s were fitted. Mw is a lower "
                f"bound, and the mechanism is that of the start. Give {remedy}, or use jaxsrc "
                "wphase.",
            )
        mw = max(self.magnitude, found_mw)
        if mw >= _GIANT_MW and self.duration_from != "high frequencies":
            grader.note(
                "D",
                f"At magnitude {mw:.1f} the source may be too long for this method, which holds "
                "up to 250 s, and its duration was not measured. Use jaxsrc wphase.",
            )

    def freedom(self, waves: Sequence[str], samples: Int[np.ndarray, " trace"]) -> DegreesOfFreedom:
        """Count the data and unknowns of these windows, each of which has a function of its own."""
        low, high = self.passband.passes_hz
        width_hz = min(self.reach_hz[1], high) - max(self.highpass_hz, low)
        windows_s = (samples - LEAD_SAMPLES) * self.step_s
        functions_s = np.minimum([np.ptp(self.support_s(wave)) for wave in waves], windows_s)
        return DegreesOfFreedom(
            2 * width_hz * float(windows_s.sum()), 2 * width_hz * float(functions_s.sum())
        )

    def support_s(self, wave: str) -> tuple[float, float]:
        """First and last time of a source time function, after the predicted arrival."""
        return -TIMING_ERROR_S[wave], _STRETCH[wave] * self.duration_s + TIMING_ERROR_S[wave]

    def start_s(self, wave: str) -> float:
        """When the window starts, after the predicted arrival."""
        return self.support_s(wave)[0] - LEAD_SAMPLES * self.step_s

    def window_s(self, wave: str, depth_phase_s: float) -> tuple[float, float]:
        """The least and the wanted end of the window, after the predicted arrival.

        It must hold the whole source, and its depth phases unless they come well after it. Beyond
        them a moderate earthquake has only coda to offer.
        """
        least = _STRETCH[wave] * self.duration_s
        apart = depth_phase_s > least + 2 * TIMING_ERROR_S["SH"]
        least += TIMING_ERROR_S[wave] if apart else depth_phase_s
        after_s = max(self.calibration.window_s.at(self.magnitude), 2 * self.duration_s)
        return least, depth_phase_s + after_s + self.passband.delay_s


def longest_source_s(wave: str, window_s: float, depth_phase_s: float) -> float:
    """For which `Plan.window_s` needs no more than this, less a second to spare."""
    apart_s = min(window_s - TIMING_ERROR_S[wave], depth_phase_s - 2 * TIMING_ERROR_S["SH"])
    return (max(apart_s, window_s - depth_phase_s) - 1) / _STRETCH[wave]


def _within(
    passband: Passband, own_hz: tuple[float, float], highest_hz: float
) -> tuple[float, float]:
    """The corners for filtered records. The low-pass rises to keep a band above their high-pass."""
    (low, high), (highpass, lowpass) = passband.passes_hz, own_hz
    lowpass = min(max(lowpass, LEAST_BAND * low), max(highest_hz, lowpass))
    if min(GAUSSIAN_TAIL * lowpass, high) < LEAST_BAND * max(highpass, low):
        raise InputError(passband.gone("the body-wave deconvolution", own_hz))
    if passband.poles:
        return highpass, min(lowpass, high)
    return max(highpass, low), min(lowpass, high / GAUSSIAN_TAIL)


def make_plan(
    magnitude: float,
    duration_s: float,
    duration_from: str,
    depth_km: float,
    settings: BodyWaveSettings,
    calibration: Calibration,
    passband: Passband = Passband(),  # noqa: B008
) -> Plan:
    below_corner = 1 / (_PERIOD_IN_DURATIONS * duration_s)
    highpass = max(min(_HIGHPASS_HZ.at(magnitude), below_corner), _LOWEST_HZ)
    span = _STRETCH["SH"] * duration_s + 2 * TIMING_ERROR_S["SH"]
    finest, coarsest = _STEP_IN_SIGMAS
    highest = gaussian_sigma_s(1.0) * coarsest * (_UNKNOWNS[-1] - 1) / span * 0.999
    highpass, lowpass = settings.band_hz or (
        highpass,
        min(calibration.lowpass_hz.at(magnitude), highest),
    )
    if passband.filtered:
        passband = passband.restored((highpass, 2 * GAUSSIAN_TAIL * lowpass))
        own = (highpass, lowpass)
        highpass, lowpass = _within(passband, own, lowpass if settings.band_hz else highest)
    if lowpass > highest:
        raise InputError(
            f"A source of {duration_s:.0f} s cannot be searched up to {lowpass:g} Hz. "
            f"Lower --band to {math.floor(highest * 1e3) / 1e3:g} Hz, or shorten --duration."
        )
    sigma = gaussian_sigma_s(lowpass)
    unknowns = next(n for n in _UNKNOWNS if span / (n - 1) <= coarsest * sigma)
    floor = calibration.shallowest_km.at(magnitude)
    depths = settings.depth_range_km or depths_around(depth_km, floor)
    if depths[1] - depths[0] > _WIDEST_DEPTH_RANGE_KM:
        raise InputError(
            f"--depth-range spans {depths[1] - depths[0]:.0f} km, more than one set of rays "
            f"serves. Search at most {_WIDEST_DEPTH_RANGE_KM:.0f} km at a time."
        )
    step = max(span / (unknowns - 1), finest * sigma)
    timing = (magnitude, duration_s, duration_from)
    predicted_hz = highest_body_wave_hz(settings) / GAUSSIAN_TAIL
    return Plan(
        *timing, highpass, lowpass, step, unknowns, depths, calibration, passband, predicted_hz
    )


def timing_errors_s(is_sh: Bool[ArrayLike, " trace"]) -> Float[np.ndarray, " trace"]:
    return np.where(is_sh, TIMING_ERROR_S["SH"], TIMING_ERROR_S["P"])
