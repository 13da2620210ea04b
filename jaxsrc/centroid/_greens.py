"""Long periods as a table by distance, and the normal equations of many centroids at once."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Complex, Float, Int
from scipy import fft, linalg

from jaxsrc.centroid._fitting import DEVIATORIC, STEP_S, TIMES_S, Observations
from jaxsrc.core import same_arrays
from jaxsrc.earth import great_circle
from jaxsrc.foundations import track
from jaxsrc.greens import (
    NODES_A_CYCLE,
    GreensFunctions,
    require_band,
    require_depths,
    require_distances,
    require_times,
    tensor_weights,
)
from jaxsrc.signals import Prefilter, band_pass
from jaxsrc.solvers import default_platform, tuned_jit

FREQUENCY_HZ = fft.rfftfreq(4096, STEP_S)
"""Where a source's spectrum is wanted."""
_NODE_DEG = 0.25
"""Cubics through such nodes hold the slowest and shortest waves that are fitted to 0.1 %."""
_DISTANCES_DEG = np.arange(0, 105.1, _NODE_DEG)
_CUBIC = np.linalg.inv(np.vander(np.arange(-1, 3), increasing=True))
"""From the powers of a position between two nodes to the weights of the four around it."""
_VERTICAL, _HORIZONTAL = slice(0, 6), slice(4, 10)
_KEPT_DEPTHS, _KEPT_GRIDS, _DEPTHS_A_CALL = 40, 4, 5
_MOST_PLACES = 512
"""At a time, which bounds the memory."""
_MICROMETRES = 1e6
"""Keeps squares well inside float32."""

_SLOWEST_S_DEG = 24.0
"""No window holds slower waves, since each ends before the surface waves."""


class Steps:
    """The unfiltered seismograms of a step in moment, kept by depth for every band to share.

    Every band will include `prefilter`, which the records had been through before.
    """

    def __init__(self, greens: GreensFunctions, prefilter: Prefilter | None = None) -> None:
        # The last are kept, for the next method and for every earthquake of a catalogue.
        tables = next((one for one in _last if one.serves(greens)), None) or _Tables(greens)
        _last[:] = [tables]
        self.prefilter, self.coverage, self.at = prefilter, tables.coverage, tables.at


class _Tables:
    def __init__(self, greens: GreensFunctions) -> None:
        self.coverage, self._greens, self._precision = greens.coverage, greens, _precision()
        self.at = functools.lru_cache(_KEPT_DEPTHS)(lambda depth_km: self._sampler(depth_km))

    @functools.cached_property
    def _sampler(self) -> Callable[[float], Float[jax.Array, "distance 10 time"]]:
        return self._greens.sampler(_DISTANCES_DEG, TIMES_S)

    def serves(self, greens: GreensFunctions) -> bool:
        is_alike = jax.tree.structure(greens) == jax.tree.structure(self._greens)  # type: ignore[operator]
        return is_alike and self._precision == _precision() and same_arrays(greens, self._greens)


_last: list[_Tables] = []


def _precision() -> str:
    return f"{jax.numpy.result_type(float)} {default_platform()}"


@tuned_jit()
def _filter_steps(
    steps: tuple[Float[jax.Array, "distance 10 time"], ...], matrix: Float[jax.Array, "time time"]
) -> list[Float[jax.Array, "distance 10 time"]]:
    return [jax.numpy.matmul(one, matrix, precision="highest") for one in steps]


class Equations(NamedTuple):
    """The normal equations for `DEVIATORIC` in `MOMENT_UNIT_NM`, divided by the data's energy."""

    normal: Float[np.ndarray, "*centroid 5 5"]
    rhs: Float[np.ndarray, "*centroid 5 variant"]

    def misfits(self) -> Float[np.ndarray, "*centroid variant"]:
        ridge = 1e-7 * np.trace(self.normal, axis1=-2, axis2=-1)[..., None, None] * np.eye(5)
        return np.asarray(1 - (np.linalg.solve(self.normal + ridge, self.rhs) * self.rhs).sum(-2))


class Paths(NamedTuple):
    """How each trace's seismogram from each centroid is mixed from the table."""

    first: Int[np.ndarray, " trace"]
    """The first of the distances that the trace needs."""
    stencil: Float[np.ndarray, "trace centroid node"]
    elements: list[slice]
    """Each trace needs only these six of the table's ten seismograms."""
    mix_columns: Float[np.ndarray, "centroid trace 6 tensor"]
    mix_rows: Float[np.ndarray, "centroid tensor trace*6"]
    """The same weights, laid out for the other side of a product."""


def paths_from(
    observations: Observations,
    places: Float[np.ndarray, "centroid 2"],
    tensors: Float[np.ndarray, "tensor 6"] = DEVIATORIC,
) -> Paths:
    distance, azimuth, back = great_circle(places[:, :1], places[:, 1:], *observations.places.T)
    cos, sin = np.cos(np.radians(back + 180)), np.sin(np.radians(back + 180))
    north, east, up = observations.axes.T
    six = tensor_weights(tensors, azimuth[..., None])
    radial, transverse = north * cos + east * sin, east * cos - north * sin
    # A trace is vertical or horizontal, so its first four are either upward or radial.
    mix = six * np.stack([up + radial] * 4 + [transverse] * 2, axis=-1)[:, :, None]
    elements = [_VERTICAL if abs(share) > 0.5 else _HORIZONTAL for share in up]

    position = np.clip(distance.T / _NODE_DEG, 1, _DISTANCES_DEG.size - 2.001)
    left, t = position.astype(int) - 1, position[..., None] % 1
    nodes = np.ptp(left, axis=1).max() + 4
    first = np.minimum(left.min(axis=1), _DISTANCES_DEG.size - nodes)
    weights = t ** np.arange(4) @ _CUBIC
    stencil = np.zeros((*left.shape, nodes), np.float32)
    np.put_along_axis(stencil, (left - first[:, None])[..., None] + np.arange(4), weights, axis=-1)
    columns = np.ascontiguousarray(mix.swapaxes(2, 3), np.float32)
    rows = np.ascontiguousarray(mix.swapaxes(1, 2), np.float32).reshape(len(mix), len(tensors), -1)
    return Paths(first, stencil, elements, columns, rows)


@functools.lru_cache(_KEPT_GRIDS)
def _windows(observations: Observations) -> list[tuple[slice, np.ndarray]]:
    """The samples inside each trace's window, and the weights or the matrix that measures them."""
    found = []
    for window in observations.window.astype(np.float32):
        inside = slice((window > 0).argmax(), window.size - (window[::-1] > 0).argmax())
        weights = window[inside]
        if observations.transform is not None:
            weights = observations.transform[inside].astype(np.float32) * weights[:, None]
        found.append((inside, weights))
    return found


def _near(
    paths: Paths, table: Float[jax.Array, "distance 10 time"]
) -> list[Float[np.ndarray, "node 6 time"]]:
    """The part of a table that each trace needs."""
    on_host = np.asarray(table, "f4")
    nodes = paths.stencil.shape[-1]
    return [
        on_host[first : first + nodes, own]
        for first, own in zip(paths.first, paths.elements, strict=True)
    ]


class Greens:
    """The band-passed seismograms of a source, at any depth and distance.

    `spectrum` is that of its moment rate at `FREQUENCY_HZ`; by default the moment is a step.
    """

    def __init__(
        self,
        steps: Steps,
        band_hz: tuple[float, float],
        spectrum: Complex[np.ndarray, " f"] | float = 1.0,
    ) -> None:
        require_band(steps.coverage, band_hz)
        if steps.prefilter is not None:
            spectrum = spectrum * steps.prefilter.response(FREQUENCY_HZ)
        impulse = fft.irfft(band_pass(FREQUENCY_HZ, band_hz) * spectrum)
        lags = np.arange(TIMES_S.size)
        self._steps, self._highest_hz = steps, band_hz[1]
        self._filter = (linalg.toeplitz(impulse[-lags], impulse[lags]) * _MICROMETRES).astype("f4")
        # Every depth begins with the same coarse grid, and most go on to the same fine one.
        self._paths = functools.lru_cache(_KEPT_GRIDS)(
            lambda seen, places: paths_from(seen, np.frombuffer(places).reshape(-1, 2))
        )
        self._tables: dict[float, Float[jax.Array, "distance 10 time"]] = {}
        self._coming_km: list[float] = []

    def _table(self, depth_km: float) -> Float[jax.Array, "distance 10 time"]:
        """Made together with those of the next depths that `through` will yield."""
        if depth_km not in self._tables:
            coming = [depth_km, *self._coming_km][:_DEPTHS_A_CALL]
            coming += coming[-1:] * (_DEPTHS_A_CALL - len(coming))
            tables = _filter_steps(tuple(map(self._steps.at, coming)), self._filter)
            self._tables = dict(zip(coming, tables, strict=True))
        return self._tables[depth_km]

    def require(self, observations: Observations, depths_km: Float[np.ndarray, " depth"]) -> None:
        """Refuse a search that the Green's functions do not cover."""
        held, times = self._steps.coverage, TIMES_S[observations.window.any(axis=0)]
        require_depths(held, (depths_km.min(), depths_km.max()), self._highest_hz)
        step_deg = 1 / (NODES_A_CYCLE * self._highest_hz * _SLOWEST_S_DEG)
        require_distances(held, observations.distance_deg, step_deg)
        require_times(held, times[0], times[-1])

    def through(self, depths_km: Float[np.ndarray, " depth"], label: str) -> Iterator[float]:
        """Each depth in turn, so that the tables of several can be made at once."""
        self._coming_km = depths_km.tolist()
        for depth_km in track(depths_km.tolist(), label):
            self._coming_km = self._coming_km[1:]
            yield depth_km

    def design(
        self,
        observations: Observations,
        latitude: float,
        longitude: float,
        depth_km: float,
        *,
        tensors: Float[np.ndarray, "tensor 6"] = DEVIATORIC,
    ) -> Float[np.ndarray, "tensor trace time"]:
        """Metres for `MOMENT_UNIT_NM` of each tensor."""
        paths = paths_from(observations, np.array([[latitude, longitude]]), tensors)
        near = np.array(_near(paths, self._steps.at(float(depth_km))))
        six = np.einsum("rn,rnet->ret", paths.stencil[:, 0], near)
        steps = (paths.mix_columns[0].swapaxes(1, 2) @ six).swapaxes(0, 1)
        return np.asarray(steps @ self._filter, float) / _MICROMETRES

    def equations(
        self,
        observations: Observations,
        variants: Float[np.ndarray, "variant trace k"],
        depth_km: float,
        paths: Paths,
    ) -> Equations:
        """For each of some measured data, over the energy of the first.

        The products of each trace's six seismograms, with each other and with its data, are formed
        at the table's distances and interpolated, so that no centroid needs a seismogram.
        """
        size, (count, traces) = np.linalg.norm(variants[0]), paths.mix_columns.shape[:2]
        data = np.ascontiguousarray((variants / size).transpose(1, 2, 0), np.float32)
        nodes = paths.stencil.shape[-1]
        squares = np.empty((traces, nodes, 6, 6), np.float32)
        with_data = np.empty((traces, nodes * 6, len(variants)), np.float32)
        rows = zip(_near(paths, self._table(depth_km)), _windows(observations), data, strict=True)
        for trace, (near, (inside, weights), own) in enumerate(rows):
            if weights.ndim == 1:
                measured, own = near[..., inside] * weights, own[inside]
            else:
                measured = (near[..., inside].reshape(6 * nodes, -1) @ weights).reshape(
                    nodes, 6, -1
                )
            squares[trace] = measured @ measured.swapaxes(1, 2)
            with_data[trace] = measured.reshape(6 * nodes, -1) @ own

        def at_centroids(products: np.ndarray) -> Float[np.ndarray, "centroid trace 6 n"]:
            found = np.empty((count, traces, products[0].size // nodes), np.float32)
            np.matmul(paths.stencil, products.reshape(traces, nodes, -1), out=found.swapaxes(0, 1))
            return found.reshape(count, traces, 6, -1)

        normal, rhs = (
            np.asarray(paths.mix_rows @ half.reshape(count, traces * 6, -1), float)
            for half in (at_centroids(squares) @ paths.mix_columns, at_centroids(with_data))
        )
        return Equations(normal / (size * _MICROMETRES) ** 2, rhs / (size * _MICROMETRES))

    def misfits(
        self,
        observations: Observations,
        variants: Float[np.ndarray, "variant trace k"],
        depth_km: float,
        places: Float[np.ndarray, "centroid 2"],
    ) -> Float[np.ndarray, "centroid variant"]:
        """The least misfit of each centroid to each of some measured data of equal energy."""
        parts = np.array_split(np.asarray(places, float), -(-len(places) // _MOST_PLACES))
        equations = functools.partial(self.equations, observations, variants, depth_km)
        return np.concatenate(
            [equations(self._paths(observations, p.tobytes())).misfits() for p in parts]
        )
