"""Figures of a posterior: its marginals and pairs, its beach ball, and the lune."""

import itertools
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from scipy import ndimage

from jaxsrc.keys import MapSummary
from jaxsrc.output.figures._drawing import (
    BLUE,
    GREY,
    INK,
    RED,
    beach_ball,
    lower_hemisphere,
    panels,
)
from jaxsrc.output.figures._scardec import AXIS_LABELS
from jaxsrc.results import Result
from jaxsrc.source import LUNE, lune_tensor, tensor_matrix

_LABELS = (*AXIS_LABELS, "Mw")
_BINS, _SHOWN = 48, 800
_CORNERS = {"Explosion": (0, 90), "Implosion": (0, -90), "CLVD": (-30, 0), "CLVD ": (30, 0)}


def _spread_ball(axes: Axes, tensors: Float[np.ndarray, "sample 6"]) -> None:
    """The shade is the share of the samples that compress each direction."""
    east, north, rays = lower_hemisphere()
    pushes = np.einsum("i...,sij,j...->s...", rays, tensor_matrix(tensors), rays, optimize=True)
    beach_ball(axes, tensors.mean(axis=0), "white")
    shades = LinearSegmentedColormap.from_list("", ["white", RED])
    axes.contourf(
        east, north, (pushes > 0).mean(axis=0), np.linspace(-0.025, 1.025, 22), cmap=shades
    )


def _on_lune(longitude_deg: np.ndarray, latitude_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Hammer's projection, which keeps areas."""
    half, latitude = np.radians(longitude_deg) / 2, np.radians(latitude_deg)
    scale = np.sqrt(2 / (1 + np.cos(latitude) * np.cos(half)))
    return 2 * scale * np.cos(latitude) * np.sin(half), scale * np.sin(latitude)


def _lune(axes: Axes, samples: Float[np.ndarray, "sample some"]) -> None:
    """Deviatoric samples all lie on the equator, so their histogram stands on it."""
    along = np.linspace(-1, 1, 61)
    for step in (-30, 0, 30):
        axes.plot(*_on_lune(step + 0 * along, 90 * along), color=INK if step else GREY, lw=0.7)
    for step in range(-60, 61, 30):
        axes.plot(*_on_lune(30 * along, step + 0 * along), color=GREY, lw=0.5)
    if samples.shape[1] > 1:
        axes.plot(*_on_lune(*samples[:_SHOWN].T), ".", color=RED, markersize=2, alpha=0.5)
    else:
        counts, edges = np.histogram(samples, 30, (-30, 30))
        axes.stairs(
            0.4 * counts / counts.max(), _on_lune(edges, 0 * edges)[0], fill=True, color=RED
        )
    axes.plot(0, 0, "+", color=INK)
    for name, place in _CORNERS.items():
        x, y = _on_lune(*np.array(place))
        axes.text(1.45 * x, 1.08 * y, name, ha="center", va="center", fontsize=7)
    axes.set(aspect="equal", xlim=(-1, 1), ylim=(-1.62, 1.62))
    axes.set_axis_off()


def lune(result: Result) -> Figure:
    figure, (left, right) = panels(6.2, 4.0, columns=2)
    places = result.arrays["lune_samples"]
    _lune(left, places)
    left.set_title("The cross is a double couple")
    _spread_ball(right, lune_tensor(result.arrays["samples"][:_SHOWN, :3], places[:_SHOWN]))
    return figure


def _regions(axes: Axes, pair: Float[np.ndarray, "sample 2"], ranges: np.ndarray) -> None:
    """The least areas that hold 95 % and 68 % of all the samples."""
    counts, *edges = np.histogram2d(*pair.T, _BINS, ranges)  # type: ignore[call-overload]
    shares = ndimage.gaussian_filter(counts, 1.0) / len(pair)
    ordered = np.sort(shares, axis=None)[::-1]
    outer, inner = np.interp([0.95, 0.68], ordered.cumsum(), ordered)
    middles = [(one[1:] + one[:-1]) / 2 for one in edges]
    axes.contourf(*middles, shares.T, [outer + 1e-12, inner + 2e-12, 2], colors=["#b9cfe8", BLUE])


def marginals(
    samples: Float[np.ndarray, "sample column"], names: Sequence[str], summary: MapSummary
) -> Figure:
    """The samples must lie on one nodal plane. Each axis reaches past its 95 % interval."""
    spans = np.array([summary["intervals"]["95"][name] for name in names[:5]])
    ranges = spans + np.outer(np.ptp(spans, axis=1) + 1e-3, [-0.35, 0.35])
    figure, grid = panels(9.5, 9.0, 5, 5, (0.7, 0.55, 0.15, 0.55))
    for i, j in itertools.product(range(5), repeat=2):
        axes = grid[5 * j + i]
        if i > j:
            axes.remove()
            continue
        if i == j:
            axes.stairs(*np.histogram(samples[:, i], _BINS, ranges[i]), fill=True, color=BLUE)
            axes.vlines(spans[i], 0, 1, INK, "--", transform=axes.get_xaxis_transform(), lw=0.7)
            axes.set_yticks([])
        else:
            _regions(axes, samples[:, [i, j]], ranges[[i, j]])
            axes.set(ylim=ranges[j], ylabel=_LABELS[j] * (i == 0))
        axes.set(xlim=ranges[i], xlabel=_LABELS[i] * (j == 4))
        axes.tick_params(labelleft=i == 0, labelbottom=j == 4)
    places = samples[:, [names.index(name) for name in LUNE if name in names]]
    ball = figure.add_axes((0.46 if places.size else 0.6, 0.66, 0.26, 0.26))
    _spread_ball(ball, lune_tensor(samples[:_SHOWN, :3], places[:_SHOWN]))
    ball.set_title("Chance of compression")
    if places.size:
        _lune(figure.add_axes((0.73, 0.5, 0.26, 0.42)), places)
    shares = ", ".join(f"{one['share']:.0%}" for one in summary["modes"])
    figure.suptitle(
        f"The posterior, worth {summary['effective_samples']:.0f} samples, with its 68 % and 95 % "
        f"regions. "
        + ("It has one mode." if len(summary["modes"]) == 1 else f"Its modes hold {shares}.")
    )
    return figure
