"""The problem of a long-period method: whole seismograms in one band, and any centroid's misfit."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsrc.calibration import Calibration
from jaxsrc.centroid._fitting import STEP_S, TIMES_S, Observations
from jaxsrc.centroid._greens import Steps
from jaxsrc.centroid._search import FARTHEST_KM, depth_grid
from jaxsrc.core import (
    BaseProblem,
    PointSources,
    band_of,
    interpolated,
    long_period_band,
    notes_beside,
    product,
    recorded_traces,
    require_finite,
    seismograms,
    split_sources,
    take_traces,
    unexplained,
    weighted_traces,
    with_angles,
)
from jaxsrc.earth import MOMENT_UNIT_NM, arrival_s, azimuth_weights, great_circle, travel
from jaxsrc.foundations import InputError
from jaxsrc.greens import GreensFunctions
from jaxsrc.keys import UsedTrace
from jaxsrc.records import ExaminedRecords, Ledger, Trace
from jaxsrc.settings import CentroidSettings
from jaxsrc.signals import Prefilter
from jaxsrc.solvers import AnyArray, array_module
from jaxsrc.source import Event, moment_magnitude

P = TypeVar("P", bound="CentroidProblem")

_FREQUENCY_STEP_HZ = 1 / (STEP_S * TIMES_S.size)
_MOST_FREQUENCIES = 52
"""In the widest band that the modes allow."""


@dataclasses.dataclass(frozen=True, eq=False)
class CentroidNotes:
    """What a result says about a problem's origin."""

    event: Event
    settings: CentroidSettings
    calibration: Calibration
    traces: list[UsedTrace]
    ledger: Ledger
    band_hz: tuple[float, float]
    findings: list[tuple[str, str]]
    """The grade and the reason of each doubt that came of choosing the band and the traces."""
    is_long: bool
    """Whether the rupture is long for a point source in this band."""
    magnitude: float
    """For which the band, the duration and the time shifts were chosen."""


class CentroidSpace(NamedTuple):
    bounds: Float[AnyArray, "5 2"]
    """The bounds of the columns that follow the angles."""
    time_shift_s: Float[AnyArray, ""]
    """That of a source which gives none."""
    half_duration: Float[AnyArray, "2"]
    """In seconds, and more in proportion to the time shift."""


class CentroidProblem(BaseProblem):
    """The problems of the W phase and of the CMT say what a source is."""

    _is_spectral: ClassVar[bool] = False
    """Whether the traces' spectra within the band are fitted, and not their samples."""
    _space: CentroidSpace

    @property
    def bounds(self) -> Float[np.ndarray, "8 2"]:
        """The box that `invert` searches."""
        return with_angles(self._space.bounds)

    def _require_columns(self, count: int) -> None:
        if count not in (4, 7, 8, 11):
            raise InputError(
                f"The sources have {count} columns. Give 8 (strike, dip, rake, depth, Mw, north, "
                "east, time shift) or the first 4. Six tensor elements may stand for the angles."
            )

    def _predict(self, ready: Any, source: Float[Array, " k"]) -> Float[Array, "trace time"]:
        is_whole, (constant_s, share) = source.size >= 8, jnp.asarray(self._space.half_duration)
        (tensor,), (depth_km,) = split_sources((source[:-4] if is_whole else source)[None])
        mw, north_km, east_km, time_s = (
            source[-4:] if is_whole else (0, 0, 0, self._space.time_shift_s)
        )
        timing = time_s, constant_s + share * time_s
        point = PointSources(MOMENT_UNIT_NM * tensor, depth_km, north_km, east_km, *timing)
        waves = seismograms(self.greens, point, self.traces)
        if is_whole:
            return waves * 10 ** (1.5 * (mw - moment_magnitude(MOMENT_UNIT_NM)))
        return waves * best_size(self, waves)[0]

    def _misfit(self, ready: Any, source: Float[Array, " k"]) -> Float[Array, ""]:
        pair = self.data_m * self.traces.window, self._predict(ready, source)
        return unexplained(*(_measured(self, series) for series in pair), self.weights)  # type: ignore[call-arg]


def _fourier(frequency_hz: Float[AnyArray, " f"]) -> Float[AnyArray, "time 2*f"]:
    xp = array_module(frequency_hz)
    phase = 2 * np.pi * TIMES_S[:, None] * frequency_hz
    return xp.hstack([xp.cos(phase), -xp.sin(phase)]) / np.sqrt(TIMES_S.size)


def frequencies_in(band_hz: tuple[float, float]) -> Float[np.ndarray, " f"]:
    return np.arange(*band_hz, _FREQUENCY_STEP_HZ)


def _measured(problem: CentroidProblem, series: Float[Array, "trace time"]) -> Array:
    """The numbers that are fitted, of windowed traces."""
    if not problem._is_spectral:
        return series
    low_hz, shortest_s, *_ = band_of(problem.traces).bandpass
    frequency_hz = low_hz + _FREQUENCY_STEP_HZ * jnp.arange(_MOST_FREQUENCIES)
    return product(series, _fourier(frequency_hz)) * jnp.tile(frequency_hz * shortest_s < 1, 2)


def best_size(problem: CentroidProblem, waves: Float[Array, "trace time"]) -> tuple[Array, Array]:
    """The positive factor with which these waves fit best, and their misfit with it."""
    data, own = (
        _measured(problem, 1e6 * x) for x in (problem.data_m * problem.traces.window, waves)
    )
    match, energy, whole = (
        ((x * y).sum(axis=1) * problem.weights).sum()
        for x, y in ((own, data), (own, own), (data, data))
    )
    size = jnp.maximum(match / energy, 1e-2 * jnp.sqrt(whole / energy))
    return size, 1 - size * jnp.maximum(match, 0) / whole


def long_period_arrays(
    cuts: Sequence[Trace],
    examined: ExaminedRecords,
    band_hz: tuple[float, float],
    by_azimuth: bool,
    fade_s: float = 0.0,
) -> tuple[list[UsedTrace], dict[str, Any]]:
    """The entries of screened traces, and a problem's `data_m`, `weights` and `traces`."""
    event = examined.event
    used = [
        one.describe(one.component, arrival_s("prem", "P", one.sensor.distance_deg, event.depth_km))
        for one in cuts
    ]
    band, first_s = long_period_band(band_hz, examined.passband.prefilter), np.zeros(len(cuts))
    traces, data_m = recorded_traces(cuts, used, event, band, first_s, STEP_S, TIMES_S.size, fade_s)
    weights = np.array([one.edit.weight for one in cuts])
    weights *= azimuth_weights(traces.azimuth_deg) if by_azimuth else 1
    return used, {"data_m": data_m, "weights": weights, "traces": traces}


def observe(
    arrays: Mapping[str, Any], event: Event, band_hz: tuple[float, float], is_spectral: bool = False
) -> Observations:
    """The traces that have a weight as the fast path takes them: moved earlier by their delays."""
    rows = np.flatnonzero(arrays["weights"])
    data_m, weights = (np.asarray(arrays[key], float)[rows] for key in ("data_m", "weights"))
    traces = jax.tree.map(lambda x: x.astype(float), take_traces(arrays["traces"], rows))
    late = (traces.delays_s - traces.first_s)[:, None] / STEP_S
    data_m = interpolated(data_m, late + np.arange(TIMES_S.size)) if late.any() else data_m
    window = dataclasses.replace(traces, first_s=traces.delays_s).window * np.sqrt(weights)[:, None]
    places = travel(event.latitude, event.longitude, traces.distance_deg, traces.azimuth_deg)
    away = np.radians(great_circle(event.latitude, event.longitude, *places)[2] + 180)
    up, along, across = traces.direction.T
    level = (along + 1j * across) * np.exp(1j * away)
    axes = np.column_stack([level.real, level.imag, up])
    transform = _fourier(frequencies_in(band_hz)) if is_spectral else None
    geometry = np.column_stack(places), traces.distance_deg, axes
    return Observations(*geometry, data_m, window, band_hz, transform)


def centroid_problem(
    kind: type[P],
    arrays: Mapping[str, Any],
    greens: GreensFunctions,
    notes: CentroidNotes,
    shifts_s: tuple[float, float, float],
    half_duration: tuple[float, float],
) -> P:
    """`shifts_s` are the earliest, the best and the latest time shift."""
    depths_km = depth_grid(notes.event, notes.settings.depth_range_km)[[0, -1]]
    around = np.array([-1, 1])
    bounds = np.array(
        [depths_km, notes.magnitude + around, *[FARTHEST_KM * around] * 2, shifts_s[::2]]
    )
    space = CentroidSpace(bounds, np.array(shifts_s[1]), np.array(half_duration))
    return kind(**jax.device_put({**arrays, "_space": space}), greens=greens, _notes=notes)


class Fitted(NamedTuple):
    """What a search begins with."""

    notes: CentroidNotes
    used: list[UsedTrace]
    ledger: Ledger
    observations: Observations
    steps: Steps
    depths_km: Float[np.ndarray, " depth"]
    space: CentroidSpace

    def half_duration_s(self, time_shift_s: float) -> float:
        return float(np.dot(self.space.half_duration, [1, time_shift_s]))

    @property
    def hypocentre(self) -> tuple[float, float, float]:
        return hypocentre_within(self.notes.event, self.depths_km)


def hypocentre_within(event: Event, depths_km: np.ndarray) -> tuple[float, float, float]:
    return event.latitude, event.longitude, float(np.clip(event.depth_km, *depths_km[[0, -1]]))


def to_fit(problem: CentroidProblem) -> Fitted:
    notes: CentroidNotes = notes_beside(problem)
    require_finite(problem)
    arrays = {key: getattr(problem, key) for key in ("data_m", "weights", "traces")}
    prefilter = Prefilter(*(x.item() for x in jax.device_get(band_of(problem.traces).prefilter)))
    return Fitted(
        notes,
        *weighted_traces(problem, problem.weights, {}),
        observe(arrays, notes.event, notes.band_hz, problem._is_spectral),
        Steps(problem.greens, prefilter),
        depth_grid(notes.event, notes.settings.depth_range_km),
        jax.tree.map(lambda x: np.asarray(x, float), problem._space),
    )
