"""Figures of a finite fault."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from jaxsrc.earth import coastlines
from jaxsrc.output.figures._drawing import BLUE, INK, panels
from jaxsrc.output.figures._maps import LAND
from jaxsrc.results import Result
from jaxsrc.source import wrap_degrees

_COLOURS, _SEA = "YlOrRd", "#e6eef5"
_SHOWN = 0.1
"""Of the peak slip. Where there is less, the time of rupture is hardly known."""
_STAR = {"marker": "*", "markersize": 11, "color": BLUE, "markeredgecolor": "white"}


def _caveat(result: Result) -> str:
    return "" if result.details["rupture"]["resolved"] else " (not resolved)"


def _rupture_times(axes: Axes, result: Result) -> None:
    slip = result.arrays["subfault_slip_m"]
    onsets = np.ma.masked_where(slip < _SHOWN * slip.max(), result.arrays["subfault_onset_s"])
    along, down = result.arrays["subfault_along_km"], result.arrays["subfault_down_km"]
    lines = axes.contour(along, down, onsets, 6, colors=INK, linewidths=0.6)
    axes.clabel(lines, fmt="%g s", fontsize=7)


def slip_on_fault(result: Result) -> Figure:
    arrays, about = result.arrays, result.details["slip"]
    along, down, slip = (arrays[f"subfault_{key}"] for key in ("along_km", "down_km", "slip_m"))
    height_in = float(np.clip(7.2 * np.ptp(down) / np.ptp(along), 1.3, 3.2))
    figure, axes = panels(9, 2 * height_in + 1.2, rows=2, sharex=True)
    sine, hypocentre_km = np.sin(np.radians(max(result.dip, 0.1))), about["hypocentre_depth_km"]
    for panel, values, title in (
        (axes[0], slip, f"Mean slip on {result.strike:.0f}°/{result.dip:.0f}°{_caveat(result)}"),
        (axes[1], arrays["member_slip_m"].std(axis=0), "Standard deviation over the ensemble"),
    ):
        mesh = panel.pcolormesh(along, down, values, cmap=_COLOURS, vmin=0, vmax=slip.max())
        panel.plot(0, 0, **_STAR)  # type: ignore[arg-type]
        panel.set(title=title, ylabel="Down the dip (km)")
        panel.invert_yaxis()
        depth = (lambda y: hypocentre_km + y * sine, lambda z: (z - hypocentre_km) / sine)
        panel.secondary_yaxis("right", functions=depth).set_ylabel("Depth (km)")
    _rupture_times(axes[0], result)
    axes[1].set_xlabel(f"Along the strike, toward {result.strike:.0f}° (km)")
    figure.colorbar(mesh, ax=axes, label="Slip (m)", shrink=0.7)
    return figure


def slip_map(result: Result) -> Figure:
    figure, (axes,) = panels(6.6, 6)
    event, slip = result.event, result.arrays["subfault_slip_m"]
    latitude, longitude, _ = np.moveaxis(result.arrays["subfault_corners"], -1, 0)
    longitude = event.longitude + wrap_degrees(longitude - event.longitude)
    stretch = 1 / max(np.cos(np.radians(event.latitude)), 0.05)
    reach = 0.65 * max(np.ptp(latitude), np.ptp(longitude) / stretch, 1.0) * np.array([-1, 1])
    south_north, west_east = latitude.mean() + reach, longitude.mean() + reach * stretch
    land = coastlines(south_north, west_east)
    axes.add_collection(PolyCollection(land, facecolors=LAND, linewidths=0, zorder=0))
    # The greatest slip is drawn last, as the rows of a steep fault hide each other.
    corners = np.stack([longitude, latitude], axis=-1)
    cells = np.stack([corners[:-1, :-1], corners[1:, :-1], corners[1:, 1:], corners[:-1, 1:]], 2)
    order = np.argsort(slip.ravel())
    subfaults = PolyCollection(
        list(cells.reshape(-1, 4, 2)[order]), array=slip.ravel()[order], cmap=_COLOURS
    )
    subfaults.set(clim=(0, slip.max()), edgecolor="face", linewidth=1.0)
    axes.add_collection(subfaults)
    axes.add_collection(PolyCollection(land, facecolors="none", edgecolors="0.3", linewidths=0.7))
    axes.plot(longitude[0], latitude[0], color=INK, label="Top of the fault")
    axes.plot(event.longitude, event.latitude, linestyle="", label="Epicentre", **_STAR)  # type: ignore[arg-type]
    axes.set(xlim=west_east, ylim=south_north, aspect=stretch, facecolor=_SEA)
    axes.set(xlabel="Longitude (°)", ylabel="Latitude (°)", title=f"Mean slip{_caveat(result)}")
    figure.colorbar(subfaults, label="Slip (m)", shrink=0.7)
    figure.legend(loc="outside lower center", ncols=2)
    return figure
