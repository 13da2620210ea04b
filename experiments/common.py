"""What the experiments share: running cases side by side, and printing tables."""

import multiprocessing
from pathlib import Path

import threadpoolctl

import jaxsrc
from jaxsrc.foundations._processes import usable_cores
from jaxsrc.synth import _scenario
from testbed import cores
from testbed.common import DATA, real_problem, synthetic_records

RESULTS = Path(__file__).parent / "results"

SHIPPED = Path(__file__).parents[1] / "jaxsrc/calibration/shipped.toml"


def example_problem():
    """Illapel where the data are at hand, and otherwise a synthetic earthquake like it."""
    if (DATA / "events").is_dir():
        return real_problem("illapel2015")
    rupture = _scenario.Rupture((7, 19, 109), 8.2, 25.0)
    records = synthetic_records(rupture, flaws=_scenario.Flaws(coda=0.2, gain=0.15))
    return jaxsrc.scardec.prepare(records, rupture.event)


def _use_one_core(numbers, count):
    cores.keep_to_share(numbers.get(), count)
    threadpoolctl.threadpool_limits(1)
    jaxsrc.use_device(cores=1)


def side_by_side(function, cases):
    """`function(*case)` for each case, with a process on each core."""
    context, count = multiprocessing.get_context("spawn"), usable_cores()
    numbers = context.SimpleQueue()
    for number in range(count):
        numbers.put(number)
    with context.Pool(count, _use_one_core, (numbers, count)) as pool:
        return pool.starmap(function, cases, chunksize=1)


def table(header, rows):
    """Print a Markdown table."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
