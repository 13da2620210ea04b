"""Ray tables: the rays from one source depth to a set of stations, worked out outside jit."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import ArrayLike, Bool, Float

from jaxsrc.calibration import Calibration, RayCorrection, read_calibration
from jaxsrc.earth import _taup
from jaxsrc.earth._crust import Crust
from jaxsrc.earth._geometry import RADIUS_KM
from jaxsrc.foundations import InputError, check_range

FAMILIES = {"P": ("P", "PcP", "PP"), "SH": ("S", "ScS")}
DISTANCE_RANGE_DEG = (28.0, 98.0)
PP_FROM_DEG = 60.0
"""Nearer than this, PP turns among the discontinuities of the upper mantle."""
_CAUSTIC = 0.25
"""A bundle of rays that a deep source squeezes this much is too near a caustic for ray theory."""
MANTLE_DEPTHS_KM = np.arange(0.0, 901.0, 2.5)


class Rays(NamedTuple):
    """What `RayPaths` keeps to itself, by trace, family and leg."""

    slowness_s_rad: Float[np.ndarray, "trace 3 3"]
    delay_s: Float[np.ndarray, "trace 3 3"]
    """Each ray's plane wave at the surface above the source, after the direct ray's."""
    lag_s: Float[np.ndarray, "trace 3 3"]
    """Each ray's arrival after the direct ray's."""
    spreading_s: Float[np.ndarray, "trace 3 3"]
    """sqrt(p |dp/dΔ| / sin Δ), times the core's reflection coefficient."""
    extra_t_star_s: Float[np.ndarray, "trace 3 3"]
    """Attenuation beyond the usual: by distance, and on the stretch above the source."""
    tail_per_s: Float[np.ndarray, "trace 3 3"]
    """How much of its own integral each ray carries: the term of order 1/ω."""
    surface_deg: Float[np.ndarray, "trace 3 3"]
    """How far each ray would reach from a source at the surface."""
    sites: Float[np.ndarray, "trace 2 3"]
    """How the crust at the station and at PP's bounce differs from the receiver crust: a factor
    for its thickness, and more km of water and of sediment.
    """
    mantle: Float[np.ndarray, "3 depth"]
    """vp, vs and density at `MANTLE_DEPTHS_KM`, with the mantle carried up through the crust."""


class RayPaths(eqx.Module):
    """The rays of each trace: three families, each leaving the source by three legs.

    For P the families are P, PcP and PP and the legs are direct, p and s (as in pP and sP).
    For SH the families are S and ScS and the legs direct and s; unused entries have no amplitude.
    The ray parameters belong to one source depth. Times are stationary in the ray parameter, so
    the table serves for depths within about 100 km of it.
    """

    is_sh: Bool[np.ndarray, " trace"]
    azimuth_deg: Float[np.ndarray, " trace"]
    arrival_s: Float[np.ndarray, " trace"]
    """Travel time of the direct wave, from which the Green's functions count time."""
    _rays: Rays


def rays_of(paths: RayPaths) -> Rays:
    return paths._rays


def slowness_vectors_s_km(paths: RayPaths, depth_km: Any) -> Float[Any, "trace family 2"]:
    """North and east: how much earlier each family comes from a source that lies 1 km that way."""
    xp = paths.azimuth_deg.__array_namespace__()
    toward = xp.deg2rad(paths.azimuth_deg)[:, None]
    slowness = rays_of(paths).slowness_s_rad[:, :, 0] / (RADIUS_KM - depth_km)
    return xp.stack([slowness * xp.cos(toward), slowness * xp.sin(toward)], axis=-1)


def material_at(paths: RayPaths, crust: Crust, depth_km: float) -> Float[np.ndarray, "3"]:
    """vp, vs and density in a source's crust, or in the mantle under it."""
    bases = crust.water[0] + np.cumsum(crust.thickness_km)
    if depth_km > bases[-1]:
        return np.array(
            [
                np.interp(depth_km, MANTLE_DEPTHS_KM, row)
                for row in np.asarray(rays_of(paths).mantle)
            ]
        )
    depths = np.column_stack([bases - crust.thickness_km, bases]).ravel()
    rows = (crust.vp_km_s, crust.vs_km_s, crust.density_g_cm3)
    return np.array([np.interp(depth_km, depths, np.ravel(row)) for row in rows])


def ray_paths(
    waves: Sequence[str],
    distance_deg: Float[ArrayLike, " trace"] | Sequence[float],
    azimuth_deg: Float[ArrayLike, " trace"] | Sequence[float],
    depth_km: float,
    *,
    earth_model: str = "iasp91",
) -> RayPaths:
    """Trace the rays of teleseismic body waves.

    Args:
        waves: "P" or "SH" for each trace.
        distance_deg: The distance of each trace's station.
        azimuth_deg: From the source to each station, clockwise from north.
        depth_km: The depth of the source.
        earth_model: A model that ObsPy's TauP knows.

    Returns:
        Times, ray parameters and spreading, for `ray_spectra`.

    Raises:
        InputError: If a wave, a distance or the depth is outside what rays can serve.

    Example:
        >>> paths = jaxsrc.greens.ray_paths(["P", "SH"], [70.0, 70.0], [40.0, 40.0], 30.0)
        >>> [round(float(time) / 60) for time in paths.arrival_s]  # Minutes.
        [11, 20]
    """
    shipped = read_calibration(None)
    return traced_rays(waves, distance_deg, azimuth_deg, depth_km, earth_model, shipped)


def traced_rays(
    waves: Sequence[str],
    distance_deg: Float[ArrayLike, " trace"] | Sequence[float],
    azimuth_deg: Float[ArrayLike, " trace"] | Sequence[float],
    depth_km: float,
    earth_model: str,
    calibration: Calibration,
) -> RayPaths:
    """`ray_paths` with a calibration's corrections."""
    distance = np.asarray(distance_deg, dtype=float)
    if set(waves) - set(FAMILIES) or distance.shape != (len(waves),):
        raise InputError('Give one wave, "P" or "SH", and one distance for each trace.')
    check_range("Source depth in km", depth_km, 0, 760)
    for value in distance:
        check_range("Distance in degrees", value, *DISTANCE_RANGE_DEG, "Rays fail outside it.")
    is_sh = np.array([wave == "SH" for wave in waves], dtype=bool)
    table = np.zeros((7, distance.size, 3, 3))
    for wave, chosen in (("P", ~is_sh), ("SH", is_sh)):
        for family, phase in enumerate(FAMILIES[wave] if chosen.any() else ()):
            for leg, kind in enumerate(("down", "P", "S") if wave == "P" else ("down", "S")):
                rays = _solve(earth_model, phase, kind, np.radians(distance[chosen]), depth_km)
                table[:, chosen, family, leg] = _apply_correction(
                    rays, calibration.correction_of(phase)
                )
    table[:, ~is_sh & (distance < PP_FROM_DEG), 2] = 0
    absent = table[3] == 0
    slowness, delay, lag, spreading, t_star, tail, surface = np.where(
        absent & (np.arange(7) != 3)[:, None, None, None], table[:, :, :1, :1], table
    )
    return RayPaths(
        is_sh=is_sh,
        azimuth_deg=np.asarray(azimuth_deg, dtype=float),
        arrival_s=lag[:, 0, 0],
        _rays=Rays(
            slowness_s_rad=slowness,
            delay_s=delay - delay[:, :1, :1],
            lag_s=lag - lag[:, :1, :1],
            spreading_s=spreading,
            extra_t_star_s=t_star,
            tail_per_s=tail,
            surface_deg=surface,
            sites=np.tile([1.0, 0.0, 0.0], (distance.size, 2, 1)),
            mantle=_taup.profile(earth_model, np.maximum(MANTLE_DEPTHS_KM, 35.0)),
        ),
    )


@functools.lru_cache(256)
def _leg(
    model: str, phase: str, leg: str, depth_km: float
) -> tuple[Float[np.ndarray, "3 sample"], Float[np.ndarray, " sample"]]:
    """What a leg adds to each surface-focus ray, and how that stretches their spacing."""
    curve = _taup.curve(model, phase)
    sign, wave = (-1, phase[0]) if leg == "down" else (1, leg)
    stretch = sign * _taup.source_leg(model, wave, curve.slowness, depth_km)
    nudged = sign * _taup.source_leg(model, wave, curve.slowness - 0.01, depth_km)[0]
    return stretch, 1 + curve.curvature * (stretch[0] - nudged) / 0.01


def _solve(
    model: str, phase: str, leg: str, distance: Float[np.ndarray, " n"], depth_km: float
) -> Float[np.ndarray, "7 n"]:
    """Ray parameter, surface time, arrival, spreading, extra t*, tail and reach of one leg.

    A surface-focus ray gains the stretch above the source if it leaves upward, and loses it if
    it leaves downward. Where no such ray lies below the triplications, the spreading is zero.
    """
    curve = _taup.curve(model, phase)
    stretch, stretching = _leg(model, phase, leg, float(depth_km))
    # Rays that leave the source nearly horizontally lie on a caustic.
    valid = np.isfinite(stretching) & (stretching > _CAUSTIC)
    reach = (curve.distance + stretch[0])[valid]

    def at(values: Float[np.ndarray, " sample"]) -> Float[np.ndarray, " n"]:
        return np.interp(distance, reach, values[valid])

    slowness = at(curve.slowness)
    surface_time = at(curve.time) + slowness * (distance - at(curve.distance))
    spreading = np.sqrt(slowness * np.abs(at(curve.curvature / stretching)) / np.sin(distance))
    if phase == "PcP":
        spreading = spreading * _core_reflection(model, slowness)
    spreading = np.where(distance >= reach[0], spreading, 0)
    arrival = surface_time + at(stretch[1])
    surface_deg = np.degrees(at(curve.distance))
    t_star, tail = at(stretch[2]), np.zeros_like(distance)
    return np.stack([slowness, surface_time, arrival, spreading, t_star, tail, surface_deg])


def _apply_correction(
    rays: Float[np.ndarray, "7 n"], correction: RayCorrection | None
) -> Float[np.ndarray, "7 n"]:
    if correction is None:
        return rays
    *times, spreading, t_star, _, surface_deg = rays
    gain, more_s, tail = (np.interp(surface_deg, correction[0], row) for row in correction[1:])
    return np.stack([*times, spreading * np.exp(gain), t_star + more_s, tail / 1000, surface_deg])


def _core_reflection(model: str, slowness: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
    """P to P at a solid over a fluid, with displacement counted along each ray."""
    depth = np.array(_taup.core_depth_km(model))
    vp, vs, density = _taup.profile(model, depth, below=False)
    core_vp, _, core_density = _taup.profile(model, depth)
    p = np.minimum(slowness / (RADIUS_KM - depth), 0.9999 / vp)
    qp, qs, qc = (np.sqrt(speed**-2 - p**2) for speed in (vp, vs, core_vp))
    normal = density * (1 - 2 * (vs * p) ** 2) ** 2 / qp
    shear_and_core = 4 * density * vs**4 * p**2 * qs + core_density / qc
    return (shear_and_core - normal) / (shear_and_core + normal)
