"""What the shards of a map become in its file, its summary and its figure, in flat memory."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from jaxtyping import Float
from matplotlib.figure import Figure
from scipy import special

from jaxsrc.keys import MapSummary
from jaxsrc.output.figures import LeastMisfits, marginals
from jaxsrc.source import (
    ACCEPTABLE,
    LUNE,
    central_source,
    intervals,
    modes_of,
    nearest_equivalent_plane,
    shallower_plane,
    unwrap_sources,
)

_AXES = ("strike", "dip", "rake", "depth_km")
_UNITS = dict.fromkeys((*_AXES[:3], *LUNE), "degrees")
_UNITS |= {"depth_km": "km", "north_km": "km", "east_km": "km", "delay_s": "s"}
_DRAWS = (1000, 20_000)
"""The fewest and the most samples of equal weight. Between these, half the effective number."""

Shards = Callable[[int], Float[np.ndarray, "variable *shape"]]


class Layout(Protocol):
    """Which candidates a map holds, cut into shards along its first axis."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def shards(self) -> int: ...
    @property
    def grid(self) -> dict[str, np.ndarray]: ...
    @property
    def depth_range_km(self) -> tuple[float, float]: ...
    def rows(self, shard: int) -> slice: ...
    def columns(self, shard: int) -> Float[np.ndarray, "4 *shape"]: ...


def _declare(group: Any, name: str, dimensions: tuple[str, ...], **options: Any) -> Any:
    variable = group.create_variable(name, dimensions, **{"dtype": "f4"} | options)
    if name in _UNITS:
        variable.attrs["units"] = _UNITS[name]
    return variable


def _declare_candidates(file: Any, count: int, values: tuple[str, ...]) -> None:
    file.dimensions = {"candidate": count}
    for name in _AXES:
        _declare(file, name, ("candidate",))
    for name in values:
        _declare(file, name, ("candidate",)).attrs["coordinates"] = " ".join(_AXES)


def write_misfits(layout: Layout, file: Any, load: Shards) -> tuple[MapSummary, Figure]:
    """For a sample or a grid, whose shards hold each candidate's misfit and Mw."""
    gridded = len(layout.shape) > 1
    if gridded:
        file.dimensions = dict(zip(_AXES, layout.shape, strict=True))
        for name, values in layout.grid.items():
            _declare(file, name, (name,), data=values)
        for name in ("misfit", "mw"):
            _declare(file, name, _AXES)
    else:
        _declare_candidates(file, layout.shape[0], ("misfit", "mw"))
    best = min(range(layout.shards), key=lambda shard: load(shard)[0].min())
    near = _AcceptableSources(layout.columns(best), *load(best))
    floors = LeastMisfits(layout.shape, layout.grid if gridded else None, layout.depth_range_km)
    for shard in range(layout.shards):
        rows, columns, (misfit, mw) = layout.rows(shard), layout.columns(shard), load(shard)
        file["misfit"][rows], file["mw"][rows] = misfit, mw
        for name, column in zip(() if gridded else _AXES, columns, strict=False):
            file[name][rows] = column
        near.add(columns, misfit, mw)
        floors.add(rows, columns, misfit)
    summary = near.summary(math.prod(layout.shape))
    return summary, floors.figure(summary["best"]["misfit"])


class DrawnShard(NamedTuple):
    """The rows of a shard that was drawn for a posterior, with the source's columns last."""

    misfit: Float[np.ndarray, " candidate"]
    fitted_mw: Float[np.ndarray, " candidate"]
    log_posterior: Float[np.ndarray, " candidate"]
    log_weight: Float[np.ndarray, " candidate"]
    columns: Float[np.ndarray, "column candidate"]

    @classmethod
    def of(cls, values: Float[np.ndarray, "variable candidate"]) -> "DrawnShard":
        return cls(*values[:4], values[4:])  # type: ignore[call-arg]


def _equal_samples(
    shards: int, load: Shards
) -> tuple[Float[np.ndarray, "draw column"], float, float]:
    """By systematic resampling. Also the logarithm of the weights' sum, and their worth."""
    sums = [
        [
            special.logsumexp(power * DrawnShard.of(load(n)).log_weight.astype(float))
            for power in (1, 2)
        ]
        for n in range(shards)
    ]
    total, squares = special.logsumexp(sums, axis=0)
    effective, taken, before = float(np.exp(2 * total - squares)), [], 0.5
    count = int(np.clip(effective / 2, *_DRAWS))
    for shard in map(DrawnShard.of, map(load, range(shards))):
        upto = before + count * np.exp(shard.log_weight.astype(float) - total).cumsum()
        times = np.diff(np.floor(upto), prepend=np.floor(before)).astype(int)
        taken.append(np.repeat(shard.columns.T, times, axis=0))
        before = upto[-1]
    return np.random.default_rng(0).permutation(np.vstack(taken).astype(float)), total, effective


def write_posterior(
    layout: Layout, names: tuple[str, ...], file: Any, load: Shards
) -> tuple[MapSummary, Figure]:
    """The candidates with their weights, and samples in the group that ArviZ reads."""
    samples, total, effective = _equal_samples(layout.shards, load)
    plane = central_source(samples)[:3]
    samples, values = unwrap_sources(samples, plane), DrawnShard._fields[:3]
    _declare_candidates(file, layout.shape[0], (*names[4:], *values))
    _declare(file, "weight", ("candidate",), dtype="f8").attrs["coordinates"] = " ".join(_AXES)
    best = DrawnShard.of(min(map(load, range(layout.shards)), key=lambda one: one[0].min()))
    near = _AcceptableSources(best.columns[:4], best.misfit, best.fitted_mw)
    for number in range(layout.shards):
        rows, shard = layout.rows(number), DrawnShard.of(load(number))
        columns = unwrap_sources(shard.columns.T, plane).T
        # The prior goes as the sine of the dip, which is that of the plane given.
        sines = np.abs(np.sin(np.radians([columns[1], shard.columns[1]]))) + 1e-9
        shard = shard._replace(log_posterior=shard.log_posterior + np.log(sines[0] / sines[1]))
        for name, column in zip((*names, *values), (*columns, *shard[:3]), strict=True):
            file[name][rows] = column
        file["weight"][rows] = np.exp(shard.log_weight.astype(float) - total)
        near.add(shard.columns[:4], shard.misfit, shard.fitted_mw)

    group = file.create_group("posterior")
    group.dimensions = {"chain": 1, "draw": len(samples)}
    for name, size in (("chain", 1), ("draw", len(samples))):
        _declare(group, name, (name,), dtype="i8", data=np.arange(size))
    for name, column in zip(names, samples.T, strict=True):
        _declare(group, name, ("chain", "draw"), data=column[None])
    summary = near.summary(layout.shape[0])
    summary["effective_samples"], summary["modes"] = effective, modes_of(samples)
    summary["intervals"] = intervals(
        samples[:, :5], **dict(zip(names[5:], samples.T[5:], strict=True))
    )
    return summary, marginals(samples, names, summary)


class _AcceptableSources:
    """The number and the ranges of the candidates within 10 % of the least misfit."""

    def __init__(self, columns: np.ndarray, misfit: np.ndarray, mws: np.ndarray) -> None:
        """From the shard that holds the least."""
        best = misfit.argmin()
        source, mw, least = columns.reshape(4, -1)[:, best], mws.flat[best], misfit.flat[best]
        self._plane, self._least = shallower_plane(source[:3]), least
        self._best = (*self._plane, source[3], mw, least)
        self._low, self._high, self._count = np.full(5, np.inf), np.full(5, -np.inf), 0

    def add(self, columns: np.ndarray, misfit: np.ndarray, mw: np.ndarray) -> None:
        if (near := np.flatnonzero(misfit <= ACCEPTABLE * self._least)).size:
            sources = columns.reshape(4, -1)[:, near].T.astype(float)
            planes = nearest_equivalent_plane(sources[:, :3], self._plane)
            rows = np.column_stack([planes, sources[:, 3], mw.flat[near]])
            self._low = np.minimum(self._low, rows.min(axis=0))
            self._high = np.maximum(self._high, rows.max(axis=0))
            self._count += near.size

    def summary(self, candidates: int) -> MapSummary:
        names, spans = (*_AXES, "mw"), np.column_stack([self._low, self._high]).tolist()
        return {
            "candidates": candidates,
            "best": dict(zip((*names, "misfit"), map(float, self._best), strict=True)),
            "acceptable": self._count,
            "within_10_percent": dict(zip(names, spans, strict=True)),
        }
