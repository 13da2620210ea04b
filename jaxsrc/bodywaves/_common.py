"""One moment-rate function for all stations, each with a delay and a gain of its own.

A positive function that is fitted to one trace turns that trace's coda and noise into moment.
Fitted to all at once, those cancel before positivity can rectify them.
"""

import bisect
import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from jaxsrc.calibration import Calibration
from jaxsrc.core import TRIAL_LAGS, best_terms, robust_weights
from jaxsrc.solvers import positive_solution

UNIT_TENSORS = np.array(
    [[1, -1, 0, 0, 0, 0], np.array([1, 1, -2, 0, 0, 0]) / 3**0.5, *np.eye(6)[3:]]
)
"""Deviatoric, each of unit moment, and orthogonal to the others."""
_RIDGE = 1e-5
"""This share of a normal matrix's diagonal keeps it definite, and is too little to cost moment."""


@dataclasses.dataclass(frozen=True, eq=False)
class Stations:
    """Windows of unit norm, and how each may differ from what one function predicts."""

    data: Float[np.ndarray, "trace time"]
    inside: Bool[np.ndarray, "trace time"]
    weights: Float[np.ndarray, " trace"]
    onsets: Float[np.ndarray, " trace"]
    """In samples: where the function's first sample is expected in each window's own count."""
    reach: Float[np.ndarray, " trace"]
    """In samples: how much earlier or later it may be."""

    @functools.cached_property
    def omega(self) -> Float[np.ndarray, " f"]:
        """In radians a sample, with room for a convolution."""
        return 2 * np.pi * fft.rfftfreq(2 * self.data.shape[1])

    @functools.cached_property
    def trial_delays(
        self,
    ) -> tuple[Float[np.ndarray, "lag trace"], Complex[np.ndarray, "lag trace f"]]:
        """And the spectrum of each."""
        delays = self.onsets + TRIAL_LAGS[:, None] * self.reach
        return delays, np.exp(-1j * self.omega * delays[..., None])

    def spectra(self, series: np.ndarray) -> Complex[np.ndarray, "*batch f"]:
        return fft.rfft(series, 2 * self.data.shape[1])

    def series(self, spectra: Complex[np.ndarray, "*batch f"]) -> Float[np.ndarray, "*batch time"]:
        return fft.irfft(spectra)[..., : self.data.shape[1]]

    def subset(self, rows: np.ndarray) -> "Stations":
        return Stations(*(getattr(self, field.name)[rows] for field in dataclasses.fields(self)))


class State(NamedTuple):
    """Where a fit stands."""

    function: Float[np.ndarray, " n"]
    delays: Float[np.ndarray, " trace"]
    gains: Float[np.ndarray, " trace"]
    residuals: Float[np.ndarray, " trace"]

    @classmethod
    def first(cls, stations: Stations, function: Float[np.ndarray, " n"]) -> "State":
        ones = np.ones_like(stations.onsets)
        return cls(function, stations.onsets, ones, ones)

    def subset(self, rows: np.ndarray) -> "State":
        return State(self.function, self.delays[rows], self.gains[rows], self.residuals[rows])

    def weights(self, stations: Stations) -> Float[np.ndarray, " trace"]:
        return stations.weights * robust_weights(self.residuals)

    def misfit(self, stations: Stations, least_residual: float) -> float:
        """The geometric mean of the residuals, which one bad trace hardly moves."""
        return float(
            np.exp(np.average(np.log(self.residuals + least_residual), weights=stations.weights))
        )


def _station_terms(stations: Stations, state: State) -> Complex[np.ndarray, "trace f"]:
    return np.exp(-1j * stations.omega * state.delays[:, None]) * state.gains[:, None]


def normal_equations(
    stations: Stations, kernels: Complex[np.ndarray, "trace f"], state: State, n: int
) -> tuple[Float[np.ndarray, "n n"], Float[np.ndarray, " n"]]:
    """For the function, over the weighted energy of the data."""
    weights = state.weights(stations)
    roots = np.sqrt(weights / weights.sum())[:, None]
    rows = stations.series(kernels * _station_terms(stations, state)) * roots
    padded = np.hstack([np.zeros((len(rows), n - 1)), rows])
    # Its columns are the function's samples from the last to the first.
    design = sliding_window_view(padded, n, axis=1)[stations.inside]
    gram, rhs = design.T @ design, (stations.data * roots)[stations.inside] @ design
    return gram[::-1, ::-1] + gram[-1, -1] * _RIDGE * np.eye(n), rhs[::-1]


def fit_moment_rate(
    stations: Stations,
    kernels: Complex[np.ndarray, "trace f"],
    state: State,
    n: int,
    moment_penalty: float = 0.0,
) -> State:
    gram, rhs = normal_equations(stations, kernels, state, n)
    function = positive_solution(gram, rhs - moment_penalty * rhs.max())
    return state._replace(function=function) if function.any() else state


def refit_stations(
    stations: Stations, kernels: Complex[np.ndarray, "trace f"], state: State
) -> State:
    """Each station's best delay and gain. The function takes the size that they have in common."""
    delays, turns = stations.trial_delays
    predicted = stations.series(kernels * stations.spectra(state.function) * turns)
    predicted *= stations.inside
    match, energy = np.vecdot(predicted, stations.data), np.vecdot(predicted, predicted)
    terms = best_terms(match, energy, delays, np.ones(len(kernels)), 1e-4)
    return State(state.function * terms.common_gain, terms.delay, terms.gain, terms.residual)


def best_tensor(
    stations: Stations,
    elements: Complex[np.ndarray, "element trace f"],
    state: State,
    damping: float,
) -> Complex[np.ndarray, "trace f"]:
    """The kernels of the combination of `elements` that fits best, at unit norm of its weights."""
    roots = np.sqrt(state.weights(stations))[:, None]
    shapes = elements * (_station_terms(stations, state) * stations.spectra(state.function))
    design = (stations.series(shapes) * roots)[:, stations.inside]
    normal = design @ design.T
    normal += damping * np.trace(normal) / len(normal) * np.eye(len(normal))
    mix = np.linalg.solve(normal, design @ (stations.data * roots)[stations.inside])
    return np.tensordot(mix / np.linalg.norm(mix), elements, 1)


def fit(
    stations: Stations,
    kernels: Complex[np.ndarray, "trace f"],
    n: int,
    rounds: int = 4,
    moment_penalty: float = 0.0,
) -> State:
    """For a known mechanism."""
    state = State.first(stations, np.ones(n))
    for _ in range(rounds):
        state = fit_moment_rate(stations, kernels, state, n, moment_penalty)
        state = refit_stations(stations, kernels, state)
    return state


def fit_tensor(
    stations: Stations,
    elements: Complex[np.ndarray, "element trace f"],
    start: Float[np.ndarray, " some"],
    n: int,
    calibration: Calibration,
    rounds: int = 4,
) -> tuple[State, Complex[np.ndarray, "trace f"]]:
    """A free tensor and the function in turn, from a first function. Also the tensor's kernels."""
    state = State.first(stations, start)
    for _ in range(rounds):
        kernels = best_tensor(stations, elements, state, calibration.pilot_tensor_damping)
        state = fit_moment_rate(stations, kernels, state, n, calibration.pilot_moment_penalty)
        state = refit_stations(stations, kernels, state)
    return state, kernels


def needed_length(
    stations: Stations,
    kernels: Complex[np.ndarray, "trace f"],
    state: State,
    allowed: int,
    n: int,
    calibration: Calibration,
) -> int:
    """The fewest of n samples with which the function explains about all that it can.

    A long, weak source gains little from any one stretch. So a smaller gain counts if it comes
    just after the `allowed` samples, where no coda of a source that has ended is that strong.
    """
    gram, rhs = normal_equations(stations, kernels, state, n)

    def unexplained(length: int) -> float:
        return 1 - positive_solution(gram[:length, :length], rhs[:length]) @ rhs[:length]

    enough = calibration.echo_factor * unexplained(n) + calibration.least_residual
    beyond = unexplained(min(3 * allowed // 2, n))
    going = calibration.still_going_factor * beyond + calibration.least_residual / 4
    if unexplained(min(allowed, n)) > going:
        enough = min(enough, calibration.ended_factor * beyond)
    if enough >= 1:  # The fit explains too little to show when the source ended.
        return min(allowed, n)
    return 1 + bisect.bisect(range(1, n), False, key=lambda length: unexplained(length) <= enough)
