"""The first rounds of sampling, which are weighed anew as SCARDEC's likelihood takes shape."""

import numpy as np
from jaxtyping import Float

from jaxsrc.methods.scardec._likelihood import Pooled, Replicates, pooled_rows, pooling
from jaxsrc.methods.scardec._search import Scores, SearchResult, scores
from jaxsrc.posterior import AFTER_DEPTH, ROUND, Space, first_proposal
from jaxsrc.solvers import ImportanceSampler, Mixture, islands, resampled

_FIRST_HEAT = 2.0
"""The search has crowded around its minima, so its points are weighed at a higher temperature."""
_LEAST_WORTH, _MOST_ROUNDS = 20, 16
"""The effective samples that each replicate needs, and the rounds that are spent on that."""

LogWeights = Float[np.ndarray, " source"]


class PilotSample:
    """Candidates with each trace's terms. Their weights are for a prior that is flat in depth."""

    def __init__(
        self,
        searched: SearchResult,
        space: Space,
        temperature: float,
        floor: float,
        rng: np.random.Generator,
    ) -> None:
        self._searched, self._space, self._rng = searched, space, rng
        self._temperature, self._floor = temperature, floor
        heights = self._heights(searched.ensemble.values) / _FIRST_HEAT
        self.sampler = ImportanceSampler(self._around_the_search(heights), rng)
        self._found: list[Scores] = []

    def _around_the_search(self, log_weights: LogWeights) -> Mixture:
        rows = np.pad(self._searched.ensemble.points.astype(float), ((0, 0), (0, 1)))
        return first_proposal(self._space, rows, log_weights, self._rng)

    def _heights(self, misfits: Float[np.ndarray, " source"]) -> LogWeights:
        logarithms = np.log(np.nan_to_num(misfits.astype(float), nan=np.inf) + self._floor)
        return np.asarray(-logarithms / self._temperature)

    def draw(self, count: int) -> None:
        self.sampler.draw(count := count * islands())
        self.rows = self._space.rows(self.sampler.points)
        self.sources = self._space.sources(self.rows)[:, :-AFTER_DEPTH]
        self._found.append(self._searched.evaluate(self.sources[-count:], scores))
        self.scores = Scores(*map(np.concatenate, zip(*self._found, strict=True)))
        self._log_prior = self._space.log_prior(self.sampler.points) - self.sampler.log_proposal

    def plain_weights(self) -> LogWeights:
        """For all the stations in our own Earth."""
        return self._log_prior + self._heights(self.scores.misfit)

    def _pool(self, replicates: Replicates, sources: np.ndarray, fits: Scores) -> Pooled:
        rows = pooled_rows(sources, fits.residual, fits.dissimilarity)
        found: Pooled = pooling(replicates, self._searched.table)(rows)
        return found

    def pooled(self, replicates: Replicates) -> Pooled:
        return self._pool(replicates, self.sources, self.scores)

    def aim_at(self, replicates: Replicates) -> None:
        """The next draw surrounds each replicate's best source in the search, in any valley."""
        points = self._searched.ensemble.points
        logarithms = self._pool(replicates, points, self._searched.fits).logarithms
        is_best = np.isin(np.arange(len(points)), np.nanargmin(logarithms, axis=0))
        self.sampler.proposal = self._around_the_search(np.where(is_best, 0, -np.inf))

    def levelled(
        self, replicates: Replicates, rounds: int = _MOST_ROUNDS
    ) -> tuple[Replicates, LogWeights]:
        """With the levels at which each holds the same share, and the weights that they give.

        A replicate whose mass lay beyond the candidates would get too high a level, and could then
        outweigh all the others. Its weight rests on a few candidates, so more are drawn there.
        """
        logarithms = self.pooled(replicates).logarithms
        for done in range(rounds + 1):
            heights = self._log_prior[:, None].astype("f4") - logarithms / replicates.temperature
            shares = np.exp(heights - (tops := heights.max(axis=0)), dtype="f4")
            shares /= (totals := shares.sum(axis=0))
            lacking = np.einsum("sr,sr->r", shares, shares)
            if done == rounds or lacking.max() < 1 / _LEAST_WORTH:
                break
            self.sampler.adapt(np.log((shares @ lacking**2).astype(float) + 1e-300))
            self.draw(ROUND)
            more = self._pool(replicates, self.sources[len(logarithms) :], self._found[-1])
            logarithms = np.vstack([logarithms, more.logarithms])
        masses = tops + np.log(totals)
        levels = replicates.temperature * (masses.mean() - masses)
        return replicates._replace(levels=levels), np.log(shares.sum(axis=1, dtype=float) + 1e-300)

    def likely(self, log_weights: LogWeights, count: int) -> np.ndarray:
        """The numbers of some candidates, in proportion to their weights."""
        return resampled(log_weights, count, self._rng)
