"""Radiated energy, from the spectra of the P waves.

The energy is that of a point source (Vassiliou & Kanamori 1982) in the medium at the source's
depth. Each station's P spectrum is divided by its Green's function's, up to 0.5 Hz. Above 0.1 Hz t*
falls by half in a decade, and above the band the spectrum falls as ω⁻². The median of the stations
counts. The interval holds the stations' scatter and an assumed error of 0.35 in the logarithm,
which grows to twice that as more of the energy is extrapolated.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import fft

from jaxsrc.calibration import Calibration
from jaxsrc.core import gaussian_sigma_s
from jaxsrc.keys import EnergyBand
from jaxsrc.signals import ramp

_FADE = 0.15
_LEAST_STATIONS = 3
_T_STAR_FROM_HZ = 0.1
"""Above this, t* falls with frequency."""
_DRAWS = 2000
_NEARLY_AS_SHARP = 1.5
"""Under the factor of two by which sampling rates, and so bands, usually differ."""


def widest_bands(sigma_s: Float[np.ndarray, " trace"]) -> Bool[np.ndarray, " trace"]:
    """Which traces have about the narrowest Gaussian among them."""
    return sigma_s <= _NEARLY_AS_SHARP * sigma_s.min()


class Broad(NamedTuple):
    """P windows in their widest band, and the kernels for the whole moment at one instant."""

    data_m: Float[np.ndarray, "station time"]
    kernels_m: Float[np.ndarray, "station time"]
    samples: Int[np.ndarray, " station"]
    sigma_s: Float[np.ndarray, " station"]
    step_s: float
    highpass_hz: float
    t_star_s: float


class Energy(NamedTuple):
    joules: float
    samples: Float[np.ndarray, " draw"]
    about: EnergyBand


def _one_station(
    broad: Broad, row: int, lowest_hz: float, known: Calibration
) -> tuple[float, float]:
    """∫ ω² |X|² df of the moment rate over the moment: in the station's band, and above it."""
    count, top_hz = broad.samples[row], gaussian_sigma_s(1.0) / broad.sigma_s[row]
    frequency = fft.rfftfreq(4 * count, broad.step_s)
    rows = np.flatnonzero((frequency >= lowest_hz) & (frequency <= top_hz))
    # Differences have a flatter spectrum, so less of it leaks.
    fade = ramp(np.arange(count) / count, 1, 1 - _FADE)
    data, kernel = (
        np.abs(fft.rfft(np.diff(series[row, :count], prepend=0) * fade, 4 * count)[rows]) ** 2
        for series in (broad.data_m, broad.kernels_m)
    )
    f, omega = frequency[rows], 2 * np.pi * frequency[rows]
    trend = np.exp(-((omega * broad.sigma_s[row]) ** 2) - omega * broad.t_star_s)
    octave = np.abs(np.log2(f[:, None] / f)) <= 0.5
    usual = octave @ (kernel / trend) / octave.sum(axis=1) * trend
    less_s = (
        broad.t_star_s * known.energy_t_star_fall * np.log10(np.maximum(f / _T_STAR_FROM_HZ, 1))
    )
    density = (
        omega**2
        * data
        / np.maximum(kernel, known.energy_water_level * usual)
        * np.exp(-omega * less_s)
    )
    # For an ω⁻² spectrum, the density falls as f⁻².
    return density.sum() * frequency[1], np.mean((density * f**2)[f >= top_hz / 2]) / top_hz


def radiated_energy(
    broad: Broad,
    moment_rate: Float[np.ndarray, "2 time"],
    material: Float[np.ndarray, "3"],
    known: Calibration,
    rng: np.random.Generator,
) -> Energy:
    """The energy of a point source in a uniform medium of this vp, vs and density.

    Below the windows' band the spectrum is that of `moment_rate`.
    """
    sharpest = widest_bands(broad.sigma_s)
    rows = np.flatnonzero(sharpest | (sharpest.sum() < _LEAST_STATIONS))
    top_hz = gaussian_sigma_s(1.0) / broad.sigma_s[rows].max()
    lowest_hz = min(
        max(2 * broad.highpass_hz, 2 / np.median(broad.samples * broad.step_s)), top_hz / 4
    )
    inside, above = np.transpose(
        [_one_station(broad, row, lowest_hz, known) for row in rows.tolist()]
    )

    (time_s, rate), omega = moment_rate, 2 * np.pi * lowest_hz * (np.arange(32) + 0.5) / 32
    spectrum = np.exp(-1j * omega[:, None] * time_s) @ rate / rate.sum()
    below = np.mean(np.abs(omega * spectrum) ** 2) * lowest_hz
    (vp, vs, density), moment_nm = material * 1e3, np.trapezoid(rate, time_s)
    scale = 2 * moment_nm**2 * (1 / (15 * vp**5) + 1 / (10 * vs**5)) / (np.pi * density)
    each = scale * (below + inside + above)

    missing = float(np.median(above * scale / each))
    error = known.energy_error * (1 + missing)
    drawn = np.median(rng.choice(each, (_DRAWS, each.size)), axis=1)
    about: EnergyBand = {"stations": rows.size, "highest_hz": top_hz, "extrapolated_share": missing}
    return Energy(float(np.median(each)), drawn * np.exp(rng.normal(0, error, _DRAWS)), about)
