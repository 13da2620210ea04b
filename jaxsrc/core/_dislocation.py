"""The surface displacement of rectangular dislocations in a uniform half-space (Okada 1985).

Okada's terms I1 to I5 divide by the cosine of the dip, and so lose every digit near the vertical.
Here that cosine is cancelled by hand, after dropping the parts that the four corners share. One
formula then serves every dip, and so do its derivatives.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxsrc.solvers import Batched, in_chunks, is_traced
from jaxsrc.source import Subfaults

_NUDGE = 5e-5
"""A point is moved if it lies within this share of a subfault's width of the line where its plane
meets the surface.
"""
_SERIES = 0.1
"""Below this a difference of nearly equal terms is summed as its series."""
_POINTS, _PAIR_BYTES = 64, 200


def _log_rest(u: Array, logarithm: Array) -> Array:
    """(u - log(1 + u)) / u²."""
    is_small = jnp.abs(u) < _SERIES
    small, large = jnp.where(is_small, u, 0), jnp.where(is_small, 1, u)
    series = sum((-small) ** n / (n + 2) for n in range(8))
    return jnp.where(is_small, series, (large - logarithm) / large**2)


def _arctan_rest(w: Array) -> Array:
    """(w - arctan w) / w³."""
    is_small = jnp.abs(w) < _SERIES
    small, large = jnp.where(is_small, w, 0), jnp.where(is_small, 1, w)
    series = sum((-(small**2)) ** n / (2 * n + 3) for n in range(4))
    return jnp.where(is_small, series, (large - jnp.arctan(large)) / large**3)


def _plus(radius: Array, side: Array, others: Array) -> Array:
    """The radius plus one of its sides, given the squares of the other two, with no digit lost."""
    far = radius + jnp.where(side < 0, -side, side)
    return jnp.where(side < 0, others / far, far)


def _corner(xi: Array, eta: Array, q: Array, cos: Array, sin: Array, k: Any) -> list[Array]:
    """Okada's equations 25 and 26, in his letters: three for strike-slip and three for dip-slip."""
    y, d, t = eta * cos + q * sin, eta * sin - q * cos, cos / (1 + sin)
    r = jnp.sqrt(xi**2 + eta**2 + q**2)
    r_eta, r_xi, r_d = _plus(r, eta, xi**2 + q**2), _plus(r, xi, eta**2 + q**2), r + d
    log_eta, a, f = jnp.log(r_eta), (y - d * t) / r_d, r_d + y * t
    log_rest = _log_rest(a * cos, jnp.log(r_eta / r_d))
    v = xi / ((1 + sin) * f)
    arctan_rest = _arctan_rest(w := v * cos)
    i1 = -k * v * (t + y / r_d + 2 * sin * v * w * arctan_rest)
    i3 = k * ((y * cos + d * sin) / r_d - log_eta) / (1 + sin) + k * sin * a**2 * log_rest
    i2 = -k * log_eta - i3
    i4 = k * (t * log_eta - a * (1 - a * cos * log_rest))
    i5 = -2 * k * v * (1 - w**2 * arctan_rest)
    theta = jnp.arctan2(xi * eta * jnp.sign(q), jnp.abs(q) * r)
    of_eta, of_xi = q / (r * r_eta), q / (r * r_xi)
    return [
        xi * of_eta + theta + i1 * sin,
        (y + r * cos) * of_eta + i2 * sin,
        (d + r * sin) * of_eta + i4 * sin,
        q / r - i3 * sin * cos,
        y * of_xi + (theta - i1 * sin) * cos,
        d * of_xi + (theta - i5 * cos) * sin,
    ]


def unit_displacements(
    subfaults: Subfaults, points_km: Float[Array, "point 2"], poisson: ArrayLike = 0.25
) -> Float[Array, "point 3 2 subfault"]:
    """East, north and up at points north and east, for unit slip along the rakes 0° and 90°."""
    north, east, depth, strike, dip, length, width = map(jnp.ravel, subfaults)
    north, east = points_km[:, :1] - north, points_km[:, 1:] - east
    (to_north, cos), (to_east, sin) = (
        f(jnp.deg2rad(jnp.stack([strike, dip]))) for f in (jnp.cos, jnp.sin)
    )
    x, y = north * to_north + east * to_east, north * to_east - east * to_north
    q, nudge = y * sin - depth * cos, _NUDGE * width
    aside = jax.lax.stop_gradient(jnp.where(jnp.abs(q) < nudge * sin, nudge + q / sin, 0))
    p, q = (y - aside) * cos + depth * sin, q - aside * sin
    sides, k = np.array([0.5, -0.5], "f4")[:, None, None], 1 - 2 * poisson
    terms = _corner(x + sides[:, None] * length, p + sides * width, q, cos, sin, k)
    sums = jnp.stack([(one[0, 1] - one[0, 0]) + (one[1, 0] - one[1, 1]) for one in terms], 1)
    along, left, up = jnp.moveaxis(sums.reshape(len(x), 2, 3, -1) / (2 * np.pi), 2, 0)
    return jnp.stack([along * to_east - left * to_north, along * to_north + left * to_east, up], 1)


def _summed(
    shared: tuple[Subfaults, Float[Array, "2 subfault"], Array], points_km: Float[Array, "point 2"]
) -> Float[Array, "point 3"]:
    subfaults, slips_m, poisson = shared
    each = unit_displacements(subfaults, points_km, poisson)
    return jnp.einsum("pcks,ks->pc", each, slips_m, precision="highest")


def static_displacement(
    subfaults: Subfaults,
    slip_m: Float[ArrayLike, "*subfault"],
    rake: Float[ArrayLike, "*subfault"],
    north_km: Float[ArrayLike, "*point"],
    east_km: Float[ArrayLike, "*point"],
    *,
    poisson: ArrayLike = 0.25,
) -> Float[Array, "*point 3"]:
    """How slip on rectangles moves the surface of a uniform half-space (Okada 1985).

    It works under `jit`, `vmap` and `grad`, in the slip, the geometry and the points. A point on a
    fault's trace moves with the hanging wall.

    Args:
        subfaults: None may reach above the surface. Their fields broadcast with the next two.
        slip_m: The slip of each subfault.
        rake: In degrees.
        north_km: How far north the points lie on the subfaults' map.
        east_km: Likewise.
        poisson: Poisson's ratio.

    Returns:
        East, north and up, in metres.

    Example:
        >>> fault = jaxsrc.core.Subfaults(0, 0, 10, strike=0, dip=30, length_km=60, width_km=30)
        >>> moved = jaxsrc.core.static_displacement(fault, 2.0, 90, north_km=0, east_km=-10)
        >>> round(float(moved[2]), 1)
        1.0
    """
    xp = jnp if is_traced((subfaults, slip_m, rake, north_km, east_km, poisson)) else np
    *fields, slip, turn = (
        one.ravel()
        for one in xp.broadcast_arrays(*(xp.asarray(x, float) for x in (*subfaults, slip_m, rake)))
    )
    slips_m = slip * xp.stack([xp.cos(xp.deg2rad(turn)), xp.sin(xp.deg2rad(turn))])
    points = xp.stack(xp.broadcast_arrays(*(xp.asarray(x, float) for x in (north_km, east_km))), -1)
    shared, rows = (Subfaults(*fields), slips_m, xp.asarray(poisson, float)), points.reshape(-1, 2)
    if xp is np:
        with jax.core.eval_context():
            batched = Batched(_summed, shared, _PAIR_BYTES * slip.size, 2 * _POINTS, _POINTS)
            moved = batched.in_whole_blocks(rows)
    else:
        moved = in_chunks(_summed, shared, rows, _POINTS)
    return jnp.asarray(moved).reshape(*points.shape[:-1], 3)
