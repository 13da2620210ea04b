"""The candidates of a misfit map, in shards that can be computed in any order."""

import dataclasses
import functools
import hashlib
import math
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from jaxsrc.core import MisfitTable
from jaxsrc.methods.scardec._problem import batch_evaluator
from jaxsrc.settings import Freeing
from jaxsrc.solvers import Batched, SobolSequence
from jaxsrc.source import moment_magnitude

AXES = ("strike", "dip", "rake", "depth_km")
_LEAST_SHARD, _MOST_SHARD, _USUAL_SHARDS = 2**13, 2**20, 256
"""Each shard is a file, so a large map has large shards. A kill loses one at most."""


@dataclasses.dataclass(frozen=True)
class Candidates:
    """A regular grid, a Sobol sample that is uniform over orientations, or a posterior's draws."""

    wanted: int
    layout: str
    depth_range_km: tuple[float, float]
    seed: int
    tensor: str = Freeing.tensor

    @property
    def grid(self) -> dict[str, np.ndarray]:
        """The axes of a grid of at least `wanted` nodes, about as fine in each of the angles."""
        dips = max(round((self.wanted / 16) ** 0.25), 2)
        depths = max(math.ceil(self.wanted / (16 * dips**3)), 2)
        around = np.arange(4 * dips) * 90 / dips
        axes = [
            around,
            np.arange(1, dips + 1) * 90 / dips,
            around - 180,
            np.linspace(*self.depth_range_km, depths),
        ]
        return dict(zip(AXES, axes, strict=True))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.grid.values())) if self.layout == "grid" else (self.wanted,)

    @property
    def rows_per_shard(self) -> int:
        """Along the first axis of `shape`."""
        size = min(max(2 ** (self.wanted // _USUAL_SHARDS).bit_length(), _LEAST_SHARD), _MOST_SHARD)
        return max(size // math.prod(self.shape[1:]), 1)

    @property
    def shards(self) -> int:
        return math.ceil(self.shape[0] / self.rows_per_shard)

    def rows(self, shard: int) -> slice:
        return slice(
            shard * self.rows_per_shard, min((shard + 1) * self.rows_per_shard, self.shape[0])
        )

    @functools.cached_property
    def _sequence(self) -> SobolSequence:
        return SobolSequence(len(AXES), self.seed, self.wanted, self.rows_per_shard)

    def columns(self, shard: int) -> Float[np.ndarray, "4 *shape"]:
        """Strike, dip, rake and depth of a shard's candidates, in float32."""
        rows = self.rows(shard)
        if self.layout == "grid":
            first, *others = (axis.astype("f4") for axis in self.grid.values())
            return np.array(np.meshgrid(first[rows], *others, indexing="ij", copy=False))
        columns = self._sequence.block(shard)[:, : rows.stop - rows.start]
        low, high = self.depth_range_km
        np.arccos(columns[1], out=columns[1])
        columns *= np.array([[360], [180 / np.pi], [360], [high - low]], "f4")
        columns[2:] += np.array([[-180], [low]], "f4")
        return columns


def evaluate_shard(
    problem: MisfitTable | Batched, candidates: Candidates, shard: int
) -> Float[np.ndarray, "2 *shape"]:
    """Misfit and Mw, from a table or from its `batch_evaluator`."""
    evaluate = problem if isinstance(problem, Batched) else batch_evaluator(problem)
    columns = candidates.columns(shard)
    misfit, moment = evaluate(columns.reshape(4, -1).T, lambda fit: (fit.misfit, fit.moment_nm))
    return np.array([misfit, moment_magnitude(moment)], "f4").reshape(2, *columns.shape[1:])


def fingerprint(problem: Any, candidates: Candidates) -> str:
    """Changes with anything that would change the map."""
    digest = hashlib.sha256(repr(candidates).encode())
    for leaf in jax.tree.leaves(problem):
        digest.update(np.asarray(leaf).tobytes())
    return digest.hexdigest()
