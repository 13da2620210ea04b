"""SCARDEC and the subevents on real earthquakes, with default settings."""

import equinox as eqx
import numpy as np
import pytest

import jaxsrc
from jaxsrc.earth._rays import rays_of
from testbed import faults, gains
from testbed.common import GCMT, kagan, outside, real_event, real_problem
from testbed.events import correlation_with_published, solved
from tests.checks import assert_keeps_released_keys

pytestmark = pytest.mark.usefixtures("data")


@pytest.mark.parametrize("name", ["illapel2015", "illapel2015_sem", "loyalty2017"])
def test_a_good_folder_is_trusted_and_every_channel_accounted_for(name):
    result = solved("scardec", name)
    assert not outside(result, GCMT[name], kind="catalog_intervals")
    assert result.quality["grade"] in "AB"
    used = [channel for trace in result.used for channel in trace["channels"]]
    assert sorted(used + [entry["id"] for entry in result.rejected]) == real_event(name)[0].ids


def test_illapels_duration_and_function():
    result = solved("scardec", "illapel2015")
    assert result.details["plan"]["duration_from"] == "high frequencies"
    assert correlation_with_published(result) >= 0.9
    assert not result.details["tsunami"]["flagged"]


def test_a_result_has_the_keys_of_the_first_release(tmp_path):
    assert_keeps_released_keys(solved("scardec", "illapel2015"), tmp_path)


def test_the_sign_of_pps_hilbert_transform():
    problem, best = real_problem("illapel2015"), np.array([7.0, 19, 109, 17])
    flipped = eqx.tree_at(
        lambda p: rays_of(p.greens.paths).spreading_s,
        problem,
        replace_fn=lambda s: s * np.array([1, 1, -1])[:, None],
    )
    right, wrong = (p.misfit(np.tile(best, (128, 1)))[0] for p in (problem, flipped))
    assert wrong > 3 * right


def test_loyaltys_faults_are_named():
    result = solved("scardec", "loyalty2017")
    reasons = {entry["id"]: entry["reason"] for entry in result.rejected}
    assert "dead" in reasons["IC.ENH.00.BHZ"] and "differ 7" in reasons["IU.SLBS.00.BH1"]
    assert any("from the magnitude" in warning for warning in result.warnings)


def test_verticals_alone_warn_of_the_trade_off():
    result = solved("scardec", "palu2018")
    assert any("trade off" in warning for warning in result.warnings)


def test_sumatra_is_not_trusted():
    quality = solved("scardec", "sumatra2004").quality
    assert quality["grade"] == "D" and "too long" in " ".join(quality["reasons"])


@pytest.mark.parametrize(
    "name", ["antofagasta2010", "reykjanes2015", "molucca2019", "wenchuan2008", "pisco2007"]
)
def test_folders_as_their_owners_had_them(name):
    warnings = " ".join(solved("scardec", name).warnings)
    assert ("Only the gain" in warnings) == (name[:3] in ("mol", "wen", "pis"))
    assert ("taken as displacement in m" in warnings) == (name == "reykjanes2015")


def test_bolivias_grade_tells_of_its_few_stations():
    result, (plane, depth, mw) = solved("scardec", "bolivia1994"), GCMT["bolivia1994"]
    assert kagan(result, plane) <= 20 and result.mw == pytest.approx(mw, abs=0.15)
    assert result.depth_km == pytest.approx(depth, abs=20)
    assert result.quality["grade"] in "CD" and "stations were used" in result.quality["reasons"][0]


def test_gains_alone_cost_little_and_widen_the_intervals():
    angle, mw, _, found = gains.change("illapel2015", named=False)
    assert angle <= 5 and abs(mw) <= 0.08 and found.quality["grade"] == "B"
    wide, narrow = (
        np.ptp(r.uncertainty["intervals"]["95"]["mw"])
        for r in (found, solved("scardec", "illapel2015"))
    )
    assert wide > 1.1 * narrow


def test_crust1_serves_the_source_the_bounces_and_the_stations(data):
    settings = jaxsrc.scardec.Settings(crust1=data / "models/crust1")
    problem = jaxsrc.scardec.prepare(*real_event("illapel2015"), settings)
    stations, bounces = np.moveaxis(np.asarray(rays_of(problem.greens.paths).sites), 1, 0)
    assert np.ptp(stations[:, 0]) > 0.3 and not stations[:, 1].any() and bounces[:, 1].max() > 4
    result = jaxsrc.scardec.invert(problem)
    assert kagan(result, GCMT["illapel2015"][0]) <= 12 and result.mw == pytest.approx(8.27, abs=0.1)


@pytest.fixture(scope="module")
def spoiled(data, tmp_path_factory):
    return [
        faults.spoiled_illapel(tmp_path_factory.mktemp("spoiled") / "illapel", trial)
        for trial in faults.TRIALS
    ]


@pytest.mark.parametrize("trial", range(len(faults.TRIALS)))
def test_a_fifth_of_the_stations_spoiled_hardly_turns_the_mechanism(spoiled, trial):
    clean, result = spoiled[trial]
    assert jaxsrc.kagan_angle(result.moment_tensor_nm, clean.moment_tensor_nm) <= 5


@pytest.mark.parametrize("trial", range(len(faults.TRIALS)))
def test_spoiled_stations_are_named_and_leave_the_magnitude(spoiled, trial):
    clean, result = spoiled[trial]
    assert result.mw == pytest.approx(clean.mw, abs=0.05)
    reasons = " ".join(f"{entry['id']}: {entry['reason']}" for entry in result.rejected)
    words = ("polarity", "clock", "wrong gain", "spike")[: 2 if trial else 4]
    assert all(word in reasons for word in words)


def test_illapels_subevents_are_thrusts():
    result = solved("subevents", "illapel2015")
    assert kagan(result, GCMT["illapel2015"][0]) <= 15 and result.mw == pytest.approx(
        8.27, abs=0.15
    )
    assert all(45 < part["rake"] < 135 for part in result.details["subevents"])
