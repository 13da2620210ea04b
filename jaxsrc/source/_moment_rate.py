"""Measures of a moment-rate function, and the tsunami-earthquake criteria."""

from typing import Any

import numpy as np
from jaxtyping import Float

from jaxsrc.keys import Criterion, RadiatedEnergy, Timing, Tsunami
from jaxsrc.source._mechanism import is_thrust, other_plane
from jaxsrc.source._scaling import half_duration_s, moment_magnitude

TSUNAMI_DEPTH_KM = 25.0
_TSUNAMI_DIP = 40.0
"""No plate boundary is steeper near its trench."""
TSUNAMI_MW = 7.0
"""Below this, echoes from the sea outlast the source, and pass for a slow one."""
TSUNAMI_FACTOR = 1.75
"""The middle of the 1.5 to 2 that Lentas et al. (2013) propose for both ratios."""
TSUNAMI_THETA = -5.7
"""This is the customary limit of the logarithm of energy over moment."""
ENERGY_BAND_HZ = 0.3


def triangle(centre_s: float, half_duration_s: float, m0_nm: float) -> Float[np.ndarray, "2 3"]:
    """Times and moment rates of the corners, at least a second from first to last."""
    half = max(half_duration_s, 0.5)
    return np.array([centre_s + half * np.array([-1, 0, 1]), [0, m0_nm / half, 0]])


def triangle_spectrum(frequency_hz: Any, centre_s: Any, half_duration_s: float) -> Any:
    """The spectrum of a triangle of unit area."""
    return np.sinc(frequency_hz * half_duration_s) ** 2 * np.exp(
        -2j * np.pi * frequency_hz * centre_s
    )


def smooth_pulses(
    centres_s: Float[np.ndarray, "*#row n"], moments_nm: Float[np.ndarray, "row n"], sigma_s: float
) -> tuple[Float[np.ndarray, " time"], Float[np.ndarray, "row time"]]:
    """Times, and the moment rate of each row of Gaussian pulses."""
    times = np.arange(centres_s.min() - 3 * sigma_s, centres_s.max() + 3 * sigma_s, sigma_s / 3)
    pulses = np.exp(-0.5 * ((times - centres_s[..., None]) / sigma_s) ** 2)
    return times, (moments_nm[..., None] * pulses).sum(axis=1) / (sigma_s * np.sqrt(2 * np.pi))


def release_times(
    time_s: Float[np.ndarray, " time"], rate: Float[np.ndarray, " time"], shares: Any
) -> Float[np.ndarray, " share"]:
    """When each share of the moment has been released."""
    released = np.cumsum(np.maximum(rate, 0)) - np.maximum(rate, 0) / 2
    return np.interp(shares, released / np.maximum(rate, 0).sum(), time_s)


def describe(time_s: Float[np.ndarray, " time"], rate: Float[np.ndarray, " time"]) -> Timing:
    """Duration, centroid time and peak of an evenly sampled function.

    The duration is that of the triangle which takes as long to go from 10 % to 90 % of its
    moment, which a low tail of noise hardly changes.
    """
    first, last = release_times(time_s, rate, [0.1, 0.9])
    return {
        "duration_s": float(last - first) / (1 - 0.2**0.5),
        "centroid_time_s": float(time_s @ rate / rate.sum()),
        "peak_moment_rate_nm_s": float(rate.max()),
    }


def tsunami_criteria(
    plane: Float[np.ndarray, "3"],
    depth_km: float,
    time_s: Float[np.ndarray, " time"],
    rate: Float[np.ndarray, " time"],
    m0_nm: float,
    energy: RadiatedEnergy | None = None,
) -> Tsunami:
    """Is this a large, shallow thrust that is long and weak for its moment (Lentas et al. 2013)?

    Two of three signs must show: a long duration, a low peak and, where the records' band allows,
    little radiated energy.
    """
    measures, half = describe(time_s, rate), half_duration_s(m0_nm)
    applies = any(one[1] < _TSUNAMI_DIP and is_thrust(one) for one in (plane, other_plane(plane)))
    mw = float(moment_magnitude(m0_nm))

    def criterion(value: float, limit: float, below: bool = False) -> Criterion:
        return {"value": value, "limit": limit, "met": bool((value < limit) == below)}

    needs = criterion(mw, TSUNAMI_MW), criterion(depth_km, TSUNAMI_DEPTH_KM, True)
    signs = [
        criterion(measures["duration_s"] / (2 * half), TSUNAMI_FACTOR),
        criterion(m0_nm / half / measures["peak_moment_rate_nm_s"], TSUNAMI_FACTOR),
    ]
    if energy and energy["value"] and energy["highest_hz"] >= ENERGY_BAND_HZ:
        signs.append(criterion(np.log10(energy["value"] / m0_nm), TSUNAMI_THETA, True))
    found: Tsunami = {
        "flagged": applies
        and all(x["met"] for x in needs)
        and sum(bool(x["met"]) for x in signs) >= 2,
        "shallow_dipping_thrust": applies,
        "mw": needs[0],
        "depth_km": needs[1],
        "duration_ratio": signs[0],
        "peak_deficit_ratio": signs[1],
    }
    return {**found, "log_energy_over_moment": signs[2]} if signs[2:] else found
