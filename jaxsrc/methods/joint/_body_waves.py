"""SCARDEC's P and SH waves as a data set."""

import dataclasses
import functools

import numpy as np
from jaxtyping import Float

from jaxsrc.bodywaves import LONGEST_S, reach, survey_of
from jaxsrc.calibration import Calibration
from jaxsrc.foundations import InputError
from jaxsrc.keys import Spans
from jaxsrc.methods import scardec
from jaxsrc.methods.joint._data_set import DataSet, Prediction
from jaxsrc.methods.joint._findings import Findings, Kind
from jaxsrc.methods.scardec import describe_source, fit_common_function, fit_of
from jaxsrc.posterior import Answer, Errors
from jaxsrc.records import ExaminedRecords
from jaxsrc.settings import JointSettings, Search, take
from jaxsrc.source import Solution


@dataclasses.dataclass(frozen=True, eq=False)
class BodyWaves(DataSet):
    outcome: scardec.Outcome

    @classmethod
    def of(cls, outcome: scardec.Outcome, calibration: Calibration) -> "BodyWaves":
        return cls(outcome.result, outcome.density.freedom, outcome.doubts, calibration, outcome)

    @functools.cached_property
    def problem(self) -> scardec.Problem:
        return self.outcome.searched.weighted(self.outcome.problem)

    def again(self, problem: scardec.Problem, options: Search) -> "BodyWaves":
        return self.of(scardec.outcome(problem, options), self.calibration)

    @property
    def likelihood(self) -> scardec.BodyWaveLikelihood:
        return self.outcome.density.likelihood

    @property
    def errors(self) -> Errors:
        return self.outcome.density.errors

    def predict(self, source: Solution, answer: Answer, spans: Spans, seed: int) -> Prediction:
        problem, searched, best = self.outcome.problem, self.outcome.searched, answer.source
        common = fit_common_function(problem, searched.table, best).with_moment(source.m0_nm)
        found = describe_source(
            problem, searched, answer, fit_of(searched.evaluate, best), common, spans, seed
        )
        return Prediction(found.used, found.arrays, self.result.details | found.details)

    @property
    def depth_range_km(self) -> tuple[float, float]:
        top, bottom = self.result.details["plan"]["depth_range_km"]
        return top, bottom

    @property
    def moment_rate(self) -> Float[np.ndarray, "2 time"]:
        return self.result.arrays["common_moment_rate"]

    @property
    def residual(self) -> float:
        """Without the misfit's term for how much the functions differ."""
        residuals, weights = np.transpose([(t["residual"], t["weight"]) for t in self.result.used])
        return float(np.average(residuals, weights=weights))


def _scardec_settings(settings: JointSettings) -> scardec.Settings:
    return take(scardec.Settings, vars(settings))


def _invert_body_waves(examined: ExaminedRecords, found: Findings) -> BodyWaves:
    first = found.first_look
    lasts_s = 2 * first.time_shift_s if first else 0.0
    if lasts_s > LONGEST_S and not found.settings.duration_s:
        raise InputError(
            f"The W phase puts the source's duration near {lasts_s:.0f} s, and SCARDEC holds "
            f"up to {LONGEST_S:.0f} s."
        )
    survey = survey_of(
        examined,
        _scardec_settings(found.settings),
        round(first.mw, 1) if first else None,
    )
    return BodyWaves.of(
        scardec.outcome(scardec.problem_for_duration(survey, lasts_s), found.options),
        found.calibration,
    )


SCARDEC = Kind(
    "scardec",
    lambda settings, event: reach(event, _scardec_settings(settings)),
    lambda examined, settings: scardec.screen_sensors(examined, _scardec_settings(settings)),
    _invert_body_waves,
)
