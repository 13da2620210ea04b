"""The joint posterior of a problem, and where its sampler starts."""

import numpy as np

from jaxsrc.methods.joint._fitter import DRAWS
from jaxsrc.methods.joint._problem import Problem, as_it_is_now, host_errors, notes_of
from jaxsrc.posterior import Posterior, Space, first_proposal, posterior_of, posterior_space
from jaxsrc.solvers import Mixture

_FIRST_SPREAD = 0.15
"""Of the centroid's place and delay, as a share of their ranges."""


def posterior(problem: Problem) -> Posterior:
    """The density that `invert` samples. A method whose arrays were changed is first run again.

    Args:
        problem: From `prepare`.

    Returns:
        Its `log_density` takes the eight numbers of `problem.misfit`, and for a tensor its place on
        the lune in degrees.

    Example:
        >>> jaxsrc.joint.posterior(both).columns[3:]  # With the problem of `prepare`'s example.
        ('depth_km', 'mw', 'north_km', 'east_km', 'delay_s')
    """
    fitter = notes_of(problem := as_it_is_now(problem)).fitter
    first = fitter.sets[0].own_source
    space = Space(first[:3], np.delete(fitter.bounds[3:], 1, axis=0), fitter.found.options.tensor)
    likelihoods = tuple(data.likelihood for data in fitter.sets)
    return posterior_of(likelihoods, host_errors(problem), space, first[4])


def joint_proposal(problem: Problem, density: Posterior, rng: np.random.Generator) -> Mixture:
    """Around the samples of each method alone."""
    fitter, centroid = notes_of(problem).fitter, notes_of(problem).centroid
    rows = np.vstack([fitter.drawn(data, centroid, DRAWS) for data in fitter.sets])
    rows[:, 5:] = rng.normal(rows[:, 5:], _FIRST_SPREAD * np.ptp(fitter.bounds[5:], axis=1))
    return first_proposal(posterior_space(density), rows, np.zeros(len(rows)), rng)
