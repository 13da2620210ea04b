"""The kinds of value that hold several numbers."""

from typing import Any, NamedTuple

import numpy as np


class ModelError(NamedTuple):
    """What every station gets wrong alike, which no resampling can show: standard deviations."""

    rotation_deg: float
    """About each axis."""
    depth_km: float
    mw: float

    def plus(self, other: "ModelError", share: float) -> "ModelError":
        """With a share of the variance of an independent error."""
        return ModelError(*np.sqrt(np.square(self) + share * np.square(other)).tolist())


NO_ERROR = ModelError(0.0, 0.0, 0.0)


class RuptureError(NamedTuple):
    """Standard deviations of the azimuth, and of the logarithms of speed and length."""

    azimuth_deg: float
    log_speed: float
    log_length: float


class Grades(NamedTuple):
    """The limits past which a grade falls to B, C and D."""

    b: float
    c: float
    d: float


class BySize(NamedTuple):
    """For Mw 6, and for the SCARDEC paper's Mw 7.8 and up."""

    moderate: float
    great: float

    def at(self, magnitude: float) -> float:
        """In geometric steps between the two."""
        return float(np.exp(np.interp(magnitude, [6.0, 7.8], np.log(self))))


class Span(NamedTuple):
    """The range of a setting that held-out stations choose from."""

    low: float
    high: float

    def at(self, share: Any) -> Any:
        """In geometric steps, from 0 to 1."""
        return self.low * (self.high / self.low) ** share


class RayCorrection(NamedTuple):
    """What ray theory misses at periods of 10 to 200 s, as smooth functions of distance.

    Long waves feel the discontinuities of the upper mantle beyond the rays' triplications, and the
    core before the rays' shadow.
    """

    distance_deg: tuple[float, ...]
    """The distances are those of a ray from the surface."""
    log_gain: tuple[float, ...]
    t_star_s: tuple[float, ...]
    """Beyond the usual."""
    tail_per_ks: tuple[float, ...]
    """The rate, in 1/1000 s, at which its integral is added to it: the term of order 1/ω."""
