"""Deconvolution that is positive, causal, bounded in duration and, if asked, of given area."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxsrc._errors import InputError
from jaxsrc.solvers._pivoting import Matrices, Vectors, matvec, solve_positive, solve_with_total

_LEAST_DAMPING = 1e-5
"""Keeps the matrix positive definite in float32 where the kernel has nothing to say."""


class Penalty(NamedTuple):
    """Weights of the second differences of x and of x itself, relative to the kernel's norm."""

    roughness: Float[ArrayLike, ""]
    damping: Float[ArrayLike, ""]


class NormalEquations(NamedTuple):
    """Of unit-norm kernels and data, lane by lane."""

    gram: Matrices
    """With the penalty added."""
    rhs: Vectors


def penalty_matrix(n: int, penalty: Penalty) -> Float[Array, "n n"]:
    """For a function that is zero outside its n samples, and would else be a comb of spikes."""
    second = np.diff(np.eye(n + 4)[:, 2:-2], 2, axis=0)
    ridge = jnp.maximum(jnp.square(penalty.damping), _LEAST_DAMPING)
    return jnp.square(penalty.roughness) * (second.T @ second) + ridge * jnp.eye(n)


def normal_equations(
    kernel: Float[Array, "time lane"],
    data: Float[Array, "time lane"],
    n: int,
    penalty: Penalty,
) -> NormalEquations:
    """From kernels and data that run backward in time from the last sample of each window.

    Seen from the window's end, each entry of the Gram matrix is the next one on its diagonal plus
    a single product, so it takes one correlation and n² products rather than a matrix product.
    """
    length = kernel.shape[0]
    padded = jnp.pad(kernel, ((0, 2 * n), (0, 0)))

    def correlate(lag: Int[Array, ""]) -> tuple[Array, Array]:
        shifted = jax.lax.dynamic_slice_in_dim(padded, lag, length, allow_negative_indices=False)
        return (shifted * padded[n - 1 : n - 1 + length]).sum(axis=0), (shifted * data).sum(axis=0)

    last, rhs = jax.lax.map(correlate, jnp.arange(n))

    def step_back(row: Vectors, known: tuple[Array, Array]) -> tuple[Vectors, Vectors]:
        sample, end = known
        return jnp.concatenate([row[1:] + sample * padded[: n - 1], end[None]]), row

    known = (jnp.roll(padded[:n], 1, axis=0), jnp.roll(last, 1, axis=0))
    gram = jax.lax.scan(step_back, last, known, reverse=True)[1]
    return NormalEquations(gram + penalty_matrix(n, penalty)[..., None], rhs)


def unexplained(equations: NormalEquations, x: Vectors, penalty: Penalty) -> Float[Array, " lane"]:
    """The residual's energy over the data's, without the penalty."""
    gram = equations.gram - penalty_matrix(x.shape[0], penalty)[..., None]
    return 1 + (x * (matvec(gram, x) - 2 * equations.rhs)).sum(axis=0)


def backward(
    series: Float[Array, "trace *middle time"], samples: Int[ArrayLike, " trace"]
) -> Float[Array, "trace *middle time"]:
    """Each trace's first `samples` samples in reverse, followed by zeros."""
    index = jnp.asarray(samples)[:, None] - 1 - jnp.arange(series.shape[-1])
    index = index.reshape(index.shape[0], *[1] * (series.ndim - 2), -1)
    return jnp.where(index >= 0, jnp.take_along_axis(series, jnp.maximum(index, 0), axis=-1), 0)


def _norm(series: Float[Array, "time lane"]) -> Float[Array, " lane"]:
    """Without squaring values that may be 1e-24, and one where all are zero."""
    peak = jax.lax.stop_gradient(jnp.abs(series).max(axis=0))
    unit = jnp.where(peak > 0, peak, 1)
    return unit * jnp.sqrt(jnp.square(series / unit).sum(axis=0) + (peak == 0))


@functools.partial(jax.jit, static_argnames="n")
def deconvolve(
    data: Float[ArrayLike, "trace time"],
    kernel: Float[ArrayLike, "trace time"],
    n: int,
    *,
    total: Float[ArrayLike, "#trace"] | None = None,
    allowed: Bool[ArrayLike, "#trace n"] = True,
    samples: Int[ArrayLike, " trace"] | None = None,
    roughness: Float[ArrayLike, ""] = 0.1,
    damping: Float[ArrayLike, ""] = 0.01,
) -> Float[Array, "trace n"]:
    """The n weights x ≥ 0 for which `convolve(kernel, x)` best fits each trace of `data`.

    Args:
        total: What each trace's weights must sum to; positive.
        allowed: False where a weight must be zero, to give each trace its own duration.
        samples: How much of each trace to fit, from its start. All of it by default.
        roughness: Weight of the second differences of x, relative to the kernel's norm.
        damping: The same for x itself.

    The solution is exact, and differentiable in `data`, `kernel`, `total` and the weights.
    """
    data, kernel = jnp.asarray(data, dtype=float), jnp.asarray(kernel, dtype=float)
    if data.ndim != 2 or data.shape != kernel.shape or n < 2:
        raise InputError(
            f"data is {data.shape}, kernel is {kernel.shape} and n is {n}. "
            "Give two arrays of one shape, (trace, time), and at least 2 weights."
        )
    counts = jnp.full(data.shape[0], data.shape[1]) if samples is None else samples
    data, kernel = backward(data, counts).T, backward(kernel, counts).T
    data_norm, kernel_norm = _norm(data), _norm(kernel)
    penalty = Penalty(roughness, damping)
    equations = normal_equations(kernel / kernel_norm, data / data_norm, n, penalty)
    mask = jnp.broadcast_to(allowed, (data.shape[1], n)).T
    x, tableau = solve_positive(*equations, mask)
    scale = data_norm / kernel_norm
    if total is not None:
        x = solve_with_total(*equations, mask, jnp.asarray(total) / scale, tableau)
    return (x * scale).T
