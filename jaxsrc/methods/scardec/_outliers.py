"""Which traces the best source cannot explain, and what seems to be wrong with each."""

import numpy as np
from jaxtyping import Array, Bool, Float

from jaxsrc.bodywaves import TIMING_ERROR_S, notes_of, search_windows
from jaxsrc.calibration import Calibration
from jaxsrc.core import LEAST_OF_A_WAVE, Fit, MisfitTable, kept_with
from jaxsrc.methods.scardec._problem import Problem, predicted_m

_LONGEST_LAG_S = 90.0


def predict(
    problem: Problem,
    table: MisfitTable,
    source: np.ndarray,
    fit: Fit,
    functions: Float[np.ndarray | Array, "trace n"],
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The recorded and the predicted samples of each window, in metres."""
    windows = kept_with(problem, search_windows)
    pair = windows.data_m, predicted_m(table, windows, source, float(fit.moment_nm), functions)
    observed, predicted = (
        [row[:count] for row, count in zip(rows, windows.samples, strict=True)] for rows in pair
    )
    return observed, predicted


def _diagnosis(
    observed: np.ndarray, predicted: np.ndarray, step_s: float, known: Calibration
) -> tuple[str, float]:
    """What seems wrong beside the prediction from the others' RSTF, and any clear delay."""
    sizes = float(np.linalg.norm(observed)), max(float(np.linalg.norm(predicted)), 1e-30)
    lags = (np.arange(2 * observed.size - 1) - observed.size + 1) * step_s
    match = np.correlate(observed, predicted, "full") / (sizes[0] * sizes[1])
    on_time = match[np.abs(lags) <= max(step_s, TIMING_ERROR_S["P"])]
    if on_time.min() < -known.fault_correlation:
        return ": its polarity seems reversed", 0
    best = np.where(np.abs(lags) <= _LONGEST_LAG_S, match, 0).argmax()
    if match[best] > known.fault_correlation and abs(lags[best]) > 2 * TIMING_ERROR_S["SH"]:
        return f": its clock seems off by {lags[best]:+.0f} s", lags[best]
    gain = sizes[0] / sizes[1]
    if (
        on_time.max() > known.fault_correlation
        and not 1 / known.fault_gain < gain < known.fault_gain
    ):
        return f": it is {gain:.2g} times as large as predicted (a wrong gain, or near a node)", 0
    return "", 0


def _outlier_score(
    residual: Float[np.ndarray, " trace"],
    waves: list[Bool[np.ndarray, " trace"]],
    known: Calibration,
) -> Float[np.ndarray, " trace"]:
    """Over one for a trace that fits far worse than its wave's others, or than no earthquake."""
    score, used = np.zeros(residual.size), np.any(waves, axis=0)
    for wave in waves:
        usual = np.median(residual[wave if wave.sum() >= LEAST_OF_A_WAVE else used])
        score[wave] = residual[wave] / np.clip(
            known.outlier_factor * usual, known.outlier_residual, 1
        )
    return score


def _typical_rstfs(
    functions: Float[np.ndarray, "trace n"], waves: list[Bool[np.ndarray, " trace"]]
) -> Float[np.ndarray, "trace n"]:
    """For each trace, the median RSTF of its wave, of unit area."""
    usual = np.zeros_like(functions)
    for wave in waves:
        usual[wave] = np.median(functions[wave], axis=0)
    return usual / np.maximum(usual.sum(axis=1, keepdims=True), 1e-9)


def find_outliers(
    problem: Problem, table: MisfitTable, source: np.ndarray, fit: Fit, most: int
) -> dict[int, str]:
    """The reasons for dropping up to `most` traces, worst first, by the traces' indices."""
    count, step_s = len(problem.ids), notes_of(problem).plan.step_s
    used, is_sh = np.asarray(table.weights)[:count] > 0, np.asarray(table.is_sh)[:count]
    waves = [wave for wave in (used & is_sh, used & ~is_sh) if wave.any()]
    residual, functions = np.asarray(fit.residual)[:count], np.asarray(fit.functions)[:count]

    known = notes_of(problem).calibration
    score = _outlier_score(residual, waves, known)
    observed, predicted = predict(problem, table, source, fit, _typical_rstfs(functions, waves))
    causes, delays_s = zip(
        *(_diagnosis(*pair, step_s, known) for pair in zip(observed, predicted, strict=True)),
        strict=True,
    )
    plain_s = max(known.clock_error_s, known.directivity_share * notes_of(problem).plan.duration_s)
    bad = np.flatnonzero((score > 1) | (used & (np.abs(delays_s) >= plain_s)))
    return {
        int(index): (
            f"no source explains it (residual {residual[index]:.2f})"
            if score[index] > 1
            else "it is out of step with the others"
        )
        + causes[index]
        for index in bad[np.argsort(-score[bad])][: max(most, 0)]
    }
