"""The figures that every result has."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxsrc.earth import travel
from jaxsrc.keys import UsedTrace
from jaxsrc.output.figures._drawing import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    RED,
    Stack,
    beach_ball,
    panels,
    power_of_ten,
)
from jaxsrc.output.figures._maps import draw_land, place_labels
from jaxsrc.output.figures._station_frame import LEGEND_IN, MARGIN_IN, SIZE_IN, reach_deg
from jaxsrc.results import Result, as_solution, method_title, trace_fits


def place_label(trace: Mapping[str, Any]) -> str:
    return f"az {trace['azimuth_deg']:.0f}°  Δ {trace['distance_deg']:.0f}°"


def draw_moment_rate(axes: Axes, result: Result) -> float:
    """Returns the unit of the vertical axis."""
    time, rate = as_solution(result).rate_function
    unit, label = power_of_ten(rate.max(), "N·m/s")
    axes.fill_between(time, rate / unit, color=RED, alpha=0.2, linewidth=0)
    found = "moment_rate" in result.arrays
    axes.plot(time, rate / unit, color=RED, label="Average" if found else "Assumed triangle")
    if "station_rate_nm_s" in result.arrays:
        about = result.details["source_time_function"]
        best = result.arrays["station_rate_nm_s"][about["stations"].index(about["representative"])]
        name = about["representative"].replace("$", r"\$")
        axes.plot(time, best / unit, color=INK, linewidth=0.6, label=f"Most representative: {name}")
    if "station_rate_nm_s" in result.arrays or not found:
        axes.legend(loc="upper right")
    axes.set(xlabel="Time after origin (s)", ylabel=f"Moment rate ({label})")
    axes.set_ylim(min(rate.min() / unit, 0), 1.15 * axes.get_ylim()[1])
    return unit


def summary(result: Result) -> Figure:
    figure, (ball, function) = panels(
        8, 2.7, columns=2, margins_in=(0.05, 0.45, 0.1, 0.42), width_ratios=(1, 2.6)
    )
    beach_ball(ball, result.moment_tensor_nm)
    angles = f"{result.strike:.0f}°/{result.dip:.0f}°/{result.rake:.0f}°"
    ball.set_title(f"Mw {result.mw:.2f}, {result.depth_km:.0f} km\n{angles}")
    draw_moment_rate(function, result)
    return figure


def station_map(result: Result) -> Figure:
    margins_in = (MARGIN_IN, MARGIN_IN + LEGEND_IN, MARGIN_IN, MARGIN_IN)
    figure, (axes,) = panels(SIZE_IN, SIZE_IN, 1, 1, margins_in, subplot_kw={"projection": "polar"})
    axes.set(theta_zero_location="N", theta_direction=-1)
    used = result.used
    marks = zip(
        dict.fromkeys(map(wave_label, used)), "^vso", (RED, BLUE, ORANGE, GREY), strict=False
    )
    for wave, marker, colour in marks:
        azimuth, distance = np.array(
            [(t["azimuth_deg"], t["distance_deg"]) for t in used if wave_label(t) == wave]
        ).T
        axes.scatter(
            np.radians(azimuth),
            distance,
            {"s": 44, "o": 120}.get(marker, 34),
            colour,
            marker=marker,
            alpha=0.75,
            linewidths=0,
            label=wave,
            zorder={"s": 2.6, "o": 2.5}.get(marker, 3),
        )
    axes.scatter(0, 0, 120, INK, marker="*", linewidths=0, label="Epicentre")
    axes.set_xticks(np.radians([0, 90, 180, 270]), ["N", "E", "S", "W"])
    axes.set_yticks([30, 60, 90], ["30°", "60°", "90°"], color=GREY)
    around = np.sort([trace["azimuth_deg"] for trace in used])
    gaps = np.diff(around, append=around[0] + 360)
    axes.set(rlabel_position=around[gaps.argmax()] + gaps.max() / 2)
    axes.set_ylim(0, reach_deg(result))
    axes.grid(color=GREY, linewidth=0.4)
    turn, reach = np.meshgrid(np.linspace(0, 360, 433), np.linspace(0, axes.get_ylim()[1], 100))
    epicentre = result.event.latitude, result.event.longitude
    draw_land(axes, np.radians(turn), reach, *travel(*epicentre, reach, turn))
    sites = {t["id"].split(".")[1]: (np.radians(t["azimuth_deg"]), t["distance_deg"]) for t in used}
    size_pt = 6.5 if len(sites) < 50 else 5
    if unnamed := place_labels(axes, list(sites), np.array(list(sites.values())), size_pt):
        figure.text(0.01, 0.99, f"No room to name {unnamed} stations", va="top", color=GREY)
    figure.legend(loc="lower center", ncols=5, columnspacing=0.8, handletextpad=0.2)
    return figure


def wave_label(trace: UsedTrace) -> str:
    """In a joint result, the long periods go by their method and not by their component."""
    method = trace.get("method", "scardec")
    return str(trace["wave"]) if method == "scardec" else method_title(method)


def fits(result: Result) -> Figure:
    stack = Stack("Time after the predicted arrival (s)")
    labels = list(map(wave_label, result.used))
    pairs = list(zip(result.used, trace_fits(result), strict=True))
    pairs.sort(key=lambda pair: (labels.index(wave_label(pair[0])), pair[0]["azimuth_deg"]))
    for trace, fit in pairs:
        peak_um = float(f"{np.abs(fit.observed_m).max() * 1e6:.3g}")
        curves = zip((fit.own_m, fit.observed_m, fit.common_m), (BLUE, INK, RED), strict=True)
        stack.add(
            wave_label(trace),
            trace["id"],
            f"{place_label(trace)}\n{peak_um:g} µm",
            *((fit.time_s, 0.55 * x / fit.peak_m, colour) for x, colour in curves if x is not None),
        )
    title = "Recorded displacement and its peak (black)"
    if any(fit.common_m is not None for _, fit in pairs):
        title += "; predicted by the common source (red)"
    if any(fit.own_m is not None for _, fit in pairs):
        title += "; predicted with each station's own function (blue)"
    figure = stack.draw(title)
    figure.texts[0].set_fontsize(min(9.5, 120 * figure.get_figwidth() / len(title)))
    return figure
