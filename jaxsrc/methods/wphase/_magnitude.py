"""The first output level: a magnitude from amplitudes (Duputel et al. 2012, section 3.3)."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from jaxsrc.centroid import Greens, deviatoric_weights, observe, with_triangle
from jaxsrc.earth import MOMENT_UNIT_NM, travel
from jaxsrc.records import Trace
from jaxsrc.source import Event, moment_magnitude, moment_tensor

_MEGATHRUST = (0.0, 15.0, 90.0)
_AZIMUTHS_DEG = np.arange(0.0, 360.0, 45.0)


def half_duration_s(m0_nm: float) -> float:
    """Equation 6."""
    return float(1.2e-8 * (m0_nm * 1e7) ** (1 / 3))


def preliminary_magnitude(
    traces: Sequence[Trace], greens: Greens, event: Event, depth_km: float
) -> float:
    """Fit two lobes to the amplitudes, each over that of a megathrust at the same distance.

    So our own Green's functions give both the decay with distance and the calibration.
    """
    observations = observe(traces, (0.001, 0.005), False)
    distances = np.array([trace.sensor.distance_deg for trace in traces])
    weights = deviatoric_weights(moment_tensor(_MEGATHRUST))
    reference = []
    for azimuth in _AZIMUTHS_DEG:
        places = np.column_stack(travel(event.latitude, event.longitude, distances, azimuth))
        design = greens.design(
            dataclasses.replace(observations, places=places),
            event.latitude,
            event.longitude,
            depth_km,
        )
        reference.append(np.tensordot(weights, design, 1))

    doubled = np.radians([2 * trace.sensor.azimuth_deg for trace in traces])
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
