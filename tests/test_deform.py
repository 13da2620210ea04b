"""The displacement of a slip model, from each of its files."""

import dataclasses

import numpy as np
import pytest
import xarray

import jaxsrc
from jaxsrc.earth import offset_km, travel
from jaxsrc.results import static_slip
from jaxsrc.source import Subfaults, turn_of_north
from testbed import installed
from testbed.statics import AXES, by_cutde, table_of
from tests.conftest import TOP

STORED = TOP / "tests/stored"
pytestmark = pytest.mark.filterwarnings("ignore:The records do not resolve")


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """A result of release 0.3 with today's files, and places around it."""
    result = dataclasses.replace(jaxsrc.load_result(STORED / "v1-0.3/slip"), parts={})
    result.save(folder := tmp_path_factory.mktemp("slip"), report=False)
    arcs = np.linspace(0.2, 2, 40), 137.0 * np.arange(40)
    return result, folder, np.column_stack(travel(result.latitude, result.longitude, *arcs))


def vectors(found):
    return np.column_stack([found[f"{axis}_m"] for axis in AXES])


def turned(moved_m, origin, places):
    """From the map's north to each place's own."""
    level = moved_m[:, :2] @ [1, 1j] * np.exp(-1j * np.radians(turn_of_north(origin, *places.T)))
    return np.column_stack([level.real, level.imag, moved_m[:, 2]])


def test_every_file_of_a_model_moves_the_ground_alike(model):
    result, folder, places = model
    origin, subfaults, slip_m, rake = static_slip(result)
    moments_nm = result.arrays["subfault_history_nm"].sum(axis=0, dtype=float)
    in_30_gpa = moments_nm / 30e15 / (subfaults.length_km * subfaults.width_km)
    for source, own_m, options, slack in (
        (result, slip_m, {}, 1e-3),
        (folder / "slip.fsp", slip_m, {}, 0.01),
        (folder / "CMTSOLUTION", in_30_gpa, {"rigidity_gpa": 30}, 0.01),
    ):
        wanted = by_cutde(subfaults, own_m, rake, *offset_km(*origin, *places.T))
        left = vectors(jaxsrc.deform(source, places, **options)) - turned(wanted, origin, places)
        assert np.linalg.norm(left) < slack * np.linalg.norm(wanted), source


def test_north_is_each_places_own(model, tmp_path):
    """So the answer does not depend on where the map is centred."""
    result, _, places = model
    elsewhere = dataclasses.replace(result.event, longitude=result.event.longitude + 3)
    one, other = (
        vectors(jaxsrc.deform(x, places))
        for x in (result, dataclasses.replace(result, event=elsewhere))
    )
    assert np.linalg.norm(one - other) < 0.005 * np.linalg.norm(one)


def test_coulombs_file_holds_the_same_slip(model):
    result, folder, places = model
    lines = [x for x in (folder / "slip.inp").read_text().splitlines() if x[48:51] == "100"]
    x0, y0, x1, y1, _, rake, slip_m, dip, top_km, base_km = np.loadtxt(
        lines, usecols=range(1, 11)
    ).T
    along, width_km = (y1 - y0) + 1j * (x1 - x0), (base_km - top_km) / np.sin(np.radians(dip))
    middle = (
        (y0 + 1j * x0) + along / 2 + 0.5j * along / abs(along) * width_km * np.cos(np.radians(dip))
    )
    angles, sizes_km = (np.angle(along, deg=True), dip), (abs(along), width_km)
    subfaults = Subfaults(middle.real, middle.imag, (top_km + base_km) / 2, *angles, *sizes_km)
    origin = result.event.latitude, result.event.longitude
    moved_m = jaxsrc.core.static_displacement(
        subfaults, slip_m, rake, *offset_km(*origin, *places.T)
    )
    wanted = vectors(jaxsrc.deform(result, places))
    assert len(lines) == 144 and "#fixed= 144" in (folder / "slip.inp").read_text()
    np.testing.assert_allclose(turned(np.array(moved_m), origin, places), wanted, atol=1e-3)


def test_the_srf_holds_the_moment_and_its_centroid_time(model):
    result, folder, _ = model
    head, _, points = (folder / "slip.srf").read_text().partition("POINTS 144\n")
    numbers, moments_nm, times_s = np.array(points.split(), float), [], []
    while numbers.size:
        *_, area, start_s, step_s, vs, density, _, slip, count = numbers[:13]
        rate, numbers = np.split(numbers[17:], [int(count)])
        assert rate.sum() * step_s == pytest.approx(slip, rel=1e-4, abs=1e-4)
        moments_nm.append(slip * area * vs**2 * density / 1e7)
        times_s.append(start_s + step_s * (count - 1) / 2)
    time_s, rate = result.arrays["moment_rate"]
    assert head.split("\n")[3].split()[2:4] == ["24", "6"] and len(times_s) == 144
    assert sum(moments_nm) == pytest.approx(result.m0_nm, rel=1e-4)
    centroids_s = np.average(times_s, weights=moments_nm), np.average(time_s, weights=rate)
    assert centroids_s[0] == pytest.approx(centroids_s[1], abs=0.05)


@pytest.mark.slow
def test_the_command_writes_a_grid_and_a_table(model, tmp_path):
    result, folder, _ = model
    assert installed.run("deform", folder, "--spacing", 0.25, "--out", tmp_path)[0] == 0
    grid = xarray.load_dataset(tmp_path / "displacement.nc")
    assert grid.up_m.dims == ("latitude", "longitude") and next(iter(grid)) == "up_m"
    assert (grid.up_low_m <= grid.up_high_m).all() and grid.up_deviation_m.max() > 0
    top = grid.isel(grid.up_m.argmax(...))
    (tmp_path / "points.csv").write_text(f"site,lon,lat\n=A1,{top.longitude:f},{top.latitude:f}\n")
    assert (
        installed.run("deform", folder, "--points", tmp_path / "points.csv", "--out", tmp_path)[0]
        == 0
    )
    table = np.genfromtxt(tmp_path / "displacement.csv", delimiter=",", names=True)
    assert table.dtype.names[:5] == ("latitude", "longitude", "east_m", "north_m", "up_m")
    for name in grid:
        assert table[name] == pytest.approx(float(top[name]), abs=1e-4)


def test_the_stored_displacements_are_still_what_their_model_gives(model):
    grid = xarray.load_dataset(STORED / "displacement-v1/displacement.nc")
    table = np.genfromtxt(STORED / "displacement-v1/displacement.csv", delimiter=",", names=True)
    found = jaxsrc.deform(model[0], np.column_stack([table["latitude"], table["longitude"]]))
    assert grid.attrs["format_version"] == 1 == table["format_version"][0]
    for name in grid:
        np.testing.assert_allclose(found[name], table[name], atol=1e-4)
        np.testing.assert_allclose(grid[name].values.ravel(), table[name], atol=1e-4)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("v1/cmt", {}, "is of cmt, and has no fault"),
        ("v1/cmt/CMTSOLUTION", {}, "one point source"),
        ("v1-0.3/slip", {"spacing_deg": 1e-4}, "another --spacing"),
        ("v1-0.3/slip", {"region": (150, 155, 48, 44)}, "no area"),
        ("v1-0.3/slip", {"points": [[153, 46]]}, "rows of latitude and longitude"),
        ("v1-0.3/slip", {"rigidity_gpa": 30}, "Leave it out"),
    ],
)
def test_what_has_no_displacement_is_refused(source, options, message):
    with pytest.raises(jaxsrc.InputError, match=message):
        jaxsrc.deform(STORED / source, **options)


@pytest.mark.filterwarnings("ignore:.*north, east and down")
@pytest.mark.parametrize("name", ["CMTSOLUTION", "us20003k7a.fsp"])
def test_the_usgss_models_explain_the_gnss_that_they_were_fitted_to(data, name):
    gnss = table_of("illapel2015", "gnss.csv")
    places = gnss[["latitude", "longitude"]].tolist()
    found = vectors(jaxsrc.deform(data / "static/illapel2015/usgs" / name, places))
    assert ((found - vectors(gnss)) ** 2).sum() < 0.05 * (vectors(gnss) ** 2).sum()
