"""Deviatoric least squares on normal-mode Green's functions, at one centroid."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float, Int
from scipy import fft

from jaxsrc.earth import MOMENT_UNIT_NM
from jaxsrc.solvers import take_rows
from jaxsrc.source import triangle_spectrum

STEP_S = 8.0
TIMES_S = STEP_S * np.arange(288)
_PADDED = 2 * TIMES_S.size
DEVIATORIC = np.array([[1, -1, 0, 0, 0, 0], [1, 0, -1, 0, 0, 0], *np.eye(6)[3:]])


def deviatoric_weights(tensor: Sequence[float] | np.ndarray) -> Float[np.ndarray, "5"]:
    """Write a tensor without trace as weights of `DEVIATORIC`."""
    _, tt, pp, *shear = tensor
    return np.array([-tt, -pp, *shear])


@dataclasses.dataclass(frozen=True, eq=False)
class Observations:
    """Band-passed displacement at `TIMES_S` after the origin, and what of it is fitted."""

    places: Float[np.ndarray, "trace 2"]
    distance_deg: Float[np.ndarray, " trace"]
    """From the epicentre."""
    axes: Float[np.ndarray, "trace 3"]
    """North, east and up. Each trace is either vertical or horizontal."""
    data_m: Float[np.ndarray, "trace time"]
    window: Float[np.ndarray, "trace time"]
    """A taper, times the trace's weight."""
    band_hz: tuple[float, float]
    transform: Float[np.ndarray, "time k"] | None = None
    """From a windowed trace to the numbers that are fitted, if not its samples."""

    def take(self, rows: Int[np.ndarray, " row"]) -> "Observations":
        each = (self.places, self.distance_deg, self.axes, self.data_m, self.window)
        return Observations(*take_rows(each, rows), self.band_hz, self.transform)  # type: ignore[call-arg]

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


class TensorFit(NamedTuple):
    tensor_nm: Float[np.ndarray, "6"]
    misfit: float
    """Unexplained energy over recorded energy."""
    predicted_m: Float[np.ndarray, "trace time"]
    normal_matrix: Float[np.ndarray, "5 5"]
    """For `DEVIATORIC` in units of `MOMENT_UNIT_NM`, over the recorded energy."""


def with_triangle(
    series: Float[np.ndarray, "*batch time"], time_shift_s: float, half_duration_s: float
) -> Float[np.ndarray, "*batch time"]:
    return _convolve_triangle(fft.rfft(series, _PADDED), time_shift_s, half_duration_s)


def _convolve_triangle(
    spectra: Complex[np.ndarray, "*batch f"], time_shift_s: float, half_duration_s: float
) -> Float[np.ndarray, "*batch time"]:
    triangle = triangle_spectrum(fft.rfftfreq(_PADDED, STEP_S), time_shift_s, half_duration_s)
    return np.asarray(fft.irfft(spectra * triangle.astype(spectra.dtype))[..., : TIMES_S.size])


def misfits_with_triangles(
    observations: Observations,
    design: Float[np.ndarray, "5 trace time"],
    timings_s: Sequence[tuple[float, float]],
) -> Float[np.ndarray, " timing"]:
    """That of `solve` for each time shift and half duration, with the transforms in float32."""
    transform = None if observations.transform is None else observations.transform.astype("f4")
    single = dataclasses.replace(
        observations, window=observations.window.astype("f4"), transform=transform
    )
    data = observations.measure(observations.data_m).ravel()
    spectra = fft.rfft((design / np.abs(design).max()).astype("f4"), _PADDED)
    matrices = (single.measure(_convolve_triangle(spectra, *timing)) for timing in timings_s)
    return np.array([_least_squares(matrix.astype(float), data)[1] for matrix in matrices])


def _least_squares(
    design: Float[np.ndarray, "5 trace k"], data: Float[np.ndarray, " trace*k"]
) -> tuple[Float[np.ndarray, "5"], float, Float[np.ndarray, "5 5"]]:
    matrix = design.reshape(5, -1)
    normal, rhs = matrix @ matrix.T / (data @ data), matrix @ data / (data @ data)
    weights = np.linalg.lstsq(normal, rhs)[0]
    return weights, float(1 - weights @ rhs), normal


def solve(observations: Observations, design: Float[np.ndarray, "5 trace time"]) -> TensorFit:
    """The best tensor at one centroid, in float64."""
    data = observations.measure(observations.data_m).ravel()
    weights, misfit, normal = _least_squares(observations.measure(design), data)
    tensor_nm = weights @ DEVIATORIC * MOMENT_UNIT_NM
    return TensorFit(tensor_nm, misfit, np.tensordot(weights, design, 1), normal)


def trace_misfits(
    observations: Observations, predicted_m: Float[np.ndarray, "trace time"]
) -> Float[np.ndarray, " trace"]:
    """The size of each trace's residual over that of its prediction."""
    residual, predicted = (
        observations.measure(u) for u in (observations.data_m - predicted_m, predicted_m)
    )
    return np.asarray(
        np.linalg.norm(residual, axis=1) / np.maximum(np.linalg.norm(predicted, axis=1), 1e-30)
    )
