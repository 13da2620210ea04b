"""Three-component seismograms of the body waves that the ray Green's functions hold."""

import dataclasses
from collections.abc import Callable, Sequence

import jax
import numpy as np
from jaxtyping import Array, Complex, Float
from scipy import fft

from jaxsrc.core import Frequencies, PointSources, body_wave_spectra
from jaxsrc.earth import great_circle
from jaxsrc.greens import (
    Phases,
    RayPhases,
    Structure,
    local_paths,
    local_structure,
)
from jaxsrc.records import Station
from jaxsrc.settings import RayModel
from jaxsrc.signals import ramp
from jaxsrc.source import Solution

_LEAD_S = 200.0
_CHUNK = 8


@dataclasses.dataclass(frozen=True)
class Patches:
    """Point sources near enough to one place to share its rays."""

    latitude: float
    longitude: float
    depth_km: float
    tensors_nm: Float[np.ndarray, "patch 6"]
    offsets_km: Float[np.ndarray, "patch 3"]
    """North, east and down."""
    rate_spectra: Callable[[np.ndarray], Complex[np.ndarray, "patch f"]]
    end_s: float

    @classmethod
    def of(cls, solution: Solution) -> "Patches":
        return cls(
            solution.latitude,
            solution.longitude,
            solution.depth_km,
            solution.moment_tensor_nm[None],
            np.zeros((1, 3)),
            lambda frequency: solution.rate_spectrum(frequency)[None],
            solution.time_shift_s + 2 * solution.half_duration_s,
        )


@jax.jit
def _sum_patches(
    greens: Phases, sources: PointSources, rates: Complex[Array, "patch f"], grid: Frequencies
) -> Complex[Array, "trace f"]:
    return (body_wave_spectra(greens, sources, grid) * rates[:, None]).sum(axis=0)


def ray_seismograms(
    patches: Patches,
    stations: Sequence[Station],
    model: RayModel,
    step_s: float,
    count: int,
    structure: Structure | None = None,
) -> Float[np.ndarray, "station 3 time"]:
    """Displacement in metres up, north and east, from the origin time on."""
    source = (patches.latitude, patches.longitude, patches.depth_km)
    structure = structure or local_structure(*source[:2], model)
    places = np.array([station[2:] for station in stations]).T
    distance, azimuth, back = great_circle(patches.latitude, patches.longitude, *places)
    size = 2 ** int(np.ceil(np.log2((_LEAD_S + 850 + max(patches.end_s, 0)) / step_s)))
    frequency = fft.rfftfreq(size, step_s)
    rates = patches.rate_spectra(frequency) * ramp(frequency * 2 * step_s, 1.0, 0.7)
    fade = ramp(np.arange(size) * step_s, 0, _LEAD_S / 4) * ramp(np.arange(size), size, 0.95 * size)
    north, east, down = patches.offsets_km.T
    sources = PointSources(patches.tensors_nm, patches.depth_km + down, north, east)
    motion = np.zeros((len(stations), 3, count + 2 * size))
    chunk = min(_CHUNK, len(stations))
    for component, wave in enumerate(("P", "P", "SH")):
        paths = local_paths([wave] * len(stations), distance, azimuth, source, model, structure)
        greens = RayPhases.of(paths, structure, patches.depth_km, is_radial=component == 1)
        for first in range(0, len(stations), chunk):
            rows = np.minimum(np.arange(first, first + chunk), len(stations) - 1)
            spectra = _sum_patches(
                greens.take(rows), sources, rates, Frequencies(frequency, np.inf)
            )
            for row, spectrum in zip(rows, np.asarray(spectra), strict=True):
                start = int((paths.arrival_s[row] - _LEAD_S) / step_s)
                shift = np.exp(-2j * np.pi * frequency * (paths.arrival_s[row] - start * step_s))
                if start < count:
                    motion[row, component, start : start + size] = (
                        fft.irfft(spectrum * shift, size) / step_s * fade
                    )
    return to_north_east(motion[..., :count], back)


def to_north_east(
    motion: Float[np.ndarray, "station 3 time"], back_azimuth_deg: Float[np.ndarray, " station"]
) -> Float[np.ndarray, "station 3 time"]:
    """Z, N, E from Z, R, T."""
    up, radial, transverse = np.moveaxis(motion, 1, 0)
    away = np.radians(back_azimuth_deg + 180)[:, None]
    north = radial * np.cos(away) - transverse * np.sin(away)
    return np.stack([up, north, radial * np.sin(away) + transverse * np.cos(away)], axis=1)
