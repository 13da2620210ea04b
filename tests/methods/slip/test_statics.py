"""Real slip models against GNSS and InSAR that they were not given."""

import numpy as np
import pytest

import jaxsrc
from jaxsrc.records import read_planes
from testbed import installed, statics
from tests.checks import assert_same, assert_typed


def explained(result):
    gnss = statics.table_of("illapel2015", "gnss.csv")
    return statics.gnss_explained(result, gnss), statics.insar_explained(result)


def test_distant_records_predict_how_illapel_moved_the_ground(data):
    """Five km in the fault's place change InSAR's share by a tenth, so three seeds are pooled."""
    gnss = statics.table_of("illapel2015", "gnss.csv")
    results = [statics.illapel(*given) for given in ((), ("seed 1",), ("seed 2",))]
    of_gnss, of_insar = np.transpose([explained(one) for one in results])
    assert of_gnss.min() >= 0.76 and of_insar.mean() >= 0.76
    assert np.mean([statics.held_by_bands(one, gnss) for one in results]) >= 0.85


def test_on_the_slab_they_predict_it_better(data):
    result = statics.illapel("slab")
    assert min(explained(result)) >= 0.85 and result.details["slip"]["geometry"] == "slab"


@pytest.fixture(scope="module")
def scenes(data):
    return sorted((data / "static/illapel2015/usgs").glob("insar_*.txt"))


@pytest.fixture(scope="module")
def with_scenes(scenes):
    return statics.inverted("illapel2015", *(x for one in scenes for x in ("--insar", one)))


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="Held-out InSAR chooses heavy weights, which raise the waves' misfit by a quarter.",
)
def test_scenes_raise_the_waves_misfit_by_clearly_less_than_a_quarter(with_scenes):
    assert with_scenes.misfit <= 1.2 * statics.illapel().misfit


def test_scenes_with_the_wrong_sign_predict_the_gnss(scenes, with_scenes, tmp_path):
    result = with_scenes
    assert explained(result)[0] >= 0.95
    for scene in scenes:
        assert f"{scene.name} states its sign backward" in " ".join(result.warnings)
    assert_typed(result)
    result.save(tmp_path)
    assert_same(jaxsrc.load_result(tmp_path), result)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(
        x in page for x in ("GNSS and InSAR", "Static data", "Predicted uplift", "Resolution")
    )


def test_wenchuans_planes_predict_sites_that_are_held_out(data, tmp_path):
    result, share = statics.wenchuan_held_out(0)
    assert share >= 0.75 and sorted(set(result.arrays["subfault_segment"])) == [1, 2, 3, 4]
    result.save(tmp_path, report=False)
    places = statics.table_of("wenchuan2008", "gnss.csv")[["latitude", "longitude"]].tolist()
    own, read = (jaxsrc.deform(one, places).east_m for one in (result, tmp_path / "slip.fsp"))
    assert np.linalg.norm(read - own) < 0.02 * np.linalg.norm(own)
    planes = read_planes(tmp_path / "slip.fsp", (31, 103.3)).rectangles
    np.testing.assert_allclose(planes.length_km, [95.73, 154.82, 87.6, 82.07], rtol=0.01)


def test_gradients_bring_back_a_plane_that_is_15_km_and_8_degrees_off(data):
    apart_km, turn_deg = statics.from_a_wrong_plane(3009)
    assert apart_km < 3 and turn_deg < 2


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="Smooth slip fits these faults' sharp edges poorly, so their offsets say little.",
)
def test_gradients_turn_back_other_planes_too(data):
    assert all(statics.from_a_wrong_plane(seed)[1] < 2 for seed in (3008, 3011))


@pytest.mark.slow
def test_a_bad_file_is_refused_before_the_waves_are_fitted(folder, tmp_path):
    (tmp_path / "gnss.csv").write_text(
        "longitude,latitude,east_m,north_m\n46,153,1,1\n47,154,1,1\n"
    )
    options = ("--gnss", tmp_path / "gnss.csv", "--out", tmp_path / "out")
    status, text = installed.run("slip", folder, *options)
    assert status == 2 and "gnss.csv, line 2" in text and "swapped" in text
