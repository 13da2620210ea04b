"""What the joint fit asks of a data set. A new one is a subclass, and a `Kind` in `KINDS`."""

import abc
import dataclasses
import functools
from typing import Any, NamedTuple, Self

import numpy as np
from jaxtyping import Complex, Float

from jaxsrc.bodywaves import DegreesOfFreedom
from jaxsrc.calibration import Calibration
from jaxsrc.core import BaseProblem
from jaxsrc.keys import Details, Spans, Timing, UsedTrace
from jaxsrc.posterior import Answer, Errors, Evaluator, Likelihood, Terms, in_pieces
from jaxsrc.results import Result
from jaxsrc.settings import Search
from jaxsrc.source import Event, Solution

_WORST_MISFIT = 0.99


class Frame(NamedTuple):
    """What all data sets of one fit share, besides the source that is sought."""

    event: Event
    spectrum: Complex[np.ndarray, " f"]
    """The spectrum of the moment rate, at `centroid.FREQUENCY_HZ`."""
    pulses: Float[np.ndarray, "2 pulse"]
    """The same as times, and shares of the moment."""
    timing: Timing
    depths_km: Float[np.ndarray, " depth"]
    is_full: bool
    """Whether a tensor may have an isotropic part."""
    axes: tuple[Float[np.ndarray, " node"], ...] | None = None
    """North, east and delay, if any set can tell them."""


class Prediction(NamedTuple):
    """A source as one data set sees it."""

    used: list[UsedTrace]
    arrays: dict[str, np.ndarray]
    """The `trace_arrays`, and any others for the result."""
    details: Details


@dataclasses.dataclass(frozen=True, eq=False)
class DataSet(abc.ABC):
    """One method's data, with what that method made of them alone.

    Sources are rows of `COLUMNS`, or have six tensor elements in place of the angles.
    """

    result: Result
    freedom: DegreesOfFreedom
    """Its independent samples, and the unknowns that its own method fitted to them."""
    doubts: list[tuple[str, str]]
    """About the records themselves, which no other set makes up for."""
    calibration: Calibration
    frame: Frame | None = dataclasses.field(default=None, kw_only=True)

    @property
    def name(self) -> str:
        return self.result.method

    def within(self, frame: Frame) -> Self:
        """Ready to be fitted with others."""
        return dataclasses.replace(self, frame=frame)

    @property
    @abc.abstractmethod
    def likelihood(self) -> Likelihood:
        """Its arrays, for the posterior."""

    @functools.cached_property
    def _evaluator(self) -> Evaluator:
        return self.likelihood.evaluator()

    def misfit(self, sources: Float[np.ndarray, "source k"]) -> Terms:
        """At the moment that suits this set, and that moment's magnitude."""
        return in_pieces(self._evaluator, sources)

    @property
    def errors(self) -> Errors | None:
        """Those of its own method's posterior, if that has one."""
        return None

    @abc.abstractmethod
    def predict(self, source: Solution, answer: Answer, spans: Spans, seed: int) -> Prediction:
        """For the answer, given both ways. `spans` are its 68 % intervals."""

    @property
    @abc.abstractmethod
    def problem(self) -> BaseProblem:
        """Its own method's problem, with the weights that the method gave the traces."""

    @abc.abstractmethod
    def again(self, problem: Any, options: Search) -> "DataSet":
        """What its own method makes of that problem, once it has been changed."""

    @property
    @abc.abstractmethod
    def depth_range_km(self) -> tuple[float, float]:
        """In which its misfit holds."""

    @property
    def moment_rate(self) -> Float[np.ndarray, "2 time"] | None:
        """The source time function, if these data resolve one."""
        return None

    def centroid_axes(self, frame: Frame, highest_hz: float) -> tuple[np.ndarray, ...] | None:
        """North, east and delay around its own centroid, if these data can tell one."""
        return None

    @property
    def highest_hz(self) -> float:
        """The highest frequency of the waves whose phase tells the centroid."""
        return 0.0

    @property
    def residual(self) -> float:
        """The share of the recorded energy that its own best source leaves."""
        return self.result.misfit

    @property
    def unexplained(self) -> float:
        """The quality of its fit: what is left of the signal, beyond what its noise accounts for.

        Unknowns take up residual as well as signal, so it is that of the samples left to spare.
        """
        noise = np.median([max(trace["signal_to_noise"], 1.1) ** -2 for trace in self.result.used])
        spare = max(1 - self.freedom.unknowns / self.freedom.data, 1 - _WORST_MISFIT)
        beyond = max(self.residual / spare - noise, 0) / (1 - noise)
        return float(min(beyond + self.calibration.least_residual / spare, _WORST_MISFIT))

    @property
    def variance_factor(self) -> float:
        """By which its errors grow once it leaves more than it explains: the ratio of the two."""
        return max(self.unexplained / (1 - self.unexplained), 1.0)

    @property
    def own_source(self) -> Float[np.ndarray, "5"]:
        own = self.result
        return np.array([own.strike, own.dip, own.rake, own.depth_km, own.mw])
