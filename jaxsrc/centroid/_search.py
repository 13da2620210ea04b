"""The multi-scale search for a centroid (Duputel et al. 2012, section 3.5)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsrc.centroid._fitting import (
    Observations,
    TensorFit,
    misfits_with_triangles,
    solve,
    with_triangle,
)
from jaxsrc.centroid._greens import Greens
from jaxsrc.earth import offset_place
from jaxsrc.source import Event, depths_around

SHALLOWEST_KM = 12.0
FARTHEST_KM = 700.0
_DEPTHS_KM = np.concatenate(
    [np.arange(1.5, 25, 2), np.arange(25.5, 50, 5), np.arange(50.5, 760, 10)]
)


class Grid(NamedTuple):
    """Every centroid that was tried."""

    latitude: Float[np.ndarray, " node"]
    longitude: Float[np.ndarray, " node"]
    depth_km: Float[np.ndarray, " node"]
    misfit: Float[np.ndarray, " node"]
    variant: np.ndarray
    leaders: dict[int, Float[np.ndarray, "5 trace time"]]
    """The Green's functions of the best node at each depth."""

    @property
    def best(self) -> tuple[float, float, float]:
        return self.place(int(self.misfit.argmin()))

    def place(self, node: int) -> tuple[float, float, float]:
        return float(self.latitude[node]), float(self.longitude[node]), float(self.depth_km[node])


def depth_grid(
    event: Event, depth_range_km: tuple[float, float] | None
) -> Float[np.ndarray, " depth"]:
    """Steps of 2 km, then 5 km from 25.5 km down, then 10 km from 50.5 km down."""
    low, high = depth_range_km or depths_around(event.depth_km, SHALLOWEST_KM)
    return np.concatenate(
        [[low], _DEPTHS_KM[(low + 1 < _DEPTHS_KM) & (high - 1 > _DEPTHS_KM)], [high]]
    )


def _square(reach: int, spacing: int = 1) -> set[tuple[int, int]]:
    steps = range(-reach * spacing, reach * spacing + 1, spacing)
    return {(north, east) for north in steps for east in steps}


def search_centroid(
    greens: Greens,
    observations: Observations,
    variants: Float[np.ndarray, "variant trace k"],
    event: Event,
    depths_km: Float[np.ndarray, " depth"],
    coarse_km: float,
) -> Grid:
    """At each depth, a coarse grid that grows while its best nodes touch its edge, then a grid
    four times as fine around those nodes.
    """
    rows: list[tuple[float, ...]] = []
    leaders = {}
    for depth in greens.through(depths_km, "Searching centroids"):
        found: dict[tuple[int, int], tuple[float, ...]] = {}
        wanted, refined = _square(3, 4), False
        while new := sorted(wanted - found.keys()):
            places = offset_place(
                event.latitude, event.longitude, *np.transpose(new) * coarse_km / 4
            )
            misfits = greens.misfits(observations, variants, depth, np.column_stack(places))
            columns = (
                *places,
                np.full(len(new), depth),
                misfits.min(axis=1),
                misfits.argmin(axis=1),
            )
            found |= dict(zip(new, zip(*columns, strict=True), strict=True))
            if refined:
                break
            best = sorted(found, key=lambda node: found[node][3])[:3]  # noqa: B023
            inside = [node for node in best if max(map(abs, node)) * coarse_km / 4 < FARTHEST_KM]
            wanted = {(n + i, e + j) for n, e in inside for i, j in _square(1, 4)}
            if refined := wanted <= found.keys():
                wanted = {(n + i, e + j) for n, e in best for i, j in _square(3)}
        nodes = list(found.values())
        leader = min(range(len(nodes)), key=lambda node: nodes[node][3])  # noqa: B023
        leaders[len(rows) + leader] = greens.design(observations, *nodes[leader][:3])
        rows += nodes
    latitude, longitude, depth, misfit, variant = np.transpose(rows)
    return Grid(latitude, longitude, depth, misfit, variant.astype(int), leaders)


def scan_time_shift(
    observations: Observations,
    design: Float[np.ndarray, "5 trace time"],
    shifts_s: Float[np.ndarray, " shift"],
    half_duration_s: Callable[[float], float],
) -> tuple[float, TensorFit, Float[np.ndarray, "2 shift"]]:
    """The best of some time shifts at one place, its fit, and the curve of misfit."""

    timings = [(shift, half_duration_s(shift)) for shift in shifts_s.tolist()]
    misfits = misfits_with_triangles(observations, design, timings)
    best = timings[misfits.argmin()]
    fit = solve(observations, with_triangle(design, *best))
    return float(best[0]), fit, np.stack([shifts_s, misfits])
