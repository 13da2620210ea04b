"""A user's table of Green's functions, in NetCDF. `docs/greens.md` gives the layout."""

from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float
from scipy import fft

from jaxsrc.earth import MOMENT_UNIT_NM
from jaxsrc.foundations import InputError
from jaxsrc.greens._interface import ELEMENTS, Coverage, GreensFunctions
from jaxsrc.greens._interpolation import Axis
from jaxsrc.saving import atomic
from jaxsrc.signals import ramp

FORMAT_VERSION = 1
_DIMENSIONS = ("depth_km", "distance_deg", "time_s")
_LIMITS = {"depth_km": (0, 800), "distance_deg": (0, 180), "time_s": (-1e4, 1e6)}
_ENGINES = {b"CDF": "scipy", b"\x89HD": "h5netcdf"}
_FLAT_TO, _CUT_AT, _LOBES = 0.35, 0.45, 8
"""In cycles a sample: to where resampling changes nothing, and where it leaves half."""
_LEAST_PULSE = 0.1
"""A table's own source is not divided out where its spectrum is under this share of its area."""


class GreensTable(GreensFunctions):
    _series_m: Float[Array, "depth distance 10 time"]
    _times_s: Float[Array, " time"]
    _depths: Axis
    _distances: Axis
    _name: str = eqx.field(static=True)
    _band_hz: tuple[float, float] = eqx.field(static=True)

    @property
    def coverage(self) -> Coverage:
        depths, distances = np.asarray(self._depths.nodes), np.asarray(self._distances.nodes)
        first, *_, last = np.asarray(self._times_s).tolist()
        return Coverage(self._name, depths, distances, (first, last), self._band_hz)

    @jax.jit
    def seismograms(
        self,
        depth_km: Float[ArrayLike, ""],
        distance_deg: Float[ArrayLike, " distance"],
        times_s: Float[ArrayLike, " time"],
    ) -> Float[Array, "distance 10 time"]:
        down, own, times = self._depths.weights(depth_km), self._times_s, jnp.asarray(times_s)
        count = min(down.size, 4)
        above = jnp.searchsorted(self._depths.nodes, depth_km, side="right") - 2
        rows = jnp.clip(above, 0, down.size - count) + jnp.arange(count)
        step_s = own[1] - own[0]
        coarser_s = jax.lax.stop_gradient(jnp.maximum(step_s, jnp.diff(times[:2]).sum()))
        apart = 2 * _CUT_AT * (own[:, None] - times) / coarser_s
        kernel = jnp.sinc(apart) * jnp.cos(jnp.pi / 2 * jnp.clip(apart / _LOBES / 1.25, -1, 1)) ** 2
        return jnp.einsum(
            "d,dxet,px,ts->pes",
            down[rows],
            self._series_m[rows],
            self._distances.weights(jnp.asarray(distance_deg)),
            kernel * 2 * _CUT_AT * step_s / coarser_s,
            precision="highest",
        )


def is_table(head: bytes) -> bool:
    return head[:3] in _ENGINES


def read_table(path: Path) -> GreensTable:
    import xarray

    with path.open("rb") as file:
        engine = _ENGINES[file.read(3)]
    try:
        with xarray.open_dataset(path, engine=engine, decode_cf=True, **_AS_NUMBERS) as dataset:
            return _table_of(dataset, f"The table {path}")
    except InputError as error:
        raise InputError(f"{path}: {error} The manual's page on Green's functions has the layout.")  # noqa: B904
    except (OSError, ValueError, TypeError, KeyError, IndexError) as error:
        raise InputError(f"{path} cannot be read as NetCDF ({error}). Write it again.") from None


_AS_NUMBERS: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}


def _attribute(dataset: Any, name: str, meaning: str, default: float | None = None) -> float:
    try:
        value = float(np.asarray(dataset.attrs.get(name, default), float).item())
    except ValueError:
        value = np.nan
    if not (0 < value < np.inf or value == default):
        raise InputError(f"Give the attribute {name} as a positive number: {meaning}.")
    return value


def _coordinate(dataset: Any, name: str) -> Float[np.ndarray, " n"]:
    if name not in dataset.coords or dataset[name].dims != (name,):
        raise InputError(f"It has no coordinate {name}. Give {', '.join(_DIMENSIONS)}.")
    values, (low, high) = np.sort(dataset[name].values.astype(float)), _LIMITS[name]
    if values.size < 2 or not (np.diff(values) > 0).all():
        raise InputError(f"Give two or more values of {name}, each of them once.")
    if values[0] < low or values[-1] > high:
        raise InputError(f"{name} runs from {values[0]:g} to {values[-1]:g}. Check its unit.")
    return np.asarray(values)


def _table_of(dataset: Any, name: str) -> GreensTable:
    version = _attribute(dataset, "format_version", f"that of this layout is {FORMAT_VERSION}")
    if version > FORMAT_VERSION:
        raise InputError(f"It has format version {version:g}. Upgrade jaxsrc.")
    depths, distances, times = (_coordinate(dataset, one) for one in _DIMENSIONS)
    step_s = float(np.ptp(times) / (times.size - 1))
    if np.ptp(np.diff(times)) > 0.01 * step_s:
        raise InputError("Its times are not evenly spaced. Resample them.")
    if absent := [one for one in ELEMENTS if one not in dataset]:
        raise InputError(f"It lacks {', '.join(absent)}. Give all of {', '.join(ELEMENTS)}.")
    dataset = dataset.sortby(list(_DIMENSIONS))
    scale = MOMENT_UNIT_NM / _attribute(dataset, "moment_nm", "the moment of its sources, in N·m")
    band_hz = (
        _attribute(dataset, "lowest_hz", "where its band begins", 0.0),
        min(_attribute(dataset, "highest_hz", "where its band ends"), _FLAT_TO / step_s),
    )
    to_steps, highest_hz = _to_steps(dataset, step_s, band_hz[1])
    series = np.empty((depths.size, distances.size, len(ELEMENTS), times.size), np.float32)
    for index, element in enumerate(ELEMENTS):
        if set(dataset[element].dims) != set(_DIMENSIONS):
            raise InputError(f"Give {element} the dimensions {', '.join(_DIMENSIONS)}.")
        values = dataset[element].transpose(*_DIMENSIONS).values.astype(float) * scale
        if not np.isfinite(values).all():
            raise InputError(f"{element} holds NaN or infinity. Compute what is missing.")
        series[:, :, index] = to_steps(values)
    if not series[:, :, :4].any(axis=(2, 3)).all():
        raise InputError("Some of its depths or distances hold only zeros. Leave those out.")
    arrays = jax.device_put((series, times, Axis.of(depths), Axis.of(distances)))
    return GreensTable(*arrays, name, (band_hz[0], highest_hz))  # type: ignore[call-arg]


def _to_steps(dataset: Any, step_s: float, highest_hz: float) -> tuple[Any, float]:
    """What makes displacement for a step in moment of its series, and up to which frequency."""
    motion, count = dataset.attrs.get("ground_motion"), dataset.sizes["time_s"]
    if not isinstance(motion, str) or motion not in ("displacement", "velocity"):
        raise InputError('Give the attribute ground_motion as "displacement" or "velocity".')
    if motion == "displacement" and "moment_rate" not in dataset:
        return lambda values: values, highest_hz
    frequency = fft.rfftfreq(2 * count, step_s)
    # The change over each sample has no offset to wrap around.
    gain = np.ones(frequency.size, complex)
    if motion == "velocity":
        gain *= step_s * np.sinc(frequency * step_s) * np.exp(-1j * np.pi * frequency * step_s)
    if "moment_rate" in dataset:
        rate = dataset["moment_rate"]
        if rate.ndim != 1 or rate.dims[0] not in dataset.coords or not rate.values.sum() > 0:
            raise InputError("Give moment_rate a positive area, and its times in s as coordinate.")
        turns = np.exp(-2j * np.pi * frequency[:, None] * rate[rate.dims[0]].values)
        pulse = turns @ rate.values / rate.values.sum()
        strong = np.logical_and.accumulate(np.abs(pulse) > _LEAST_PULSE)
        edge_hz = float(frequency[strong][-1])
        gain *= ramp(frequency, edge_hz, 0.9 * edge_hz) / np.where(strong, pulse, 1)
        highest_hz = min(highest_hz, 0.9 * edge_hz)

    def convert(values: np.ndarray) -> np.ndarray:
        changes = values if motion == "velocity" else np.diff(values, prepend=values[..., :1])
        changes = changes * ramp(np.arange(count)[::-1], 0, 4 / highest_hz / step_s)
        return np.cumsum(fft.irfft(fft.rfft(changes, 2 * count) * gain)[..., :count], axis=-1)

    return convert, highest_hz


def write_table(
    path: Path,
    series_m: Float[np.ndarray, "depth distance 10 time"],
    depth_km: Float[np.ndarray, " depth"],
    distance_deg: Float[np.ndarray, " distance"],
    times_s: Float[np.ndarray, " time"],
    band_hz: tuple[float, float],
) -> None:
    import xarray

    dataset = xarray.Dataset(
        {one: (_DIMENSIONS, series_m[:, :, n].astype("f4")) for n, one in enumerate(ELEMENTS)},
        dict(zip(_DIMENSIONS, (depth_km, distance_deg, times_s), strict=True)),
        {
            "format_version": FORMAT_VERSION,
            "moment_nm": MOMENT_UNIT_NM,
            "ground_motion": "displacement",
            "lowest_hz": band_hz[0],
            "highest_hz": min(band_hz[1], _FLAT_TO / (times_s[1] - times_s[0])),
        },
    )
    with atomic(path) as scratch:
        dataset.to_netcdf(scratch, engine="h5netcdf")
