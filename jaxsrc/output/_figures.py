"""The figures that every result has."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxsrc.output._drawing import (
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
from jaxsrc.results._result import Result, as_solution


def place_label(trace: dict[str, Any]) -> str:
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
    figure, (axes,) = panels(
        5.6, 5.6, margins_in=(0.3, 0.65, 0.3, 0.3), subplot_kw={"projection": "polar"}
    )
    axes.set(theta_zero_location="N", theta_direction=-1)
    used = result.used
    marks = zip(dict.fromkeys(t["wave"] for t in used), "^vs", (RED, BLUE, ORANGE), strict=False)
    for wave, marker, colour in marks:
        azimuth, distance = np.array(
            [(t["azimuth_deg"], t["distance_deg"]) for t in used if t["wave"] == wave]
        ).T
        axes.scatter(
            np.radians(azimuth),
            distance,
            34,
            colour,
            marker=marker,
            alpha=0.75,
            linewidths=0,
            label=wave,
        )
    sites = {trace["id"].split(".")[1]: trace for trace in used}
    for name, trace in sites.items():
        where = (np.radians(trace["azimuth_deg"]), trace["distance_deg"])
        size = 6.5 if len(sites) < 50 else 5
        axes.annotate(
            name, where, (4, 3), textcoords="offset points", fontsize=size, parse_math=False
        )
    axes.scatter(0, 0, 120, INK, marker="*", linewidths=0, label="Epicentre")
    axes.set_xticks(np.radians([0, 90, 180, 270]), ["N", "E", "S", "W"])
    axes.set_yticks([30, 60, 90], ["30°", "60°", "90°"], color=GREY)
    axes.set_ylim(0, max(100, 5 + max(trace["distance_deg"] for trace in used)))
    axes.grid(color=GREY, linewidth=0.4)
    figure.legend(loc="lower center", ncols=4)
    return figure


def fits(result: Result) -> Figure:
    arrays, stack = result.arrays, Stack("Time after the predicted arrival (s)")
    rows = zip(
        result.used, arrays["fit_start_s"], arrays["observed_m"], arrays["predicted_m"], strict=True
    )
    for trace, start, observed, predicted in sorted(
        rows, key=lambda row: (row[0]["id"][-1] != "Z", row[0]["wave"], row[0]["azimuth_deg"])
    ):
        time = start - trace["arrival_s"] + arrays["fit_step_s"] * np.arange(observed.size)
        peak = np.nanmax(np.abs(observed))
        scale = 0.55 / max(peak, np.nanmax(np.abs(predicted)))
        note = f"{place_label(trace)}\n{peak * 1e6:.3g} µm"
        stack.add(
            trace["wave"],
            trace["id"],
            note,
            (time, observed * scale, INK),
            (time, predicted * scale, RED),
        )
    return stack.draw("Recorded (black) and predicted (red) displacement, with its peak")
