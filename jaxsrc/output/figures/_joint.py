"""Figures of a joint fit."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jaxsrc.output.figures._drawing import BLUE, GREY, INK, ORANGE, RED, beach_ball, panels
from jaxsrc.results import Result, method_title
from jaxsrc.source import plane_text

_COLOURS = {"joint": INK, "scardec": RED, "wphase": ORANGE, "cmt": BLUE}
_REGIONS = (1.15, 3.0)
"""The costs above the least that bound 68 % and 95 % of two parameters."""


def _colour(method: str) -> str:
    return _COLOURS.get(method, "teal")


def _members(result: Result) -> list[str]:
    return [one["method"] for one in result.details["methods"] if one["in_answer"]]


def mechanisms(result: Result) -> Figure:
    shown = [result, *result.parts.values()]
    figure, axes = panels(2.0 * len(shown), 2.2, columns=len(shown))
    for panel, one in zip(axes, shown, strict=True):
        left_out = one is not result and one.method not in _members(result)
        beach_ball(panel, one.moment_tensor_nm, GREY if left_out else _colour(one.method))
        plane = plane_text((one.strike, one.dip, one.rake))
        panel.set_title(
            f"{method_title(one.method)}{' (left out)' * left_out}\n"
            f"Mw {one.mw:.2f}, {plane}, {one.depth_km:.0f} km",
            fontsize=8,
        )
    return figure


def dip_and_moment(result: Result) -> Figure:
    figure, (axes,) = panels(6.2, 4.8, margins_in=(0.65, 0.8, 0.15, 0.15))
    dips, sizes, each = (result.arrays[f"plane_{key}"] for key in ("dip", "mw", "cost"))
    costs = dict(zip(_members(result), each, strict=True))
    costs["joint"] = each.sum(axis=0)
    axes.plot(*result.arrays["samples"][:600, [1, 4]].T, ".", color=GREY, markersize=2)
    for name, cost in costs.items():
        colour = _colour(name)
        axes.contour(dips, sizes, cost - cost.min(), _REGIONS, colors=colour, linewidths=(1.6, 0.7))
    axes.plot(result.dip, result.mw, "D", color="white", markeredgecolor=INK)
    axes.set(xlabel="Dip (°)", ylabel="Mw", xlim=dips[[0, -1]], ylim=np.take(sizes, [0, -1]))
    lines = [Line2D([], [], color=_colour(name), label=method_title(name)) for name in costs]
    figure.legend(handles=lines, loc="lower center", ncols=4, columnspacing=1.2)
    return figure
