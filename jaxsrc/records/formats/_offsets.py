"""How the ground moved: GNSS offsets and InSAR scenes, as CSV or as the USGS keeps them."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsrc.foundations import InputError, PathLike
from jaxsrc.records.formats._columns import (
    Column,
    Columns,
    read_columns,
    require_places,
    require_within,
)
from jaxsrc.source import Origin

_AXES = ("east", "north", "up")
_MOST_M, _LOOK_SLACK = 100.0, 0.02
_LEAST_POINTS = {"gnss": 2, "insar": 12}
"""Half are held out, and a scene's ramp takes three numbers."""
_GNSS = {f"{x}_m": Column((x, f"d{x[0]}", f"d{x}", f"u{x[0]}"), "m") for x in _AXES}
_GNSS |= {
    f"sigma_{x}_m": Column([y + z for y in ("sigma", "sig", "sd", "s") for z in (x, x[0])], "m")
    for x in _AXES
}
_INSAR = {
    "toward_satellite_m": Column(("towardsatellite", "towardssatellite"), "m"),
    "away_m": Column(("awayfromsatellite", "rangechange"), "m"),
    "displacement_m": Column(("displacement", "los"), "m"),
    **{f"look_{x}": Column((f"look{x}", f"s{y}")) for x, y in zip(_AXES, "xyz", strict=True)},
}
_STATED_AWAY = re.compile(
    r"negative (displacements|values) indicate motion toward|"
    r"positive (displacements|values) indicate motion away"
)


class Offsets(NamedTuple):
    """One file's displacements. A GNSS site has three, of which any may be NaN."""

    name: str
    kind: str
    """Either gnss or insar."""
    places: Float[np.ndarray, "point 2"]
    """Latitude and longitude."""
    directions: Float[np.ndarray, "point component 3"]
    """East, north and up."""
    observed_m: Float[np.ndarray, "point component"]
    sigma_m: Float[np.ndarray, "point component"]
    """Zero where none is stated."""
    left_out: int
    """The points that had NaN for their place, their direction or all their values."""


def _places(table: Columns) -> Float[np.ndarray, "point 2"]:
    return np.column_stack([table.values["latitude"], table.values["longitude"]])


def _without_gaps(path: PathLike, kind: str, table: Columns, *parts: np.ndarray) -> Offsets:
    places, (directions, observed_m, _) = _places(table), parts
    kept = np.isfinite(places.sum(axis=1) + directions.sum(axis=(1, 2)))
    kept &= np.isfinite(observed_m).any(axis=1)
    if kept.sum() < _LEAST_POINTS[kind] or not np.nan_to_num(observed_m[kept]).any():
        raise InputError(
            f"{path} has {kept.sum()} points with values. Give at least {_LEAST_POINTS[kind]}, "
            "not all zero."
        )
    arrays = (one[kept] for one in (places, *parts))
    return Offsets(Path(path).name, kind, *arrays, int((~kept).sum()))  # type: ignore[call-arg]


def _require_metres(path: PathLike, table: Columns) -> None:
    for name in (x for x in table.values if x.endswith("_m")):
        advice = "Give metres, or put the unit in the column's name, as in east_mm."
        require_within(path, table, name, -_MOST_M * ("sigma" not in name), _MOST_M, advice)


def read_gnss(path: PathLike, near: Origin) -> Offsets:
    advice = "Name them latitude, longitude, east_m, north_m, and if known up_m and sigma_east_m."
    table = read_columns(path, _GNSS, [{"east_m"}, {"north_m"}], advice)
    require_places(path, table, near)
    _require_metres(path, table)
    observed_m, sigma_m = (
        np.column_stack([table.values.get(f"{kind}{x}_m", np.nan * table.lines) for x in _AXES])
        for kind in ("", "sigma_")
    )
    directions = np.tile(np.eye(3), (len(observed_m), 1, 1))
    return _without_gaps(path, "gnss", table, directions, observed_m, np.nan_to_num(sigma_m))


def read_insar(path: PathLike, near: Origin) -> Offsets:
    """Positive toward the satellite, by what the file states of its sign."""
    advice = "Name them latitude, longitude, toward_satellite_m, look_east, look_north and look_up."
    moves, looks = list(_INSAR)[:3], list(_INSAR)[3:]
    table = read_columns(path, _INSAR, [set(moves), *({x} for x in looks)], advice)
    require_places(path, table, near)
    _require_metres(path, table)
    directions = np.column_stack([table.values[x] for x in looks])
    table.values["the look vector's length"] = np.linalg.norm(directions, axis=1)
    advice = "Give the east, north and up of the unit vector from the ground to the satellite."
    require_within(
        path, table, "the look vector's length", 1 - _LOOK_SLACK, 1 + _LOOK_SLACK, advice
    )
    directions *= np.where(directions[:, 2:] < 0, -1, 1)  # No satellite is under the ground.
    name = next(x for x in moves if x in table.values)
    preface = " ".join(table.preface.lower().replace("#", " ").split())
    is_away = name == moves[1] or (name == moves[2] and _STATED_AWAY.search(preface))
    observed_m = table.values[name][:, None] * (-1 if is_away else 1)
    return _without_gaps(path, "insar", table, directions[:, None], observed_m, 0 * observed_m)


def read_points(path: PathLike, near: Origin) -> Float[np.ndarray, "point 2"]:
    """The latitudes and longitudes of any table."""
    table = read_columns(path, {}, [], "Name them latitude and longitude.")
    require_places(path, table, near)
    return _places(table)
