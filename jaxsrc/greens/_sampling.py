"""Body-wave Green's functions as filtered, sampled traces."""

import dataclasses
import functools
import operator
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Complex, Float, Int
from scipy import fft

from jaxsrc.greens._layers import delay_operator
from jaxsrc.greens._phases import Phases, Spectra
from jaxsrc.greens._rays import Structure, radiation_weights
from jaxsrc.signals import Prefilter, butterworth
from jaxsrc.solvers import (
    AnyArray,
    array_module,
    bucket,
    by_blocks,
    capacity_rows,
    is_traced,
    take_rows,
    tuned_jit,
)

HIGH_PASS_POLES = 6
LEAD_SAMPLES = 3
"""Samples before the direct arrival, which hold the front of the Gaussian."""
_LATE_SAMPLES = 8
"""The front of a ray that arrives this long after the window no longer reaches into it."""
_WINDOWS, _FAMILIES = 3, 3
_TILE_TRACES, _TILE_DEPTHS, _TILE_FREQUENCIES = 2, 19, 128
"""A tile of this size stays in a core's own cache. A GPU takes all traces at once."""


class Band(eqx.Module):
    """A causal six-pole high-pass, a Gaussian low-pass, and the sampling that goes with them."""

    highpass_hz: Float[ArrayLike, ""]
    sigma_s: Float[ArrayLike, "#trace"]
    step_s: Float[ArrayLike, ""]
    prefilter: Prefilter | None = None
    """What the records had been through before."""


def gaussian_sigma_s(corner_hz: float) -> float:
    """The width of the Gaussian that is 3 dB down at the corner."""
    return float(np.sqrt(np.log(2)) / (2 * np.pi * corner_hz))


def _grid(band: Band, length: int) -> tuple[Float[AnyArray, " f"], Float[AnyArray, ""]]:
    """The frequencies that a window needs, and the latest that a ray may come to reach into it."""
    # A period of three windows lets the high-pass ring out. The Gaussian reaches a little past
    # the Nyquist frequency, so the sum runs on a finer grid, as the data's filter did.
    cycles = np.arange(int(0.8 * _WINDOWS * length)) / (_WINDOWS * length)
    step_s: AnyArray = band.step_s
    return cycles / step_s, (length + _LATE_SAMPLES) * step_s


def _spectra(
    phases: Phases,
    structure: Structure,
    depth_km: Float[ArrayLike, " depth"],
    band: Band,
    frequency_hz: Float[Array, " f"],
    longest_s: Float[Array, ""],
) -> Spectra:
    """`Phases.spectra` in the band."""
    omega = 2 * jnp.pi * frequency_hz
    families, rise_s = phases.spectra(structure, jnp.asarray(depth_km), frequency_hz, longest_s)
    shaping = butterworth(frequency_hz, band.highpass_hz, HIGH_PASS_POLES)
    if band.prefilter is not None:
        shaping *= band.prefilter.response(frequency_hz)
    shaping *= delay_operator(omega, LEAD_SAMPLES * jnp.asarray(band.step_s))
    shaping *= jnp.exp(-0.5 * (omega * jnp.reshape(band.sigma_s, (-1, 1, 1, 1, 1))) ** 2)
    return families * shaping, rise_s


def _to_time_series(
    spectra: Complex[AnyArray, "*batch f"], band: Band, length: int, fine: int
) -> Float[AnyArray, "*batch time"]:
    inverse = fft.irfft if array_module(spectra) is np else jnp.fft.irfft
    series = inverse(spectra, fine * _WINDOWS * length)[..., : fine * length]
    return series * (fine / array_module(series).asarray(band.step_s, series.dtype))


def _of_rows(band: Band, rows: Int[ArrayLike, " row"]) -> Band:
    return dataclasses.replace(band, sigma_s=take_rows(band.sigma_s, rows))


@jax.jit
def _tile(
    phases: Phases,
    band: Band,
    structure: Structure,
    depth_km: Float[ArrayLike, " depth"],
    families: Float[ArrayLike, "depth family"],
    *grid: Array,
) -> Complex[Array, "trace depth 3 f"]:
    """At each depth, the sum of the families of rays with these weights."""
    spectra = _spectra(phases, structure, depth_km, band, *grid)[0]
    return (spectra * jnp.transpose(families)[..., None, None]).sum(axis=1)


def _tile_of_rows(shared: Any, rows: Int[Array, " row"]) -> Array:
    phases, band, *rest = shared
    return _tile(phases.take(rows), _of_rows(band, rows), *rest)


def _pieces(values: Float[ArrayLike, "row *rest"], size: int) -> list[np.ndarray]:
    """The rows in pieces of one size. The last row is repeated to fill the last piece."""
    rows = np.asarray(values, float)
    wanted = np.arange(bucket(len(rows), (size,)))
    return np.split(rows[np.minimum(wanted, len(rows) - 1)], wanted.size // size)


def _by_tiles(
    phases: Phases,
    structure: Structure,
    depth_km: Float[AnyArray, " depth"],
    families: Float[np.ndarray, "depth family"],
    band: Band,
    length: int,
) -> Complex[AnyArray, "trace depth 3 f"]:
    """What `_tile` gives at all the frequencies that a window needs.

    The rays take seconds to compile. Outside a transformation they are worked out in tiles of a
    fixed size, so that one program serves any traces, depths and window.
    """
    if is_traced((phases, structure, depth_km, band)):
        return _tile(phases, band, structure, depth_km, families, *_grid(band, length))
    # Under a caller's jit, even known arrays would otherwise be traced.
    with jax.core.eval_context():
        count, band = phases.paths.is_sh.size, jax.tree.map(np.asarray, band)
        band = dataclasses.replace(band, sigma_s=np.broadcast_to(band.sigma_s, count))
        rows, (frequency_hz, longest_s) = capacity_rows(count), _grid(band, length)
        # Weak types would make a program for each way of writing the same numbers.
        shared = jax.tree.map(np.asarray, (phases.take(rows), _of_rows(band, rows), structure))
        shared, longest_s = jax.device_put((shared, np.asarray(longest_s)))
        tiles = [
            np.concatenate(
                [
                    by_blocks(
                        _tile_of_rows, (*shared, *depths, some, longest_s), count, _TILE_TRACES
                    )
                    for some in _pieces(frequency_hz, _TILE_FREQUENCIES)
                ],
                axis=-1,
            )
            for depths in zip(
                *(_pieces(x, _TILE_DEPTHS) for x in (depth_km, families)), strict=True
            )
        ]
        return np.concatenate(tiles, axis=1)[:, : len(families), :, : frequency_hz.size]


def elementary_traces(
    phases: Phases,
    structure: Structure,
    depth_km: Float[ArrayLike, " depth"],
    band: Band,
    length: int,
) -> Float[AnyArray, "trace depth 3 time"]:
    """Displacement in metres for `MOMENT_UNIT_NM`, from `LEAD_SAMPLES` before the direct wave."""
    together = np.ones((np.size(depth_km), _FAMILIES))
    spectra = _by_tiles(phases, structure, depth_km, together, band, length)
    return _to_time_series(spectra, band, length, 2)[..., ::2]


@tuned_jit("length")
def timed_traces(
    phases: Phases,
    structure: Structure,
    depth_km: Float[ArrayLike, " depth"],
    band: Band,
    length: int,
    onset_s: Float[ArrayLike, " trace"],
) -> Float[Array, "trace family depth 3 time"]:
    """`elementary_traces` of each family of rays apart, at each depth's true time.

    The direct wave comes `onset_s` later from the first depth, and from each of the others as much
    earlier than that as it really does.
    """
    frequency_hz, longest_s = _grid(band, length)
    spectra, rise_s = _spectra(phases, structure, depth_km, band, frequency_hz, longest_s)
    late_s = jnp.asarray(onset_s)[:, None] + rise_s[:, :1] - rise_s
    spectra *= delay_operator(2 * jnp.pi * frequency_hz, late_s[:, None, :, None, None])
    return _to_time_series(spectra, band, length, 2)[..., ::2]


def family_traces(
    phases: Phases,
    structure: Structure,
    tensor: Float[ArrayLike, "6"],
    depth_km: Float[ArrayLike, ""],
    band: Band,
    length: int,
    fine: int,
) -> Float[AnyArray, "trace family time"]:
    """Of one source, for each family of rays apart, with `fine` values to each sample."""
    depths, paths = array_module(depth_km).full(_FAMILIES, depth_km), phases.paths
    spectra = _by_tiles(phases, structure, depths, np.eye(_FAMILIES), band, length)
    given = (tensor, paths.azimuth_deg, paths.is_sh)
    weights = radiation_weights(*(given if is_traced(given) else map(np.asarray, given)))
    return _to_time_series((spectra * weights.T[:, None, :, None]).sum(axis=2), band, length, fine)


def depth_stencil(
    nodes: Float[AnyArray, " depth"], depth_km: Float[AnyArray, " source"]
) -> tuple[Int[AnyArray, " source"], Float[AnyArray, "source 4"], Float[AnyArray, " source"]]:
    """First node and weights of Catmull-Rom interpolation, and how many nodes outside it lies."""
    xp = array_module(nodes, depth_km)
    position = (depth_km - nodes[0]) * (nodes.size - 1) / (nodes[-1] - nodes[0])
    inside = xp.where(
        position < 1, 1, xp.where(position > nodes.size - 2, nodes.size - 2, position)
    )
    left = xp.clip(xp.floor(inside), 1, nodes.size - 3)
    t = inside - left
    weights = [
        t * (t * (2 - t) - 1),
        t * t * (3 * t - 5) + 2,
        t * (t * (4 - 3 * t) + 1),
        t * t * (t - 1),
    ]
    return left.astype(np.int32) - 1, xp.stack(weights, axis=-1) / 2, position - inside


def at_sources(
    greens: Float[AnyArray, "depth 3 time trace"],
    nodes_km: Float[AnyArray, " depth"],
    azimuth_deg: Float[AnyArray, " trace"],
    is_sh: Bool[AnyArray, " trace"],
    tensor: Float[AnyArray, "source 6"],
    depth_km: Float[AnyArray, " source"],
) -> Float[AnyArray, "time source trace"]:
    """Each source's Green's functions, from a table of elementary traces."""
    radiation = radiation_weights(tensor[:, None], azimuth_deg, is_sh)
    first, weights, _ = depth_stencil(nodes_km, depth_km)
    around = first[:, None] + np.arange(4, dtype=np.int32)
    if array_module(greens, weights) is np:
        three = np.einsum("sn,snetr->setr", weights, greens[around])
    else:
        slab = greens.at[around].get(mode="promise_in_bounds")
        # As a product, XLA gathers each slab once instead of working out every element's address.
        three = jnp.einsum("sn,snetr->setr", weights, slab, precision="highest")
    terms = (three[:, element] * radiation[element][:, None] for element in range(3))
    return functools.reduce(operator.add, terms).swapaxes(0, 1)
