"""Subevents in order of time, then refitted together (Lundgren et al. 1988, sections 2 and 3)."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import Float
from scipy import ndimage, signal

from jaxsrc.solvers._batching import BLOCK
from jaxsrc.solvers._neighbourhood import neighbourhood_search
from jaxsrc.source._mechanism import standard_plane, wrap_degrees
from jaxsrc.subevents._objective import Subevent, Table, Trial, owners, trials

_LEAST_GAIN = 0.1
"""The share of what is unexplained that one more subevent must explain."""
_LEAST_MISFIT_DROP = 0.005
_LEAST_MOMENT_SHARE = 0.05
_MOST_CUTS_TRIED = 4
_REFIT_ROUNDS = 4

Chain = list[Subevent]


@dataclasses.dataclass(frozen=True)
class Search:
    table: Table
    deconvolution: str
    vary: str
    depth_range_km: tuple[float, float]
    seed: int

    def fit(self, chain: Sequence[Subevent]) -> Trial:
        found = trials(self.table, self.deconvolution, chain, 0)(chain[0].source[None])
        return jax.tree.map(lambda leaf: leaf[0], found)

    def curve(
        self, chain: Chain, index: int, axis: int
    ) -> tuple[Float[np.ndarray, "source 4"], Trial]:
        """One subevent's rake (axis 2) or depth (axis 3) scanned over its whole range."""
        sources = np.tile(chain[index].source, (BLOCK, 1))
        around = np.sort(wrap_degrees(sources[0, 2] + np.arange(BLOCK) * 360 / BLOCK))
        sources[:, axis] = around if axis == 2 else np.linspace(*self.depth_range_km, BLOCK)
        return sources, trials(self.table, self.deconvolution, chain, index)(sources)

    def improved(self, chain: Chain, index: int, angles: bool = True) -> Chain:
        """Depth first, as it is the more robust, and then the mechanism."""
        for axis in (3, 2) if angles and self.vary != "none" else (3,):
            sources, found = self.curve(chain, index, axis)
            chain = _replaced(chain, index, source=sources[found.score.argmin()])
        if angles and self.vary == "all":
            evaluate, source = (
                trials(self.table, self.deconvolution, chain, index),
                chain[index].source,
            )
            box = source[:, None] + np.outer([45, 30, 45, 8], [-1, 1])
            box[3] = np.clip(box[3], *self.depth_range_km)
            ensemble = neighbourhood_search(
                lambda x: evaluate.block(x).score,
                box,
                seed=self.seed,
                explore=1,
                generations=5,
                cells=8,
            )
            if ensemble.values.min() < found.score.min():
                chain = _replaced(
                    chain,
                    index,
                    source=np.append(standard_plane(ensemble.best[:3]), ensemble.best[3]),
                )
        return chain

    def refit(self, chain: Chain, move_cuts: bool) -> Chain:
        """Every source and every cut in turn, with all moment rates free, until nothing gains.

        One wrong depth can mislead the search for the next, so both orders are tried.
        """
        orders = {tuple(range(len(chain)))[::step] for step in (1, -1)}
        found = [self._refit(chain, order, move_cuts) for order in sorted(orders)]
        return min(found, key=lambda one: self.fit(one).score)

    def _refit(self, chain: Chain, order: Sequence[int], move_cuts: bool) -> Chain:
        least = np.inf
        for _ in range(_REFIT_ROUNDS):
            for index in order:
                chain = self.improved(chain, index)
                if move_cuts and index:
                    end = (
                        chain[index + 1].first
                        if index + 1 < len(chain)
                        else int(self.table.allowed.sum())
                    )
                    firsts = range(
                        max(chain[index].first - 3, chain[index - 1].first + 1),
                        min(chain[index].first + 4, end),
                    )
                    chain = min(
                        (_replaced(chain, index, first=first) for first in firsts),
                        key=lambda c: self.fit(c).misfit,
                    )
            last, least = least, float(self.fit(chain).misfit)
            if least > 0.99 * last:
                break
        return chain

    def cuts(self, chain: Chain) -> Iterator[int]:
        """The troughs after each pulse of the last subevent's function, earliest first."""
        rate = ndimage.gaussian_filter1d(
            np.maximum(self.fit(chain).function, 0), 0.6, mode="constant"
        )
        first = chain[-1].first
        peaks = (
            signal.find_peaks(np.pad(rate[first:], 1), prominence=0.05 * rate.max())[0] + first - 1
        )
        for left, right in list(zip(peaks, peaks[1:], strict=False))[:_MOST_CUTS_TRIED]:
            yield int(left + rate[left:right].argmin() + 1)

    def earns_its_parameters(self, before: Trial, chain: Chain, samples: float) -> bool:
        """By the Bayesian information criterion, and by margins that model error does not reach."""
        after = self.fit(chain)
        moments = np.bincount(owners(self.table, chain), after.function)
        parameters = {"none": 2, "rake": 3, "all": 5}[self.vary]
        left = max(float(after.misfit), 1e-6) / max(float(before.misfit), 1e-6)
        return bool(
            left < 1 - _LEAST_GAIN
            and before.misfit - after.misfit > _LEAST_MISFIT_DROP
            and -samples * np.log(left) > parameters * np.log(samples)
            and moments.min() > _LEAST_MOMENT_SHARE * moments.sum()
        )

    def grow(self, chain: Chain, most: int, noise: float, samples: float) -> tuple[Chain, str]:
        """Cut off one pulse after another. Also says why it stopped."""
        while len(chain) < most:
            before = self.fit(chain)
            if before.misfit <= noise:
                return chain, "the residual is at the noise level"
            for cut in self.cuts(chain):
                longer = self.refit([*chain, Subevent(cut, chain[-1].source)], move_cuts=True)
                if self.earns_its_parameters(before, longer, samples):
                    chain = longer
                    break
            else:
                return chain, "a further subevent does not earn its parameters"
        return chain, "--max-subevents was reached"


def _replaced(chain: Chain, index: int, **changes: Any) -> Chain:
    return [
        part._replace(**changes) if number == index else part for number, part in enumerate(chain)
    ]
