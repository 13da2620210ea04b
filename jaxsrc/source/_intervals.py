"""Intervals of a source's parameters, from samples of it."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from scipy import stats
from scipy.spatial.transform import Rotation

from jaxsrc.calibration import NO_ERROR, ModelError
from jaxsrc.keys import ErrorBudget, Estimate, Mode, Rival, Spans, angles
from jaxsrc.source._mechanism import (
    angles_of,
    fault_vectors,
    kagan_angle,
    nearest_equivalent_plane,
    other_plane,
    rotations_deg,
    shallower_plane,
)

PARAMETERS = ("strike", "dip", "rake", "depth_km", "mw")
RIVAL_DEG = 25.0
"""A Kagan angle beyond which two mechanisms count as different solutions."""
_LEAST_RIVAL_SHARE, _LEAST_MODE = 0.02, 0.005
ACCEPTABLE = 1.1
"""Times the least misfit: the range of Vallée et al. (2011)."""
REPLICATES, SAMPLES = 512, 2048


def bootstrap_counts(
    sites: Sequence[str], rng: np.random.Generator
) -> Float[np.ndarray, "draw trace"]:
    """How often each trace counts in each bootstrap resample of the sites."""
    names, site = np.unique(sites, return_inverse=True)
    return rng.multinomial(names.size, np.ones(names.size) / names.size, REPLICATES)[:, site] * 1.0


def rival(samples: Float[np.ndarray, "sample 5"], plane: Float[np.ndarray, "3"]) -> Rival | None:
    """The typical one of the resamples whose best source is another, and their share."""
    apart = kagan_angle(samples[:, :3], plane)
    far = np.flatnonzero(apart > RIVAL_DEG)
    if far.size < _LEAST_RIVAL_SHARE * len(samples):
        return None
    middle = far[np.argsort(apart[far])[far.size // 2]]
    return {
        **angles(shallower_plane(samples[middle, :3])),
        "depth_km": samples[middle, 3],
        "mw": samples[middle, 4],
        "kagan_deg": apart[middle],
        "share": far.size / len(samples),
    }


def unwrap_sources(
    sources: Float[np.ndarray, "*batch k"], plane: Float[np.ndarray, "3"]
) -> np.ndarray:
    """Rows that begin with three angles, with those in their `nearest_equivalent_plane`."""
    return np.concatenate(
        [nearest_equivalent_plane(sources[..., :3], plane), sources[..., 3:]], axis=-1
    )


def _densest(samples: Float[np.ndarray, "sample k"]) -> tuple[np.ndarray, np.ndarray]:
    """The mechanism that has most samples near it, and which samples lie in its valley."""
    few = samples[:128, :3]
    centre = few[(kagan_angle(few[:, None], few) <= RIVAL_DEG).sum(axis=1).argmax()]
    return centre, kagan_angle(samples[:, :3], centre) <= 2 * RIVAL_DEG


def modes_of(samples: Float[np.ndarray, "sample k"]) -> list[Mode]:
    """The valleys of mechanism that hold samples, the chief one first."""
    found: list[Mode] = []
    left = samples
    while len(left) and (inside := _densest(left)[1]).sum() >= _LEAST_MODE * len(samples):
        row, share = central_source(left).tolist(), float(inside.sum() / len(samples))
        found.append({**angles(row[:3]), "depth_km": row[3], "mw": row[4], "share": share})
        left = left[~inside]
    return found


def central_source(samples: Float[np.ndarray, "sample k"]) -> Float[np.ndarray, " k"]:
    """The mean of the central 68 % in the valley that holds most samples, on the shallower plane.

    A median would jump between two minima that are near each other and about equally likely.
    """
    centre, inside = _densest(samples)
    # On the steeper plane, the three angles are turns about three different axes.
    steeper = other_plane(shallower_plane(centre))
    best = stats.trim_mean(unwrap_sources(samples[inside], steeper), 0.16)
    return np.append(shallower_plane(best[:3]), best[3:])


def intervals(
    samples: Float[np.ndarray, "sample 5"], **more: Float[np.ndarray, " sample"]
) -> dict[str, Spans]:
    """Central 68 % and 95 % intervals. The angles must be as `unwrap_sources` gives them."""
    found = {}
    for level in (68, 95):
        ends = np.percentile(
            np.column_stack([samples, *more.values()]), [50 - level / 2, 50 + level / 2], axis=0
        )
        found[str(level)] = dict(zip((*PARAMETERS, *more), ends.T.tolist(), strict=True))
    return found


def add_model_error(
    samples: Float[np.ndarray, "sample 5"],
    plane: Float[np.ndarray, "3"],
    error: ModelError,
    rng: np.random.Generator,
) -> Float[np.ndarray, "sample 5"]:
    """Samples with Gaussian errors of these sizes added.

    The mechanism is turned as a whole, since a degree of strike means little on a flat plane.
    """
    turns = Rotation.from_rotvec(rng.normal(0, error.rotation_deg, (len(samples), 3)), degrees=True)
    planes = angles_of(*map(turns.apply, fault_vectors(samples[:, :3])))
    rest = samples[:, 3:] + rng.normal(0, error[1:], (len(samples), 2))
    return np.column_stack([nearest_equivalent_plane(planes, plane), np.maximum(rest, 0)])


def spread_of(samples: Float[np.ndarray, "sample k"], plane: Float[np.ndarray, "3"]) -> ModelError:
    """From the central 68 %, which the few samples of a rival do not widen."""
    offsets = np.column_stack([rotations_deg(samples[:, :3], plane), samples[:, 3:5]])
    halves = np.ptp(np.percentile(offsets, [16, 84], axis=0), axis=0) / 2
    return ModelError(float(np.sqrt(np.mean(halves[:3] ** 2))), *halves[3:].tolist())


def with_model_error(
    samples: Float[np.ndarray, "sample 5"],
    plane: Float[np.ndarray, "3"],
    known: ModelError,
    unmodelled: ModelError,
    residual: float,
    rng: np.random.Generator,
) -> tuple[Float[np.ndarray, "more 5"], ErrorBudget]:
    """`SAMPLES` of the source, with the errors that resampling cannot show.

    What the model leaves of the waves is a measure of what it has wrongly taken up, so the
    `unmodelled` error is in proportion to the amplitude of the residual.
    """
    samples = add_model_error(np.resize(samples, (SAMPLES, 5)), plane, known, rng)
    added, rest = NO_ERROR.plus(unmodelled, max(residual, 0)), list(spread_of(samples, plane))
    budget = ErrorBudget(residual=residual, unmodelled=list(added), rest=rest)
    return add_model_error(samples, plane, added, rng), budget


def catalog_intervals(
    samples: Float[np.ndarray, "sample 5"], plane: Float[np.ndarray, "3"], error: ModelError
) -> dict[str, Spans]:
    """Where a catalogue's solution is expected, given samples of the source itself."""
    return intervals(add_model_error(samples.astype(float), plane, error, np.random.default_rng(2)))


def estimate(value: float, samples: Float[np.ndarray, " draw"]) -> Estimate:
    return {"value": float(value), "interval_95": np.percentile(samples, [2.5, 97.5]).tolist()}
