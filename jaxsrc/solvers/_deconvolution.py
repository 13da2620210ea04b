"""Deconvolution that is positive, causal, bounded in duration and, if asked, of given area."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxsrc.foundations import InputError
from jaxsrc.solvers._correlation import correlation, gram_matrix
from jaxsrc.solvers._pivoting import solve_positive, solve_with_total
from jaxsrc.solvers._shapes import AnyArray, array_module
from jaxsrc.solvers._tableau import Matrices, Vectors

_LEAST_DAMPING = 1e-5
"""Keeps the matrix positive definite in float32 where the kernel has nothing to say."""


class Penalty(NamedTuple):
    """Weights of the second differences of x and of x itself, relative to the kernel's norm."""

    roughness: Float[ArrayLike, ""]
    damping: Float[ArrayLike, ""]


def penalty_matrix(n: int, penalty: Penalty) -> Float[Array, "n n"]:
    """For a function that is zero outside its n samples, and would else be a comb of spikes."""
    second = np.diff(np.eye(n + 4)[:, 2:-2], 2, axis=0)
    xp = array_module(*penalty)
    ridge = xp.maximum(xp.square(penalty.damping), _LEAST_DAMPING)
    return xp.square(penalty.roughness) * (second.T @ second) + ridge * np.eye(n)


class Gram(NamedTuple):
    """The matrix of the normal equations, with the penalty added, lane by lane.

    The kernels have unit norm, and run backward in time from the last sample of each window.
    """

    kernel: Float[Array, "time lane"]
    penalty: Float[Array, "n n"]

    @property
    def matrix(self) -> Matrices:
        return gram_matrix(self.kernel, len(self.penalty)) + self.penalty[..., None]

    def predicted(self, x: Vectors) -> Float[Array, "time lane"]:
        return correlation(self.kernel, x, len(self.kernel))

    def matched(self, data: Float[Array, "time lane"]) -> Vectors:
        """The right-hand side for these data."""
        return correlation(self.kernel, data, len(self.penalty))

    def times(self, x: Vectors) -> Vectors:
        return self.matched(self.predicted(x)) + jnp.matmul(self.penalty, x, precision="highest")


def backward(
    series: Float[AnyArray, "trace *middle time"], samples: Int[ArrayLike, " trace"]
) -> Float[AnyArray, "trace *middle time"]:
    """Each trace's first `samples` samples in reverse, followed by zeros."""
    if array_module(series, samples) is np:
        turned = np.zeros_like(series)
        for row, own, count in zip(turned, series, np.asarray(samples), strict=True):
            row[..., :count] = own[..., :count][..., ::-1]
        return turned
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
    """Find the n weights x ≥ 0 for which `convolve(kernel, x)` best fits each trace.

    The solution is exact, and differentiable in `data`, `kernel`, `total` and the penalties.

    Args:
        data: One trace a row.
        kernel: Each trace's Green's function, with the same sampling and length.
        n: How many samples the RSTF has.
        total: What each trace's weights must sum to; positive.
        allowed: False where a weight must be zero, to give each trace its own duration.
        samples: How much of each trace to fit, from its start. All of it by default.
        roughness: Weight of the second differences of x, relative to the kernel's norm.
        damping: The same for x itself.

    Returns:
        Each trace's relative source time function (RSTF), in units of `data` over `kernel`.

    Raises:
        InputError: If `data` and `kernel` differ in shape, or n is under 2.

    Example:
        >>> kernel = np.array([[1.0, -0.5, 0, 0, 0, 0]])
        >>> data = np.convolve(kernel[0], [0, 2, 1])[None, :6]
        >>> np.round(jaxsrc.solvers.deconvolve(data, kernel, 4, roughness=0.0)).tolist()
        [[0.0, 2.0, 1.0, 0.0]]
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
    gram = Gram(kernel / kernel_norm, penalty_matrix(n, Penalty(roughness, damping)))
    equations = gram, gram.matched(data / data_norm)
    mask = jnp.broadcast_to(allowed, (data.shape[1], n)).T
    x, tableau = solve_positive(*equations, mask)
    scale = data_norm / kernel_norm
    if total is not None:
        x = solve_with_total(*equations, mask, jnp.asarray(total) / scale, tableau)
    return (x * scale).T
