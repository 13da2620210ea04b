import csv
import dataclasses
import json
import os
import shutil
import subprocess
import sys
import time

import distributed
import numpy as np
import obspy
import psutil
import pytest
import xarray

import jaxsrc
from jaxsrc.batch import Task, _cluster
from jaxsrc.batch._local import Place, run_on_workers
from jaxsrc.cli._main import main
from jaxsrc.output.exchange._formats import cmtsolution
from jaxsrc.output.exchange._quakeml import event_catalog
from jaxsrc.results._result import as_solution
from testbed import installed
from tests.conftest import THRUST, TOP

pytestmark = pytest.mark.slow

NAMES = ("=a b", "b", "c")
LOOPBACK = {
    "threads_per_worker": 1,
    "host": "127.0.0.1",
    "dashboard_address": None,
    "worker_dashboard_address": None,
    "memory_limit": 0,
}


@pytest.fixture(scope="module")
def events(folder, tmp_path_factory):
    """Three earthquakes that differ in their catalogue depths, and a folder with no records."""
    top = tmp_path_factory.mktemp("events")
    for depth, name in enumerate(NAMES, 30):
        shutil.copytree(folder, top / name)
        event_catalog(dataclasses.replace(THRUST.event, depth_km=depth)).write(
            str(top / name / "event.xml"), "QUAKEML"
        )
    (top / "bad").mkdir()
    return sorted(top.iterdir())


@pytest.fixture(scope="module")
def serial(events, tmp_path_factory):
    out = tmp_path_factory.mktemp("serial")
    assert main(["batch", *map(str, events), "--out", str(out), "--no-report", "--quiet"]) == 1
    return out


def rows_of(out):
    return list(csv.DictReader((out / "catalog.csv").read_text().splitlines()))


def test_a_bad_event_is_recorded_and_the_rest_go_on(serial):
    rows = rows_of(serial)
    assert [(row["name"], row["status"]) for row in rows] == [
        ("'=a b", "ok"),
        ("b", "ok"),
        ("bad", "failed"),
        ("c", "ok"),
    ]
    assert "No waveforms" in rows[2]["reason"]
    assert len(obspy.read_events(str(serial / "catalog.xml"))) == 3
    assert 'href="./%3Da%20b/result.json"' in (serial / "index.html").read_text()


def test_a_second_run_does_only_what_changed(cli, events, serial, result, tmp_path):
    shutil.copytree(serial, tmp_path / "out")
    copies = [
        shutil.copytree(path, tmp_path / path.name) for path in events if path.name in ("b", "c")
    ]
    (tmp_path / "reference").write_text(cmtsolution([as_solution(result)]))
    arguments = ("--out", tmp_path / "out", "--no-report", "--reference", tmp_path / "reference")
    assert "0 solved, 2 already finished" in cli("batch", *copies, *arguments)[1]
    assert all(
        float(row["kagan_deg"]) < 3 and abs(float(row["delta_mw"])) < 0.03
        for row in rows_of(tmp_path / "out")
    )
    assert (tmp_path / "out/figures/reference.png").exists()
    shutil.copy(copies[0] / "event.xml", copies[1])
    assert "1 solved, 1 already finished" in cli("batch", *copies, *arguments)[1]
    assert "1 solved, 0 already finished" in cli("batch", copies[0], *arguments, "--seed", 1)[1]
    assert (
        "no option of wphase"
        in cli("batch", *copies, *arguments, "--method", "wphase", "--refine")[1]
    )


def test_local_workers_in_another_order_give_the_same_rows(
    cli, events, serial, tmp_path, every_core
):
    assert (
        cli("batch", events[3], events[1], "--out", tmp_path, "--no-report", "--workers", 2)[0] == 0
    )
    assert rows_of(tmp_path) == rows_of(serial)[1::2]


def test_real_rows_do_not_depend_on_the_workers(data, tmp_path, every_core, monkeypatch):
    for name in ("OPENBLAS_NUM_THREADS", "JAX_NUM_CPU_DEVICES"):
        monkeypatch.delenv(name)
    folders = [data / "events" / name for name in ("loyalty2017", "antofagasta2010")]
    for count in "12":
        options = ("--workers", count, "--no-report", "--out", tmp_path / count)
        status, text = installed.run("batch", *folders, "--method", "joint", *options)
        assert status == 0, text
    assert rows_of(tmp_path / "1") == rows_of(tmp_path / "2")


def test_workers_give_what_one_process_does_and_tell_of_a_missing_card(events, tmp_path):
    tasks = [Task(path, tmp_path / path.name, "joint", {}, False) for path in events[1:]]
    places = [Place(1, None, "The search for GPUs crashed.")] * 2
    outcomes = {task.folder.name: said for task, said in run_on_workers(tasks, places)}
    assert "No waveforms" in outcomes.pop("bad") and outcomes == {"b": "done", "c": "done"}
    records = jaxsrc.read_records(events[1])
    here, there = jaxsrc.solve(records, records.event()), jaxsrc.load_result(tmp_path / "b")
    np.testing.assert_allclose(there.moment_tensor_nm, here.moment_tensor_nm, rtol=1e-6)
    assert there.run["solver"] == here.run["solver"]
    (more,) = set(there.warnings) - set(here.warnings)
    assert more.endswith("installed for a GPU. The search for GPUs crashed.")


def test_a_second_run_compiles_nothing(events, serial, tmp_path):
    words = [sys.executable, "-m", "experiments.metered", "batch", events[1], "--no-report"]
    reply = subprocess.run([*words, "--out", tmp_path], capture_output=True, check=True, cwd=TOP)
    compiled = json.loads(reply.stdout.splitlines()[-1])["compiled"]
    assert len(compiled) > 5 and not any(compiled.values()), compiled


def test_a_cluster_that_loses_a_worker_gives_the_serial_catalogue(cli, events, serial, tmp_path):
    scheduler = {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**LOOPBACK, n_workers=2, scheduler_kwargs=scheduler) as cluster:
        address = ("--scheduler", cluster.scheduler_address)
        run = subprocess.Popen(
            [
                sys.executable,
                "-m",
                "jaxsrc",
                "batch",
                *events,
                "--out",
                tmp_path,
                "--no-report",
                "--quiet",
                *address,
            ]
        )
        # Kill a worker that is in the middle of an earthquake, once another has been finished.
        while run.poll() is None and not list(tmp_path.glob("*/result.json")):
            time.sleep(0.05)
        busy = max(cluster.scheduler.workers.values(), key=lambda worker: len(worker.processing))
        assert busy.processing
        psutil.Process(busy.pid).kill()
        assert run.wait(300) == 1
        for name in ("catalog.csv", "catalog.xml"):
            assert (tmp_path / name).read_text() == (serial / name).read_text()

        mapping = ("map", events[1], "--candidates", 500, "--layout", "grid", "--out")
        assert (
            cli(*mapping, tmp_path / "spread", *address)[0]
            == cli(*mapping, tmp_path / "local")[0]
            == 0
        )
    xarray.testing.assert_identical(
        *(xarray.load_dataset(tmp_path / name / "map.nc") for name in ("spread", "local"))
    )


def test_an_item_that_kills_its_worker_takes_no_other_with_it(monkeypatch):
    monkeypatch.setattr(_cluster, "_on_worker", lambda _, function, item: function(item))
    scheduler = {"dashboard_address": "127.0.0.1:0", "allowed_failures": 0}
    with (
        distributed.LocalCluster(**LOOPBACK, n_workers=1, scheduler_kwargs=scheduler) as cluster,
        _cluster.connect(cluster.scheduler_address) as client,
    ):
        found = dict(
            _cluster.map_on_cluster(client, "cpu", lambda n: 2 * n or os._exit(1), range(4))
        )
    assert isinstance(found.pop(0), distributed.KilledWorker) and found == {1: 2, 2: 4, 3: 6}


def test_a_cluster_with_no_worker_left_says_so_and_stops(monkeypatch, capsys):
    monkeypatch.setattr(_cluster, "_on_worker", lambda _, f, item: time.sleep(item) or item)
    monkeypatch.setattr(_cluster, "PATIENCE_S", 3.0)
    scheduler = {"dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(**LOOPBACK, n_workers=1, scheduler_kwargs=scheduler) as cluster,
        _cluster.connect(cluster.scheduler_address) as client,
    ):
        outcomes = _cluster.map_on_cluster(client, "cpu", print, [0, 30])
        assert next(outcomes) == (0, 0)
        cluster.scale(0)
        with pytest.raises(ChildProcessError, match="No Dask worker is left.*resume"):
            next(outcomes)
    assert "Waiting 3 s for another" in capsys.readouterr().err


def test_a_dask_worker_takes_only_the_first_gpu_that_it_is_shown():
    script = (
        "import jax; from jaxsrc.batch._cluster import _on_worker\n"
        "assert _on_worker('cpu', jax.config.read, 'jax_cuda_visible_devices') == '0'"
    )
    environment = os.environ | {"CUDA_VISIBLE_DEVICES": "2,3,0,1"}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
