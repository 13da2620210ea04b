"""Sampling a posterior in large batches. `invert`, `solve` and `map` differ only in how many.

Each round draws 2048 candidates, or 32 768 on a GPU, from a mixture of twelve Student's t, which is
then fitted to all the weighted draws so far. A thirteenth, nearly uniform, bounds the weights. A
narrow valley that the search has missed may still be missed here.

Mechanisms are drawn as turns from the best one, in a cube that holds each double couple once, and
Mw is drawn exactly. A result stops at 2000 effective samples, and resamples 2048. A map holds the
last mixture, and draws all its candidates from it. The mean weight is the evidence, from which
`--tensor` takes its Bayes factor.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import special

from jaxsrc.foundations import track
from jaxsrc.posterior._density import Posterior, candidates_at
from jaxsrc.posterior._space import Space
from jaxsrc.solvers import (
    ImportanceSampler,
    Mixture,
    effective_size,
    fitted_mixture,
    islands,
    resampled,
)
from jaxsrc.source import SAMPLES

ROUND = 2048
"""Candidates, for each island of the search."""
_LEAST_ROUNDS, _MOST_ROUNDS, _ENOUGH = 3, 16, 2000
_FIRST_LUNE = 0.25
"""The spread around a double couple from which the search for a tensor starts, in the box."""


class Sampled(NamedTuple):
    samples: Float[np.ndarray, "sample column"]
    """They have equal weights, and are in no order."""
    effective: float
    evaluations: int
    log_evidence: float
    proposal: Mixture
    """Fitted to all the candidates, for drawing more."""


def first_proposal(
    space: Space,
    rows: Float[np.ndarray, "source some"],
    log_weights: Float[np.ndarray, " source"],
    rng: np.random.Generator,
) -> Mixture:
    """Around sources that a search has found. Those that lack the lune are spread over it."""
    lacking = len(space.columns) - rows.shape[1]
    points = space.points(np.pad(rows, ((0, 0), (0, lacking))))
    points[:, points.shape[1] - lacking :] = rng.normal(0, _FIRST_LUNE, (len(rows), lacking))
    return fitted_mixture(np.clip(points, -0.99, 0.99), log_weights, rng)


def sample(
    posterior: Posterior, proposal: Mixture, rng: np.random.Generator, *, roughly: bool = False
) -> Sampled:
    """Rounds of importance sampling, until they are worth enough independent draws."""
    least_rounds, enough = (1, _ENOUGH / 10) if roughly else (_LEAST_ROUNDS, _ENOUGH)
    sampler, rows, targets = ImportanceSampler(proposal, rng), [], []
    for done in track(range(1, _MOST_ROUNDS + 1), "Sampling the posterior"):
        found = candidates_at(posterior, sampler.draw(ROUND * islands()), rng)
        rows.append(found.rows)
        targets.append(found.log_target)
        log_weights = np.concatenate(targets) - sampler.log_proposal
        sampler.adapt(log_weights)
        if done >= least_rounds and effective_size(log_weights) >= enough:
            break
    return Sampled(
        np.vstack(rows)[resampled(log_weights, SAMPLES, rng)],
        effective_size(log_weights),
        log_weights.size,
        float(special.logsumexp(log_weights) - np.log(log_weights.size)),
        sampler.proposal,
    )
