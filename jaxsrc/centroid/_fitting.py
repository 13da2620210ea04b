"""Deviatoric least squares on normal-mode Green's functions, for one centroid or for thousands."""

import dataclasses
import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float
from scipy import fft, linalg

from jaxsrc._series import band_pass
from jaxsrc.earth._geometry import great_circle
from jaxsrc.earth._modes import Modes
from jaxsrc.earth._units import MOMENT_UNIT_NM
from jaxsrc.greens._modes import elementary_seismograms, step_responses, tensor_weights
from jaxsrc.solvers._batching import Batched
from jaxsrc.solvers._shapes import bucket
from jaxsrc.source._moment_rate import triangle_spectrum

STEP_S = 8.0
TIMES_S = STEP_S * np.arange(288)
DEVIATORIC = np.array([[1, -1, 0, 0, 0, 0], [1, 0, -1, 0, 0, 0], *np.eye(6)[3:]])
_DISTANCES_DEG = np.linspace(0, 105, 1051)
_FREQUENCY_HZ = fft.rfftfreq(4096, STEP_S)
_einsum = functools.partial(jnp.einsum, precision="highest")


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

    def subset(self, rows: np.ndarray) -> "Observations":
        return dataclasses.replace(
            self,
            **{name: getattr(self, name)[rows] for name in ("places", "axes", "data_m", "window")},
        )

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


class _Shared(NamedTuple):
    table: Float[Array, "distance 10 time"]
    up: Float[Array, " trace"]
    window: Float[Array, "trace time"]
    transform: Float[Array, "time k"] | None
    data: Float[Array, "variant trace k"]


def geometry(
    observations: Observations, places: Float[np.ndarray, "centroid 2"]
) -> Float[np.ndarray, "centroid 4 trace"]:
    """Distance, azimuth, and how much radial and transverse motion each trace records."""
    distance, azimuth, back = great_circle(places[:, :1], places[:, 1:], *observations.places.T)
    cos, sin = np.cos(np.radians(back + 180)), np.sin(np.radians(back + 180))
    north, east, _ = observations.axes.T
    return np.stack([distance, azimuth, north * cos + east * sin, east * cos - north * sin], axis=1)


@jax.jit
def _design(
    table: Float[Array, "distance 10 time"],
    up: Float[Array, " trace"],
    where: Float[Array, "*batch 4 trace"],
) -> Float[Array, "*batch trace 5 time"]:
    distance, azimuth, radial, transverse = jnp.moveaxis(where, -2, 0)
    position = jnp.minimum(distance / _DISTANCES_DEG[1], len(table) - 1.001)
    near, beyond = position.astype(jnp.int32), (position % 1)[..., None, None]
    six = tensor_weights(jnp.asarray(DEVIATORIC), azimuth[..., None])
    parts = ((six[..., :4], up), (six[..., :4], radial), (six[..., 4:], transverse))
    ten = jnp.concatenate([weights * share[..., None, None] for weights, share in parts], axis=-1)
    return _einsum("...me,...et->...mt", ten, table[near] * (1 - beyond) + table[near + 1] * beyond)


def _misfits(shared: _Shared, rows: Float[Array, "centroid n"]) -> Float[Array, "centroid variant"]:
    design = (
        _design(shared.table, shared.up, rows.reshape(len(rows), 4, -1)) * shared.window[:, None]
    )
    if shared.transform is not None:
        design = _einsum("crmt,tk->crmk", design, shared.transform)
    design = jnp.swapaxes(design, 1, 2).reshape(len(rows), 5, -1)
    normal = _einsum("cmk,cnk->cmn", design, design)
    rhs = _einsum("cmk,vk->cmv", design, shared.data.reshape(len(shared.data), -1))
    # Gaussian elimination of the five unknowns; each one takes its share of the data's energy.
    left, floor = jnp.ones_like(rhs[:, 0]), 1e-7 * jnp.trace(normal, axis1=1, axis2=2)[:, None]
    for k in range(5):
        pivot = jnp.maximum(normal[:, k, k, None], floor)
        left -= rhs[:, k] ** 2 / pivot
        factor = (normal[:, k] / pivot)[..., None]
        normal, rhs = normal - factor * normal[:, None, k], rhs - factor * rhs[:, None, k]
    return left


@jax.jit
def _filtered(modes: Modes, matrix: Float[Array, "time time"]) -> Float[Array, "row mode time"]:
    return _einsum("rmt,ts->rms", step_responses(modes, TIMES_S), matrix)


class Greens:
    """The band-passed seismograms of a triangular source, at any depth and distance."""

    def __init__(
        self,
        modes: Modes,
        band_hz: tuple[float, float],
        time_shift_s: float = 0,
        half_duration_s: float = 0,
    ) -> None:
        shaping = band_pass(_FREQUENCY_HZ, band_hz) * triangle_spectrum(
            _FREQUENCY_HZ, time_shift_s, half_duration_s
        )
        impulse, lags = fft.irfft(shaping), np.arange(TIMES_S.size)
        self._modes = jax.device_put(modes)
        self._responses = _filtered(self._modes, linalg.toeplitz(impulse[-lags], impulse[lags]))
        self._last: tuple[float, Array] | None = None

    def _table(self, depth_km: float) -> Float[Array, "distance 10 time"]:
        if self._last is None or self._last[0] != depth_km:
            arguments = (self._responses, float(depth_km), _DISTANCES_DEG, True)
            self._last = depth_km, elementary_seismograms(self._modes, *arguments)
        return self._last[1]

    def design(
        self, observations: Observations, latitude: float, longitude: float, depth_km: float
    ) -> Float[np.ndarray, "5 trace time"]:
        """Metres for `MOMENT_UNIT_NM` of each of `DEVIATORIC`."""
        padded, real = _padded(observations)
        where = geometry(padded, np.array([[latitude, longitude]]))[0]
        return np.asarray(_design(self._table(depth_km), padded.axes[:, 2], where), float)[
            real
        ].swapaxes(0, 1)

    def misfits(
        self,
        observations: Observations,
        variants: Float[np.ndarray, "variant trace k"],
        depth_km: float,
        places: Float[np.ndarray, "centroid 2"],
    ) -> Float[np.ndarray, "centroid variant"]:
        """The least misfit of each centroid to each of some measured data of equal energy."""
        padded, real = _padded(observations)
        size = np.linalg.norm(variants[0])
        data = np.pad(variants, ((0, 0), (0, (~real).sum()), (0, 0))) / size
        # The best tensor's size does not matter here; this keeps the design near order one.
        window = padded.window * real[:, None] * 1e4
        shared = _Shared(self._table(depth_km), padded.axes[:, 2], window, padded.transform, data)  # type: ignore[arg-type]
        evaluate = Batched(_misfits, shared, 25 * window.size * 4)
        return np.asarray(evaluate(geometry(padded, places).reshape(len(places), -1)), float)


def _padded(observations: Observations) -> tuple[Observations, Bool[np.ndarray, " trace"]]:
    count = len(observations.places)
    rows = np.arange(bucket(count, (32, 48, 64, 96, 128)) if count <= 128 else bucket(count, (64,)))
    return observations.subset(np.minimum(rows, count - 1)), rows < count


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
