"""The rays beside full-wave seismograms."""

from typing import NamedTuple

import equinox as eqx
import jax
import numpy as np
from scipy import fft

from jaxsrc.calibration import read_calibration
from jaxsrc.earth import traced_rays
from jaxsrc.earth._rays import FAMILIES, PP_FROM_DEG, rays_of
from jaxsrc.earth._taup import arrival_s
from jaxsrc.earth._units import MOMENT_UNIT_NM
from jaxsrc.greens._rays import family_spectra, radiation_weights
from jaxsrc.signals._series import butterworth
from testbed import qssp

TENSORS = {
    "P": np.array([[1, 0, -1, 0, 0, 0], [0, 1, -1, 0, 0, 0], [0, 0, 0, 1, 0, 0]], float),
    "SH": np.eye(6)[4:],
}
"""Deviatoric, since Mφφ alone sends no ray due north."""
BANDS = {"5–30 mHz": (0.005, 4.4), "12–90 mHz": (0.0125, 1.5)}
"""High-pass and Gaussian width: those of a great and of a moderate earthquake."""
OMEGA = 2 * np.pi * qssp.FREQUENCY


class Case(NamedTuple):
    """One wave from one depth, at every distance of the table."""

    wave: str
    depth_km: float
    paths: object
    legs: np.ndarray
    """Velocity spectra by tensor, distance, family and leg."""
    theirs: np.ndarray
    ends_s: np.ndarray
    """When the first phase that the rays lack arrives."""


def case_of(wave, depth_km, model="prem", calibration=None):
    distances = qssp.distances_deg()
    paths = traced_rays(
        [wave] * distances.size,
        distances,
        0 * distances,
        depth_km,
        model,
        calibration or read_calibration(None),
    )
    weights = np.asarray(radiation_weights(TENSORS[wave], 0.0, wave == "SH"))
    legs = []
    for leg in np.eye(3):
        alone = eqx.tree_at(
            lambda p: rays_of(p).spreading_s, paths, rays_of(paths).spreading_s * leg
        )
        spectra = jax.jit(family_spectra)(
            alone, qssp.structure(), np.array([depth_km]), qssp.FREQUENCY
        )
        legs.append(np.einsum("dpef,em->mdpf", np.asarray(spectra[0])[:, :, 0], weights))
    shaping = qssp.pulse() * 1j * OMEGA * np.exp(-1j * OMEGA * paths.arrival_s[:, None, None, None])
    theirs = np.tensordot(TENSORS[wave], qssp.elementary(depth_km, "Z" if wave == "P" else "T"), 1)
    ends = []
    for row, distance in enumerate(distances):
        with_pp = wave == "P" and distance >= PP_FROM_DEG
        later = "SS" if wave == "SH" else "PPP" if with_pp else "PP"
        ends.append(arrival_s(model, later, distance, depth_km) - 8)
        for family in (0, 2) if with_pp else (0,):
            if not rays_of(paths).spreading_s[row, family, 1 : 3 if wave == "P" else 2].all():
                lag = rays_of(paths).lag_s[row, family, 0] + 0.7 * rays_of(paths).lag_s[-1, 0, 1]
                ends[-1] = min(ends[-1], paths.arrival_s[row] + max(lag, 40))
    ours = np.stack(legs, axis=3) * shaping / MOMENT_UNIT_NM
    return Case(wave, depth_km, paths, ours, theirs, np.array(ends))


def filtered(velocity, band, late_s=0.0):
    highpass, sigma = band
    shaping = butterworth(qssp.FREQUENCY, highpass, 6) * np.exp(-0.5 * (OMEGA * sigma) ** 2)
    return fft.irfft(velocity * shaping * np.exp(-1j * OMEGA * late_s) / (1j * OMEGA + 1e-12))


def ratios(case, band):
    """Ours over theirs, by phase and distance, from the arrival until after the depth phases.

    Each phase's depth phases count with it, and so do P with PcP and S with ScS where they overlap.
    """
    ours, theirs = (
        filtered(case.legs.sum(axis=(2, 3)), band),
        filtered(case.theirs, band, qssp.EARLY_S),
    )
    found = {}
    for family, phase in enumerate(FAMILIES[case.wave]):
        for row, distance in enumerate(qssp.distances_deg()):
            lags = case.paths.arrival_s[row] + rays_of(case.paths).lag_s[row, family]
            start, end = lags[0] - 10, min(lags.max() + 40, case.ends_s[row])
            if (
                phase != "PcP"
                and rays_of(case.paths).spreading_s[row, family, 0]
                and end > start + 35
            ):
                inside = (start < qssp.TIMES_S) & (end > qssp.TIMES_S)
                sizes = [np.linalg.norm(u[:, row, inside]) for u in (ours, theirs)]
                found[phase, distance] = sizes[0] / sizes[1]
    return found
