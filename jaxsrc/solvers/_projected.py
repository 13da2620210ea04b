"""Large non-negative quadratic programs, from products with their Hessians alone."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

_AFTER_SUCCESS, _AFTER_FAILURE = 0.97, 1.3
"""The assumed curvature changes by these factors. It sinks slowly, and is put above any that a step
meets.
"""

Unknowns = Float[Array, "*unknown batch"]


class _Descent(NamedTuple):
    x: Unknowns
    hessian_x: Unknowns
    ahead: Unknowns
    """`x` carried on by its momentum."""
    hessian_ahead: Unknowns
    curvature: Float[Array, " batch"]
    streak: Float[Array, " batch"]
    """Steps since the momentum last led uphill."""


def projected_gradient(
    hessian: Callable[[Unknowns], Unknowns],
    rhs: Unknowns,
    allowed: Bool[Array, "*#unknown batch"],
    start: Unknowns,
    steps: Int[ArrayLike, ""],
) -> Unknowns:
    """Toward the x ≥ 0 that minimises x·Hx/2 − b·x, and is zero where it is not allowed.

    This is FISTA with backtracking (Beck & Teboulle 2009) and adaptive restarts (O'Donoghue &
    Candès 2015). Each step takes one product, and no program of the batch affects another.
    """

    def dot(one: Unknowns, other: Unknowns) -> Float[Array, " batch"]:
        terms = (one * other).reshape(-1, one.shape[-1])
        # As a product, the sum over the leading axis takes a fifth of the time.
        return jnp.matmul(jnp.ones(len(terms), terms.dtype), terms, precision="highest")

    def step(_: int, last: _Descent) -> _Descent:
        x = last.ahead - (last.hessian_ahead - rhs) / last.curvature
        x = jnp.where(allowed, jnp.maximum(x, 0), 0)
        product, move = hessian(x), x - last.ahead
        met = dot(move, product - last.hessian_ahead) / (dot(move, move) + 1e-30)
        streak = jnp.where(dot(move, x - last.x) < 0, 0, last.streak + 1)
        momentum = streak / (streak + 3)
        taken = _Descent(
            x,
            product,
            x + momentum * (x - last.x),
            product + momentum * (product - last.hessian_x),
            _AFTER_SUCCESS * last.curvature,
            streak,
        )
        refused = last._replace(curvature=_AFTER_FAILURE * met)
        return jax.tree.map(lambda *both: jnp.where(met <= last.curvature, *both), taken, refused)

    product, zeros = hessian(start), jnp.zeros(rhs.shape[-1], rhs.dtype)
    first = _Descent(start, product, start, product, zeros + 1, zeros)
    return jax.lax.fori_loop(0, steps, step, first).x
