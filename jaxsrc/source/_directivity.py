"""The direction and speed of a rupture, from how its apparent duration varies around it.

A point that breaks at time t, a distance v·t along the rupture, is seen at t(1 - s·v) by a ray
of horizontal slowness s. So the times at which each station has received given shares of the
moment are stretched copies of one set of times; a bilateral rupture mixes two opposite stretches.
"""

from typing import Any

import numpy as np
from jaxtyping import Float

from jaxsrc.source._mechanism import fault_vectors, other_plane, wrap_degrees
from jaxsrc.source._moment_rate import release_times

_SHARES = (np.arange(12) + 0.5) / 12
_AZIMUTHS_DEG = np.arange(0.0, 360.0, 5.0)
_SPEEDS_KM_S = np.arange(0.0, 5.01, 0.2)
_FASTEST_KM_S = 5.5
_PLANE_ERROR_DEG = 12.0
_REPLICATES = 500


def _costs(
    seen_s: Float[np.ndarray, "trace share"],
    stretch: Float[np.ndarray, "model trace"],
    timing_error_s: Float[np.ndarray, " trace"],
    bilateral: bool,
) -> tuple[Float[np.ndarray, "model trace"], Float[np.ndarray, "model share"]]:
    """Each trace's misfit to each model, and each model's times at the source."""
    times = np.broadcast_to(seen_s.mean(axis=0), (len(stretch), _SHARES.size))
    for _ in range(4):
        predicted = times[:, None] * (1 - stretch[..., None])
        if bilateral:
            both = np.sort(np.dstack([predicted, times[:, None] * (1 + stretch[..., None])]))
            predicted = (both[..., ::2] + both[..., 1::2]) / 2
        residual = seen_s - predicted
        times = times + residual.mean(axis=1)
    # A travel-time error moves all of a trace's times together, so that part counts for less.
    shift, noise = residual.mean(axis=-1), 0.04 * np.ptp(seen_s.mean(axis=0))
    squares = residual.var(axis=-1) / noise**2 + shift**2 / (noise**2 + timing_error_s**2)
    return np.log1p(squares / 2), times


def _fits_in(plane: np.ndarray, velocity: Float[np.ndarray, "replicate 2"]) -> float:
    """How often a rupture on the plane could show this horizontal velocity."""
    normal, speed = fault_vectors(plane)[0], np.hypot(*velocity.T)
    plunging = np.sqrt(_FASTEST_KM_S**2 - speed**2) * abs(normal[2])
    slack = speed * np.sin(np.radians(_PLANE_ERROR_DEG))
    return float(np.mean(np.abs(velocity @ normal[:2]) <= plunging + slack))


def fit_rupture(
    time_s: Float[np.ndarray, "trace time"],
    rates: Float[np.ndarray, "trace time"],
    azimuth_deg: Float[np.ndarray, " trace"],
    slowness_s_km: Float[np.ndarray, " trace"],
    timing_error_s: Float[np.ndarray, " trace"],
    plane: Float[np.ndarray, "3"],
    seed: int,
) -> dict[str, Any]:
    """The best horizontal line rupture, with 95 % intervals from a bootstrap over the traces."""
    seen = np.array([release_times(*pair, _SHARES) for pair in zip(time_s, rates, strict=True)])
    azimuth, speed = (grid.ravel() for grid in np.meshgrid(_AZIMUTHS_DEG, _SPEEDS_KM_S))
    stretch = speed[:, None] * slowness_s_km * np.cos(np.radians(azimuth[:, None] - azimuth_deg))
    half = azimuth < 180
    one, two = (
        _costs(seen, stretch, timing_error_s, False),
        _costs(seen, stretch[half], timing_error_s, True),
    )
    costs, times = np.concatenate([one[0], two[0]]), np.concatenate([one[1], two[1]])
    sides = np.repeat([1, 2], [half.size, half.sum()])
    azimuth, speed = np.append(azimuth, azimuth[half]), np.append(speed, speed[half])
    length = sides * speed * times[:, -1] / _SHARES[-1]

    count = len(seen)
    draws = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), _REPLICATES)
    best, picks = costs.sum(axis=1).argmin(), (draws @ costs.T).argmin(axis=1)
    turn = wrap_degrees((azimuth[picks] - azimuth[best]) * sides[best]) / sides[best]
    explained = 1 - costs[best].sum() / max(costs[0].sum(), 1e-12)

    def estimate(value: float, samples: np.ndarray, step: float) -> dict[str, Any]:
        low, high = np.percentile(samples, [2.5, 97.5])
        return {
            "value": float(value),
            "interval_95": [float(low - step / 2), float(high + step / 2)],
        }

    heading = estimate(azimuth[best], azimuth[best] + turn, 5.0)
    pace = estimate(speed[best], speed[picks], 0.0)
    narrow = np.ptp(heading["interval_95"]) * sides[best] < 120
    resolved = bool(count >= 8 and explained > 0.1 and narrow and pace["interval_95"][0] > 0.3)
    toward = np.radians(azimuth[picks])
    velocity = speed[picks, None] * np.stack([np.cos(toward), np.sin(toward)], axis=-1)
    support = [_fits_in(candidate, velocity) for candidate in (plane, other_plane(plane))]
    decided = resolved and max(support) >= 0.5 and min(support) <= 0.05
    return {
        "resolved": resolved,
        "style": "bilateral" if sides[best] == 2 else "unilateral",
        "style_support": float(np.mean(sides[picks] == sides[best])),
        "azimuth_deg": heading,
        "speed_km_s": pace,
        "length_km": estimate(length[best], length[picks], 0.0),
        "misfit_reduction": float(explained),
        "plane_support": support,
        "favoured_plane": int(np.argmax(support)) + 1 if decided else None,
    }
