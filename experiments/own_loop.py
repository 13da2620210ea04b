"""The misfit in your own optax loop, here over a full moment tensor.

python -m experiments.own_loop
"""

import jax
import jax.numpy as jnp
import optax

import jaxsrc
from experiments.common import example_problem


def main(steps=100):
    jaxsrc.use_device()
    problem = example_problem()

    def misfit(unknowns):
        tensor = unknowns["tensor"] - unknowns["tensor"][:3].mean() * (jnp.arange(6) < 3)
        return problem.misfit(jnp.append(tensor, 20 * unknowns["depth"]))

    unknowns = {
        "tensor": jaxsrc.moment_tensor(jnp.array([30.0, 35.0, 90.0])),
        "depth": jnp.ones(()),
    }
    optimiser = optax.adam(optax.cosine_decay_schedule(0.05, steps))

    @jax.jit
    def step(unknowns, state):
        value, gradient = jax.value_and_grad(misfit)(unknowns)
        updates, state = optimiser.update(gradient, state)
        return optax.apply_updates(unknowns, updates), state, value

    state = optimiser.init(unknowns)
    for number in range(steps + 1):
        unknowns, state, value = step(unknowns, state)
        if number % 25 == 0:
            angle = jaxsrc.kagan_angle(unknowns["tensor"], (7, 19, 109))
            print(
                f"Step {number}: misfit {value:.4f}, {20 * unknowns['depth']:.1f} km, "
                f"{angle:.1f}° from Global CMT"
            )


if __name__ == "__main__":
    main()
