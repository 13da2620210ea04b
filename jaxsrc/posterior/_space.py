"""The sources that a posterior spans, as a box in which the sampler knows nothing of rotations."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.spatial.transform import Rotation

from jaxsrc.solvers import AnyArray, array_module
from jaxsrc.source import (
    LUNE,
    angles_of,
    fault_vectors,
    lune_log_prior,
    lune_tensor,
    rotations_deg,
)

CENTROID = ("north_km", "east_km", "delay_s")
_LUNE_REACH_DEG = np.array([30.0, 90.0])
_HALF = 0.5**0.5


def _axes(plane: Float[np.ndarray, "3"]) -> Float[np.ndarray, "3 3"]:
    """Pressure, null and tension, as rows."""
    normal, slip = fault_vectors(plane)
    pressure, tension = _HALF * (normal - slip), _HALF * (normal + slip)
    return np.array([pressure, np.cross(tension, pressure), tension])


class Space(NamedTuple):
    """A row holds strike, dip, rake, depth, Mw, then any of `CENTROID`, then any of `LUNE`.

    A point of the box lacks Mw, which is drawn exactly. Its first three numbers are the Rodrigues
    vector of the turn from `plane`, about that one's principal axes: each double couple lies once
    in that cube.
    """

    plane: Float[np.ndarray, "3"]
    limits: Float[np.ndarray, "more 2"]
    """The limits of the depth, and of the centroid's place and delay if those are free."""
    tensor: str

    @property
    def lune(self) -> int:
        """How many of the lune's coordinates are free."""
        return ("double-couple", "deviatoric", "full").index(self.tensor)

    @property
    def columns(self) -> tuple[str, ...]:
        centroid = CENTROID[: len(self.limits) - 1]
        return ("strike", "dip", "rake", "depth_km", "mw", *centroid, *LUNE[: self.lune])

    @property
    def box(self) -> Float[AnyArray, "column 2"]:
        """The bounds of the columns after the angles, without Mw."""
        lune = np.outer(_LUNE_REACH_DEG[: self.lune], [-1, 1])
        return array_module(self.limits).concatenate([self.limits, lune])

    def rows(self, points: Float[np.ndarray, "source axis"]) -> Float[np.ndarray, "source column"]:
        """On the nodal plane that answers to `plane`, and with an Mw of zero."""
        turns, axes = points[:, :3], _axes(self.plane)
        share = 2 / (1 + np.vecdot(turns, turns))[:, None]

        def turned(vector: list[float]) -> Float[np.ndarray, "source 3"]:
            across = turns @ np.cross(np.eye(3), vector)
            return np.asarray((vector + share * (across + np.cross(turns, across))) @ axes)

        angles = angles_of(turned([_HALF, 0, _HALF]), turned([-_HALF, 0, _HALF]))
        rest = self.box.mean(axis=1) + points[:, 3:] * np.ptp(self.box, axis=1) / 2
        return np.column_stack([angles, rest[:, 0], 0 * rest[:, 0], rest[:, 1:]])

    def points(self, rows: Float[np.ndarray, "source column"]) -> Float[np.ndarray, "source axis"]:
        turns = Rotation.from_rotvec(rotations_deg(rows[:, :3], self.plane), degrees=True).as_quat()
        rest = np.delete(rows[:, 3:], 1, axis=1) - self.box.mean(axis=1)
        cube = turns[:, :3] / turns[:, 3:] @ _axes(self.plane).T
        return np.hstack([cube, 2 * rest / (np.ptp(self.box, axis=1) + 1e-9)])

    def log_prior(self, points: Float[np.ndarray, "source axis"]) -> Float[np.ndarray, " source"]:
        """The log ratio of a prior that is uniform over tensors to one uniform in the box."""
        haar = np.log(32 / np.pi**2) - 2 * np.log1p(np.vecdot(points[:, :3], points[:, :3]))
        lune = points[:, points.shape[1] - self.lune :] * _LUNE_REACH_DEG[: self.lune]
        return np.asarray(haar + lune_log_prior(lune))

    def sources(self, rows: Float[AnyArray, "source column"]) -> Float[AnyArray, "source k"]:
        """As the objective takes them: with a centroid, and for a tensor with six elements."""
        xp, end = rows.__array_namespace__(), rows.shape[1] - self.lune
        mechanism = lune_tensor(rows[:, :3], rows[:, end:]) if self.lune else rows[:, :3]
        held = xp.zeros((len(rows), 8 - end), rows.dtype)
        return xp.concatenate([mechanism, rows[:, 3:end], held], axis=1)
