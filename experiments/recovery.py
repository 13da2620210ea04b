"""Synthetic earthquakes: mechanisms and depths, rupture directions, and a disturbed W phase.

python -m experiments.recovery
"""

import tempfile

import jaxsrc
from experiments.common import table
from testbed.common import kagan
from testbed.recovery import EARTHQUAKES, disturbed_wphase, recovered


def main():
    jaxsrc.use_device()
    rows = []
    for name, truth in EARTHQUAKES.items():
        result = recovered(name)
        found = result.details["rupture"]
        rupture = "cannot tell"
        if found["resolved"]:
            rupture = f"{found['style']}, {found['azimuth_deg']['value']:.0f}°"
        length = truth.speed_km_s * truth.lasts_s * (1 + truth.bilateral)
        errors = (
            f"{kagan(result, truth.plane):.1f}",
            f"{result.mw - truth.mw:+.2f}",
            f"{result.depth_km - truth.depth_km:+.1f}",
        )
        rows.append(
            (
                f"{name}, Mw {truth.mw}, {truth.depth_km} km",
                *errors,
                f"{truth.plane[0]}°, {truth.speed_km_s} km/s, {length:.0f} km",
                rupture,
                found["favoured_plane"] or "",
            )
        )
    table(
        ["Synthetic", "Kagan (°)", "ΔMw", "Δdepth (km)", "True rupture", "Rupture found", "Plane"],
        rows,
    )
    with tempfile.TemporaryDirectory() as scratch:
        truth, *results = disturbed_wphase(scratch)
    rows = [
        (label, f"{kagan(r, truth.plane):.1f}", f"{r.mw - truth.mw:+.2f}", r.quality["grade"])
        if r
        else (label, "refused", "", "")
        for label, r in zip(("without `--subtract`", "with it"), results, strict=True)
    ]
    table(["Disturbed W phase", "Kagan (°)", "ΔMw", "Grade"], rows)


if __name__ == "__main__":
    main()
