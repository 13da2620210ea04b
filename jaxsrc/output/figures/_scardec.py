"""Figures of source time functions, of the search and of its uncertainty."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, NullLocator

from jaxsrc.output.figures._common import place_label
from jaxsrc.output.figures._drawing import BLUE, GREY, INK, RED, Stack, panels, power_of_ten
from jaxsrc.results import Result
from jaxsrc.source import nearest_equivalent_plane

AXIS_LABELS = ("Strike (°)", "Dip (°)", "Rake (°)", "Depth (km)")


def duration_picks(result: Result) -> Figure:
    arrays, stack = result.arrays, Stack("Time after P (s)")
    duration = result.details["plan"]["duration_s"]
    shown = arrays["pick_time_s"] < 1.3 * max(duration, arrays["pick_end_s"].max()) + 10
    for index in np.argsort(arrays["pick_end_s"]):
        end = arrays["pick_end_s"][index]
        envelope = (arrays["pick_time_s"][shown], 0.9 * arrays["pick_envelopes"][index, shown], INK)
        stack.add(
            "",
            str(arrays["pick_ids"][index]),
            f"{end:.0f} s",
            envelope,
            (np.full(2, end), np.array([0, 0.9]), RED),
        )
    return stack.draw(
        f"1–3 Hz envelopes, their ends (red) and the duration allowed, {duration:.0f} s (blue)",
        [duration],
    )


def functions(result: Result) -> Figure:
    arrays, stack = result.arrays, Stack("Time (s)")
    rates = arrays["function_rate_nm_s"]
    about = result.details["source_time_function"]
    broad = dict(zip(about["stations"], arrays["station_rate_nm_s"], strict=True))
    peak = max(rates.max(), np.median(arrays["station_rate_nm_s"].max(axis=1)))
    for trace, rate in zip(result.used[: len(rates)], rates, strict=True):
        curves = [(arrays["function_time_s"], rate / peak, INK)]
        if trace["id"] in broad:
            curves.insert(0, (arrays["moment_rate"][0], broad[trace["id"]] / peak, RED))
        stack.add(trace["wave"], trace["id"], place_label(trace), *curves)
    return stack.draw(
        f"Moment rate in the search's band (black) and broad band (red); a row is {peak:.1e} N·m/s"
    )


def dip_depth(result: Result) -> Figure:
    figure, (axes,) = panels(5.6, 4.4, margins_in=(0.6, 0.45, 0.1, 0.3))
    arrays = result.arrays
    grid = (arrays["map_dip"], arrays["map_depth_km"])
    filled = axes.contourf(*grid, arrays["map_mw"], 14, cmap="YlGnBu")
    figure.colorbar(filled, label="Mw", format="%.2f")
    excess = (arrays["map_misfit"] / result.misfit - 1) * 100
    lines = axes.contour(
        *grid, excess, [10, 25, 50, 75, 100], colors=INK, linewidths=[2, 0.6, 0.6, 0.6, 0.6]
    )
    axes.clabel(lines, fmt="+%d %%", fontsize=7)
    axes.plot(result.dip, result.depth_km, "D", color="white", markeredgecolor=INK, clip_on=False)
    axes.set(
        xlabel="Dip (°)",
        ylabel="Depth (km)",
        title=f"Misfit above its best value, {result.misfit:.3f}",
    )
    axes.invert_yaxis()
    return figure


def convergence(result: Result) -> Figure:
    figure, (history, *others) = panels(
        10,
        2.7,
        columns=5,
        margins_in=(0.75, 0.45, 0.1, 0.1),
        sharey=True,
        width_ratios=(1.6, 1, 1, 1, 1),
    )
    misfit, points = result.arrays["search_misfit"], result.arrays["search_points"]
    angles = nearest_equivalent_plane(points[:, :3], [result.strike, result.dip, result.rake])
    history.plot(misfit, ".", color=GREY, markersize=1.5, rasterized=True)
    history.plot(np.minimum.accumulate(misfit), color=RED)
    history.set(
        xlabel="Sources tried",
        ylabel="Misfit",
        yscale="log",
        ylim=(0.9 * misfit.min(), 6 * misfit.min()),
    )
    history.set_yticks(misfit.min() * np.array([1, 1.5, 2, 3, 5]))
    history.yaxis.set(major_formatter=FormatStrFormatter("%.2g"), minor_locator=NullLocator())
    for axes, values, label in zip(others, [*angles.T, points[:, 3]], AXIS_LABELS, strict=True):
        near = misfit < 6 * misfit.min()
        axes.plot(values[near], misfit[near], ".", color=BLUE, markersize=1.5, rasterized=True)
        axes.set_xlabel(label)
    return figure


def spectrum(result: Result) -> Figure:
    figure, (axes,) = panels(5.6, 4.0, margins_in=(0.65, 0.45, 0.1, 0.1))
    time, average = result.arrays["moment_rate"]
    step = time[1] - time[0]
    frequency = np.geomspace(0.002, min(0.5, 0.4 / step), 200)
    transform = np.exp(-2j * np.pi * time[:, None] * frequency) * step
    stations = np.abs(result.arrays["station_rate_nm_s"] @ transform)
    axes.plot(frequency, stations.T, color=GREY, linewidth=0.4)
    axes.plot(
        frequency, np.median(stations, axis=0), color=INK, label="Median of the stations (grey)"
    )
    axes.plot(frequency, np.abs(average @ transform), color=RED, label="Average RSTF")
    corners = np.geomspace(0.002, 0.5, 200)[:, None]
    off = np.log(np.median(stations, axis=0) / result.m0_nm * (1 + (frequency / corners) ** 2))
    corner = corners[np.abs(off).sum(axis=1).argmin(), 0]
    axes.plot(
        frequency,
        result.m0_nm / (1 + (frequency / corner) ** 2),
        "--",
        color=BLUE,
        label=f"ω⁻², corner at {corner:.2g} Hz",
    )
    axes.set(
        xscale="log", yscale="log", xlabel="Frequency (Hz)", ylabel="Moment-rate spectrum (N·m)"
    )
    axes.set_ylim(result.m0_nm * 1e-4, result.m0_nm * 2)
    # Matplotlib's own labels would start its slow typesetter.
    axes.xaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_formatter(lambda value, _: power_of_ten(1.01 * value, "")[1])
    axes.yaxis.set_minor_locator(NullLocator())
    axes.legend(loc="lower left")
    return figure
