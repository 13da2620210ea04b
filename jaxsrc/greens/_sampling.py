"""Body-wave Green's functions as filtered, sampled traces."""

import dataclasses
import functools
import operator
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Complex, Float, Int

from jaxsrc.greens._layers import delay_operator
from jaxsrc.greens._phases import Phases
from jaxsrc.greens._rays import Structure, radiation_weights
from jaxsrc.signals import Prefilter, butterworth
from jaxsrc.solvers import (
    AnyArray,
    array_module,
    by_blocks,
    capacity_rows,
    is_traced,
    stored_jit,
    take_rows,
)

HIGH_PASS_POLES = 6
LEAD_SAMPLES = 3
"""Samples before the direct arrival, which hold the front of the Gaussian."""
_LATE_SAMPLES = 8
"""The front of a ray that arrives this long after the window no longer reaches into it."""
_WINDOWS = 3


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


def _spectra(
    phases: Phases,
    structure: Structure,
    depth_km: Float[ArrayLike, " depth"],
    band: Band,
    length: int,
) -> tuple[
    Complex[Array, "trace family depth 3 f"], Float[Array, "trace depth"], Float[Array, " f"]
]:
    """`Phases.spectra` in the band, and the angular frequencies."""
    # A period of three windows lets the high-pass ring out. The Gaussian reaches a little past
    # the Nyquist frequency, so the sum runs on a finer grid, as the data's filter did.
    frequency = jnp.arange(int(0.8 * _WINDOWS * length)) / (_WINDOWS * length * band.step_s)
    omega = 2 * jnp.pi * frequency
    longest_s = (length + _LATE_SAMPLES) * band.step_s
    families, rise_s = phases.spectra(structure, jnp.asarray(depth_km), frequency, longest_s)
    shaping = butterworth(frequency, band.highpass_hz, HIGH_PASS_POLES)
    if band.prefilter is not None:
        shaping *= band.prefilter.response(frequency)
    shaping *= delay_operator(omega, LEAD_SAMPLES * jnp.asarray(band.step_s))
    shaping *= jnp.exp(-0.5 * (omega * jnp.reshape(band.sigma_s, (-1, 1, 1, 1, 1))) ** 2)
    return families * shaping, rise_s, omega


def _to_time_series(
    spectra: Complex[Array, "*batch f"], band: Band, length: int, fine: int
) -> Float[Array, "*batch time"]:
    return (
        jnp.fft.irfft(spectra, fine * _WINDOWS * length)[..., : fine * length] * fine / band.step_s
    )


def _of_rows(band: Band, rows: Int[ArrayLike, " row"]) -> Band:
    return dataclasses.replace(band, sigma_s=take_rows(band.sigma_s, rows))


def _by_traces(
    function: Callable[..., Array], phases: Phases, band: Band, rest: Any, *static: int
) -> Any:
    """`function(phases, band, rest, *static)`, compiled once for any number of traces."""
    if is_traced((phases, band, rest)):
        return _for_all_traces(function, phases, band, rest, *static)
    count = phases.paths.is_sh.size
    band = dataclasses.replace(band, sigma_s=np.broadcast_to(np.asarray(band.sigma_s), count))
    rows = capacity_rows(count)
    # Weak types would make a program for each way of writing the same numbers.
    shared = jax.tree.map(np.asarray, (phases.take(rows), _of_rows(band, rows), rest))
    return by_blocks(_some_traces, shared, count, function, *static)


@functools.partial(jax.jit, static_argnums=(0, 4, 5))
def _for_all_traces(
    function: Callable[..., Array], phases: Phases, band: Band, rest: Any, length: int, fine: int
) -> Array:
    return function(phases, band, rest, length, fine)


def _some_traces(
    shared: Any, rows: Int[Array, " row"], function: Callable[..., Array], *static: int
) -> Array:
    phases, band, rest = shared
    return function(phases.take(rows), _of_rows(band, rows), rest, *static)


def elementary_traces(
    phases: Phases,
    structure: Structure,
    depth_km: Float[ArrayLike, " depth"],
    band: Band,
    length: int,
) -> Float[Array, "trace depth 3 time"]:
    """Displacement in metres for `MOMENT_UNIT_NM`, from `LEAD_SAMPLES` before the direct wave."""
    return _by_traces(_elementary, phases, band, (structure, depth_km), length, 2)


def _elementary(phases: Phases, band: Band, rest: Any, length: int, fine: int) -> Array:
    structure, depth_km = rest
    spectra = _spectra(phases, structure, depth_km, band, length)[0]
    return _to_time_series(spectra.sum(axis=1), band, length, fine)[..., ::fine]


@stored_jit("length")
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
    spectra, rise_s, omega = _spectra(phases, structure, depth_km, band, length)
    late_s = jnp.asarray(onset_s)[:, None] + rise_s[:, :1] - rise_s
    spectra *= delay_operator(omega, late_s[:, None, :, None, None])
    return _to_time_series(spectra, band, length, 2)[..., ::2]


def family_traces(
    phases: Phases,
    structure: Structure,
    tensor: Float[ArrayLike, "6"],
    depth_km: Float[ArrayLike, ""],
    band: Band,
    length: int,
    fine: int,
) -> Float[Array, "trace family time"]:
    """Of one source, for each family of rays apart, with `fine` values to each sample."""
    return _by_traces(_families, phases, band, (structure, tensor, depth_km), length, fine)


def _families(phases: Phases, band: Band, rest: Any, length: int, fine: int) -> Array:
    structure, tensor, depth_km = rest
    spectra = _spectra(phases, structure, jnp.reshape(depth_km, 1), band, length)[0][:, :, 0]
    weights = radiation_weights(jnp.asarray(tensor), phases.paths.azimuth_deg, phases.paths.is_sh)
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
