"""One source time function for all stations, each stretch of which has a source of its own."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float
from scipy import fft

from jaxsrc.core import at_sources
from jaxsrc.greens import delay_operator
from jaxsrc.solvers import Batched, Dense, damped_least_squares, solve_positive, strip_pulses
from jaxsrc.source import moment_tensor

MOST_SHIFT = 16
"""Samples by which a place and a delay may move a wave."""
_PULSES = 24
_einsum = functools.partial(jnp.einsum, precision="highest")


class ChainTable(NamedTuple):
    """Traces divided by their norms, which is the weighting by variance."""

    greens: Float[Array, "depth 3 longer family*trace"]
    """The waves of a pulse at the function's last time, from the start of the window on."""
    depth_km: Float[Array, " depth"]
    azimuth_deg: Float[Array, " trace"]
    is_sh: Bool[Array, " trace"]
    window: Float[Array, "time trace"]
    data: Float[Array, "time trace"]
    shares: Float[Array, " trace"]
    """Each trace's share of the misfit."""
    allowed: Bool[Array, " n"]
    damping: Float[Array, ""]
    most_negative: Float[Array, ""]
    """The share of negative moment rate past which a minimum is not accepted."""
    slowness: Float[Array, "family trace 2"]
    """North and east, in samples a km."""
    delays: Float[Array, " trace"]
    """In samples: each station's own, which no place of a source explains."""


class Subevent(NamedTuple):
    first: int
    """Its first sample of the function. It lasts until the next subevent's."""
    source: Float[np.ndarray, "6"]
    """Strike, dip, rake, depth, and km north and east of the epicentre."""


class ChainFit(NamedTuple):
    score: Float[Array, "*batch"]
    """The misfit, raised where the function is too negative."""
    misfit: Float[Array, "*batch"]
    function: Float[Array, "*batch n"]


@jax.jit
def designs(
    table: ChainTable, sources: Float[Array, "source 6"]
) -> Float[Array, "source n time trace"]:
    """The traces of a unit pulse at each time of the function."""
    families = len(table.slowness)
    azimuths, is_sh = (jnp.tile(values, families) for values in (table.azimuth_deg, table.is_sh))
    tensors = moment_tensor(sources[:, :3])
    greens = at_sources(table.greens, table.depth_km, azimuths, is_sh, tensors, sources[:, 3])
    late = table.delays - (table.slowness * sources[:, None, None, 4:]).sum(axis=-1)
    size = fft.next_fast_len(len(greens) + MOST_SHIFT, real=True)
    spectra = jnp.fft.rfft(jnp.moveaxis(greens, 0, -1).reshape(*late.shape, -1), size)
    spectra *= delay_operator(2 * np.pi * fft.rfftfreq(size), late[..., None])
    n, length = table.allowed.size, len(table.window)
    greens = jnp.swapaxes(jnp.fft.irfft(spectra.sum(axis=1), size), 1, 2)
    columns = jnp.stack([greens[:, n - 1 - k : n - 1 - k + length] for k in range(n)], axis=1)
    return columns * table.window * table.allowed[:, None, None]


@dataclasses.dataclass(frozen=True)
class _Kernel:
    """Gives the stretch `own` to each candidate, and solves for the whole function."""

    deconvolution: str

    def __call__(
        self, shared: tuple[ChainTable, Array, Array], sources: Float[Array, "source 6"]
    ) -> ChainFit:
        table, others, own = shared
        design = jnp.where(own[:, None, None], designs(table, sources), others)
        return fit_designs(table, design, own, self.deconvolution)


def fit_designs(
    table: ChainTable,
    design: Float[Array, "source n time trace"],
    own: Bool[Array, " n"],
    deconvolution: str,
) -> ChainFit:
    """The function of each candidate. Its score counts what is negative in the stretch `own`."""
    design, weighted = (x.reshape(len(x), own.size, -1) for x in (design, design * table.shares))
    gram = _einsum("cik,cjk->cij", weighted, design)
    rhs = _einsum("cik,k->ci", weighted, table.data.ravel())
    size = jnp.sqrt(jnp.diagonal(gram, axis1=1, axis2=2).max(axis=1, keepdims=True) + 1e-12)
    gram, rhs = gram / size[..., None] ** 2, rhs / size
    if deconvolution == "positive":
        damped = jnp.moveaxis(gram + table.damping**2 * jnp.eye(own.size), 0, -1)
        x = solve_positive(
            Dense(damped), rhs.T, jnp.broadcast_to(table.allowed[:, None], rhs.T.shape)
        )[0].T
    elif deconvolution == "damped":
        x = jax.vmap(damped_least_squares, (0, 0, None))(gram, rhs, table.damping)
    else:
        x = jax.vmap(functools.partial(strip_pulses, pulses=_PULSES))(gram, rhs)
    misfit = 1 + (x * (_einsum("cij,cj->ci", gram, x) - 2 * rhs)).sum(axis=1)
    negative = (jnp.maximum(-x, 0) * own).sum(axis=1) / ((jnp.abs(x) * own).sum(axis=1) + 1e-20)
    return ChainFit(
        misfit + jnp.where(negative > table.most_negative, negative, 0), misfit, x / size
    )


def owners(table: ChainTable, subevents: Sequence[Subevent]) -> np.ndarray:
    """Which subevent each sample of the function belongs to."""
    return (
        np.searchsorted([part.first for part in subevents], np.arange(table.allowed.size), "right")
        - 1
    )


def joint_design(
    table: ChainTable, subevents: Sequence[Subevent]
) -> Float[np.ndarray, "n time trace"]:
    each = np.array([designs(table, part.source[None])[0] for part in subevents])
    return np.asarray(each[owners(table, subevents), np.arange(table.allowed.size)])


def trials(
    table: ChainTable, deconvolution: str, subevents: Sequence[Subevent], index: int
) -> Batched:
    """Tries other sources for one subevent. The rest keep theirs, and all moment rates are free."""
    shared = (table, joint_design(table, subevents), owners(table, subevents) == index)
    return Batched(_Kernel(deconvolution), shared, 2 * shared[1].nbytes)
