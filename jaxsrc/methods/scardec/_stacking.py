"""What one function for all stations says of a problem: its moment, and how long it lasts.

`prepare` makes the same fit with a free tensor and a function of up to 250 s. The total moment is
penalised there, since high-passed traces hardly see a pedestal that never ends. It needs no search.

- The source has ended where a longer function lessens the residual by under 30 %, in P or else in
  SH. It has not if half as long again as was allowed lessens it by 15 % in both. 1.75 times the end
  is then allowed, or 50 s more, and the fit is repeated until the function ends by itself. If it
  outlasts a `--duration`, Mw is a lower bound.
- If the moment is over 0.45 in Mw from the preliminary one, the band and windows are chosen again.
- A sensor of which only the gain is known is taken for the kind that fits best: of 120, 240 or 360
  s, or an overdamped KS-54000.
"""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Complex, Float

from jaxsrc.bodywaves import (
    LONGEST_S,
    TIMING_ERROR_S,
    UNIT_TENSORS,
    Stations,
    fit,
    fit_tensor,
    needed_length,
    notes_of,
    refit_stations,
    search_windows,
    timing_errors_s,
)
from jaxsrc.core import (
    LEAD_SAMPLES,
    LEAST_OF_A_WAVE,
    MisfitTable,
    at_sources,
    kept_with,
    split_sources,
)
from jaxsrc.methods.scardec._problem import Problem
from jaxsrc.records import UNNAMED, USUAL_SENSORS, Pendulum, sensor_change
from jaxsrc.source import moment_magnitude

_PILOT_TRACES, _PILOT_ROUNDS = 24, 4
_PILOT_DEPTHS = np.array([0.03, 0.17, 0.36, 0.55, 0.8])
"""As shares of the depths allowed."""
_START_S = -TIMING_ERROR_S["P"]


class CommonFunction(NamedTuple):
    moment_nm: float
    time_s: Float[np.ndarray, " n"]
    rate_nm_s: Float[np.ndarray, " n"]
    predicted_m: Float[np.ndarray, "used time"]
    """Each used trace, with its delay and without its gain. It is NaN after its window."""
    delays_s: Float[np.ndarray, " used"]
    residuals: Float[np.ndarray, " used"]

    def with_moment(self, moment_nm: float) -> "CommonFunction":
        scale = moment_nm / self.moment_nm
        scaled = {"rate_nm_s": self.rate_nm_s * scale, "predicted_m": self.predicted_m * scale}
        return self._replace(moment_nm=moment_nm, **scaled)


class Pilot(NamedTuple):
    moment_nm: float
    end_s: float
    sensors: dict[str, Pendulum]
    """The kind that suits each sensor whose metadata name none."""


class _HostTraces:
    """A table's used traces, with time running forward."""

    def __init__(self, problem: Problem, table: MisfitTable) -> None:
        self.table, self.plan = jax.device_get(table), notes_of(problem).plan
        self.rows = np.flatnonzero(self.table.weights > 0)
        windows = kept_with(problem, search_windows)
        samples = windows.samples[self.rows]
        self._norms_m = np.linalg.norm(np.asarray(windows.data_m[self.rows], float), axis=1)
        self._index = samples[:, None] - 1 - np.arange(self.table.data.shape[0])
        step, is_sh = self.plan.step_s, self.table.is_sh[self.rows]
        first_s = np.asarray(problem.function_times_s)[self.rows, 0]
        self.stations = Stations(
            self._forward(self.table.data),
            self._index >= 0,
            self.table.weights[self.rows].astype(float),
            (_START_S - first_s) / step,
            timing_errors_s(is_sh) / step,
        )

    def _forward(self, array: Float[np.ndarray, "*batch time trace"]) -> np.ndarray:
        return np.asarray(array[..., self._index, self.rows[:, None]] * (self._index >= 0), float)

    def kernels(
        self, tensors: np.ndarray, depth_km: float
    ) -> Complex[np.ndarray, "tensor trace f"]:
        table, depths_km = self.table, np.full(len(tensors), depth_km)
        where = (table.depth_km, table.azimuth_deg, table.is_sh)
        greens = at_sources(table.greens, *where, tensors, depths_km) * table.gain
        return self.stations.spectra(self._forward(greens.swapaxes(0, 1)))

    def length(self, duration_s: float) -> int:
        return int((duration_s - 2 * _START_S) / self.plan.step_s + 1.5)

    def seconds(self, length: int) -> float:
        return (length - 1) * self.plan.step_s + _START_S

    def fit_function(
        self, kernels: np.ndarray, length: int, penalty: float = 0.0
    ) -> CommonFunction:
        """From a function of this many samples. The penalty is on its moment."""
        stations, step_s = self.stations, self.plan.step_s
        state = fit(stations, kernels, length, moment_penalty=penalty)
        pulses_nm = state.function * self.table.moment_unit_nm
        delays = np.exp(-1j * stations.omega * state.delays[:, None])
        predicted = stations.series(kernels * stations.spectra(state.function) * delays)
        return CommonFunction(
            float(pulses_nm.sum()),
            _START_S + step_s * np.arange(length),
            pulses_nm / step_s,
            np.where(stations.inside, predicted * self._norms_m[:, None], np.nan),
            (state.delays - stations.onsets) * step_s,
            state.residuals,
        )


def fit_common_function(
    problem: Problem, table: MisfitTable, source: Float[np.ndarray, " k"], penalty: float = 0.0
) -> CommonFunction:
    """A source's moment and its release in time, free of the penalties and of rectified coda."""
    host = _HostTraces(problem, table)
    (kernels,) = host.kernels(split_sources(source[None])[0], source[-1])
    return host.fit_function(kernels, host.length(host.plan.duration_s), penalty)


def unseen_mw(problem: Problem, table: MisfitTable, source: Float[np.ndarray, " k"]) -> float:
    """How much of the magnitude rests on a pedestal, which high-passed records hardly see."""
    plan = notes_of(problem).plan
    if not plan.passband.corners_hz[0]:
        return 0.0
    whole, least = (
        fit_common_function(problem, table, source, penalty).moment_nm
        for penalty in (0.0, plan.calibration.pilot_moment_penalty)
    )
    return float(abs(moment_magnitude(whole) - moment_magnitude(least)))


def pilot(problem: Problem, table: MisfitTable, unnamed: set[str]) -> Pilot:
    """Fit a tensor and one long function in turn, from a few depths.

    `unnamed` are the sensors whose kind is to be found as well.
    """
    host = _HostTraces(problem, table)
    stations = host.stations
    recorded = int(np.quantile(stations.inside.sum(axis=1), 0.75)) - LEAD_SAMPLES
    longest = min(host.length(LONGEST_S), recorded)
    elements, function = _best_start(host, longest)
    state, kernels = fit_tensor(stations, elements, function, longest, host.plan.calibration)
    # P rings in the sea and in sediments, and SH in the crust; only the source prolongs both.
    is_sh = host.table.is_sh[host.rows]
    waves = [rows for rows in (is_sh, ~is_sh) if rows.sum() >= LEAST_OF_A_WAVE] or [is_sh | True]
    allowed = host.length(host.plan.duration_s)
    length = min(
        needed_length(
            stations.subset(rows),
            kernels[rows],
            state.subset(rows),
            allowed,
            longest,
            host.plan.calibration,
        )
        for rows in waves
    )

    codes = np.array([problem.ids[row][:-1] for row in host.rows])
    # A function that ended too soon would be made up for by the sensors.
    kinds = _kinds(host, kernels, codes, unnamed, max(length, allowed))
    return Pilot(host.fit_function(kernels, length).moment_nm, host.seconds(length), kinds)


def _best_start(host: _HostTraces, longest: int) -> tuple[np.ndarray, np.ndarray]:
    """The elementary kernels at the best depth, and the function there, from some of the traces."""
    rows = np.unique(np.linspace(0, host.rows.size - 1, _PILOT_TRACES).round().astype(int))
    few, trials, (low, high) = host.stations.subset(rows), [], host.plan.depth_range_km
    start = np.hanning(min(host.length(host.plan.duration_s), longest) + 2)[1:-1]
    for depth in low + (high - low) * _PILOT_DEPTHS:
        elements = host.kernels(UNIT_TENSORS, depth)
        state, _ = fit_tensor(few, elements[:, rows], start, longest, host.plan.calibration)
        trials.append(
            (state.misfit(few, host.plan.calibration.least_residual), elements, state.function)
        )
    return min(trials, key=lambda trial: trial[0])[1:]


def _kinds(
    host: _HostTraces, kernels: np.ndarray, codes: np.ndarray, unnamed: set[str], length: int
) -> dict[str, Pendulum]:
    """Each sensor in turn takes the usual kind with which the common function fits it best.

    None may stay between the kinds, or the function would make up for an error that all share.
    """
    stations, sensors = host.stations, sorted(unnamed.intersection(codes))
    frequency_hz = stations.omega / (2 * np.pi * host.plan.step_s)
    changes = np.array([sensor_change(frequency_hz, kind) for kind in (*USUAL_SENSORS, UNNAMED)])
    choice = np.full(codes.size, -1)
    for _ in range(_PILOT_ROUNDS if sensors else 0):
        state = fit(stations, kernels * changes[choice], length, rounds=2)
        tried = [refit_stations(stations, kernels * change, state) for change in changes[:-1]]
        worse = np.log([one.residuals for one in tried])
        for code in sensors:
            choice[codes == code] = worse[:, codes == code].sum(axis=1).argmin()
    return {str(code): USUAL_SENSORS[choice[codes == code][0]] for code in sensors}
