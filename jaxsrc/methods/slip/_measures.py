"""The size, direction, speed and stress drop of one slip model."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import fft

from jaxsrc.methods.slip._fault import RAKES_DEG, Fault
from jaxsrc.source import fault_axes, points_on, release_times

_TAIL = 0.05
"""This share of the moment lies beyond each end of a length, and before a subfault's onset."""
_PARTS = np.linspace(-0.4, 0.4, 5)
"""A subfault's moment is spread over points at these shares of its sides."""


class Model(NamedTuple):
    fault: Fault
    times_s: Float[np.ndarray, " time"]
    """After the origin."""
    head_start_s: float
    """By how much the rupture began before the origin."""
    components_nm: Float[np.ndarray, "time 2 row column"]
    """Each has this moment along the mechanism's rake, and as much across it."""
    material: Float[np.ndarray, "row column 3"]
    """vp and vs in km/s, and the density in g/cm³."""

    @property
    def _vectors_nm(self) -> np.ndarray:
        """Complex: along the rake, and across it."""
        turns = 1 + 1j * np.tan(np.radians(RAKES_DEG))
        return np.asarray(np.einsum("tkrc,k->rc", self.components_nm, turns))

    @property
    def moments_nm(self) -> Float[np.ndarray, "row column"]:
        return np.abs(self._vectors_nm)

    @property
    def rakes_deg(self) -> Float[np.ndarray, "row column"]:
        return np.asarray(self.fault.rakes + np.angle(self._vectors_nm, deg=True))

    @property
    def history_nm(self) -> Float[np.ndarray, "time row column"]:
        """It adds up to `moments_nm`."""
        along = self.components_nm.sum(axis=1)
        return np.asarray(along * self.moments_nm / (along.sum(axis=0) + 1e-30))

    @property
    def slip_m(self) -> Float[np.ndarray, "row column"]:
        rigidity_pa = self.material[..., 2] * self.material[..., 1] ** 2 * 1e9
        return np.asarray(self.moments_nm / rigidity_pa / (1e6 * self.fault.areas_km2))

    @property
    def onsets_s(self) -> Float[np.ndarray, "row column"]:
        """After the rupture began. Zero where nothing slips."""
        history, step_s = self.history_nm, self.times_s[1] - self.times_s[0]
        still_due = _TAIL * history.sum(axis=0) - (history.cumsum(axis=0) - history)
        passed = np.clip(still_due / (history + 1e-30), 0, 1) * (history > 0) + (history == 0) * (
            still_due > 0
        )
        return np.maximum(self.head_start_s + step_s * (passed.sum(axis=0) - 0.5), 0) * history.any(
            axis=0
        )

    def with_moment(self, moment_nm: float) -> "Model":
        scale = moment_nm / max(self.moments_nm.sum(), 1e-30)
        return self._replace(components_nm=self.components_nm * scale)


class Measures(NamedTuple):
    length_km: float
    width_km: float
    area_km2: float
    peak_slip_m: float
    stress_drop_mpa: float
    speed_km_s: float
    north_km: float
    east_km: float
    axis_deg: float
    """The azimuth of the long axis, from 0 to 180°."""
    lesser_arm: float
    """The share of the moment on the lesser side of the hypocentre, along that axis."""


def _extent_km(places_km: np.ndarray, shares: np.ndarray) -> float:
    order = np.argsort(places_km)
    return float(np.ptp(release_times(places_km[order], shares[order], [_TAIL, 1 - _TAIL])))


def _area_km2(fault: Fault, moments: Float[np.ndarray, "row column"]) -> float:
    """The least that holds as much of the moment as a length does."""
    order = np.argsort(-moments / fault.areas_km2, axis=None)
    held, areas_km2 = (np.append(0, x.ravel()[order].cumsum()) for x in (moments, fault.areas_km2))
    return float(np.interp((1 - 2 * _TAIL) * held[-1], held, areas_km2))


def stress_drop_mpa(
    moments_nm: Float[np.ndarray, "row column"], subfault_km: tuple[float, float], rake_deg: float
) -> float:
    """The mean, weighted by slip (Noda et al. 2013), in a uniform whole space.

    The change of stress is that of Ripperger & Mai (2004), for a Poisson solid.
    """
    (length_m, width_m), size = np.multiply(subfault_km, 1e3), 4 * max(moments_nm.shape)
    down, along = np.meshgrid(
        fft.fftfreq(size, width_m), fft.fftfreq(size, length_m), indexing="ij"
    )
    with_slip = along * np.cos(np.radians(rake_deg)) - down * np.sin(np.radians(rake_deg))
    whole = np.hypot(along, down) + 1e-30
    stiffness = np.pi * (whole + with_slip**2 / whole / 3)
    power = np.abs(fft.fft2(moments_nm / moments_nm.sum(), (size, size))) ** 2
    return float((stiffness * power).mean() * moments_nm.sum() / (length_m * width_m) / 1e6)


def _long_axis(map_km: Float[np.ndarray, "point 2"], shares: np.ndarray) -> np.ndarray:
    return np.asarray(np.linalg.eigh(np.cov(map_km.T, aweights=shares))[1][:, -1])


def _points(
    fault: Fault, moments: Float[np.ndarray, "row column"]
) -> tuple[np.ndarray, np.ndarray]:
    """North, east and down from the start to points all over it, and their shares of the moment."""
    parts = np.reshape(np.meshgrid(_PARTS, _PARTS), (2, -1)).T
    shares = np.repeat(moments.ravel() + 1e-12, len(parts))
    return points_on(fault.subfaults, parts).reshape(-1, 3) - fault.start_km, shares / shares.sum()


def size_of(fault: Fault, moments: Float[np.ndarray, "row column"]) -> tuple[float, float, float]:
    """Length and width in km, and area in km²."""
    places, shares = _points(fault, moments)
    axis = _long_axis(places[:, :2], shares)
    # On the fault, the width is measured along the line that the long axis does not see.
    axes = fault_axes(*fault.plane[:2])
    across = np.array([[0, -1], [1, 0]]) @ axes[:, :2] @ axis @ axes
    return (
        _extent_km(places[:, :2] @ axis, shares),
        _extent_km(places @ across / (np.linalg.norm(across) + 1e-9), shares),
        _area_km2(fault, moments),
    )


def measures_of(model: Model) -> Measures:
    fault, moments = model.fault, model.moments_nm + 1e-9
    places, shares = _points(fault, moments)
    axis = _long_axis(places[:, :2], shares)
    along = places[:, :2] @ axis
    reached_km = shares @ np.linalg.norm(places, axis=1)
    north_km, east_km = shares @ places[:, :2]
    return Measures(
        *size_of(fault, moments),
        float(model.slip_m.max()),
        stress_drop_mpa(moments, fault.subfault_km, fault.plane[2]),
        reached_km
        / max(np.average(model.onsets_s, weights=moments), np.diff(model.times_s)[0] / 2),
        north_km,
        east_km,
        np.degrees(np.arctan2(axis[1], axis[0])) % 180,
        min(shares @ (along > 0), shares @ (along < 0)),
    )


def second_moments(model: Model, azimuth_deg: float) -> dict[str, float]:
    """Along an azimuth. The length and the duration are two standard deviations."""
    toward = np.radians(azimuth_deg)
    along_km = model.fault.offsets_km[..., :2] @ [np.cos(toward), np.sin(toward)]
    history = model.history_nm.reshape(model.times_s.size, -1)
    grid = np.reshape(np.meshgrid(along_km.ravel(), model.times_s), (2, -1))
    (xx, xt), (_, tt) = np.cov(grid, aweights=history.ravel() / history.sum() + 1e-12, bias=True)
    return {
        "length_km": 2 * np.sqrt(xx),
        "duration_s": 2 * np.sqrt(tt),
        "centroid_velocity_km_s": xt / tt,
        "directivity": xt / np.sqrt(xx * tt),
    }
