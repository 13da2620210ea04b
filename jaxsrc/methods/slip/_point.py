"""What a finite fault takes over from the point source."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsrc.bodywaves import TIMING_ERROR_S
from jaxsrc.calibration import Calibration
from jaxsrc.earth import KM_PER_DEGREE, offset_km
from jaxsrc.results import Result
from jaxsrc.source import ENERGY_BAND_HZ, parse_time, release_times


class PointSource(NamedTuple):
    moment_nm: float
    centroid_km: Float[np.ndarray, "3"]
    """North and east of the epicentre, and the depth."""
    errors: Float[np.ndarray, "4"]
    """Standard deviations of the moment, as a share, and of those three."""
    duration_s: float
    head_start_s: float
    """By how much the rupture may have begun before the origin time."""
    place_error_km: float
    """The standard deviation of a fault's place, given both the epicentre and the centroid."""


def point_of(result: Result, known: Calibration) -> PointSource:
    """Take it from `solve`'s result. Without long periods the centroid's place is left free."""
    event, spans = result.event, result.uncertainty["intervals"]["68"]
    place = offset_km(event.latitude, event.longitude, result.latitude, result.longitude)
    located = np.ptp(spans.get("latitude", [0])) * KM_PER_DEGREE / 2
    place_km = np.hypot(known.centroid_place_error_km, located) if place.any() else np.inf
    moment_share, depth_km = (
        1.5 * np.log(10) * np.ptp(spans["mw"]) / 2,
        np.ptp(spans["depth_km"]) / 2,
    )
    body_waves = result.parts["scardec"]
    time_s, rate = body_waves.arrays["common_moment_rate"]
    end_s = release_times(time_s, rate, [0.99])[0]
    given, held_hz = (
        result.details["hypocentre"]["given"],
        result.details["band"]["held_hz"],
    )
    # Without high frequencies, a faint start passes for a late origin.
    in_doubt = event.depth_km == given["depth_km"] and not (
        held_hz and held_hz[1] >= ENERGY_BAND_HZ
    )
    return PointSource(
        result.m0_nm,
        np.append(place, result.depth_km),
        np.array([moment_share, place_km, place_km, max(depth_km, 1.0)]),
        min(end_s + TIMING_ERROR_S["P"], body_waves.details["plan"]["duration_s"]),
        max(event.timestamp - parse_time(given["time"]).timestamp(), 0) * in_doubt,
        (known.epicentre_error_km**-2 + place_km**-2) ** -0.5,
    )
