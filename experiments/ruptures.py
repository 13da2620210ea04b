"""Direction and energy on full-wave ruptures, and how often a direction is invented.

    python -m experiments.ruptures [--fit]

`--fit` writes the azimuth of the shipped `rupture_error` from seeds that are not scored.
Run it until it settles.
"""

import dataclasses
import sys

import numpy as np

from experiments.common import SHIPPED, side_by_side, table
from jaxsrc.calibration import read_calibration, write_calibration
from jaxsrc.source._scaling import seismic_moment
from testbed import fullwave
from testbed.ruptures import azimuth_error, details_of, true_energy_j

_FIRST_SEED, _COUNT, _SHORT_KM, _EACH_SHORT = 2000, 12, 30, 4
_FITTED, _UNEVEN = range(5000, 5012), range(2100, 2112)


def _energy_ratio(details, quake):
    time = np.arange(0, 400, 0.1)
    phase = np.clip((time[:, None] - quake.starts_s) / 16, 0, 1)
    rate = seismic_moment(quake.mw) * np.sin(np.pi * phase) ** 2 @ quake.shares / 8
    found = details["source_physics"]["radiated_energy_j"]["value"]
    return (found or np.nan) / true_energy_j(time, rate, quake.depth_km)


def _one_way_row(label, pairs):
    found = [azimuth_error(d["rupture"], quake) for d, quake in pairs if d["rupture"]["resolved"]]
    if not found:
        return (label, len(pairs), 0, *[""] * 4)
    turns, held = np.transpose(found)
    counts = (len(pairs), len(found), (np.abs(turns) <= 20).sum(), int(held.sum()))
    return (label, *counts, f"{turns.mean():+.0f}°", f"{np.abs(turns).max():.0f}°")


def _flaws(quake):
    return fullwave.ROUGH if quake.seed % 2 else fullwave.SMOOTH


def fit():
    """Scales the error until the misses are one deviation of their intervals."""
    quakes, shipped, misses = (
        list(map(fullwave.uneven_rupture, _FITTED)),
        read_calibration(None),
        [],
    )
    found = side_by_side(details_of, [(quake, _flaws(quake)) for quake in quakes])
    for rupture, quake in zip((details["rupture"] for details in found), quakes, strict=True):
        if rupture["resolved"]:
            deviation = np.ptp(rupture["azimuth_deg"]["interval_95"]) / 2 / 1.96
            misses.append(azimuth_error(rupture, quake)[0] / deviation)
    factor, error = np.sqrt(np.mean(np.square(misses))), shipped.rupture_error
    error = error._replace(azimuth_deg=round(float(factor * error.azimuth_deg), 2))
    print(f"{error}, from {len(misses)} ruptures, is {factor:.2f} times the last.")
    write_calibration(SHIPPED, dataclasses.replace(shipped, rupture_error=error))


def main():
    if "--fit" in sys.argv:
        return fit()
    seeds = range(_FIRST_SEED, _FIRST_SEED + _COUNT)
    sets = {
        "Uneven, 90–250 km": list(map(fullwave.uneven_rupture, _UNEVEN)),
        f"{_SHORT_KM} km": [
            fullwave.line_rupture(seed, "unilateral", _SHORT_KM) for seed in seeds[:_EACH_SHORT]
        ],
        **{s: [fullwave.line_rupture(seed, s) for seed in seeds] for s in ("point", "bilateral")},
    }
    cases = [
        (quake, _flaws(quake) if "km" in label else fullwave.ROUGH)
        for label, quakes in sets.items()
        for quake in quakes
    ]
    found = iter(side_by_side(details_of, cases))
    pairs = {label: [(next(found), quake) for quake in quakes] for label, quakes in sets.items()}
    header = ["One way", "Events", "Resolved", "Within 20°", "Inside 95 %"]
    rows = [_one_way_row(label, own) for label, own in pairs.items() if "km" in label]
    table([*header, "Mean error", "Worst"], rows)
    rows = []
    for label in ("point", "bilateral"):
        styles = [d["rupture"]["style"] for d, _ in pairs[label] if d["rupture"]["resolved"]]
        rows.append((label, len(pairs[label]), *map(styles.count, ("unilateral", "bilateral"))))
    table(["True source", "Events", "Resolved as one way", "As two ways"], rows)

    rows = []
    for label in ("point", "Uneven, 90–250 km"):
        ratios = np.array([_energy_ratio(*pair) for pair in pairs[label]])
        ratios = ratios[np.isfinite(ratios)]  # The others are withheld.
        spread = "{:.2f} ({:.2f} to {:.2f})".format(*np.quantile(ratios, [0.5, 0, 1]))
        within = (np.abs(np.log(ratios)) <= np.log(1.5)).sum()
        rows.append((f"Full waves to 0.1 Hz, {label}", ratios.size, spread, within))
    table(["Energy", "Events", "Found over true", "Within 1.5"], rows)


if __name__ == "__main__":
    main()
