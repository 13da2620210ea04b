"""The manual's recipe, from a catalogue through `fetch` and `batch` to a scorecard."""

import csv
import dataclasses
import datetime
import subprocess
import time
from typing import get_type_hints

import numpy as np
import psutil
import pytest

import jaxsrc
from jaxsrc.keys import ScoreRow
from jaxsrc.output._scorecard import scorecard, write_scorecard
from jaxsrc.records.fetching import _fdsn
from testbed import installed
from testbed.catalogue import centre_of, full_wave_catalogue, ndk_entry
from testbed.common import kagan, outside
from tests.conftest import TOP

COUNT = 24


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def kill_once_there_is(pattern, folder, *arguments):
    """Start the installed command, and kill it and its workers in the middle of its work."""
    run = psutil.Popen([installed.program(), *map(str, arguments)], stdout=subprocess.DEVNULL)
    while not any(folder.glob(pattern)):
        assert run.poll() is None
        time.sleep(0.05)
    for process in (*run.children(recursive=True), run):
        process.kill()
    assert run.wait() != 0


def test_earthquakes_go_from_a_catalogue_to_a_scorecard_through_two_kills(
    data, cli, tmp_path, monkeypatch
):
    *quakes, silent = full_wave_catalogue(COUNT + 1)
    small = dataclasses.replace(silent, mw=6.0, event=dataclasses.replace(silent.event, latitude=0))
    early = dataclasses.replace(silent.event, time=datetime.datetime(2019, 12, 31, 23))
    listed = [*quakes, silent, small, dataclasses.replace(silent, event=early)]
    (ndk := tmp_path / "gcmt.ndk").write_text("".join(map(ndk_entry, listed)))
    events, out = tmp_path / "events", tmp_path / "scored"

    with centre_of(quakes, stations=10) as centre:
        fetch = ("fetch", "--event", ndk, "--between", "2020-01-01", "2020-12-31")
        fetch += ("--min-magnitude", 6.5, *centre.option, "--out", events)
        kill_once_there_is("*/waveforms/*.mseed", events, *fetch)
        monkeypatch.setattr(_fdsn, "REQUESTS_A_SECOND", 1000)
        status, text = cli(*fetch)
        centre.shutdown()
    folders = sorted(events.glob("2*"))
    assert status == 1 and f"{folders[-1].name} failed" in text and len(folders) == COUNT + 1
    # The catalogue's answers are nowhere in what the searches read.
    assert jaxsrc.read_event(folders[0] / "event.xml").magnitude == quakes[0].event.magnitude
    assert not any("tensor" in (one / "event.xml").read_text().lower() for one in folders)

    batch = ("batch", *folders, "--reference", ndk, "--out", out, "--no-report")
    kill_once_there_is("*/result.json", out, *batch)
    done = len(list(out.glob("*/result.json")))
    status, text = installed.run(*batch)
    assert status == 1 and f"{COUNT - done} solved, {done} already finished, 1 failed" in text
    page = (out / "index.html").read_text()
    assert all("No waveforms" in shown and "300 km or more" in shown for shown in (text, page))

    scores = {row["subset"]: row for row in rows_of(out / "scorecard.csv")}
    for group in ("all", "grade", "depth", "size"):
        assert sum(int(r["earthquakes"]) for r in scores.values() if r["group"] == group) == COUNT
    pairs = [(jaxsrc.load_result(out / f.name), q) for f, q in zip(folders, quakes, strict=False)]
    for subset, members in {
        "All": pairs,
        "Grade B": [(r, q) for r, q in pairs if r.quality["grade"] == "B"],
        "70 to 300 km": [(r, q) for r, q in pairs if q.depth_km == 110],
        "Mw 8 or more": [(r, q) for r, q in pairs if q.mw >= 8],
    }.items():
        missed = [
            outside(r, (q.plane, q.depth_km, q.mw), "95", "catalog_intervals") for r, q in members
        ]
        for key, (value, within) in {
            "earthquakes": (len(members), 0),
            "median_kagan_deg": (np.median([kagan(r, q.plane) for r, q in members]), 0.1),
            "mean_delta_mw": (np.mean([r.mw - q.mw for r, q in members]), 0.001),
            "inside_95": (1 - np.mean([len(names) for names in missed]) / 5, 0.01),
        }.items():
            assert float(scores[subset][key]) == pytest.approx(value, abs=within), (subset, key)
    # No worse than the published SCARDEC is against Global CMT.
    assert float(scores["All"]["median_kagan_deg"]) < 7.4
    assert float(scores["All"]["std_delta_mw"]) < 0.07


def test_a_scorecard_counts_what_is_wrong_and_what_is_outside(tmp_path):
    truth = {"strike": 10, "dip": 20, "rake": 90, "depth_km": 70, "mw": 7.0}
    spans = {key: [value - 1, value + 1] for key, value in truth.items()}
    intervals = {"catalog_intervals": {"68": spans | {"dip": [22, 23]}, "95": spans}}
    rows = [
        {"name": name, "grade": grade, "kagan_deg": angle, "delta_mw": mw, "delta_depth_km": depth}
        | {"reference": "x"}
        | {f"reference_{key}": value for key, value in truth.items()}
        for name, grade, angle, mw, depth in (
            ("a", "A", 5, 0.1, -4),
            ("b", "A", 30, 0.0, 1),
            ("c", "C", 10, -0.25, -9),
        )
    ]
    scores = scorecard([*rows, {"name": "failed"}], {"a": intervals, "b": intervals, "c": {}})
    assert [score["subset"] for score in scores] == [
        "All",
        "Grade A",
        "Grade C",
        "70 to 300 km",
        "Mw 7 to 8",
    ]
    wanted = {"earthquakes": 3, "median_kagan_deg": 10, "kagan_90_deg": 26, "wrong": 2}
    wanted |= {"mean_delta_mw": -0.05, "median_abs_delta_depth_km": 4}
    wanted |= {"inside_68": 0.8, "dip_inside_68": 0, "inside_95": 1}
    assert {key: scores[0][key] for key in wanted} == pytest.approx(wanted)
    assert not {"std_delta_mw", "inside_95"} & scores[2].keys()

    write_scorecard(tmp_path, scores)
    stored = rows_of(TOP / "tests/stored/v1-0.3/scorecard.csv")
    assert list(rows_of(tmp_path / "scorecard.csv")[0]) == list(stored[0])
    assert list(stored[0]) == [*get_type_hints(ScoreRow), "format_version"]
