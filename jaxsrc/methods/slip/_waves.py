"""SCARDEC's traces as slip is fitted to them, and their table for a fault."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import ArrayLike, Bool, Complex, Float
from scipy import fft, signal

from jaxsrc.bodywaves import Plan, WindowSampling, cut_windows, notes_of, timing_errors_s
from jaxsrc.calibration import Calibration
from jaxsrc.core import (
    LEAD_SAMPLES,
    Traces,
    family_traces,
    fourier_module,
    sampled_as,
    take_traces,
    turns,
    weighted_traces,
)
from jaxsrc.earth import MOMENT_UNIT_NM, material_at, slowness_vectors_s_km
from jaxsrc.greens import Phases, radiation_weights
from jaxsrc.keys import UsedTrace
from jaxsrc.methods import scardec
from jaxsrc.methods.slip._fault import COLUMNS, RAKES_DEG, ROWS, Fault, neighbour_matrix, tensors_of
from jaxsrc.methods.slip._objective import ANGLES, PERIOD, SAMPLES, TIMES, TRIAL_STEPS, FaultTable
from jaxsrc.methods.slip._point import PointSource
from jaxsrc.methods.slip._statics import (
    StaticSet,
    block_numbers,
    static_kernels,
    viewpoints,
    whiten,
)
from jaxsrc.rupture import rupture_sampling
from jaxsrc.signals import ramp
from jaxsrc.solvers import AnyArray, array_module, bucket
from jaxsrc.source import Subfaults, centres_km, sizes_km

_TRACES = (32, 48, 80)
"""The few sizes that the code is compiled for."""
_EARLY, _FADE = 26, 8
"""Samples of a kernel before its window, as waves from a near end and from below come sooner, and
of its fading end.
"""
_NODES = 37
"""The depths between which a curved fault's waves are interpolated."""
_ORDER = 3
"""The autoregression that whitens the traces has this order, which is enough for a band's two
slopes.
"""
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
    statics: Sequence[StaticSet] = ()
    static_weights: Float[np.ndarray, " set"] = dataclasses.field(
        default_factory=lambda: np.ones(0)
    )
    """Around which the trials spread."""
    fronts: Float[np.ndarray, "trial 3"] | None = None
    """Each trial's speed, rise time and head start, if those have already been chosen."""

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

    def materials(self, depths_km: Float[ArrayLike, "*depth"]) -> Float[np.ndarray, "*depth 3"]:
        distinct, rows = np.unique(depths_km, return_inverse=True)
        return np.array([self.material(one) for one in distinct])[rows.reshape(np.shape(depths_km))]

    def rigidities_pa(self, depths_km: Float[ArrayLike, "*depth"]) -> Float[np.ndarray, "*depth"]:
        material = self.materials(depths_km)
        return np.asarray(material[..., 2] * material[..., 1] ** 2 * 1e9)

    @property
    def shaping(self) -> Complex[np.ndarray, "trace f"]:
        """From metres to traces as a table holds them."""
        return np.asarray(
            fft.rfft(self.whitening, PERIOD)[:, : ANGLES.size] / self.norms_m[:, None]
        )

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


class DepthSpectra(NamedTuple):
    """At `ANGLES`, for `MOMENT_UNIT_NM` in each element of each family of rays, under the start."""

    nodes_km: Float[AnyArray, " node"]
    spectra: Complex[AnyArray, "node 3 family trace f"]
    azimuth_deg: Float[AnyArray, " trace"]
    is_sh: Bool[AnyArray, " trace"]
    leads: Float[AnyArray, "family trace 2"]
    """In samples, for a source 1 km to the north and to the east."""

    def of(
        self, subfaults: Subfaults, rakes: Float[AnyArray, "row column"], start_km: AnyArray
    ) -> Complex[AnyArray, "2 row column trace f"]:
        """The spectra of two components that each have that moment along each subfault's rake."""
        xp, nodes_km = array_module(self.spectra, *subfaults), self.nodes_km
        kind, depth_km = self.spectra.real.dtype, xp.asarray(subfaults.depth_km)[..., None]
        passed = xp.clip((depth_km - nodes_km[:-1]) / xp.diff(nodes_km), 0, 1)
        ends = [xp.ones_like(depth_km), passed, xp.zeros_like(depth_km)]
        hats = -xp.diff(xp.concatenate(ends, axis=-1)).astype(kind)
        exactly = {} if xp is np else {"precision": "highest"}
        each = xp.tensordot(hats, self.spectra, 1, **exactly)
        north_km, east_km = ((subfaults[n] - start_km[n])[..., None, None] for n in (0, 1))
        early = (north_km * self.leads[..., 0] + east_km * self.leads[..., 1]).astype(kind)
        each = (each * turns(-ANGLES.astype(kind) * early[..., None])[:, :, None]).sum(axis=3)
        tensors = tensors_of(subfaults, xp.asarray(rakes) + np.reshape(RAKES_DEG, (2, 1, 1)))
        tensors = tensors[..., None, :] / np.cos(np.radians(RAKES_DEG[1]))
        weights = radiation_weights(tensors, self.azimuth_deg, self.is_sh)
        return sum(each[:, :, k] * weights[k][..., None].astype(kind) for k in range(3))


def depth_spectra(
    greens: Phases,
    traces: Traces,
    step_s: Float[ArrayLike, ""],
    nodes_km: Float[AnyArray, " node"],
    start_depth_km: Float[ArrayLike, ""],
) -> DepthSpectra:
    first_s, sigma_s = -(LEAD_SAMPLES + _EARLY) * step_s, np.hypot(1, PULSE) * step_s
    onto = sampled_as(traces, first_s, step_s, PERIOD, sigma_s, windows=2)
    kernels = family_traces(greens.from_depth(start_depth_km), onto, nodes_km)
    kernels *= ramp(np.arange(PERIOD)[::-1], 0, _FADE).astype(kernels.dtype)
    spectra = fourier_module(kernels).rfft(kernels)[..., : ANGLES.size]
    spectra *= turns(-_EARLY * ANGLES).astype(spectra.dtype)
    leads = slowness_vectors_s_km(greens.paths, start_depth_km).swapaxes(0, 1) / step_s
    return DepthSpectra(nodes_km, spectra, greens.paths.azimuth_deg, greens.paths.is_sh, leads)


def even_nodes(waves: FaultWaves, top_km: float, bottom_km: float) -> Float[np.ndarray, " node"]:
    """None lies in the sea."""
    top_km = max(top_km, float(np.asarray(waves.phases.structure.source_crust.water)[0]))
    return np.linspace(top_km, max(bottom_km, top_km + 1), _NODES)


def nodes_of(waves: FaultWaves, fault: Fault) -> Float[np.ndarray, " node"]:
    """The depths of the rows, if those are level."""
    depths_km = np.asarray(fault.subfaults.depth_km)
    nodes_km = even_nodes(waves, depths_km.min(), depths_km.max())
    is_level = np.ptp(depths_km, axis=1).max() < 1e-6 and depths_km.min() >= nodes_km[0]
    return depths_km[:, 0] if is_level and len(depths_km) > 1 else nodes_km


def _spectra(waves: FaultWaves, fault: Fault, moment_nm: float) -> np.ndarray:
    """Whitened and scaled as the data: by frequency, trace, and then component, row and column."""
    given = waves.step_s, nodes_of(waves, fault), fault.hypocentre_depth_km
    depths = depth_spectra(waves.phases, waves.traces, *given)
    spectra = depths.of(fault.subfaults, fault.rakes, fault.start_km)
    spectra = spectra * (waves.shaping * moment_nm / MOMENT_UNIT_NM).astype(spectra.dtype)
    return np.asarray(spectra.reshape(-1, *spectra.shape[-2:]).T)


def _offsets(waves: FaultWaves, fault: Fault, moment_nm: float) -> tuple[np.ndarray, ...]:
    """The last three fields of a table."""
    slip_m = moment_nm / waves.rigidities_pa(fault.subfaults.depth_km) / (1e6 * fault.areas_km2)
    given = fault.subfaults, fault.rakes, slip_m
    kernels = [
        whiten(one.whitening, np.asarray(static_kernels(viewpoints(one), *given)))
        for one in waves.statics
    ]
    return (
        np.vstack([np.zeros((0, 2 * slip_m.size)), *kernels]),
        np.concatenate([[], *(one.data for one in waves.statics)]),
        block_numbers(waves.statics)[0],
    )


def tabulate(waves: FaultWaves, fault: Fault, point: PointSource) -> FaultTable:
    known, spectra = waves.calibration, _spectra(waves, fault, point.moment_nm)
    greens = np.block([[spectra.real, -spectra.imag], [spectra.imag, spectra.real]])
    slowness = slowness_vectors_s_km(waves.phases.paths, fault.hypocentre_depth_km)[:, 0]
    speeds = waves.material(fault.hypocentre_depth_km)[waves.is_sh * 1]
    vertical = np.sqrt(np.maximum(speeds**-2 - (slowness**2).sum(axis=1), 0))
    # One deviation of the point source weighs as much as a change of misfit that the data notice.
    weights = np.sqrt(known.misfit_error * known.misfit_grades.b) / point.errors
    offsets = centres_km(fault.subfaults) - point.centroid_km
    sums = np.concatenate([np.ones_like(offsets[..., :1]), offsets], axis=-1)
    spans_km = [np.matvec(fault.frames, x) for x in (fault.offsets_km, fault.axes[1])]
    halves_km = np.pad(sizes_km(fault.subfaults) / 2, ((0, 0), (0, 0), (0, 1)))
    # Differences are of slip, or soft rock near the surface would slip most. They count the same
    # however fine the cut.
    stiffness = waves.rigidities_pa(fault.subfaults.depth_km) * fault.areas_km2
    scales, fineness = stiffness.mean() / stiffness, fault.rakes.size / (ROWS * COLUMNS)
    return FaultTable(
        greens,
        np.ascontiguousarray(greens.swapaxes(1, 2)),
        2 * (np.abs(spectra) ** 2).sum(axis=0).mean(axis=1) / PERIOD,
        (whitened(waves.data_m, waves.whitening) * waves.inside).T / waves.norms_m,
        waves.inside.T,
        waves.is_sh,
        timing_errors_s(waves.is_sh) / waves.step_s,
        np.column_stack([slowness, vertical]) @ fault.axes[1] / waves.step_s,
        fault.offsets_km.mean(axis=0).T[:2],
        np.moveaxis(np.array(spans_km), -1, 1),
        np.moveaxis(halves_km, -1, 0),
        np.broadcast_to(np.arange(fault.shape[1]) == fault.first[1], fault.shape),
        neighbour_matrix(fault) * np.outer(scales, scales) * fineness**2,
        scales**2 * fineness,
        np.array(waves.step_s),
        np.moveaxis(sums * weights, -1, 0),
        weights * [1, 0, 0, 0],
        weights * [0, *fault.axes[1, :2], 0] * (not fault.is_placed),
        np.array(known.joint_misfit_floor),
        np.array(known.rupture_delay_cost),
        np.array(known.slip_pulse_share),
        np.array(TRIAL_STEPS),
        *_offsets(waves, fault, point.moment_nm),
    )
