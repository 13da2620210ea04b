"""Finite faults of real earthquakes beside the published ones, and of a full-wave point source."""

import pytest

from jaxsrc.source import wrap_degrees
from testbed import fullwave, slip
from testbed.events import CENTROID_AZIMUTHS_DEG, solved


def holds(entry, ends):
    return entry["interval_95"][0] <= min(ends) and max(ends) <= entry["interval_95"][1]


@pytest.mark.parametrize("name", slip.PUBLISHED)
def test_slip_lies_where_it_is_published(data, name):
    result, (least_km, most_km) = solved("slip", name), slip.PUBLISHED[name]["length_km"]
    scores = slip.published_scores(result, name).values()
    assert any(one["profile_r"] >= 0.8 and one["centroid_km"] <= 30 for one in scores), scores
    rupture = result.details["rupture"]
    assert least_km / 1.35 <= rupture["length_km"]["value"] <= most_km * 1.35
    assert holds(rupture["length_km"], (least_km, most_km))
    low, high = rupture["speed_km_s"]["interval_95"]
    assert any(low <= speed <= high for speed in slip.PUBLISHED[name]["speed_km_s"])


def test_palu_runs_south_faster_than_shear_waves(data):
    rupture = solved("slip", "palu2018").details["rupture"]
    assert abs(wrap_degrees(rupture["azimuth_deg"]["value"] - 180)) < 25
    assert rupture["speed_km_s"]["value"] > 3.5 and rupture["favoured_plane"] == 1


@pytest.fixture(scope="module")
def reykjanes(data):
    return solved("slip", "reykjanes2015")


def test_reykjanes_gets_a_bound_that_holds_its_centroid_and_no_direction(reykjanes):
    """Global CMT's centroid lies over 50 km along the transform."""
    rupture = reykjanes.details["rupture"]
    assert not rupture["resolved"] and rupture["favoured_plane"] is None
    assert rupture["length_km"]["interval_95"][1] > 50


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="Its held-out stations prefer the other nodal plane, and gain too little from a fault.",
)
def test_reykjanes_runs_along_its_transform(reykjanes):
    rupture = reykjanes.details["rupture"]
    turn = wrap_degrees(rupture["azimuth_deg"]["value"] - CENTROID_AZIMUTHS_DEG["reykjanes2015"])
    assert rupture["resolved"] and abs(turn) < 45


def test_illapels_stress_drop(data):
    drop = solved("slip", "illapel2015").details["source_physics"]["stress_drop_from_size_mpa"]
    assert 0.5 <= drop["value"] / slip.ILLAPEL_STRESS_DROP_MPA <= 2


def test_pisco_has_two_patches(data):
    first, second = solved("slip", "pisco2007").details["subevents"]
    assert 45 <= second["time_s"] - first["time_s"] <= 70 and second["m0_nm"] > first["m0_nm"]
    assert all(low <= second[key] <= high for key, (low, high) in second["intervals_95"].items())


@pytest.mark.parametrize("method", ["scardec", "joint"])
def test_a_point_source_leaves_the_size_of_the_rupture_to_slip(data, method):
    details = solved(method, "illapel2015").details
    sizes = [details["rupture"][key] for key in ("length_km", "speed_km_s")]
    sizes += [details["source_physics"][f"stress_drop_from_{x}_mpa"] for x in ("duration", "size")]
    assert details["rupture"]["resolved"]
    assert all(one["value"] is None and "jaxsrc slip" in one["withheld"] for one in sizes)


def test_a_compound_earthquake_has_several_subevents(data):
    first, *_, last = solved("subevents", "wenchuan2008").details["subevents"]
    assert last["time_s"] > first["time_s"] + 20 and last["north_km"] > first["north_km"] + 30


def test_a_point_source_gets_only_a_bound(data):
    result = slip.solved(fullwave.line_rupture(3000, "point"))
    rupture, about = result.details["rupture"], result.details["slip"]
    assert not rupture["resolved"] and rupture["favoured_plane"] is None
    for size in (rupture["length_km"], about["width_km"], about["area_km2"]):
        assert size["value"] is None and size["interval_95"][0] == 0 < size["interval_95"][1]
    assert rupture["speed_km_s"]["value"] is about["peak_slip_m"] is None
    assert result.details["source_physics"]["stress_drop_from_size_mpa"] is None
    assert len(result.details["subevents"]) == 1
    assert any("do not resolve the rupture. It is at most" in text for text in result.warnings)
