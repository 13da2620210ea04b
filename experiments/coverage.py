"""Errors and intervals on full-wave earthquakes, and whether slow ones are noticed.

    python -m experiments.coverage [--events 32] [--first-seed 1000]

Constants were chosen on the seeds below 100. The default seeds are other earthquakes.
"""

import argparse

import numpy as np

import jaxsrc
from experiments import fullwave
from experiments.common import kagan, outside, table
from jaxsrc.source._intervals import PARAMETERS

SLOW = {"Java 2006": "20060717", "Mentawai 2010": "20101025"}


def solved(quake, flaws=fullwave.SMOOTH, method="scardec"):
    module = getattr(jaxsrc, method)
    return module.invert(module.prepare(fullwave.records_of(quake, flaws), quake.event))


def _spread(values, spec):
    return f"{np.median(np.abs(values)):{spec}} ({np.abs(values).max():{spec}})"


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=32)
    parser.add_argument("--first-seed", type=int, default=1000)
    options = parser.parse_args(arguments)
    jaxsrc.use_device()
    quakes = [fullwave.random_quake(options.first_seed + n) for n in range(options.events)]
    errors, held = [], []
    for label, method, flaws, some in (
        ("`invert`, real noise", "scardec", fullwave.SMOOTH, quakes),
        ("`invert`, with coda, gains and delays", "scardec", fullwave.ROUGH, quakes),
        ("`cmt`, the same", "cmt", fullwave.ROUGH, quakes[: len(quakes) // 2]),
    ):
        pairs = [(solved(quake, flaws, method), quake) for quake in some]
        angle, mw, depth = np.transpose(
            [(kagan(r, q.plane), r.mw - q.mw, r.depth_km - q.depth_km) for r, q in pairs]
        )
        trusted = np.array([r.quality["grade"] in "AB" for r, _ in pairs])
        wrong = trusted & ((angle > 25) | (np.abs(mw) > 0.2))
        flagged = sum(r.details.get("tsunami", {}).get("flagged", 0) for r, _ in pairs)
        within = " / ".join(
            f"{np.mean(np.abs(x) <= most):.0%}" for x, most in ((angle, 3), (mw, 0.03), (depth, 4))
        )
        spreads = (_spread(angle, ".1f"), _spread(mw, ".3f"), _spread(depth, ".1f"))
        errors.append(
            (label, len(pairs), *spreads, f"{mw.mean():+.3f}", within, wrong.sum(), flagged)
        )
        for kind, name in (("intervals", "reported"), ("bootstrap_alone", "bootstrap alone")):
            misses = [outside(r, (q.plane, q.depth_km, q.mw), "95", kind) for r, q in pairs]
            shares = (np.mean([key not in missed for missed in misses]) for key in PARAMETERS)
            held.append((f"{label}: {name}", *(f"{100 * share:.0f}" for share in shares)))
    header = ["Median (worst) error", "Events", "Kagan (°)", "Mw", "Depth (km)", "Mean ΔMw"]
    table([*header, "Within 3° / 0.03 / 4 km", "A or B but wrong", "Flagged as slow"], errors)
    table(["95 % interval holds the truth (%)", *PARAMETERS], held)

    rows = []
    for name, date in SLOW.items():
        r = solved(quake := fullwave.slow_thrust(date))
        sizes = (f"{mw:.2f}" for mw in (quake.mw, quake.event.magnitude, r.mw))
        found = (f"{kagan(r, quake.plane):.1f}", f"{r.depth_km:.0f}")
        allowed, slow = r.details["plan"]["duration_s"], r.details["tsunami"]["flagged"]
        rows.append(
            (name, *sizes, *found, f"{allowed:.0f}", "yes" if slow else "no", r.quality["grade"])
        )
    header = ["Function of", "Mw", "Announced", "Found", "Kagan (°)", "Depth (km)"]
    table([*header, "Duration allowed (s)", "Flagged", "Grade"], rows)


if __name__ == "__main__":
    main()
