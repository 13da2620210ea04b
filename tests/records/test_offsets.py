"""GNSS offsets, InSAR scenes and faults, as users keep them."""

import numpy as np
import pytest

from jaxsrc import InputError
from jaxsrc.records import read_fsp, read_gnss, read_insar, read_planes
from jaxsrc.source import corners_km

NEAR = (-31.5, -71.7)
GNSS = "latitude,longitude,east_m,north_m,up_m\n-31,-71,-1.25,0.5,-0.1\n-32,-71.5,-0.25,0,0.02\n"
LOOKS = "latitude,longitude,toward_satellite_m,look_east,look_north,look_up\n"
SCENE = "".join(f"{-31 - n / 20},-71,{n / 10},0.6,0,0.8\n" for n in range(12))
PLANES = "latitude,longitude,top_km,strike,dip,length_km,width_km\n-31.5,-71.7,2,0,30,100,40\n"


@pytest.fixture
def read(tmp_path):
    def of(reader, text):
        (path := tmp_path / "file.txt").write_text(text, encoding="utf-8")
        return reader(path, NEAR)

    return of


@pytest.mark.parametrize(
    "text",
    [
        GNSS.replace(",", ";").replace(".", ","),
        "Id,Lon,Lat,Up (mm),East (mm),North (mm)\nA,-71,-31,-100,-1250,500\nB,-71.5,-32,20,-250,0",
        "Sta Lon Lat de(cm) dn(cm) du(cm)\n====\nA -71 -31 -125 50 -10\nB -71.5 -32 -25 0 2\n",
        f"Offsets of the main shock\n\n{GNSS}NaN,-71,1,1,1\n-30,-71,,nan,NA\n",
    ],
    ids=["decimal commas", "millimetres", "the USGS's layout", "gaps"],
)
def test_offsets_are_read_by_their_names_and_units(read, text):
    found = read(read_gnss, text)
    np.testing.assert_allclose(found.places, [[-31, -71], [-32, -71.5]])
    np.testing.assert_allclose(found.observed_m, [[-1.25, 0.5, -0.1], [-0.25, 0, 0.02]])
    assert found.left_out == 2 * ("NaN" in text)


@pytest.mark.parametrize(
    ("header", "sign"),
    [
        (LOOKS, 1),
        (LOOKS.replace("toward_satellite", "range_change"), -1),
        (
            "# Negative displacements\n# indicate motion toward it\nlat,lon,los,sx,sy,sz\n",
            -1,
        ),
    ],
)
def test_a_scene_is_positive_toward_the_satellite_as_far_as_it_says(read, header, sign):
    found = read(read_insar, header + SCENE.replace("0.6,0,0.8", "-0.6,0,-0.8", 1))
    np.testing.assert_allclose(found.observed_m[:, 0], sign * np.arange(12) / 10)
    np.testing.assert_allclose(found.directions[:, 0], [[0.6, 0, 0.8]] * 12)


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_gnss, GNSS.replace("latitude,longitude", "longitude,latitude"), "to be swapped"),
        (read_gnss, GNSS.replace("-31,-71", "104,31"), "line 2: latitude is 104.*swapped"),
        (read_gnss, GNSS.replace(",-71", ",71"), "south and west negative"),
        (read_gnss, GNSS.replace("-1.25", "-1250"), "line 2: east_m is -1250.*east_mm"),
        (read_gnss, GNSS.replace("0.5", "0.5 m"), "line 2: north_m is '0.5 m'"),
        (read_gnss, GNSS.replace("0.5", "0,5"), "line 2: it has 6 values for 5 columns"),
        (read_gnss, LOOKS + SCENE, "no line that names.*east_m"),
        (read_insar, LOOKS + SCENE.replace("0.8", "39", 1), "line 2: the look vector's length"),
        (read_insar, LOOKS + SCENE[: SCENE.index("-31.5,")], "has 10 points with values"),
        (read_planes, PLANES.replace(",30,", ",130,"), "line 2: dip is 130"),
        (read_planes, PLANES + "#REF!,-71,2,0,30,9,9", "line 3: latitude is missing"),
        (read_planes, PLANES.replace(",100,", ",,"), "line 2: length_km is missing"),
    ],
)
def test_what_cannot_be_used_is_named(read, reader, text, message):
    with pytest.raises(InputError, match=message):
        read(reader, text)


def test_a_plane_hangs_from_the_middle_of_its_top(read):
    planes = read(read_planes, PLANES)
    wanted = [[-50, 0, 2], [-50, 34.641, 22], [50, 34.641, 22], [50, 0, 2]]
    np.testing.assert_allclose(corners_km(planes.rectangles)[0], wanted, atol=1e-3)
    assert np.isnan(planes.rake).all()


def test_the_usgss_files_hold_the_same_as_their_tables(data):
    folder = data / "static/illapel2015"
    for reader, ours, theirs, sign in (
        (read_gnss, "gnss.csv", "gnss_data", 1),
        (read_insar, "insar_ascending.csv", "insar_ascending.txt", -1),
        (read_insar, "insar_descending.csv", "insar_descending.txt", -1),
    ):
        one, other = reader(folder / ours, NEAR), reader(folder / "usgs" / theirs, NEAR)
        np.testing.assert_allclose(one.observed_m, sign * other.observed_m, atol=1e-6)
        for part in ("places", "directions", "sigma_m"):
            np.testing.assert_allclose(getattr(one, part), getattr(other, part), atol=1e-6)


def test_the_usgss_fsp_is_one_plane_of_centres(data, tmp_path):
    path = data / "static/illapel2015/usgs/us20003k7a.fsp"
    plane = read_planes(path, NEAR).rectangles
    assert np.ravel(plane[3:]) == pytest.approx([6.6, 19.3, 412.3, 134.3], rel=0.02)
    assert corners_km(plane)[0, 0, 2] == pytest.approx(0.22, abs=0.2)
    (cut := tmp_path / "cut.fsp").write_text("\n".join(path.read_text().splitlines()[:-9]))
    with pytest.raises(InputError, match="has 198 of its 207 subfaults"):
        read_fsp(cut)
