"""What a result writes, and what later versions must go on opening."""

import dataclasses
import json
import re
from pathlib import Path

import numpy as np
import obspy
import pytest
import xarray
from obspy.io.quakeml.core import _validate

import jaxsrc
from jaxsrc.keys._results import Quality
from jaxsrc.output import pages
from jaxsrc.output.exchange import write_miniseed
from jaxsrc.records.formats._events import read_solutions
from tests.checks import assert_same, assert_typed, faults
from tests.conftest import TOP

STORED = TOP / "tests/stored"


@pytest.fixture(scope="module")
def saved(result, tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    result.save(folder, report=False)
    return folder


def test_a_result_comes_back_whole(result, saved):
    assert_same(jaxsrc.load_result(saved), result)
    assert_typed(result)
    assert len(list(faults({"grade": 1, "more": 2}, Quality, "quality"))) == 3
    record = json.loads((saved / "result.json").read_text())
    assert {
        "strike",
        "dip",
        "rake",
        "depth_km",
        "m0_nm",
        "mw",
        "misfit",
        "used",
        "rejected",
        "warnings",
    } < record.keys()
    assert (record["format_version"], record["method"], record["used"][0]["wave"]) == (
        1,
        "scardec",
        "P",
    )


def test_obspy_reads_the_exchange_formats(result, saved):
    assert _validate(str(saved / "solution.xml"))
    for name, format_name in (("solution.xml", "QUAKEML"), ("CMTSOLUTION", "CMTSOLUTION")):
        (quake,) = obspy.read_events(str(saved / name), format_name)
        tensor, centroid = quake.focal_mechanisms[0].moment_tensor.tensor, quake.preferred_origin()
        assert (tensor.m_rr, tensor.m_tp) == pytest.approx(result.moment_tensor_nm[::5], rel=1e-5)
        assert centroid.depth == pytest.approx(result.depth_km * 1e3, abs=1)
        assert centroid.time - obspy.UTCDateTime(result.event.time) == pytest.approx(
            result.time_shift_s, abs=0.01
        )
        assert dataclasses.replace(jaxsrc.read_event(saved / name), magnitude=7.9) == result.event
    (quake,) = obspy.read_events(str(saved / "solution.xml"))
    assert quake.preferred_magnitude().mag_errors.uncertainty > 0
    assert quake.focal_mechanisms[0].nodal_planes.nodal_plane_1.dip_errors.confidence_level == 68

    paths = sorted(saved.glob("fct???source_20200101_120000_KURIL_ISLANDS"))
    assert len(paths) == 2
    for path in paths:
        assert obspy.read_events(str(path), "SCARDEC")[0].magnitudes[0].mag == pytest.approx(
            result.mw, abs=1e-3
        )
        time, rate = read_solutions(path)[0].moment_rate
        assert np.trapezoid(rate, time) == pytest.approx(result.m0_nm, rel=0.01)
    observed, predicted = (
        obspy.read(str(saved / "traces" / f"{name}.mseed")) for name in ("observed", "predicted")
    )
    for trace, data, model in zip(result.used, observed, predicted, strict=True):
        assert data.id == trace["id"]
        assert ((data.data - model.data) ** 2).sum() / (data.data**2).sum() == pytest.approx(
            trace["residual"], abs=1e-3
        )
    *_, mrr, _, _, _, _, _, exponent, _, _, _ = (saved / "meca.txt").read_text().split()
    assert float(mrr) * 10 ** (int(exponent) - 7) == pytest.approx(
        result.moment_tensor_nm[0], rel=1e-3
    )


def test_an_interrupted_save_leaves_the_earlier_result(result, tmp_path, monkeypatch):
    result.save(tmp_path, report=False)
    (tmp_path / "mine.txt").touch()
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    later = dataclasses.replace(
        result, dip=1.0, event=dataclasses.replace(result.event, latitude=0.0)
    )

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(pages, "write_report", interrupt)
    with pytest.raises(KeyboardInterrupt):
        later.save(tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    later.save(tmp_path, report=False)
    assert len(list(tmp_path.glob("fct*"))) == 2 and (tmp_path / "mine.txt").exists()


def test_the_report_stands_alone_and_users_text_stays_text(result, tmp_path):
    hostile = "<script>$\\x$&"
    used = [
        result.used[-1] | {"id": f"X.{hostile}..LHT"} if trace is result.used[-1] else trace
        for trace in result.used
    ]
    dataclasses.replace(
        result, warnings=[hostile], rejected=[{"id": hostile, "reason": hostile}], used=used
    ).save(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "<script>" not in page and "&lt;script&gt;" in page and "not a tsunami warning" in page
    assert not re.search(r"(src|href)=\"(?!data:)|url\(|@import", page)
    # The table of traces takes the place of the figure of the fits.
    assert page.count('src="data:image/png') + 1 == len(list(tmp_path.glob("figures/*.png"))) == 7


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"format_version": 99}, "Upgrade"),
        ({"arrays_file": "gone"}, "whole folder"),
        ({"format_version": None}, "not a jaxsrc result"),
    ],
)
def test_unreadable_results_say_why(saved, tmp_path, change, complaint):
    (tmp_path / "result.json").write_text(
        json.dumps(json.loads((saved / "result.json").read_text()) | change)
    )
    with pytest.raises(jaxsrc.InputError, match=complaint):
        jaxsrc.load_result(tmp_path)


@pytest.mark.parametrize(
    "name",
    [f"v1/{name}" for name in ("scardec", "wphase", "cmt", "subevents")]
    + ["v1-0.2/joint", "v1-0.3/slip", "v1-0.4/slip"],
)
def test_stored_results_open_whole_and_redraw(name, cli, tmp_path):
    """The files under `stored` were written by a release. They are never edited."""
    folder, method = STORED / name, name.split("/")[1]
    record, result = json.loads((folder / "result.json").read_text()), jaxsrc.load_result(folder)
    assert (result.method, result.mw, result.dip, result.details) == (
        method,
        record["mw"],
        record["dip"],
        record["details"],
    )
    assert_typed(result)
    assert list(result.parts) == record.get("parts", [])
    with np.load(folder / record["arrays_file"]) as arrays:
        np.testing.assert_equal(result.arrays, dict(arrays))
    assert (
        cli("report", folder, "--out", tmp_path, "--format", "pdf" if method == "cmt" else "png")[0]
        == 0
    )
    assert_same(jaxsrc.load_result(tmp_path), result)
    assert _validate(str(tmp_path / "solution.xml")) and (tmp_path / "figures/fits.png").exists()
    entries = [len(obspy.read_events(str(place / "CMTSOLUTION"))) for place in (tmp_path, folder)]
    assert entries[0] == (entries[1] if method == "slip" else len(record.get("subevents", [0])))
    for stored in folder.glob("slip.*"):  # The same layout; the last digits may differ.
        reworded = r"(?m)^% +(SVF|Places are|Coordinates are|Origin of local).*"
        paths = (stored, tmp_path / stored.name)
        then, now = (re.sub(reworded, "", path.read_text("utf-8")) for path in paths)
        if name == "v1-0.3/slip":  # It has five columns fewer.
            now = re.sub(r"\b(strike_deg|dip_deg|length_km|width_km|segment)\b", "", now)
        assert re.findall(r"[A-Za-z_]{2,}", now) == re.findall(r"[A-Za-z_]{2,}", then)


def test_a_stored_map_opens():
    with xarray.open_dataset(STORED / "v1/map.nc") as stored:
        assert stored.attrs["format_version"] == 1
        assert stored.misfit.dims == stored.mw.dims == ("strike", "dip", "rake", "depth_km")
        assert float(stored.misfit.min()) == json.loads(stored.attrs["summary"])["best"]["misfit"]


def test_a_stored_map_of_the_posterior_opens():
    stored = xarray.load_dataset(STORED / "map-v2/map.nc")
    summary, weights = json.loads(stored.attrs["summary"]), stored.weight.values
    assert stored.attrs["format_version"] == 2 and weights.sum() == pytest.approx(1)
    assert summary["effective_samples"] == pytest.approx(1 / (weights**2).sum(), rel=1e-4)
    drawn = xarray.load_dataset(STORED / "map-v2/map.nc", group="posterior")
    low, high = summary["intervals"]["68"]["dip"]
    assert drawn.dip.dims == ("chain", "draw") and low < drawn.dip.median() < high


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="It needs a device that is always full.")
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_full_disk_stops_the_writing_of_miniseed():
    trace = ("XX.A..BHZ", obspy.UTCDateTime(0), 1.0, np.ones(20_000))
    with pytest.raises(OSError, match="No space"):
        write_miniseed(Path("/dev/full"), [trace])
