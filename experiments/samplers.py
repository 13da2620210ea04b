"""The Neighbourhood appraisal of Illapel's joint posterior, against BlackJAX's NUTS.

    python -m experiments.samplers

NUTS follows the gradient of the exact objective. It is given the appraisal's samples for its
starts and its metric, and needs the extra `experiments`.
"""

import time

import blackjax
import jax
import jax.numpy as jnp
import numpy as np

import jaxsrc
from experiments.common import table
from jaxsrc.methods.joint._problem import host_errors
from jaxsrc.output.figures import convergence
from jaxsrc.posterior import COLUMNS, sample
from testbed.common import real_event

_CHAINS, _DRAWS, _STEP = 16, 120, 0.45


def by_nuts(problem, guide):
    """Chains (draw, chain, column), their seconds, and the seconds that compiling took."""
    middle, root = guide.mean(axis=0), np.linalg.cholesky(np.cov(guide.T))
    low, high = problem.bounds[3:].T

    def log_density(white):
        source = middle + root @ white
        beyond = jnp.maximum(jnp.maximum(low - source[3:], source[3:] - high), 0)
        walls = (beyond / (0.05 * guide[:, 3:].std(axis=0))) ** 2
        return (
            jnp.log(jnp.abs(jnp.sin(jnp.deg2rad(source[1])))) - problem.misfit(source) - walls.sum()
        )

    nuts = blackjax.nuts(log_density, _STEP, jnp.ones(middle.size), max_num_doublings=4)

    def chain(start, key):
        def step(state, key):
            state, _ = nuts.step(key, state)
            return state, state.position

        return jax.lax.scan(step, nuts.init(start), jax.random.split(key, _DRAWS))[1]

    starts = np.linalg.solve(root, (guide[:_CHAINS] - middle).T).T.astype("f4")
    keys, began = jax.random.split(jax.random.key(0), _CHAINS), time.perf_counter()
    run = jax.jit(jax.vmap(chain)).lower(starts, keys).compile()
    compiled = time.perf_counter()
    white = np.asarray(run(starts, keys)).swapaxes(0, 1)
    return middle + white @ root.T, time.perf_counter() - compiled, compiled - began


def main():
    jaxsrc.use_device(cores=1)
    problem = jaxsrc.joint.prepare(*real_event("illapel2015"))
    for _ in range(2):  # The first compiles.
        began = time.perf_counter()
        ours = sample(problem._notes.fitter, host_errors(problem), problem._notes.centroid, 0)
        seconds = time.perf_counter() - began
    chains, slower, compiling = by_nuts(problem, ours.samples)
    rows = []
    for name, samples, (r_hat, worth), spent in (
        ("Neighbourhood appraisal", ours.samples, ours.convergence, seconds),
        ("NUTS", chains.reshape(-1, len(COLUMNS)), convergence(chains), slower),
    ):
        spreads = (
            f"{np.median(samples[:, n]):{spec}} ± {samples[:, n].std():{spec}}"
            for n, spec in ((1, ".1f"), (3, ".1f"), (4, ".3f"))
        )
        rows.append((name, f"{spent:.1f}", f"{worth / spent:.0f}", f"{r_hat:.2f}", *spreads))
    header = ["On one core", "Seconds", "Effective samples a second", "R̂"]
    table([*header, "Steeper dip (°)", "Depth (km)", "Mw"], rows)
    print(f"Compiling NUTS takes {compiling:.0f} s more.")


if __name__ == "__main__":
    main()
