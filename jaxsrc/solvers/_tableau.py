"""Principal pivoting on many small tableaux side by side, in plain JAX.

One pivot frees or pins one unknown by a rank-one sweep of the matrix, so a problem ends after about
as many pivots as it has unknowns, however ill-conditioned it is.

Problems lie along the last axis ("lanes"), where both CPU vector units and GPU threads want them.
`_pallas.py` runs this very loop on a GPU's chip, and `_tableau.c` is its twin for a CPU's cache.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

GREEDY_PIVOTS = 3
"""Per unknown. After that the least-index rule takes over, which is slow but cannot cycle."""
MOST_PIVOTS = 20
ROUNDING = 300
"""A pivot that gains less than the square of this many units in the last place is not made."""
LEAST_REACH = 1e-6
"""Stands for the sum of H⁻¹ over the free unknowns while there are none."""

Vectors = Float[Array, "n lane"]
Matrices = Float[Array, "n n lane"]


class Tableau(NamedTuple):
    """H swept on the free unknowns, where the diagonal is negative and the matrix is -H⁻¹."""

    matrix: Matrices
    """Valid off the diagonal only."""
    diagonal: Vectors
    rhs: Vectors
    """The swept b: x where free, and minus the gradient where pinned."""
    ones: Vectors
    """The same for a vector of ones."""


def folded(combine: Callable[[Array, Array], Array], rows: Array) -> Array:
    """Up to eight times fewer rows. On a CPU, XLA vectorises only short reductions over lanes."""
    return functools.reduce(combine, jnp.split(rows, math.gcd(len(rows), 8)))


def current(tableau: Tableau, total: Float[Array, " lane"] | None) -> Vectors:
    """The swept right-hand side, with the multiplier that makes the free unknowns sum up."""
    if total is None:
        return tableau.rhs
    free = tableau.diagonal < 0
    reach = jnp.where(free, tableau.ones, 0).sum(axis=0)
    excess = jnp.where(free, tableau.rhs, 0).sum(axis=0) - total
    return tableau.rhs - excess / jnp.maximum(reach, LEAST_REACH) * tableau.ones


def _gathered(values: Float[Array, "n *rest"], at: Int[Array, " lane"]) -> Float[Array, "*rest"]:
    index = at.reshape(*[1] * (values.ndim - 1), -1)
    return jnp.take_along_axis(values, index, axis=0, mode="promise_in_bounds")[0]


def _largest(keys: Int[Array, "n lane"]) -> Int[Array, " lane"]:
    return folded(jnp.maximum, keys).max(axis=0)


def pivot_until_optimal(
    tableau: Tableau,
    allowed: Bool[Array, "n lane"],
    total: Float[Array, " lane"] | None,
    n: int | None = None,
    pick: Callable[[Array, Array], Array] = _gathered,
    largest: Callable[[Array], Array] = _largest,
) -> Tableau:
    """Of `n` unknowns, if the rest is padding. `pick` takes each lane's own row of an array."""
    n = n or allowed.shape[0]
    row = jax.lax.broadcasted_iota(jnp.int32, allowed.shape, 0)
    index_bits = 2 ** n.bit_length() - 1
    tolerance: Any = float(ROUNDING * jnp.finfo(tableau.rhs.dtype).eps) ** 2
    if total is not None:
        tolerance *= jnp.maximum(total * total / n, jnp.minimum(total, 1))

    def choose(tableau: Tableau, count: Any) -> tuple[Any, ...]:
        """Pick each lane's pivot and sweep the vectors; the matrix follows in the next round."""
        matrix, diagonal, rhs, ones = tableau
        value = current(tableau, total)
        gain = value * jnp.abs(value) / diagonal
        # Positive floats sort as their bits do, so one integer maximum is also an argmax.
        bits = jax.lax.bitcast_convert_type(gain.astype(jnp.float32), jnp.int32)
        rank = jnp.where(count < GREEDY_PIVOTS * n, bits & ~index_bits, 0)
        key = largest(jnp.where(allowed & (gain > tolerance), rank | row, -1))
        moving, pivot = key >= 0, jnp.maximum(key, 0) & index_bits

        element = pick(diagonal, pivot)
        inverse = jnp.where(moving, 1 / element, 0)
        column = jnp.where(row == pivot, element - jnp.sign(element), pick(matrix, pivot))
        scaled = column * inverse
        diagonal = jnp.where(moving & (row == pivot), -inverse, diagonal - column * scaled)
        rhs, ones = (vector - scaled * pick(vector, pivot) for vector in (rhs, ones))
        return Tableau(matrix, diagonal, rhs, ones), column, scaled, key.max(), count + 1

    def sweep(state: tuple[Any, ...]) -> tuple[Any, ...]:
        tableau, column, scaled, _, count = state
        return choose(tableau._replace(matrix=tableau.matrix - column[:, None] * scaled), count)

    nothing = jnp.zeros_like(tableau.rhs)
    return jax.lax.while_loop(
        lambda state: (state[3] >= 0) & (state[4] < MOST_PIVOTS * n),
        sweep,
        (tableau, nothing, nothing, jnp.int32(0), jnp.int32(0)),
    )[0]
