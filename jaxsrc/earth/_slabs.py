"""The depth, dip and strike of slabs, from the user's Slab2 grids (Hayes et al. 2018)."""

import glob
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsrc.foundations import InputError, PathLike

_KINDS = ("dep", "dip", "str")
_ADVICE = "Give the unpacked folder of Slab2's grids, such as sam_slab2_dep_02.23.18.grd."


class Slab(NamedTuple):
    """One region's slab under some places, with NaN where it has none."""

    region: str
    depth_km: Float[np.ndarray, " place"]
    dip: Float[np.ndarray, " place"]
    strike: Float[np.ndarray, " place"]


def _sample_grid(
    path: Path, latitude: np.ndarray, longitude: np.ndarray, method: str
) -> np.ndarray:
    import xarray

    try:
        with path.open("rb") as file:
            engine = "scipy" if file.read(3) == b"CDF" else "h5netcdf"
        with xarray.open_dataset(path, engine=engine) as grid:
            (values,) = (variable for variable in grid.data_vars.values() if variable.ndim == 2)
            north, east = values.dims
            west = float(values[east].min())
            places = {north: ("place", latitude), east: ("place", west + (longitude - west) % 360)}
            return np.asarray(values.interp(places, method=method), float)  # type: ignore[arg-type]
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} cannot be read as a netCDF grid ({error}). {_ADVICE}") from None


def slabs_under(
    path: PathLike,
    latitude: Float[np.ndarray, " place"],
    longitude: Float[np.ndarray, " place"],
    region: str = "",
) -> Iterator[Slab]:
    """Read the slab of each region in a folder, of the region that is named, or of one file."""
    given = Path(path)
    if given.is_file():
        files = sorted(given.parent.glob(f"{glob.escape(given.name.split('_')[0])}_slab2_dep*.grd"))
    else:
        files = sorted(given.rglob("*_slab2_dep*.grd"))
    if not (files := [file for file in files if not file.name.startswith(".")]):
        raise InputError(f"There is no depth grid of Slab2 in {path}. {_ADVICE}")
    for file in [one for one in files if region in ("", one.name.split("_")[0])]:
        trio = [
            file.with_name(file.name.replace("_slab2_dep", f"_slab2_{kind}")) for kind in _KINDS
        ]
        # A strike may jump from 360° to 0° between two nodes.
        depth, dip, strike = (
            _sample_grid(one, latitude, longitude, method)
            for one, method in zip(trio, ("linear", "linear", "nearest"), strict=True)
        )
        yield Slab(file.name.split("_")[0], np.abs(depth), dip, strike)
