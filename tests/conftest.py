import collections
import gc
import os
import shutil
import tempfile
from pathlib import Path

from testbed import cores

# One cache of compiled code and of modes for the whole run, away from the user's own.
OWN_CACHE = "JAXSRC_CACHE" not in os.environ and tempfile.mkdtemp(prefix="jaxsrc-tests-")
os.environ.setdefault("JAXSRC_CACHE", OWN_CACHE or "")
OWN_SOLVED = "JAXSRC_SOLVED" not in os.environ and tempfile.mkdtemp(prefix="jaxsrc-solved-")
os.environ.setdefault("JAXSRC_SOLVED", OWN_SOLVED or "")
os.environ.setdefault("JAX_NUM_CPU_DEVICES", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["no_proxy"] = "127.0.0.1,localhost"
if worker := os.environ.get("PYTEST_XDIST_WORKER"):
    workers = int(os.environ["PYTEST_XDIST_WORKER_COUNT"])
    cores.keep_to_share(int(worker.removeprefix("gw")) % workers, workers)

import numpy as np  # noqa: E402
import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

import jaxsrc  # noqa: E402
from jaxsrc.cli._main import main  # noqa: E402
from jaxsrc.output.exchange._formats import write_event_folder  # noqa: E402
from jaxsrc.synth import _scenario  # noqa: E402
from testbed.common import DATA  # noqa: E402

jaxsrc.use_device()
gc.set_threshold(50_000)  # Tracing makes objects by the million, and few of them are garbage.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

TOP = Path(__file__).parents[1]
THRUST = _scenario.Rupture((215, 25, 95), 7.9, 30.0)


def pytest_collection_modifyitems(items):
    for item in items:
        if "data" in item.fixturenames:
            item.add_marker("real_data")
        if {"data", "result"} & set(item.fixturenames):
            item.add_marker("slow")
    # The files of mostly slow tests go first, so that no worker is left alone with one at the end.
    slow = collections.defaultdict(list)
    for item in items:
        slow[item.path].append(bool(item.get_closest_marker("slow")))
    items.sort(key=lambda item: -np.mean(slow[item.path]))


def pytest_unconfigure():
    for folder in filter(None, (OWN_CACHE, OWN_SOLVED)):
        shutil.rmtree(folder, ignore_errors=True)


def skip_unless_required(reason):
    required = os.environ.get("JAXSRC_REQUIRE_DATA", "0") not in ("", "0")
    (pytest.fail if required else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data():
    if not (DATA / "events").is_dir():
        skip_unless_required(f"The real records are not in {DATA}. Point JAXSRC_DATA at them.")
    return DATA


@pytest.fixture
def every_core():
    """For tests of what runs side by side, such as the helpers that draw a command's figures."""
    with cores.every_core():
        yield


@pytest.fixture
def cli(capsys):
    """Runs a command in this process, and gives its status and all that it printed."""

    def run(*arguments):
        status = main([*map(str, arguments), "--quiet"])
        return status, "".join(capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def recorded():
    """The raw stream and inventory of `THRUST` at eight stations."""
    rng = np.random.default_rng(0)
    stations = _scenario.scattered_stations(THRUST.event, 8, rng, (62, 88))
    return _scenario.record(THRUST, stations, rng, _scenario.Flaws(coda=0.1, gain=0.1))


@pytest.fixture(scope="session")
def folder(recorded, tmp_path_factory):
    path = tmp_path_factory.mktemp("thrust")
    write_event_folder(path, THRUST.event, *recorded)
    return path


@pytest.fixture(scope="session")
def problem(recorded):
    return jaxsrc.scardec.prepare(jaxsrc.Records.from_obspy(*recorded), THRUST.event)


@pytest.fixture(scope="session")
def result(problem):
    return jaxsrc.scardec.invert(problem)
