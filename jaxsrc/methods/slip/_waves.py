"""SCARDEC's traces as slip is fitted to them, and their table for a fault."""

import dataclasses

import jax
import numpy as np
from jaxtyping import ArrayLike, Bool, Complex, Float
from scipy import fft, signal

from jaxsrc.bodywaves import Plan, WindowSampling, cut_windows, notes_of, timing_errors_s
from jaxsrc.calibration import Calibration
from jaxsrc.core import (
    LEAD_SAMPLES,
    PointSources,
    Traces,
    fourier_module,
    sampled_as,
    seismograms,
    take_traces,
    turns,
    weighted_traces,
)
from jaxsrc.earth import MOMENT_UNIT_NM, material_at, slowness_vectors_s_km
from jaxsrc.greens import Phases
from jaxsrc.keys import UsedTrace
from jaxsrc.methods import scardec
from jaxsrc.methods.slip._fault import RAKES_DEG, Fault
from jaxsrc.methods.slip._objective import ANGLES, PERIOD, SAMPLES, TIMES, TRIAL_STEPS, FaultTable
from jaxsrc.methods.slip._point import PointSource
from jaxsrc.rupture import rupture_sampling
from jaxsrc.signals import ramp
from jaxsrc.solvers import AnyArray, array_module, bucket
from jaxsrc.source import moment_tensor

_TRACES = (32, 48, 80)
"""The few sizes that the code is compiled for."""
_EARLY, _FADE = 26, 8
"""Samples of a kernel before its window, as waves from a near end and from below come sooner, and
of its fading end.
"""
_ORDER = 3
"""Of the autoregression that whitens the traces: enough for a band's two slopes."""
PULSE = 0.5
"""The deviation in samples of the Gaussian as which each unknown releases its moment."""


@dataclasses.dataclass(frozen=True, eq=False)
class FaultWaves:
    """The last trace is repeated without weight, up to one of a few sizes."""

    used: list[UsedTrace]
    data_m: Float[np.ndarray, "trace sample"]
    """From `LEAD_SAMPLES` before the predicted arrival."""
    inside: Bool[np.ndarray, "trace sample"]
    weights: Float[np.ndarray, " trace"]
    sites: list[str]
    step_s: float
    """It is also the deviation of the Gaussian low-pass."""
    traces: Traces
    phases: Phases
    plan: Plan
    whitening: Float[np.ndarray, "trace order"]
    """The coefficients of each trace's filter."""

    @property
    def calibration(self) -> Calibration:
        return self.plan.calibration

    @property
    def is_sh(self) -> Bool[np.ndarray, " trace"]:
        return np.asarray(self.phases.paths.is_sh)

    @property
    def norms_m(self) -> Float[np.ndarray, " trace"]:
        return np.asarray(
            np.linalg.norm(whitened(self.data_m, self.whitening) * self.inside, axis=1)
        )

    def material(self, depth_km: float) -> Float[np.ndarray, "3"]:
        """vp and vs in km/s, and the density in g/cm³."""
        return material_at(self.phases.paths, self.phases.structure.source_crust, depth_km)

    def whitening_of(self, is_sh: Bool[np.ndarray, " other"]) -> Float[np.ndarray, "other order"]:
        """For other traces, as those of a wave share theirs."""
        return np.asarray(self.whitening[(is_sh[:, None] == self.is_sh).argmax(axis=1)])

    def in_metres(self, traces: Float[np.ndarray, "sample trace"]) -> np.ndarray:
        """Rows of displacement, from traces as a table holds them."""
        pairs = zip(self.whitening, (traces * self.norms_m).T, strict=True)
        return np.array([signal.lfilter([1], taps, one) for taps, one in pairs]) * self.inside

    def whitened_for(self, residuals_m: Float[np.ndarray, "trace sample"]) -> "FaultWaves":
        """With the filters, one for P and one for SH, that make these residuals white.

        Scattered waves are in proportion to the signal. Unwhitened, the longest periods would
        drown the short ones, which alone tell how far the slip is spread.
        """
        scale = np.sqrt(self.weights / (residuals_m**2).sum(axis=1))[:, None, None]
        lagged = np.lib.stride_tricks.sliding_window_view(residuals_m, _ORDER + 1, axis=1)
        lagged = lagged[..., ::-1] * scale * self.inside[:, _ORDER:, None]
        filters = np.ones((len(lagged), _ORDER + 1))
        for wave in (self.is_sh == kind for kind in np.unique(self.is_sh)):
            products = np.einsum("rti,rtj->ij", lagged[wave], lagged[wave])
            products += self.calibration.slip_water_level * products[0, 0] * np.eye(_ORDER + 1)
            filters[wave, 1:] = -np.linalg.solve(products[1:, 1:], products[1:, 0])
        return dataclasses.replace(self, whitening=filters)


def whitened(
    series: Float[AnyArray, "trace time"], taps: Float[AnyArray, "trace order"]
) -> Float[AnyArray, "trace time"]:
    padded = array_module(series).pad(series, ((0, 0), (_ORDER, 0)))
    late = (padded[:, _ORDER - lag :][:, : series.shape[1]] for lag in range(_ORDER + 1))
    return sum(one * taps[:, lag, None] for lag, one in enumerate(late))


def slip_sampling(problem: scardec.Problem, least_step_s: float) -> WindowSampling:
    """No finer and no longer than the quick rupture's. The step is the Gaussian's deviation too."""
    finest = rupture_sampling(problem.traces, problem.greens, notes_of(problem).plan)
    step_s, zeros = np.maximum(least_step_s, finest.sigma_s), np.zeros(len(problem.ids))
    longest_s = np.minimum(finest.longest_s, (SAMPLES - LEAD_SAMPLES - 0.5) * step_s)
    return WindowSampling(step_s, step_s, zeros, zeros, longest_s, TIMES, SAMPLES, SAMPLES)


def waves_of(problem: scardec.Problem, duration_s: float) -> FaultWaves:
    """The traces that have a weight, sampled so that `TIMES` span the source."""
    given, sampling = (
        np.asarray(problem.weights, float),
        slip_sampling(problem, duration_s / (TIMES - 1)),
    )
    kept, windows = np.flatnonzero(given), cut_windows(problem.data_m, problem.traces, sampling)
    rows = np.pad(kept, (0, bucket(kept.size, _TRACES) - kept.size), "edge")
    return FaultWaves(
        weighted_traces(problem, given, {})[0],
        windows.data_m[rows],
        np.asarray(windows.traces.window)[rows] > 0,
        given[rows] * (np.arange(rows.size) < kept.size),
        [problem.ids[row].rsplit(".", 2)[0] for row in rows],
        float(np.asarray(sampling.step_s)),
        take_traces(problem.traces, rows),
        jax.device_get(problem.greens.take(rows)),
        notes_of(problem).plan,
        np.tile(np.eye(_ORDER + 1)[0], (rows.size, 1)),
    )


def fault_spectra(
    greens: Phases,
    traces: Traces,
    step_s: Float[ArrayLike, ""],
    plane: Float[AnyArray, "3"],
    offsets_km: Float[AnyArray, "row column 3"],
    depth_km: Float[ArrayLike, ""],
) -> Complex[AnyArray, "2 row column trace f"]:
    """At `ANGLES`, of two components that each have `MOMENT_UNIT_NM` along the plane's rake."""
    tensors = moment_tensor(plane + np.outer(RAKES_DEG, [0, 0, 1]))
    tensors = tensors[:, None, None] * (MOMENT_UNIT_NM / np.cos(np.radians(RAKES_DEG[1])))
    north, east, down = (offsets_km[..., axis] for axis in range(3))
    sources = PointSources(tensors, depth_km + down[:, :1], north, east)
    first_s, sigma_s = -(LEAD_SAMPLES + _EARLY) * step_s, np.hypot(1, PULSE) * step_s
    onto = sampled_as(traces, first_s, step_s, PERIOD, sigma_s, windows=2)
    kernels = seismograms(greens.from_depth(depth_km), sources, onto, windowed=False)
    kernels *= ramp(np.arange(PERIOD)[::-1], 0, _FADE).astype(kernels.dtype)
    return fourier_module(kernels).rfft(kernels)[..., : ANGLES.size] * turns(-_EARLY * ANGLES)


def _spectra(waves: FaultWaves, fault: Fault, moment_nm: float) -> np.ndarray:
    """Whitened and scaled as the data: by frequency, trace, and then component, row and column."""
    geometry = (fault.plane, fault.offsets_km, fault.hypocentre_depth_km)
    spectra = fault_spectra(waves.phases, waves.traces, waves.step_s, *geometry)
    scale = fft.rfft(waves.whitening, PERIOD)[:, : ANGLES.size] / waves.norms_m[:, None]
    spectra = spectra * (scale * moment_nm / MOMENT_UNIT_NM).astype(spectra.dtype)
    return np.asarray(spectra.reshape(-1, *scale.shape).T)


def tabulate(waves: FaultWaves, fault: Fault, point: PointSource) -> FaultTable:
    known, spectra = waves.calibration, _spectra(waves, fault, point.moment_nm)
    greens = np.block([[spectra.real, -spectra.imag], [spectra.imag, spectra.real]])
    slowness = slowness_vectors_s_km(waves.phases.paths, fault.hypocentre_depth_km)[:, 0]
    speeds = waves.material(fault.hypocentre_depth_km)[waves.is_sh * 1]
    vertical = np.sqrt(np.maximum(speeds**-2 - (slowness**2).sum(axis=1), 0))
    # One deviation of the point source weighs as much as a change of misfit that the data notice.
    weights = np.sqrt(known.misfit_error * known.misfit_grades.b) / point.errors
    offsets = fault.offsets_km + [0, 0, fault.hypocentre_depth_km] - point.centroid_km
    sums = np.concatenate([np.ones_like(offsets[..., :1]), offsets], axis=-1)
    return FaultTable(
        greens,
        np.ascontiguousarray(greens.swapaxes(1, 2)),
        2 * (np.abs(spectra) ** 2).sum(axis=0).mean(axis=1) / PERIOD,
        (whitened(waves.data_m, waves.whitening) * waves.inside).T / waves.norms_m,
        waves.inside.T,
        waves.is_sh,
        timing_errors_s(waves.is_sh) / waves.step_s,
        np.column_stack([slowness, vertical]) @ fault.axes[1] / waves.step_s,
        fault.columns_km,
        fault.rows_km,
        np.array(waves.step_s),
        np.moveaxis(sums * weights, -1, 0),
        weights * [1, 0, 0, 0],
        weights * [0, *fault.axes[1, :2], 0],
        np.array(known.joint_misfit_floor),
        np.array(known.rupture_delay_cost),
        np.array(known.slip_pulse_share),
        np.array(TRIAL_STEPS),
    )
