"""GNSS offsets and InSAR scenes as rows of a least-squares problem, with errors that are white.

1. A scene is averaged in 320 cells, which are smallest where it varies most. It has its own offset
   and linear ramp.
2. The errors are those under which a first model's residuals are likeliest. A site has its stated
   error, a floor, and a share of its offset. A scene has a white part, and one whose correlation
   falls exponentially with distance.
3. Gradients of the waves' and the offsets' misfit move each plane sideways, and change its strike,
   its dip and the depth of a buried top. The slip is solved for anew at every step. Your own planes
   may be mapped traces, so they stay unless held-out data clearly gain. `--no-move-planes` holds
   any plane, and a slab is always held.
4. Each trial gives each file a weight of its own, and holds out half of the sites and half of each
   scene. All static data together count as much in its score as the waves.
"""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int
from scipy import optimize, spatial

from jaxsrc.core import unit_displacements
from jaxsrc.earth import offset_km
from jaxsrc.foundations import InputError
from jaxsrc.methods.slip._fault import RAKES_DEG
from jaxsrc.records import Offsets
from jaxsrc.solvers import in_chunks
from jaxsrc.source import Origin, Subfaults, turn_of_north

_MOST_SITES, _CELLS, _BLOCKS = 5000, 320, 16
"""A scene is averaged in so many cells, which are held out and resampled in so many blocks."""
_LENGTHS, _NUGGETS = np.geomspace(0.01, 1, 7), np.geomspace(0.02, 1, 5)
"""A scene's errors are tried with these lengths of correlation, as shares of its extent, and with
these shares of white noise.
"""
_CHUNK = 32


class StaticSet(NamedTuple):
    """One file. Each value is the displacement of one of its points in one direction."""

    given: Offsets
    points_km: Float[np.ndarray, "point 2"]
    point: Int[np.ndarray, " value"]
    directions: Float[np.ndarray, "value 3"]
    """East, north and up on the map."""
    observed_m: Float[np.ndarray, " value"]
    blocks: Int[np.ndarray, " value"]
    whitening: Float[np.ndarray, "*value value"]
    """A scene's matrix, which also takes out its ramp, or the diagonal of GNSS's."""
    errors: dict[str, float]
    is_reversed: bool = False

    @property
    def data(self) -> Float[np.ndarray, " value"]:
        """The whitened values, which have unit norm."""
        return np.asarray(whiten(self.whitening, self.observed_m[:, None])[:, 0])

    def reversed(self) -> "StaticSet":
        given = self.given._replace(observed_m=-self.given.observed_m)
        return self._replace(given=given, observed_m=-self.observed_m, is_reversed=True)


def whiten(whitening: np.ndarray, values: Float[np.ndarray, "value k"]) -> np.ndarray:
    return np.asarray(whitening[:, None] * values if whitening.ndim == 1 else whitening @ values)


def on_the_map(given: Offsets, origin: Origin) -> tuple[np.ndarray, np.ndarray]:
    """North and east of the points, and the directions with the map's north."""
    east, north, up = np.moveaxis(given.directions, -1, 0)
    level = (east + 1j * north) * np.exp(1j * np.radians(turn_of_north(origin, *given.places.T)))[
        :, None
    ]
    return offset_km(*origin, *given.places.T).T, np.stack([level.real, level.imag, up], axis=-1)


def ramps(points_km: Float[np.ndarray, "point 2"]) -> Float[np.ndarray, "point 3"]:
    return np.column_stack([np.ones(len(points_km)), (points_km - points_km.mean(axis=0)) / 100])


def _halves(points_km: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
    """Across the longer side."""
    places = points_km[rows, np.ptp(points_km[rows], axis=0).argmax()]
    return np.array_split(rows[places.argsort(kind="stable")], 2)


def _cells(points_km: Float[np.ndarray, "point 2"], values_m: np.ndarray) -> list[np.ndarray]:
    """The cell whose values vary most for its size is halved, again and again."""

    def entry(rows: np.ndarray) -> tuple[float, int, np.ndarray]:
        extent_km = np.ptp(points_km[rows], axis=0).max()
        return -(values_m[rows].std() + 1e-9) * extent_km * (rows.size > 1), int(rows.min()), rows

    heap = [entry(np.arange(values_m.size))]
    while len(heap) < _CELLS and heap[0][0] < 0:
        for half in _halves(points_km, heapq.heappop(heap)[2]):
            heapq.heappush(heap, entry(half))
    return [rows for *_, rows in heap]


def _with_whitening(one: StaticSet, whitening: np.ndarray, errors: dict[str, float]) -> StaticSet:
    if whitening.ndim == 2:
        basis = np.linalg.qr(whitening @ ramps(one.points_km))[0]
        whitening = whitening - basis @ (basis.T @ whitening)
    norm = np.linalg.norm(one._replace(whitening=whitening).data)
    return one._replace(whitening=whitening / (norm + 1e-30), errors=errors)


def static_set(given: Offsets, origin: Origin) -> StaticSet:
    """With equal errors, until a first model has been fitted."""
    points_km, directions = on_the_map(given, origin)
    if given.kind == "gnss":
        if len(points_km) > _MOST_SITES:
            raise InputError(f"{given.name} has over {_MOST_SITES} sites. Keep the nearest.")
        is_known = np.isfinite(given.observed_m)
        site, values = np.nonzero(is_known)[0], (directions[is_known], given.observed_m[is_known])
        ones = np.ones(site.size)
        return _with_whitening(StaticSet(given, points_km, site, *values, site, ones, {}), ones, {})
    every = np.column_stack([points_km, directions[:, 0], given.observed_m])
    means = np.array([every[rows].mean(axis=0) for rows in _cells(points_km, every[:, 5])])
    parts, blocks = [(cells := np.arange(len(means)))], np.zeros(len(means), int)
    while 2 * len(parts) <= min(_BLOCKS, cells.size):
        parts = [half for rows in parts for half in _halves(means[:, :2], rows)]
    for number, rows in enumerate(parts):
        blocks[rows] = number
    alike = np.eye(cells.size)
    one = StaticSet(given, means[:, :2], cells, means[:, 2:5], means[:, 5], blocks, alike, {})
    return _with_whitening(one, alike, {})


def with_errors(one: StaticSet, predicted_m: Float[np.ndarray, " value"]) -> StaticSet:
    """With the errors under which what a first model leaves is likeliest."""
    left_m = one.observed_m - predicted_m
    return _with_whitening(
        one, *(_site_errors if one.given.kind == "gnss" else _scene_errors)(one, left_m)
    )


def _site_errors(one: StaticSet, left_m: np.ndarray) -> tuple[np.ndarray, dict[str, float]]:
    """Beside those stated: the half-space's, as a share of each site's offset, and a floor."""
    stated = one.given.sigma_m[np.isfinite(one.given.observed_m)] ** 2
    sizes = np.bincount(one.point, one.observed_m**2)[one.point]

    def variances(logarithms: np.ndarray) -> np.ndarray:
        return np.asarray(stated + np.exp(2 * logarithms) @ [np.ones_like(sizes), sizes])

    def cost(logarithms: np.ndarray) -> float:
        return float((left_m**2 / variances(logarithms) + np.log(variances(logarithms))).mean())

    best = optimize.minimize(cost, np.log([0.01, 0.1]), bounds=[(-9, 1), (-6, 0)]).x
    return variances(best) ** -0.5, dict(
        zip(("floor_m", "share"), np.exp(best).tolist(), strict=True)
    )


def _scene_errors(one: StaticSet, left_m: np.ndarray) -> tuple[np.ndarray, dict[str, float]]:
    """A white part, and one whose correlation falls exponentially with distance."""
    apart_km, ramp, tried = (
        spatial.distance.cdist(one.points_km, one.points_km),
        ramps(one.points_km),
        [],
    )
    for length_km in _LENGTHS * apart_km.max():
        values, vectors = np.linalg.eigh(np.exp(-apart_km / length_km))
        for nugget in _NUGGETS:
            spectrum = (1 - nugget) * values + nugget
            own, basis = (
                vectors.T @ x / np.sqrt(spectrum)[:, None] for x in (left_m[:, None], ramp)
            )
            variance = np.mean((own - basis @ np.linalg.lstsq(basis, own)[0]) ** 2) + 1e-12
            cost = np.log(variance) + np.log(spectrum).mean()
            tried.append((cost, variance, length_km, nugget, vectors, spectrum))
    _, variance, length_km, nugget, vectors, spectrum = min(tried, key=lambda one: one[0])
    errors = {"sigma_m": np.sqrt(variance), "correlation_km": length_km, "white_share": nugget}
    # The symmetric root keeps each row at its place, so that blocks can still be held out.
    return vectors / np.sqrt(spectrum) @ vectors.T, errors


class Viewpoints(NamedTuple):
    """The arrays of a `StaticSet` that predictions need."""

    points_km: Float[ArrayLike, "point 2"]
    point: Int[ArrayLike, " value"]
    directions: Float[ArrayLike, "value 3"]


def viewpoints(one: StaticSet) -> Viewpoints:
    return Viewpoints(one.points_km, one.point, one.directions)


@jax.jit
def static_kernels(
    seen: Viewpoints,
    subfaults: Subfaults,
    rakes: Float[ArrayLike, "row column"],
    slip_m: Float[ArrayLike, "row column"],
) -> Float[Array, "value 2*subfault"]:
    """In metres, for each of the two components with this slip along the rake."""
    each = in_chunks(unit_displacements, subfaults, jnp.asarray(seen.points_km), _CHUNK)
    along = (each[seen.point] * jnp.asarray(seen.directions)[..., None, None]).sum(axis=1)
    turns = jnp.deg2rad(jnp.ravel(rakes) + np.array(RAKES_DEG, "f4")[:, None])
    kernels = along[:, :1] * jnp.cos(turns) + along[:, 1:] * jnp.sin(turns)
    return (kernels * jnp.ravel(slip_m) / np.cos(np.radians(RAKES_DEG[1]))).reshape(len(along), -1)


def block_numbers(
    sets: Sequence[StaticSet],
) -> tuple[Int[np.ndarray, " value"], Int[np.ndarray, " block"]]:
    """The block of each value of all the sets, and the set of each block."""
    counts = np.array([one.blocks.max() + 1 for one in sets], int)
    firsts = counts.cumsum() - counts
    blocks = [one.blocks + first for one, first in zip(sets, firsts, strict=True)]
    return np.concatenate([np.zeros(0, int), *blocks]), np.repeat(np.arange(len(sets)), counts)


def block_folds(sets: Sequence[StaticSet]) -> Int[np.ndarray, " block"]:
    """Deal the blocks into two folds, so that each pair of neighbours has one in each."""
    folds = [np.zeros(0, int)]
    for one in sets:
        places = np.array([np.bincount(one.blocks, x) for x in one.points_km[one.point].T]).T
        order = spatial.KDTree(places / np.bincount(one.blocks)[:, None], 1).indices
        folds.append(np.argsort(order) % 2)
    return np.concatenate(folds)
