"""The displacement of a slip model and of its ensemble, at points or on a grid."""

import importlib.metadata
from typing import Any

import numpy as np
import xarray
from jaxtyping import Float

from jaxsrc.core import static_displacement
from jaxsrc.deformation._sources import SlipSource
from jaxsrc.earth import KM_PER_DEGREE, offset_km, offset_place
from jaxsrc.foundations import InputError, track
from jaxsrc.settings import Deforming
from jaxsrc.source import StaticSlip, corners_km, turn_of_north, wrap_degrees

FORMAT_VERSION = 1
_NODES, _MOST_POINTS, _PIECE = 100, 4_000_000, 2**16
"""Along the longer side of the default grid, in all, and for the whole ensemble at once."""
_AXES = {"up": "upward", "east": "eastward", "north": "northward"}
"""GMT and tsunami codes take the first."""
_SPREADS = {
    "deviation": "standard deviation",
    "low": "2.5th percentile",
    "high": "97.5th percentile",
}
_PLACES = {"latitude": "degrees_north", "longitude": "degrees_east"}


def _moved_m(model: StaticSlip, places: np.ndarray, poisson: float) -> Float[np.ndarray, "3 point"]:
    """In the order of `_AXES`, with each place's own north."""
    moved = static_displacement(*model[1:], *offset_km(*model.origin, *places), poisson=poisson)
    east, north, up = np.asarray(moved).T
    level = (east + 1j * north) * np.exp(-1j * np.radians(turn_of_north(model.origin, *places)))
    return np.array([up, level.real, level.imag], "f4")


def _grid(model: StaticSlip, settings: Deforming) -> list[np.ndarray]:
    """Latitudes and longitudes. By default they reach half the fault's size beyond it."""
    corners = corners_km(model.subfaults).reshape(-1, 3)
    latitude, longitude = offset_place(*model.origin, *corners.T[:2])
    longitude = model.origin[1] + wrap_degrees(longitude - model.origin[1])
    margin = (np.ptp(corners, axis=0).max() / 2 + corners[:, 2].max()) / KM_PER_DEGREE
    margins = np.array([margin / max(np.cos(np.radians(model.origin[0])), 0.1), margin])
    spans = np.array([(x.min(), x.max()) for x in (longitude, latitude)]) + np.outer(
        margins, [-1, 1]
    )
    spans[1] = spans[1].clip(-90, 90)
    if settings.region:
        spans = np.reshape(settings.region, (2, 2)).copy()
        spans[0, 1] += 360 * (spans[0, 1] < spans[0, 0])
    step = settings.spacing_deg or float(f"{np.ptp(spans, axis=1).max() / _NODES:.1g}")
    firsts = spans[:, 0] if settings.region else np.ceil(spans[:, 0] / step) * step
    counts = np.floor((spans[:, 1] - firsts) / step + 1e-6).astype(int) + 1
    if counts.min() < 2 or counts.prod() > _MOST_POINTS:
        raise InputError(
            f"The grid would have {counts[0]} by {counts[1]} nodes, and must have 2 by 2 to "
            f"{_MOST_POINTS} in all. Give another --spacing or --region."
        )
    return [first + step * np.arange(count) for first, count in zip(firsts, counts, strict=True)][
        ::-1
    ]


def displacement_of(
    source: SlipSource, places: Float[np.ndarray, "point 2"] | None, settings: Deforming
) -> xarray.Dataset:
    """By the CF conventions, along `point` or else along latitude and longitude."""
    axes = _grid(source.mean, settings) if places is None else list(places.T)
    every = np.array(np.meshgrid(*axes, indexing="ij") if places is None else axes)
    dimensions, pieces = tuple(_PLACES) if places is None else ("point",), []
    for some in np.array_split(every.reshape(2, -1), -(-every[0].size // _PIECE), axis=1):
        models = track([source.mean, *source.members], "Displacing the ground")
        mean, *members = (_moved_m(one, some, settings.poisson) for one in models)
        spreads = (
            [np.std(members, axis=0), *np.percentile(members, [2.5, 97.5], 0)] if members else []
        )
        pieces.append(np.array([mean, *spreads], "f4"))
    kinds = {"": "", **{f"_{key}": f", {text} over the ensemble" for key, text in _SPREADS.items()}}
    variables: dict[str, Any] = {
        f"{axis}{kind}_m": (
            dimensions,
            values.reshape(every.shape[1:]),
            {"units": "m", "long_name": f"{_AXES[axis]} displacement{kinds[kind]}"},
        )
        for kind, three in zip(kinds, np.concatenate(pieces, axis=-1), strict=False)
        for axis, values in zip(_AXES, three, strict=True)
    }
    coordinates = {
        name: (name if places is None else "point", x, {"units": unit, "standard_name": name})
        for (name, unit), x in zip(_PLACES.items(), axes, strict=True)
    }
    about = {
        "Conventions": "CF-1.8",
        "title": "Static displacement of the surface of a uniform half-space",
        "history": f"jaxsrc {importlib.metadata.version('jaxsrc')}",
        "poisson": settings.poisson,
        "members": len(source.members),
        "format_version": FORMAT_VERSION,
    }
    found = xarray.Dataset(variables, coordinates, about)
    for one in found.variables.values():  # GMT takes the range from here.
        one.attrs["actual_range"] = np.array([one.min(), one.max()], one.dtype)
    return found
