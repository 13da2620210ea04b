"""Static displacement, as both Python and the command call it."""

import os
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import ArrayLike

from jaxsrc.foundations import InputError, PathLike
from jaxsrc.records import read_points
from jaxsrc.results import Result
from jaxsrc.saving import claim
from jaxsrc.settings import Deforming, only_of, take

if TYPE_CHECKING:
    import xarray

GRID_FILE, POINTS_FILE = "displacement.nc", "displacement.csv"


def deform(
    source: Result | PathLike,
    points: ArrayLike | PathLike | None = None,
    *,
    out: PathLike | None = None,
    **options: Any,
) -> "xarray.Dataset":
    r"""How slip moves the surface of a uniform half-space, as `jaxsrc deform` finds it.

    Args:
        source: A result of `slip` or its folder, an FSP file, or a CMTSOLUTION of subfaults.
        points: Rows of latitude and longitude, or a table that names them. Else a grid is made.
        out: A folder for `displacement.nc`, or with points for `displacement.csv`.
        **options: `region`, `spacing_deg`, `poisson` and `rigidity_gpa`, as for the command.

    Returns:
        `east_m`, `north_m` and `up_m`. From a result also the ensemble's deviation and 95 %
        interval of each, as `up_deviation_m`, `up_low_m` and `up_high_m`.

    Raises:
        InputError: If the source has no fault, or the points or the grid are unusable.

    Example:
        >>> header = "% STRK = 0  DIP = 30  RAKE = 90  Dx = 60  Dz = 30\n% LAT LON Z SLIP"
        >>> _ = Path("one.fsp").write_text(f"{header}\n46 153 2.5 2.0")
        >>> jaxsrc.deform("one.fsp", [[46.0, 153.04]]).up_m.round(1).item()
        1.0
    """
    only_of(options, Deforming, without=("points",))
    found, notes = run_deformation(source, points, take(Deforming, options), out)
    for text in notes:
        warnings.warn(text, stacklevel=2)
    return found


def _places(points: Any, near: tuple[float, float]) -> np.ndarray:
    if isinstance(points, str | os.PathLike):
        return read_points(points, near)
    try:
        places = np.array(points, float, ndmin=2)
    except (TypeError, ValueError):
        places = np.empty(0)
    if places.shape[1:] != (2,) or not places.size or (np.abs(places[:, 0]) > 90).any():
        raise InputError("The points are no places. Give rows of latitude and longitude.")
    return places


def run_deformation(
    source: Result | PathLike, points: Any, settings: Deforming, out: PathLike | None
) -> tuple["xarray.Dataset", list[str]]:
    from jaxsrc.deformation import displacement_of, slip_source

    if points is not None and (settings.region or settings.spacing_deg):
        raise InputError("--region and --spacing are of a grid. Leave them out, or --points.")
    slip = slip_source(source, settings.rigidity_gpa)
    places = None if points is None else _places(points, slip.mean.origin)
    found = displacement_of(slip, places, settings)
    if out:
        with claim(out) as held, held.writing() as scratch:
            if places is None:
                plain = {name: {"_FillValue": None} for name in found.coords}
                found.to_netcdf(scratch / GRID_FILE, engine="scipy", encoding=plain)
            else:
                kinds = ("", "_deviation", "_low", "_high")
                names = [f"{x}{kind}_m" for kind in kinds for x in ("east", "north", "up")]
                names = ["latitude", "longitude", *(x for x in names if x in found)]
                rows = np.column_stack([found[name] for name in names]).astype(float)
                version = {"format_version": found.attrs["format_version"]}
                table = np.column_stack([rows, np.full(len(rows), *version.values())])
                forms, header = (
                    ["%.10g"] * 2 + ["%.6g"] * (len(names) - 1),
                    ",".join([*names, *version]),
                )
                np.savetxt(scratch / POINTS_FILE, table, forms, ",", header=header, comments="")
    return found, slip.warnings
