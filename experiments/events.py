"""Every method on every real earthquake against Global CMT.

python -m experiments.events
"""

import collections
import re

import numpy as np

import jaxsrc
from experiments.common import side_by_side, table
from jaxsrc.source._mechanism import plane_text
from testbed.common import (
    GCMT,
    ORDINARY,
    PROCESSED,
    kagan,
    outside,
)
from testbed.events import (
    CENTROID_AZIMUTHS_DEG,
    correlation_with_published,
    solved,
)

METHODS = ("scardec", "wphase", "cmt", "subevents", "joint")

# The SCARDEC database (Vallée & Douet 2016), in the layout of `GCMT`.
PUBLISHED_SCARDEC = {
    "illapel2015": ((12, 20, 110), 17, 8.26),
    "palu2018": ((352, 74, 9), 29, 7.52),
    "antofagasta2010": ((190, 17, -77), 108, 6.35),
    "wenchuan2008": ((224, 31, 137), 15, 8.00),
    "pisco2007": ((315, 23, 53), 32, 8.09),
    "bolivia1994": ((310, 10, -53), 664, 8.24),
}


def _each_method(name):
    """The long periods' own results are parts of the joint one."""
    joint = solved("joint", name)
    found = {one["method"]: one["reason"] for one in joint.details["methods"]}
    found |= joint.parts | {"joint": joint}
    if name in ORDINARY:
        found |= {method: solved(method, name) for method in ("scardec", "subevents")}
    return {(name, method): one for method, one in found.items()}


def all_results():
    """By folder and method; the reason where a method refuses."""
    return dict(
        collections.ChainMap(*side_by_side(_each_method, [(name,) for name in GCMT | PROCESSED]))
    )


def _outside(result, reference):
    return outside(result, reference, kind="catalog_intervals")


def _row(label, source, reference, *more, mark=""):
    plane, depth, mw = source
    angle = jaxsrc.kagan_angle(plane, reference[0])
    numbers = (f"{depth:.0f}{mark}", f"{mw:.2f}", f"{angle:.1f}" if source is not reference else "")
    return (label, plane_text(plane), *numbers, *(more or ("", "")))


def print_solutions(results):
    rows = []
    for name, reference in (GCMT | PROCESSED).items():
        rows.append((f"`{name}`", *_row("Global CMT", reference, reference)))
        if name in PUBLISHED_SCARDEC:
            rows.append(("", *_row("SCARDEC database", PUBLISHED_SCARDEC[name], reference)))
        for method in METHODS:
            if not (r := results.get((name, method))):
                continue
            if isinstance(r, str):
                rows.append(("", method, re.split(r"[:,.] ", r)[0], *[""] * 5))
                continue
            source = ((r.strike, r.dip, r.rake), r.depth_km, r.mw)
            bound = any("depth lies on the bound" in text for text in r.quality["reasons"])
            missed = ", ".join(_outside(r, reference)) if "intervals" in r.uncertainty else ""
            more = (r.quality["grade"], missed.replace("_km", ""))
            rows.append(("", *_row(method, source, reference, *more, mark="*" * bound)))
    header = ["Event", "Method", "Strike/dip/rake", "Depth (km)", "Mw", "Kagan (°)", "Grade"]
    table([*header, "Outside 95 %"], rows)


def print_summary(results):
    rows = []
    for method in METHODS:
        found = {n: r for n in ORDINARY if not isinstance(r := results[n, method], str)}
        angles = np.array([kagan(r, GCMT[name][0]) for name, r in found.items()])
        excess = np.array([r.mw - GCMT[name][2] for name, r in found.items()])
        trusted = np.array([r.quality["grade"] in "AB" for r in found.values()])
        misses = [
            _outside(r, GCMT[name]) for name, r in found.items() if "intervals" in r.uncertainty
        ]
        depths = [abs(r.depth_km - GCMT[name][1]) for name, r in found.items()]
        rows.append(
            (
                method,
                len(found),
                f"{np.median(angles):.1f}",
                f"{excess.mean():+.3f}",
                f"{np.abs(excess).mean():.3f}",
                f"{np.median(depths):.1f}",
                f"{100 - 20 * np.mean(list(map(len, misses))):.0f}" if misses else "",
                f"{(trusted & ((angles > 25) | (np.abs(excess) > 0.2))).sum()} of {trusted.sum()}",
            )
        )
    header = ["Method", "Events", "Median Kagan (°)", "Mean ΔMw", "Mean abs. ΔMw"]
    table([*header, "Median depth (km)", "Inside 95 % (%)", "Graded A or B but wrong"], rows)


def print_ruptures(results):
    rows = []
    for name in ORDINARY:
        details = results[name, "scardec"].details
        found, physics = details["rupture"], details["source_physics"]
        azimuth = found["azimuth_deg"]
        shape = "{:.0f} ({:.0f} to {:.0f})" if found["resolved"] else "not resolved ({:.0f})"
        cells = [shape.format(azimuth["value"], *azimuth["interval_95"])]
        times = (
            f"{part['time_s']:.0f}" for part in results[name, "subevents"].details["subevents"]
        )
        cells += [
            f"{value:.1e}" if (value := physics[key]["value"]) else "withheld"
            for key in ("radiated_energy_j", "energy_over_moment")
        ]
        rows.append((f"`{name}`", CENTROID_AZIMUTHS_DEG.get(name, ""), *cells, ", ".join(times)))
    header = ["Event", "To the centroid (°)", "Azimuth (°)"]
    table([*header, "Energy (J)", "Over moment", "Subevents at (s)"], rows)


def main():
    results = all_results()
    print_solutions(results)
    print_summary(results)
    print_ruptures(results)
    for name in ("illapel2015", "palu2018", "wenchuan2008", "pisco2007", "bolivia1994"):
        correlation = correlation_with_published(results[name, "scardec"])
        print(f"{name}: correlation with the published function {correlation:.2f}")


if __name__ == "__main__":
    main()
