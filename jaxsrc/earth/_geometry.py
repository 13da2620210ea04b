"""Distances and directions on the globe, from geographic coordinates."""

from typing import Any

import numpy as np
from jaxtyping import Float

RADIUS_KM = 6371.0
KM_PER_DEGREE = RADIUS_KM * np.pi / 180
_POLAR_RATIO_SQUARED = (1 - 1 / 298.257223563) ** 2


def great_circle(lat1: Any, lon1: Any, lat2: Any, lon2: Any) -> tuple[Any, Any, Any]:
    """Distance, azimuth and back azimuth in degrees, between geocentric positions."""
    first, second = (
        np.arctan2(_POLAR_RATIO_SQUARED * np.sin(np.radians(lat)), np.cos(np.radians(lat)))
        for lat in (lat1, lat2)
    )
    turn = np.radians(np.subtract(lon2, lon1))

    def heading(a: Any, b: Any, angle: Any) -> tuple[Any, Any]:
        north = np.cos(a) * np.sin(b) - np.sin(a) * np.cos(b) * np.cos(angle)
        return np.cos(b) * np.sin(angle), north

    out, back = heading(first, second, turn), heading(second, first, -turn)
    cosine = np.sin(first) * np.sin(second) + np.cos(first) * np.cos(second) * np.cos(turn)
    return (
        np.degrees(np.arctan2(np.hypot(*out), cosine)),
        np.degrees(np.arctan2(*out)) % 360,
        np.degrees(np.arctan2(*back)) % 360,
    )


def travel(latitude: Any, longitude: Any, distance_deg: Any, azimuth_deg: Any) -> tuple[Any, Any]:
    """The latitude and longitude reached along a great circle; the inverse of `great_circle`."""
    start = np.radians(latitude)
    start = np.arctan2(_POLAR_RATIO_SQUARED * np.sin(start), np.cos(start))
    arc, heading = np.radians(distance_deg), np.radians(azimuth_deg)
    up = np.sin(start) * np.cos(arc) + np.cos(start) * np.sin(arc) * np.cos(heading)
    ahead = np.cos(start) * np.cos(arc) - np.sin(start) * np.sin(arc) * np.cos(heading)
    east = np.sin(arc) * np.sin(heading)
    return (
        np.degrees(np.arctan2(up, _POLAR_RATIO_SQUARED * np.hypot(ahead, east))),
        (longitude + np.degrees(np.arctan2(east, ahead)) + 180) % 360 - 180,
    )


def azimuthal_gap(azimuths_deg: Any) -> float:
    """The widest sector without a station."""
    around = np.sort(np.asarray(azimuths_deg, dtype=float) % 360)
    return float(np.diff(around, append=around[:1] + 360).max()) if around.size else 360.0


def azimuth_weights(azimuths_deg: Any, width_deg: float = 20.0) -> np.ndarray:
    """Weights of mean one, inverse to the density of stations around each azimuth."""
    around = np.asarray(azimuths_deg, dtype=float)
    apart = (around[:, None] - around + 180) % 360 - 180
    weights = 1 / np.exp(-0.5 * (apart / width_deg) ** 2).sum(1)
    return weights / weights.mean()


def offset_place(latitude: float, longitude: float, north_km: Any, east_km: Any) -> tuple[Any, Any]:
    """The place at these coordinates on an azimuthal equidistant map around another."""
    azimuth_deg = np.degrees(np.arctan2(east_km, north_km))
    return travel(latitude, longitude, np.hypot(north_km, east_km) / KM_PER_DEGREE, azimuth_deg)


def offset_km(
    latitude: float, longitude: float, to_latitude: Any, to_longitude: Any
) -> Float[np.ndarray, "2 *place"]:
    """North and east: the inverse of `offset_place`."""
    distance, azimuth, _ = great_circle(latitude, longitude, to_latitude, to_longitude)
    toward = np.radians(azimuth)
    return np.asarray(distance * KM_PER_DEGREE * np.array([np.cos(toward), np.sin(toward)]))
