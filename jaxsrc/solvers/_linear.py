"""Two ways to solve a deconvolution's normal equations without holding it positive."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float


def damped_least_squares(
    gram: Float[Array, "n n"], rhs: Float[Array, " n"], damping: Float[Array, ""]
) -> Float[Array, " n"]:
    """(GᵀG + d² I)⁻¹ Gᵀs: the damped Lanczos inverse."""
    return jax.scipy.linalg.solve(gram + damping**2 * jnp.eye(rhs.size), rhs, assume_a="pos")


def strip_pulses(
    gram: Float[Array, "n n"], rhs: Float[Array, " n"], pulses: int
) -> Float[Array, " n"]:
    """Kikuchi & Kanamori (1982): take out the single pulse that explains most, again and again."""
    energy = jnp.maximum(jnp.diag(gram), 1e-3 * jnp.diag(gram).max())

    def strip(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        x, correlation = state
        at = (correlation**2 / energy).argmax()
        size = correlation[at] / energy[at]
        return x.at[at].add(size), correlation - size * gram[at]

    return jax.lax.fori_loop(0, pulses, strip, (jnp.zeros_like(rhs), rhs))[0]
