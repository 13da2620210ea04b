"""Every method on every real earthquake against Global CMT, and SCARDEC's seeds and by-products.

python -m experiments.events
"""

import functools

import numpy as np
from scipy import ndimage

import jaxsrc
from experiments.common import DATA, GCMT, kagan, real_event, real_problem, table
from jaxsrc._pipeline import METHODS
from jaxsrc.output._tables import plane_text
from jaxsrc.records._events import read_solutions
from jaxsrc.source._intervals import PARAMETERS
from jaxsrc.source._mechanism import nearest_spelling

# The SCARDEC database (Vallée & Douet 2016), in the layout of `GCMT`.
PUBLISHED_SCARDEC = {"illapel2015": ((12, 20, 110), 17, 8.26), "palu2018": ((352, 74, 9), 29, 7.52)}


@functools.cache
def solved(method, name):
    module = getattr(jaxsrc, method)
    return module.invert(
        real_problem(name) if method == "scardec" else module.prepare(*real_event(name))
    )


def published_function(pattern):
    (path,) = (DATA / "solutions" / "scardec").glob(f"*{pattern}*/fctmoysource*")
    return read_solutions(path)[0]


def correlation_with_published(result):
    """Of the two average moment-rate functions, each smoothed at 1 s, without any shift."""
    theirs = published_function(f"{result.event.time:%Y%m%d}").moment_rate
    times = np.arange(-5, max(theirs[0, -1], result.arrays["moment_rate"][0, -1]), 0.1)
    pair = (np.interp(times, *f, left=0, right=0) for f in (theirs, result.arrays["moment_rate"]))
    return np.corrcoef([ndimage.gaussian_filter1d(rate, 10) for rate in pair])[0, 1]


def outside_95(result, published):
    plane, depth, mw = published
    values = (*nearest_spelling(plane, [result.strike, result.dip, result.rake]), depth, mw)
    spans = result.uncertainty["intervals"]["95"]
    return [
        key
        for key, value in zip(PARAMETERS, values, strict=True)
        if not spans[key][0] <= value <= spans[key][1]
    ]


def main():
    jaxsrc.use_device()
    rows = []
    for name, (plane, depth, mw) in GCMT.items():
        rows.append(
            (f"`{name}`", "Global CMT", plane_text(plane), depth, f"{mw:.2f}", "", "", "", "")
        )
        if theirs := PUBLISHED_SCARDEC.get(name):
            angle = jaxsrc.kagan_angle(theirs[0], plane)
            source = (plane_text(theirs[0]), theirs[1], f"{theirs[2]:.2f}", f"{angle:.1f}")
            rows.append(("", "SCARDEC database", *source, "", "", ""))
        for method in METHODS:
            try:
                r = solved(method, name)
            except jaxsrc.InputError as error:
                rows.append(("", method, f"refused: {str(error).split('.')[0]}", *[""] * 6))
                continue
            source = (
                plane_text((r.strike, r.dip, r.rake)),
                f"{r.depth_km:.0f}",
                f"{r.mw:.2f}",
                f"{kagan(r, plane):.1f}",
            )
            rows.append(
                (
                    "",
                    method,
                    *source,
                    f"{r.time_shift_s:.0f}",
                    f"{r.misfit:.2f}",
                    r.quality["grade"],
                )
            )
    table(
        [
            "Event",
            "Method",
            "Strike/dip/rake",
            "Depth (km)",
            "Mw",
            "Kagan (°)",
            "Time shift (s)",
            "Misfit",
            "Grade",
        ],
        rows,
    )

    rows = []
    for name in list(GCMT)[:3]:
        results = [solved("scardec", name)] + [
            jaxsrc.scardec.invert(real_problem(name), seed=s) for s in range(1, 5)
        ]
        values = np.array([(kagan(r, GCMT[name][0]), r.mw, r.depth_km) for r in results])
        rows.append(
            [
                f"`{name}`",
                *(
                    f"{v.min():{s}} to {v.max():{s}}"
                    for v, s in zip(values.T, (".1f", ".3f", ".1f"), strict=True)
                ),
            ]
        )
    table(["Seeds 0 to 4", "Kagan (°)", "Mw", "Depth (km)"], rows)

    rows = []
    for label, published in (("Global CMT", GCMT), ("SCARDEC database", PUBLISHED_SCARDEC)):
        for name in sorted(published.keys() - {"sumatra2004"}):
            rows.append(
                (
                    f"`{name}`",
                    label,
                    ", ".join(outside_95(solved("scardec", name), published[name])) or "none",
                )
            )
    table(["Event", "Published by", "Outside our 95 % intervals"], rows)
    for name in PUBLISHED_SCARDEC:
        print(
            f"{name}: correlation with the published function "
            f"{correlation_with_published(solved('scardec', name)):.3f}"
        )
    for name in list(GCMT)[:4]:
        print(f"{name}: rupture {solved('scardec', name).details['rupture']}")


if __name__ == "__main__":
    main()
