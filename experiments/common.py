"""What the experiments share: running cases side by side, and printing tables."""

import multiprocessing
from pathlib import Path

import numpy as np
import threadpoolctl

import jaxsrc
from jaxsrc.foundations._processes import usable_cores
from jaxsrc.synth import _scenario
from testbed.common import DATA, kagan, real_problem, synthetic_records

RESULTS = Path(__file__).parent / "results"

SHIPPED = Path(__file__).parents[1] / "jaxsrc/calibration/shipped.toml"


def example_problem():
    """Illapel where the data are at hand, and otherwise a synthetic earthquake like it."""
    if (DATA / "events").is_dir():
        return real_problem("illapel2015")
    rupture = _scenario.Rupture((7, 19, 109), 8.2, 25.0)
    records = synthetic_records(rupture, flaws=_scenario.Flaws(coda=0.2, gain=0.15))
    return jaxsrc.scardec.prepare(records, rupture.event)


def _use_one_core():
    threadpoolctl.threadpool_limits(1)
    jaxsrc.use_device(cores=1)


def side_by_side(function, cases):
    """`function(*case)` for each case, with a process on each core."""
    with multiprocessing.get_context("spawn").Pool(usable_cores(), _use_one_core) as pool:
        return pool.starmap(function, cases, chunksize=1)


def table(header, rows):
    """Print a Markdown table."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def print_beside_best_parts(cases):
    """How often `solve` strays from its best part graded A or B, without saying so.

    `cases` holds each result and its truth, by name. The best part is that nearest to the truth.
    """
    apart, worse, named, count = [], [], [], 0
    for name, (result, (plane, _, mw)) in cases.items():

        def errors(one, plane=plane, mw=mw):
            return np.array([kagan(one, plane) / 5, abs(one.mw - mw) / 0.05])

        if parts := [one for one in result.parts.values() if one.quality["grade"] in "AB"]:
            best, count = min(parts, key=lambda one: np.hypot(*errors(one))), count + 1
            if result.quality["grade"] in "CD" and "method" in (result.uncertainty["rival"] or {}):
                named.append(name)
                continue
            apart += [name] * int(errors(result, best.moment_tensor_nm, best.mw).max() > 1)
            worse += [name] * int((errors(result) - errors(best)).max() > 1)
    rows = [
        ("Further from the truth by over 5° or 0.05", worse),
        ("Over 5° or 0.05 from that part", apart),
        ("Graded C or D for a disagreement", named),
    ]
    header = [f"Of {count} with a part graded A or B", "Count", "Which"]
    table(header, [(label, len(names), ", ".join(map(str, names))) for label, names in rows])
