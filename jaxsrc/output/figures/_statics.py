"""GNSS offsets and InSAR scenes beside what a slip model predicts."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxsrc.output.figures._drawing import BLUE, INK, RED, panels
from jaxsrc.output.figures._slip import fault_map, near
from jaxsrc.results import Result

_MOST_SHOWN, _MOST_POINTS = 8, 20_000


def _sites(figure: Figure, axes: list[Axes], places: np.ndarray, values: np.ndarray) -> None:
    observed, predicted = np.split(values, 2, axis=1)
    most_m = float(f"{np.nanmax(np.abs(observed)):.1g}")
    look: dict[str, Any] = {
        "scale": most_m / 0.8,
        "scale_units": "inches",
        "width": 0.005,
        "zorder": 4,
    }
    for panel, colour, arrows in (
        (axes[0], INK, observed[:, :2]),
        (axes[0], RED, predicted[:, :2]),
        (axes[1], INK, observed[:, 2:] * [0, 1]),
        (axes[1], RED, predicted[:, 2:] * [0, 1]),
        (axes[2], BLUE, (observed - predicted)[:, :2]),
    ):
        drawn = panel.quiver(*places.T, *arrows.T, color=colour, **look)
    axes[2].quiverkey(drawn, 0.6, 0.05, most_m, f"{most_m:g} m", labelpos="W")
    for panel, title in zip(axes, ("Horizontal", "Vertical", "Horizontal residual"), strict=True):
        panel.set_title(title)


def _scene(figure: Figure, axes: list[Axes], places: np.ndarray, values: np.ndarray) -> None:
    observed, predicted = values.T
    shown = {"Observed, less its ramp": observed, "Predicted": predicted}
    for panel, (title, own) in zip(
        axes, (shown | {"Residual": observed - predicted}).items(), strict=True
    ):
        most_m = np.abs(values if title in shown else own).max()
        dots = panel.scatter(places[:, 0], places[:, 1], 6, own, cmap="RdBu_r", lw=0)
        dots.set_clim(-most_m, most_m)
        panel.set_title(title)
        if panel is not axes[0]:
            figure.colorbar(dots, ax=panel, label="Toward the satellite (m)", shrink=0.7)


def static_fits(result: Result) -> Figure:
    fits = result.details["slip"]["static_fits"][:_MOST_SHOWN]
    figure, axes = panels(10.5, 3.5 * len(fits), rows=len(fits), columns=3)
    for number, fit in enumerate(fits):
        rows, own = result.arrays[f"static_fit_{number}"], list(axes[3 * number : 3 * number + 3])
        rows = rows[:: -(-len(rows) // _MOST_POINTS)]
        places = np.column_stack([near(result, rows[:, 1]), rows[:, 0]])
        sizes_m = np.nanmax(np.abs(rows[:, 2:]), axis=1)
        for panel in own:
            fault_map(panel, result, places[sizes_m > 0.05 * sizes_m.max()])
            panel.set(xlabel="", ylabel="")
        (_sites if fit["kind"] == "gnss" else _scene)(figure, own, places, rows[:, 2:])
        own[0].set_ylabel(fit["name"][:40], parse_math=False)
    return figure
