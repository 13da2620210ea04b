"""The P and SH waves of one earthquake's traces, as the body-wave methods take them."""

import abc
import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Complex, Float, Int
from scipy import fft

from jaxsrc.earth import DISTANCE_RANGE_DEG, RayPaths, ray_paths, rays_of
from jaxsrc.greens._interpolation import Axis
from jaxsrc.greens._layers import delay_operator
from jaxsrc.greens._rays import Structure, family_spectra
from jaxsrc.signals import ramp
from jaxsrc.solvers import take_rows

Spectra = tuple[Complex[Array, "trace family depth 3 f"], Float[Array, "trace depth"]]
_LEAD_S, _LENGTH_S, _FADE_S = 40.0, 560.0, 20.0
"""Before the direct wave, and in all: SS comes 390 s after S at most."""
HIGHEST_HZ = 0.4
"""Kept of any table, which bounds the memory. Distant P waves are mostly coda above it."""
_AS_THREE = np.zeros((2, 3, 10))
"""From the ten elementary seismograms to those of `radiation_weights`, for P and for SH.

For P that is exact for a tensor without trace.
"""
_AS_THREE[0, :, :4] = [[0, 1, -1, 0], [1, 0, -1, 0], [0, 0, 0, -1]]
_AS_THREE[1, :, 8:] = [[0, -1], [0, 0], [1, 0]]


class Needs(NamedTuple):
    """What a body-wave fit needs of its Green's functions, beside the rays to its stations."""

    distance_deg: Float[np.ndarray, " trace"]
    depth_range_km: tuple[float, float]
    band_hz: tuple[float, float]
    corner_hz: float
    """The corner of the low-pass."""
    earth_model: str


class Phases(eqx.Module):
    """The Green's functions of some P and SH traces.

    `paths` says when and from where each family of rays comes, and `spectra` with what shape.
    """

    paths: RayPaths
    structure: Structure
    depth_km: Float[ArrayLike, ""]
    """The depth of the source whose direct waves come at the traces' `arrival_s`."""

    @abc.abstractmethod
    def spectra(
        self,
        depth_km: Float[Array, " depth"],
        frequency_hz: Float[Array, " f"],
        longest_s: Float[ArrayLike, ""],
    ) -> Spectra:
        """As `family_spectra`, without what comes over `longest_s` after the direct wave."""

    def take(self, rows: Int[np.ndarray, " row"]) -> Self:
        return dataclasses.replace(self, paths=take_paths(self.paths, rows))

    def from_depth(self, depth_km: Any) -> Self:
        return dataclasses.replace(self, depth_km=depth_km)


def take_paths(paths: RayPaths, rows: Int[np.ndarray, " row"]) -> RayPaths:
    rest = take_rows(eqx.tree_at(lambda tree: rays_of(tree).mantle, paths, None), rows)
    return eqx.tree_at(
        lambda tree: rays_of(tree).mantle, rest, rays_of(paths).mantle, is_leaf=lambda x: x is None
    )


class RayPhases(Phases):
    is_radial: Bool[ArrayLike, ""]
    """Whether P traces are the motion away from the source, and not upward."""

    @classmethod
    def of(
        cls, paths: RayPaths, structure: Structure, depth_km: float, is_radial: bool = False
    ) -> "RayPhases":
        return cls(paths, structure, np.array(float(depth_km)), np.array(is_radial))

    def spectra(
        self,
        depth_km: Float[Array, " depth"],
        frequency_hz: Float[Array, " f"],
        longest_s: Float[ArrayLike, ""],
    ) -> Spectra:
        rays = rays_of(self.paths)
        spreading = rays.spreading_s * (rays.lag_s < longest_s)
        paths = eqx.tree_at(lambda tree: rays_of(tree).spreading_s, self.paths, spreading)
        return family_spectra(paths, self.structure, depth_km, frequency_hz, self.is_radial)


class CutPhases(Phases):
    """Stretches of whole seismograms. They hold an Earth of their own, and ignore `structure`."""

    series_m: Float[ArrayLike, "trace family node 3 time"]
    rise_s: Float[ArrayLike, "trace node"]
    depths: Axis
    step_s: Float[ArrayLike, ""]

    def spectra(
        self,
        depth_km: Float[Array, " depth"],
        frequency_hz: Float[Array, " f"],
        longest_s: Float[ArrayLike, ""],
    ) -> Spectra:
        series, weights = jnp.asarray(self.series_m), self.depths.weights(depth_km)
        times = jnp.arange(series.shape[-1]) * self.step_s - _LEAD_S
        fade = jnp.sin(jnp.pi / 2 * jnp.clip(1 + (longest_s - times) / _LEAD_S, 0, 1)) ** 2
        fourier = delay_operator(2 * jnp.pi * frequency_hz, times[:, None])
        fourier *= fade[:, None] * self.step_s * (frequency_hz * self.step_s < 0.5)
        at_depths = jnp.einsum("dn,rfnet->rfdet", weights, series, precision="highest")
        real, imaginary = (
            jnp.matmul(at_depths, part, precision="highest")
            for part in (fourier.real, fourier.imag)
        )
        rise_s = jnp.matmul(self.rise_s, weights.T, precision="highest")
        return jax.lax.complex(real, imaginary), rise_s

    def take(self, rows: Int[np.ndarray, " row"]) -> Self:
        own = take_rows((self.series_m, self.rise_s), rows)
        return eqx.tree_at(lambda tree: (tree.series_m, tree.rise_s), super().take(rows), own)


def _around(nodes: Float[np.ndarray, " node"], span: tuple[float, float]) -> np.ndarray:
    """The nodes that enclose a span, and one more at each end for the slopes."""
    first, last = np.searchsorted(nodes, span[0], "right") - 2, np.searchsorted(nodes, span[1]) + 2
    return nodes[max(first, 0) : last]


def _family_windows(
    paths: RayPaths, times_s: Float[np.ndarray, " time"]
) -> Float[np.ndarray, "trace family time"]:
    """They add up to one. ScS and PP are parted from the direct wave if they follow its coda."""
    rays, rows = rays_of(paths), np.arange(paths.is_sh.size)
    family = np.where(paths.is_sh, 1, 2)
    lag_s = rays.lag_s[rows, family, 0]
    apart = lag_s > rays.lag_s[:, 0].max(axis=1) + 2 * _FADE_S
    after_s = times_s - paths.arrival_s[:, None]
    windows = np.zeros((rows.size, 3, times_s.size))
    windows[rows, family] = ramp(after_s - lag_s[:, None], -_FADE_S - 5, -5) * apart[:, None]
    windows[:, 0] = 1 - windows.sum(axis=1)
    ends = ramp(after_s + _LEAD_S, 0, _FADE_S) * ramp(_LENGTH_S - _LEAD_S - after_s, 0, _FADE_S)
    return np.asarray(windows * ends[:, None])


def cut_phases(
    rays: Phases,
    needs: Needs,
    sampler: Callable[[np.ndarray, np.ndarray], Callable[[float], Array]],
    depths_km: Float[np.ndarray, " depth"],
    distances_deg: Float[np.ndarray, " distance"],
    highest_hz: float,
) -> CutPhases:
    """From the two nearest distances, with each family moved to its time at the station."""
    paths, step_s = rays.paths, 0.35 / min(highest_hz, HIGHEST_HZ)
    own, depths = needs.distance_deg, _around(depths_km, needs.depth_range_km)
    nodes = distances_deg[np.clip(distances_deg, *DISTANCE_RANGE_DEG) == distances_deg]
    upper = np.clip(np.searchsorted(nodes, own), 1, nodes.size - 1)
    share = (own - nodes[upper - 1]) / (nodes[upper] - nodes[upper - 1])
    needed, rows = np.unique([nodes[upper - 1], nodes[upper]], return_inverse=True)
    times = np.arange(0, paths.arrival_s.max() + _LENGTH_S + 100, step_s)
    omega, at_depth = 2 * np.pi * fft.rfftfreq(times.size, step_s), sampler(needed, times)

    def traced(distance_deg: np.ndarray, depth_km: float) -> RayPaths:
        waves = np.where(paths.is_sh, "SH", "P").tolist()
        return ray_paths(waves, distance_deg, 0 * own, depth_km, earth_model=needs.earth_model)

    series, arrivals_s = [], []
    for depth in depths.tolist():
        ten, wanted, spectra = np.asarray(at_depth(depth)), traced(own, depth), 0j
        for side, weight in zip(rows.reshape(2, -1), (1 - share, share), strict=True):
            three, known = _AS_THREE[paths.is_sh * 1] @ ten[side], traced(needed[side], depth)
            parts = fft.rfft(three[:, None] * _family_windows(known, times)[:, :, None])
            late_s = (rays_of(wanted).lag_s - rays_of(known).lag_s)[:, :, 0]
            late_s += _LEAD_S - known.arrival_s[:, None]
            turns = weight[:, None, None] * np.exp(-1j * omega * late_s[..., None])
            spectra = spectra + parts * turns[:, :, None]
        series.append(fft.irfft(spectra, times.size)[..., : int(_LENGTH_S / step_s)].astype("f4"))
        arrivals_s.append(wanted.arrival_s)
    rise_s = traced(own, 0.0).arrival_s[:, None] - np.transpose(arrivals_s)
    cut = (np.stack(series, axis=2), rise_s, Axis.of(depths), np.array(step_s))
    return CutPhases(paths, rays.structure, rays.depth_km, *cut)
