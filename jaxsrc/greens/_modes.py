"""Whole seismograms as sums of normal modes (Dahlen & Tromp 1998, section 10.3).

The overtones of each degree are summed first, so a distance costs one Legendre sum, whatever
the number of modes.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from jaxsrc.earth import MOMENT_UNIT_NM, Modes, Shapes, shapes_of
from jaxsrc.earth import normal_modes as normal_modes
from jaxsrc.source import rotate_to_azimuth

FLAT_TO = 0.75
"""The share of the highest frequency up to which a sum is whole. Above it the modes fade out."""
_einsum = functools.partial(jnp.einsum, precision="highest")


@jax.jit
def step_responses(
    modes: Modes, times_s: Float[ArrayLike, " time"]
) -> Float[Array, "row mode time"]:
    """How each mode moves after a step in moment at time zero."""
    frequency, time = modes.frequency_hz[..., None], jnp.maximum(times_s, 0)
    fade = jnp.clip((1 - frequency / modes.highest_hz) / (1 - FLAT_TO), 0, 1)
    decay = jnp.exp(-jnp.pi * frequency * modes.inverse_q[..., None] * time)
    return jnp.sin(jnp.pi / 2 * fade) ** 2 * (1 - jnp.cos(2 * jnp.pi * frequency * time) * decay)


def _strain_at(shapes: Shapes, depth_km: Float[Array, ""]) -> Float[Array, "4 row mode"]:
    """By the polynomial of the element that holds the depth. An interface counts as below."""
    table = jnp.asarray(shapes.depth_km)
    depth_km = jnp.where(depth_km < table[-1, -1], table[-1, -1], depth_km)
    element = jnp.minimum((table[:, -1] > depth_km + 1e-3).sum(), len(table) - 1)
    nodes, same = table[element], np.eye(table.shape[1], dtype=bool)
    factors = (depth_km - nodes) / jnp.where(same, 1, nodes[:, None] - nodes)
    return _einsum(
        "n,nkrm->krm", jnp.where(same, 1, factors).prod(axis=1), jnp.asarray(shapes.strain)[element]
    )


def _legendre(distance_deg: Float[Array, " place"], degrees: int) -> Float[Array, "8 degree place"]:
    """P_l0, P_l1 and P_l2, their derivatives with distance, and m P_lm / sin Δ for m = 1 and 2."""
    cos, sin = jnp.cos(jnp.deg2rad(distance_deg)), jnp.sin(jnp.deg2rad(distance_deg))
    order = np.arange(4)[:, None]

    # The derivatives of P_l by cos Δ have no singularity at the source or its antipode.
    def rise(last: tuple[Array, Array], ell: Array) -> tuple[tuple[Array, Array], Array]:
        following = ((2 * ell - 1) * cos * last[0] - (ell + order - 1) * last[1]) / jnp.maximum(
            ell - order, 1
        )
        current = jnp.where(ell == order, np.array([1, 1, 3, 15])[:, None], following)
        return (current, last[0]), current

    zeros = jnp.zeros((4, cos.size), cos.dtype)
    d0, d1, d2, d3 = jnp.moveaxis(jax.lax.scan(rise, (zeros, zeros), jnp.arange(degrees))[1], 1, 0)
    slopes = [-sin * d1, cos * d1 - sin**2 * d2, 2 * sin * cos * d2 - sin**3 * d3]
    return jnp.stack([d0, sin * d1, sin**2 * d2, *slopes, d1, 2 * sin * d2])


@functools.partial(jax.jit, static_argnames="seismometer")
def elementary_seismograms(
    modes: Modes,
    responses: Float[Array, "row mode time"],
    depth_km: Float[ArrayLike, ""],
    distance_deg: Float[ArrayLike, " place"],
    seismometer: bool,
) -> Float[Array, "place 10 time"]:
    """Metres for `MOMENT_UNIT_NM`: the ten seismograms of `ELEMENTS`.

    `responses` may be `step_responses` after any filter. `tensor_weights` mixes the ten.
    """
    shapes = shapes_of(modes)
    strain = _strain_at(shapes, jnp.asarray(depth_km))
    drive = (shapes.surface[int(seismometer)][:, None] * strain).transpose(3, 2, 0, 1)
    # Written out: as thousands of tiny matrix products this takes four times as long.
    terms = (one[..., None] * responses[:, None, None, m] for m, one in enumerate(drive))
    by_row = functools.reduce(jnp.add, terms)
    summed = _sum_by_group(
        modes.toroidal * shapes.degrees + modes.degree, by_row, 2 * shapes.degrees
    )
    spheroidal, toroidal = jnp.split(summed, 2)
    p0, p1, p2, slope0, slope1, slope2, side1, side2 = _legendre(
        jnp.asarray(distance_deg), shapes.degrees
    )

    def over_degree(angular: list[Array], series: Float[Array, "degree k time"]) -> list[Array]:
        return [_einsum("lp,lt->pt", one, series[:, k]) for k, one in enumerate(angular)]

    up, across, twist = spheroidal[:, 0], spheroidal[:, 1], toroidal[:, 1, 2:]
    vertical = over_degree([p0, p0, p1, p2], up)
    radial = over_degree([slope0, slope0, slope1, slope2], across)
    radial[2:] = map(jnp.add, radial[2:], over_degree([side1, side2], twist))
    transverse = map(
        jnp.add, over_degree([side1, side2], across[:, 2:]), over_degree([slope1, slope2], twist)
    )
    # From the sums of azimuthal order 0, 0, 1 and 2 to those of the tensor's elements.
    each = [
        one
        for zz, mean, first, second in (vertical, radial)
        for one in (zz, mean + second / 2, mean - second / 2, -first)
    ]
    first, second = transverse
    return jnp.stack([*each, first, -second], axis=1)


def _sum_by_group(
    groups: Int[ArrayLike, " row"], rows: Float[Array, "row *rest"], count: int
) -> Float[Array, "count *rest"]:
    """The same to the last bit on every run. A GPU would scatter by atomic adds, in any order."""

    def by_product() -> Array:
        members = jax.nn.one_hot(groups, count, dtype=rows.dtype, axis=0)
        return jnp.tensordot(members, rows, 1, precision="highest")

    return jax.lax.platform_dependent(
        cpu=lambda: jax.ops.segment_sum(rows, groups, count), default=by_product
    )


def tensor_weights(tensor: Any, azimuth_deg: Any) -> Any:
    """The weights of the four vertical or radial seismograms, then of the two transverse ones.

    From (*batch, 6) and (*batch) to (*batch, 6), in NumPy or JAX as the tensor is.
    """
    xx, yy, zz, xy, xz, yz = rotate_to_azimuth(tensor, azimuth_deg)
    return xx.__array_namespace__().stack([zz, xx, yy, xz, -yz, -xy], axis=-1)


@functools.partial(jax.jit, static_argnames="seismometer")
def mode_seismograms(
    modes: Modes,
    tensor_nm: Float[ArrayLike, "6"],
    depth_km: Float[ArrayLike, ""],
    distance_deg: Float[ArrayLike, " station"],
    azimuth_deg: Float[ArrayLike, " station"],
    times_s: Float[ArrayLike, " time"],
    *,
    seismometer: bool = False,
) -> Float[Array, "station 3 time"]:
    """Sum normal modes. It is differentiable, and ready for `jax.vmap` over centroids.

    Args:
        modes: From `normal_modes`.
        tensor_nm: Mrr, Mtt, Mpp, Mrt, Mrp and Mtp in N·m, as a step at time zero.
        depth_km: The depth of the source.
        distance_deg: The distance of each station.
        azimuth_deg: From the source to each station, clockwise from north.
        times_s: After the origin.
        seismometer: Add the tilt and the change of gravity that an instrument feels.

    Returns:
        Vertical, radial and transverse displacement in metres.

    Example:
        >>> modes = jaxsrc.greens.normal_modes().below(0.005)
        >>> tensor, times = 1e21 * jaxsrc.moment_tensor([0, 30, 90]), np.arange(0.0, 3600, 20)
        >>> jaxsrc.greens.mode_seismograms(modes, tensor, 30.0, [40.0], [90.0], times).shape
        (1, 3, 180)
    """
    ten = elementary_seismograms(
        modes, step_responses(modes, times_s), depth_km, distance_deg, seismometer
    )
    weights = tensor_weights(jnp.asarray(tensor_nm) / MOMENT_UNIT_NM, jnp.asarray(azimuth_deg))[
        ..., None
    ]
    parts = (ten[:, :4] * weights[:, :4], ten[:, 4:8] * weights[:, :4], ten[:, 8:] * weights[:, 4:])
    return jnp.stack([part.sum(axis=1) for part in parts], axis=1)
