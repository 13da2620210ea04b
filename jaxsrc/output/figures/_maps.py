"""What maps share: land, and labels that keep clear of each other."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from jaxsrc.earth import is_ocean

LAND, _COAST = "#ece7da", "#b3ab96"
_SIDES = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)])
_GAPS_PT = (2.5, 8.0, 14.0, 22.0, 32.0)
_MARK_PT = 2.0
"""Half the width that each marker keeps free."""


def draw_land(
    axes: Axes,
    x: Float[np.ndarray, "row column"],
    y: Float[np.ndarray, "row column"],
    latitude: Float[np.ndarray, "row column"],
    longitude: Float[np.ndarray, "row column"],
    filled: bool = True,
) -> None:
    """Coastlines, given where on the Earth each node of a grid in the axes lies."""
    land = 1.0 - is_ocean(latitude, longitude)
    # Averaged with its neighbours, the mask loses its stairs.
    padded = np.pad(land, 1, mode="edge")
    land = (
        2 * land + padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]
    ) / 6
    if filled and land.max() > 0.45:
        axes.contourf(x, y, land, [0.45, 2], colors=LAND, zorder=0)
    if land.min() < 0.45 < land.max():
        colour, width = (_COAST, 0.4) if filled else ("white", 0.9)
        axes.contour(x, y, land, [0.45], colors=colour, linewidths=width, zorder=1.2)


def place_labels(
    axes: Axes, texts: Sequence[str], places: Float[np.ndarray, "label 2"], size_pt: float
) -> int:
    """Each in the nearest free place, with a line if that is far. Returns how many found none.

    The axes must already have their limits and their place in the figure.
    """
    axes.apply_aspect()
    anchors = axes.transData.transform(places) * 72 / axes.figure.dpi
    font, unplaced = FontProperties(size=size_pt), 0
    centres, halves = list(anchors), [np.full(2, _MARK_PT)] * len(anchors)
    for text, place, anchor in zip(texts, places, anchors, strict=True):
        width = text_to_path.get_text_width_height_descent(text, font, False)[0]
        half = np.array([1.05 * width + 1, 1.25 * size_pt]) / 2
        offsets = np.vstack([_SIDES * (half + gap) for gap in _GAPS_PT])
        clear = np.abs((anchor + offsets)[:, None] - np.array(centres)) >= half + np.array(halves)
        free = np.flatnonzero(clear.any(axis=2).all(axis=1))
        if not free.size:
            unplaced += 1
            continue
        line = {"arrowstyle": "-", "linewidth": 0.3, "color": "0.4", "shrinkA": 0, "shrinkB": 1}
        axes.annotate(
            text,
            tuple(place),
            tuple(offsets[free[0]]),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=size_pt,
            parse_math=False,
            arrowprops=line if free[0] >= len(_SIDES) else None,
        )
        centres.append(anchor + offsets[free[0]])
        halves.append(half)
    return unplaced


def spread_out(heights: Float[np.ndarray, " label"], gap: float) -> Float[np.ndarray, " label"]:
    """In the same order, at least `gap` apart, and moved little."""
    order, steps = np.argsort(heights), gap * np.arange(len(heights))
    rest = heights[order] - steps
    # Between the least that pushes only upward and the greatest that pushes only downward.
    middle = (np.maximum.accumulate(rest) + np.minimum.accumulate(rest[::-1])[::-1]) / 2
    return np.asarray((middle + steps)[np.argsort(order)])
