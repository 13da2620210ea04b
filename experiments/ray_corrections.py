"""The rays against full-wave seismograms, and the fit of their corrections.

    python -m experiments.ray_corrections [--fit]

The fit sees sources at 10, 30 and 580 km. Those at 20 and 110 km only test it.
`--fit` writes the shipped calibration.
"""

import dataclasses
import sys

import numpy as np
from scipy import optimize

import jaxsrc
from experiments.common import SHIPPED, table
from jaxsrc.calibration import RayCorrection, read_calibration, write_calibration
from jaxsrc.earth._rays import FAMILIES, rays_of
from jaxsrc.greens._rays import tail_operator
from testbed import qssp
from testbed.ray_corrections import BANDS, OMEGA, case_of, filtered, ratios

FITTED_KM = (10.0, 30.0, 580.0)
KNOTS = {
    "P": (26, 30, 34, 40, 55, 70, 80, 85, 90, 95, 100),
    "PP": (52, 60, 66, 72, 80, 100),
    "S": (26, 30, 34, 40, 55, 70, 80, 85, 90, 95, 100),
    "ScS": (45, 60, 70, 80, 85, 90, 95, 100),
}
_SCALES = np.array([[1.0], [0.3], [0.02]])
"""Makes a change of gain, of t* and of the tail about equally dear."""
PLAIN = dataclasses.replace(
    read_calibration(None), **{f"{phase.lower()}_correction": None for phase in KNOTS}
)


def _unpacked(numbers):
    """The tables, from one row of numbers that ends in a delay common to all."""
    parts = np.split(numbers, np.cumsum([3 * len(knots) for knots in KNOTS.values()]))
    return {phase: part.reshape(3, -1) / _SCALES for phase, part in zip(KNOTS, parts, strict=False)}


def _corrected(case, tables):
    total, band = 0, qssp.FREQUENCY < 0.13
    dispersion = np.log(np.maximum(qssp.FREQUENCY[band], 1e-6)) / np.pi
    for family, phase in enumerate(FAMILIES[case.wave]):
        factor, at = 1, rays_of(case.paths).surface_deg[:, family, :, None]
        if phase in tables:
            gain, t_star, rate = (np.interp(at, KNOTS[phase], row) for row in tables[phase])
            factor = np.exp(gain + OMEGA[band] * t_star * (1j * dispersion - 0.5))
            factor *= tail_operator(OMEGA[band], rate / 1000)
        total = total + (case.legs[:, :, family][..., band] * factor).sum(axis=2)
    return np.pad(total, ((0, 0), (0, 0), (0, (~band).sum())))


def fit():
    cases = [case_of(wave, depth, calibration=PLAIN) for wave in FAMILIES for depth in FITTED_KM]

    def residuals(numbers):
        tables, parts = _unpacked(numbers), []
        for case in cases:
            ours, times = _corrected(case, tables), qssp.TIMES_S
            inside = (times > case.paths.arrival_s[:, None] - 20) & (times < case.ends_s[:, None])
            for band in BANDS.values():
                theirs = filtered(case.theirs, band, numbers[-1]) * inside
                size = np.sqrt((theirs**2).sum(axis=(0, 2)))[:, None]
                parts.append(((filtered(ours, band) - theirs) / size)[:, inside].ravel())
        for rows in (part * _SCALES for part in tables.values()):
            parts += [0.6 * np.diff(rows, 2).ravel(), 0.15 * rows.ravel()]
        return np.concatenate(parts)

    start = np.zeros(3 * sum(map(len, KNOTS.values())) + 1)
    found = optimize.least_squares(residuals, start, ftol=1e-3, max_nfev=8)
    print(f"The table is {found.x[-1]:.2f} s earlier than the rays.")
    fitted = {}
    for phase, rows in _unpacked(found.x).items():
        rounded = [tuple(np.round(row, n).tolist()) for row, n in zip(rows, (2, 2, 1), strict=True)]
        fitted[f"{phase.lower()}_correction"] = RayCorrection(KNOTS[phase], *rounded)
    write_calibration(SHIPPED, dataclasses.replace(PLAIN, **fitted))


def all_ratios(model="prem", calibration=None):
    """By phase, distance, depth and band."""
    return {
        (*key, depth, name): ratio
        for depth in qssp.depths_km()
        for case in (case_of(wave, depth, model, calibration) for wave in FAMILIES)
        for name, band in BANDS.items()
        for key, ratio in ratios(case, band).items()
    }


def main():
    jaxsrc.use_device()
    if "--fit" in sys.argv:
        return fit()
    rows = []
    for label, found in (
        ("Plain rays", all_ratios(calibration=PLAIN)),
        ("Corrected", all_ratios()),
        ("The same in IASP91", all_ratios("iasp91")),
    ):
        rows.append([label])
        for phase in KNOTS:
            own = np.array([ratio for key, ratio in found.items() if key[0] == phase])
            within = np.mean(np.abs(own - 1) <= 0.1)
            rows[-1].append(f"{own.min():.2f} to {own.max():.2f} ({within:.0%})")
    table(["Amplitude over QSSP's (within 10 %)", *KNOTS], rows)


if __name__ == "__main__":
    main()
