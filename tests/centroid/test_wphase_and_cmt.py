"""Normal modes against other programs, and all that stands on them."""

import dataclasses

import numpy as np
import pytest

import jaxsrc
from jaxsrc.records.formats._events import read_solutions
from testbed import greens as experiment
from testbed import recovery
from testbed.common import GCMT, kagan, real_event
from testbed.events import solved
from tests.checks import assert_keeps_released_keys, assert_typed

pytestmark = pytest.mark.slow


def test_recursive_correction_matches_the_wphase_code(data):
    found = experiment.correction_against_wphase_code()
    correlation, ratio = np.transpose(list(found.values()))
    # The offset is estimated from only 200 s, which matters where a channel drifts.
    assert len(found) >= 12 and correlation.min() >= 0.97 and np.median(correlation) >= 0.995
    assert np.median(np.abs(ratio - 1)) <= 0.03 and np.abs(ratio - 1).max() <= 0.15


@pytest.mark.parametrize("method", ["wphase", "cmt"])
@pytest.mark.parametrize("name", ["illapel2015", "loyalty2017"])
def test_real_earthquakes_are_not_wrong(data, method, name):
    result, (plane, _, mw) = solved(method, name), GCMT[name]
    assert kagan(result, plane) <= 25 and result.mw == pytest.approx(mw, abs=0.2)
    assert sum(result.moment_tensor_nm[:3]) == pytest.approx(0, abs=1e-9 * result.m0_nm)


def test_sumatra_is_long_and_has_all_its_levels(data):
    result = solved("wphase", "sumatra2004")
    assert 100 <= result.time_shift_s <= 220 and 9.0 <= result.mw <= 9.3
    assert kagan(result, GCMT["sumatra2004"][0]) <= 25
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


@pytest.mark.parametrize("method", ["wphase", "cmt"])
def test_a_centroid_has_intervals_of_depth_place_and_time(data, method):
    spans = solved(method, "illapel2015").uncertainty["intervals"]["95"]
    (theirs,) = read_solutions(data / "solutions/illapel2015_gcmt.CMTSOLUTION")
    widest = {"depth_km": 60, "latitude": 2.5, "longitude": 2.5, "time_shift_s": 30, "mw": 0.5}
    for key, width in widest.items():
        low, high = spans[key]
        assert low < getattr(theirs, key) < high < low + width, key


@pytest.mark.parametrize("method", ["wphase", "cmt"])
def test_a_result_has_the_keys_of_the_first_release(data, method, tmp_path):
    assert_typed(solved(method, "illapel2015"))
    assert_keeps_released_keys(solved(method, "illapel2015"), tmp_path)


def test_subtracting_an_earlier_earthquake(tmp_path):
    truth, disturbed, cleaned = recovery.disturbed_wphase(tmp_path)
    assert (
        disturbed is None
        or kagan(disturbed, truth.plane) > 25
        or abs(disturbed.mw - truth.mw) > 0.2
    )
    assert kagan(cleaned, truth.plane) < 5 and abs(cleaned.mw - truth.mw) < 0.05
