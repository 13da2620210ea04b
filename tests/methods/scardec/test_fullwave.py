"""Against the full wavefield of PREM, which none of our own code computed."""

import functools
import itertools

import numpy as np
import pytest

from jaxsrc.bodywaves import expected_duration_s
from testbed import coverage, fullwave, qssp, ray_corrections
from testbed.common import kagan, outside

pytestmark = pytest.mark.usefixtures("data")


@functools.cache
def ratios(wave, depth_km):
    case = ray_corrections.case_of(wave, depth_km)
    return [ray_corrections.ratios(case, band) for band in ray_corrections.BANDS.values()]


_PP_MISS = pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="From 110 km, PP's rays are up to a fifth too weak."
)


@pytest.mark.parametrize(
    ("phase", "depth_km"),
    [
        pytest.param(*case, marks=[_PP_MISS] * (case == ("PP", 110.0)))
        for case in itertools.product(("P", "PP", "S", "ScS"), (10.0, 20.0, 30.0, 110.0, 580.0))
    ],
)
def test_ray_amplitudes_hold_at_every_distance(phase, depth_km):
    for in_band in ratios("P" if "P" in phase else "SH", depth_km):
        found = {distance: x for (name, distance), x in in_band.items() if name == phase}
        assert set(found) == set(qssp.distances_deg()) if phase == "P" else found
        assert max(abs(ratio - 1) for ratio in found.values()) <= 0.105


@functools.cache
def solved(seed):
    quake = fullwave.random_quake(seed)
    return quake, coverage.solved(quake)


_TURNED = pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="A long thrust at 30 km is found at 23, and 4° off."
)


@pytest.mark.parametrize("seed", [pytest.param(1002, marks=_TURNED), 1004, 1005, 1007])
def test_the_mechanism_is_within_3_degrees(seed):
    quake, result = solved(seed)
    assert kagan(result, quake.plane) <= 3


@pytest.mark.parametrize("seed", [1002, 1004, 1005, 1007])
def test_finite_ruptures_are_inside_their_intervals_and_not_called_slow(seed):
    quake, result = solved(seed)
    assert result.mw == pytest.approx(quake.mw, abs=0.05)
    assert not outside(result, (quake.plane, quake.depth_km, quake.mw))
    assert not result.details["tsunami"]["flagged"]


@functools.cache
def solved_slow(name, seed):
    quake = fullwave.slow_thrust(coverage.SLOW[name], seed)
    return quake, coverage.solved(quake)


@pytest.mark.parametrize("name", coverage.SLOW)
def test_a_slow_thrust_that_is_announced_too_small_is_lengthened_and_flagged(name):
    quake, result = solved_slow(name, 0)
    assert result.details["plan"]["duration_s"] > 2 * expected_duration_s(quake.event.magnitude)
    assert result.details["tsunami"]["flagged"]
    assert np.isclose(result.event.magnitude, quake.mw - 0.5, atol=0.05)


@pytest.mark.parametrize(("name", "seeds"), [("Mentawai 2010", [0]), ("Java 2006", [0, 1])])
def test_a_slow_thrusts_magnitude_is_within_a_tenth(name, seeds):
    for quake, result in (solved_slow(name, seed) for seed in seeds):
        assert result.mw == pytest.approx(quake.mw, abs=0.1)


TOO_SURE = pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="Mw is 0.09 too small, which its interval lacks."
)


@pytest.mark.parametrize("name", ["Java 2006", pytest.param("Mentawai 2010", marks=TOO_SURE)])
def test_a_slow_thrusts_magnitude_is_inside_its_interval(name):
    quake, result = solved_slow(name, 0)
    low, high = result.uncertainty["intervals"]["95"]["mw"]
    assert low < quake.mw < high
