"""`jaxsrc fetch` against a small FDSN server on loopback."""

import collections
import http.server
import io
import threading
import urllib.parse

import numpy as np
import obspy
import pytest

import jaxsrc
from jaxsrc.output._quakeml import event_catalog
from jaxsrc.records import _fetch
from tests.conftest import THRUST
from tests.test_parsers import NDK

ORIGIN = ("--origin", "2020-01-01 12:00:00", 46, 153, 30, "--magnitude", 7.9)


@pytest.fixture
def server(recorded, monkeypatch):
    """`server.mishaps[station]` lists what goes wrong with its next requests for waveforms."""
    monkeypatch.setattr(_fetch, "RETRY_WAITS_S", (0, 0, 0))

    class Handler(http.server.BaseHTTPRequestHandler):
        def log_message(self, *_):
            pass

        def do_GET(self):
            url = urllib.parse.urlparse(self.path)
            query, buffer, mishap = dict(urllib.parse.parse_qsl(url.query)), io.BytesIO(), None
            station = query.get("station", "*")
            if "dataselect" in url.path:
                service.asked[station] += 1
                mishap = service.mishaps[station].pop(0) if service.mishaps[station] else None
                recorded[0].select(station=station).write(buffer, "MSEED")
            elif "station" in url.path:
                recorded[1].select(station=station).write(buffer, "STATIONXML")
            else:
                mishap = None if query["eventid"] == "known" else 204
                event_catalog(THRUST.event).write(buffer, "QUAKEML")
            if mishap == "hang up":
                return
            body = b"" if isinstance(mishap, int) else buffer.getvalue()
            self.send_response(mishap if isinstance(mishap, int) else 200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[:4096] if mishap == "drop" else body)

    service = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    service.mishaps, service.asked = collections.defaultdict(list), collections.Counter()
    service.option = ("--provider", f"http://127.0.0.1:{service.server_port}")
    threading.Thread(target=service.serve_forever, args=(0.02,), daemon=True).start()
    yield service
    service.shutdown()
    service.server_close()


def test_fetch_retries_resumes_and_gives_a_folder_that_reads(server, cli, tmp_path, recorded):
    server.mishaps.update(
        S000=[204],
        S001=[429, 503],
        S002=["drop", "hang up"],
        S003=[503] * 4,
        S004=[404],
        S005=[403],
    )
    status, text = cli("fetch", *ORIGIN, *server.option, "--out", tmp_path)
    assert status == 1 and "2 sensors no data" in text and "S003" in text and "S005" in text
    assert [server.asked[f"S00{n}"] for n in range(7)] == [1, 3, 3, 4, 1, 1, 1]
    assert (
        obspy.read(str(tmp_path / "waveforms/SY.S002..LH.mseed"))[2].stats.npts
        == recorded[0][0].stats.npts
    )

    server.asked.clear()
    assert cli("fetch", *ORIGIN, *server.option, "--out", tmp_path)[0] == 0
    assert set(server.asked) == {"S000", "S003", "S004", "S005"}
    records = jaxsrc.read_records(tmp_path)
    assert (
        records.event() == THRUST.event
        and len(jaxsrc.scardec.prepare(records, records.event()).ids) == 12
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


def test_a_catalogue_fills_one_folder_an_event(server, cli, tmp_path):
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


def test_closed_stations_are_not_asked_for(server, cli, tmp_path, recorded, monkeypatch):
    monkeypatch.setattr(recorded[1][0][2], "restricted_status", "closed")
    assert cli("fetch", *ORIGIN, *server.option, "--out", tmp_path)[0] == 0
    assert len(server.asked) == 7 and "S002" not in server.asked
