"""The top of a slab, and faults that are cut on it."""

import dataclasses

import numpy as np
from jaxtyping import Float
from scipy import ndimage

from jaxsrc.earth import offset_place, slabs_under
from jaxsrc.foundations import InputError, PathLike
from jaxsrc.methods.slip._fault import Fault, rakes_for
from jaxsrc.methods.slip._given import placed_fault
from jaxsrc.methods.slip._outline import Outline
from jaxsrc.source import (
    Event,
    Subfaults,
)

_OFF_SLAB_KM = 40.0
"""From the hypocentre to the slab's top, above or below it."""
_NODE_KM, _REACH_KM, _SMOOTH_KM = 4.0, 800.0, 50.0
"""The map of a slab has this spacing and reach. Columns follow its strike, smoothed over the last
distance.
"""


@dataclasses.dataclass(frozen=True, eq=False)
class SlabTop:
    """On a map around the epicentre, by north and east."""

    depth_km: Float[np.ndarray, "north east"]
    """NaN where there is no slab, as beyond the trench."""
    slopes: Float[np.ndarray, "2 north east"]
    """Smoothed, toward north and east."""

    def _at(self, values: np.ndarray, places_km: Float[np.ndarray, "*place 2"]) -> np.ndarray:
        nodes = (np.reshape(places_km, (-1, 2)).T + _REACH_KM) / _NODE_KM
        found = ndimage.map_coordinates(values, nodes, order=1, cval=np.nan)
        return np.asarray(found.reshape(places_km.shape[:-1]))

    def _slope(self, place_km: Float[np.ndarray, "2"]) -> Float[np.ndarray, "2"]:
        return np.array([self._at(one, place_km) for one in self.slopes])

    def under_epicentre(self, tensor: np.ndarray) -> tuple[Float[np.ndarray, "3"], float]:
        """The slab's plane, with the rake that the point source has on it, and its depth."""
        north, east = self._slope(np.zeros(2))
        angles = np.degrees([np.arctan2(-north, east), np.arctan(np.hypot(north, east))]) % 360
        rake = rakes_for(tensor, Subfaults(0, 0, 0, angles[0], angles[1], 0, 0))
        return np.append(angles, rake), float(self._at(self.depth_km, np.zeros(2)))

    def _walk(self, end_km: float) -> list[np.ndarray]:
        """Along the strike from the epicentre, for as far as the slab goes."""
        path = [np.zeros(2)]
        while _NODE_KM * (len(path) - 1) < abs(end_km):
            north, east = self._slope(path[-1])
            step_km = (
                np.copysign(_NODE_KM, end_km) * np.array([east, -north]) / np.hypot(north, east)
            )
            if np.isnan(self._at(self.depth_km, path[-1] + step_km)):
                break
            path.append(path[-1] + step_km)
        return path

    def _profile(self, place_km: np.ndarray, bottom_km: float, rows: int) -> np.ndarray:
        """Nodes at even steps down the dip, from the trench."""
        slope, steps_km = self._slope(place_km), np.arange(-_REACH_KM / 2, _REACH_KM / 2)
        line = place_km + steps_km[:, None] * slope / np.linalg.norm(slope)
        line = np.column_stack([line, self._at(self.depth_km, line)])
        runs = ndimage.label(np.isfinite(line[:, 2]))[0]
        line = line[runs == runs[np.where(runs > 0, np.abs(steps_km), np.inf).argmin()]]
        line = line[: max((np.maximum.accumulate(line[:, 2]) <= bottom_km).sum(), 2)]
        down_km = np.append(0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum())
        marks_km = np.linspace(0, down_km[-1], rows + 1)
        return np.column_stack([np.interp(marks_km, down_km, one) for one in line.T])

    def cut(self, tensor: np.ndarray, outline: Outline, rows: int, columns: int) -> Fault:
        """Each subfault is the rectangle with the centre, the plane and the area of its cell."""
        back, ahead = map(self._walk, outline.along_km)
        path = np.array(back[:0:-1] + ahead)
        marks = np.linspace(0, len(path) - 1, columns + 1)
        places_km = np.column_stack([np.interp(marks, np.arange(len(path)), x) for x in path.T])
        bottom_km = outline.hypocentre_depth_km + outline.down_km[1] * outline.axes[1, 2]
        nodes = np.stack([self._profile(one, bottom_km, rows) for one in places_km], axis=1)
        first, second, third, fourth = (
            nodes[:-1, :-1],
            nodes[:-1, 1:],
            nodes[1:, :-1],
            nodes[1:, 1:],
        )
        along, down = (second - first + fourth - third) / 2, (third - first + fourth - second) / 2
        # A nearly level cell has no strike of its own, so each is square to its side down the dip.
        strike = np.degrees(np.arctan2(-down[..., 0], down[..., 1])) % 360
        width_km = np.linalg.norm(down, axis=-1)
        dip = np.degrees(np.arcsin(down[..., 2] / width_km)).clip(0.1)
        length_km = np.linalg.norm(np.cross(down, along), axis=-1) / width_km
        north_km, east_km, depth_km = np.moveaxis((first + second + third + fourth) / 4, -1, 0)
        depth_km = np.maximum(depth_km, width_km / 2 * np.sin(np.radians(dip)))
        subfaults = Subfaults(north_km, east_km, depth_km, strike, dip, length_km, width_km)
        rakes, segments = rakes_for(tensor, subfaults), np.zeros(columns, int)
        return placed_fault(subfaults, rakes, segments, outline.hypocentre_depth_km)


def slab_top(path: PathLike, event: Event) -> SlabTop:
    """Map the top of the slab that lies nearest to the hypocentre."""
    axis_km = np.arange(-_REACH_KM, _REACH_KM + 1, _NODE_KM)
    own = list(slabs_under(path, np.array([event.latitude]), np.array([event.longitude])))
    apart_km = np.nan_to_num([abs(one.depth_km[0] - event.depth_km) for one in own], nan=np.inf)
    if apart_km.min() > _OFF_SLAB_KM:
        raise InputError(
            f"No slab in {path} lies within {_OFF_SLAB_KM:.0f} km above or below the hypocentre. "
            "Add this region's grids, or leave out --slab."
        )
    north_km, east_km = np.reshape(np.meshgrid(axis_km, axis_km, indexing="ij"), (2, -1))
    places = offset_place(event.latitude, event.longitude, north_km, east_km)
    (slab,) = slabs_under(path, *places, region=own[apart_km.argmin()].region)
    depth_km = slab.depth_km.reshape(axis_km.size, -1)
    slopes, sigma = np.array(np.gradient(depth_km, _NODE_KM)), (0, *[_SMOOTH_KM / _NODE_KM] * 2)
    # Far under the rupture the slab is steeper, and may strike another way.
    near = np.isfinite(slopes) * np.exp(
        -(((np.nan_to_num(depth_km) - event.depth_km) / _OFF_SLAB_KM) ** 2)
    )
    sums, counts = (ndimage.gaussian_filter(x, sigma) for x in (np.nan_to_num(slopes) * near, near))
    return SlabTop(depth_km, sums / (counts + 1e-300))
