"""A rectangular fault through the hypocentre, cut into subfaults."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsrc.earth import offset_place
from jaxsrc.source import Event, rupture_length_km, rupture_width_km

ROWS, COLUMNS = 6, 24
RAKES_DEG = (-45.0, 45.0)
"""Of the two components of slip, from the mechanism's rake."""
_GROWTH = 0.3
"""Of the fault's size, at an edge that slip touches."""


class Fault(NamedTuple):
    """Distances on it count from the hypocentre, and rows run from the top down."""

    plane: Float[np.ndarray, "3"]
    hypocentre_depth_km: float
    along_km: Float[np.ndarray, "2"]
    """The two ends, along the strike."""
    down_km: Float[np.ndarray, "2"]
    """The top and the bottom, down the dip."""

    @property
    def subfault_km(self) -> tuple[float, float]:
        """Length and width."""
        return float(np.ptp(self.along_km)) / COLUMNS, float(np.ptp(self.down_km)) / ROWS

    @property
    def columns_km(self) -> Float[np.ndarray, " column"]:
        return self.along_km[0] + self.subfault_km[0] * (np.arange(COLUMNS) + 0.5)

    @property
    def rows_km(self) -> Float[np.ndarray, " row"]:
        return self.down_km[0] + self.subfault_km[1] * (np.arange(ROWS) + 0.5)

    @property
    def axes(self) -> Float[np.ndarray, "2 3"]:
        """North, east and down of a step along the strike, and of one down the dip."""
        return fault_axes(self.plane)

    @property
    def offsets_km(self) -> Float[np.ndarray, "row column 3"]:
        """North, east and down of each subfault's centre."""
        return np.stack(np.meshgrid(self.columns_km, self.rows_km), axis=-1) @ self.axes

    @property
    def depths_km(self) -> Float[np.ndarray, " row"]:
        return self.hypocentre_depth_km + self.rows_km * self.axes[1, 2]

    @property
    def corners_km(self) -> Float[np.ndarray, "row+1 column+1 3"]:
        (first, last), (top, bottom) = self.along_km, self.down_km
        edges = np.linspace(first, last, COLUMNS + 1), np.linspace(top, bottom, ROWS + 1)
        return np.stack(np.meshgrid(*edges), axis=-1) @ self.axes

    def places(self, event: Event, offsets_km: Float[np.ndarray, "*place 3"]) -> np.ndarray:
        """Latitude, longitude and depth in km."""
        north, east, down = np.moveaxis(offsets_km, -1, 0)
        latitude, longitude = offset_place(event.latitude, event.longitude, north, east)
        return np.stack([latitude, longitude, np.maximum(self.hypocentre_depth_km + down, 0)], -1)

    def from_hypocentre_at(self, down_km: float) -> "Fault":
        """The same subfaults, moved sideways so that this place lies under the epicentre."""
        depth_km = self.hypocentre_depth_km + down_km * self.axes[1, 2]
        return self._replace(hypocentre_depth_km=depth_km, down_km=self.down_km - down_km)


class Limits(NamedTuple):
    """What no fault may cross."""

    depth_km: tuple[float, float]
    reach_km: float
    """From the hypocentre."""

    def clipped(self, fault: Fault) -> Fault:
        ends_km = (np.array(self.depth_km) - fault.hypocentre_depth_km) / fault.axes[1, 2]
        along, down = np.clip([fault.along_km, fault.down_km], -self.reach_km, self.reach_km)
        top, bottom = np.clip(down, *ends_km)
        # A row through the hypocentre holds its depth, which no mixture of two rows does.
        bottoms = top - top * ROWS / (np.arange(ROWS) + 0.5)
        near = bottoms[
            (bottoms <= ends_km[1]) & (np.abs(bottoms - bottom) < _GROWTH * (bottom - top))
        ]
        bottom = min(near, key=lambda end: abs(end - bottom), default=bottom)
        return fault._replace(along_km=along, down_km=np.array([top, bottom]))


def fault_axes(plane: Float[np.ndarray, "3"]) -> Float[np.ndarray, "2 3"]:
    strike, dip = np.radians([plane[0], max(plane[1], 0.1)])
    north, east = np.cos(strike), np.sin(strike)
    return np.array([[north, east, 0], [-east * np.cos(dip), north * np.cos(dip), np.sin(dip)]])


def first_fault(
    plane: Float[np.ndarray, "3"],
    depth_km: float,
    centroid_km: Float[np.ndarray, "3"],
    mw: float,
    error_km: float,
) -> Fault:
    """Around the hypocentre and the centroid, which is given from it, and a usual rupture more.

    That is half a length past each along the strike, and a width up and down the dip. The centroid
    may lie further out by its error. If that is infinite, a rupture may run a length either way.
    """
    along, down = fault_axes(plane) @ centroid_km
    both_ways, half_km = np.array([-1, 1]), rupture_length_km(mw) / 2
    reach_km = along + both_ways * min(error_km, half_km)
    return Fault(
        plane,
        depth_km,
        np.array([min(reach_km[0], 0), max(reach_km[1], 0)]) + both_ways * half_km,
        np.sort([0, down]) + both_ways * rupture_width_km(mw),
    )


def touched_edges(moments: Float[np.ndarray, "row column"], share: float) -> np.ndarray:
    """The two ends, then the top and the bottom: whether each has this share of the most."""
    profiles = moments.sum(axis=0), moments.sum(axis=1)
    return np.array([profile[[0, -1]] > share * profile.max() for profile in profiles])


def grow_fault(fault: Fault, touched: np.ndarray) -> Fault:
    ends = np.array([fault.along_km, fault.down_km])
    along, down = ends + _GROWTH * np.ptp(ends, axis=1, keepdims=True) * touched * [-1, 1]
    return fault._replace(along_km=along, down_km=down)
