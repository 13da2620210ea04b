"""Subevents in order of time, then refitted together (Lundgren et al. 1988, sections 2 and 3)."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import Float
from scipy import ndimage, signal

from jaxsrc.bodywaves import timing_errors_s
from jaxsrc.calibration import Calibration
from jaxsrc.core import fit_station_terms
from jaxsrc.foundations import working_on
from jaxsrc.keys import SubeventDetails
from jaxsrc.methods.subevents._objective import (
    MOST_SHIFT,
    ChainFit,
    ChainTable,
    Subevent,
    joint_design,
    owners,
    trials,
)
from jaxsrc.rupture import FASTEST_KM_S
from jaxsrc.solvers import BLOCK, islands, neighbourhood_search
from jaxsrc.source import moment_tensor, standard_plane, tensor_matrix, wrap_degrees

_MOST_CUTS_TRIED = 4
_REFIT_ROUNDS = 4
_LEAST_FOR_PLACES = 10
"""Traces. With fewer, a place trades with depth and time."""
_PLACES = np.linspace(-1, 1, 11)

Chain = list[Subevent]
_BOX = (45, 30, 45, 8, 0.01, 0.01)
"""Half widths of a search for one subevent's angles and depth. Its place is held."""
_SETTLED = 0.99
"""A round that leaves this share of the misfit is the last."""
_LEAST_PROMINENCE = 0.05
"""So that the ripple of a function is not taken for pulses."""


@dataclasses.dataclass(frozen=True)
class ChainSearch:
    table: ChainTable
    deconvolution: str
    vary: str
    depth_range_km: tuple[float, float]
    step_s: float
    calibration: Calibration
    seed: int

    def fit(self, chain: Sequence[Subevent]) -> ChainFit:
        found = trials(self.table, self.deconvolution, chain, 0)(chain[0].source[None])
        return jax.tree.map(lambda leaf: leaf[0], found)

    def curve(
        self, chain: Chain, index: int, axis: int
    ) -> tuple[Float[np.ndarray, "source 6"], ChainFit]:
        """One subevent's rake (axis 2) or depth (axis 3) scanned over its whole range."""
        sources = np.tile(chain[index].source, (BLOCK, 1))
        around = np.sort(wrap_degrees(sources[0, 2] + np.arange(BLOCK) * 360 / BLOCK))
        sources[:, axis] = around if axis == 2 else np.linspace(*self.depth_range_km, BLOCK)
        return sources, trials(self.table, self.deconvolution, chain, index)(sources)

    def improve_subevent(self, chain: Chain, index: int, angles: bool = True) -> Chain:
        """Depth first, as it is the more robust, then the mechanism, and then the place."""
        for axis in (3, 2) if angles and self.vary != "none" else (3,):
            sources, found = self.curve(chain, index, axis)
            chain = _replace_subevent(chain, index, source=sources[found.score.argmin()])
        if angles and self.vary == "all":
            evaluate, source = (
                trials(self.table, self.deconvolution, chain, index),
                chain[index].source,
            )
            box = source[:, None] + np.outer(_BOX, [-1, 1])
            box[3] = np.clip(box[3], *self.depth_range_km)
            with working_on(f"Subevent {index + 1} of {len(chain)}"):
                ensemble = neighbourhood_search(
                    lambda x: evaluate.block(x).score,
                    box,
                    seed=self.seed,
                    explore=1,
                    generations=5,
                    cells=8,
                    islands=islands(),
                )
            if ensemble.values.min() < found.score.min():
                chain = _replace_subevent(
                    chain,
                    index,
                    source=np.append(
                        standard_plane(ensemble.best[:3]), [ensemble.best[3], *source[4:]]
                    ),
                )
        return self._locate_subevent(chain, index) if angles and self.has_places else chain

    @property
    def has_places(self) -> bool:
        return bool(np.count_nonzero(self.table.shares) >= _LEAST_FOR_PLACES)

    def _locate_subevent(self, chain: Chain, index: int) -> Chain:
        """On a grid over all that a rupture could have reached by then, and a finer one."""
        function = (
            np.maximum(self.fit(chain).function, 0) * (owners(self.table, chain) == index) + 1e-9
        )
        elapsed_s = self.step_s * np.average(np.arange(function.size), weights=function)
        farthest_km = MOST_SHIFT / 1.5 / np.linalg.norm(self.table.slowness, axis=-1).max()
        reach_km = min(FASTEST_KM_S * elapsed_s, farthest_km)
        grid = np.reshape(np.meshgrid(_PLACES, _PLACES), (2, -1)).T * reach_km
        evaluate, source = trials(self.table, self.deconvolution, chain, index), chain[index].source
        for places in (grid - source[4:], grid / 4)[int(source[4:].any()) :]:
            sources = source + np.pad(np.vstack([places, [0, 0]]), ((0, 0), (4, 0)))
            scores = np.where(
                np.hypot(*sources[:, 4:].T) <= reach_km, evaluate(sources).score, np.inf
            )
            source = sources[scores.argmin() if np.isfinite(scores.min()) else -1]
        return _replace_subevent(chain, index, source=source)

    def with_delays(self, chain: Chain) -> "ChainSearch":
        """With each station's delay, less the part that moving every source would explain."""
        if not self.has_places:
            return self
        table, function = jax.device_get(self.table), self.fit(chain).function
        predicted = np.tensordot(function, joint_design(self.table, chain), 1)
        reach, used = timing_errors_s(table.is_sh) / self.step_s, table.shares > 0
        terms = fit_station_terms(
            table.data.T, predicted.T, 1, window=table.window.T, reach_s=reach
        )
        delays = table.delays + terms.delay
        pattern = np.column_stack([np.ones(used.size), table.slowness[0], table.is_sh])
        weights = np.linalg.lstsq(pattern[used], delays[used])[0]
        delays = jax.device_put((delays - pattern[:, :3] @ weights[:3]).astype(table.delays.dtype))
        return dataclasses.replace(self, table=self.table._replace(delays=delays))

    def refit(self, chain: Chain, move_cuts: bool) -> Chain:
        """Every source and every cut in turn, with all moment rates free, until nothing gains."""
        least = np.inf
        for _ in range(_REFIT_ROUNDS):
            for index in reversed(range(len(chain))):
                chain = self.improve_subevent(chain, index)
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
                        (_replace_subevent(chain, index, first=first) for first in firsts),
                        key=lambda c: self.fit(c).misfit,
                    )
            last, least = least, float(self.fit(chain).misfit)
            if least > _SETTLED * last:
                break
        return chain

    def cuts(self, chain: Chain) -> Iterator[tuple[int, bool]]:
        """The troughs inside a subevent, deepest first, and whether each parts two pulses."""
        rate = ndimage.gaussian_filter1d(
            np.maximum(self.fit(chain).function, 0),
            self.calibration.subevent_smoothing,
            mode="constant",
        )
        peaks = signal.find_peaks(np.pad(rate, 1), prominence=_LEAST_PROMINENCE * rate.max())[0] - 1
        owner, troughs, known = owners(self.table, chain), [], self.calibration
        for left, right in itertools.pairwise(peaks):
            if owner[left] == owner[right]:
                at, lower = left + rate[left:right].argmin(), rate[[left, right]].min()
                apart = rate[at] < known.subevent_trough * lower
                apart &= lower > known.subevent_least_pulse * rate.max()
                troughs.append((rate[at] - lower, int(at + 1), bool(apart)))
        yield from (trough[1:] for trough in sorted(troughs)[:_MOST_CUTS_TRIED])

    def is_significant(self, before: ChainFit, chain: Chain, samples: float) -> bool:
        """By the Bayesian information criterion, and by margins that model error does not reach."""
        after, known = self.fit(chain), self.calibration
        parameters = {"none": 2, "rake": 3, "all": 5}[self.vary] + 2 * self.has_places
        left = max(float(after.misfit), 1e-6) / max(float(before.misfit), 1e-6)
        return bool(
            before.misfit - after.misfit
            > known.subevent_least_gain * (before.misfit + known.least_residual)
            and -samples * np.log(left) > parameters * np.log(samples)
            and self._are_plausible(chain)
        )

    def _are_plausible(self, chain: Chain) -> bool:
        moments = np.bincount(owners(self.table, chain), self.fit(chain).function)
        tensors = tensor_matrix(moment_tensor([part.source[:3] for part in chain])).reshape(-1, 9)
        return bool(
            # An echo of the opposite sign would else pass for slip the other way.
            (tensors @ tensors[moments.argmax()]).min() > 0
            and moments.min() > self.calibration.subevent_least_moment * moments.sum()
        )

    def grow(self, chain: Chain, most: int, noise: float, samples: float) -> tuple[Chain, str]:
        """Cut off one pulse after another. Also says why it stopped."""
        while len(chain) < most:
            before = self.fit(chain)
            if before.misfit <= noise:
                return chain, "the residual is at the noise level"
            for cut, apart in self.cuts(chain):
                owner = owners(self.table, chain)[cut]
                parts = [
                    *chain[: owner + 1],
                    Subevent(cut, chain[owner].source),
                    *chain[owner + 1 :],
                ]
                longer = self.refit(parts, move_cuts=not apart)
                if apart or self.is_significant(before, longer, samples):
                    chain = longer
                    break
            else:
                return chain, "a further subevent does not earn its parameters"
        return chain, "--max-subevents was reached"

    def from_patches(self, single: Chain, patches: list[SubeventDetails], first_s: float) -> Chain:
        """One subevent at each patch of a finite fault, if each keeps its moment and they gain.

        The function's first sample is at `first_s`. Patches that overlap in time leave no trough
        in it, and a free place is too weakly held to be found from afar.
        """
        middles_s = [
            np.average(
                [one["time_s"], other["time_s"]], weights=[other["duration_s"], one["duration_s"]]
            )
            for one, other in itertools.pairwise(patches)
        ]
        firsts = [0, *(round((time_s - first_s) / self.step_s) for time_s in middles_s)]
        if len(patches) < 2 or np.diff([*firsts, self.table.allowed.sum()]).min() < 1:
            return single
        chain = [
            Subevent(first, np.append(single[0].source[:4], [part["north_km"], part["east_km"]]))
            for first, part in zip(firsts, patches, strict=True)
        ]
        chain = self.refit(chain, move_cuts=False)
        gains = self.fit(chain).misfit < self.fit(single).misfit
        return chain if gains and self._are_plausible(chain) else single


def _replace_subevent(chain: Chain, index: int, **changes: Any) -> Chain:
    return [
        part._replace(**changes) if number == index else part for number, part in enumerate(chain)
    ]
