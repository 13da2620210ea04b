"""What a method asks of Green's functions, whether of rays, of normal modes or of a table."""

import abc
import functools
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxsrc.earth import arrival_s
from jaxsrc.foundations import InputError, PathLike, check_range
from jaxsrc.greens._phases import Needs, Phases, cut_phases

ELEMENTS = ("Z_rr", "Z_tt", "Z_pp", "Z_rt", "R_rr", "R_tt", "R_pp", "R_rt", "T_rp", "T_tp")
"""Component and tensor element of each elementary seismogram, at a receiver due north."""
_DEPTH_PHASE_S_KM = 0.5
"""How much later sP and sS come, after P and S, from a source in the crust that is 1 km deeper."""
NODES_A_CYCLE = 3
"""The fewest between which a cubic follows a wave."""


class Coverage(NamedTuple):
    """Where Green's functions hold."""

    name: str
    """For messages."""
    depth_km: Float[np.ndarray, " depth"]
    """At which they are exact, in rising order. Between these they are interpolated."""
    distance_deg: Float[np.ndarray, " distance"]
    time_s: tuple[float, float]
    band_hz: tuple[float, float]


def require_band(held: Coverage, band_hz: tuple[float, float]) -> None:
    low, high = held.band_hz
    if band_hz[0] < low or band_hz[1] > high:
        raise InputError(
            f"{held.name} holds {low:.3g}–{high:.3g} Hz, and the fit reaches over "
            f"{band_hz[0]:.3g}–{band_hz[1]:.3g} Hz. Compute those too, or narrow --band."
        )


def require_depths(held: Coverage, range_km: tuple[float, float], highest_hz: float) -> None:
    step_km = 1 / (NODES_A_CYCLE * highest_hz * _DEPTH_PHASE_S_KM)
    lacking = _lacking(held.depth_km, range_km, step_km, " km")
    if lacking:
        raise InputError(
            f"{held.name} lacks depths: {lacking}. The search covers {range_km[0]:.0f}–"
            f"{range_km[1]:.0f} km, and at {highest_hz:.2g} Hz needs one every {step_km:.0f} "
            "km. Compute them, or give a --depth-range that it holds."
        )


def require_distances(held: Coverage, distance_deg: np.ndarray, step_deg: float) -> None:
    span = float(distance_deg.min()), float(distance_deg.max())
    lacking = _lacking(held.distance_deg, span, step_deg, "°")
    if lacking:
        raise InputError(
            f"{held.name} lacks distances: {lacking}. The stations lie at {span[0]:.1f}–"
            f"{span[1]:.1f}°, and this method needs one every {step_deg:.2g}°. Compute them, "
            "or --exclude the stations there."
        )


def require_times(held: Coverage, first_s: float, last_s: float) -> None:
    if first_s < held.time_s[0] or last_s > held.time_s[1]:
        raise InputError(
            f"{held.name} holds {held.time_s[0]:.0f}–{held.time_s[1]:.0f} s after the origin, "
            f"and the windows span {first_s:.0f}–{last_s:.0f} s. Compute longer seismograms."
        )


def _lacking(nodes: np.ndarray, span: tuple[float, float], step: float, unit: str) -> str:
    """The parts of a span that lie outside the nodes, or between two that are too far apart."""
    (low, high), slack = span, 1e-3
    parts = [f"none under {nodes[0]:g}{unit}"] * int(low < nodes[0] - slack)
    parts += [
        f"none between {one:g} and {other:g}{unit}"
        for one, other in zip(nodes[:-1], nodes[1:], strict=True)
        if other - one > step + slack and one < high - slack and other > low + slack
    ]
    parts += [f"none over {nodes[-1]:g}{unit}"] * int(high > nodes[-1] + slack)
    return ", ".join(parts if len(parts) <= 4 else [*parts[:2], "…", parts[-1]])


class GreensFunctions(eqx.Module):
    """The seismograms of a layered Earth, by source depth and distance.

    A new kind needs `coverage` and `seismograms`. The rest follows from those two, and may be
    replaced by something faster.
    """

    @property
    @abc.abstractmethod
    def coverage(self) -> Coverage:
        """The depths in km, distances in degrees, times in s and band in Hz that it holds."""

    @abc.abstractmethod
    def seismograms(
        self,
        depth_km: Float[ArrayLike, ""],
        distance_deg: Float[ArrayLike, " distance"],
        times_s: Float[ArrayLike, " time"],
    ) -> Float[Array, "distance 10 time"]:
        """Displacement in metres at receivers due north, after a step of 10²⁰ N·m.

        Args:
            depth_km: The depth of the source.
            distance_deg: The distance of each receiver.
            times_s: After the origin, evenly spaced. Nothing that they would alias is kept.

        Returns:
            Z_rr, Z_tt, Z_pp, Z_rt, R_rr, R_tt, R_pp, R_rt, T_rp and T_tp: the component (up, north
            or east) for that element of the tensor, and for its mirror image if it has one.

        Example:
            >>> rays = jaxsrc.greens.RayGreens()
            >>> rays.seismograms(30.0, [60.0, 61.0], np.arange(500.0, 700)).shape
            (2, 10, 200)
        """

    def save(
        self,
        path: PathLike,
        depth_km: Float[ArrayLike, " depth"],
        distance_deg: Float[ArrayLike, " distance"],
        times_s: Float[ArrayLike, " time"],
    ) -> None:
        """Write `seismograms` as a table for `--greens`.

        Args:
            path: The NetCDF file to write.
            depth_km: The depths of the sources, in rising order.
            distance_deg: The distances of the receivers, in rising order.
            times_s: After the origin, evenly spaced.

        Example:
            >>> rays = jaxsrc.greens.RayGreens()
            >>> rays.save("rays.nc", [20.0, 30.0], [60.0, 61.0], np.arange(500.0, 700))
        """
        from jaxsrc.greens._table import write_table

        depths, distances, times = (np.asarray(x, float) for x in (depth_km, distance_deg, times_s))
        held = self.coverage
        for name, wanted, known in (
            ("A depth in km", depths, held.depth_km),
            ("A distance in degrees", distances, held.distance_deg),
        ):
            for value in wanted:
                check_range(name, value, known[0], known[-1])
        at_depth = self.sampler(distances, times)
        series = np.array([at_depth(depth) for depth in depths.tolist()])
        write_table(Path(path), series, depths, distances, times, held.band_hz)

    def sampler(
        self, distance_deg: Float[np.ndarray, " distance"], times_s: Float[np.ndarray, " time"]
    ) -> Callable[[float], Float[Array, "distance 10 time"]]:
        """Do once what all depths share, for a search over many.

        Args:
            distance_deg: The distance of each receiver.
            times_s: After the origin, evenly spaced.

        Returns:
            `seismograms` as a function of the depth in km alone.

        Example:
            >>> rays = jaxsrc.greens.RayGreens()
            >>> at_depth = rays.sampler(np.array([60.0, 61.0]), np.arange(500.0, 700))
            >>> at_depth(30.0).shape
            (2, 10, 200)
        """
        return functools.partial(self.seismograms, distance_deg=distance_deg, times_s=times_s)

    def _phases(self, rays: Phases, needs: Needs) -> Phases:
        """The P and SH waves of one earthquake's traces, cut from `seismograms`."""
        held, model = self.coverage, needs.earth_model
        require_band(held, needs.band_hz)
        require_depths(held, needs.depth_range_km, needs.corner_hz)
        require_distances(held, needs.distance_deg, _WIDEST_STEP_DEG)
        last = ["SS" if is_sh else "PPP" for is_sh in rays.paths.is_sh]
        top_km, bottom_km = needs.depth_range_km
        require_times(
            held,
            arrival_s(model, "P", needs.distance_deg.min(), bottom_km),
            max(
                arrival_s(model, *one, top_km) for one in zip(last, needs.distance_deg, strict=True)
            ),
        )
        return cut_phases(rays, needs, self.sampler, *held[1:3], held.band_hz[1])


_WIDEST_STEP_DEG = 5.0
"""Over this a phase keeps its shape, once it is moved to its own time."""


def phases_of(greens: GreensFunctions, rays: Phases, needs: Needs) -> Phases:
    return greens._phases(rays, needs)
