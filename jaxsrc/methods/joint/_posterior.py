"""Sampling the joint posterior by a Neighbourhood appraisal (Sambridge 1999, part II).

Only SCARDEC's terms are costly, and they depend on the mechanism and the depth alone. So they are
held constant in each Voronoi cell of the sources tried, while the long periods are exact. More
sources are tried where the walkers went, until the cells there are small.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxsrc._progress import track
from jaxsrc.methods.joint import _objective
from jaxsrc.methods.joint._fitter import DRAWS, Fitter
from jaxsrc.methods.joint._objective import AnyArray, Errors, LongPeriods, Terms
from jaxsrc.solvers import Convergence, bucket, convergence, jumps_between, nearest, walk
from jaxsrc.source import moment_tensor, other_plane, shallower_plane, spelled

_WALKERS, _STEPS = 64, 300
_REFINEMENTS, _NEW_CELLS = 2, 1024
_LEAST_WALKS, _MOST_WALKS, _SETTLED_R_HAT = 2, 12, 1.05
_SAMPLES = 2048
_THINNING, _BURN_IN_PARTS = 5, 6
"""Every fifth step is kept, but for the first sixth of them."""
_FIRST_SPREAD = np.array([3, 3, 3, 4, 0.04, 20, 20, 2])
_FIRST_TEMPERATURE = 2.0
"""Starts are drawn from a wider posterior, so that every valley that matters gets walkers."""
_KM_A_DEGREE = 2.0
"""A turn of a degree changes SCARDEC's misfit about as much as this change of depth."""


class Cells(NamedTuple):
    sources: Float[np.ndarray, "cell 4"]
    terms: Terms

    def plus(self, sources: Float[np.ndarray, "more k"], terms: Terms) -> "Cells":
        joined = (np.concatenate(pair) for pair in zip(self.terms, terms, strict=True))
        return Cells(np.vstack([self.sources, sources[:, :4]]), Terms(*joined))


class _Surface(NamedTuple):
    centres: Float[AnyArray, "cell 7"]
    terms: Terms
    table: LongPeriods
    errors: Errors
    bounds: Float[AnyArray, "5 2"]


class Posterior(NamedTuple):
    samples: Float[np.ndarray, "sample 8"]
    """With the angles of the steeper plane, unwrapped."""
    convergence: Convergence
    evaluations: int


def _places(sources: Float[AnyArray, "source k"]) -> Float[AnyArray, "source 7"]:
    """Where distance is a turn in degrees, whichever nodal plane spells it."""
    xp = sources.__array_namespace__()
    tensor = moment_tensor(sources[:, :3]) * np.degrees(np.repeat([0.5, 0.5**0.5], 3))
    return xp.concatenate([tensor, sources[:, 3:4] / _KM_A_DEGREE], axis=1)


def log_density(
    surface: _Surface, sources: Float[AnyArray, "walker 8"]
) -> Float[AnyArray, " walker"]:
    """For a prior that is uniform over orientations."""
    cell = nearest(surface.centres, _places(sources))
    body = Terms(surface.terms.misfit[cell], surface.terms.mw[cell])
    terms = body.beside(_objective.long_period_terms(surface.table, sources))
    value = jnp.log(jnp.abs(jnp.sin(jnp.deg2rad(sources[:, 1]))))
    value -= _objective.objective(surface.errors, terms, sources)
    low, high = surface.bounds.T
    return jnp.where(
        ((sources[:, 3:] >= low) & (sources[:, 3:] <= high)).all(axis=1), value, -jnp.inf
    )


def _first_cells(fitter: Fitter, centroid: Float[np.ndarray, "3"]) -> Cells:
    """All that SCARDEC's search tried, and some of every method's samples."""
    assert fitter.body
    searched, found = fitter.body.searched, fitter.found
    cells = Cells(searched.ensemble.points, fitter.of_fits(*searched.fits[:2]))
    share = 2 * DRAWS // len(found.members)
    drawn = np.vstack(
        [fitter.drawn(found.results[name], centroid, share) for name in found.members]
    )
    cells = cells.plus(drawn, fitter.body_terms(drawn))
    return cells._replace(terms=Terms(*np.nan_to_num(cells.terms, nan=1.0)))


def _starts(
    fitter: Fitter, errors: Errors, cells: Cells, centroid: np.ndarray, rng: np.random.Generator
) -> Float[np.ndarray, "walker 8"]:
    rows = np.column_stack([cells.sources, np.tile([0, *centroid], (len(cells.sources), 1))])
    terms = cells.terms.beside(fitter.long_terms(rows))
    rows[:, 4] = _objective.likeliest_mw(errors, terms)
    rows[:, 3:] = np.clip(rows[:, 3:], *(fitter.bounds[3:] + [1e-3, -1e-3]).T)
    values = np.asarray(_objective.objective(errors, terms, rows))
    chance = np.exp((values.min() - values) / _FIRST_TEMPERATURE)
    starts = rows[rng.choice(len(rows), _WALKERS, p=chance / chance.sum())]
    # On the steeper plane, the three angles are turns about three different axes.
    return spelled(starts, other_plane(shallower_plane(rows[values.argmin(), :3])))


def _surface(fitter: Fitter, errors: Errors, cells: Cells, size: int) -> _Surface:
    """With cells repeated up to `size`, so that every walk has the same shape."""
    assert fitter.table is not None
    rows = np.arange(size) % len(cells.sources)
    terms = Terms(*(part[rows] for part in cells.terms))
    return _Surface(_places(cells.sources[rows]), terms, fitter.table, errors, fitter.bounds[3:])


def sample(
    fitter: Fitter, errors: Errors, centroid: Float[np.ndarray, "3"], seed: int
) -> Posterior:
    rng, cells = np.random.default_rng(seed), _first_cells(fitter, centroid)
    walkers = _starts(fitter, errors, cells, centroid, rng)
    past = rng.normal(0, _FIRST_SPREAD, (_NEW_CELLS, _FIRST_SPREAD.size))
    size = bucket(len(cells.sources) + _REFINEMENTS * _NEW_CELLS, (_NEW_CELLS,))

    def walked() -> Float[np.ndarray, "step walker 8"]:
        surface = _surface(fitter, errors, cells, size)
        return walk(
            log_density, surface, walkers, jumps_between(past, (_STEPS, _WALKERS), rng), rng
        )

    for _ in track(range(_REFINEMENTS), "Refining the joint fit"):
        path = walked()
        # A walker that has turned to another spelling would make every jump too long.
        apart = np.abs(path[-1] - np.median(path[-1], axis=0))[:, :3].sum(axis=1)
        plane, late = path[-1, apart.argmin(), :3], np.vstack(list(path[_STEPS // 2 :]))
        walkers, past = spelled(path[-1], plane), spelled(rng.choice(late, _NEW_CELLS), plane)
        wider = past + jumps_between(past, (_NEW_CELLS,), rng)
        wider[:, 3] = np.clip(wider[:, 3], *fitter.bounds[3])
        cells = cells.plus(wider, fitter.body_terms(wider))

    chains = []
    for _ in track(range(_MOST_WALKS), "Sampling the joint fit"):
        path = walked()
        walkers = path[-1]
        chains.append(spelled(path[::_THINNING], plane))
        kept = np.concatenate(chains)[len(chains) * len(chains[0]) // _BURN_IN_PARTS :]
        if len(chains) >= _LEAST_WALKS and convergence(kept).r_hat < _SETTLED_R_HAT:
            break
    samples = rng.choice(kept.reshape(-1, kept.shape[-1]), _SAMPLES, replace=False)
    return Posterior(samples, convergence(kept), len(cells.sources))
