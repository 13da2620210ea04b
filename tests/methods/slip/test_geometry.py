"""Faults of several planes and on a slab, and the rows that static data become."""

import numpy as np
import pytest

import jaxsrc
from jaxsrc.earth import offset_place, slabs_under
from jaxsrc.methods.slip._fault import neighbour_matrix, rakes_for, tensors_of
from jaxsrc.methods.slip._given import on_planes
from jaxsrc.methods.slip._outline import Outline
from jaxsrc.methods.slip._placing import _layout
from jaxsrc.methods.slip._slab import slab_top
from jaxsrc.methods.slip._statics import static_set, whiten, with_errors
from jaxsrc.records import Offsets, Planes
from jaxsrc.source import Subfaults, corners_km, on_globe

TENSOR = jaxsrc.moment_tensor([0, 90, 0])
ILLAPEL = jaxsrc.Event("2015-09-16 22:54:33", -31.57, -71.67, 22.4, 8.3)


def two_planes(gap_km):
    """End to end along the north, and given in the other order."""
    planes = Subfaults(
        *np.transpose([[50.0 + gap_km, 0, 10, 0, 90, 40, 20], [0, 0, 10, 0, 90, 60, 20]])
    )
    return on_planes(Planes(planes, np.array([np.nan, 30])), TENSOR, 12.0, 10.0, 0)


def test_planes_that_meet_are_smoothed_as_one_and_those_apart_are_not():
    one = Outline(np.array([0, 90, 0]), 10.0, np.array([-30, 70]), np.array([-10, 10])).cut(2, 10)
    joined, apart = two_planes(0), two_planes(30)
    assert joined.segments.tolist() == [1] * 6 + [0] * 4
    np.testing.assert_allclose(joined.rakes, [[30] * 6 + [0] * 4] * 2, atol=1e-9)
    np.testing.assert_allclose(joined.start_km, [0, 0, 12], atol=1e-9)
    np.testing.assert_allclose(joined.columns_km, one.columns_km)
    np.testing.assert_allclose(neighbour_matrix(joined), neighbour_matrix(one))
    assert np.diag(neighbour_matrix(one)).tolist() == [3] * 10 + [4] * 10
    assert (neighbour_matrix(joined)[5, 6], neighbour_matrix(apart)[5, 6]) == (-1, 0)


@pytest.mark.parametrize("plane", [(215, 25, 95), (10, 80, -160), (100, 50, -70)])
def test_a_tensor_gives_its_own_plane_its_rake(plane):
    rake = rakes_for(jaxsrc.moment_tensor(plane), Subfaults(0, 0, 0, *plane[:2], 1, 1))
    assert rake == pytest.approx(plane[2])


def test_a_plane_that_tips_past_the_vertical_keeps_its_place_and_its_tensor():
    fault = two_planes(0)
    tipped = fault._replace(subfaults=_layout(fault).moved(np.array([[0, 0, 0, -5], [0, 0, 3, 7]])))
    upright, order = tipped.upright(), [5, 4, 3, 2, 1, 0, 6, 7, 8, 9]
    np.testing.assert_allclose(upright.subfaults.dip[0], [83] * 6 + [85] * 4)
    np.testing.assert_allclose(upright.offsets_km, tipped.offsets_km[:, order])
    before, after = (tensors_of(one.subfaults, one.rakes) for one in (tipped, upright))
    np.testing.assert_allclose(after, before, atol=1e-9)
    assert np.diff(upright.offsets_km[0, :2], axis=0) @ upright.frames[0, 0, 0] > 0


def test_too_fine_a_cut_is_refused():
    planes = Planes(Subfaults(*np.array([[0, 0, 10, 0, 90, 400, 20.0]]).T), np.zeros(1))
    with pytest.raises(jaxsrc.InputError, match="8000 subfaults.*--subfault-size"):
        on_planes(planes, TENSOR, 10.0, 1.0, 0)


def test_a_fault_on_a_slab_follows_it_to_the_trench(data):
    top, origin = slab_top(data / "models/slab2", ILLAPEL), (ILLAPEL.latitude, ILLAPEL.longitude)
    plane, depth_km = top.under_epicentre(tensor := jaxsrc.moment_tensor([5, 20, 100]))
    outline = Outline(plane, depth_km, np.array([-100, 200]), np.array([-10, 60]))
    fault = top.cut(tensor, outline, 6, 24)

    def slab_at(north_km, east_km):
        places = offset_place(*origin, north_km.ravel(), east_km.ravel())
        return next(slabs_under(data / "models/slab2", *places, region="sam"))

    rows, under = on_globe(origin, fault.subfaults).reshape(-1, 7), slab_at(*fault.subfaults[:2])
    np.testing.assert_allclose(rows[:, 2], under.depth_km, atol=1)
    np.testing.assert_allclose(rows[:, 4], under.dip, atol=2)
    north_km, east_km, _ = corners_km(fault.subfaults)[0, :, 0].T
    assert np.isnan(slab_at(north_km, east_km - 12).depth_km).all() and np.ptp(rows[:, 4]) > 10
    np.testing.assert_allclose(_layout(fault).moved(np.zeros((1, 4))), fault.subfaults, atol=1e-9)
    with pytest.raises(jaxsrc.InputError, match="No slab in"):
        slab_top(data / "models/slab2", jaxsrc.Event("2008-05-12 06:28", 31, 103.3, 19, 7.9))


def test_a_dense_scene_is_thinned_and_loses_its_ramp_and_its_correlation():
    rng = np.random.default_rng(0)
    points_km = rng.uniform(-100, 100, (18_000, 2))
    waves = rng.standard_cauchy((2, 300)) / 30  # Their sum's correlation falls within 30 km.
    noise_m = 0.02 * np.cos(points_km @ waves + rng.uniform(0, 7, 300)).sum(axis=1) / 150**0.5
    bump_m = np.exp(-(points_km**2).sum(axis=1) / 500)
    places, looks = (
        np.column_stack(offset_place(0, 0, *points_km.T)),
        np.tile([0.6, 0, 0.8], (18_000, 1, 1)),
    )
    given = Offsets(
        "scene", "insar", places, looks, (bump_m + noise_m)[:, None], 0 * looks[..., 0], 0
    )
    one = static_set(given, (0, 0))
    is_near = np.linalg.norm(one.points_km, axis=1) < 40
    assert len(one.points_km) == 320 and is_near.mean() > 2 * np.pi * 40**2 / 200**2
    clean = static_set(given._replace(observed_m=bump_m[:, None]), (0, 0))
    assert np.abs(clean.observed_m - np.exp(-(clean.points_km**2).sum(axis=1) / 500)).max() < 0.02
    one = with_errors(one, np.exp(-(one.points_km**2).sum(axis=1) / 500))
    assert 10 < one.errors["correlation_km"] < 100 and 0.01 < one.errors["sigma_m"] < 0.03
    ramp_m = one.points_km @ [[1e-3], [-2e-3]] + 0.3
    assert np.abs(whiten(one.whitening, ramp_m)).max() < 1e-9
    assert np.linalg.norm(one.data) == pytest.approx(1)
