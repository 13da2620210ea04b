"""Python takes the objects of ObsPy and of jaxsrc wherever it takes a file."""

import json

import numpy as np
import obspy
import pytest

import jaxsrc
from jaxsrc.output.exchange import event_catalog
from jaxsrc.scardec import Settings, prepare
from testbed.common import select
from tests.conftest import THRUST, TOP

LAYERS = [[2, 1.5, 0, 1.03], [20, 6.2, 3.6, 2.8]]


@pytest.mark.slow
def test_obspy_objects_and_paths_give_the_same_problem(recorded, folder, problem):
    stream, inventory = recorded
    for given in ((recorded, event_catalog(THRUST.event)[0]), (folder, folder / "event.xml")):
        found = prepare(*given)
        assert found.ids == problem.ids
        np.testing.assert_allclose(found.data_m, problem.data_m, atol=1e-3 * problem.data_m.max())
    with pytest.raises(jaxsrc.InputError, match="no coordinates"):
        prepare(stream, event_catalog(THRUST.event))


@pytest.mark.parametrize("method", ["scardec", "wphase", "cmt", "subevents", "joint", "slip"])
def test_anything_else_is_told_what_is_wanted(method, recorded):
    for records, event, wanted in (
        (recorded[0][0], THRUST.event, "type Trace.*Stream"),
        (recorded, (46, 153, 30), "type tuple.*ObsPy Event"),
        (recorded, obspy.core.event.Event(), "no origin"),
    ):
        with pytest.raises(jaxsrc.InputError, match=wanted):
            getattr(jaxsrc, method).prepare(records, event)
    with pytest.raises(jaxsrc.InputError, match="a path.*jaxsrc.Crust"):
        Settings(source_crust=LAYERS)


@pytest.mark.slow
def test_a_crust_serves_as_its_file_does(recorded, tmp_path):
    np.savetxt(tmp_path / "crust", LAYERS)
    given, read = (
        jaxsrc.solve(recorded, THRUST.event, jaxsrc.joint.Settings(source_crust=crust))
        for crust in (jaxsrc.Crust.from_layers(LAYERS), tmp_path / "crust")
    )
    assert given.moment_tensor_nm == read.moment_tensor_nm
    given.save(tmp_path / "out", report=False)
    stored = json.loads((tmp_path / "out/result.json").read_text())
    assert stored["run"]["settings"]["source_crust"] == "<Crust>"


def test_the_id_of_a_rotated_trace_excludes_that_trace(recorded):
    records = jaxsrc.Records.from_obspy(*recorded)
    ids = [trace.id for trace in select(records, THRUST.event, Settings()).traces]
    unwanted = next(id_ for id_ in ids if id_.endswith("T"))
    chosen = select(records, THRUST.event, Settings(exclude=[unwanted]))
    assert {trace.id for trace in chosen.traces} == set(ids) - {unwanted}
    assert not [text for text in chosen.ledger.warnings if "matches no channel" in text]


def test_rays_as_a_setting_stand_for_their_earth():
    crust = jaxsrc.Crust.from_layers([[20, 6.0, 3.5, 2.7]])
    rays = jaxsrc.greens.RayGreens(jaxsrc.greens.Structure(crust, t_star_s=(0.5, 3.0)), "ak135")
    own = jaxsrc.joint.Settings(greens=rays)
    assert (own.greens, own.t_star_s, own.earth_model) == (None, (0.5, 3.0), "ak135")
    assert own.source_crust is crust and own.receiver_crust is rays.structure.receiver_crust
    with pytest.raises(jaxsrc.InputError, match="Keep one"):
        jaxsrc.scardec.Settings(greens=rays, source_crust=crust)


def test_an_obspy_event_is_a_solution():
    result = jaxsrc.load_result(TOP / "tests/stored/v1/wphase")
    found = jaxsrc.compare_solutions([result, result.to_obspy()])
    assert found["kagan_deg"][0][1] < 0.1 and found["solutions"][1]["mw"] == pytest.approx(
        result.mw
    )
    with pytest.raises(jaxsrc.InputError, match="type Event, and holds no moment tensor"):
        jaxsrc.compare_solutions([result, result.event])
