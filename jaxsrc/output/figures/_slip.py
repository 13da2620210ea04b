"""Figures of a finite fault."""

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxsrc.earth import coastlines, offset_place
from jaxsrc.output.figures._drawing import BLUE, INK, panels
from jaxsrc.output.figures._maps import LAND
from jaxsrc.results import Result, segments_of, static_slip, subfault_rows
from jaxsrc.source import corners_km, wrap_degrees

_COLOURS, _SEA = "YlOrRd", "#e6eef5"
_SHOWN = 0.1
"""Where the slip is under this share of its peak, the time of rupture is hardly known."""
_STAR = {"marker": "*", "markersize": 11, "color": BLUE, "markeredgecolor": "white"}


def _caveat(result: Result) -> str:
    return "" if result.details["rupture"]["resolved"] else " (not resolved)"


def _rupture_times(axes: Axes, result: Result) -> None:
    slip = result.arrays["subfault_slip_m"]
    onsets = np.ma.masked_where(slip < _SHOWN * slip.max(), result.arrays["subfault_onset_s"])
    along, down = result.arrays["subfault_along_km"], result.arrays["subfault_down_km"]
    if min(slip.shape) > 1:
        lines = axes.contour(along, down, onsets, 6, colors=INK, linewidths=0.6)
        axes.clabel(lines, fmt="%g s", fontsize=7)


def _on_fault(
    result: Result, values: dict[str, np.ndarray], label: str, most: float
) -> tuple[Figure, Axes]:
    """One panel for each title, with the segments laid end to end. The first is returned."""
    along, down = (result.arrays[f"subfault_{key}_km"] for key in ("along", "down"))
    rows, segments = subfault_rows(result), segments_of(result)
    lengths_km, half_km = (
        rows[..., 5].mean(axis=0),
        np.diff(down).mean() / 2 if down[1:].size else 1,
    )
    ends_km = np.append(along - lengths_km / 2, along[-1] + lengths_km[-1] / 2)
    tops_km = np.append(down - half_km, down[-1] + half_km)
    height_in = float(np.clip(7.2 * np.ptp(tops_km) / np.ptp(ends_km), 1.3, 3.2))
    figure, axes = panels(9, 2 * height_in + 1.2, rows=2, sharex=True)
    for panel, (title, own) in zip(axes, values.items(), strict=True):
        mesh = panel.pcolormesh(ends_km, tops_km, own, cmap=_COLOURS, vmin=0, vmax=most)
        panel.vlines(ends_km[1:-1][np.diff(segments) != 0], tops_km[0], tops_km[-1], INK)
        panel.plot(0, 0, **_STAR)  # type: ignore[arg-type]
        panel.set(title=title, ylabel="Down the dip (km)", ylim=tops_km[[-1, 0]])
        if np.ptp(segments) == 0:
            depths = panel.secondary_yaxis("right")
            depths.set_yticks(down, [f"{x:.0f}" for x in rows[..., 2].mean(axis=1)])
            depths.set_ylabel("Depth (km)")
    axes[1].set_xlabel(f"Along the strike, toward {result.strike:.0f}° (km)")
    figure.colorbar(mesh, ax=axes, label=label, shrink=0.7)
    return figure, axes[0]


def slip_on_fault(result: Result) -> Figure:
    arrays, slip = result.arrays, result.arrays["subfault_slip_m"]
    values = {
        f"Mean slip on {result.strike:.0f}°/{result.dip:.0f}°{_caveat(result)}": slip,
        "Standard deviation over the ensemble": arrays["member_slip_m"].std(axis=0),
    }
    figure, axes = _on_fault(result, values, "Slip (m)", slip.max())
    _rupture_times(axes, result)
    is_shown = slip > _SHOWN * slip.max()
    places = np.meshgrid(arrays["subfault_along_km"], arrays["subfault_down_km"])
    arrows = (slip / slip.max() * np.exp(1j * np.radians(arrays["subfault_rake_deg"])))[is_shown]
    look: dict = {"scale": 4, "scale_units": "inches", "width": 0.002, "pivot": "middle"}
    axes.quiver(*(x[is_shown] for x in places), arrows.real, arrows.imag, color=BLUE, **look)
    return figure


def checkerboard(result: Result) -> Figure:
    titles = ("A checkerboard of slip", "What the same data and settings recover of it")
    values = dict(zip(titles, result.arrays["checkerboard"], strict=True))
    return _on_fault(result, values, "Slip, over that of the checks", 1.2)[0]


def near(result: Result, longitude: np.ndarray) -> np.ndarray:
    """With no jump at 180°."""
    return np.asarray(result.event.longitude + wrap_degrees(longitude - result.event.longitude))


def _cells(result: Result) -> Float[np.ndarray, "row column 4 2"]:
    """Longitude and latitude of each subfault's corners."""
    origin, subfaults, *_ = static_slip(result)
    latitude, longitude = offset_place(*origin, *np.moveaxis(corners_km(subfaults), -1, 0)[:2])
    return np.stack([near(result, longitude), latitude], axis=-1)


def fault_map(axes: Axes, result: Result, more: np.ndarray | None = None) -> None:
    """Coasts, the fault's top and the epicentre, around the fault and `more` such places."""
    cells, event = _cells(result), result.event
    longitude, latitude = np.vstack([cells.reshape(-1, 2), *([] if more is None else [more])]).T
    stretch = 1 / max(np.cos(np.radians(event.latitude)), 0.05)
    reach = 0.55 * max(np.ptp(latitude), np.ptp(longitude) / stretch, 1.0) * np.array([-1, 1])
    south_north = (latitude.min() + latitude.max()) / 2 + reach
    west_east = (longitude.min() + longitude.max()) / 2 + reach * stretch
    land = coastlines(south_north, west_east)
    axes.add_collection(PolyCollection(land, facecolors=LAND, linewidths=0, zorder=0))
    axes.add_collection(PolyCollection(land, facecolors="none", edgecolors="0.3", lw=0.7, zorder=2))
    top = "Trench" if result.details["slip"].get("geometry") == "slab" else "Top of the fault"
    axes.add_collection(
        LineCollection(list(cells[0][:, [0, 3]]), colors=INK, lw=1.5, label=top, zorder=3)
    )
    axes.plot(event.longitude, event.latitude, linestyle="", label="Epicentre", **_STAR)  # type: ignore[arg-type]
    axes.set(xlim=west_east, ylim=south_north, aspect=stretch, facecolor=_SEA)
    axes.set(xlabel="Longitude (°)", ylabel="Latitude (°)")


def slip_map(result: Result) -> Figure:
    figure, (axes,) = panels(6.6, 6)
    slip = result.arrays["subfault_slip_m"].ravel()
    # The greatest slip is drawn last, as the rows of a steep fault hide each other.
    order = np.argsort(slip)
    subfaults = PolyCollection(
        list(_cells(result).reshape(-1, 4, 2)[order]), array=slip[order], cmap=_COLOURS
    )
    subfaults.set(clim=(0, slip.max()), edgecolor="face", linewidth=1.0)
    axes.add_collection(subfaults)
    fault_map(axes, result)
    axes.set_title(f"Mean slip{_caveat(result)}")
    figure.colorbar(subfaults, label="Slip (m)", shrink=0.7)
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def uplift(result: Result) -> Figure:
    figure, (axes,) = panels(6.6, 6)
    latitude, longitude, up_m = result.arrays["uplift"]
    ends_m = up_m.min() - 1e-6, up_m.max() + 1e-6
    levels = np.array(MaxNLocator(14, symmetric=True).tick_values(*ends_m))
    # The band around zero is left out, so that land and sea show through.
    for side in (levels[levels < 0], levels[levels > 0]):
        colours: dict = {"cmap": "RdBu_r", "vmin": levels[0], "vmax": levels[-1]}
        axes.contourf(near(result, longitude), latitude, up_m, side, **colours)
    fault_map(axes, result)
    axes.set_title(f"Uplift of {up_m.min():.2g} to {up_m.max():.2g} m{_caveat(result)}")
    scale = ScalarMappable(Normalize(levels[0], levels[-1]), "RdBu_r")
    figure.colorbar(scale, ax=axes, label="Uplift (m)", shrink=0.7)
    figure.legend(loc="outside lower center", ncols=2)
    return figure
