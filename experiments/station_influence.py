"""Which station constrains the dip? A second derivative of the misfit answers.

python -m experiments.station_influence
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

import jaxsrc
from experiments.common import example_problem, table


def dip_stiffness(problem, best, step_deg=3.0):
    """How much each trace's weight adds to the curvature of the misfit along dip."""
    sources = best + step_deg * np.outer([-1, 0, 1], [0, 1, 0, 0])

    def curvature(weights):
        misfit = eqx.tree_at(lambda p: p.weights, problem, weights).misfit(sources)
        return jnp.log(misfit[0] - 2 * misfit[1] + misfit[2])

    return np.asarray(problem.weights * jax.grad(curvature)(problem.weights))


def main():
    jaxsrc.use_device()
    problem = example_problem()
    result = jaxsrc.scardec.invert(problem)
    gain = dip_stiffness(
        problem, np.array([result.strike, result.dip, result.rake, result.depth_km])
    )
    table(
        ["Trace", "Curvature gained if its weight doubles"],
        [(problem.ids[i], f"{gain[i]:+.0%}") for i in np.argsort(-gain)[:5]],
    )


if __name__ == "__main__":
    main()
