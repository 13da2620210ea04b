"""Geometry, sizes, stress drop and patches, on slip models whose answers are known."""

import numpy as np
import pytest

from jaxsrc.calibration import read_calibration
from jaxsrc.methods.slip._fault import COLUMNS, ROWS
from jaxsrc.methods.slip._measures import Measures, Model, measures_of, stress_drop_mpa
from jaxsrc.methods.slip._outline import Limits, Outline, grown, touched_edges
from jaxsrc.methods.slip._patches import patch_labels
from jaxsrc.methods.slip._summary import is_confirmed_by
from jaxsrc.source import corners_km

OUTLINE = Outline(np.array([90.0, 30, 90]), 20.0, np.array([0.0, 240]), np.array([-30.0, 30]))
FAULT = OUTLINE.cut()


def test_a_uniform_rupture_has_its_size_speed_and_slip():
    times = np.arange(0, 120.0)
    reached_s = np.linalg.norm(FAULT.offsets_km, axis=-1) / 2.5
    pulses = np.abs(times[:, None, None] - reached_s) <= 0.5
    material = np.tile([6.0, 3.0, 10 / 3], (ROWS, COLUMNS, 1))  # 30 GPa.
    model = Model(FAULT, times, 0.0, np.stack([pulses] * 2, axis=1) * 1.0, material)
    found = measures_of(model.with_moment(30e9 * 2.0 * 240e3 * 60e3))
    assert found[:3] == pytest.approx((0.9 * 240, 0.9 * 60, 0.9 * 240 * 60), rel=0.03)
    assert (found.peak_slip_m, found.speed_km_s) == pytest.approx((2.0, 2.5), rel=0.03)
    assert (found.north_km, found.east_km, found.axis_deg) == pytest.approx((0, 120, 90), abs=0.5)
    assert found.lesser_arm == 0 and np.allclose(model.rakes_deg, 90)


@pytest.mark.parametrize(
    ("resolved", "style", "azimuth_deg", "lesser_arm", "confirmed"),
    [
        (True, "unilateral", 350, 0.0, True),
        (False, "unilateral", 0, 0.0, False),
        (True, "unilateral", 65, 0.0, False),
        (True, "unilateral", 180, 0.0, False),
        (True, "unilateral", 190, 0.4, True),
        (True, "bilateral", 170, 0.0, True),
        (True, "bilateral", 90, 0.4, False),
    ],
)
def test_the_quick_rupture_confirms_only_slip_that_runs_its_way(
    resolved, style, azimuth_deg, lesser_arm, confirmed
):
    northward = Measures(*[1.0] * 6, north_km=50, east_km=0, axis_deg=0, lesser_arm=lesser_arm)
    quick = {"resolved": resolved, "style": style, "azimuth_deg": {"value": azimuth_deg}}
    assert is_confirmed_by(quick, northward) is confirmed


@pytest.mark.parametrize("rake", [0, 90, 37])
def test_the_stress_drop_of_a_circular_crack_is_eshelbys(rake):
    along, down = np.meshgrid(np.arange(-24, 24) + 0.5, 1.5 * (np.arange(-16, 16) + 0.5))
    slip = np.sqrt(np.maximum(20.0**2 - along**2 - down**2, 0))
    found = stress_drop_mpa(1e20 * slip / slip.sum(), (1.0, 1.5), rake)
    assert found == pytest.approx(7 / 16 * 1e20 / 20e3**3 / 1e6, rel=0.02)


def test_a_fault_grows_where_slip_touches_it_and_stops_at_the_surface():
    moments = np.zeros((ROWS, COLUMNS))
    moments[:3, 10:] = 1
    larger = Limits((2.0, 70.0), 1000.0).clipped(grown(OUTLINE, touched_edges(moments, 0.1)))
    assert (
        larger.along_km[0] == 0
        and larger.along_km[1] > 240
        and np.abs(larger.cut().rows_km).min() < 1e-9
    )
    assert corners_km(larger.cut().subfaults)[0, 0, 0, 2] == pytest.approx(2.0)


def patch_at(centre):
    grid = np.moveaxis(np.indices((28, ROWS, COLUMNS)), 0, -1)
    return np.exp(-((grid - centre) ** 2).sum(axis=-1) / 6)


@pytest.mark.parametrize(
    ("second", "shares", "count"),
    [
        ((20, 3, 6), [0.3, 0.7], 2),
        ((7, 3, 18), [0.5], 2),
        ((10, 3, 8), [1.0], 1),
        ((20, 3, 18), [0.02], 1),
        ((20, 3, 6), [0.0, 0.7], 1),
    ],
    ids=["later", "elsewhere", "overlapping", "faint", "not in every member"],
)
def test_patches_lie_apart_in_space_or_in_time(second, shares, count):
    first, other = patch_at((7, 3, 6)), patch_at(second)
    labels = patch_labels(np.array([first + x * other for x in shares]), read_calibration(None))
    assert np.unique(labels).tolist() == list(range(count))
    assert (labels[7, 3, 6] != labels[second]) == (count == 2)


@pytest.mark.parametrize("beyond", [(29, 3, 18), (20, 3, COLUMNS + 1)], ids=["time", "fault"])
def test_what_still_rises_at_an_end_is_no_patch(beyond):
    first, coda = patch_at((7, 3, 6)), patch_at(beyond)
    history = first + 0.3 * coda * first.sum() / coda.sum()
    assert not patch_labels(history[None], read_calibration(None)).any()
