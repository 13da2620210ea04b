"""Normal modes against other programs, and all that stands on them."""

import dataclasses
import json
import re
import shutil
from pathlib import Path

import numpy as np
import obspy
import pytest

import jaxsrc
from experiments import comparison, recovery
from experiments import greens as experiment
from experiments.common import GCMT, kagan, real_event
from experiments.events import solved
from jaxsrc._settings import Comparing, Reading
from jaxsrc.compare import comparison_of
from jaxsrc.records._events import read_solutions
from tests.test_parsers import CMTSOLUTION


@pytest.fixture(scope="module")
def modes():
    return jaxsrc.greens.normal_modes()


def test_modes_match_mineos(data, modes):
    found = experiment.modes_against_mineos(modes, "ocean")
    assert found["modes compared"] > 4000
    assert found["largest frequency error (%)"] <= 0.1
    assert found["largest Q error (%)"] <= 2
    assert found["ours not listed"] == 0


def test_mode_sums_match_yspec_and_the_wphase_code(data, modes):
    for case, (correlation, ratio) in experiment.modes_against_yspec(modes, "ocean").items():
        assert correlation >= 0.99 and abs(ratio - 1) <= 0.05, case
    for case, (correlation, ratio) in experiment.modes_against_wphase_code(modes).items():
        assert correlation >= 0.97 and abs(ratio - 1) <= 0.1, case


def test_recursive_correction_matches_the_wphase_code(data):
    found = experiment.correction_against_wphase_code()
    correlation, ratio = np.transpose(list(found.values()))
    # The offset is estimated from only 200 s, which matters where a channel drifts.
    assert len(found) >= 12 and correlation.min() >= 0.97 and np.median(correlation) >= 0.995
    assert np.median(np.abs(ratio - 1)) <= 0.03 and np.abs(ratio - 1).max() <= 0.15


@pytest.mark.parametrize(
    ("method", "name", "angle", "mw"),
    [
        ("wphase", "illapel2015", 20, (8.17, 8.37)),
        ("wphase", "loyalty2017", 25, (6.32, 6.62)),
        ("wphase", "sumatra2004", 30, (9.0, 9.3)),
        ("wphase", "illapel2015_sem", 5, (8.19, 8.35)),
        ("cmt", "loyalty2017", 25, (6.32, 6.62)),
        ("cmt", "illapel2015", 10, (8.17, 8.37)),
    ],
)
def test_real_earthquakes(data, method, name, angle, mw):
    result = solved(method, name)
    assert kagan(result, GCMT[name][0]) <= angle
    assert mw[0] <= result.mw <= mw[1]
    assert sum(result.moment_tensor_nm[:3]) == pytest.approx(0, abs=1e-9 * result.m0_nm)


def test_sumatra_is_long_and_has_all_its_levels(data):
    result = solved("wphase", "sumatra2004")
    assert 100 <= result.time_shift_s <= 220
    assert {(1, 50), (2, 50), (2, 90), (3, 90)} <= {
        (x["level"], x["reach_deg"]) for x in result.details["levels"]
    }
    assert any("noise was not screened" in warning for warning in result.warnings)


def test_cmt_of_a_great_earthquake_does_not_follow_the_catalogue(data):
    result, (records, event) = solved("cmt", "illapel2015"), real_event("illapel2015")
    assert any("point source" in warning for warning in result.warnings)
    other = jaxsrc.cmt.invert(
        jaxsrc.cmt.prepare(records, dataclasses.replace(event, magnitude=7.3))
    )
    assert other.mw == pytest.approx(result.mw, abs=0.01)


@pytest.mark.parametrize("name", ["molucca2019", "wenchuan2008", "pisco2007"])
def test_cmt_is_right_or_doubtful(data, name):
    result, (plane, _, mw) = solved("cmt", name), GCMT[name]
    right = kagan(result, plane) <= 25 and abs(result.mw - mw) <= 0.2
    assert right or result.quality["grade"] in "CD"


@pytest.mark.parametrize("method", ["wphase", "cmt"])
def test_a_centroid_has_intervals_of_depth_place_and_time(data, method):
    spans = solved(method, "illapel2015").uncertainty["intervals"]["95"]
    (theirs,) = read_solutions(data / "solutions/illapel2015_gcmt.CMTSOLUTION")
    widest = {"depth_km": 60, "latitude": 2.5, "longitude": 2.5, "time_shift_s": 30, "mw": 0.5}
    for key, width in widest.items():
        low, high = spans[key]
        assert low < getattr(theirs, key) < high < low + width, key


def test_subtracting_an_earlier_earthquake(tmp_path):
    truth, disturbed, cleaned = recovery.disturbed_wphase(tmp_path)
    assert (
        disturbed is None
        or kagan(disturbed, truth.plane) > 25
        or abs(disturbed.mw - truth.mw) > 0.2
    )
    assert kagan(cleaned, truth.plane) < 5 and abs(cleaned.mw - truth.mw) < 0.05


def test_a_wrong_mechanism_predicts_records_clearly_worse(data):
    findings = comparison.illapel(("wphase",))
    for test, measure in (
        ("surface_waves", "waveform_misfit"),
        ("normal_modes", "complex_misfit"),
        ("body_waves", "waveform_misfit"),
    ):
        scores = findings[test]["scores"]
        for name in ("GCMT", "wphase"):
            assert scores[name]["T"][measure] < min(0.5, scores["wrong"]["T"][measure] / 2), (
                test,
                name,
            )


def test_tohokus_peaks_lie_where_predicted(data):
    apart_microhertz = comparison.tohoku_peaks()
    # Neighbouring fundamental modes are 90 µHz apart.
    assert apart_microhertz.size >= 15 and np.median(apart_microhertz) <= 5


def test_body_waves_from_the_users_synthetics(data, tmp_path):
    """Synthetics of half the records' size leave a quarter of the energy unexplained."""
    sem, sites = data / "events/illapel2015_sem", ["II.SUR", "IU.HRV", "IU.SNZO"]
    shutil.copyfile(sem / "station.xml", tmp_path / "station.xml")
    for path in (path for site in sites for path in sem.glob(f"{site}.*")):
        (trace,) = obspy.read(path)
        trace.data /= 2
        trace.write(str(tmp_path / path.name), "SAC")
    files = [("GCMT", read_solutions(data / "solutions/illapel2015_gcmt.CMTSOLUTION"))]
    settings = Comparing(records=sem, synthetics=tmp_path, include=sites, convolve=False)
    scores = comparison_of(files, settings, Reading(ground_motion="displacement")).findings[
        "body_waves"
    ]
    assert scores["scores"]["GCMT"]["Z"]["waveform_misfit"] == pytest.approx(0.25, abs=1e-3)


def test_synth_by_modes_is_predicted_by_compare(cli, tmp_path):
    source, stations = tmp_path / "CMTSOLUTION", tmp_path / "STATIONS"
    source.write_text((Path(__file__).parent / "stored/v1/wphase/CMTSOLUTION").read_text())
    stations.write_text("ONE XX 40 -130 0 0\nTWO XX 30 100 0 0\n")
    assert (
        cli(
            "synth",
            "--source",
            source,
            "--stations",
            stations,
            "--method",
            "modes",
            "--seismometer",
            "--out",
            tmp_path / "s",
        )[0]
        == 0
    )
    records = (tmp_path / "s", tmp_path / "stations.txt")
    records[1].write_text(
        "#Network|Station|Latitude|Longitude|Elevation|SiteName|StartTime|EndTime\n"
        "XX|ONE|40|-130|0|a|2000-01-01T00:00:00|\nXX|TWO|30|100|0|b|2000-01-01T00:00:00|\n"
    )
    assert (
        cli(
            "compare",
            source,
            "--records",
            *records,
            "--ground-motion",
            "displacement",
            "--out",
            tmp_path / "c",
        )[0]
        == 0
    )
    scores = json.loads((tmp_path / "c/comparison.json").read_text())["surface_waves"]["scores"][
        "CMTSOLUTION"
    ]
    assert all(terms["waveform_misfit"] < 1e-3 for terms in scores.values()) and len(scores) == 3


def test_synthetics_of_a_step_are_convolved_with_the_solutions_function(cli, tmp_path):
    stations = tmp_path / "STATIONS"
    stations.write_text("ONE XX 47 -160 0 0\nTWO XX 10 130 0 0\n")
    for name, half in (("step", 0), ("long", 25)):
        text = re.sub("(half duration:).*", rf"\1 {half}", CMTSOLUTION)
        (tmp_path / f"{name}.txt").write_text(text)
        source = ("--source", tmp_path / f"{name}.txt", "--stations", stations)
        assert cli("synth", *source, "--out", tmp_path / name)[0] == 0
        shutil.copy(stations, tmp_path / name)

    def misfit(convolve):
        settings = Comparing(
            records=tmp_path / "long", synthetics=tmp_path / "step", convolve=convolve
        )
        found = comparison_of(
            [("a", read_solutions(tmp_path / "long.txt"))],
            settings,
            Reading(ground_motion="displacement"),
        )
        return found.findings["body_waves"]["scores"]["a"]["Z"]["waveform_misfit"]

    assert misfit(True) < 1e-3 and misfit(False) > 0.1
