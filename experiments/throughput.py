"""Earthquakes an hour over the real folders, and what of an earthquake no card can speed up."""

import json
import shutil
import subprocess
import sys
import time

import numpy as np

from experiments.common import table
from experiments.release import RELEASED, TOP, environment, released_tree
from jaxsrc.batch import Task
from jaxsrc.batch._local import run_on_workers
from jaxsrc.batch._owners import owners_of
from jaxsrc.foundations import usable_cores
from testbed.common import DATA, ORDINARY
from testbed.stand_in import Remembering

FOLDERS = [DATA.absolute() / "events" / name for name in ORDINARY]


def _batch(own, out):
    """Its seconds, and how many programs it compiled."""
    shutil.rmtree(out, ignore_errors=True)
    compiled = out.parent / own["JAXSRC_CACHE"] / "machine-code"
    before, start = len(list(compiled.glob("*-cache"))), time.perf_counter()
    words = [sys.executable, "-P", "-m", "jaxsrc", "batch", *FOLDERS, "--method", "joint"]
    subprocess.run([*words, "--out", out], env=own, capture_output=True, check=True)
    return time.perf_counter() - start, len(list(compiled.glob("*-cache"))) - before


def _shares(own, cores):
    words = [sys.executable, "-P", TOP / "experiments/host_share.py", str(cores), *FOLDERS]
    own = own | {"OPENBLAS_NUM_THREADS": "1"}
    return json.loads(subprocess.run(words, env=own, stdout=subprocess.PIPE, check=True).stdout)


def _column(own, out, cores):
    (cold_s, _), (warm_s, again), shares = _batch(own, out), _batch(own, out), _shares(own, cores)
    programs = [set(one["programs"]) for one in shares]
    return {
        "`batch --method joint`, from an empty cache of code (s)": cold_s,
        "The same, warm (s)": warm_s,
        "Earthquakes an hour, warm": len(FOLDERS) / warm_s * 3600,
        "Programs stored by the warm run": again,
        "Programs for all earthquakes": len(set().union(*programs)),
        "Programs for one": np.mean(list(map(len, programs))),
        **{
            label: np.mean([one[key] for one in shares])
            for key, label in (
                ("calls", "Calls of programs an earthquake"),
                ("device", "Seconds in programs"),
                ("host", "Seconds on the host, solving"),
                ("report", "Seconds on the host, saving and drawing"),
            )
        },
    }


def free_device(out, copies=4):
    """One earthquake of median size, again and again, with programs that cost nothing."""
    folder, rows = DATA / "events/reykjanes2015", []
    tasks = [Task(folder, out / f"copy{n}", "joint", {}, True) for n in range(copies)]
    with owners_of([{}], Remembering) as owners:
        assert [said for _, said in run_on_workers(tasks[:1], owners, 1)] == ["done"]
        for workers in sorted({1, usable_cores()}):
            shutil.rmtree(out)
            start = time.perf_counter()
            assert {said for _, said in run_on_workers(tasks, owners, workers)} == {"done"}
            rows.append((workers, f"{copies / (time.perf_counter() - start) * 3600:.0f}"))
    table(["Host workers, with a device that costs nothing", "Earthquakes an hour"], rows)


def throughput():
    with released_tree() as scratch:
        # Each is metered with the devices that its own batch uses, so that its cache is warm.
        now = _column(environment(TOP, scratch / "now"), scratch / "out", 1)
        then = _column(environment(scratch, scratch / "then"), scratch / "out", usable_cores())
        rows = [
            (label, f"{old:.1f}", f"{now[label]:.1f}", f"{now[label] / old:.2f}" if old else "")
            for label, old in then.items()
        ]
        table([f"{len(FOLDERS)} real folders", RELEASED, "Now", "Ratio"], rows)
        free_device(scratch / "free")
