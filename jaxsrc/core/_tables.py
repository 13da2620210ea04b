"""The fast path of a search: elementary traces by depth, and any source from them."""

import functools
import operator

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float, Int

from jaxsrc.greens import radiation_weights
from jaxsrc.solvers import AnyArray, array_module
from jaxsrc.source import moment_tensor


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
        slab = jnp.asarray(greens).at[around].get(mode="promise_in_bounds")
        # As a product, XLA gathers each slab once instead of working out every element's address.
        three = jnp.einsum("sn,snetr->setr", weights, slab, precision="highest")
    terms = (three[:, element] * radiation[element][:, None] for element in range(3))
    return functools.reduce(operator.add, terms).swapaxes(0, 1)


def depth_nodes(range_km: Float[AnyArray, "2"], count: int) -> Float[AnyArray, " count"]:
    """Even nodes, to 10 km outside the range, with one to spare at each end for the cubics."""
    top, bottom = array_module(range_km[0]).maximum(range_km[0] - 10, 0), range_km[1] + 10
    return top + (np.arange(count) - 1) * (bottom - top) / (count - 3)


def split_sources(
    sources: Float[AnyArray, "source k"],
) -> tuple[Float[AnyArray, "source 6"], Float[AnyArray, " source"]]:
    """Tensors of unit moment and depths, from rows of three angles or six elements, then depth."""
    if sources.shape[-1] == 4:
        return moment_tensor(sources[:, :3]), sources[:, 3]
    xp, largest = array_module(sources), abs(sources[:, :6]).max(1, keepdims=True)
    tensor = sources[:, :6] / (largest if xp is np else jax.lax.stop_gradient(largest))
    moment = xp.sqrt((tensor[:, :3] ** 2).sum(1) / 2 + (tensor[:, 3:] ** 2).sum(1))
    return tensor / moment[:, None], sources[:, 6]
