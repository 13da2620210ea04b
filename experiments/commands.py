"""The benchmark's parts that time whole commands, with their reports."""

import functools
import json
import os
import subprocess
import sys
import tempfile
import time

from experiments.common import table
from testbed.common import DATA, ORDINARY

ILLAPEL = DATA / "events/illapel2015"


def timed(*words, **environment):
    """The seconds and the peak megabytes of a command, in a process of its own."""
    with tempfile.TemporaryDirectory() as out:
        line = [sys.executable, "-m", "experiments.metered", *words, "--out", out, "--quiet"]
        start = time.perf_counter()
        reply = subprocess.run(line, env=os.environ | environment, capture_output=True, check=True)
        return time.perf_counter() - start, json.loads(reply.stdout.splitlines()[-1])["peak"]


@functools.cache
def warm(*words):
    """The same for a second run, which finds its compiled code in the cache."""
    timed(*words)
    return timed(*words)


def first_result():
    """A first run computes the normal modes and compiles every program."""
    with tempfile.TemporaryDirectory() as cache:
        first_s, _ = timed("solve", ILLAPEL, JAXSRC_CACHE=cache)
    later_s, _ = warm("solve", ILLAPEL)
    cells = f"{first_s:.0f}", f"{later_s:.1f}", f"{first_s / later_s:.1f}"
    table(["`solve` on Illapel from an empty cache (s)", "Later (s)", "Ratio"], [cells])


def throughput():
    folders = [DATA / "events" / name for name in ORDINARY]
    batch_s, _ = warm("batch", *folders, "--method", "joint")
    loop_s = sum(timed("solve", folder)[0] for folder in folders)
    cells = f"{len(folders) / batch_s * 3600:.0f}", f"{loop_s / batch_s:.1f}"
    table(["Earthquakes an hour by `batch`", "Times one `solve` after another"], [cells])
