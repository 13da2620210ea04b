"""Correlations and Gram matrices of convolutions, lane by lane, in the form that suits the device.

The derivatives of a correlation are correlations again. JAX would transpose the sliding windows
into scattered sums, which take ten times as long.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.interpreters import ad
from jaxtyping import Array, Float, Int

from jaxsrc.solvers._lanes import lane_primitive

_CPU_TERMS, _GPU_TERMS = 8, 96
"""Added in one pass over the sums. On a GPU each pass is a kernel, and a trip through memory."""


def correlation(
    sliding: Float[Array, "any lane"], fixed: Float[Array, "time lane"], lags: int
) -> Float[Array, "lags lane"]:
    """The sum over t of `sliding[t + lag] * fixed[t]`, with zeros past the end of `sliding`."""
    dtype = jnp.result_type(sliding, fixed)
    return _CORRELATION.bind(sliding.astype(dtype), fixed.astype(dtype), lags=lags)


def _rows(array: Float[Array, "time lane"], first: Int[Array, ""], count: int) -> Array:
    return jax.lax.dynamic_slice_in_dim(array, first, count, allow_negative_indices=False)


def _correlation(sliding: Array, fixed: Array, lags: int, most: int = _CPU_TERMS) -> Array:
    count = min(most, len(fixed))
    fixed = jnp.pad(fixed, ((0, -len(fixed) % count), (0, 0)))
    sliding = jnp.pad(sliding, ((0, max(len(fixed) + lags - 1 - len(sliding), 0)), (0, 0)))

    def add_terms(sums: Array, first: Int[Array, ""]) -> tuple[Array, None]:
        # A slice for each term: XLA does not vectorise slices of one shared slice on a CPU.
        terms = (_rows(sliding, first + t, lags) * _rows(fixed, first + t, 1) for t in range(count))
        return functools.reduce(jnp.add, terms, sums), None

    start = jnp.zeros((lags, fixed.shape[1]), fixed.dtype)
    return jax.lax.scan(add_terms, start, jnp.arange(0, len(fixed), count))[0]


def _back_to_sliding(slopes: Array, sliding: Any, fixed: Array, lags: int) -> Array:
    short, long = sorted((slopes, fixed), key=len)
    padded = jnp.pad(long, ((len(short) - 1, 0), (0, 0)))
    return correlation(padded, short[::-1], sliding.aval.shape[0])


def _back_to_fixed(slopes: Array, sliding: Array, fixed: Any, lags: int) -> Array:
    return correlation(sliding, slopes, fixed.aval.shape[0])


_CORRELATION = lane_primitive(
    _correlation,
    lambda _, fixed, lags: fixed.update(shape=(lags, fixed.shape[1])),
    on_gpu=functools.partial(_correlation, most=_GPU_TERMS),
)
ad.defbilinear(_CORRELATION, _back_to_sliding, _back_to_fixed)


def gram_matrix(kernel: Float[Array, "time lane"], n: int) -> Float[Array, "n n lane"]:
    """The sum over t of `kernel[t + i] * kernel[t + j]`. It has no derivative.

    Each entry is the next one on its diagonal plus a single product, so it takes one correlation
    and n² products rather than a matrix product.
    """
    padded = jnp.pad(kernel, ((0, 2 * n), (0, 0)))
    beyond = correlation(padded[n:], padded[n : max(len(kernel), n + 1)], n)
    return _GRAM.bind(padded[: 2 * n], beyond)


def _gram(head: Float[Array, "2*n lane"], beyond: Float[Array, "n lane"]) -> Array:
    def step_back(later: Array, row: Int[Array, ""]) -> tuple[Array, Array]:
        return (later + _rows(head, row, 1) * _rows(head, row, n),) * 2

    n = len(beyond)
    by_lag = jax.lax.scan(step_back, beyond, jnp.arange(n), reverse=True)[1]
    row, column = np.indices((n, n))
    return by_lag[np.minimum(row, column), np.abs(row - column)]


def _gram_at_once(head: Float[Array, "2*n lane"], beyond: Float[Array, "n lane"]) -> Array:
    """With n times the arithmetic, but the matrices are written only once."""
    n = len(beyond)
    if n > _GPU_TERMS:
        return _gram(head, beyond)
    row, column = (jax.lax.broadcasted_iota(jnp.int32, (n, n), axis) for axis in (0, 1))
    first = jnp.minimum(row, column)[..., None]
    terms = (jnp.where(first + t < n, head[t : t + n, None] * head[t : t + n], 0) for t in range(n))
    return functools.reduce(jnp.add, terms, beyond[jnp.abs(row - column)])


_GRAM = lane_primitive(
    _gram,
    lambda _, beyond: beyond.update(shape=(beyond.shape[0], *beyond.shape)),
    on_gpu=_gram_at_once,
)
