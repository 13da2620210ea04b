"""Cubics through nodes that need not be evenly spaced."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float


class Axis(NamedTuple):
    nodes: Float[ArrayLike, " node"]
    slopes: Float[ArrayLike, "node node"]
    """From the values to the slope at each node: that of the parabola through its neighbours."""

    @classmethod
    def of(cls, nodes: Float[np.ndarray, " node"]) -> "Axis":
        order = min(nodes.size - 1, 2)
        return cls(nodes, np.gradient(np.eye(nodes.size), nodes, axis=0, edge_order=order))  # type: ignore[call-overload]

    def weights(self, places: Float[ArrayLike, "*batch"]) -> Float[Array, "*batch node"]:
        """The weight of each node's value. Outside the nodes, the nearest one stands in."""
        nodes, slopes = jnp.asarray(self.nodes), jnp.asarray(self.slopes)
        left = jnp.clip(jnp.searchsorted(nodes, places, side="right") - 1, 0, nodes.size - 2)
        step = (nodes[left + 1] - nodes[left])[..., None]
        t = (places - nodes[left])[..., None] / step
        t = jnp.where(t < 0, 0, jnp.where(t > 1, 1, t))
        is_left, is_right = (jnp.arange(nodes.size) == left[..., None] + k for k in (0, 1))
        rising = t * t * (3 - 2 * t)
        bend = t * (1 - t) * ((1 - t) * slopes[left] - t * slopes[left + 1]) * step
        return (1 - rising) * is_left + rising * is_right + bend
