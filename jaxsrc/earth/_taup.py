"""What is taken from ObsPy's TauP: velocity profiles and surface-focus ray curves."""

import dataclasses
import functools

import numpy as np
from jaxtyping import Float
from numpy.polynomial import Chebyshev

from jaxsrc._errors import InputError
from jaxsrc.earth._geometry import RADIUS_KM

EARTH_MODELS = ("iasp91", "ak135", "prem")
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
def _model(name: str):  # type: ignore[no-untyped-def]
    from obspy.taup.tau_model import TauModel

    if name not in EARTH_MODELS:
        raise InputError(f"Unknown Earth model {name!r}. Choose from {', '.join(EARTH_MODELS)}.")
    # By name, TauP would prefer a file or folder of that name in the working directory.
    from importlib.resources import files

    return TauModel.from_file(str(files("obspy.taup") / "data" / f"{name}.npz"))


def profile(
    name: str, depth_km: Float[np.ndarray, "*shape"], below: bool = True
) -> Float[np.ndarray, "3 *shape"]:
    """vp, vs and density just below (or above) each depth."""
    velocities = _model(name).s_mod.v_mod
    evaluate = velocities.evaluate_below if below else velocities.evaluate_above
    flat = np.asarray(depth_km, dtype=float).ravel()
    return np.stack([evaluate(flat, kind) for kind in "psd"]).reshape(3, *np.shape(depth_km))


def core_depth_km(name: str) -> float:
    return float(_model(name).cmb_depth)


@functools.cache
def _rays(name: str, phase: str) -> Float[np.ndarray, "3 ray"]:
    """Distance, time and ray parameter of each ray that TauP samples."""
    from obspy.taup.seismic_phase import SeismicPhase

    rays = SeismicPhase(phase, _surface_model(name))
    return np.stack([rays.dist, rays.time, rays.ray_param])


@functools.cache
def _surface_model(name: str):  # type: ignore[no-untyped-def]
    return _model(name).depth_correct(0.0)


def _earliest(name: str, phase: str, distance: Float[np.ndarray, " n"]) -> Float[np.ndarray, "2 n"]:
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
    time, slowness = _earliest(name, phase, distance)
    lit = distance <= grazing - np.radians(0 if "c" in phase else 8)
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


@functools.cache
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


def arrival_s(
    name: str, phase: str, distance_deg: Float[np.ndarray, " n"], depth_km: float
) -> Float[np.ndarray, " n"]:
    """First arrival of P, PP, PPP, S or SS at any distance, to about a second, for windows."""
    wave, legs = phase[0], len(phase)
    x, t, p = _rays(name, wave)
    arc, intercept, _ = source_leg(name, wave, p, depth_km)
    down = np.isfinite(arc)
    at = np.radians(np.atleast_1d(distance_deg))[:, None]
    # Extending the nearest ray of each branch along its tangent finds the earliest branch.
    x, t, p = (legs * x - arc)[down], (legs * t - intercept - p * arc)[down], p[down]
    between = (at - x[:-1]) * (at - x[1:]) <= 0
    time = np.where(between, t[:-1] + (at - x[:-1]) * p[:-1], np.inf).min(axis=1)
    nearest = np.abs(at - x).argmin(axis=1)
    outside = t[nearest] + (at[:, 0] - x[nearest]) * p[nearest]
    return np.where(np.isfinite(time), time, outside)
