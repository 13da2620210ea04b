"""Synthetic earthquakes through the whole inversion. These show self-consistency only."""

import dataclasses

import numpy as np
import pytest

import jaxsrc
from jaxsrc.earth._geometry import travel
from jaxsrc.methods.scardec._search import fit_of, polish, search
from jaxsrc.pipeline import _inversion
from jaxsrc.records.formats._stations import Station
from jaxsrc.source._mechanism import wrap_degrees
from jaxsrc.source._scaling import moment_magnitude
from jaxsrc.synth._scenario import Flaws, record
from testbed.common import kagan, select, synthetic_records
from testbed.recovery import EARTHQUAKES, problem_of, recovered
from tests.conftest import THRUST

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", ["strike-slip", "normal", "intermediate", "deep", "date line"])
def test_source_is_recovered(name):
    truth, searched = EARTHQUAKES[name], search(problem_of(name), 0)
    best = searched.ensemble.best
    assert jaxsrc.kagan_angle(best[:3], truth.plane) <= 6
    assert best[3] == pytest.approx(truth.depth_km, abs=7)
    assert moment_magnitude(fit_of(searched.evaluate, best).moment_nm) == pytest.approx(
        truth.mw, abs=0.06
    )


@pytest.mark.parametrize(
    ("name", "style", "period"),
    [("strike-slip", "unilateral", 360), ("bilateral", "bilateral", 180)],
)
def test_rupture_direction_and_fault_plane(name, style, period):
    truth, result = EARTHQUAKES[name], recovered(name)
    found = result.details["rupture"]
    assert found["resolved"] and found["style"] == style
    assert abs(wrap_degrees(found["azimuth_deg"]["value"] - truth.plane[0], 360 // period)) <= 15
    favoured = (result.strike, result.auxiliary_plane[0])[found["favoured_plane"] - 1]
    assert abs(wrap_degrees(2 * (favoured - truth.plane[0]))) < 20


def test_a_point_source_has_no_direction():
    still = dataclasses.replace(THRUST, speed_km_s=0.0)
    found = jaxsrc.scardec.invert(
        jaxsrc.scardec.prepare(synthetic_records(still, 8, distances_deg=(62, 88)), still.event)
    )
    assert (
        not found.details["rupture"]["resolved"]
        and found.details["rupture"]["favoured_plane"] is None
    )


def test_a_source_cut_short_is_not_trusted(recorded):
    settings = jaxsrc.scardec.Settings(duration_s=25)
    found = jaxsrc.scardec.invert(
        jaxsrc.scardec.prepare(jaxsrc.Records.from_obspy(*recorded), THRUST.event, settings)
    )
    assert found.quality["grade"] in "CD" and any(
        "outlast" in reason for reason in found.quality["reasons"]
    )


def test_a_wrong_preliminary_magnitude_is_outgrown(folder):
    found = _inversion.solve_folder("scardec", [folder], {"magnitude": 8.45})
    assert "repeated" in " ".join(found.warnings) and found.mw == pytest.approx(THRUST.mw, abs=0.07)


def test_refinement_is_never_worse(problem, result):
    """From a search that was stopped early, gradients alone must reach the full search's best."""
    searched = search(problem, 0)
    whole = searched.ensemble
    early = whole._replace(points=whole.points[:384], values=whole.values[:384])
    polished = polish(searched.table, early, 240)
    assert early.values.min() > 1.5 * whole.values.min()
    assert fit_of(searched.evaluate, polished).misfit <= 1.03 * whole.values.min()

    refined = jaxsrc.scardec.invert(problem, refine=True)
    assert refined.misfit <= result.misfit and kagan(refined, THRUST.plane) < 6
    assert problem.bounds[3, 0] <= refined.depth_km <= problem.bounds[3, 1]


@pytest.mark.parametrize("method", ["scardec", "cmt"])
def test_gains_that_are_ten_thousand_times_off_give_no_result(recorded, method):
    stream, module = recorded[0].copy(), getattr(jaxsrc, method)
    for trace in stream:
        trace.data = trace.data * 1e4
    with pytest.raises(jaxsrc.InputError, match="preliminary magnitude is 7.9.*--units"):
        module.invert(module.prepare(jaxsrc.Records.from_obspy(stream, recorded[1]), THRUST.event))


def test_a_rival_that_fits_as_well_lowers_the_grade():
    """Verticals that all look from one side cannot tell mechanisms apart."""
    places = zip(*travel(46, 153, np.linspace(64, 80, 8), np.linspace(40, 47, 8)), strict=True)
    stations = [Station("SY", f"S{n}", *place) for n, place in enumerate(places)]
    recorded = record(THRUST, stations, np.random.default_rng(0), Flaws(coda=0.3, gain=0.2))
    settings = jaxsrc.scardec.Settings(include=["??Z"])
    found = jaxsrc.scardec.invert(
        jaxsrc.scardec.prepare(jaxsrc.Records.from_obspy(*recorded), THRUST.event, settings)
    )
    assert (
        found.uncertainty["rival"]["kagan_deg"] > 25 and found.uncertainty["rival"]["share"] > 0.05
    )
    assert any("rival source" in reason for reason in found.quality["reasons"])


def test_near_a_deep_source_the_direct_wave_is_a_window():
    deep = EARTHQUAKES["deep"]
    records = synthetic_records(deep, 8, distances_deg=(31, 38))
    chosen = select(records, deep.event, jaxsrc.scardec.Settings())
    verticals = [trace for trace in chosen.traces if trace.component == "Z"]
    assert len(verticals) >= 7 and all(t.end_s - t.start_s < 130 for t in verticals)


def test_intervals_nest_around_the_result(result):
    spans = result.uncertainty["intervals"]
    for name, (low, high) in spans["68"].items():
        assert spans["95"][name][0] < low < high < spans["95"][name][1]
        assert spans["95"][name][0] < getattr(result, name) < spans["95"][name][1]
    for name, (low, high) in result.uncertainty["within_10_percent"].items():
        assert low - 1e-3 <= getattr(result, name) <= high + 1e-3
