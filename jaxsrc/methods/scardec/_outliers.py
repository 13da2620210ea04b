"""Which traces the best source cannot explain, and what seems to be wrong with each."""

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxsrc.earth import RADIUS_KM, rays_of
from jaxsrc.methods.scardec._objective import Fit, Table, kernels
from jaxsrc.methods.scardec._problem import Problem, geometry_of, notes_of
from jaxsrc.solvers import stored_jit

_LEAST_CLOCK_ERROR_S = 12.0
_PLAIN_CLOCK_ERROR_S = 20.0
_LONGEST_LAG_S = 90.0
_kernels = stored_jit()(kernels)


def predict(
    problem: Problem,
    table: Table,
    source: np.ndarray,
    fit: Fit,
    functions: Float[np.ndarray | Array, "trace n"],
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The recorded and the predicted samples of each window, in metres."""
    backward = np.asarray(_kernels(table, source[None]))[:, 0]
    scale = (
        np.asarray(table.gain) * float(fit.moment_nm) / float(jax.device_get(table).moment_unit_nm)
    )
    observed, predicted = [], []
    for index, (row, count) in enumerate(
        zip(np.asarray(problem.data_m), np.asarray(geometry_of(problem).samples), strict=True)
    ):
        observed.append(row[:count].astype(float))
        shape = np.convolve(backward[:count, index][::-1], functions[index])[:count]
        predicted.append(shape * scale[index] * np.linalg.norm(observed[-1]))
    return observed, predicted


def _clock_errors_s(problem: Problem, fit: Fit, used: np.ndarray) -> Float[np.ndarray, " trace"]:
    """How much later each function's centre is than any one moving source can make it."""
    count, paths = len(used), geometry_of(problem).paths
    centres = (fit.functions[:count] * np.asarray(problem.function_times_s)).sum(axis=1)
    slowness = np.asarray(rays_of(paths).slowness_s_rad)[:, 0, 0] / RADIUS_KM
    azimuth = np.radians(np.asarray(paths.azimuth_deg))
    design = np.stack(
        [
            np.ones(count),
            slowness * np.cos(azimuth),
            slowness * np.sin(azimuth),
            np.asarray(paths.is_sh),
        ],
        axis=1,
    )
    # A soft L1 fit by reweighting, which takes less time than importing scipy.optimize does.
    errors = centres - np.median(centres[used])
    for _ in range(100):
        weights = used * (1 + errors**2) ** -0.25
        errors = centres - design @ np.linalg.lstsq(design * weights[:, None], centres * weights)[0]
    return np.asarray(errors)


def _diagnosis(observed: np.ndarray, predicted: np.ndarray, step_s: float) -> tuple[str, float]:
    """What seems wrong beside the prediction from the others' function, and any clear delay."""
    sizes = float(np.linalg.norm(observed)), max(float(np.linalg.norm(predicted)), 1e-30)
    lags = (np.arange(2 * observed.size - 1) - observed.size + 1) * step_s
    match = np.correlate(observed, predicted, "full") / (sizes[0] * sizes[1])
    near = np.abs(lags) <= max(step_s, 4)
    if match[near].min() < -0.7:
        return ": its polarity seems reversed", 0
    best = np.where(np.abs(lags) <= _LONGEST_LAG_S, match, 0).argmax()
    if match[best] > 0.7 and abs(lags[best]) >= _LEAST_CLOCK_ERROR_S:
        return f": its clock seems off by {lags[best]:+.0f} s", lags[best]
    if match[near].max() > 0.7 and not 1 / 2.5 < sizes[0] / sizes[1] < 2.5:
        return (
            f": it is {sizes[0] / sizes[1]:.2g} times as large as predicted (a wrong gain, or "
            "near a node)"
        ), 0
    return "", 0


def find(problem: Problem, table: Table, source: np.ndarray, fit: Fit, room: int) -> dict[int, str]:
    """The reasons for dropping up to `room` traces, worst first, by the traces' indices."""
    count = len(problem.ids)
    used, is_sh = np.asarray(table.weights)[:count] > 0, np.asarray(table.is_sh)[:count]
    residual, common, badness = (
        fit.residual[:count],
        np.zeros_like(fit.functions[:count]),
        np.zeros(count),
    )
    for group in (used & is_sh, used & ~is_sh):
        if group.any():
            common[group] = np.median(fit.functions[:count][group], axis=0)
            typical = np.median(residual[group if group.sum() >= 5 else used])
            # Far worse than the rest, or worse than no earthquake at all.
            badness[group] = residual[group] / min(max(5 * typical, 0.5), max(1.0, 1.5 * typical))
    common /= np.maximum(common.sum(axis=1, keepdims=True), 1e-9)
    observed, predicted = predict(problem, table, source, fit, common)
    errors = _clock_errors_s(problem, fit, used)
    tolerance = max(_LEAST_CLOCK_ERROR_S, 7 * np.median(np.abs(errors[used])))
    mistimed = used & (np.abs(errors) > tolerance)
    plan = notes_of(problem).plan
    causes, delays = zip(*map(_diagnosis, observed, predicted, [plan.step_s] * count), strict=True)
    # A long function can hide a wrong clock from its centre, but not from the waveform.
    slipped = used & (np.abs(delays) >= max(_PLAIN_CLOCK_ERROR_S, 0.2 * plan.duration_s))
    errors, mistimed = np.where(slipped, delays, errors), mistimed | slipped
    reasons = {}
    for index in np.argsort(-np.maximum(badness, mistimed * 1.001))[: max(room, 0)]:
        cause = causes[index]
        if badness[index] > 1:
            reasons[int(index)] = f"no source explains it (residual {residual[index]:.2f}){cause}"
        elif mistimed[index]:
            timing = (
                f"its source time function is {errors[index]:+.0f} s out of step with the others"
            )
            reasons[int(index)] = timing + (cause or ": its clock may be off")
    return reasons
