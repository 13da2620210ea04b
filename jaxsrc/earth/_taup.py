"""What is taken from ObsPy's TauP: velocity profiles and surface-focus ray curves."""

import dataclasses
import functools
import importlib.metadata
import importlib.resources
from collections.abc import Mapping
from typing import Any

import numpy as np
from jaxtyping import Float
from numpy.polynomial import Chebyshev

from jaxsrc.earth._geometry import RADIUS_KM
from jaxsrc.foundations import InputError
from jaxsrc.saving import cached_arrays

EARTH_MODELS = ("iasp91", "ak135", "prem")
_CACHE_VERSION = 1
_IN_D_PRIME_DEG = 8
"""Before the core's shadow, the stretch whose rays turn in D″."""
_BELOW_TRIPLICATIONS_DEG = 26.0


@dataclasses.dataclass(frozen=True)
class Curve:
    """A phase from a surface source, sampled densely by distance (radians and seconds)."""

    distance: Float[np.ndarray, " n"]
    time: Float[np.ndarray, " n"]
    slowness: Float[np.ndarray, " n"]
    curvature: Float[np.ndarray, " n"]
    """The derivative of the slowness with distance."""


@functools.cache
def _tables(name: str) -> Mapping[str, Any]:
    """Cached, because importing TauP, and with it pyplot, takes longer than reading an event."""
    if name not in EARTH_MODELS:
        raise InputError(f"Unknown Earth model {name!r}. Choose from {', '.join(EARTH_MODELS)}.")
    file = f"rays/v{_CACHE_VERSION}-{name}-obspy{importlib.metadata.version('obspy')}.npz"
    return cached_arrays(file, lambda: _ask_taup(name))


def _ask_taup(name: str) -> dict[str, Any]:
    from obspy.taup.seismic_phase import SeismicPhase
    from obspy.taup.tau_model import TauModel

    # By name, TauP would prefer a file or folder of that name in the working directory.
    model = TauModel.from_file(str(importlib.resources.files("obspy.taup") / f"data/{name}.npz"))
    layers, surface = model.s_mod.v_mod.layers, model.depth_correct(0.0)
    columns = ("depth", "p_velocity", "s_velocity", "density")
    tables = {
        side: np.stack([layers[f"{side}_{column}"] for column in columns])
        for side in ("top", "bot")
    }
    for phase in ("P", "PcP", "S", "ScS"):
        rays = SeismicPhase(phase, surface)
        tables[phase] = np.stack([rays.dist, rays.time, rays.ray_param])
    return tables | {"core_depth_km": np.array(model.cmb_depth)}


def profile(
    name: str, depth_km: Float[np.ndarray, "*shape"], below: bool = True
) -> Float[np.ndarray, "3 *shape"]:
    """vp, vs and density just below (or above) each depth."""
    tables = _tables(name)
    layer = np.searchsorted(tables["bot"][0], depth_km, "right" if below else "left")
    top, bottom = tables["top"][:, layer], tables["bot"][:, layer]
    return np.asarray(top + (bottom - top) * (depth_km - top[0]) / (bottom[0] - top[0]))[1:]


def core_depth_km(name: str) -> float:
    return float(_tables(name)["core_depth_km"])


def _rays(name: str, phase: str) -> Float[np.ndarray, "3 ray"]:
    """Distance, time and ray parameter of each ray that TauP samples."""
    return np.asarray(_tables(name)[phase])


def _first_arrival(
    name: str, phase: str, distance: Float[np.ndarray, " n"]
) -> Float[np.ndarray, "2 n"]:
    """Time and ray parameter of the first arrival; past the last ray, of the diffraction."""
    x, t, p = _rays(name, phase)
    at = distance[:, None]
    between = (at - x[:-1]) * (at - x[1:]) <= 0
    step = np.where(np.diff(x) == 0, 1.0, np.diff(x))
    slowness = p[:-1] + np.diff(p) * (at - x[:-1]) / step
    time = np.where(between, t[:-1] + (at - x[:-1]) * (p[:-1] + slowness) / 2, np.inf)
    pick = (np.arange(distance.size), time.argmin(axis=1))
    last = x.argmax()
    diffracted = [t[last] + p[last] * (distance - x[last]), np.full_like(distance, p[last])]
    return np.where(distance > x[last], diffracted, [time[pick], slowness[pick]])


@functools.cache
def curve(name: str, phase: str) -> Curve:
    """P, PcP, PP, S or ScS, with the ray parameter smoothed so that spreading is smooth too.

    The raw second derivative of time jumps at every node of the velocity model, which waves
    tens of kilometres long do not feel. Triplications are left out.
    """
    if phase == "PP":
        half = curve(name, "P")
        return Curve(2 * half.distance, 2 * half.time, half.slowness, half.curvature / 2)
    start = np.radians(10.0 if "c" in phase else _BELOW_TRIPLICATIONS_DEG)
    grazing = _rays(name, phase)[0].max()
    distance = np.linspace(start, np.radians(104.0), 313)
    time, slowness = _first_arrival(name, phase, distance)
    lit = distance <= grazing - np.radians(0 if "c" in phase else _IN_D_PRIME_DEG)
    # In D″ the ray parameter levels off, but long waves there keep their amplitude.
    fit = Chebyshev.fit(distance[lit], slowness[lit], 4 if "c" in phase else 3)
    held = np.minimum(distance, distance[lit][-1])
    curvature = fit.deriv()(held)
    if "c" in phase:
        curvature = np.where(lit, np.maximum(curvature, 0), 0)
    return Curve(
        distance,
        time,
        np.where(lit, fit(held), slowness - slowness[lit][-1] + fit(held)),
        curvature,
    )


@functools.lru_cache(maxsize=16)
def _slices(name: str, depth_km: float) -> Float[np.ndarray, "4 slice"]:
    """Radius, vp and vs of equal slices between the surface and a depth, and their thickness."""
    count = max(int(depth_km), 8)
    middle = (np.arange(count) + 0.5) * depth_km / count
    vp, vs, _ = profile(name, middle)
    return np.stack([RADIUS_KM - middle, vp, vs, np.full(count, depth_km / count)])


def source_leg(
    name: str, wave: str, slowness: Float[np.ndarray, " n"], depth_km: float
) -> Float[np.ndarray, "3 n"]:
    """Arc, intercept time and t* of the stretch of ray between the surface and the source.

    The arc is NaN for a ray that turns above the source.
    """
    radius, vp, vs, thickness = _slices(name, depth_km)
    speed = vp if wave == "P" else vs
    horizontal = slowness[:, None] / radius
    squared = speed**-2 - horizontal**2
    vertical = np.sqrt(np.where(squared > 0, squared, np.nan))
    # PREM's shear Q; without bulk loss, P waves have about 9/4 of it.
    shell = np.searchsorted([80, 220, 670], RADIUS_KM - radius)
    quality = np.array([600, 80, 143, 312])[shell] * (2.25 if wave == "P" else 1)
    terms = [horizontal / (radius * vertical), vertical, 1 / (speed**2 * vertical * quality)]
    return np.stack(terms) @ thickness


@functools.lru_cache(maxsize=512)
def _branches(name: str, phase: str, depth_km: float) -> Float[np.ndarray, "3 ray"]:
    """`_rays` for a source at depth."""
    wave, legs = phase[0], len(phase)
    x, t, p = _rays(name, wave)
    arc, intercept, _ = source_leg(name, wave, p, depth_km)
    down = np.stack([legs * x - arc, legs * t - intercept - p * arc, p])[:, np.isfinite(arc)]
    if legs > 1:
        return down
    # Near a deep source the first wave leaves upward.
    p = down[2, 0] * np.sin(np.linspace(0, np.pi / 2, 24))
    arc, intercept, _ = source_leg(name, wave, p, depth_km)
    return np.hstack([[arc, intercept + p * arc, p], down])


def arrival_s(name: str, phase: str, distance_deg: float, depth_km: float) -> float:
    """First arrival of P, PP, PPP, S or SS to about a second, for windows.

    Past the core's shadow it is the diffracted wave's.
    """
    x, t, p = _branches(name, phase, depth_km)
    ahead = np.radians(distance_deg) - x
    # Extending the nearest ray of each branch along its tangent finds the earliest branch.
    times, between = t + ahead * p, ahead[:-1] * ahead[1:] <= 0
    return float(times[:-1][between].min() if between.any() else times[np.abs(ahead).argmin()])
