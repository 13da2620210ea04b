"""The extent of a plane or of a part of a slab, which grows until it holds the slip."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsrc.methods.slip._fault import COLUMNS, ROWS, Fault
from jaxsrc.source import Subfaults, cut_plane, fault_axes, rupture_length_km, rupture_width_km

_GROWTH = 0.3
"""An edge that slip touches moves out by this share of the fault's size."""
_LEAST_DIP = 0.1


class Outline(NamedTuple):
    """Distances on it count from the hypocentre."""

    plane: Float[np.ndarray, "3"]
    hypocentre_depth_km: float
    along_km: Float[np.ndarray, "2"]
    """The two ends, along the strike."""
    down_km: Float[np.ndarray, "2"]
    """The top and the bottom, down the dip."""
    bent: Callable[["Outline", int, int], Fault] | None = None
    """Cuts it on a curved surface, whose top is its own."""

    @property
    def axes(self) -> Float[np.ndarray, "2 3"]:
        return np.asarray(fault_axes(self.plane[0], max(self.plane[1], _LEAST_DIP)))

    def cut(self, rows: int = ROWS, columns: int = COLUMNS) -> Fault:
        if self.bent:
            return self.bent(self, rows, columns)
        spans_km, start_km = np.array(self[2:4]), np.array([0, 0, self.hypocentre_depth_km])
        angles = self.plane[0], max(self.plane[1], _LEAST_DIP)
        whole = (
            *(start_km + spans_km.mean(axis=1) @ self.axes),
            *angles,
            *np.ptp(spans_km, axis=1),
        )
        subfaults = cut_plane(Subfaults(*whole), rows, columns)
        rakes = np.full((rows, columns), self.plane[2], float)
        return Fault(self.plane, subfaults, rakes, np.zeros(columns, int), start_km, False)


class Limits(NamedTuple):
    """What no fault may cross."""

    depth_km: tuple[float, float]
    reach_km: float
    """From the hypocentre."""

    def clipped(self, outline: Outline) -> Outline:
        ends_km = (np.array(self.depth_km) - outline.hypocentre_depth_km) / outline.axes[1, 2]
        along, down = np.clip([outline.along_km, outline.down_km], -self.reach_km, self.reach_km)
        top, bottom = np.clip(down, *ends_km)
        # A row through the hypocentre holds its depth, which no mixture of two rows does.
        bottoms = top - top * ROWS / (np.arange(ROWS) + 0.5)
        near = bottoms[
            (bottoms <= ends_km[1]) & (np.abs(bottoms - bottom) < _GROWTH * (bottom - top))
        ]
        bottom = min(near, key=lambda end: abs(end - bottom), default=bottom)
        return outline._replace(along_km=along, down_km=np.array([top, bottom]))


def first_outline(
    plane: Float[np.ndarray, "3"],
    depth_km: float,
    centroid_km: Float[np.ndarray, "3"],
    mw: float,
    error_km: float,
) -> Outline:
    """Around the hypocentre and the centroid, which is given from it, and a usual rupture more.

    That is half a length past each along the strike, and a width up and down the dip. The centroid
    may lie further out by its error. If that is infinite, a rupture may run a length either way.
    """
    along, down = fault_axes(plane[0], plane[1]) @ centroid_km
    both_ways, half_km = np.array([-1, 1]), rupture_length_km(mw) / 2
    reach_km = along + both_ways * min(error_km, half_km)
    return Outline(
        plane,
        depth_km,
        np.array([min(reach_km[0], 0), max(reach_km[1], 0)]) + both_ways * half_km,
        np.sort([0, down]) + both_ways * rupture_width_km(mw),
    )


def touched_edges(moments: Float[np.ndarray, "row column"], share: float) -> np.ndarray:
    """The two ends, then the top and the bottom: whether each has this share of the most."""
    profiles = moments.sum(axis=0), moments.sum(axis=1)
    return np.array([profile[[0, -1]] > share * profile.max() for profile in profiles])


def grown(outline: Outline, touched: np.ndarray) -> Outline:
    ends, ways = np.array(outline[2:4]), [[-1, 1], [-(not outline.bent), 1]]
    along, down = ends + _GROWTH * np.ptp(ends, axis=1, keepdims=True) * touched * ways
    return outline._replace(along_km=along, down_km=down)
