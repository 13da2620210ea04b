"""The first output level: a magnitude from amplitudes (Duputel et al. 2012, section 3.3)."""

import dataclasses

import numpy as np

from jaxsrc.centroid import Greens, Observations, deviatoric_weights, with_triangle
from jaxsrc.earth import MOMENT_UNIT_NM, great_circle, travel
from jaxsrc.source import moment_magnitude, moment_tensor

_MEGATHRUST = (0.0, 15.0, 90.0)
_AZIMUTHS_DEG = np.arange(0.0, 360.0, 45.0)
_YARDSTICK_KM = 20.0
"""A megathrust is the yardstick, and near the surface it would radiate too little."""

LEAST_VERTICALS = 3


def half_duration_s(m0_nm: float) -> float:
    """Equation 6."""
    return float(1.2e-8 * (m0_nm * 1e7) ** (1 / 3))


def preliminary_magnitude(
    observations: Observations, greens: Greens, hypocentre: tuple[float, float, float]
) -> float:
    """Fit two lobes to the amplitudes, each over that of a megathrust at the same distance.

    So our own Green's functions give both the decay with distance and the calibration.
    """
    (*epicentre, depth_km), distances = hypocentre, observations.distance_deg
    place = (*epicentre, max(depth_km, _YARDSTICK_KM))
    weights = deviatoric_weights(moment_tensor(_MEGATHRUST))
    reference = []
    for azimuth in _AZIMUTHS_DEG:
        places = np.column_stack(travel(place[0], place[1], distances, azimuth))
        design = greens.design(dataclasses.replace(observations, places=places), *place)
        reference.append(np.tensordot(weights, design, 1))

    doubled = 2 * np.radians(great_circle(*place[:2], *observations.places.T)[1])
    lobes = np.column_stack([np.ones_like(doubled), np.cos(doubled), np.sin(doubled)])
    # A little damping keeps the mean from trading with the lobes where azimuths are few.
    normal = lobes.T @ lobes + np.diag([0, 1, 1])
    observed, moment = np.ptp(observations.data_m * observations.window, axis=1), 1e18
    for _ in range(5):
        half = half_duration_s(moment)
        expected = np.ptp(
            with_triangle(np.array(reference), half, half) * observations.window, axis=-1
        )
        ratios = observed / expected.mean(axis=0)
        moment = max(np.linalg.solve(normal, lobes.T @ ratios)[0], ratios.min()) * MOMENT_UNIT_NM
    return float(moment_magnitude(moment))
