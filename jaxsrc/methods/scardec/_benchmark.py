"""Checking and timing the misfit on the installed device, beside the NumPy reference."""

import functools
import time
from typing import NamedTuple

import jax
import numpy as np
import threadpoolctl
from jaxtyping import Float
from scipy import fft

from jaxsrc.calibration import read_calibration
from jaxsrc.core import LEAD_SAMPLES, Band, MisfitTable, make_table
from jaxsrc.foundations import track
from jaxsrc.methods.scardec._problem import DEPTH_NODES, batch_evaluator, solver_of, traceable_fit
from jaxsrc.methods.scardec._reference import Reference, radiation
from jaxsrc.methods.scardec._search import explore, scoring_of
from jaxsrc.solvers import BLOCK, islands, seconds_of
from jaxsrc.source import kagan_angle

TRACES, UNKNOWNS, _SAMPLES = 32, 24, 64
TRUTH = np.array([215.0, 22.0, 95.0, 26.0])
BOUNDS = np.array([(0, 360), (0, 90), (-180, 180), (10, 70)], float)
_BAND, _STEP_S = Band(highpass_hz=0.005, sigma_s=4.4), 6.0
_LAGS_S_KM = np.array([[0, 0.28, 0.40], [0, 0.50, 0.50]])
"""The lags of the direct wave and of its two depth phases, for P and for SH."""
_STRENGTHS = np.array([[0.2, -0.15, 0.5], [1.0, -0.8, -0.5], [0.7, 0.55, -0.9]])
"""The strengths of the direct wave and of its depth phases in each elementary trace."""
_NOISE = 0.1
_CHECKED = 96
_STEP = 1e-3
"""In degrees and km, for the reference's slope."""


class Check(NamedTuple):
    name: str
    value: float
    limit: float

    @property
    def passed(self) -> bool:
        return self.value <= self.limit  # False for NaN.


class Measurements(NamedTuple):
    misfits_a_second: float
    reference_a_second: float
    gradients_a_second: float
    search_s: float
    search_evaluations: int
    checks: list[Check]
    solver: str


def benchmark_problem() -> MisfitTable:
    """A problem with the size and the conditioning of a great earthquake's, that needs no rays."""
    rng, is_sh = np.random.default_rng(0), np.arange(TRACES) >= TRACES // 2
    azimuths, depths = rng.uniform(0, 360, TRACES), np.linspace(0, 82.5, DEPTH_NODES)
    cycles_s = fft.rfftfreq(4 * _SAMPLES, _STEP_S)
    shaping = _BAND.response(cycles_s)

    def elementary(depth_km: Float[np.ndarray, " depth"]) -> Float[np.ndarray, "trace depth 3 t"]:
        late_s = _LAGS_S_KM[is_sh * 1, None] * depth_km[:, None] + LEAD_SAMPLES * _STEP_S
        arrivals = np.exp(-2j * np.pi * cycles_s * late_s[..., None])
        return 1e-6 * fft.irfft(_STRENGTHS @ arrivals * shaping)[..., :_SAMPLES]

    kernels = np.einsum(
        "er,ret->rt", radiation(TRUTH, azimuths, is_sh), elementary(TRUTH[3:])[:, 0]
    )
    rate = np.append([0, 0], np.hanning(UNKNOWNS - 6))
    data = np.array([np.convolve(kernel, rate)[:_SAMPLES] for kernel in kernels])
    data += _NOISE * data.std(axis=1, keepdims=True) * rng.normal(size=data.shape)
    samples, allowed = np.full(TRACES, _SAMPLES), np.ones((UNKNOWNS, TRACES), bool)
    *scaled, overlap = make_table(
        elementary(depths), data, samples, _STEP_S / _BAND.sigma_s, UNKNOWNS, _SAMPLES
    )
    penalty = np.array([read_calibration(None).roughness, read_calibration(None).damping])
    fields = (*scaled, depths, azimuths, is_sh, allowed, np.ones(TRACES), overlap, penalty)
    return MisfitTable(*map(jax.device_put, fields))


def measure() -> Measurements:
    steps = track(range(4), "Measuring")
    next(steps)
    table, rng = benchmark_problem(), np.random.default_rng(1)
    evaluate, reference = batch_evaluator(table), Reference(table)
    sources = rng.uniform(BOUNDS[:, 0], BOUNDS[:, 1], (8 * BLOCK * islands() ** 2, 4)).astype("f4")
    sources[: _CHECKED // 4] = TRUTH + rng.normal(0, 2, (_CHECKED // 4, 4))
    misfit = functools.partial(evaluate, sources, lambda fit: (fit.misfit, fit.moment_nm))
    misfit_s, found = seconds_of(misfit), np.transpose(misfit())[:_CHECKED]

    next(steps)
    with threadpoolctl.threadpool_limits(1):
        start = time.perf_counter()
        exact = np.array([reference(source) for source in sources[:_CHECKED]])
        reference_s = time.perf_counter() - start

    next(steps)
    gradient = jax.jit(jax.grad(lambda rows, table: traceable_fit(table, rows).misfit.sum()))
    some = sources[: BLOCK * islands()]
    gradient_s, slope = (
        seconds_of(lambda: gradient(some, table)),
        np.asarray(gradient(some, table))[0],
    )
    exact_slope = np.array(
        [reference(some[0] + step)[0] - reference(some[0] - step)[0] for step in _STEP * np.eye(4)]
    ) / (2 * _STEP)

    next(steps)
    search = functools.partial(explore, evaluate, BOUNDS, 0, scoring_of(table))
    search_s, ensemble = seconds_of(search), search()[0]
    next(steps, None)
    errors = np.abs(found / exact - 1).max(axis=0)
    slope_error = np.linalg.norm(slope - exact_slope) / np.linalg.norm(exact_slope)
    checks = [
        Check("Misfit, worst relative error", errors[0], 1e-3),
        Check("Moment, worst relative error", errors[1], 1e-3),
        Check("Gradient, relative error", float(slope_error), 1e-2),
        Check(
            "Search, degrees from the truth", float(kagan_angle(ensemble.best[:3], TRUTH[:3])), 10
        ),
    ]
    rates = len(sources) / misfit_s, _CHECKED / reference_s, len(some) / gradient_s
    return Measurements(*rates, search_s, len(ensemble.values), checks, solver_of(table))
