"""The least-squares problems of a slip ensemble, for our solver and written out for SciPy's."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxsrc.methods.slip import _objective
from jaxsrc.methods.slip._prepare import pilot_rows


def programs(problem, count):
    return pilot_rows(problem, count)


def written_out(table, row):
    """The Hessian and the right-hand side of one row's allowed unknowns, and their indices."""
    equations, allowed, start = _objective.first_round(table, jnp.tile(jnp.asarray(row), (128, 1)))
    free = np.flatnonzero(np.broadcast_to(allowed, start.shape)[..., 0])
    product, columns = jax.jit(type(equations).hessian), []
    for some in np.resize(free, -(-free.size // 128) * 128).reshape(-1, 128):
        units = (np.arange(start[..., 0].size)[:, None] == some).astype("f4").reshape(start.shape)
        columns.append(np.asarray(product(equations, table, units)).reshape(-1, 128)[free])
    hessian = np.hstack(columns)[:, : free.size].astype(float)
    rhs = np.asarray(equations.rhs(table), float).reshape(-1, 128)[free, 0]
    return hessian, rhs, free


def differences(ours, theirs, hessian, rhs, free):
    """Of the objective, as a share of its fall, and of the subfaults' moments, of the largest."""
    whole = np.zeros(ours.size)
    whole[free] = theirs
    maps = [x.reshape(2 * _objective.TIMES, -1).sum(axis=0) for x in (ours, whole)]
    own, least = (x @ (hessian @ x / 2 - rhs) for x in (ours[free].astype(float), theirs))
    return (own - least) / -least, np.abs(maps[0] - maps[1]).max() / maps[1].max()
