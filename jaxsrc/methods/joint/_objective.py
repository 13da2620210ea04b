"""The joint objective: minus the logarithm of the posterior, up to a constant.

Each data set gives a misfit, at the moment that suits it best, and that moment's magnitude. Both
count by the errors of that set.
"""

import functools
from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp
from jaxtyping import Float

from jaxsrc.greens import depth_stencil
from jaxsrc.methods.scardec import split_sources

AnyArray: TypeAlias = Any
"""NumPy's on the host, and JAX's under a transformation."""
COLUMNS = ("strike", "dip", "rake", "depth_km", "mw", "north_km", "east_km", "delay_s")
AFTER_DEPTH = 4
"""How many columns follow the depth, whether angles or a tensor come before it."""
LEAST_MISFIT, _LEAST_SCALE = 1e-4, 1e-2
_einsum = functools.partial(jnp.einsum, precision="highest")


class LongPeriods(NamedTuple):
    """The normal equations of each long-period data set, on a grid of centroids and delays."""

    normal: Float[AnyArray, "depth north east set 5 5"]
    rhs: Float[AnyArray, "depth north east delay set 5"]
    energy: Float[AnyArray, "delay set"]
    unit_mw: Float[AnyArray, " set"]
    """The magnitude of a unit tensor."""
    depth_km: Float[AnyArray, " depth"]
    north_km: Float[AnyArray, " north"]
    east_km: Float[AnyArray, " east"]
    delay_s: Float[AnyArray, " delay"]


class Terms(NamedTuple):
    """What each data set says of each source."""

    misfit: Float[AnyArray, "source set"]
    mw: Float[AnyArray, "source set"]

    def beside(self, other: "Terms") -> "Terms":
        xp = self.misfit.__array_namespace__()
        return Terms(*(xp.concatenate(pair, axis=-1) for pair in zip(self, other, strict=True)))


class Errors(NamedTuple):
    """How much each data set counts, and what is expected of the centroid."""

    weight: Float[AnyArray, " set"]
    """Of the logarithm of the misfit."""
    least_misfit: Float[AnyArray, " set"]
    mw: Float[AnyArray, " set"]
    centroid: Float[AnyArray, "3"]
    """Deviations of north, east and delay from zero."""


def long_period_terms(table: LongPeriods, sources: Float[AnyArray, "source k"]) -> Terms:
    """By cubics in place and time, and straight lines in depth, where the Earth has steps."""
    tensor, depth = split_sources(sources[:, :-AFTER_DEPTH])
    mean = tensor[:, :3].mean(axis=1, keepdims=True)
    mix = jnp.concatenate([mean - tensor[:, 1:3], tensor[:, 3:]], axis=1)

    position = jnp.interp(depth, table.depth_km, jnp.arange(table.depth_km.size, dtype=depth.dtype))
    above = jnp.minimum(position.astype(jnp.int32), table.depth_km.size - 2)
    down = jnp.stack([above + 1 - position, position - above], axis=1)
    nodes = (table.north_km, table.east_km, table.delay_s)
    (n, north, _), (e, east, _), (t, delay, _) = map(depth_stencil, nodes, sources[:, -3:].T)
    four = jnp.arange(4)
    place = (
        above[:, None, None, None] + four[:2, None, None],
        n[:, None, None, None] + four[:, None],
        e[:, None, None, None] + four,
    )
    near = down[:, :, None, None] * north[:, None, :, None] * east[:, None, None]
    times = t[:, None] + four
    normal = _einsum("sdne,sdnekij->skij", near, table.normal[place])
    rhs = table.rhs[(*(index[..., None] for index in place), times[:, None, None, None])]
    rhs = _einsum("sdnet,sdnetki->ski", near[..., None] * delay[:, None, None, None], rhs)

    predicted = (normal * mix[:, None, None] * mix[:, None, :, None]).sum(axis=(2, 3)) + 1e-12
    match = (rhs * mix[:, None]).sum(axis=2)
    energy = (delay[..., None] * table.energy[times]).sum(axis=1)
    scale = jnp.maximum(match / predicted, _LEAST_SCALE)
    return Terms(1 - scale * jnp.maximum(match, 0) / energy, table.unit_mw + jnp.log10(scale) / 1.5)


def costs(
    errors: Errors, terms: Terms, mw: Float[AnyArray, " source"]
) -> Float[AnyArray, "source set"]:
    """Each data set's part of the objective, which is zero at its own best source."""
    xp = terms.misfit.__array_namespace__()
    worse = xp.log(xp.maximum(terms.misfit, LEAST_MISFIT) / errors.least_misfit)
    return errors.weight * worse + ((mw[:, None] - terms.mw) / errors.mw) ** 2 / 2


def likeliest_mw(errors: Errors, terms: Terms) -> Float[AnyArray, " source"]:
    return (terms.mw / errors.mw**2).sum(axis=1) / (errors.mw**-2).sum()


def objective(
    errors: Errors, terms: Terms, sources: Float[AnyArray, "source k"]
) -> Float[AnyArray, " source"]:
    prior = ((sources[:, -3:] / errors.centroid) ** 2).sum(axis=1) / 2
    return costs(errors, terms, sources[:, -AFTER_DEPTH]).sum(axis=1) + prior
