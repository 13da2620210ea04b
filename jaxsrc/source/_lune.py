"""Moment tensors as a double couple's axes and a place on the lune (Tape & Tape 2012, 2015)."""

from typing import Any

import numpy as np
from jaxtyping import Float

from jaxsrc.source._mechanism import fault_vectors, moment_tensor, symmetric_product

LUNE = ("lune_longitude", "lune_latitude")
"""In degrees. A compensated linear vector dipole has ±30 and 0, and an explosion 0 and 90."""


def lune_tensor(angles: Float[Any, "*batch 3"], lune: Float[Any, "*batch some"]) -> Any:
    """The tensor of unit moment, in NumPy or JAX. A coordinate that `lune` lacks is zero."""
    xp, (normal, slip) = angles.__array_namespace__(), fault_vectors(angles)
    both = xp.deg2rad(xp.concatenate([lune, 0 * angles], axis=-1))
    longitude, latitude = both[..., :1], both[..., 1:2]
    null, identity = xp.cross(normal, slip), np.repeat([1.0, 0.0], 3)
    dipole = (1.5 * symmetric_product(null, null) - identity) / 3**0.5
    deviatoric = xp.cos(longitude) * moment_tensor(angles) + xp.sin(longitude) * dipole
    return xp.cos(latitude) * deviatoric + xp.sin(latitude) * (2 / 3) ** 0.5 * identity


def lune_log_prior(lune: Float[Any, "*batch some"]) -> Any:
    """The log density of tensors that are uniform on the unit sphere, for angles in degrees."""
    xp, count = lune.__array_namespace__(), lune.shape[-1]
    cosines = xp.abs(xp.cos(xp.deg2rad(lune) * np.array([3, 1])[:count]))
    each = np.array([1, 4])[:count] * xp.log(cosines) + np.log([np.pi / 2, 8 / 3])[:count]
    return each.sum(axis=-1)


def clvd_share(longitude_deg: Any) -> Any:
    """Twice the middle eigenvalue of the deviatoric part, over the largest in size."""
    turn = np.radians(longitude_deg)
    return 2 * np.sin(turn) / np.cos(np.pi / 6 - np.abs(turn))
