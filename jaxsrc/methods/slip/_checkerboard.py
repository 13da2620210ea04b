"""What the data can resolve: how they recover a checkerboard of slip."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxsrc.methods.slip import _objective
from jaxsrc.methods.slip._ensemble import fit_models, take_members
from jaxsrc.methods.slip._objective import MEMBER_STEPS
from jaxsrc.methods.slip._prepare import ProblemData
from jaxsrc.methods.slip._search import SlipSearch
from jaxsrc.methods.slip._statics import block_numbers

_CHECKS = (2, 6)
"""Down the dip and along the strike."""


def checkerboard(given: ProblemData, found: SlipSearch) -> Float[np.ndarray, "2 row column"]:
    """Slip of one and none by turns, and what the usual member makes of its data, free of noise."""
    waves, (fault, table, *_), ensemble = given.waves, found.planes[0], found.ensemble
    usual = found.own[
        np.argsort(np.take(ensemble.members.smoothing, found.own))[[found.own.size // 2]]
    ]
    member = take_members(ensemble.members, usual)
    allowed = np.asarray(_objective.slip_windows(table, member))
    checks = np.indices(fault.shape).T * _CHECKS // fault.shape
    board = (checks.T.sum(axis=0) % 2 == 0) * allowed.any(axis=(0, 1, 4))
    unit_nm = waves.rigidities_pa(fault.subfaults.depth_km) * fault.areas_km2
    shares = board * unit_nm / (total := (board * unit_nm).sum() + 1e-30)
    moments = np.repeat(allowed / np.maximum(allowed.sum(axis=0), 1) * shares[..., None] / 2, 2, 1)
    delays = np.multiply.outer(table.lead, member.hypocentre_km)
    data = np.asarray(_objective.predict(table, *map(jnp.asarray, (moments, delays))))[..., 0]
    norms = np.linalg.norm(data, axis=0) + 1e-30
    scale = np.tile(1 / norms, 2)
    table = table._replace(
        greens=table.greens * scale[:, None],
        adjoint=table.adjoint * scale,
        power=table.power / norms**2,
        data=data / norms,
        tied_to=np.tensordot(table.ties, shares, 2) - table.tie_shift * member.hypocentre_km,
        offsets_data=table.offsets @ moments.sum(axis=0).ravel(),
        steps=np.array(MEMBER_STEPS),
    )
    of_blocks = ensemble.static_weights[usual][:, block_numbers(waves.statics)[1]]
    fits = fit_models(table, member, np.hstack([waves.weights[None], of_blocks]))
    return np.array([board, np.sum(fits.moments, axis=(0, 1, 2)) * total / unit_nm], "f4")
