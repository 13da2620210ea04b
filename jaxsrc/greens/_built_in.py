"""Rays and normal modes, behind the one interface."""

from collections.abc import Callable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxsrc.earth import DISTANCE_RANGE_DEG, Modes, ray_paths
from jaxsrc.greens._interface import Coverage, GreensFunctions
from jaxsrc.greens._layers import delay_operator
from jaxsrc.greens._modes import FLAT_TO, elementary_seismograms, step_responses
from jaxsrc.greens._phases import Needs, Phases
from jaxsrc.greens._rays import Structure, family_spectra
from jaxsrc.signals import ramp
from jaxsrc.solvers import tuned_jit

_DEPTHS_KM = np.arange(0, 760.1, 2.5)
_responses = tuned_jit()(step_responses.__wrapped__)  # type: ignore[attr-defined]
_seismograms = tuned_jit("seismometer", tuning="short loops")(elementary_seismograms.__wrapped__)  # type: ignore[attr-defined]
_spectra = tuned_jit("radial")(family_spectra)


class ModeGreens(GreensFunctions):
    """Sums of `modes`, as a seismometer on the solid surface feels them."""

    modes: Modes

    @property
    def coverage(self) -> Coverage:
        band_hz = (0.0, FLAT_TO * float(self.modes.highest_hz))
        distances = np.arange(0, 180.1, 0.25)
        return Coverage("The sum of modes", _DEPTHS_KM, distances, (0.0, np.inf), band_hz)

    def seismograms(
        self,
        depth_km: Float[ArrayLike, ""],
        distance_deg: Float[ArrayLike, " distance"],
        times_s: Float[ArrayLike, " time"],
    ) -> Float[Array, "distance 10 time"]:
        responses = step_responses(self.modes, times_s)
        return elementary_seismograms(self.modes, responses, depth_km, distance_deg, True)

    def sampler(
        self, distance_deg: Float[np.ndarray, " distance"], times_s: Float[np.ndarray, " time"]
    ) -> Callable[[float], Float[Array, "distance 10 time"]]:
        modes = jax.device_put(self.modes)
        responses = _responses(modes, times_s)
        return lambda depth_km: _seismograms(modes, responses, float(depth_km), distance_deg, True)


class RayGreens(GreensFunctions):
    """P, PcP, PP, S and ScS with their depth phases, through `structure`, on a sphere.

    Rays are traced outside JAX, so `seismograms` is differentiable in `structure` alone.
    """

    structure: Structure = eqx.field(default_factory=Structure)
    earth_model: str = eqx.field(default="iasp91", static=True)

    @property
    def coverage(self) -> Coverage:
        distances = np.arange(DISTANCE_RANGE_DEG[0], DISTANCE_RANGE_DEG[1] + 0.1, 0.25)
        return Coverage("Ray theory", _DEPTHS_KM, distances, (0.0, np.inf), (0.0, np.inf))

    def seismograms(
        self,
        depth_km: Float[ArrayLike, ""],
        distance_deg: Float[ArrayLike, " distance"],
        times_s: Float[ArrayLike, " time"],
    ) -> Float[Array, "distance 10 time"]:
        depth, distance, times = (np.asarray(x, float) for x in (depth_km, distance_deg, times_s))
        step_s = times[1] - times[0]
        size = 2 * int(np.ceil((max(times[-1], 2500) - min(times[0], 0)) / step_s))
        frequency = np.fft.rfftfreq(size, step_s)
        found = []
        for wave, radial in (("P", False), ("P", True), ("SH", False)):
            paths = ray_paths(
                [wave] * distance.size,
                distance,
                0 * distance,
                float(depth),
                earth_model=self.earth_model,
            )
            three = _spectra(paths, self.structure, depth[None], frequency, radial)[0].sum(axis=1)
            late_s = jnp.asarray(paths.arrival_s - times[0])[:, None, None]
            three = three[:, 0] * delay_operator(2 * jnp.pi * jnp.asarray(frequency), late_s)
            xx, zz, xz = jnp.moveaxis(three * ramp(frequency * step_s, 0.5, 0.35), 1, 0)
            found += [zz, xx, 0 * xx, -xz] if wave == "P" else [xz, -xx]
        return jnp.fft.irfft(jnp.stack(found, axis=1), size)[..., : times.size] / step_s

    def _phases(self, rays: Phases, needs: Needs) -> Phases:
        return rays
