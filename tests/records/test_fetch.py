"""`jaxsrc fetch` against a small FDSN server on loopback."""

import copy
import io
import socket

import numpy as np
import obspy
import pytest
from obspy.clients.fdsn.header import URL_MAPPINGS

import jaxsrc
from jaxsrc.cli._commands import read_config
from jaxsrc.pipeline import stated_event
from jaxsrc.records.fetching import _fdsn, _fetch
from jaxsrc.records.screening import matches
from jaxsrc.settings import Origin, take
from testbed.common import real_event
from testbed.fdsn_server import CUT_BLOCK, Centre
from testbed.folders import REBUILT, fetch_settings
from testbed.replay import served
from tests.conftest import THRUST, TOP
from tests.samples import NDK

START = obspy.UTCDateTime(THRUST.event.time)
ORIGIN = ("--origin", "2020-01-01 12:00:00", 46, 153, 30, "--magnitude", 7.9)


@pytest.fixture
def server(recorded, monkeypatch):
    monkeypatch.setattr(_fdsn, "RETRY_WAITS_S", (0, 0, 0))
    monkeypatch.setattr(_fdsn, "REQUESTS_A_SECOND", 1000)
    monkeypatch.setattr(_fetch, "stand_in", lambda *_: None)
    stream, inventory = copy.deepcopy(recorded)
    for trace in stream:
        trace.trim(START - 4 * 3600, START + 6 * 3600, pad=True, fill_value=trace.data[0])
    with Centre(stream, inventory, THRUST.event) as centre:
        yield centre
        centre.shutdown()


@pytest.fixture
def fetch(server, cli, tmp_path):
    def run(*more, origin=ORIGIN):
        server.asked.clear()
        return cli("fetch", *origin, *server.option, "--out", tmp_path, *more)

    return run


def hours_held(folder):
    return {
        round((trace.stats.endtime - START) / 3600, 1)
        for trace in obspy.read(str(folder / "waveforms/*")).merge()
    }


def test_fetch_retries_resumes_and_gives_a_folder_that_reads(server, cli, tmp_path):
    server.mishaps.update(
        S000=[204],
        S001=[429, 503],
        S002=["drop", "hang up", "cut"],
        S003=[503] * 4,
        S004=[404],
        S005=[403],
    )
    status, text = cli("fetch", *ORIGIN, *server.option, "--out", tmp_path)
    assert status == 1 and "1 sensors no data" in text and "S003" in text and "S005" in text
    assert [server.asked[f"S00{n}"] for n in range(7)] == [1, 3, 4, 4, 1, 1, 1]
    assert "no service at" in text and "The moon is full" in text and hours_held(tmp_path) == {4}

    server.asked.clear()
    assert cli("fetch", *ORIGIN, *server.option, "--out", tmp_path)[0] == 0
    assert set(+server.asked) == {"S000", "S003", "S004", "S005"}
    records = jaxsrc.read_records(tmp_path)
    assert (
        records.event() == THRUST.event
        and len(jaxsrc.scardec.prepare(records, records.event()).ids) == 16
    )

    status, text = cli("fetch", *ORIGIN[:2], 47, *ORIGIN[3:], *server.option, "--out", tmp_path)
    assert status == 2 and "another origin" in text


def test_fetch_by_id(server, cli, tmp_path):
    assert (
        cli("fetch", "--event-id", "known", "--max-stations", 3, *server.option, "--out", tmp_path)[
            0
        ]
        == 0
    )
    assert len(jaxsrc.read_records(tmp_path).ids) == 9
    status, text = cli("fetch", "--event-id", "other", *server.option, "--out", tmp_path)
    assert status == 2 and "knows no event" in text


def test_a_query_takes_the_earthquakes_of_its_days_and_sizes(server, fetch, tmp_path):
    def event(day, magnitude):
        return jaxsrc.Event(f"2020-01-0{day} 12:00", 46, 153, 30, magnitude)

    events = {"a": event(1, 7.9), "small": event(2, 6.4), "gone": event(2, 7), "late": event(3, 8)}
    server.catalogue, server.deleted = events, {"gone"}
    assert fetch("--max-stations", 1, origin=("--between", "2020-01-01", "2020-01-02"))[0] == 0
    assert [path.parts[-3] for path in tmp_path.rglob("*.mseed")] == ["20200101_120000"]
    assert len(list(tmp_path.glob("*/event.xml"))) == 1
    for words, said in {
        ("2020-01-01", "2020-01-03", "--min-magnitude", 9): "no earthquake from 2020-01-01 to",
        ("2020-01-02", "2020-01-01"): "earlier date first",
        ("01/02/2020", "2020-03-01"): "day-first or month-first",
        ("2020-01-01", "2020-01-02", *ORIGIN): "Name the earthquake once",
    }.items():
        status, text = fetch(origin=("--between", *words))
        assert status == 2 and said in text


def test_listed_channels_are_all_taken_and_a_missing_one_is_named(fetch, tmp_path):
    listed = ("SY.S001..LH?", "SY.S005..LHZ", "SY.S002..LH1", "SY.GONE..LH?")
    status, text = fetch("--max-stations", 1, "--channels", *listed)
    assert status == 0 and "1 sensors not listed by the data centre (SY.GONE..LH?)" in text
    assert sorted(trace.id[4:] for trace in obspy.read(str(tmp_path / "waveforms/*"))) == [
        "001..LH1",
        "001..LH2",
        "001..LHZ",
        "002..LH1",
        "005..LHZ",
    ]
    status, text = fetch("--channels", "XX.*")
    assert status == 2 and "Check --channels" in text


def test_a_catalogue_fills_one_folder_an_event(server, cli, tmp_path):
    for trace in server.stream.copy():
        for day in (2, 3):
            server.stream += trace.copy()
            server.stream[-1].stats.starttime = obspy.UTCDateTime(2020, 1, day)
    (tmp_path / "two.ndk").write_text(NDK + NDK.replace("2020/01/02", "2020/01/03"))
    assert (
        cli(
            "fetch",
            "--event",
            tmp_path / "two.ndk",
            "--max-stations",
            1,
            *server.option,
            "--out",
            tmp_path,
        )[0]
        == 0
    )
    assert sorted(path.parts[-3] for path in tmp_path.rglob("*.mseed")) == [
        "20200102_030405",
        "20200103_030405",
    ]


def test_a_dense_network_does_not_crowd_out_the_rest():
    azimuths = np.r_[np.linspace(40, 45, 200), 130, 220, 310]
    assert {200, 201, 202} < set(_fetch.well_spread(np.full(203, 70.0), azimuths, 4))


def test_closed_stations_are_not_asked_for(server, cli, tmp_path):
    server.inventory[0][2].restricted_status = "closed"
    assert cli("fetch", *ORIGIN, *server.option, "--out", tmp_path)[0] == 0
    assert len(+server.asked) == 7 and "S002" not in server.asked


def test_a_rerun_completes_extends_and_takes_a_revised_origin(server, fetch, tmp_path):
    server.now = START + 1800
    status, text = fetch("--max-stations", 3)
    assert status == 0 and "3 sensors still short" in text and hours_held(tmp_path) == {0.5}

    server.now += 86400
    revised = ("--origin", "2020-01-01 12:00:02.5", 46.1, 152.8, 24)
    status, text = fetch("--max-stations", 3, origin=revised)
    assert status == 0 and "3 sensors completed" in text and hours_held(tmp_path) == {4}
    event = jaxsrc.read_records(tmp_path).event()
    assert (event.latitude, event.depth_km, event.magnitude) == (46.1, 24, 7.9)

    assert fetch("--max-stations", 3)[0] == 0 and not +server.asked
    assert fetch("--max-stations", 3, "--hours", 5)[0] == 0 and hours_held(tmp_path) == {5}
    server.now = START
    assert fetch("--max-stations", 3, "--hours", 6)[0] == 0 and hours_held(tmp_path) == {5}


def test_a_cut_stream_that_was_kept_is_fetched_again(server, fetch, tmp_path):
    fetch("--max-stations", 1)
    (path,) = tmp_path.glob("waveforms/*")
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) // 3 // 4096 * 4096] + CUT_BLOCK)
    server.sent.clear()
    assert "completed" in fetch("--max-stations", 1)[1]
    assert server.sent["dataselect"] < 0.75 * len(whole)
    for ours, theirs in zip(
        *(obspy.read(io.BytesIO(x)).merge().sort() for x in (path.read_bytes(), whole)), strict=True
    ):
        np.testing.assert_array_equal(ours.data, theirs.data)


def test_one_flawed_channel_in_the_list_of_stations_costs_no_other(server, fetch, monkeypatch):
    real = server.station
    monkeypatch.setattr(server, "station", lambda q: real(q).replace(b">-90.0<", b">-120<", 1))
    assert fetch()[0] == 0 and len(+server.asked) == 8


def test_other_sensors_and_then_a_neighbour_stand_in(server, fetch, tmp_path, monkeypatch):
    from jaxsrc.records.fetching._sites import stand_in

    monkeypatch.setattr(_fetch, "stand_in", stand_in)
    first, second, neighbour = server.inventory[0].stations = server.inventory[0][:3]
    neighbour.latitude, neighbour.longitude = second.latitude + 1, second.longitude
    for channel in copy.deepcopy(first.channels):
        channel.location_code = "10"
        first.channels.append(channel)
    for trace in server.stream.select(station="S000"):
        trace.stats.location = "10"
    fetch("--max-stations", 2)
    (chosen,) = {"S001", "S002"} & set(+server.asked)
    for path in tmp_path.glob("*/*"):
        path.unlink()
    server.mishaps[chosen] = [204]
    assert fetch("--max-stations", 2)[0] == 0
    (other,) = {"S001", "S002"} - {chosen}
    assert sorted(path.stem for path in tmp_path.glob("waveforms/*")) == [
        "SY.S000.10.LH",
        f"SY.{other}..LH",
    ]


@pytest.mark.parametrize("service", ["station", "dataselect"])
@pytest.mark.parametrize("code", [400, 403, 404])
def test_a_refusal_gives_the_servers_reason_and_advises_no_retry(server, fetch, service, code):
    server.mishaps[service] = [code] * 20
    status, text = fetch()
    assert status == 2 and "The moon is full" in text and "again" not in text
    assert ("--provider" in text) == (code == 404) and max(server.asked.values()) <= 1


def test_a_permanent_redirect_is_followed(server, fetch):
    assert fetch("--max-stations", 1, "--provider", f"{server.url}/moved")[0] == 0
    assert fetch("--provider", f"{server.url}/wrong")[0] == 2


def test_requests_are_paced_and_wait_as_asked(server, fetch, monkeypatch):
    monkeypatch.setattr(_fdsn, "REQUESTS_A_SECOND", 5)
    server.mishaps["station"] = [{"Retry-After": "2"}]
    assert fetch("--network", "SY")[0] == 0
    times = np.array(server.times)
    assert times[1] - times[0] >= 2 and times[-1] - times[1] >= (len(times) - 3) / 5

    server.mishaps["station"] = [{"Retry-After": "Fri, 01 Jan 2100 00:00:00 GMT"}]
    status, text = fetch()
    assert status == 1 and "asks for a pause" in text


def test_a_service_that_is_down_is_given_up_early(server, fetch):
    server.mishaps["dataselect"] = [503] * 100
    status, text = fetch()
    assert status == 1 and "8 sensors failed" in text and len(+server.asked) <= 5
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        status, text = fetch("--provider", f"http://127.0.0.1:{deaf.getsockname()[1]}")
    assert status == 1 and "No whole reply" in text


@pytest.mark.parametrize(
    "name",
    [
        *("EARTHSCOPE", "iris", "IRISDMC", "https://service.iris.edu/fdsnws/"),
        *(name.lower() for name in URL_MAPPINGS if "EARTHSCOPE" in name),  # ObsPy adds to them.
    ],
)
def test_event_ids_go_to_the_usgs_for_every_name_of_earthscope(name):
    assert _fdsn.event_provider(name) == "USGS" and _fdsn.event_provider("gfz") == "gfz"


@pytest.mark.parametrize("name", REBUILT)
def test_the_manual_lists_the_channels_of_each_real_folder(data, name):
    path, (records, event) = TOP / f"docs/folders/{name}.toml", real_event(name)
    assert path.read_text(encoding="utf-8") == fetch_settings(name)
    values = read_config(path, "fetch")
    assert stated_event(take(Origin, values)) == event
    assert all(matches(channel, values["channels"]) for channel in records.ids)


def test_fetch_rebuilds_a_real_folder_from_the_manuals_list(data, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(_fdsn, "REQUESTS_A_SECOND", 1000)
    records, event = real_event("molucca2019")
    with Centre(*served("molucca2019"), event) as centre:
        settings = TOP / "docs/folders/molucca2019.toml"
        assert cli("fetch", "--config", settings, *centre.option, "--out", tmp_path)[0] == 0
        centre.shutdown()
    rebuilt = jaxsrc.read_records(tmp_path)
    assert rebuilt.ids == records.ids and rebuilt.event() == event


def test_fetch_completes_a_folder_of_an_earlier_release_but_no_file_of_the_user(fetch, tmp_path):
    assert fetch("--hours", 1)[0] == 0
    (tmp_path / ".jaxsrc-files").unlink()
    assert fetch("--hours", 2)[0] == 0 and hours_held(tmp_path) == {2}
    (tmp_path / ".jaxsrc-files").write_text('{"format_version": 1, "files": []}')
    (mine := next(tmp_path.glob("waveforms/*"))).write_text("mine")
    status, text = fetch()
    assert status == 2 and "would replace" in text and mine.read_text() == "mine"
