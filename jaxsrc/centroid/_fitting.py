"""Deviatoric least squares on normal-mode Green's functions, at one centroid."""

import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import fft

from jaxsrc.earth._units import MOMENT_UNIT_NM
from jaxsrc.source._moment_rate import triangle_spectrum

STEP_S = 8.0
TIMES_S = STEP_S * np.arange(288)
DEVIATORIC = np.array([[1, -1, 0, 0, 0, 0], [1, 0, -1, 0, 0, 0], *np.eye(6)[3:]])


@dataclasses.dataclass(frozen=True, eq=False)
class Observations:
    """Band-passed displacement at `TIMES_S` after the origin, and what of it is fitted."""

    places: Float[np.ndarray, "trace 2"]
    axes: Float[np.ndarray, "trace 3"]
    """North, east and up."""
    data_m: Float[np.ndarray, "trace time"]
    window: Float[np.ndarray, "trace time"]
    """A taper, times the trace's weight."""
    band_hz: tuple[float, float]
    transform: Float[np.ndarray, "time k"] | None = None
    """From a windowed trace to the numbers that are fitted, if not its samples."""

    def measure(
        self, series: Float[np.ndarray, "*batch trace time"]
    ) -> Float[np.ndarray, "*batch trace k"]:
        return (
            series * self.window
            if self.transform is None
            else (series * self.window) @ self.transform
        )


class Centroid(NamedTuple):
    latitude: float
    longitude: float
    depth_km: float
    time_shift_s: float
    half_duration_s: float


class Fit(NamedTuple):
    tensor_nm: Float[np.ndarray, "6"]
    misfit: float
    """Unexplained energy over recorded energy."""
    predicted_m: Float[np.ndarray, "trace time"]
    normal_matrix: Float[np.ndarray, "5 5"]
    """For `DEVIATORIC` in units of `MOMENT_UNIT_NM`, over the recorded energy."""


def with_triangle(
    series: Float[np.ndarray, "*batch time"], time_shift_s: float, half_duration_s: float
) -> Float[np.ndarray, "*batch time"]:
    size = 2 * TIMES_S.size
    triangle = triangle_spectrum(fft.rfftfreq(size, STEP_S), time_shift_s, half_duration_s)
    return np.asarray(fft.irfft(fft.rfft(series, size) * triangle, size)[..., : TIMES_S.size])


def solve(observations: Observations, design: Float[np.ndarray, "5 trace time"]) -> Fit:
    """The best tensor at one centroid, in float64."""
    matrix, data = (
        observations.measure(design).reshape(5, -1),
        observations.measure(observations.data_m).ravel(),
    )
    normal, rhs = matrix @ matrix.T / (data @ data), matrix @ data / (data @ data)
    weights = np.linalg.lstsq(normal, rhs)[0]
    return Fit(
        weights @ DEVIATORIC * MOMENT_UNIT_NM,
        float(1 - weights @ rhs),
        np.tensordot(weights, design, 1),
        normal,
    )
