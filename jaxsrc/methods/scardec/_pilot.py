"""The first rounds of sampling, which are weighed anew as SCARDEC's likelihood takes shape."""

import numpy as np
from jaxtyping import Float

from jaxsrc.methods.scardec._likelihood import Pooled, Replicates, pooled_rows, pooling
from jaxsrc.methods.scardec._search import Scores, SearchResult, scores
from jaxsrc.posterior import AFTER_DEPTH, Space, first_proposal
from jaxsrc.solvers import ImportanceSampler, islands, resampled

_FIRST_HEAT = 2.0
"""The search has crowded around its minima, so its points are weighed at a higher temperature."""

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
        rows = np.pad(searched.ensemble.points.astype(float), ((0, 0), (0, 1)))
        heights = self._heights(searched.ensemble.values) / _FIRST_HEAT
        self.sampler = ImportanceSampler(first_proposal(space, rows, heights, rng), rng)
        self._found: list[Scores] = []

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

    def pooled(self, replicates: Replicates) -> Pooled:
        rows = pooled_rows(self.sources, self.scores.residual, self.scores.dissimilarity)
        found: Pooled = pooling(replicates, self._searched.table)(rows)
        return found

    def levelled(self, replicates: Replicates) -> tuple[Replicates, LogWeights]:
        """With the levels at which each holds the same share, and the weights that they give."""
        logarithms = self.pooled(replicates).logarithms
        heights = self._log_prior[:, None] - logarithms / replicates.temperature
        shares = np.exp(heights - (tops := heights.max(axis=0)))
        masses = tops + np.log(totals := shares.sum(axis=0))
        levels = replicates.temperature * (masses.mean() - masses)
        return replicates._replace(levels=levels), np.log(shares @ (1 / totals) + 1e-300)

    def likely(self, log_weights: LogWeights, count: int) -> np.ndarray:
        """The numbers of some candidates, in proportion to their weights."""
        return resampled(log_weights, count, self._rng)
