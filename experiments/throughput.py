"""Earthquakes an hour over the real folders, and what of an earthquake no card can speed up."""

import json
import shutil
import subprocess
import sys
import time

import numpy as np

from experiments.common import table
from experiments.release import RELEASED, TOP, environment, released_tree
from testbed.common import DATA, ORDINARY

FOLDERS = [DATA.absolute() / "events" / name for name in ORDINARY]


def _batch(own, out):
    """Its seconds, and how many programs it compiled."""
    shutil.rmtree(out, ignore_errors=True)
    compiled = out.parent / own["JAXSRC_CACHE"] / "code" / "compiled"
    before, start = len(list(compiled.glob("*-cache"))), time.perf_counter()
    words = [sys.executable, "-P", "-m", "jaxsrc", "batch", *FOLDERS, "--method", "joint"]
    subprocess.run([*words, "--out", out], env=own, capture_output=True, check=True)
    return time.perf_counter() - start, len(list(compiled.glob("*-cache"))) - before


def _shares(own):
    words = [sys.executable, "-P", TOP / "experiments/host_share.py", *FOLDERS]
    own = own | {"OPENBLAS_NUM_THREADS": "1"}
    return json.loads(subprocess.run(words, env=own, stdout=subprocess.PIPE, check=True).stdout)


def _column(own, out):
    (cold_s, _), (warm_s, again), shares = _batch(own, out), _batch(own, out), _shares(own)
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


def throughput():
    with released_tree() as scratch:
        now = _column(environment(TOP, scratch / "now"), scratch / "out")
        then = _column(environment(scratch, scratch / "then"), scratch / "out")
        rows = [
            (label, f"{old:.1f}", f"{now[label]:.1f}", f"{now[label] / old:.2f}" if old else "")
            for label, old in then.items()
        ]
        table([f"{len(FOLDERS)} real folders", RELEASED, "Now", "Ratio"], rows)
