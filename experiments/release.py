"""Speed beside that of the last release, in turns, so that both meet the same machine.

It needs the git history and the real records.
"""

import compileall
import contextlib
import io
import itertools
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np

from experiments.common import table
from jaxsrc.saving import cache_folder
from testbed.common import DATA

RELEASED = "49515af"
TOP = Path(__file__).parents[1]


@contextlib.contextmanager
def released_tree():
    """A folder that holds the last release's package."""
    words = ["git", "archive", RELEASED, "jaxsrc"]
    code = subprocess.run(words, cwd=TOP, capture_output=True, check=True).stdout
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(fileobj=io.BytesIO(code)) as tar:
        tar.extractall(scratch, filter="data")
        yield Path(scratch)


def environment(tree, cache, **more):
    for name in ("modes", "rays"):
        if (cache_folder() / name).is_dir():
            shutil.copytree(cache_folder() / name, cache / name, dirs_exist_ok=True)
    own = {"PYTHONPATH": tree, "JAXSRC_CACHE": cache, "JAXSRC_DATA": DATA.absolute(), **more}
    return os.environ | {key: str(value) for key, value in own.items()}


def _in_turns(clocks, rounds):
    """The median seconds of each, and of each over the first, after a round that compiles."""
    times = [[clock() for clock in clocks] for _ in range(rounds + 1)][1:]
    return [
        (
            statistics.median(own),
            statistics.median(a / row[0] for a, row in zip(own, times, strict=True)),
        )
        for own in zip(*times, strict=True)
    ]


class _Python:
    """A process that times tasks of `experiments.timed`."""

    def __init__(self, environment, *options):
        words = [sys.executable, "-P", TOP / "experiments/timed.py", *options]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.process, self.traces = subprocess.Popen(words, env=environment, **pipes), None

    def clock(self, task):
        def seconds():
            print(task, file=self.process.stdin, flush=True)
            spent, self.traces = map(float, self.process.stdout.readline().split())
            return spent

        return seconds


def release():
    """The misfit of Illapel, per trace, as the two releases use a few other traces."""
    with released_tree() as scratch:
        then, now = environment(scratch, scratch / "then"), environment(TOP, scratch / "now")
        plain = environment(TOP, scratch / "now", JAXSRC_KERNELS="off")
        pythons, rows = [_Python(one) for one in (then, now, plain)], []
        for label, task, count in (
            ("Misfit, random candidates", "random", 2048),
            ("Misfit, near the optimum", "near", 2048),
            ("Misfit, on a map's grid", "grid", 2048),
            ("Gradient, on one core", "gradient", 256),
        ):
            found = _in_turns([python.clock(task) for python in pythons], 7)
            cells = [
                f"{count / seconds:.0f} ({one.traces / pythons[0].traces / ratio:.2f}×)"
                for one, (seconds, ratio) in zip(pythons, found, strict=True)
            ]
            rows.append((label, *cells))
        for python in pythons:
            python.process.communicate()
    table(["Candidates a second, Illapel", RELEASED, "Now", "Now, without the C kernels"], rows)


def _solve(tree, cache, command="solve", name="illapel2015"):
    """The processor's seconds and the clock's, for a command on a real folder, with its report."""
    words = [sys.executable, "-P", "-m", "jaxsrc", command, DATA / "events" / name]
    own = {"PYTHONPATH": str(tree), "JAXSRC_CACHE": str(cache)}
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    reply = subprocess.run(
        [*words, "--out", cache / "out"], env=os.environ | own, capture_output=True, text=True
    )
    assert not reply.returncode, reply.stderr
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return sum(after[:2]) - sum(before[:2]), time.perf_counter() - start


def clean_folders(rounds=3):
    """What the examination of sound records costs, within the warm commands that users run."""
    with released_tree() as scratch:
        trees, rows = {scratch / "then": scratch, scratch / "now": TOP}, []
        for cache, tree in trees.items():
            compileall.compile_dir(tree / "jaxsrc", quiet=1)
            environment(tree, cache)
        for case in itertools.product(("invert", "solve"), ("illapel2015", "loyalty2017")):
            clocks = [
                lambda pair=pair, case=case: _solve(pair[1], pair[0], *case)[1]
                for pair in trees.items()
            ]
            (then, _), (now, ratio) = _in_turns(clocks, rounds)
            rows.append(("`{}`, `{}`".format(*case), f"{then:.1f}", f"{now:.1f}", f"{ratio:.2f}"))
    table(["A clean folder (s)", RELEASED, "Now", "Ratio"], rows)


def first_result(warm_runs=3):
    """From an empty cache, and then from what that run and one more have left in it."""
    with released_tree() as scratch:
        trees = {scratch / "then": scratch, scratch / "now": TOP}
        for tree in trees.values():
            compileall.compile_dir(tree / "jaxsrc", quiet=1)
        runs = np.array(
            [[_solve(tree, cache) for cache, tree in trees.items()] for _ in range(2 + warm_runs)]
        )
    rows = []
    for name, times in (
        ("First", runs[0]),
        ("Second", runs[1]),
        ("Later", np.median(runs[2:], axis=0)),
    ):
        for clock, (then, now) in zip(("processor", "clock"), times.T, strict=True):
            rows.append((f"{name} run, {clock}", f"{then:.0f}", f"{now:.0f}", f"{now / then:.2f}"))
    table(["`jaxsrc solve`, Illapel (s)", RELEASED, "Now", "Ratio"], rows)
