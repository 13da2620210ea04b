"""How much later a ray arrives in the flattened Earth than in the sphere."""

import numpy as np
from jaxtyping import Float

_INVERSE_FLATTENING = ((0.0, 100.0), (300.0, 357.0))
"""By distance: its mean over the layers that a ray crosses, which are rounder further down."""
_STEPS = 12


def ellipticity_s(
    time_s: Float[np.ndarray, "*#shape"],
    takeoff_rad: Float[np.ndarray, "*#shape"],
    distance_deg: Float[np.ndarray, "*#shape"],
    azimuth_deg: Float[np.ndarray, "*#shape"],
    latitude: float,
    start_deg: Float[np.ndarray, "*#shape"] | float = 0.0,
) -> Float[np.ndarray, "*shape"]:
    """For a ray that leaves the surface `start_deg` along the path, and turns at an even rate.

    Every radius grows by the share h = -2/3 ε P₂(sin latitude). That lengthens a step by h, and
    a slanting one further by the slope of h along the path.
    """
    share = (np.arange(_STEPS) + 0.5) / _STEPS
    shape = np.broadcast(time_s, takeoff_rad, distance_deg, azimuth_deg, start_deg).shape
    share = share.reshape(-1, *[1] * len(shape))
    arc = np.radians(start_deg + share * distance_deg)
    from_upward = np.pi - takeoff_rad + share * (2 * takeoff_rad - np.pi)
    up = np.sin(np.radians(latitude))
    ahead = np.cos(np.radians(latitude)) * np.cos(np.radians(azimuth_deg))
    sine, rising = up * np.cos(arc) + ahead * np.sin(arc), ahead * np.cos(arc) - up * np.sin(arc)
    stretch = 1 / 3 - sine**2 - sine * rising * np.sin(2 * from_upward)
    return np.asarray(time_s * stretch.mean(axis=0) / np.interp(distance_deg, *_INVERSE_FLATTENING))
