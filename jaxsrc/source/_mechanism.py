"""Mechanism algebra: angles, tensors, nodal planes and the Kagan angle.

Angles follow Aki & Richards, in degrees. Vectors are north, east, down. Tensors are the six
elements rr, tt, pp, rt, rp, tp (up, south, east). The functions that go from angles to tensors
take NumPy or JAX arrays and answer in kind.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float
from scipy.spatial.transform import Rotation

if TYPE_CHECKING:  # It would import JAX, which reading and drawing do without.
    from jaxtyping import ArrayLike

TENSOR_ELEMENTS = ("mrr", "mtt", "mpp", "mrt", "mrp", "mtp")


def _array(values: Any) -> tuple[Any, Any]:
    if not hasattr(values, "__array_namespace__"):
        values = np.asarray(values, dtype=float)
    return values, values.__array_namespace__()


def fault_vectors(angles: Float[ArrayLike, "*batch 3"] | Sequence[Any]) -> tuple[Any, Any]:
    """The upward normal and the hanging wall's slip, each of shape (*batch, 3)."""
    degrees, xp = _array(angles)
    sin, cos = xp.sin(xp.deg2rad(degrees)), xp.cos(xp.deg2rad(degrees))
    ss, sd, sr = (sin[..., i] for i in range(3))
    cs, cd, cr = (cos[..., i] for i in range(3))
    normal = xp.stack([-sd * ss, sd * cs, -cd], axis=-1)
    slip = xp.stack([cr * cs + cd * sr * ss, cr * ss - cd * sr * cs, -sr * sd], axis=-1)
    return normal, slip


def moment_tensor(angles: Float[ArrayLike, "*batch 3"] | Sequence[Any]) -> Any:
    """The moment tensor of a double couple. It is differentiable if given a JAX array.

    Args:
        angles: Strike, dip and rake in degrees, along the last axis.

    Returns:
        Mrr, Mtt, Mpp, Mrt, Mrp and Mtp along the last axis, for a scalar moment of one.

    Example:
        >>> jaxsrc.moment_tensor([0, 45, 90]).round(6) + 0
        array([ 1.,  0., -1.,  0.,  0.,  0.])
    """
    return symmetric_product(*fault_vectors(angles))


def symmetric_product(one: Any, other: Any) -> Any:
    """The six elements of the sum of two vectors' outer products, taken in either order."""

    def element(i: int, j: int) -> Any:
        return one[..., i] * other[..., j] + one[..., j] * other[..., i]

    elements = [element(2, 2), element(0, 0), element(1, 1)]
    elements += [element(0, 2), -element(1, 2), -element(0, 1)]
    return _array(one)[1].stack(elements, axis=-1)


def rotate_to_azimuth(tensor: Any, azimuth_deg: Any) -> tuple[Any, ...]:
    """The elements xx, yy, zz, xy, xz, yz: x toward the azimuth, y to its right, z down."""
    tensor, xp = _array(tensor)
    rr, tt, pp, rt, rp, tp = (tensor[..., i] for i in range(6))
    sin, cos = xp.sin(xp.deg2rad(azimuth_deg)), xp.cos(xp.deg2rad(azimuth_deg))
    xx = tt * cos**2 + pp * sin**2 - 2 * tp * sin * cos
    xy = (pp - tt) * sin * cos - tp * (cos**2 - sin**2)
    return xx, tt + pp - xx, rr + 0 * xx, xy, rt * cos - rp * sin, -rt * sin - rp * cos


def tensor_matrix(
    tensor: Float[ArrayLike, "*batch 6"] | Sequence[Any],
) -> Float[np.ndarray, "*batch 3 3"]:
    """The tensor as a north-east-down matrix."""
    rr, tt, pp, rt, rp, tp = np.moveaxis(np.asarray(tensor, dtype=float), -1, 0)
    rows = np.array([[tt, -tp, rt], [-tp, pp, -rp], [rt, -rp, rr]])
    return np.moveaxis(rows, (0, 1), (-2, -1))


def tensor_elements(matrix: Float[np.ndarray, "*batch 3 3"]) -> Float[np.ndarray, "*batch 6"]:
    """The inverse of `tensor_matrix`."""
    return matrix[..., [2, 0, 1, 0, 1, 0], [2, 0, 1, 2, 2, 1]] * [1, 1, 1, 1, -1, -1]


def scalar_moment(tensor: Float[ArrayLike, "*batch 6"] | Sequence[Any]) -> Any:
    """The Euclidean scalar moment of Silver & Jordan (1982): a number for one tensor."""
    moment = np.linalg.norm(tensor_matrix(tensor), axis=(-2, -1)) / np.sqrt(2)
    return moment if moment.ndim else float(moment)


def angles_of(
    normal: Float[np.ndarray, "*batch 3"], slip: Float[np.ndarray, "*batch 3"]
) -> Float[np.ndarray, "*batch 3"]:
    up = np.where(normal[..., 2:] > 0, -1.0, 1.0)
    normal, slip = normal * up, slip * up
    strike = np.arctan2(-normal[..., 0], normal[..., 1])
    dip = np.arctan2(np.hypot(normal[..., 0], normal[..., 1]), -normal[..., 2])
    along = np.stack([np.cos(strike), np.sin(strike), np.zeros_like(strike)], axis=-1)
    rake = np.arctan2((slip * np.cross(normal, along)).sum(-1), (slip * along).sum(-1))
    return np.stack([np.degrees(strike) % 360, np.degrees(dip), np.degrees(rake)], axis=-1)


def standard_plane(
    angles: Float[ArrayLike, "*batch 3"] | Sequence[Any],
) -> Float[np.ndarray, "*batch 3"]:
    """The same plane and slip with strike in 0–360°, dip in 0–90° and rake in ±180°."""
    return angles_of(*fault_vectors(np.asarray(angles, dtype=float)))


def is_thrust(plane: Sequence[float] | Float[np.ndarray, "3"]) -> bool:
    """Whether the slip is nearer to up the dip than to along the strike."""
    return bool(45 <= plane[2] <= 135)


def other_plane(
    angles: Float[ArrayLike, "*batch 3"] | Sequence[Any],
) -> Float[np.ndarray, "*batch 3"]:
    """Strike, dip and rake of the auxiliary plane."""
    normal, slip = fault_vectors(np.asarray(angles, dtype=float))
    return angles_of(slip, normal)


def shallower_plane(
    angles: Float[ArrayLike, "*batch 3"] | Sequence[Any],
) -> Float[np.ndarray, "*batch 3"]:
    """The nodal plane of lesser dip, which is the one that results list first."""
    own, other = standard_plane(angles), other_plane(angles)
    return np.where(own[..., 1:2] <= other[..., 1:2], own, other)


def best_double_couple(
    tensor: Float[ArrayLike, "*batch 6"] | Sequence[Any],
) -> Float[np.ndarray, "*batch 3"]:
    """The shallower plane of the double couple that shares the tensor's principal axes."""
    pressure, _, tension = np.moveaxis(np.linalg.eigh(tensor_matrix(tensor))[1], -1, 0)
    return shallower_plane(angles_of((tension + pressure) / 2**0.5, (tension - pressure) / 2**0.5))


def wrap_degrees(angle: Any, sides: int = 1) -> Any:
    """The same angle between -180° and 180°, or between -90° and 90° for an axis's two sides."""
    return ((angle * sides + 180) % 360 - 180) / sides


def nearest_equivalent_plane(
    angles: Float[ArrayLike, "*batch 3"] | Sequence[Any],
    reference: Float[ArrayLike, "3"] | Sequence[Any],
) -> Float[np.ndarray, "*batch 3"]:
    """Each mechanism written as close to `reference` as it can be, for statistics.

    The matching nodal plane is chosen, strike and rake are unwrapped, and a plane that has
    tipped over the vertical or the horizontal gets a dip above 90° or below 0°.
    """
    target = np.asarray(reference, dtype=float)
    normal, slip = fault_vectors(np.asarray(angles, dtype=float))
    target_normal = fault_vectors(target)[0]
    swap = (np.abs(slip @ target_normal) > np.abs(normal @ target_normal))[..., None]
    plane = angles_of(np.where(swap, slip, normal), np.where(swap, normal, slip))
    spellings = np.stack(
        [plane, plane * [1, -1, -1] + [180, 180, 0], plane * [1, -1, 1] + [180, 0, 180]]
    )
    offsets = wrap_degrees(spellings - target)
    best = np.argmin((offsets**2).sum(-1), axis=0)
    return target + np.take_along_axis(offsets, best[None, ..., None], axis=0)[0]


_HALF_TURNS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
"""About each principal axis, which leave a double couple as it was."""


def _principal_axes(source: ArrayLike | Sequence[Any]) -> Float[np.ndarray, "*batch 3 3"]:
    values = np.asarray(source, dtype=float)
    if values.shape[-1] == 3:
        normal, slip = fault_vectors(values)
        pressure, tension = (normal - slip) / 2**0.5, (normal + slip) / 2**0.5
        return np.stack([pressure, np.cross(tension, pressure), tension], axis=-1)
    vectors = np.linalg.eigh(tensor_matrix(values))[1]
    return np.asarray(vectors * np.sign(np.linalg.det(vectors))[..., None, None])


def kagan_angle(
    first: Float[ArrayLike, "*batch n"] | Sequence[Any],
    second: Float[ArrayLike, "*batch m"] | Sequence[Any],
) -> Any:
    """The least rotation between two double couples (Kagan 1991).

    Args:
        first: Strike, dip and rake in degrees, or six tensor elements at any scale, along the last
            axis.
        second: The same. The other axes of the two are broadcast.

    Returns:
        The angle in degrees, from 0 to 120.

    Example:
        >>> round(float(jaxsrc.kagan_angle([0, 30, 90], [0, 40, 90])))
        10
    """
    cosines = (_principal_axes(first) * _principal_axes(second)).sum(-2)
    trace = (cosines @ _HALF_TURNS.T).max(-1)
    return np.degrees(np.arccos(np.clip((trace - 1) / 2, -1, 1)))


def plane_text(plane: Iterable[float]) -> str:
    return "/".join(f"{round(angle):d}" for angle in plane)


def rotations_deg(
    planes: Float[np.ndarray, "n 3"], reference: Float[np.ndarray, "3"]
) -> Float[np.ndarray, "n 3"]:
    """The least turn from one mechanism to each of some others, about axes fixed in the Earth."""
    turns = (_principal_axes(planes) * _HALF_TURNS[:, None, None]) @ _principal_axes(reference).T
    least = np.trace(turns, axis1=-2, axis2=-1).argmax(axis=0)
    return np.asarray(Rotation.from_matrix(turns[least, np.arange(len(planes))]).as_rotvec(True))
