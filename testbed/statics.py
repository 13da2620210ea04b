"""Static displacement by an outside program, and how well a slip model predicts real offsets."""

import cutde.halfspace
import numpy as np

from jaxsrc.source import Subfaults, corners_km


def triangles(subfaults, slip_m, rake):
    """Two for each rectangle, east, north and up, with cutde's three slips."""
    *fields, slip_m, rake = map(np.ravel, np.broadcast_arrays(*subfaults, slip_m, rake))
    corners = corners_km(Subfaults(*fields))[..., [1, 0, 2]] * [1, 1, -1]
    slips = slip_m * np.array([np.cos(np.radians(rake)), np.sin(np.radians(rake)), 0 * rake])
    halves = corners[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, 3)
    return np.ascontiguousarray(halves), np.repeat(slips.T, 2, axis=0)


def by_cutde(subfaults, slip_m, rake, north_km, east_km, poisson=0.25):
    points = np.column_stack([east_km, north_km, 0 * north_km])
    return cutde.halfspace.disp_free(points, *triangles(subfaults, slip_m, rake), poisson)
