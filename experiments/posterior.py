"""Whether the posterior is sampled rightly, and whether its intervals mean what they say.

python -m experiments.posterior [samplers] [seeds] [halves] [verticals] [tensors]
"""

import itertools
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray

import jaxsrc
from experiments.common import side_by_side, table
from jaxsrc.source import PARAMETERS
from testbed import installed, posterior
from testbed.common import DATA, GCMT, ORDINARY, PROCESSED, kagan, outside, real_event
from testbed.gains import with_gains_alone

_MAPPED = ("illapel2015", "loyalty2017", "reykjanes2015")
_TURNS = dict(zip(posterior.SPLITS, (3, 2, 1), strict=True))


def _three_samplers(name, method):
    module, folder = getattr(jaxsrc, method), DATA / "events" / name
    result = installed.result_of(method, folder)
    density = module.posterior(module.prepare(*real_event(name)))
    with tempfile.TemporaryDirectory() as out:
        options = ("--method", method, "--candidates", 100_000, "--out", out)
        status, text = installed.run("map", folder, *options)
        assert status == 0, text
        summary = json.loads(xarray.load_dataset(Path(out, "map.nc")).attrs["summary"])
        drawn = xarray.load_dataset(Path(out, "map.nc"), group="posterior")
    mapped = np.column_stack([drawn[key].values[0] for key in density.columns]).astype(float)
    plane = np.array([result.strike, result.dip, result.rake])
    own, *others = (
        posterior.widths(samples, plane)
        for samples in (result.arrays["samples"], mapped, posterior.by_nuts(density, mapped))
    )
    ratios = (f"{min(x / own):.2f} to {max(x / own):.2f}" for x in others)
    return f"`{name}`", method, f"{summary['effective_samples']:.0f}", *ratios


def samplers():
    rows = side_by_side(_three_samplers, list(itertools.product(_MAPPED, ("scardec", "joint"))))
    header = ["Event", "Posterior", "Effective samples of 100 000"]
    table([*header, "The map's 95 % widths over the result's", "NUTS's"], rows)


def _five_seeds(name):
    found = [jaxsrc.solve(*real_event(name), seed=seed) for seed in range(5)]
    pairs = itertools.combinations(found, 2)
    worst = max(kagan(one, other.moment_tensor_nm) for one, other in pairs)
    return f"`{name}`", f"{worst:.1f}", f"{np.ptp([one.mw for one in found]):.3f}"


def seeds():
    rows = side_by_side(_five_seeds, [(name,) for name in GCMT | PROCESSED])
    table(["Greatest difference among five seeds of `solve`", "Kagan (°)", "Mw"], rows)


def _halves(name):
    whole, found = jaxsrc.solve(*real_event(name)), []
    for split, turns in _TURNS.items():
        for seed in range(turns):
            lists = posterior.left_out_of_halves(whole, split, seed)
            if (first := posterior.solved_without(name, lists[1])) and (
                second := posterior.solved_without(name, lists[0])
            ):
                found.append((split, "joint", posterior.agreeing(first, second)))
                if all("scardec" in one.parts for one in (first, second)):
                    parts = (one.parts["scardec"] for one in (first, second))
                    found.append((split, "scardec", posterior.agreeing(*parts)))
    return found


def halves():
    found, rows = sum(side_by_side(_halves, [(name,) for name in ORDINARY]), []), []
    for method, split in itertools.product(("joint", "scardec"), posterior.SPLITS):
        if held := [list(x[2].values()) for x in found if x[:2] == (split, method)]:
            shares = (f"{100 * x:.0f}" for x in (*np.mean(held, axis=0), np.mean(held)))
            rows.append((f"{method}, {split}", len(held), *shares))
    table(
        ["Halves that differ as their 95 % intervals allow (%)", "Pairs", *PARAMETERS, "All"], rows
    )


def verticals():
    records, event = real_event("illapel2015")
    whole, rows = jaxsrc.solve(records, event), []
    truth = ((whole.strike, whole.dip, whole.rake), whole.depth_km, whole.mw)
    settings = jaxsrc.joint.Settings(exclude=["*.*.*.??[!Z]"])
    for label, result in (
        ("All records", whole),
        ("Verticals", jaxsrc.solve(records, event, settings)),
        (
            "Verticals with gains alone",
            jaxsrc.solve(with_gains_alone(records, False), event, settings),
        ),
    ):
        for one in (result, result.parts["scardec"]):
            spans = one.uncertainty["intervals"]["95"]
            dip = "{:.0f} ({:.0f} to {:.0f})".format(one.dip, *spans["dip"])
            mw = "{:.2f} ({:.2f} to {:.2f})".format(one.mw, *spans["mw"])
            missed = ", ".join(outside(one, truth))
            rows.append((label, one.method, dip, mw, one.quality["grade"], missed))
    table(["Illapel", "Method", "Dip (°)", "Mw", "Grade", "Misses the whole folder's"], rows)


def tensors():
    cases = [(seed, 0.0, "deviatoric") for seed in range(9000, 9010)]
    cases += [(seed, 0.3, "deviatoric") for seed in range(9010, 9020)]
    cases += [(seed, 0.0, "full") for seed in range(9020, 9026)]
    found, rows = side_by_side(posterior.solved_with_clvd, cases), []
    for share, kind in dict.fromkeys(case[1:] for case in cases):
        pairs = zip(found, cases, strict=True)
        each = [r.details["posterior"]["tensor"] for r, case in pairs if case[1:] == (share, kind)]
        spans = np.array([one["clvd_share"]["interval_95"] for one in each])
        held = ((spans[:, 0] <= share) & (share <= spans[:, 1])).sum()
        row = [f"{share:.0%}", kind, len(each), held, f"{np.median(np.ptp(spans, axis=1)):.0%}"]
        latitudes = [x["interval_95"] for one in each if (x := one["lune_latitude"])]
        isotropic = f"{np.median(np.ptp(latitudes, axis=1)):.0f}" if latitudes else ""
        rows.append((*row, isotropic, sum(one["needed"] for one in each)))
    header = ["True CLVD", "`--tensor`", "Events", "CLVD inside 95 %", "Median width"]
    table([*header, "Of the lune's latitude (°)", "Called no double couple"], rows)


PARTS = {part.__name__: part for part in (samplers, seeds, halves, verticals, tensors)}

if __name__ == "__main__":
    jaxsrc.use_device()
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
