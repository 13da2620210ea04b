"""Figures of a centroid search and of a chain of subevents."""

import numpy as np
from matplotlib.figure import Figure

from jaxsrc.output.figures._drawing import BLUE, GREY, INK, RED, beach_ball, panels, power_of_ten
from jaxsrc.output.figures._maps import draw_land
from jaxsrc.results import Result
from jaxsrc.source import wrap_degrees


def centroid_search(result: Result) -> Figure:
    searched = "centroid_grid" in result.arrays
    figure, (timing, *others) = panels(10 if searched else 4.5, 3.2, columns=3 if searched else 1)
    timing.plot(*result.arrays["time_shift_curve"], color=BLUE)
    timing.plot(result.time_shift_s, result.misfit, "o", color=RED)
    timing.set(xlabel="Time shift (s)", ylabel="Misfit")
    if searched:
        latitude, longitude, depth, misfit = result.arrays["centroid_grid"]
        longitude, centroid = (
            result.event.longitude + wrap_degrees(x - result.event.longitude)
            for x in (longitude, result.longitude)
        )
        depths, (vertical, plan) = np.unique(depth), others
        vertical.plot([misfit[depth == node].min() for node in depths], depths, ".-", color=BLUE)
        vertical.set(xlabel="Least misfit", ylabel="Depth (km)")
        vertical.locator_params("x", nbins=4)
        vertical.invert_yaxis()
        level = depth == depth[misfit.argmin()]
        filled = plan.tricontourf(
            longitude[level], latitude[level], misfit[level], 14, cmap="viridis_r"
        )
        figure.colorbar(filled, label="Misfit at the best depth", format="%.2f")
        plan.plot(
            result.event.longitude,
            result.event.latitude,
            "+",
            color=INK,
            markersize=9,
            label="Epicentre",
        )
        plan.plot(centroid, result.latitude, "o", color=RED, label="Centroid")
        east, north = np.meshgrid(
            *(np.linspace(*ends, 60) for ends in (plan.get_xlim(), plan.get_ylim()))
        )
        draw_land(plan, east, north, north, east, filled=False)
        plan.set(xlabel="Longitude (°)", ylabel="Latitude (°)")
        plan.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return figure


def subevents(result: Result) -> Figure:
    figure, (axes,) = panels(8, 3.8)
    time, total = result.arrays["moment_rate"]
    unit, label = power_of_ten(total.max(), "N·m/s")
    alone = result.arrays["single_source_rate_nm_s"] / unit
    axes.plot(time, alone, "--", color=GREY, label="With one source")
    axes.plot(time, total / unit, color=INK, label="Sum of the subevents")
    top = max(total.max() / unit, alone.max())
    for number, (part, rate) in enumerate(
        zip(result.details["subevents"], result.arrays["subevent_rate_nm_s"], strict=True)
    ):
        axes.fill_between(time, rate / unit, color=f"C{number}", alpha=0.45, linewidth=0)
        width = np.ptp(time) / 9
        ball = axes.inset_axes(
            (part["time_s"] - width / 2, 1.04 * top, width, 0.3 * top), transform=axes.transData
        )
        beach_ball(ball, part["moment_tensor_nm"], f"C{number}")
        ball.set_title(f"{part['depth_km']:.0f} km\nMw {part['mw']:.1f}", fontsize=7, pad=2)
    axes.set(
        xlabel="Time after origin (s)", ylabel=f"Moment rate ({label})", ylim=(None, 1.55 * top)
    )
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def error_curves(result: Result) -> Figure:
    figure, axes = panels(8, 3, columns=2, sharey=True)
    for panel, name, label in zip(
        axes, ("depth_curves", "rake_curves"), ("Depth (km)", "Rake (°)"), strict=True
    ):
        for number, curve in enumerate(result.arrays[name]):
            panel.plot(*curve, color=f"C{number}", label=f"Subevent {number + 1}")
        panel.set_xlabel(label)
    axes[0].set_ylabel("Misfit")
    axes[1].legend()
    return figure
