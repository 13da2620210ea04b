"""Primitives whose arrays hold independent problems along their last axis."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import batching, mlir
from jaxtyping import Array


def lane_primitive(
    function: Callable[..., Any],
    kinds: Callable[..., Any],
    many: bool = False,
    on_gpu: Callable[..., Any] | None = None,
) -> Primitive:
    """`function` as one operation, whose results have the types that `kinds` gives.

    Under `jax.vmap` it gains lanes. A batched while loop would copy every matrix at each pivot.
    """
    primitive = Primitive(function.__name__.lstrip("_"))
    primitive.multiple_results = many

    def batched(arrays: Sequence[Array], axes: Sequence[int | None], **fixed: Any) -> Any:
        size = next(a.shape[k] for a, k in zip(arrays, axes, strict=True) if k is not None)

        def merge(array: Array, axis: int | None) -> Array:
            array = jnp.moveaxis(batching.bdim_at_front(array, axis, size), 0, -2)
            return array.reshape(*array.shape[:-2], -1)

        results = primitive.bind(*map(merge, arrays, axes), **fixed)
        split = jax.tree.map(lambda array: array.reshape(*array.shape[:-1], size, -1), results)
        return split, jax.tree.map(lambda array: array.ndim - 2, split)

    primitive.def_impl(function)
    primitive.def_abstract_eval(kinds)
    batching.primitive_batchers[primitive] = batched
    mlir.register_lowering(primitive, mlir.lower_fun(function, many))
    if on_gpu:
        mlir.register_lowering(primitive, mlir.lower_fun(on_gpu, many), "cuda")
    return primitive
