"""What a file states of its stations and samples is honoured, or named as the cause."""

import io
import itertools
import re

import numpy as np
import pytest

import jaxsrc
from jaxsrc.records.formats import parse_stations
from jaxsrc.scardec import Settings
from testbed.common import select
from tests.folders import SITES, errors, screened
from tests.inventories import as_seiscomp


def reasons(chosen):
    used = [id_ for trace in chosen.traces for id_ in trace.channels]
    return {entry["id"]: entry["reason"] for entry in chosen.ledger.rejected(used)}


@pytest.mark.parametrize(
    "text",
    [
        "station,network,longitude,latitude\nMAJO,IU,138.2,36.5",
        "network,station,elevation,latitude,longitude\nIU,MAJO,58,36.5,138.2",
        "Ours\n\n#Name;Lon (deg);Site;Lat (deg);Net;Code\nMatsu shiro;138.2;;36.5;IU;MAJO\n;;;;;",
        "net sta lon lat\nIU MAJO 138.2 36.5  # Japan",
        "station\tlongitude\tlatitude\nIU.MAJO\t138.2\t36.5",
        "Station latitude and longitude\nMAJO IU 36.5 138.2",
    ],
    ids=range(6),
)
def test_a_list_of_stations_is_read_by_its_column_names(text):
    assert parse_stations(text, "list") == [("IU", "MAJO", 36.5, 138.2)]


@pytest.mark.parametrize(
    "text",
    [
        "station;network;lon;lat\nMAJO;IU;138,2;36,5",
        "station,network,lon,lat\nMAJO,IU,#N/A,36.5\nBFO,II,8.3,48.3",
        "network,elevation,lat,lon\nIU,58,36.5,138.2",
    ],
    ids=["decimal comma", "error in a cell", "no station"],
)
def test_a_row_that_does_not_fit_the_named_columns_is_refused(text):
    with pytest.raises(jaxsrc.InputError, match="line 2.*is not a station"):
        parse_stations(text, "list")


@pytest.mark.parametrize("in_memory", [False, True])
def test_horizontals_whose_azimuth_is_declared_unknown_are_rejected(six, in_memory):
    for _, station, channel in six.channels:
        error_deg = 180.0 if station.code == "MAJO" else 5.0
        channel.azimuth.lower_uncertainty = channel.azimuth.upper_uncertainty = error_deg
    if in_memory:
        chosen = select(jaxsrc.Records.from_obspy(six.stream, six.inventory), six.event, Settings())
    else:
        chosen, _ = screened(six.with_event().with_xml().as_miniseed())
    assert len(chosen.traces) == 11 and set(reasons(chosen)) == {f"IU.MAJO.00.BH{x}" for x in "12"}
    assert all("azimuth is unknown" in reason for reason in reasons(chosen).values())


@pytest.mark.parametrize("form", ["StationXML", "SeisComP"])
@pytest.mark.parametrize(
    ("station", "channel", "cause"),
    [(138.2, -138.2, r"lies 7\d{3} km from its station"), (1.382e8, 1.382e8, "out of range")],
)
def test_a_channel_that_is_not_at_its_station_says_so(six, form, station, channel, cause):
    six.with_event().with_xml().as_miniseed()
    text = as_seiscomp(six.inventory) if form == "SeisComP" else (six.path / "stations").read_text()
    longitudes = itertools.cycle([station, *[channel] * (1 if form == "SeisComP" else 3)])
    text = re.sub(r"(?<=ongitude)[^<>]*>138\.2\d+", lambda _: f">{next(longitudes)}", text)
    chosen, _ = screened(six.with_text("stations", text))
    assert len(chosen.traces) == 10 and all(re.search(cause, x) for x in reasons(chosen).values())


def test_the_calib_of_ground_motion_in_whole_numbers_is_applied(six, clean_six):
    for number, trace in enumerate(six.with_event().with_xml().corrected(factor=1e9).stream):
        trace.stats.calib = 0.1 * (1 + number % 5)
        trace.data = np.rint(trace.data / trace.stats.calib).astype("i4")
        trace.write(str(six.path / trace.id), "GSE2")
    chosen, warnings = screened(six, ground_motion="displacement", units="nm")
    assert "CALIB" in warnings and np.median(list(errors(chosen, clean_six))) < 0.03


def test_a_seed_volume_keeps_its_waveforms_when_its_metadata_cannot_be_read(six, clean_six):
    for site in SITES:
        stream, records = six.stream.select(id=f"{site}.*"), io.BytesIO()
        stream.write(records, "MSEED", reclen=4096)
        index, volume = f"0110021001{site[3:]:<5}000002", "0100018 2.312~~~~~"
        (six.path / site).write_bytes(
            f"000001V {index}{volume}".ljust(4096).encode() + records.getvalue()
        )
    chosen, warnings = screened(six.with_event().with_xml())
    assert "SEED metadata" in warnings and max(errors(chosen, clean_six)) < 1e-6


@pytest.mark.parametrize(("change_s", "lost"), [(1000, "BH1"), (700, "BHZ")])
def test_a_change_of_sampling_rate_is_named(six, change_s, lost):
    for trace in six.stream.select(station="MAJO"):
        later = trace.slice(six.origin + change_s + trace.stats.delta).resample(40.0, window=None)
        later.data = np.rint(later.data).astype("i4")
        later.write(str(six.path / f"{trace.id}.later"), "MSEED", encoding="INT32")
        trace.trim(None, six.origin + change_s)
    chosen, _ = screened(six.with_event().with_xml().as_miniseed())
    assert f"sampling rate changes at {change_s} s" in reasons(chosen)[f"IU.MAJO.00.{lost}"]
