"""How it broke: direction, extent and energy, on full waves and real earthquakes."""

import dataclasses

import numpy as np
import pytest

import jaxsrc
from jaxsrc.compare._sources import at_centroids
from jaxsrc.earth._geometry import offset_km
from jaxsrc.results._result import as_solution
from jaxsrc.source import _moment_rate
from jaxsrc.source._mechanism import wrap_degrees
from testbed import fullwave, ruptures, subevents
from testbed.events import solved
from tests.conftest import THRUST

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("seed", [2000, 2001, 2004])
def test_a_full_wave_rupture_is_resolved(data, seed):
    quake = fullwave.line_rupture(seed, "unilateral")
    found = ruptures.details_of(quake, fullwave.SMOOTH)["rupture"]
    turn_deg, is_held = ruptures.azimuth_error(found, quake)
    assert found["resolved"] and found["style"] == "unilateral"
    assert abs(turn_deg) <= 20 and is_held
    offset = found["centroid_offset"]
    truth = offset_km(*fullwave.PLACE, *quake.centroid)
    assert np.hypot(*(truth - [offset["north_km"], offset["east_km"]])) < 0.3 * np.hypot(*truth)


def rupture_of(style, seed):
    return ruptures.details_of(fullwave.line_rupture(seed, style), fullwave.ROUGH)["rupture"]


def test_a_point_source_gets_no_direction(data):
    assert not rupture_of("point", 2000)["resolved"]


def test_a_bilateral_rupture_is_resolved(data):
    found = rupture_of("bilateral", 2001)
    assert found["resolved"] and found["style"] == "bilateral"


def test_echoes_do_not_pass_for_a_rupture(data):
    assert not solved("scardec", "molucca2019").details["rupture"]["resolved"]


def test_pisco_has_two_pulses_a_minute_apart(data):
    first, second = solved("subevents", "pisco2007").details["subevents"]
    assert 45 <= second["time_s"] - first["time_s"] <= 70
    assert second["m0_nm"] > first["m0_nm"] and second["north_km"] < first["north_km"] - 20


def test_subevents_get_their_places_without_the_true_plane():
    parts = subevents.far_apart().details["subevents"]
    assert len(parts) == 2
    for part, (plane, depth, *_), place in zip(
        parts, subevents.APART, subevents.APART_KM, strict=True
    ):
        assert np.hypot(part["north_km"] - place[0], part["east_km"] - place[1]) <= 25
        assert part["depth_km"] == pytest.approx(depth, abs=10)
        assert jaxsrc.kagan_angle(part["moment_tensor_nm"], plane) <= 20


def test_the_energy_of_a_known_function():
    ratio, result = ruptures.energy_of_known(ruptures.KNOWN_FUNCTION)
    physics = result.details["source_physics"]
    assert 1 / 1.5 <= ratio <= 1.5 and physics["radiated_energy_j"]["highest_hz"] > 0.4
    for entry in (physics["radiated_energy_j"], physics["energy_over_moment"]):
        assert (
            entry["interval_95"][0] < entry["value"] < entry["interval_95"][1] and entry["assumes"]
        )
    assert result.details["tsunami"]["log_energy_over_moment"]["value"] == pytest.approx(
        np.log10(physics["energy_over_moment"]["value"])
    )


def test_little_energy_is_a_sign_of_a_tsunami_earthquake_where_the_band_allows():
    """A source that is long enough, but has too high a peak."""
    time = np.arange(150.0)
    rate = (time < 120) + 8 * np.exp(-(((time - 30) / 4) ** 2))

    def flagged(joules, highest_hz):
        energy, moment = {"value": joules, "highest_hz": highest_hz}, 5e20
        scaled = rate * moment / rate.sum()
        return _moment_rate.tsunami_criteria([0, 10, 90], 10, time, scaled, moment, energy)[
            "flagged"
        ]

    assert flagged(5e14, 0.5) and not flagged(5e15, 0.5) and not flagged(5e14, 0.1)


def test_predictions_for_scardec_start_from_a_centroid(result):
    own = as_solution(result, "ours")
    other = dataclasses.replace(own, name="theirs", latitude=45.0, moment_rate=None)
    (moved, same), (note,) = at_centroids([own, other])
    assert moved.latitude == same.latitude == 45 and "centroid of theirs" in note
    (moved,), (note,) = at_centroids([own])
    north, east = offset_km(own.latitude, own.longitude, moved.latitude, moved.longitude)
    assert abs(wrap_degrees(np.degrees(np.arctan2(east, north)) - THRUST.plane[0])) < 20
    assert "its own rupture" in note and 25 < np.hypot(north, east) < 80
