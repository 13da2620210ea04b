"""Static displacement against Okada's own table and against triangles from cutde."""

import jax
import numpy as np
import pytest

from jaxsrc.core import Subfaults, static_displacement
from testbed.statics import by_cutde

DIPS = [0.5, 12, 45, 80, 89.99, 90]


@pytest.mark.parametrize(
    ("x", "y", "dip", "rake", "wanted"),
    [
        (2, 3, 70, 0, (-8.689e-3, -4.298e-3, -2.747e-3)),
        (2, 3, 70, 90, (-4.682e-3, -3.527e-2, -3.564e-2)),
        (0, 0, 90, 0, (0, 5.253e-3, 0)),
        (0, 0, 90, 90, (0, 0, 0)),
    ],
)
def test_okadas_table_2(x, y, dip, rake, wanted):
    """His fault is 3 by 2, strikes along x, and has a corner of its base 4 under the origin."""
    cos, sin = np.cos(np.radians(dip)), np.sin(np.radians(dip))
    found = static_displacement(Subfaults(cos, 1.5, 4 - sin, 90, dip, 3, 2), 1, rake, y, x)
    np.testing.assert_allclose(found, wanted, rtol=2e-4, atol=0 if dip < 90 else 1e-5)


def reaching(top_km, dip, strike=0.0):
    """The middle of its top lies under the origin."""
    across_km, down_km = 5 * np.cos(np.radians(dip)), 5 * np.sin(np.radians(dip))
    north_km, east_km = across_km * np.array(
        [-np.sin(np.radians(strike)), np.cos(np.radians(strike))]
    )
    return Subfaults(north_km, east_km, top_km + down_km, strike, dip, 20.0, 10.0)


@pytest.mark.parametrize("top_km", [0, 0.3, 15])
@pytest.mark.parametrize("dip", DIPS)
def test_float32_gives_cutdes_displacement(dip, top_km):
    rng, fault = np.random.default_rng(0), reaching(top_km, dip, 217.0)
    points = rng.normal(size=(2, 600)) * np.geomspace(2, 600, 600)
    found = static_displacement(fault, 1.0, 35, *points, poisson=0.3)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, by_cutde(fault, 1.0, 35, *points, poisson=0.3), atol=2e-4)


@pytest.mark.parametrize("top_km", [0, 2])
@pytest.mark.parametrize("dip", DIPS[1:])
def test_values_and_gradients_hold_on_the_extensions_of_edges(dip, top_km):
    """Each point lies where the plane meets the surface, or in line with an end, or both."""
    outcrop_km = -top_km / np.tan(np.radians(dip))
    points = np.array([[-25, 25, 10, -10, 10 + 4 * (top_km == 0)], [0, 0, 7, -7, 0]]) * 1.0
    points[1] += outcrop_km
    fault = np.array([*reaching(top_km, dip), 1.5, 35])

    def moved(numbers):
        return static_displacement(Subfaults(*numbers[:7]), *numbers[7:], *points)

    value, slopes = jax.jit(lambda x: (moved(x), jax.jacrev(moved)(x)))(fault)
    with jax.enable_x64():
        ends = jax.jit(jax.vmap(moved))(fault + 0.01 * np.vstack([np.eye(9), -np.eye(9)]))
        ahead, behind = np.split(np.asarray(ends), 2)
    np.testing.assert_allclose(value, (ahead + behind)[1] / 2, atol=2e-4)
    np.testing.assert_allclose(np.moveaxis(slopes, -1, 0), (ahead - behind) / 0.02, atol=1e-3)


def test_a_point_on_the_trace_moves_with_the_hanging_wall():
    on, hanging, foot = static_displacement(reaching(0, 40), 1.0, 90, 3, [0, 0.01, -0.01])
    np.testing.assert_allclose(on, hanging, atol=1e-3)
    np.testing.assert_allclose(hanging - foot, [-0.766, 0, 0.643], atol=2e-3)
