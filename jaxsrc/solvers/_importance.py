"""Adaptive multiple importance sampling (Cornuet et al. 2012) in the box from -1 to 1.

Each round is one large batch from a mixture of Student's t, which is then fitted to all the draws
so far. The mixture lives on the inverse hyperbolic tangents, so no draw leaves the box.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

_FREEDOM = 8
_COMPONENTS, _FITTED, _EM_STEPS = 12, 1536, 8
_BROAD_SHARE, _BROAD_SCALE = 0.03, 0.8
"""One component is nearly uniform. It bounds the weights, and finds what the start lacked."""
_POWERS, _LEAST_EFFECTIVE = 0.85 * 0.8 ** np.arange(30), 200
"""The weights are tempered until they are worth so many draws. That also keeps a lesser mode."""
_EDGE = 1 - 1e-6

Points = Float[np.ndarray, "point axis"]


def normalised(log_weights: Float[np.ndarray, " point"]) -> Float[np.ndarray, " point"]:
    weights = np.exp(log_weights - log_weights.max())
    return np.asarray(weights / weights.sum())


def effective_size(log_weights: Float[np.ndarray, " point"]) -> float:
    """Kish's: the number of independent draws that these are worth."""
    return float(1 / (normalised(log_weights) ** 2).sum())


def resampled(
    log_weights: Float[np.ndarray, " point"], count: int, rng: np.random.Generator
) -> Int[np.ndarray, " count"]:
    """Rows in proportion to their weights, by systematic resampling, and shuffled."""
    marks = (np.arange(count) + rng.random()) / count
    rows = np.searchsorted(normalised(log_weights).cumsum(), marks)
    return rng.permutation(np.minimum(rows, log_weights.size - 1))


def _opened(points: Points) -> Points:
    return np.arctanh(np.clip(points, -_EDGE, _EDGE))


def _squares(
    opened: Points, centres: Float[np.ndarray, "part axis"], roots: np.ndarray
) -> Float[np.ndarray, "part point"]:
    """The squared Mahalanobis distances, as one product with the points' quadratic terms.

    It is kept from BLAS, whose threads would spin on afterward and slow the target by a third.
    """
    precisions = np.linalg.inv(roots @ roots.swapaxes(1, 2))
    pulls, (i, j) = np.matvec(precisions, centres), np.triu_indices(opened.shape[1])
    factors = np.hstack([precisions[:, i, j] * np.where(i == j, 1, 2), -2 * pulls])
    columns = np.ascontiguousarray(opened.T)
    squares = np.einsum("ck,kp->cp", factors, np.vstack([columns[i] * columns[j], columns]))
    return np.asarray(squares + np.vecdot(pulls, centres)[:, None])


class Mixture(NamedTuple):
    shares: Float[np.ndarray, " part"]
    centres: Float[np.ndarray, "part axis"]
    roots: Float[np.ndarray, "part axis axis"]
    """Cholesky factors of the scale matrices."""

    def draw(self, count: int, rng: np.random.Generator) -> Points:
        white = rng.normal(size=(count, self.centres.shape[1]))
        white *= np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (count, 1)))
        each = np.split(white, rng.multinomial(count, self.shares).cumsum()[:-1])
        parts = zip(each, self.roots, self.centres, strict=True)
        opened = np.vstack([some @ root.T + centre for some, root, centre in parts])
        return np.clip(np.tanh(opened), -_EDGE, _EDGE)

    def log_density(self, points: Points) -> Float[np.ndarray, " point"]:
        """Over that of the uniform distribution."""
        from scipy.special import gammaln

        axes, half = points.shape[1], _FREEDOM / 2
        constant = gammaln(half + axes / 2) - gammaln(half) - axes * np.log(half * np.pi / 2) / 2
        heights = self.shares / np.diagonal(self.roots, axis1=1, axis2=2).prod(axis=1)
        squares = _squares(_opened(points), self.centres, self.roots)
        falls = np.exp(-(half + axes / 2) * np.log(1 + squares / _FREEDOM))
        density = np.einsum("c,cp->p", heights, falls) / (1 - points**2).prod(axis=1)
        return np.asarray(constant + np.log(density))


def _spread_centres(opened: Points, weights: np.ndarray, rng: np.random.Generator) -> Points:
    """As k-means++ picks them, which gives a distant mode a component of its own."""
    chosen, nearest = [], np.ones(len(opened))
    scaled = opened / (opened.std(axis=0) + 1e-9)
    for _ in range(_COMPONENTS):
        chances = weights * nearest + 1e-30
        chosen.append(rng.choice(len(opened), p=chances / chances.sum()))
        squares = ((scaled - scaled[chosen[-1]]) ** 2).sum(axis=1)
        nearest = squares if len(chosen) == 1 else np.minimum(nearest, squares)
    return opened[chosen]


def fitted_mixture(
    points: Points, log_weights: Float[np.ndarray, " point"], rng: np.random.Generator
) -> Mixture:
    """By expectation and maximisation. Each scale is drawn toward that of all the components."""
    power = next((x for x in _POWERS if effective_size(x * log_weights) > _LEAST_EFFECTIVE), 1e-3)
    rows, times = np.unique(resampled(power * log_weights, _FITTED, rng), return_counts=True)
    opened, axes = _opened(points[rows]), points.shape[1]
    weights = times * times.sum() / (times**2).sum()
    centres, shares = _spread_centres(opened, weights, rng), np.ones(_COMPONENTS)
    roots = np.tile(np.diag(opened.std(axis=0) / 10 + 1e-6), (_COMPONENTS, 1, 1))
    for _ in range(_EM_STEPS):
        heights = np.log(shares / np.diagonal(roots, axis1=1, axis2=2).prod(axis=1))
        levels = heights[:, None] - _squares(opened, centres, roots) / 2
        members = np.exp(levels - levels.max(axis=0)) + 1e-12
        members *= weights / members.sum(axis=0)
        counts = members.sum(axis=1)
        centres = members @ opened / counts[:, None]
        apart = opened - centres[:, None]
        scatters = (apart * members[..., None]).swapaxes(1, 2) @ apart
        pooled = scatters.sum(axis=0) / counts.sum() + 1e-8 * np.eye(axes)
        roots = np.linalg.cholesky((scatters + axes * pooled) / (counts + axes)[:, None, None])
        shares = counts / counts.sum() + 0.1 / _COMPONENTS
    return Mixture(
        np.append(shares / shares.sum() * (1 - _BROAD_SHARE), _BROAD_SHARE),
        np.vstack([centres, np.zeros(axes)]),
        np.concatenate([roots, _BROAD_SCALE * np.eye(axes)[None]]),
    )


class ImportanceSampler:
    """The caller evaluates what `draw` gives, and may change the target between the rounds."""

    def __init__(self, proposal: Mixture, rng: np.random.Generator) -> None:
        self.proposal, self._rng = proposal, rng
        self.points = np.empty((0, proposal.centres.shape[1]))
        self._rounds: list[tuple[int, Mixture]] = []
        self._sums = np.empty(0)

    def draw(self, count: int) -> Points:
        new = self.proposal.draw(count, self._rng)
        earlier = sum((n * np.exp(one.log_density(new)) for n, one in self._rounds), 0 * new[:, 0])
        self.points = np.vstack([self.points, new])
        latest = count * np.exp(self.proposal.log_density(self.points))
        self._sums = np.append(self._sums, earlier) + latest
        self._rounds.append((count, self.proposal))
        return new

    @property
    def log_proposal(self) -> Float[np.ndarray, " point"]:
        """Each point's log density, as if all had come from one mixture of all the proposals."""
        return np.log(self._sums / len(self.points))

    def adapt(self, log_weights: Float[np.ndarray, " point"]) -> None:
        self.proposal = fitted_mixture(self.points, log_weights, self._rng)
