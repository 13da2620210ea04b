"""Exact non-negative quadratic programs by principal pivoting, many side by side.

Minimise x·Hx/2 - b·x over x ≥ 0, and then again with the sum of x fixed. One pivot frees or pins
one unknown by a rank-one sweep of the matrix, so a problem ends after about as many pivots as it
has unknowns, however ill-conditioned it is. The last sweep leaves the inverse of H on the free
unknowns, which makes the implicit derivative one more matrix-vector product.

Problems lie along the last axis ("lanes"), where both CPU vector units and GPU threads want them.
H should have a diagonal of about one, and b a norm of about one.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

_GREEDY_PIVOTS = 3
"""Per unknown. After that the least-index rule takes over, which is slow but cannot cycle."""
_MOST_PIVOTS = 20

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


def matvec(matrix: Matrices, vector: Vectors) -> Vectors:
    """The product with a symmetric matrix, lane by lane."""
    return folded(jnp.add, matrix * vector[:, None]).sum(axis=0)


def _current(tableau: Tableau, total: Float[Array, " lane"] | None) -> Vectors:
    """The swept right-hand side, with the multiplier that makes the free unknowns sum up."""
    if total is None:
        return tableau.rhs
    free = tableau.diagonal < 0
    reach = jnp.where(free, tableau.ones, 0).sum(axis=0)
    excess = jnp.where(free, tableau.rhs, 0).sum(axis=0) - total
    return tableau.rhs - excess / jnp.maximum(reach, 1e-6) * tableau.ones


def _pivot_until_optimal(
    tableau: Tableau, allowed: Bool[Array, "n lane"], total: Float[Array, " lane"] | None
) -> Tableau:
    n = allowed.shape[0]
    row = jnp.arange(n, dtype=jnp.int32)[:, None]
    index_bits = 2 ** n.bit_length() - 1
    tolerance = (300 * jnp.finfo(tableau.rhs.dtype).eps) ** 2
    if total is not None:
        tolerance *= jnp.maximum(total**2 / n, jnp.minimum(total, 1))

    def choose(tableau: Tableau, count: Any) -> tuple[Any, ...]:
        """Pick each lane's pivot and sweep the vectors; the matrix follows in the next round."""
        matrix, diagonal, rhs, ones = tableau
        value = _current(tableau, total)
        gain = value * jnp.abs(value) / diagonal
        # Positive floats sort as their bits do, so one integer maximum is also an argmax.
        bits = jax.lax.bitcast_convert_type(gain.astype(jnp.float32), jnp.int32)
        rank = jnp.where(count < _GREEDY_PIVOTS * n, bits & ~index_bits, 0)
        keys = jnp.where(allowed & (gain > tolerance), rank | row, -1)
        key = folded(jnp.maximum, keys).max(axis=0, keepdims=True)
        moving, pivot = key >= 0, jnp.maximum(key, 0) & index_bits

        def entry(values: Array, at: Array = pivot) -> Array:
            return jnp.take_along_axis(values, at, axis=0, mode="promise_in_bounds")

        element = entry(diagonal)
        inverse = jnp.where(moving, 1 / element, 0)
        column = jnp.where(row == pivot, element - jnp.sign(element), entry(matrix, pivot[None])[0])
        scaled = column * inverse
        diagonal = jnp.where(moving & (row == pivot), -inverse, diagonal - column * scaled)
        swept = Tableau(matrix, diagonal, rhs - scaled * entry(rhs), ones - scaled * entry(ones))
        return swept, column, scaled, moving.any(), count + 1

    def sweep(state: tuple[Any, ...]) -> tuple[Any, ...]:
        tableau, column, scaled, _, count = state
        return choose(tableau._replace(matrix=tableau.matrix - column[:, None] * scaled), count)

    nothing = jnp.zeros_like(tableau.rhs)
    return jax.lax.while_loop(
        lambda state: state[3] & (state[4] < _MOST_PIVOTS * n),
        sweep,
        (tableau, nothing, nothing, jnp.array(True), jnp.array(0)),
    )[0]


def _with_vmap_into_lanes(function: Callable[..., Any]) -> Callable[..., Any]:
    """Under `jax.vmap`, add lanes. A batched while loop would copy every matrix at each pivot."""
    wrapped = jax.custom_batching.custom_vmap(function)

    @wrapped.def_vmap
    def rule(size: int, batched: Any, *args: Any) -> tuple[Any, Any]:
        def merge(has_batch: bool, array: Array) -> Array:
            array = array if has_batch else jnp.broadcast_to(array, (size, *array.shape))
            return jnp.moveaxis(array, 0, -2).reshape(*array.shape[1:-1], -1)

        def split(array: Array) -> Array:
            return jnp.moveaxis(array.reshape(*array.shape[:-1], size, -1), -2, 0)

        result = jax.tree.map(split, wrapped(*jax.tree.map(merge, tuple(batched), args)))
        return result, jax.tree.map(lambda _: True, result)

    return wrapped


_optimal_tableau = _with_vmap_into_lanes(_pivot_until_optimal)


@jax.custom_jvp
def _solution(
    gram: Matrices, rhs: Vectors, total: Float[Array, " lane"] | None, tableau: Tableau
) -> Vectors:
    return jnp.where(tableau.diagonal < 0, jnp.maximum(_current(tableau, total), 0), 0)


@_solution.defjvp
def _solution_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Vectors, Vectors]:
    """Differentiate the optimality conditions, Hx + μ = b, on the free unknowns."""
    gram, _, total, tableau = primals
    gram_dot, rhs_dot, total_dot, _ = tangents
    free = tableau.diagonal < 0
    off_diagonal = ~jnp.eye(free.shape[0], dtype=bool)[..., None]

    def on_free(product: Callable[[Vectors], Vectors], vector: Vectors) -> Vectors:
        return jnp.where(free, product(jnp.where(free, vector, 0)), vector)

    def inverse(vector: Vectors) -> Vectors:
        return (
            -matvec(jnp.where(off_diagonal, tableau.matrix, 0), vector) - tableau.diagonal * vector
        )

    def solve(vector: Vectors) -> Vectors:
        return jax.lax.custom_linear_solve(
            functools.partial(on_free, functools.partial(matvec, gram)),
            jnp.where(free, vector, 0),
            lambda _, vector: on_free(inverse, vector),
            symmetric=True,
        )

    x = _solution(*primals)
    x_dot = solve(rhs_dot - matvec(gram_dot, x))
    if total is not None:
        spread = solve(jnp.ones_like(x))
        x_dot += spread * (total_dot - x_dot.sum(axis=0)) / jnp.maximum(spread.sum(axis=0), 1e-6)
    return x, x_dot


def solve_positive(
    gram: Matrices, rhs: Vectors, allowed: Bool[Array, "n lane"]
) -> tuple[Vectors, Tableau]:
    """The best x ≥ 0 that is zero where not `allowed`, and the tableau to go on from."""
    matrix, vector = jax.lax.stop_gradient((gram, rhs))
    index = jnp.arange(rhs.shape[0])
    start = Tableau(matrix, matrix[index, index], vector, jnp.ones_like(vector))
    tableau = _optimal_tableau(start, allowed, None)
    return _solution(gram, rhs, None, tableau), tableau


def solve_with_total(
    gram: Matrices,
    rhs: Vectors,
    allowed: Bool[Array, "n lane"],
    total: Float[Array, " lane"],
    tableau: Tableau,
) -> Vectors:
    """The best such x that also sums to `total` > 0, starting from `solve_positive`'s tableau."""
    tableau = _optimal_tableau(tableau, allowed, jax.lax.stop_gradient(total))
    return _solution(gram, rhs, total, tableau)
