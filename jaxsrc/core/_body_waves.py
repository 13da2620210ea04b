"""The P and SH waves of each element of a tensor, from rays or from phases cut from a table."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float, Int

from jaxsrc.core._resampling import fourier_module, turns
from jaxsrc.core._traces import Traces, band_of, sizes_of
from jaxsrc.greens import Phases
from jaxsrc.solvers import AnyArray, as_arrays, bucket, by_blocks, capacity_rows

LEAD_SAMPLES = 3
"""Samples of a kernel before the direct arrival, which hold the front of the Gaussian."""

_LATE_SAMPLES = 8
"""The front of a ray that arrives this long after the window no longer reaches into it."""
_FAMILIES = 3
_TILE_TRACES, _TILE_DEPTHS, _TILE_FREQUENCIES = 2, 19, 128
"""A tile of this size stays in a core's own cache. A GPU takes all traces at once."""


class Frequencies(NamedTuple):
    frequency_hz: Float[AnyArray, " f"]
    longest_s: Float[AnyArray, ""]
    """The latest that a ray may come after the direct one, and still reach into the window."""


def frequencies_of(traces: Traces) -> Frequencies:
    # The Gaussian reaches a little past the Nyquist frequency, so the sum runs on a finer grid,
    # as the data's filter did.
    length, period, _ = sizes_of(traces)
    cycles = np.arange(int(0.8 * period)) / period
    return Frequencies(cycles / traces.step_s, (length + _LATE_SAMPLES) * traces.step_s)


def as_series(
    spectra: Complex[AnyArray, "*batch trace f"], traces: Traces, fine: int = 1
) -> Float[AnyArray, "*batch trace time"]:
    """Filtered, from spectra whose time zero is the arrival. `fine` values stand for a sample."""
    (length, period, _), frequency_hz = sizes_of(traces), frequencies_of(traces).frequency_hz
    lead_s = traces.arrival_s + traces.delays_s - traces.first_s
    shaping = band_of(traces).response(frequency_hz) * turns(
        2 * np.pi * frequency_hz * lead_s[:, None]
    )
    finer = max(fine, 2)
    spectra = spectra * (shaping * finer / traces.step_s).astype(spectra.dtype)
    series = fourier_module(spectra).irfft(spectra, finer * period)
    return series[..., : finer * length : finer // fine]


def _summed(
    greens: Phases,
    depth_km: Float[ArrayLike, " depth"],
    families: Float[ArrayLike, "depth family"],
    grid: Frequencies,
) -> tuple[Complex[Array, "trace depth 3 f"], Float[Array, "trace depth"]]:
    """`Phases.spectra`, with the families of rays added up with these weights at each depth."""
    spectra, rise_s = greens.spectra(jnp.asarray(depth_km), *map(jnp.asarray, grid))
    return (spectra * jnp.transpose(families)[..., None, None]).sum(axis=1), rise_s


def _tile(shared: Any, rows: Int[Array, " row"]) -> Any:
    return _summed(shared[0].take(rows), *shared[1:])


class Variation(NamedTuple):
    """An Earth as a function of some numbers, which are zero for the one that it is given."""

    earth: Callable[[Any, Float[Array, " number"]], Phases]
    numbers: int


@dataclasses.dataclass(frozen=True)
class _TileAndSlopes:
    """Each variation is followed by itself, and so only through the parts that it changes."""

    variations: tuple[Variation, ...]

    def __call__(self, shared: Any, rows: Int[Array, " row"]) -> Any:
        greens, slopes = shared[0].take(rows), []
        for earth, count in self.variations:
            (own, rise_s), linear = jax.linearize(
                lambda x: _summed(earth(greens, x), *shared[1:]),  # noqa: B023
                jnp.zeros(count),
            )
            slopes.append(jax.vmap(linear, out_axes=2)(jnp.eye(count))[0])
        return jnp.concatenate([own[:, :, None], *slopes], axis=2), rise_s


def _pieces(values: Float[ArrayLike, "row *rest"], size: int) -> list[np.ndarray]:
    """The rows in pieces of one size. The last row is repeated to fill the last piece."""
    rows = np.asarray(values, float)
    wanted = np.arange(bucket(len(rows), (size,)))
    return np.split(rows[np.minimum(wanted, len(rows) - 1)], wanted.size // size)


def _by_tiles(
    tile: Callable[..., Any],
    greens: Phases,
    depth_km: Float[np.ndarray, " depth"],
    families: Float[np.ndarray, "depth family"],
    grid: Frequencies,
    depths_a_tile: int = _TILE_DEPTHS,
) -> tuple[Complex[np.ndarray, "trace depth 3 f"], Float[np.ndarray, "trace depth"]]:
    """What `_summed` gives, outside a transformation.

    The rays take seconds to compile. So they are worked out in tiles of a fixed size, and one
    program serves any traces, depths, band and window.
    """
    # Under a caller's jit, even known arrays would otherwise be traced.
    with jax.core.eval_context():
        count = greens.paths.is_sh.size
        # Weak types would make a program for each way of writing the same numbers.
        filled = greens.take(capacity_rows(count))
        filled, longest_s = jax.device_put(jax.tree.map(np.asarray, (filled, grid.longest_s)))
        spectra, rises_s = [], []
        for depths in zip(*(_pieces(x, depths_a_tile) for x in (depth_km, families)), strict=True):
            tiles = [
                by_blocks(
                    tile, (filled, *depths, Frequencies(some, longest_s)), count, _TILE_TRACES
                )
                for some in _pieces(grid.frequency_hz, _TILE_FREQUENCIES)
            ]
            spectra.append(np.concatenate([one[0] for one in tiles], axis=-1))
            rises_s.append(tiles[0][1])
    whole, rise_s = (np.concatenate(x, axis=1)[:, : len(families)] for x in (spectra, rises_s))
    return whole[..., : grid.frequency_hz.size], rise_s


def family_spectra_at(
    greens: Phases, depth_km: Float[AnyArray, " depth"], grid: Frequencies
) -> Complex[AnyArray, "depth 3 family trace f"]:
    """The spectra of each family of rays. A source below `greens.depth_km` arrives earlier."""
    xp, (greens, depth_km, grid) = as_arrays((greens, depth_km, grid))
    if xp is np:
        each = np.vstack([np.tile(np.eye(_FAMILIES), (depth_km.size, 1)), np.zeros(_FAMILIES)])
        depths = np.append(np.repeat(depth_km, _FAMILIES), greens.depth_km)
        spectra, rise_s = _by_tiles(_tile, greens, depths, each, grid)
        spectra = spectra[:, :-1].reshape(len(spectra), -1, _FAMILIES, *spectra.shape[2:])
        spectra, rise_s = spectra.transpose(1, 3, 2, 0, 4), rise_s[:, ::_FAMILIES]
    else:
        spectra, rise_s = greens.spectra(jnp.append(depth_km, greens.depth_km), *grid)
        spectra = spectra[:, :, :-1].transpose(2, 3, 1, 0, 4)
    late_s = (rise_s[:, -1:] - rise_s[:, :-1]).T[:, None, None, :, None]
    return spectra * turns(2 * np.pi * grid.frequency_hz * late_s)


def family_traces(
    greens: Phases, traces: Traces, depth_km: Float[AnyArray, " depth"]
) -> Float[AnyArray, "depth 3 family trace time"]:
    """`family_spectra_at` as displacement in metres for `MOMENT_UNIT_NM`, without the windows."""
    _, (greens, traces, depth_km) = as_arrays((greens, traces, depth_km))
    return as_series(family_spectra_at(greens, depth_km, frequencies_of(traces)), traces)


def elementary_traces(
    greens: Phases, traces: Traces, depth_km: Float[AnyArray, " depth"]
) -> Float[AnyArray, "depth 3 trace time"]:
    """The traces of all families together, with the direct wave at its arrival for any depth."""
    xp, (greens, traces, depth_km) = as_arrays((greens, traces, depth_km))
    given = depth_km, np.ones((depth_km.size, _FAMILIES)), frequencies_of(traces)
    spectra, _ = _by_tiles(_tile, greens, *given) if xp is np else _summed(greens, *given)
    return as_series(xp.moveaxis(spectra, 0, 2), traces)


def elementary_slopes(
    variations: tuple[Variation, ...],
    greens: Phases,
    traces: Traces,
    depth_km: Float[np.ndarray, " depth"],
) -> Float[np.ndarray, "1+number depth 3 trace time"]:
    """`elementary_traces`, and then its derivative in each number of each variation."""
    _, traces = as_arrays(traces)
    given = depth_km, np.ones((depth_km.size, _FAMILIES)), frequencies_of(traces)
    spectra, _ = _by_tiles(_TileAndSlopes(variations), greens, *given, depth_km.size)
    return np.array([as_series(one, traces) for one in spectra.transpose(2, 1, 3, 0, 4)])
