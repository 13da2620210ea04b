"""Faults whose place is known, and cutting the user's planes into one."""

import numpy as np
from jaxtyping import Float

from jaxsrc.foundations import InputError
from jaxsrc.methods.slip._fault import Fault, rakes_for
from jaxsrc.records import Planes
from jaxsrc.source import (
    Event,
    Subfaults,
    angles_of,
    centres_km,
    cut_plane,
    fault_axes,
    fault_vectors,
    sizes_km,
)

MOST_SUBFAULTS = 1200
_FARTHEST_KM = 100.0
"""From the hypocentre to the user's planes."""


def counts_for(
    sizes: Float[np.ndarray, "plane 2"], size_km: float | None, wanted: int
) -> tuple[int, list[int]]:
    """The rows, and each plane's columns, for square subfaults of this size or number."""
    size_km = size_km or float(np.sqrt(sizes.prod(axis=1).sum() / wanted))
    rows = max(round(np.average(sizes[:, 1], weights=sizes[:, 0]) / size_km), 1)
    columns = np.maximum(np.round(sizes[:, 0] / size_km), 1).astype(int)
    if not 4 <= (count := rows * columns.sum()) <= MOST_SUBFAULTS:
        raise InputError(
            f"The fault would have {count} subfaults of {size_km:.3g} km, and must have 4 to "
            f"{MOST_SUBFAULTS}. Give another --subfault-size, or fewer planes."
        )
    return rows, columns.tolist()


def mean_plane(subfaults: Subfaults, rakes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The strike, dip and rake of the weighted means of the normals and of the slips."""
    angles = np.stack([subfaults.strike, subfaults.dip, rakes], axis=-1).reshape(-1, 3)
    (normals, slips), weights = fault_vectors(angles), weights.ravel()
    signs = np.where(normals @ normals[weights.argmax()] < 0, -1, 1)
    normal, slip = signs * weights @ normals, signs * weights @ slips
    normal /= np.linalg.norm(normal)
    slip -= slip @ normal * normal
    return np.asarray(angles_of(normal, slip / np.linalg.norm(slip)))


def placed_fault(
    subfaults: Subfaults, rakes: np.ndarray, segments: np.ndarray, depth_km: float
) -> Fault:
    """It breaks from its nearest point to the hypocentre."""
    plane, start_km = (
        mean_plane(subfaults, rakes, sizes_km(subfaults).prod(axis=-1)),
        np.array([0, 0, depth_km]),
    )
    return Fault(plane, subfaults, rakes, segments, start_km, True).starting_at(start_km)


def on_planes(
    planes: Planes, tensor: np.ndarray, depth_km: float, size_km: float | None, wanted: int
) -> Fault:
    """Laid out along their mean strike. A plane without a rake has that of the point source."""
    whole, sizes = planes.rectangles, sizes_km(planes.rectangles)
    rakes = np.where(np.isnan(planes.rake), rakes_for(tensor, whole), planes.rake)
    rows, columns = counts_for(sizes, size_km, wanted)
    strike = mean_plane(whole, rakes, sizes.prod(axis=1))[0]
    order = np.argsort(centres_km(whole) @ fault_axes(strike, 0)[0], kind="stable")
    each = [cut_plane(Subfaults(*np.array(whole)[:, n]), rows, columns[n]) for n in order]
    segments = np.repeat(order, np.take(columns, order))
    subfaults = Subfaults(*np.concatenate([np.array(one) for one in each], axis=-1))
    return placed_fault(subfaults, np.tile(rakes[segments], (rows, 1)), segments, depth_km)


def require_near(planes: Planes, event: Event, name: str) -> None:
    one_each = Subfaults(*np.array(planes.rectangles)[:, None])
    flat = np.zeros_like(one_each.dip)
    start_km = placed_fault(one_each, flat, flat[0], event.depth_km).start_km
    if (apart_km := np.linalg.norm(start_km - [0, 0, event.depth_km])) > _FARTHEST_KM:
        raise InputError(
            f"The planes of {name} lie {apart_km:.0f} km from the hypocentre at their nearest. "
            "Give the middle of each top edge, and a strike with the dip to its right."
        )
