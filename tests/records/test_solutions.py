"""Every option that takes a solution picks the earthquake's entry, and sums the parts of one."""

import dataclasses
import datetime
import gzip
import json

import numpy as np
import obspy
import pytest

import jaxsrc
from jaxsrc.earth import offset_place
from jaxsrc.output import write_catalog
from jaxsrc.output.exchange._formats import cmtsolution
from jaxsrc.records import read_solutions
from jaxsrc.results import starting_plane
from jaxsrc.settings import SubeventSettings
from jaxsrc.source import Solution, moment_magnitude, moment_tensor
from tests.conftest import THRUST, TOP
from tests.samples import CMTSOLUTION, NDK

PLANE, M0_NM = (215, 25, 95), 8e20


def subfaults(columns=8, rows=4):
    """Of unequal moments and rakes, on `PLANE`."""
    parts, (strike, dip) = [], np.radians(PLANE[:2])
    for number, (along, down) in enumerate(np.ndindex(columns, rows)):
        place = (15 * along + 10j * down * np.cos(dip)) * np.exp(1j * strike)
        share = 2 * (number + 0.5) / (columns * rows) ** 2
        tensor = share * M0_NM * moment_tensor(np.add(PLANE, [0, 0, 4 * (-1) ** number]))
        centre = offset_place(THRUST.event.latitude, THRUST.event.longitude, place.real, place.imag)
        depth_km = 10 + 10 * down * np.sin(dip)
        parts.append(Solution(THRUST.event, tensor, *centre, depth_km, 3.0 + 5 * along, 2.0, "a"))
    return parts


def as_it_is(path):
    pass


def through_obspy(path):
    obspy.read_events(str(path)).write(str(path), "QUAKEML")


def with_own_first_lines(path):
    for quake in (catalog := obspy.read_events(str(path))):
        quake.origins = [one for one in quake.origins if one.origin_type == "centroid"]
    catalog.write(str(path), "CMTSOLUTION")


def in_a_catalogue(path):
    path.write_text(CMTSOLUTION + path.read_text() + CMTSOLUTION.replace("2020  1", "2019  1"))


def twice(path):
    path.write_text(path.read_text() * 2)


def compressed(path):
    path.write_bytes(gzip.compress(path.read_bytes()))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "change", [as_it_is, through_obspy, with_own_first_lines, in_a_catalogue, twice, compressed]
)
def test_subfaults_are_one_source_in_any_guise(change, tmp_path):
    (path := tmp_path / "model").write_text(cmtsolution(subfaults()))
    change(path)
    mw = moment_magnitude(M0_NM)
    plane, notes = starting_plane(SubeventSettings(start=path), THRUST.event)
    assert jaxsrc.kagan_angle(plane, PLANE) < 0.5 and "32 entries" in notes[0] and not notes[1:]

    result = jaxsrc.load_result(TOP / "tests/stored/v1/cmt")
    result = dataclasses.replace(result, event=THRUST.event)
    found = jaxsrc.compare_solutions([result, path])
    assert found["solutions"][1]["mw"] == pytest.approx(mw, abs=0.005) and not found["warnings"]
    assert "were summed" in found["solutions"][1]["taken"]

    result.save(tmp_path / "out/quake", report=False)
    tables = write_catalog(tmp_path / "out", ["quake"], {}, read_solutions(path))
    row = np.genfromtxt(tmp_path / "out/catalog.csv", delimiter=",", names=True)
    assert row["reference_mw"] == pytest.approx(mw, abs=0.005) and "summed" in tables[-1].rows[0][1]
    if change is not in_a_catalogue:
        assert jaxsrc.read_event(path).magnitude == pytest.approx(7.9)


def test_a_start_from_a_catalogue_that_lacks_the_earthquake_is_refused(cli, folder, tmp_path):
    (tmp_path / "ndk").write_text(NDK + NDK.replace("01/02", "01/09"))
    status, text = cli("subevents", folder, "--start", tmp_path / "ndk", "--out", tmp_path / "out")
    assert status == 2 and "holds 2 earthquakes, and not that of 2020-01-01 12:00" in text


def test_two_agencies_are_not_summed(tmp_path):
    one, *_ = subfaults()
    later = dataclasses.replace(one.event, time=one.event.time + datetime.timedelta(seconds=2))
    other = dataclasses.replace(one, event=later, moment_tensor_nm=2 * one.moment_tensor_nm)
    for name, entries in (("one", [one]), ("both", [other, one])):
        (tmp_path / name).write_text(cmtsolution(entries))
    found = jaxsrc.compare_solutions([tmp_path / "one", tmp_path / "both"])
    assert found["solutions"][1]["delta_mw"] == 0 and "2 entries fit" in found["warnings"][0]


def test_tensors_that_do_not_lie_on_their_fault_are_doubted(tmp_path):
    turned = moment_tensor([70, 83, 40]) * M0_NM
    parts = [dataclasses.replace(one, moment_tensor_nm=turned) for one in subfaults()]
    (tmp_path / "model").write_text(cmtsolution(parts))
    found = jaxsrc.compare_solutions([tmp_path / "model"])
    assert "check their axes" in found["warnings"][0] and found["solutions"][0]["dip"] > 45


def test_the_usgs_finite_fault_is_read_in_its_own_axes(cli, data, tmp_path):
    paths = ("solutions/illapel2015_gcmt.CMTSOLUTION", "static/illapel2015/usgs/CMTSOLUTION")
    status, text = cli("compare", *(data / path for path in paths), "--out", tmp_path)
    _, theirs = json.loads((tmp_path / "comparison.json").read_text())["solutions"]
    assert status == 0 and "north, east and down" in text
    assert theirs["kagan_deg"] < 8 and abs(theirs["delta_mw"]) < 0.1
