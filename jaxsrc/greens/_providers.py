"""Which Green's functions a method's settings call for."""

import functools
from collections.abc import Callable
from pathlib import Path

from jaxsrc.earth import normal_modes
from jaxsrc.foundations import InputError, PathLike
from jaxsrc.greens._built_in import ModeGreens, RayGreens
from jaxsrc.greens._interface import GreensFunctions
from jaxsrc.greens._phases import HIGHEST_HZ
from jaxsrc.greens._table import is_table, read_table
from jaxsrc.settings import MODE_MODELS, Fitting

READERS: list[tuple[Callable[[bytes], bool], Callable[[Path], GreensFunctions]]] = [
    (is_table, read_table),
]
"""For each kind of file that `--greens` takes: a test of its first bytes, and its reader."""


def read_greens(path: PathLike) -> GreensFunctions:
    """Read a table of Green's functions.

    Args:
        path: A NetCDF file in the layout that the manual gives.

    Returns:
        The table, whose `seismograms` work under `jit`, `vmap` and `grad`.

    Raises:
        InputError: With what is wrong or missing in the file.

    Example:
        >>> rays = jaxsrc.greens.RayGreens()
        >>> rays.save("rays.nc", [20.0, 30.0], [60.0, 61.0], np.arange(500.0, 700))
        >>> jaxsrc.greens.read_greens("rays.nc").coverage.depth_km.tolist()
        [20.0, 30.0]
    """
    if not Path(path).is_file():
        raise InputError(f"{path} is not a file. Check the path of --greens.")
    status = Path(path).stat()
    return _read(Path(path), (status.st_ino, status.st_size, status.st_mtime_ns))


@functools.lru_cache(1)
def _read(path: Path, _stamp: tuple[int, ...]) -> GreensFunctions:
    with path.open("rb") as file:
        head = file.read(512)
    for recognises, read in READERS:
        if recognises(head):
            return read(path)
    raise InputError(f"{path} holds no Green's functions that jaxsrc knows. Give a NetCDF table.")


def _greens_of(given: GreensFunctions | str) -> GreensFunctions:
    if isinstance(given, RayGreens):
        raise InputError("Rays hold no long periods. Give normal modes or a table as greens.")
    return given if isinstance(given, GreensFunctions) else read_greens(given)


def body_wave_greens(settings: Fitting) -> GreensFunctions:
    return _greens_of(settings.greens) if settings.greens else RayGreens()


def highest_body_wave_hz(settings: Fitting) -> float:
    """Up to which the body waves can be predicted."""
    highest_hz = body_wave_greens(settings).coverage.band_hz[1]
    return min(highest_hz, HIGHEST_HZ) if settings.greens else highest_hz


def long_period_greens(settings: Fitting, mode_model: str) -> GreensFunctions:
    if settings.greens:
        return _greens_of(settings.greens)
    # A user's file may change between two earthquakes, and a built-in model cannot.
    return (
        _built_in(mode_model) if mode_model in MODE_MODELS else ModeGreens(normal_modes(mode_model))
    )


@functools.lru_cache(1)
def _built_in(mode_model: str) -> ModeGreens:
    return ModeGreens(normal_modes(mode_model))
