"""The figure of a misfit map: the least misfit at each value of a parameter, and of each pair."""

import itertools

import numpy as np
from jaxtyping import Float
from matplotlib.figure import Figure

from jaxsrc.output.figures._drawing import BLUE, RED, panels
from jaxsrc.output.figures._scardec import AXIS_LABELS
from jaxsrc.source import ACCEPTABLE

_PAIRS = list(itertools.combinations(range(4), 2))
_AT_A_TIME = 2**15
"""So many candidates stay in a core's own cache while they are put into cells."""


class LeastMisfits:
    """Gathers them shard by shard, at the nodes of a grid or, for a sample, in even cells."""

    def __init__(
        self,
        shape: tuple[int, ...],
        grid: dict[str, np.ndarray] | None,
        depth_range_km: tuple[float, float],
    ) -> None:
        self._cells = None
        if grid is None:
            bins = int(np.clip(shape[0] ** 0.25, 6, 60))
            low, high = np.array([(0, 360), (0, 90), (-180, 180), depth_range_km], "f4").T[
                ..., None
            ]
            self._low, self._per_unit = low, bins / np.maximum(high - low, 1e-6)
            self._cells = np.full([bins] * 4, np.inf, "f4")
            self._centres = list(low + (np.arange(bins) + 0.5) / self._per_unit)
        else:
            self._centres = list(grid.values())
        sizes = [centres.size for centres in self._centres]
        self._floors = {(i, j): np.full((sizes[j], sizes[i]), np.inf) for i, j in _PAIRS}

    def add(
        self,
        rows: slice,
        columns: Float[np.ndarray, "4 *shape"],
        misfit: Float[np.ndarray, "*shape"],
    ) -> None:
        """`rows` says where the shard lies along the map's first axis."""
        if self._cells is None:
            self._lower(rows, misfit)
            return
        bins = len(self._cells)
        for first in range(0, misfit.size, _AT_A_TIME):
            some = slice(first, first + _AT_A_TIME)
            places = ((columns[:, some] - self._low) * self._per_unit).astype(np.int32)
            a, b, c, d = np.minimum(places, bins - 1, out=places)
            np.minimum.at(self._cells.ravel(), ((a * bins + b) * bins + c) * bins + d, misfit[some])

    def _lower(self, rows: slice, misfit: Float[np.ndarray, "strike dip rake depth"]) -> None:
        for i, j in _PAIRS:
            floor = self._floors[i, j][:, rows if i == 0 else slice(None)]
            np.minimum(floor, misfit.min(axis=tuple({0, 1, 2, 3} - {i, j})).T, out=floor)

    def figure(self, least: float) -> Figure:
        if self._cells is not None:
            self._lower(slice(None), self._cells)
        centres, floors = self._centres, self._floors
        figure, axes = panels(9.5, 8.5, 4, 4, sharex="col")
        for i, j in _PAIRS:
            mesh = axes[4 * j + i].pcolormesh(
                centres[i],
                centres[j],
                floors[i, j] / least,
                vmin=1,
                vmax=5,
                cmap="viridis_r",
                rasterized=True,
            )
            axes[4 * j + i].set_ylabel(AXIS_LABELS[j] if i == 0 else "")
            axes[4 * i + j].set_axis_off()
        for i in range(4):
            axes[5 * i].plot(
                centres[i],
                floors[i, 3].min(axis=0) if i < 3 else floors[0, 3].min(axis=1),
                color=BLUE,
            )
            axes[5 * i].axhline(ACCEPTABLE * least, color=RED, linewidth=0.8)
            axes[5 * i].set_ylabel("Least misfit")
            axes[12 + i].set_xlabel(AXIS_LABELS[i])
        figure.colorbar(
            mesh,
            axes[3].inset_axes((0.3, 0, 0.1, 1)),
            label="Least misfit over the best",
            extend="max",
        )
        figure.suptitle(
            "The least misfit in each cell (red: 10 % above the best). Each mechanism appears "
            "twice, once for each plane."
        )
        return figure
