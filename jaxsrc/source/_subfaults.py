"""Rectangles of fault, each with its own place, size and orientation, on a local map."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsrc.earth import great_circle, offset_km, offset_place
from jaxsrc.source._mechanism import wrap_degrees

Origin = tuple[float, float]
"""The latitude and longitude around which the map is azimuthal and equidistant."""
CORNERS = [[-0.5, -0.5], [-0.5, 0.5], [0.5, 0.5], [0.5, -0.5]]
"""For `points_on`: anticlockwise on the map, from the first corner of the top."""


class Subfaults(NamedTuple):
    """Any number of rectangles with level tops. The place of each is that of its centre."""

    north_km: Float[Any, "*subfault"]
    east_km: Float[Any, "*subfault"]
    depth_km: Float[Any, "*subfault"]
    strike: Float[Any, "*subfault"]
    """In degrees from the map's north. The fault dips to the right of it."""
    dip: Float[Any, "*subfault"]
    length_km: Float[Any, "*subfault"]
    width_km: Float[Any, "*subfault"]


def fault_axes(strike: Any, dip: Any) -> Float[Any, "*batch 2 3"]:
    """North, east and down of a step along the strike, and of one down the dip."""
    xp = (strike + dip + np.zeros(())).__array_namespace__()
    strike, dip = xp.broadcast_arrays(xp.deg2rad(strike), xp.deg2rad(dip))
    north, east = xp.cos(strike), xp.sin(strike)
    steps = [north, east, 0 * east], [-east * xp.cos(dip), north * xp.cos(dip), xp.sin(dip)]
    return xp.stack([xp.stack(one, axis=-1) for one in steps], axis=-2)


def centres_km(subfaults: Subfaults) -> Float[np.ndarray, "*subfault 3"]:
    """North, east and depth."""
    return np.stack(subfaults[:3], axis=-1)


def sizes_km(subfaults: Subfaults) -> Float[np.ndarray, "*subfault 2"]:
    return np.stack(subfaults[5:], axis=-1)


def points_on(subfaults: Subfaults, shares: Any) -> Float[np.ndarray, "*subfault point 3"]:
    """North, east and depth at these shares of the length and of the width from each centre."""
    steps = fault_axes(subfaults.strike, subfaults.dip) * sizes_km(subfaults)[..., None]
    return np.asarray(centres_km(subfaults)[..., None, :] + np.asarray(shares) @ steps)


def corners_km(subfaults: Subfaults) -> Float[np.ndarray, "*subfault 4 3"]:
    return points_on(subfaults, CORNERS)


def cut_plane(plane: Subfaults, rows: int, columns: int) -> Subfaults:
    """One rectangle as rows from the top down, and columns along the strike."""
    shares = np.meshgrid(*((np.arange(n) + 0.5) / n - 0.5 for n in (columns, rows)))
    centres = points_on(plane, np.stack(shares, axis=-1))
    rest = np.divide(np.array(plane[3:]), [1, 1, columns, rows])
    return Subfaults(*np.moveaxis(centres, -1, 0), *(np.full((rows, columns), x) for x in rest))


def turn_of_north(origin: Origin, latitude: Any, longitude: Any) -> Any:
    """In degrees: a true azimuth at these places less the same direction's on the map."""
    distance, azimuth, back = great_circle(*origin, latitude, longitude)
    return wrap_degrees(back + 180 - azimuth) * (distance > 1e-6)


def on_map(origin: Origin, rows: Float[np.ndarray, "*subfault 7"]) -> Subfaults:
    """From rows like `Subfaults`, but with latitude, longitude and the true strike."""
    latitude, longitude, depth_km, strike, *rest = np.moveaxis(np.asarray(rows, float), -1, 0)
    north_km, east_km = offset_km(*origin, latitude, longitude)
    strike = strike - turn_of_north(origin, latitude, longitude)
    return Subfaults(north_km, east_km, depth_km, strike, *rest)


def on_globe(origin: Origin, subfaults: Subfaults) -> Float[np.ndarray, "*subfault 7"]:
    """The inverse of `on_map`."""
    place = offset_place(*origin, *subfaults[:2])
    strike = (subfaults.strike + turn_of_north(origin, *place)) % 360
    return np.stack([*place, subfaults.depth_km, strike, *subfaults[4:]], axis=-1)


def down_the_dip(subfaults: Subfaults, share: float) -> Subfaults:
    """Moved by this share of their widths, as from the middles of their tops to their centres."""
    north_km, east_km, depth_km = np.moveaxis(points_on(subfaults, [[0, share]])[..., 0, :], -1, 0)
    return subfaults._replace(north_km=north_km, east_km=east_km, depth_km=depth_km)


class StaticSlip(NamedTuple):
    """What is left of a rupture when it is over."""

    origin: Origin
    subfaults: Subfaults
    slip_m: Float[np.ndarray, "*subfault"]
    rake: Float[np.ndarray, "*subfault"]
