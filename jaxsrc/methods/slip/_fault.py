"""A fault as subfaults, each with its own place, size, orientation and rake."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxsrc.source import (
    Subfaults,
    centres_km,
    fault_axes,
    moment_tensor,
    points_on,
    sizes_km,
    tensor_matrix,
)

ROWS, COLUMNS = 6, 24
"""As much as distant records can tell apart."""
RAKES_DEG = (-45.0, 45.0)
"""The two components of slip lie at these angles from each subfault's rake."""
_EDGES = np.array([[0, -1], [0, 1], [-1, 0], [1, 0]])
"""Along the strike and down the dip. The first is the top."""


class Fault(NamedTuple):
    """Rows run from the top down. Segments have the same number of them, and lie side by side."""

    plane: Float[np.ndarray, "3"]
    """The strike, dip and rake of the whole."""
    subfaults: Subfaults
    """By row and column, on the map around the epicentre."""
    rakes: Float[np.ndarray, "row column"]
    segments: Int[np.ndarray, " column"]
    start_km: Float[np.ndarray, "3"]
    """North, east and depth of where the rupture begins."""
    is_placed: bool
    """Else it hangs from the epicentre, and is as far out as that is."""

    @property
    def shape(self) -> tuple[int, ...]:
        return self.rakes.shape

    @property
    def hypocentre_depth_km(self) -> float:
        return float(self.start_km[2])

    @property
    def offsets_km(self) -> Float[np.ndarray, "row column 3"]:
        """North, east and down from the start to each centre."""
        return centres_km(self.subfaults) - self.start_km

    @property
    def areas_km2(self) -> Float[np.ndarray, "row column"]:
        return np.asarray(sizes_km(self.subfaults).prod(axis=-1))

    @property
    def subfault_km(self) -> tuple[float, float]:
        """The mean length and width."""
        length_km, width_km = sizes_km(self.subfaults).mean(axis=(0, 1)).tolist()
        return length_km, width_km

    @property
    def frames(self) -> Float[np.ndarray, "row column 3 3"]:
        """Each subfault's steps along its strike, down its dip and across its plane."""
        axes = fault_axes(self.subfaults.strike, self.subfaults.dip)
        return np.concatenate([axes, np.cross(axes[..., :1, :], axes[..., 1:, :])], axis=-2)

    def nearest(self, places_km: Float[np.ndarray, "*place 3"]) -> Float[np.ndarray, "... 3"]:
        """To each place, by row and column: the nearest point of that subfault."""
        centres, axes = centres_km(self.subfaults), self.frames[..., :2, :]
        halves = sizes_km(self.subfaults) / 2
        spans = np.matvec(axes, places_km[..., None, None, :] - centres)
        return np.asarray(centres + np.vecmat(np.clip(spans, -halves, halves), axes))

    @property
    def first(self) -> tuple[np.intp, ...]:
        """The row and the column in which the rupture begins."""
        apart_km = np.linalg.norm(self.nearest(self.start_km) - self.start_km, axis=-1)
        return np.unravel_index(apart_km.argmin(), self.shape)

    @property
    def axes(self) -> Float[np.ndarray, "2 3"]:
        """Along the strike and down the dip, at the start."""
        return np.asarray(self.frames[self.first][:2])

    @property
    def columns_km(self) -> Float[np.ndarray, " column"]:
        """From the start, with the segments laid end to end."""
        return self._unrolled(np.mean(self.subfaults.length_km, axis=0), 0)

    @property
    def rows_km(self) -> Float[np.ndarray, " row"]:
        """From the start, down its own column."""
        return self._unrolled(np.asarray(self.subfaults.width_km)[:, self.first[1]], 1)

    def _unrolled(self, sizes_km: np.ndarray, axis: int) -> np.ndarray:
        middles_km, first = sizes_km.cumsum() - sizes_km / 2, self.first
        own_km = self.offsets_km[first] @ self.axes[axis]
        return np.asarray(middles_km - middles_km[first[1 - axis]] + own_km)

    def starting_at(self, place_km: Float[np.ndarray, "3"]) -> "Fault":
        """From its nearest point to this place."""
        points = self.nearest(place_km).reshape(-1, 3)
        return self._replace(start_km=points[np.linalg.norm(points - place_km, axis=1).argmin()])

    def from_hypocentre_at(self, down_km: float) -> "Fault":
        """With the start further down. Unless it is placed, the fault moves sideways to suit."""
        step_km = down_km * self.axes[1]
        return self._replace(start_km=self.start_km + step_km).moved(
            -step_km[:2] * (not self.is_placed)
        )

    def upright(self) -> "Fault":
        """Describe each segment that has tipped past the vertical from its other side."""
        is_tipped, columns = np.asarray(self.subfaults.dip)[0] > 90, np.arange(self.shape[1])
        for segment in np.unique(self.segments[is_tipped]):
            columns[self.segments == segment] = columns[self.segments == segment][::-1]
        own = Subfaults(*np.array(self.subfaults)[..., columns])
        subfaults = own._replace(
            strike=np.where(is_tipped, (own.strike + 180) % 360, own.strike),
            dip=np.where(is_tipped, 180 - own.dip, own.dip),
        )
        rakes = np.where(is_tipped, -1, 1) * self.rakes[:, columns]
        return self._replace(subfaults=subfaults, rakes=rakes)

    def moved(self, step_km: Float[np.ndarray, "2"]) -> "Fault":
        north_km, east_km = np.add(np.array(self.subfaults[:2]), step_km[:, None, None])
        subfaults = self.subfaults._replace(north_km=north_km, east_km=east_km)
        return self._replace(subfaults=subfaults, start_km=self.start_km + [*step_km, 0])


def rakes_for(tensor: Float[np.ndarray, "6"], subfaults: Subfaults) -> np.ndarray:
    """The direction of the shear that a moment tensor puts on each subfault."""
    axes = fault_axes(subfaults.strike, subfaults.dip)
    traction = np.cross(axes[..., 1, :], axes[..., 0, :]) @ tensor_matrix(tensor)
    along, down = np.moveaxis(np.matvec(axes, traction), -1, 0)
    return np.asarray(np.degrees(np.arctan2(-down, along)))


def tensors_of(subfaults: Subfaults, rakes: np.ndarray) -> Float[np.ndarray, "*subfault 6"]:
    xp = rakes.__array_namespace__()
    return moment_tensor(xp.stack(xp.broadcast_arrays(subfaults.strike, subfaults.dip, rakes), -1))  # type: ignore[no-any-return]


def neighbour_matrix(fault: Fault) -> Float[np.ndarray, "subfault subfault"]:
    """The Hessian of the squared differences between neighbours, with no slip around the fault.

    An edge's neighbour is the subfault that lies just beyond it, in whichever segment. The top is
    free, as it may be the surface.
    """
    count, reach_km = fault.rakes.size, sizes_km(fault.subfaults).reshape(-1, 2)
    links, is_open = np.zeros((count, count)), np.zeros((count, len(_EDGES)), bool)
    for edge, step in enumerate(_EDGES):
        beyond = points_on(fault.subfaults, [0.75 * step]).reshape(-1, 3)
        apart_km = np.linalg.norm(fault.nearest(beyond) - beyond[:, None, None], axis=-1)
        apart_km = apart_km.reshape(count, count) + np.diag(np.full(count, np.inf))
        is_open[:, edge] = apart_km.min(axis=1) > reach_km.mean(axis=1) / 2
        is_open[:, edge] |= _is_beside(fault, apart_km.argmin(axis=1), step)
        links[np.arange(count), apart_km.argmin(axis=1)] += ~is_open[:, edge] / 2
    links += links.T
    return np.diag(links.sum(axis=1) + is_open[:, 1:].sum(axis=1)) - links


def _is_beside(fault: Fault, others: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Whether each one's other subfault is of the same segment, and not that way from it."""
    rows, columns = np.indices(fault.shape).reshape(2, -1)
    is_next = (rows[others] == rows + step[1]) & (columns[others] == columns + step[0])
    return np.asarray((fault.segments[columns[others]] == fault.segments[columns]) & ~is_next)
