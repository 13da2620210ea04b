"""The chosen P and SH waves as arrays: what the problems of the body-wave methods are made of."""

import dataclasses
from typing import Any, NamedTuple, cast

import jax
import numpy as np
from jaxtyping import Float

from jaxsrc.bodywaves._cutting import WAVES, ray_depth_km
from jaxsrc.bodywaves._duration import Picks
from jaxsrc.bodywaves._plan import Plan
from jaxsrc.bodywaves._select import SelectedTraces
from jaxsrc.bodywaves._windows import LENGTHS, Windows, WindowSampling, cut_windows, sampling_of
from jaxsrc.calibration import Calibration
from jaxsrc.core import (
    LEAST_SIGMA_IN_STEPS,
    NO_FILTER,
    Band,
    BaseProblem,
    Traces,
    notes_beside,
    recorded_traces,
)
from jaxsrc.earth import azimuth_weights
from jaxsrc.greens import (
    Needs,
    Phases,
    RayPhases,
    Structure,
    body_wave_greens,
    local_paths,
    phases_of,
)
from jaxsrc.keys import UsedTrace
from jaxsrc.records import FLAT_TO, Ledger
from jaxsrc.settings import BodyWaveSettings
from jaxsrc.solvers import AnyArray, as_arrays, bucket
from jaxsrc.source import Event

DATA_STEP_S = 0.5
"""It holds the widest band that is fitted, up to 0.5 Hz. The others are smoothed from it."""

_MARGIN_SIGMAS = 4


@dataclasses.dataclass(frozen=True, eq=False)
class BodyWaveNotes:
    """What a result says about a problem's origin, and the calibration that it was made with."""

    event: Event
    settings: BodyWaveSettings
    plan: Plan
    traces: list[UsedTrace]
    ledger: Ledger
    picks: Picks | None
    highest_hz: Float[np.ndarray, " trace"]
    """The corner of a Gaussian that each record's sampling allows."""
    doubts: list[str] = dataclasses.field(default_factory=list)
    """Why the plan may not suit the earthquake."""
    start: Float[np.ndarray, "3"] | None = None
    """The mechanism that the user gave."""

    @property
    def calibration(self) -> Calibration:
        return self.plan.calibration


class SearchSpace(NamedTuple):
    sampling: WindowSampling
    depth_range_km: Float[AnyArray, "2"]
    penalty: Float[AnyArray, "2"]
    """The roughness and the damping of a `Penalty`."""


class BodyWaveProblem(BaseProblem):
    """P traces come first. `data_m` holds up to 0.5 Hz, and the search sees it smoothed."""

    _space: SearchSpace

    @property
    def structure(self) -> Structure:
        """The crusts and t*. It is `greens.structure`."""
        return cast(Structure, self.greens.structure)


def space_of(problem: BodyWaveProblem) -> SearchSpace:
    return problem._space


def notes_of(problem: BodyWaveProblem) -> BodyWaveNotes:
    return cast(BodyWaveNotes, notes_beside(problem))


def search_windows(problem: BodyWaveProblem) -> Windows:
    return cut_windows(problem.data_m, problem.traces, problem._space.sampling)


def wave_weights(azimuths: np.ndarray, is_sh: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Equation 9 of Vallée et al. (2011), for the uneven spread of P and of SH stations."""
    weights = np.zeros(len(azimuths))
    for group in (used & is_sh, used & ~is_sh):
        if group.any():
            weights[group] = azimuth_weights(azimuths[group])
    return weights


def _greens(
    traces: Traces, plan: Plan, event: Event, settings: BodyWaveSettings, structure: Structure
) -> Phases:
    _, traces = as_arrays(traces)
    place = (traces.distance_deg, traces.azimuth_deg)
    source = (event.latitude, event.longitude, ray_depth_km(event, plan))
    paths = local_paths(traces.waves, *place, source, settings, structure, plan.calibration)
    needs = Needs(
        place[0], plan.depth_range_km, plan.reach_hz, plan.lowpass_hz, settings.earth_model
    )
    return phases_of(body_wave_greens(settings), RayPhases.of(paths, structure, source[2]), needs)


def problem_fields(
    chosen: SelectedTraces, event: Event, settings: BodyWaveSettings, structure: Structure
) -> dict[str, Any]:
    """Those of a `BodyWaveProblem`, with the weights of `--traces` alone."""
    cuts, plan, picks, ledger = chosen
    assert plan is not None
    waves, sigma_s = [WAVES[one.component] for one in cuts], LEAST_SIGMA_IN_STEPS * DATA_STEP_S
    used = [
        one.describe(wave, one.start_s - plan.start_s(wave))
        for one, wave in zip(cuts, waves, strict=True)
    ]
    first_s = np.array([one.start_s - _MARGIN_SIGMAS * plan.sigma_s for one in cuts])
    smooth = [dataclasses.replace(one, series=one.series.smoothed(sigma_s)) for one in cuts]
    length = max(one.series.end_s - first for one, first in zip(cuts, first_s, strict=True))
    band = Band(plan.highpass_hz, sigma_s, prefilter=plan.passband.prefilter or NO_FILTER)
    count = bucket(int(length / DATA_STEP_S) + 2, (64,))
    traces, data_m = recorded_traces(smooth, used, event, band, first_s, DATA_STEP_S, count)
    sampling = sampling_of(traces, plan, plan.sigma_s, plan.step_s, plan.unknowns, LENGTHS)
    penalty = (plan.calibration.roughness, plan.calibration.damping)
    arrays = {
        "data_m": data_m,
        "weights": np.array([one.edit.weight for one in cuts]),
        "traces": traces,
        "greens": _greens(traces, plan, event, settings, structure),
        "_space": SearchSpace(sampling, np.array(plan.depth_range_km, float), np.array(penalty)),
    }
    highest_hz = np.array([FLAT_TO / 3 / one.sensor.channels[0].raw.step_s for one in cuts])
    notes = BodyWaveNotes(event, settings, plan, used, ledger, picks, highest_hz)
    return {**jax.device_put(jax.tree.map(np.asarray, arrays)), "_notes": notes}


def fields_of_problem(problem: BodyWaveProblem) -> dict[str, Any]:
    """From which another method's problem of the same traces is made."""
    return {one.name: getattr(problem, one.name) for one in dataclasses.fields(BodyWaveProblem)}
