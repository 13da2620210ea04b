"""The one fit of what each station adds to a prediction: a delay, a gain and a weight."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, Float

from jaxsrc.core._resampling import delayed
from jaxsrc.solvers import AnyArray, array_module, is_traced

_LEAST_GAIN = 1e-3
"""A trace that is reversed gets this gain."""
TRIAL_LAGS = np.linspace(-1, 1, 13)
"""As shares of how far a trace may be from its predicted time."""


class StationTerms(NamedTuple):
    """How each trace differs from its prediction."""

    delay: Float[AnyArray, "trace *batch"]
    """How much later it is: in seconds, from `fit_station_terms`."""
    gain: Float[AnyArray, "trace *batch"]
    """How much larger it is, beyond the common gain."""
    residual: Float[AnyArray, "trace *batch"]
    """The share of its energy that is unexplained, with its own delay and gain."""
    weight: Float[AnyArray, "trace *batch"]
    """For the next least squares: the weight given, over the residual and its floor."""
    cost: Float[AnyArray, "trace *batch"]
    """What those weights lessen: the logarithm of the same, with the cost of the delay."""
    common_gain: Float[AnyArray, "*batch"]
    """The median gain, by the weights given."""


def robust_weights(
    residuals: Float[AnyArray, "trace *batch"], floor: Float[ArrayLike, ""] | None = None
) -> Float[AnyArray, "trace *batch"]:
    """Inverse to a trace's error: its own residual and a floor, by default the usual residual."""
    floor = np.median(residuals) + 1e-4 if floor is None else floor
    return 1 / (array_module(residuals).maximum(residuals, 0) + floor)


def _median(
    values: Float[AnyArray, "trace *batch"], weights: Float[AnyArray, "trace *batch"]
) -> Float[AnyArray, "*batch"]:
    """Interpolated between the two in the middle, so that it moves without jumps."""
    xp = array_module(values, weights)
    order = xp.argsort(xp.where(weights > 0, values, np.inf), axis=0)
    values, weights = (xp.take_along_axis(x, order, axis=0) for x in (values, weights))
    shares = weights / xp.maximum(weights.sum(axis=0), 1e-12)
    middles = xp.cumsum(shares, axis=0) - shares / 2
    passed = xp.clip((0.5 - middles[:-1]) / xp.maximum(xp.diff(middles, axis=0), 1e-9), 0, 1)
    return values[0] + (xp.diff(values, axis=0) * passed).sum(axis=0)


def best_terms(
    match: Float[AnyArray, "lag trace *batch"],
    energy: Float[AnyArray, "lag trace *batch"],
    lags: Float[AnyArray, "lag #trace *#batch"],
    weights: Float[AnyArray, "trace *batch"],
    floor: Float[ArrayLike, ""],
    lag_costs: Float[ArrayLike, "#lag #trace *#batch"] = 0.0,
    most_gain: float = np.inf,
) -> StationTerms:
    """From each prediction's products with its trace, of unit norm, and with itself, at each lag.

    Each method forms those in the way that is fastest for it. A trace of no weight gets its terms,
    and has no part in the others'.
    """
    xp = array_module(match, energy, weights, floor)
    gains = xp.maximum(match / (energy + 1e-12 * energy.max() + 1e-18), _LEAST_GAIN)

    def left(gain: AnyArray, match: AnyArray, energy: AnyArray) -> AnyArray:
        return xp.maximum(1 + gain * (gain * energy - 2 * match), 0)

    best = (xp.log(left(gains, match, energy) + floor) + lag_costs).argmin(axis=0)[None]
    gain, match, energy, lag, lag_cost = (
        xp.take_along_axis(xp.broadcast_to(x, gains.shape), best, axis=0)[0]
        for x in (gains, match, energy, lags, lag_costs)
    )
    common = _median(gain, weights)
    if most_gain < np.inf:
        gain = xp.clip(gain, common / most_gain, common * most_gain)
    residual = left(gain, match, energy)
    weight, cost = weights * robust_weights(residual, floor), xp.log(residual + floor) + lag_cost
    return StationTerms(lag, gain / common, residual, weight, cost, common)


def fit_station_terms(
    data: Float[ArrayLike, "trace time"],
    predicted: Float[ArrayLike, "trace time"],
    step_s: Float[ArrayLike, ""],
    *,
    window: Float[ArrayLike, "#trace #time"] = 1.0,
    reach_s: Float[ArrayLike, "#trace"] = 3.0,
    weights: Float[ArrayLike, "#trace"] = 1.0,
    floor: Float[ArrayLike, ""] = 0.02,
    delay_cost: Float[ArrayLike, ""] = 0.0,
) -> StationTerms:
    """Each trace's best delay and gain, and the weight that its fit earns it.

    All but the delays, which are the best of 13, are differentiable in the data and the prediction.

    Args:
        data: One trace a row, in any unit.
        predicted: In the same unit, and best not windowed.
        step_s: Their sampling interval.
        window: What of each trace is fitted.
        reach_s: How much earlier or later than predicted a trace may be.
        weights: How much each trace counts in the common gain.
        floor: The residual below which a better fit of one trace means little.
        delay_cost: The cost of a delay of the whole reach. It goes as the square.

    Returns:
        The terms of each trace.

    Example:
        >>> pulse = np.exp(-(((np.arange(60.0) - 30) / 4) ** 2))
        >>> data = np.array([pulse, pulse, 2 * np.roll(pulse, 2)])
        >>> terms = jaxsrc.core.fit_station_terms(data, [pulse] * 3, 1.0)
        >>> terms.delay.round(2).tolist(), terms.gain.round(2).tolist()
        ([0.0, 0.0, 2.0], [1.0, 1.0, 2.0])
    """
    xp = jnp if is_traced((data, predicted, step_s, window, reach_s, weights)) else np
    data, predicted = xp.asarray(data) * window, xp.asarray(predicted)
    peak = xp.abs(data).max(axis=1, keepdims=True) + 1e-30
    norm = peak * xp.sqrt(((data / peak) ** 2).sum(axis=1, keepdims=True) + 1e-12)
    ones = np.ones(len(data))
    lags_s = xp.asarray(TRIAL_LAGS[:, None] * (reach_s * ones))
    tried = delayed(predicted / norm, lags_s / step_s) * window
    match, energy = (tried * (data / norm)).sum(axis=-1), (tried**2).sum(axis=-1)
    costs = delay_cost * TRIAL_LAGS[:, None] ** 2
    return best_terms(match, energy, lags_s, weights * ones, floor, costs)
