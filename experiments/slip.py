"""Finite faults of real earthquakes beside published models, and of full-wave ones.

    python -m experiments.slip [--fit]

`--fit` writes the shipped `slip_error` from seeds that are not scored. Run it until it settles.
"""

import dataclasses
import sys

import numpy as np

from experiments.common import SHIPPED, side_by_side, table
from jaxsrc.calibration import RuptureError, read_calibration, write_calibration
from testbed import events, fullwave, slip
from testbed.common import GCMT

_FITTED, _SCORED = range(10, 26), range(3008, 3028)
_LONG_KM = 80


def _solved(quakes):
    return side_by_side(slip.solved, [(quake,) for quake in quakes])


def refitted(results, quakes, error):
    """Scales each error until the misses are one deviation of their intervals."""
    misses = []
    for result, quake in zip(results, quakes, strict=True):
        if (rupture := result.details["rupture"])["resolved"]:
            azimuths, *others = (rupture[key]["interval_95"] for key in slip.truth_of(quake))
            widths = np.ptp([azimuths, *np.log(others)], axis=1)
            misses.append(slip.errors(result, quake)[0] / widths * 2 * 1.96)
    factors = np.sqrt(np.mean(np.square(misses), axis=0))
    print(f"From {len(misses)} faults, the errors are {factors.round(2)} times the last.")
    return RuptureError(*(factors * error).round(2).tolist())


def _text(entry, spec):
    if not entry:
        return ""
    low, high = entry["interval_95"]
    if entry["value"] is None:
        return f"under {high:{spec}}" if high else ""
    return f"{entry['value']:{spec}} ({low:{spec}} to {high:{spec}})"


def _real_tables():
    found = side_by_side(events.solved, [("slip", name) for name in slip.PUBLISHED])
    results, rows = dict(zip(slip.PUBLISHED, found, strict=True)), []
    for name, result in results.items():
        rupture, about = result.details["rupture"], result.details["slip"]
        rows.append(
            (
                f"`{name}`",
                _text(rupture["length_km"], ".0f"),
                _text(about["width_km"], ".0f"),
                _text(rupture["speed_km_s"], ".1f"),
                f"{rupture['azimuth_deg']['value']:.0f}" * rupture["resolved"],
                _text(result.details["source_physics"]["stress_drop_from_size_mpa"], ".1f"),
                f"{rupture['plane_support'][not slip.has_the_plane(result, GCMT[name][0])]:.0%}",
                ", ".join(f"{part['time_s']:.0f}" for part in result.details["subevents"])
                * rupture["resolved"],
            )
        )
    sizes = ["Length (km)", "Width (km)", "Speed (km/s)", "Azimuth (°)", "Stress drop (MPa)"]
    table(["Finite fault", *sizes, "For Global CMT's first plane", "Patches at (s)"], rows)
    rows = [
        (
            f"`{name}`",
            author.title(),
            *(f"{x:.{k == 'profile_r' and 2:d}f}" for k, x in one.items()),
        )
        for name in slip.PUBLISHED
        for author, one in slip.published_scores(results[name], name).items()
    ]
    header = ["Correlation", "Our length (km)", "Theirs", "Centroids apart (km)"]
    table(["Event", "Published model", *header], rows)


def _row(label, pairs):
    logs, held = (
        np.array(x, float) for x in zip(*(slip.errors(*pair) for pair in pairs), strict=True)
    )
    shares = np.expm1(logs[:, 1:])
    favoured = [pair for pair in pairs if pair[0].details["rupture"]["favoured_plane"]]
    return (
        label,
        len(pairs),
        np.isfinite(logs[:, 0]).sum(),
        "{} / {}".format(*(np.abs(shares) <= 0.25).sum(axis=0)),
        "{:+.0%} / {:+.0%}".format(*np.nanmedian(shares, axis=0)),
        "{:.0%} / {:.0%} / {:.0%}".format(*np.nanmean(held, axis=0)),
        f"{np.median([slip.true_score(*pair)['profile_r'] for pair in pairs]):.2f}",
        f"{sum(slip.has_the_plane(r, q.plane) for r, q in favoured)} of {len(favoured)}",
    )


def main():
    if "--fit" in sys.argv:
        quakes, shipped = list(map(fullwave.plane_rupture, _FITTED)), read_calibration(None)
        error = refitted(_solved(quakes), quakes, shipped.slip_error)
        return write_calibration(SHIPPED, dataclasses.replace(shipped, slip_error=error))
    _real_tables()
    quakes = map(fullwave.plane_rupture, _SCORED)
    quakes = [quake for quake in quakes if slip.truth_of(quake)["length_km"] > _LONG_KM]
    pairs = list(zip(_solved(quakes), quakes, strict=True))
    header = ["Speed / length within 25 %", "Median error", "Azimuth / speed / length inside 95 %"]
    table(
        ["Full-wave faults", "Events", "Resolved", *header, "Correlation", "Favoured plane right"],
        [_row(f"Over {_LONG_KM} km", pairs)],
    )


if __name__ == "__main__":
    main()
