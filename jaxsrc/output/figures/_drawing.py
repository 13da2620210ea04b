"""What the figures share: style, beach balls and stacks of traces. pyplot is never used."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import matplotlib
import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from jaxsrc.source import tensor_matrix

INK, RED, BLUE, GREY, ORANGE = "#1a1a1a", "#c1272d", "#1f5fa8", "#9a9a9a", "#e08214"
_STYLE: Any = {
    "font.size": 8.5,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "savefig.dpi": 150,
    "text.hinting": "no_hinting",
}
_ROWS_PER_COLUMN = 25


@contextlib.contextmanager
def style() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE):
        yield


def write_png(figure: Figure, file: Path | IO[bytes]) -> None:
    """Unlike `savefig`, this does not draw the figure once more to lay it out."""
    figure.set_dpi(matplotlib.rcParams["savefig.dpi"])
    FigureCanvasAgg(figure).print_png(file, pil_kwargs={"compress_level": 3})


def panels(
    width_in: float,
    height_in: float,
    rows: int = 1,
    columns: int = 1,
    margins_in: tuple[float, float, float, float] | None = None,
    **options: Any,
) -> tuple[Figure, list[Axes]]:
    """Given left, bottom, right and top margins, no layout engine runs, which halves the time."""
    figure = Figure(figsize=(width_in, height_in), layout=None if margins_in else "constrained")
    if margins_in:
        left, bottom, right, top = np.divide(margins_in, (width_in, height_in) * 2)
        figure.subplots_adjust(left, bottom, 1 - right, 1 - top)
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def power_of_ten(value: float, unit: str) -> tuple[float, str]:
    """A scale for an axis that reaches `value`, and its label."""
    exponent = math.floor(math.log10(max(value, 1e-300)))
    return (
        10.0**exponent,
        f"10{str(exponent).translate(str.maketrans('-0123456789', '⁻⁰¹²³⁴⁵⁶⁷⁸⁹'))} {unit}",
    )


def lower_hemisphere() -> tuple[np.ndarray, np.ndarray, Float[np.ndarray, "3 azimuth radius"]]:
    """East and north in equal-area projection, and the ray that each of those points stands for."""
    radius, azimuth = np.meshgrid(np.linspace(0, 1, 50), np.linspace(0, 2 * np.pi, 145))
    down = 2 * np.arcsin(radius / np.sqrt(2))
    rays = np.stack([np.sin(down) * np.cos(azimuth), np.sin(down) * np.sin(azimuth), np.cos(down)])
    return radius * np.sin(azimuth), radius * np.cos(azimuth), rays


def beach_ball(axes: Axes, tensor: Sequence[float] | np.ndarray, colour: str = RED) -> None:
    """The lower hemisphere, with compressions in colour."""
    east, north, rays = lower_hemisphere()
    push = np.einsum("i...,ij,j...->...", rays, tensor_matrix(np.asarray(tensor)), rays)
    place = (east, north, push / np.abs(push).max())
    axes.contourf(*place, [-2, 0, 2], colors=["white", colour])
    axes.contour(*place, [0], colors=INK, linewidths=0.8)
    axes.add_patch(Circle((0, 0), 1, fill=False, color=INK, linewidth=1.2))
    axes.set(xlim=(-1.04, 1.04), ylim=(-1.04, 1.04), aspect="equal")
    axes.set_axis_off()


class Stack:
    """Traces one above another, in as many columns as keep them legible."""

    def __init__(self, x_label: str) -> None:
        self._x_label = x_label
        self._groups: dict[
            str, list[tuple[str, str, list[tuple[np.ndarray, np.ndarray, str]]]]
        ] = {}

    def add(
        self,
        group: str,
        label: str,
        note: str,
        *curves: tuple[Float[np.ndarray, " n"], Float[np.ndarray, " n"], str],
    ) -> None:
        """A row with its label, a note at the right, and curves of x, y in row heights, colour."""
        self._groups.setdefault(group, []).append((label, note, list(curves)))

    def draw(self, title: str, marks: Sequence[float] = ()) -> Figure:
        columns = []
        for group, rows in self._groups.items():
            size = math.ceil(len(rows) / math.ceil(len(rows) / _ROWS_PER_COLUMN))
            columns += [(group, rows[first : first + size]) for first in range(0, len(rows), size)]
        across = min(len(columns), 2 if len(columns) == 4 else 3)
        down, depth = math.ceil(len(columns) / across), max(len(rows) for _, rows in columns)
        row_in = float(np.clip(3.6 / depth, 0.36, 1.8))
        width, height = max(4.0 * across, 7), down * (row_in * depth + 1.0) + 0.3
        # Laid out by hand: a layout engine would measure every label twice.
        figure = Figure(figsize=(width, height))
        figure.suptitle(title, y=1 - 0.08 / height, fontsize=9.5)
        for number, (group, rows) in enumerate(columns):
            row, column = divmod(number, across)
            box = (
                column * width / across + 1.05,
                (down - 1 - row) * (row_in * depth + 1.0) + 0.55,
                width / across - 1.2,
                row_in * depth + 0.15,
            )
            axes = figure.add_axes(tuple(np.divide(box, (width, height) * 2)))
            lines, colours = [], []
            for level, (label, note, curves) in enumerate(rows):
                lines += [np.column_stack([x, y - level]) for x, y, _ in curves]
                colours += [colour for *_, colour in curves]
                text: dict[str, Any] = {
                    "transform": axes.get_yaxis_transform(),
                    "fontsize": 6.5,
                    "parse_math": False,
                }
                axes.text(
                    -0.01, -level, f"{label}\n{note}".strip(), ha="right", va="center", **text
                )
            axes.add_collection(LineCollection(lines, colors=colours, linewidths=0.9))
            for mark in marks:
                axes.axvline(mark, color=BLUE, linewidth=0.8, linestyle="--")
            axes.margins(x=0.01)
            axes.autoscale_view()
            axes.set(ylim=(0.3 - depth, 1.0), yticks=[], xlabel=self._x_label)
            axes.set_title(group, y=1, pad=2)
            axes.spines["left"].set_visible(False)
        return figure
