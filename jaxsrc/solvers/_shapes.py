"""Padding arrays to a few common shapes, so that the next problem seldom compiles again."""

from typing import Any, TypeAlias

import jax
import numpy as np
from jaxtyping import Int

from jaxsrc.solvers._compiling import is_traced

AnyArray: TypeAlias = Any
"""NumPy's on the host, and JAX's under a transformation."""


def bucket(count: int, sizes: tuple[int, ...]) -> int:
    """The least of `sizes`, or multiple of the last, that holds `count`."""
    return next((size for size in sizes if size >= count), -(-count // sizes[-1]) * sizes[-1])


def padded_rows(count: int) -> Int[np.ndarray, " more"]:
    """Indices that pad `count` rows to a common number by repeating the last."""
    size = bucket(count, (16, 24, 32, 40, 48, 64, 80)) if count <= 80 else bucket(count, (16,))
    return np.minimum(np.arange(size), count - 1)


def take_rows(tree: Any, rows: Any) -> Any:
    """Rows of every array in a tree. Concrete arrays go through NumPy, which compiles nothing."""
    return jax.tree.map(
        lambda leaf: (leaf if isinstance(leaf, jax.core.Tracer) else np.asarray(leaf))[rows], tree
    )


def array_module(*arrays: Any) -> Any:
    """NumPy, which compiles nothing, unless one of the arrays is JAX's."""
    return jax.numpy if any(isinstance(one, jax.Array) for one in arrays) else np


def as_arrays(tree: Any) -> tuple[Any, Any]:
    """JAX and a tree in its arrays if any leaf is traced. Else NumPy, which compiles nothing."""
    xp: Any = jax.numpy if is_traced(tree) else np
    return xp, jax.tree.map(xp.asarray, tree)


def on_device(tree: Any) -> Any:
    """Unless a leaf is traced: `jax.device_put` fails under `vmap` for leaves of unlike axes."""
    return tree if is_traced(tree) else jax.device_put(tree)
