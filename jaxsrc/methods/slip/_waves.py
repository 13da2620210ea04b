"""SCARDEC's traces as slip is fitted to them, and their table for a fault."""

import dataclasses

import jax
import numpy as np
from jaxtyping import Bool, Float
from scipy import fft, signal

from jaxsrc.bodywaves import Plan, timing_errors_s
from jaxsrc.calibration import Calibration
from jaxsrc.earth import MOMENT_UNIT_NM, material_at, slowness_vectors_s_km
from jaxsrc.greens import LEAD_SAMPLES, Phases, Structure, radiation_weights, timed_traces
from jaxsrc.keys import UsedTrace
from jaxsrc.methods import scardec
from jaxsrc.methods.slip._fault import RAKES_DEG, Fault
from jaxsrc.methods.slip._objective import ANGLES, PERIOD, SAMPLES, TIMES, TRIAL_STEPS, FaultTable
from jaxsrc.methods.slip._point import PointSource
from jaxsrc.signals import Series, ramp
from jaxsrc.solvers import bucket
from jaxsrc.source import moment_tensor

_TRACES = (32, 48, 80)
"""The few sizes that the code is compiled for."""
_EARLY = 6
"""Samples of a kernel before its window: waves from below the hypocentre come sooner."""
_KERNEL, _FADE = SAMPLES + 2 * _EARLY + 4, 8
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
    phases: Phases
    structure: Structure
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
        return np.asarray(np.linalg.norm(self.whitened(self.data_m) * self.inside, axis=1))

    def material(self, depth_km: float) -> Float[np.ndarray, "3"]:
        """vp and vs in km/s, and the density in g/cm³."""
        return material_at(self.phases.paths, self.structure.source_crust, depth_km)

    def whitened(self, series: Float[np.ndarray, "trace *more time"]) -> np.ndarray:
        pairs = zip(self.whitening, series, strict=True)
        return np.array([signal.lfilter(taps, 1, one) for taps, one in pairs])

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


def waves_of(problem: scardec.Problem, duration_s: float) -> FaultWaves:
    """The traces that SCARDEC's search kept, sampled so that `TIMES` span the source."""
    geometry, notes = jax.device_get(scardec.geometry_of(problem)), scardec.notes_of(problem)
    windows, given = geometry.rupture_band, np.asarray(problem.weights, float)
    kept = np.flatnonzero(given)
    rows = np.pad(kept, (0, bucket(kept.size, _TRACES) - kept.size), "edge")
    own_step_s, own_sigma_s = float(windows.band.step_s), float(windows.band.sigma_s)
    step_s = max(duration_s / (TIMES - 1), own_sigma_s)
    phases, times = geometry.phases.take(rows), step_s * (np.arange(SAMPLES) - LEAD_SAMPLES)
    starts_s = -timing_errors_s(phases.paths.is_sh) - LEAD_SAMPLES * own_step_s
    series = [
        Series(start_s, own_step_s, np.asarray(windows.data_m[row, : windows.samples[row]], float))
        for start_s, row in zip(starts_s, rows, strict=True)
    ]
    more_s = np.sqrt(step_s**2 - own_sigma_s**2) + 1e-3
    return FaultWaves(
        [notes.traces[row] for row in kept],
        np.array([one.smoothed(more_s).at(times) for one in series]),
        np.array([times <= one.end_s - more_s for one in series]),
        given[rows] * (np.arange(rows.size) < kept.size),
        [problem.ids[row].rsplit(".", 2)[0] for row in rows],
        step_s,
        phases,
        jax.device_get(problem.structure),
        notes.plan,
        np.tile(np.eye(_ORDER + 1)[0], (rows.size, 1)),
    )


def _spectra(waves: FaultWaves, fault: Fault, moment_nm: float) -> np.ndarray:
    """Complex, by frequency, trace, and then component, row and column."""
    paths, depth_km = waves.phases.paths, fault.hypocentre_depth_km
    band = waves.plan.band(np.hypot(1, PULSE) * waves.step_s, waves.step_s)
    onsets_s = np.full(waves.is_sh.size, _EARLY * waves.step_s)
    depths_km = np.append(depth_km, fault.depths_km)
    three = timed_traces(waves.phases, waves.structure, depths_km, band, _KERNEL, onsets_s)
    # Each component has a unit of moment along the mechanism's rake.
    tensors = moment_tensor([fault.plane + [0, 0, turn] for turn in RAKES_DEG])
    tensors *= moment_nm / MOMENT_UNIT_NM / np.cos(np.radians(RAKES_DEG[1]))
    radiation = radiation_weights(tensors[:, None], paths.azimuth_deg, paths.is_sh)
    kernels = np.einsum("rfzet,ecr->rfczt", np.asarray(three)[:, :, 1:], np.asarray(radiation))
    kernels = waves.whitened(kernels) * ramp(np.arange(_KERNEL)[::-1], 0, _FADE)
    spectra = fft.rfft(kernels, PERIOD)[..., : ANGLES.size] / waves.norms_m.reshape(-1, 1, 1, 1, 1)
    slowness = slowness_vectors_s_km(paths, depth_km) / waves.step_s
    sooner = _EARLY + np.einsum("rfk,zxk->rfzx", slowness, fault.offsets_km[..., :2])
    turns = np.exp(1j * (sooner[..., None] * ANGLES).astype("f4"))
    summed = (spectra.astype("c8")[:, :, :, :, None] * turns[:, :, None]).sum(axis=1)
    return np.moveaxis(summed, -1, 0).reshape(ANGLES.size, len(summed), -1)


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
        (waves.whitened(waves.data_m) * waves.inside).T / waves.norms_m,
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
