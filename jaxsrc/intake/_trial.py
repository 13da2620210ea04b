"""The fit that judges a hypothesis: one double couple and one positive function for all windows.

All hypotheses are fitted to the same windows: P at up to 16 sites and SH at 12, predicted by rays,
and whole vertical and transverse seismograms below 10 mHz at 10 sites, predicted by modes. The
windows are cut from the records as they are, and reach below the methods' bands, where a high-pass
shows. A hypothesis changes only the predictions. Whatever a record's unknown past can leave in its
window is projected out, so 30 s before P are enough.

The source is one double couple and one positive moment-rate function of 48 samples (160 to 250 s),
shared by all windows. Each station has a delay and a limited gain, and the centroid may lie as far
from the epicentre as 3 km/s takes it. The cost is the mean logarithm of the residuals, summed over
the two bands. SCARDEC's own misfit would be a weaker judge, since a free function for each station
can take up a filter.

Where unfiltered records hold the long periods, the winning fit tells SCARDEC how long a source of
Mw 7 or more lasts. A source that lasts twice as long as is usual has no distinct depth phases, so
if the trial puts it in the crust, SCARDEC looks no deeper. If the records hold neither those nor
1–3 Hz, and that fit's function goes on past the duration allowed, Mw is a lower bound.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from jaxsrc.bodywaves import LONGEST_S, UNIT_TENSORS
from jaxsrc.calibration import Calibration
from jaxsrc.core import best_terms, robust_weights
from jaxsrc.earth import MOMENT_UNIT_NM
from jaxsrc.intake._waves import LEAD, LENGTH, PERIOD, Waves
from jaxsrc.records import Passband
from jaxsrc.solvers import positive_solution
from jaxsrc.source import Event, moment_magnitude, moment_tensor

_UNKNOWNS = 48
_RIDGE, _ROUNDS = 1e-4, 6
_SETTLED = 0.01
"""A fit ends once a round lessens its cost by less."""
NEARLY_ALL_MOMENT = 0.9
_STARTS = (1, 3, 7, 15)
"""The half durations, in samples, of the triangles that a fit may start from."""
_LAGS_S = np.arange(-40, 40.1, 0.75)
_NODAL_SHARE = 0.02
_FLOORS = 2
"""A point on a coarse grid of mechanisms and depths leaves as much again as the rays do."""
_MOST_GAIN = 1.5
"""By which a station may differ from the others. Beyond it, amplitudes tell the mechanism."""
RUPTURE_KM_S = 3.0
"""A centroid lies no further from the epicentre than this speed takes it in the centroid time."""
_FARTHEST_CENTROID_KM = 200.0
_RING = np.exp(2j * np.pi * np.arange(12) / 12) * np.array([[1 / 3], [2 / 3], [1]])
_CENTROIDS = np.append(0, _RING).view(float).reshape(-1, 2)
"""North and east, as shares of the furthest."""


class Hypothesis(NamedTuple):
    """Where and when the earthquake began, and what filter the records have had."""

    event: Event
    passband: Passband


class TrialFit(NamedTuple):
    hypothesis: Hypothesis
    costs: Float[np.ndarray, " trace"]
    """The logarithm of each trace's residual, over the number of traces in its band."""
    plane: Float[np.ndarray, "3"]
    depth_km: float
    mw: float
    function: Float[np.ndarray, " n"]
    reach_km: float
    """How far from the epicentre the rupture may have taken its centroid."""

    @property
    def cost(self) -> float:
        return float(self.costs.sum())


@functools.cache
def _double_couples() -> tuple[np.ndarray, Float[np.ndarray, "couple 5"], np.ndarray]:
    """A grid of planes, their weights of `UNIT_TENSORS`, and the products of those weights.

    One plane of every double couple dips by 45° or more. The opposite slips are left out.
    """
    grid = np.meshgrid(np.arange(0, 360, 10), np.arange(45, 90, 6), np.arange(-180, 0, 10))
    planes = np.reshape(grid, (3, -1)).T * 1.0
    mixes = moment_tensor(planes) @ np.linalg.pinv(UNIT_TENSORS)
    products = (mixes[:, :, None] * mixes[:, None]).reshape(-1, 25)
    return planes, mixes.astype("f4"), products.astype("f4")


class _Stations(NamedTuple):
    """Each trace beside its prediction, once that has its best delay."""

    delays: Complex[np.ndarray, "trace f"]
    match: Float[np.ndarray, " trace"]
    energy: Float[np.ndarray, " trace"]


class _Part:
    """One band's windows during a fit, with their stations' delays, gains and weights."""

    def __init__(self, waves: Waves, hypothesis: Hypothesis, step_s: float) -> None:
        self.waves, self.stride = waves, round(waves.step_s / step_s)
        event, passband = hypothesis
        shaping = waves.scales[:, None] * passband.gain(waves.frequency_hz)
        self.elements = (waves.elements(event) * shaping).astype("c8")
        self.terms: np.ndarray = np.ones((len(waves.data), 1), "f4")
        self.residuals = np.ones(len(waves.data))
        self.weights = np.full((len(waves.data), 1), 1 / len(waves.data), "f4")

    def _spectrum(self, function: Float[np.ndarray, " n"]) -> Complex[np.ndarray, " f"]:
        return fft.rfft(function.astype("f4"), self.stride * PERIOD)[: PERIOD // 2 + 1]

    def tensor_equations(self, function: Float[np.ndarray, " n"]) -> Float[np.ndarray, "5 6"]:
        """The normal matrix, with the right-hand side as its last column."""
        design = self.waves.seen(self.elements * (self.terms * self._spectrum(function)))
        known = np.concatenate([design, self.waves.data[None]]) * self.weights
        return np.asarray(design.reshape(5, -1) @ known.reshape(6, -1).T, float)

    def correlations(self, function: Float[np.ndarray, " n"]) -> Float[np.ndarray, " couple"]:
        """The mean over the traces, for each double couple. No one trace's size can sway it."""
        _, mixes, products = _double_couples()
        design = self.waves.seen(self.elements * self._spectrum(function)).swapaxes(0, 1)
        normal = (design @ design.swapaxes(1, 2)).reshape(-1, 25)
        match = np.vecdot(design, self.waves.data[:, None]) @ mixes.T
        # Near a node, the sign of a prediction says little.
        normal[:, ::6] += _NODAL_SHARE * normal[:, ::6].mean(axis=1, keepdims=True) + 1e-30
        energy = normal @ products.T
        match /= np.sqrt(energy, out=energy)
        return np.asarray(match.mean(axis=0))

    def function_equations(self, mix: Float[np.ndarray, "5"], n: int) -> Float[np.ndarray, "n n+1"]:
        """As `tensor_equations`. The function may be sampled more finely than the windows."""
        waves, stride, roots = self.waves, self.stride, np.sqrt(self.weights)
        kernels = np.tensordot(mix, self.elements, 1) * (self.terms * roots * stride)
        fine = fft.irfft(kernels, stride * PERIOD)
        wrapped = np.hstack([fine[:, 1 - n :], fine[:, : stride * LENGTH]])
        shifted = sliding_window_view(wrapped, n, axis=1)[:, ::stride, ::-1]
        design = shifted * waves.inside[..., None]
        ringing = (waves.transients.swapaxes(1, 2) @ design).reshape(-1, n)
        design = design.reshape(-1, n)
        gram, rhs = design.T @ design - ringing.T @ ringing, (waves.data * roots).ravel() @ design
        return np.column_stack([gram, rhs]).astype(float)

    def align(
        self, mix: Float[np.ndarray, "5"], function: Float[np.ndarray, " n"], radius_km: float
    ) -> _Stations:
        """With each station's best delay around that of the best centroid within a radius."""
        waves, rows, turns = self.waves, np.arange(len(self.residuals)), _turns(self.waves.step_s)
        spectra = np.tensordot(mix, self.elements, 1) * self._spectrum(function)
        predicted = waves.seen(spectra)
        predicted /= np.linalg.norm(predicted, axis=1, keepdims=True) + 1e-30
        cross = fft.rfft(waves.data, PERIOD).conj() * fft.rfft(predicted, PERIOD)
        shifts_s = -radius_km * _CENTROIDS @ waves.slowness_s_km.T
        tried_s = shifts_s[..., None] + waves.reach_s[:, None] * np.linspace(-1, 1, 9)
        lags = np.rint((tried_s - _LAGS_S[0]) / (_LAGS_S[1] - _LAGS_S[0])).astype(int)
        matches = (cross @ turns.T).real[rows[:, None], lags]
        centroid = (matches.max(axis=2) @ self.weights[:, 0]).argmax()
        delays = turns[lags[centroid, rows, matches[centroid].argmax(axis=1)]]
        predicted = waves.seen(spectra * delays)
        energy = np.vecdot(predicted, predicted) + 1e-30
        return _Stations(delays, np.vecdot(predicted, waves.data), energy)

    def take(
        self, delays: np.ndarray, gains: np.ndarray, residuals: np.ndarray, floor: float
    ) -> None:
        self.residuals, self.terms = residuals, delays * gains[:, None].astype("f4")
        weights = robust_weights(residuals, np.median(residuals) + floor)
        self.weights = (weights / weights.size)[:, None].astype("f4")


@functools.lru_cache(4)
def _turns(step_s: float) -> Complex[np.ndarray, "lag f"]:
    return np.exp(-2j * np.pi * fft.rfftfreq(PERIOD, step_s) * _LAGS_S[:, None]).astype("c8")


def _fit_stations(
    parts: list[_Part],
    mix: Float[np.ndarray, "5"],
    function: Float[np.ndarray, " n"],
    radius_km: float,
    least_residual: float,
) -> float:
    """Sets each station's delay, gain and weight, and gives the gain that they have in common."""
    delays, *products = zip(*(part.align(mix, function, radius_km) for part in parts), strict=True)
    match, energy = (np.concatenate(one, dtype=float)[None] for one in products)
    # Under a wrong hypothesis half of the traces are reversed, and must not set the common gain.
    explained = np.maximum(match[0], 0) ** 2 / energy[0] + 1e-9
    size = np.sqrt(np.median(energy))
    terms = best_terms(match / size, energy / size**2, 0, explained, least_residual, 0, _MOST_GAIN)
    ends = np.cumsum([len(one) for one in delays])[:-1]
    each = (np.split(values, ends) for values in (terms.gain, terms.residual))
    for part, *own in zip(parts, delays, *each, strict=True):
        part.take(*own, least_residual)  # type: ignore[call-arg]
    return float(terms.common_gain / size)


class _Start(NamedTuple):
    correlation: float
    mix: Float[np.ndarray, "5"]
    function: Float[np.ndarray, " n"]


def _start(parts: list[_Part], half: int) -> _Start:
    """The double couple that is most like the records, for a triangle of this half duration."""
    function = np.bartlett(2 * half + 1)
    found = np.mean([part.correlations(function) for part in parts], axis=0)
    best = np.abs(found).argmax()
    return _Start(abs(found[best]), np.sign(found[best]) * _double_couples()[1][best], function)


class Trial:
    """Fits hypotheses to the same windows, each with a function of the same length."""

    def __init__(self, bands: Sequence[Waves], step_s: float, calibration: Calibration) -> None:
        self.bands, self.step_s, self.calibration = bands, step_s, calibration
        self.sites = [site for waves in bands for site in waves.sites]
        self._length = min(_UNKNOWNS, int(LONGEST_S / step_s) + 1)
        self._fits: dict[tuple[Hypothesis, bool], TrialFit] = {}

    def fit(self, hypothesis: Hypothesis, rough: bool = False) -> TrialFit:
        """From the best start and the one most unlike it, or roughly: one step from the best."""
        if (hypothesis, rough) not in self._fits:
            parts = self._parts(hypothesis)
            starts = sorted((_start(parts, half) for half in _STARTS), key=lambda x: -x.correlation)
            fits = [self._descend(hypothesis, parts, starts[0], 1 if rough else _ROUNDS)]
            if not rough:
                unlike = min(starts[1:], key=lambda start: float(start.mix @ starts[0].mix))
                fits.append(self._descend(hypothesis, self._parts(hypothesis), unlike, _ROUNDS))
            self._fits[hypothesis, rough] = min(fits, key=lambda fit: fit.cost)
        return self._fits[hypothesis, rough]

    def fit_from(self, hypothesis: Hypothesis, other: TrialFit) -> TrialFit:
        """From the mechanism and the function that another hypothesis found."""
        mix = (moment_tensor(other.plane) @ np.linalg.pinv(UNIT_TENSORS)).astype("f4")
        start = _Start(0.0, mix, other.function)
        return self._descend(hypothesis, self._parts(hypothesis), start, _ROUNDS)

    def release_s(self, fit: TrialFit, share: float) -> float:
        """When this share of the moment has been released."""
        released = np.cumsum(fit.function) - fit.function / 2
        return self.step_s * float(
            np.interp(share * fit.function.sum(), released, range(self._length))
        )

    def fills_windows(self, fit: TrialFit) -> bool:
        """Whether its source leaves under half of the windows to test it, so that anything fits."""
        lengths_s = [np.median(one.inside[:, LEAD:].sum(axis=1)) * one.step_s for one in self.bands]
        return bool(2 * self.release_s(fit, NEARLY_ALL_MOMENT) > max(lengths_s))

    def _parts(self, hypothesis: Hypothesis) -> list[_Part]:
        return [_Part(waves, hypothesis, self.step_s) for waves in self.bands]

    def _function(self, parts: list[_Part], mix: Float[np.ndarray, "5"]) -> Float[np.ndarray, " n"]:
        """For this mechanism or its opposite, whichever fits better."""
        n = self._length
        equations = np.sum([part.function_equations(mix, n) for part in parts], axis=0)
        gram = equations[:, :n] + _RIDGE * equations[:, :n].diagonal().max() * np.eye(n)
        penalty = self.calibration.pilot_moment_penalty * np.abs(equations[:, n]).max()
        sides = [sign * equations[:, n] - penalty for sign in (1, -1)]
        functions = [positive_solution(gram, rhs) + 1e-9 for rhs in sides]
        return functions[int(functions[1] @ sides[1] > functions[0] @ sides[0])]

    def _descend(
        self, hypothesis: Hypothesis, parts: list[_Part], start: _Start, rounds: int
    ) -> TrialFit:
        """The function, the mechanism and the stations' terms in turn. The best round counts."""
        (_, mix, function), floor, fits = start, _FLOORS * self.calibration.least_residual, []
        depth_km = hypothesis.event.depth_km
        _fit_stations(parts, mix, function, 0.0, floor)
        for _ in range(rounds):
            function = self._function(parts, mix)
            plane, mix = _mechanism(parts, function)
            centroid_s = self.step_s * np.average(np.arange(function.size), weights=function)
            reach_km = min(RUPTURE_KM_S * float(centroid_s), _FARTHEST_CENTROID_KM)
            gain = _fit_stations(parts, mix, function, reach_km, floor)
            left = [np.minimum(part.residuals, 1) for part in parts]
            costs = np.concatenate([np.log(one + floor) / one.size for one in left])
            mw = float(moment_magnitude(gain * function.sum() * MOMENT_UNIT_NM))
            fits.append(TrialFit(hypothesis, costs, plane, depth_km, mw, function, reach_km))
            if len(fits) > 1 and fits[-1].cost > fits[-2].cost - _SETTLED:
                break
        return min(fits, key=lambda fit: fit.cost)


def _mechanism(
    parts: list[_Part], function: Float[np.ndarray, " n"]
) -> tuple[Float[np.ndarray, "3"], Float[np.ndarray, "5"]]:
    """The plane of the double couple that explains most, and its weights of `UNIT_TENSORS`."""
    equations = np.sum([part.tensor_equations(function) for part in parts], axis=0).astype("f4")
    planes, mixes, products = _double_couples()
    match = mixes @ equations[:, 5]
    explained = match**2 / (products @ equations[:, :5].ravel() + 1e-30)
    best = explained.argmax()
    sign = 1 if match[best] > 0 else -1
    return planes[best] + [0, 0, 180 * (sign < 0)], sign * mixes[best]
