"""`jaxsrc watch` against a data centre on loopback, by a clock that the tests set."""

import copy
import dataclasses
import datetime
import json
import re
import shlex
import shutil
import sys

import obspy
import pytest

import jaxsrc
from jaxsrc.records.fetching import _fdsn
from jaxsrc.saving._atomic import hold_lock
from jaxsrc.watch import _announce, _watcher
from jaxsrc.watch._state import load_state, save_state
from testbed import recovery
from testbed.common import kagan
from testbed.fdsn_server import Centre
from tests.conftest import TOP

pytestmark = pytest.mark.slow

STORED = TOP / "tests/stored/v1"
EVENT, PLANE = jaxsrc.Event("2020-01-01 12:00", -12.5, 166.3, 35, 7.8), (170, 50, -80)
NAME = "20200101_120000"


def later(minutes, **changes):
    return dataclasses.replace(
        EVENT, time=EVENT.time + datetime.timedelta(minutes=minutes), **changes
    )


EARLIER = later(-15, latitude=-13.0, depth_km=30, magnitude=8.0)


@pytest.fixture(scope="module")
def raw():
    sources = [recovery.point_source(EARLIER, (345, 35, 85)), recovery.point_source(EVENT, PLANE)]
    return recovery.mode_sums(sources, 9, (10, 26))


@pytest.fixture
def server(raw, monkeypatch):
    monkeypatch.setattr(_fdsn, "RETRY_WAITS_S", (0,))
    monkeypatch.setattr(_fdsn, "REQUESTS_A_SECOND", 1000)
    with Centre(*raw, EVENT) as centre:
        monkeypatch.setattr(_watcher, "now", lambda: centre.now.timestamp)
        centre.catalogue["us1"] = EVENT
        yield centre
        centre.shutdown()


@pytest.fixture
def at(server, cli, tmp_path):
    """One run at so many minutes after the origin, with two stations unless told otherwise."""

    def run(minutes, *more):
        server.now = obspy.UTCDateTime(EVENT.time) + 60 * minutes
        options = (*server.option, "--out", tmp_path / "out", "--no-report", "--max-stations", 2)
        return cli("watch", *options, "--once", *more)

    return run


@pytest.fixture
def solves(monkeypatch):
    """Lists what is asked of the solver, and answers with a stored result."""
    asked, stored = [], jaxsrc.load_result(STORED / "wphase")

    def solve(records, event, settings, **_):
        asked.append((settings.until_min, event, settings.subtract))
        assert records.ids and records.event() == event
        return dataclasses.replace(
            stored,
            event=event,
            m0_nm=1e21,
            run={"settings": {"until_min": settings.until_min}},
            details={"methods": [{"method": "wphase", "in_answer": True}]},
        )

    monkeypatch.setattr(_watcher, "solve", solve)
    return asked


@pytest.fixture
def logged(tmp_path):
    """A --run that notes its arguments, and a function that reads them back."""
    log = tmp_path / "log"
    log.touch()
    script = "import sys; print(*sys.argv[2:], sep='|', file=open(sys.argv[1], 'a'))"
    words = [sys.executable, "-c", script, str(log), "a b; $HOME"]
    return ("--run", shlex.join(words)), lambda: log.read_text().splitlines()


def versions(tmp_path):
    (one,) = load_state(tmp_path / "out").followed
    return [(version.name, version.minutes) for version in one.versions]


def test_two_earthquakes_from_the_catalogue_to_the_index(server, at, tmp_path):
    server.catalogue["us0"], options = EARLIER, ("--max-stations", 9, "--at", 5, "--at", 14)
    assert "No method can use" in at(-9, *options)[1]
    assert at(0, *options)[0] == at(15, *options, "--report")[0] == 0
    first, second = (
        jaxsrc.load_result(tmp_path / "out" / name)
        for name in ("20200101_114500/v02", f"{NAME}/v01")
    )
    assert kagan(first, (345, 35, 85)) < 5 and first.mw == pytest.approx(8.0, abs=0.05)
    assert kagan(second, PLANE) < 10 and second.mw == pytest.approx(7.8, abs=0.08)
    assert any("were subtracted" in text for text in second.warnings)
    page = (tmp_path / "out/index.html").read_text()
    assert f'href="./{NAME}/v01/report.html"' in page and "no warning" in page
    assert "No method can use" in page


def test_long_periods_come_from_broad_band_channels_while_those_are_ahead(server, at, tmp_path):
    server.stream, server.inventory = copy.deepcopy((server.stream, server.inventory))
    for station in server.inventory[0]:
        for channel in copy.deepcopy(station.channels):
            channel.code = f"B{channel.code[1:]}"
            station.channels.append(channel)
    for trace in server.stream.copy():
        trace.stats.channel = f"B{trace.stats.channel[1:]}"
        server.stream += trace
    server.catalogue = {"us0": EARLIER}
    server.lag_s = lambda trace: 600 * (trace.stats.channel[0] == "L")
    assert at(0, "--max-stations", 9, "--at", 14)[0] == 0
    result = jaxsrc.load_result(tmp_path / "out/20200101_114500/v01")
    assert {trace["id"][-3] for trace in result.used} == {"B"}
    assert (
        kagan(result, (345, 35, 85)) < 5
        and server.starts["B"] == obspy.UTCDateTime(EARLIER.time) - 3600
    )


def test_each_time_is_solved_once_and_announced_once(
    server, solves, logged, cli, tmp_path, monkeypatch
):
    server.now = obspy.UTCDateTime(EVENT.time) - 120
    server.catalogue |= {"small": later(3, latitude=20.0, magnitude=6.2), "old": later(-90)}

    def sleep(seconds):
        server.now += seconds
        if server.now > obspy.UTCDateTime(EVENT.time) + 4200:
            raise KeyboardInterrupt

    monkeypatch.setattr("jaxsrc.watch.sleep", sleep)
    options = (*server.option, "--max-stations", 2, "--no-report", "--poll", 150, *logged[0])
    assert "Interrupted" in cli("watch", *options, "--out", tmp_path / "out")[1]
    assert [minutes for minutes, *_ in solves] == [10, 15, 20, 25, 35, 60]
    folders = [tmp_path / "out" / NAME / f"v0{number}" for number in range(1, 7)]
    assert logged[1]() == [f"a b; $HOME|{folder}" for folder in folders]
    assert all((folder / "result.json").exists() for folder in folders)


@pytest.mark.parametrize("step", ["solve", "save_state", "announce"])
def test_a_kill_loses_and_repeats_nothing(at, solves, logged, tmp_path, monkeypatch, step):
    real, calls = getattr(_watcher, step), []

    def dies(*arguments, **more):
        calls.append(1)
        if step != "save_state" or solves:
            raise KeyboardInterrupt
        return real(*arguments, **more)

    monkeypatch.setattr(_watcher, step, dies)
    assert at(11, *logged[0])[0] == 1 and calls
    monkeypatch.setattr(_watcher, step, real)
    assert at(12, *logged[0])[0] == at(13, *logged[0])[0] == 0
    assert len(solves) == len(logged[1]()) == 1 and versions(tmp_path) == [("v01", 10)]


def test_an_outage_delays_the_work_and_the_latest_time_is_solved(server, at, solves, tmp_path):
    assert at(-1)[0] == 0
    server.mishaps["event"] = [503] * 2
    assert at(11)[0] == 1
    server.mishaps["dataselect"] = [503] * 99
    status, text = at(16)
    assert status == 1 and "must wait" in text and not solves
    server.mishaps.clear()
    assert at(27)[0] == 0 and versions(tmp_path) == [("v01", 25)]
    # A station that fails is done without, and is taken up when it answers again.
    failing = next(name for name, count in server.asked.items() if count)
    server.mishaps[failing] = [503] * 4
    assert [at(minutes)[0] for minutes in (36, 61, 62, 67)] == [0, 0, 0, 0]
    assert versions(tmp_path)[1:] == [("v02", 35), ("v03", 60), ("v04", 60)]


def test_late_records_are_told_and_solved_again_and_fetched_once(server, at, solves, tmp_path):
    server.listed_after_s, server.lag_s = 960, lambda trace: 360
    assert at(15)[0] == 0 and not solves
    assert "at 15 min" in (text := at(17)[1]) and "records to 11.0 min" in text
    sent = server.sent["dataselect"]
    assert at(18)[0] == at(19.5)[0] == 0 and server.sent["dataselect"] == sent
    for minutes in (20, 25, 31):
        at(minutes)
    slow = next(name for name, count in server.asked.items() if count)
    server.lag_s = lambda trace: 2400 if trace.stats.station == slow else 360
    for minutes in (60, 90, 91, 200, 3000):
        at(minutes)
    assert [minutes for _, minutes in versions(tmp_path)] == [15, 20, 25, 25, 60, 60]
    assert "Records to" in (tmp_path / "out/index.html").read_text()
    kept = sum(path.stat().st_size for path in tmp_path.rglob("waveforms/*.mseed"))
    assert kept <= server.sent["dataselect"] < 1.1 * kept


def test_an_earthquake_during_a_long_stop_is_not_lost(server, at, solves, tmp_path):
    assert at(-600)[0] == at(5000)[0] == 0 and versions(tmp_path) == [("v01", 60)]


def test_revisions_new_ids_and_deletions(server, at, solves, tmp_path):
    at(21)
    server.catalogue = {"pt7": later(0.01, magnitude=7.7), "twin": later(0.02)}
    assert at(22)[0] == 0 and len(solves) == 1
    moved = later(0.1, longitude=168.0, magnitude=6.3)
    server.catalogue = {"pt7": moved}
    at(23)
    assert solves[1:] == [(20, moved, ())] and versions(tmp_path) == [("v01", 20), ("v02", 20)]
    for gone in (lambda: server.deleted.add("pt7"), server.catalogue.clear):
        gone()
        assert at(40)[0] == 0 and "Withdrawn" in (tmp_path / "out/index.html").read_text()
    assert len(solves) == 2 and (tmp_path / "out" / NAME / "v02/result.json").exists()
    server.catalogue["us1"] = moved
    at(41)
    assert len(solves) == 3 and "Withdrawn" not in (tmp_path / "out/index.html").read_text()


def test_a_withdrawn_earthquake_is_not_subtracted(server, at, solves, tmp_path):
    server.catalogue["us0"] = EARLIER
    at(11)
    assert solves[1][2] == (str(tmp_path / "out/20200101_114500/v01"),)
    server.deleted.add("us0")
    at(16)
    assert solves[2:] == [(15, EVENT, ())]


def test_a_command_that_fails_or_hangs_stops_nothing(at, solves, monkeypatch):
    monkeypatch.setattr(_announce, "LONGEST_S", 0.5)
    for minutes, script, said in ((11, "exit(3)", "status 3"), (16, "while 1: pass", "stopped")):
        status, text = at(
            minutes,
            "--run",
            shlex.join([sys.executable, "-S", "-c", f"from sys import exit\n{script}"]),
        )
        assert status == 0 and said in text


def test_mistakes_are_told_at_the_start(server, at, cli, tmp_path):
    out = tmp_path / "out"
    for options, said in (
        (("--run", "no-such-program x"), "no program here"),
        (("--run", "echo 'a"), "Pair its quotes"),
        (("--event-provider", f"{server.url}/wrong"), "no service at"),
        (("--mode-model", tmp_path / "none"), "none"),
    ):
        status, text = at(0, *options)
        assert status == 2 and said in text
    with hold_lock(out / ".jaxsrc-lock"):
        assert "Another run" in at(0)[1]
    assert at(0)[0] == 0
    for content, said in (("{", "damaged"), (json.dumps({"format_version": 9}), "Upgrade")):
        (out / "watch.json").write_text(content)
        assert said in at(0)[1] and (out / "watch.json").read_text() == content


def test_a_stored_state_opens_whole(tmp_path):
    stored = STORED.with_name("v2-0.3")
    save_state(load_state(stored), tmp_path)
    assert (tmp_path / "watch.json").read_text() == (stored / "watch.json").read_text()


def test_a_state_of_the_first_format_keeps_all_that_it_held(tmp_path):
    stored = STORED.with_name("v1-0.2")
    save_state(load_state(stored), tmp_path)

    def without_new_keys(entry):
        new = ("format_version", "fetched", "sites", "reached_min")
        return {key: value for key, value in entry.items() if key not in new}

    then, now = (
        json.loads((folder / "watch.json").read_text(), object_hook=without_new_keys)
        for folder in (stored, tmp_path)
    )
    assert then == now


def test_a_folder_of_the_first_format_is_resumed(server, at, solves, tmp_path):
    (tmp_path / "out").mkdir()
    shutil.copy(STORED.with_name("v1-0.2") / "watch.json", tmp_path / "out")
    server.catalogue["us0"] = EARLIER
    assert at(16, "--at", 14)[0] == 0 and not solves
    assert at(21, "--at", 20)[0] == 0 and [minutes for minutes, *_ in solves] == [20, 20]


def test_since_reaches_back_beyond_a_day(at, solves):
    assert at(30 * 60, "--since", 48)[0] == 0 and [minutes for minutes, *_ in solves] == [60]


def test_the_lists_are_not_asked_for_faster_than_they_change(server, cli, tmp_path, monkeypatch):
    def sleep(seconds):
        raise jaxsrc.InputError(f"Slept {seconds:g} s.")

    monkeypatch.setattr("jaxsrc.watch.sleep", sleep)
    server.catalogue.clear()
    assert "Slept 60 s." in cli("watch", *server.option, "--poll", 10, "--out", tmp_path)[1]


def test_a_password_is_neither_printed_nor_stored(server, at, tmp_path):
    provider = server.url.replace("://", "://name:se%2Fcr@et@")
    options = ("--provider", f"{provider}/nowhere", "--event-provider", provider)
    printed = at(10, *options)[1] + at(25 * 60, *options)[1] + at(10, "--provider", "name:se@x")[1]
    stored = [(tmp_path / "out" / name).read_text() for name in ("watch.json", "index.html")]
    for text in (printed, *stored):
        assert f"{server.url}/nowhere" in text and not re.search("name:|et@", text)
