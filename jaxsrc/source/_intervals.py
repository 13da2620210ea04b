"""Intervals of a source's parameters, from samples of it."""

import numpy as np
from jaxtyping import Float

from jaxsrc.source._mechanism import angles_of, fault_vectors, nearest_spelling

PARAMETERS = ("strike", "dip", "rake", "depth_km", "mw")


def intervals(samples: Float[np.ndarray, "sample 5"]) -> dict[str, dict[str, list[float]]]:
    """Central 68 % and 95 % intervals. The angles must be unwrapped by `nearest_spelling`."""
    found = {}
    for level in (68, 95):
        ends = np.percentile(samples, [50 - level / 2, 50 + level / 2], axis=0)
        found[str(level)] = dict(zip(PARAMETERS, ends.T.tolist(), strict=True))
    return found


def jitter(
    samples: Float[np.ndarray, "sample 5"],
    plane: Float[np.ndarray, "3"],
    rotation_deg: float,
    depth_km: float,
    mw: float,
    rng: np.random.Generator,
) -> Float[np.ndarray, "more 5"]:
    """Samples with Gaussian errors of these sizes added.

    The mechanism is turned as a whole, since a degree of strike means little on a flat plane.
    """
    samples = np.tile(samples, (4, 1))
    turn = np.radians(rng.normal(0, rotation_deg, (len(samples), 3)))
    half_turns = np.linalg.norm(turn, axis=1, keepdims=True) / np.pi

    # Rodrigues' formula; scipy.spatial would take half a second to import.
    def turned(vector: Float[np.ndarray, "more 3"]) -> Float[np.ndarray, "more 3"]:
        across = np.cross(turn, vector)
        inward = np.cross(turn, across) * np.sinc(half_turns / 2) ** 2 / 2
        return np.asarray(vector + across * np.sinc(half_turns) + inward)

    angles = angles_of(*map(turned, fault_vectors(samples[:, :3])))
    rest = samples[:, 3:] + rng.normal(0, [depth_km, mw], (len(samples), 2))
    return np.column_stack([nearest_spelling(angles, plane), np.maximum(rest, 0)])
