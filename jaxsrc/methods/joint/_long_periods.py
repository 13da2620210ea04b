"""The W phase or the long-period body waves as a data set, tabulated for one moment rate."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float

from jaxsrc.bodywaves import DegreesOfFreedom
from jaxsrc.calibration import Calibration
from jaxsrc.centroid import (
    DEVIATORIC,
    FREQUENCY_HZ,
    STEP_S,
    TIMES_S,
    CentroidProblem,
    Greens,
    Outcome,
    best_size,
    depth_grid,
    deviatoric_weights,
    fitted_traces,
    independent_samples,
    paths_from,
    with_triangle,
)
from jaxsrc.core import PointSources, depth_stencil, interpolated, seismograms, split_sources
from jaxsrc.earth import MOMENT_UNIT_NM, offset_km, offset_place
from jaxsrc.foundations import InputError
from jaxsrc.keys import Spans
from jaxsrc.methods import cmt, wphase
from jaxsrc.methods.joint._data_set import DataSet, Frame, Prediction
from jaxsrc.methods.joint._findings import Findings, Kind
from jaxsrc.posterior import AFTER_DEPTH, COLUMNS, Answer, Evaluator, Terms
from jaxsrc.records import ExaminedRecords
from jaxsrc.settings import JointSettings, Search, take
from jaxsrc.solvers import AnyArray, Batched, bucket
from jaxsrc.source import Solution, moment_magnitude, moment_tensor

_PLACES, _DELAYS = np.arange(-5, 6), np.arange(-4, 5)
_STEPS_A_CYCLE = 12.5
_SLOWEST_KM_S = 6.25
"""With `_STEPS_A_CYCLE`, 25 km and 4 s at 20 mHz, which cubics follow to 0.2 %."""
_WIDEST_STEP_KM = 40.0
_UNKNOWNS = 9
"""A deviatoric tensor, and a centroid's place and time."""
_LEAST_SCALE = 1e-2
_ROW_BYTES, _BLOCK = 6_000, 2048
_einsum = functools.partial(jnp.einsum, precision="highest")


def delay_spectrum(
    spectrum: Complex[np.ndarray, " f"], delay_s: float
) -> Complex[np.ndarray, " f"]:
    return spectrum * np.exp(-2j * np.pi * FREQUENCY_HZ * delay_s)


class CentroidTable(NamedTuple):
    """The normal equations on a grid of centroids and delays."""

    normal: Float[AnyArray, "depth north east element element"]
    rhs: Float[AnyArray, "depth north east delay element"]
    """Both are for `DEVIATORIC`, and then for an explosion if the tensor may be full."""
    energy: Float[AnyArray, " delay"]
    unit_mw: Float[AnyArray, ""]
    """The magnitude of a unit tensor."""
    depth_km: Float[AnyArray, " depth"]
    north_km: Float[AnyArray, " north"]
    east_km: Float[AnyArray, " east"]
    delay_s: Float[AnyArray, " delay"]

    def terms(self, sources: Float[AnyArray, "source k"]) -> Terms:
        """By cubics in place and time, and straight lines in depth, where the Earth has steps."""
        tensor, depth = split_sources(sources[:, :-AFTER_DEPTH])
        mean = tensor[:, :3].mean(axis=1, keepdims=True)
        mix = jnp.concatenate([mean - tensor[:, 1:3], tensor[:, 3:], mean], axis=1)
        mix = mix[:, : self.rhs.shape[-1]]

        count = self.depth_km.size
        position = jnp.interp(depth, self.depth_km, jnp.arange(count, dtype=depth.dtype))
        above = jnp.minimum(position.astype(jnp.int32), count - 2)
        down = jnp.stack([above + 1 - position, position - above], axis=1)
        nodes = (self.north_km, self.east_km, self.delay_s)
        (n, north, _), (e, east, _), (t, delay, _) = map(depth_stencil, nodes, sources[:, -3:].T)
        four = jnp.arange(4)
        place = (
            above[:, None, None, None] + four[:2, None, None],
            n[:, None, None, None] + four[:, None],
            e[:, None, None, None] + four,
        )
        near = down[:, :, None, None] * north[:, None, :, None] * east[:, None, None]
        times = t[:, None] + four
        normal = _einsum("sdne,sdneij->sij", near, self.normal[place])
        rhs = self.rhs[(*(index[..., None] for index in place), times[:, None, None, None])]
        rhs = _einsum("sdnet,sdneti->si", near[..., None] * delay[:, None, None, None], rhs)

        predicted = (normal * mix[:, None] * mix[..., None]).sum(axis=(1, 2)) + 1e-12
        match, energy = (rhs * mix).sum(axis=1), (delay * self.energy[times]).sum(axis=1)
        scale = jnp.maximum(match / predicted, _LEAST_SCALE)
        misfit = 1 - scale * jnp.maximum(match, 0) / energy
        return _terms(misfit, self.unit_mw + jnp.log10(scale) / 1.5)

    def evaluator(self) -> Evaluator:
        batched = Batched(CentroidTable.terms, self, _ROW_BYTES, _BLOCK)

        def evaluate(sources: Float[np.ndarray, "source k"]) -> Terms:
            if sources.shape[1] == len(COLUMNS):
                sources = np.column_stack([moment_tensor(sources[:, :3]), sources[:, 3:]])
            return Terms(*(np.asarray(part, float) for part in batched.in_whole_blocks(sources)))

        return evaluate


def _terms(misfit: Float[Array, " source"], mw: Float[Array, " source"]) -> Terms:
    return Terms(misfit[:, None], mw[:, None], misfit[:, None])


@dataclasses.dataclass(frozen=True, eq=False)
class LongPeriods(DataSet):
    outcome: Outcome

    @classmethod
    def of(cls, outcome: Outcome, calibration: Calibration) -> "LongPeriods":
        freedom = DegreesOfFreedom(independent_samples(outcome.solved.observations), _UNKNOWNS)
        return cls(outcome.result, freedom, outcome.doubts, calibration, outcome)

    @property
    def problem(self) -> CentroidProblem:
        return self.outcome.problem

    def again(self, problem: Any, options: Search) -> "LongPeriods":
        method = cmt if isinstance(problem, cmt.Problem) else wphase
        return self.of(method.outcome(problem), self.calibration)

    def greens(self, frame: Frame, delay_s: float = 0.0) -> Greens:
        band_hz = self.outcome.solved.observations.band_hz
        return Greens(self.outcome.steps, band_hz, delay_spectrum(frame.spectrum, delay_s))

    @property
    def highest_hz(self) -> float:
        return self.outcome.solved.observations.band_hz[1]

    @property
    def depth_range_km(self) -> tuple[float, float]:
        if grid := self.outcome.solved.grid:
            return float(grid.depth_km.min()), float(grid.depth_km.max())
        held = dataclasses.replace(self.result.event, depth_km=self.result.depth_km)
        top, *_, bottom = depth_grid(held, self.result.run["settings"]["depth_range_km"])
        return top, bottom

    def centroid_axes(self, frame: Frame, highest_hz: float) -> tuple[np.ndarray, ...]:
        """The delays lie around the one that suits the frame's moment rate at its centroid."""
        solved, event, step_s = self.outcome.solved, frame.event, 1 / (_STEPS_A_CYCLE * highest_hz)
        north, east = (
            middle + _PLACES * min(step_s * _SLOWEST_KM_S, _WIDEST_STEP_KM)
            for middle in offset_km(event.latitude, event.longitude, *solved.centroid[:2])
        )
        design = self.greens(frame).design(solved.observations, *solved.centroid[:3])
        # With its tensor held, or the opposite one would fit as well half a cycle later.
        own = np.tensordot(deviatoric_weights(solved.fit.tensor_nm / MOMENT_UNIT_NM), design, 1)
        apart_s = solved.centroid.time_shift_s - frame.timing["centroid_time_s"]
        steps = np.arange(-(reach := _DELAYS[-1] + int(2 * abs(apart_s) / step_s)), reach + 1)
        trials_s, measure = apart_s + steps * step_s / 2, solved.observations.measure
        shifted = measure(np.array([with_triangle(own, delay_s, 0) for delay_s in trials_s]))
        match = np.tensordot(shifted, measure(solved.observations.data_m), 2)
        middle_s = trials_s[(match / np.linalg.norm(shifted, axis=(1, 2))).argmax()]
        return north, east, middle_s + _DELAYS * step_s

    @functools.cached_property
    def likelihood(self) -> CentroidTable:
        """For tensors in units of its own moment. The records move, in place of the source."""
        assert self.frame and self.frame.axes
        (north, east, delays_s), depths_km = self.frame.axes, self.frame.depths_km
        event, solved, middle_s = self.frame.event, self.outcome.solved, np.median(delays_s)
        grid = np.meshgrid(north, east, indexing="ij")
        places = np.column_stack(
            offset_place(event.latitude, event.longitude, *map(np.ravel, grid))
        )
        observations, times = solved.observations, (TIMES_S + delays_s[:, None] - middle_s).ravel()
        early = interpolated(observations.data_m, times[None] / STEP_S)
        data = observations.measure(early.reshape(len(early), delays_s.size, -1).swapaxes(0, 1))
        greens, paths = (
            self.greens(self.frame, middle_s),
            paths_from(observations, places, self._basis),
        )
        found = [
            greens.equations(observations, data, depth, paths)
            for depth in greens.through(depths_km, "Tabulating the joint fit")
        ]
        normal, rhs = (
            np.reshape(part, (depths_km.size, north.size, east.size, len(self._basis), -1))
            for part in zip(*found, strict=True)
        )
        unit, energy = self.result.m0_nm / MOMENT_UNIT_NM, (data**2).sum(axis=(1, 2))
        # The last depth is repeated, a little deeper, to make one of a few shapes.
        rows = np.arange(bucket(depths_km.size, (24, 12)))
        kept = np.minimum(rows, depths_km.size - 1)
        table = CentroidTable(
            normal[kept] * unit**2,
            rhs.swapaxes(3, 4)[kept] * unit,
            energy / energy[0],
            np.array(self.result.mw),
            depths_km[kept] + rows - kept,
            *self.frame.axes,
        )
        return jax.device_put(table)

    @property
    def _basis(self) -> Float[np.ndarray, "element 6"]:
        assert self.frame
        return np.vstack([DEVIATORIC, *[np.repeat([1, 0], 3)] * self.frame.is_full])

    def predict(self, source: Solution, answer: Answer, spans: Spans, seed: int) -> Prediction:
        assert self.frame
        solved, place = self.outcome.solved, (source.latitude, source.longitude, source.depth_km)
        greens = self.greens(self.frame, answer.row[COLUMNS.index("delay_s")])
        tensor = source.moment_tensor_nm[None] / MOMENT_UNIT_NM
        (predicted_m,) = greens.design(solved.observations, *place, tensors=tensor)
        return Prediction(*fitted_traces(solved, predicted_m), {})


def long_period_waves(
    problem: CentroidProblem, pulses: Float[ArrayLike, "2 pulse"], source: Float[Array, " k"]
) -> Float[Array, "trace time"]:
    """The waves of `MOMENT_UNIT_NM` with this moment rate, whatever the source's magnitude."""
    (tensor,), (depth_km,) = split_sources(source[None, :-AFTER_DEPTH])
    point = PointSources(MOMENT_UNIT_NM * tensor, depth_km, *source[-3:])._replace(pulses=pulses)
    return seismograms(problem.greens, point, problem.traces)


@jax.jit
def long_period_terms(
    problem: CentroidProblem, pulses: Float[ArrayLike, "2 pulse"], sources: Float[Array, "source k"]
) -> Terms:
    """What a `CentroidTable` holds, from the seismograms themselves and so for any problem."""
    size, misfit = jax.lax.map(
        lambda source: best_size(problem, long_period_waves(problem, pulses, source)), sources
    )
    return _terms(misfit, moment_magnitude(MOMENT_UNIT_NM) + jnp.log10(size) / 1.5)


def _values(settings: JointSettings) -> dict[str, Any]:
    """The band of the joint settings is SCARDEC's."""
    return vars(settings) | {"band_hz": None}


def _w_phase(examined: ExaminedRecords, found: Findings) -> LongPeriods:
    own = take(wphase.Settings, _values(found.settings))
    return LongPeriods.of(
        wphase.outcome(wphase.prepare_from_sensors(examined, own)), found.calibration
    )


def _cmt(examined: ExaminedRecords, found: Findings) -> LongPeriods:
    if (first := found.first_look) and first.mw >= cmt.GIANT_MW:
        raise InputError(f"At Mw {first.mw:.1f} the rupture is no point source for these waves.")
    if found.settings.subtract:
        raise InputError("An earlier earthquake is subtracted from the W phase alone.")
    own = take(cmt.Settings, _values(found.settings))
    return LongPeriods.of(cmt.outcome(cmt.prepare_from_sensors(examined, own)), found.calibration)


W_PHASE = Kind(
    "wphase",
    lambda settings, event: wphase.reach(event, take(wphase.Settings, _values(settings))),
    lambda found, settings: wphase.screen_sensors(found, take(wphase.Settings, _values(settings))),
    _w_phase,
    goes_first=True,  # It needs to know least about the source.
)
CMT = Kind(
    "cmt",
    lambda _, event: cmt.reach(event),
    lambda found, settings: cmt.screen_sensors(found, take(cmt.Settings, _values(settings))),
    _cmt,
)
