"""A hypocentre, and a point source that someone has found for it."""

import dataclasses
import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxsrc.earth import great_circle
from jaxsrc.foundations import InputError, check_range
from jaxsrc.source._mechanism import best_double_couple, scalar_moment
from jaxsrc.source._moment_rate import triangle, triangle_spectrum
from jaxsrc.source._scaling import moment_magnitude

MAX_DEPTH_KM = 760.0
_MATCH_S, _MATCH_DEG = 60.0, 3.0
_LONGEST_SOURCE_S = 600.0
"""No centroid is later than this."""
_REVISED_S, _REVISED_DEG = 30.0, 0.75
_LONGEST_TIME_TEXT = 100
DEPTH_REACH_KM = 50.0
"""How far from the hypocentre a centroid is looked for, as in the SCARDEC and W-phase papers."""


def parse_time(text: str) -> datetime:
    """A UTC time from the usual spellings. Day-month order is never guessed."""
    from dateutil import parser

    written = text.strip()
    advice = "Write it year first, as 2015-09-16T22:54:32.9."
    if len(written) > _LONGEST_TIME_TEXT:
        raise InputError(f"Cannot read the time {written[:40]!r}…. {advice}")
    ordinal = re.fullmatch(r"(\d{4})[-,./](\d{3})[T ,.](\d\d):(\d\d):(\d\d(?:\.\d*)?)Z?", written)
    if re.match(r"\d{1,2}[-/.]\d{1,2}[-/.]\d", written):
        raise InputError(f"The time {text!r} could be day-first or month-first. {advice}")
    try:
        if ordinal:
            year, day, hour, minute, second = map(float, ordinal.groups())
            time = datetime.strptime(f"{year:04.0f} {day:03.0f}", "%Y %j")
            return (time + timedelta(hours=hour, minutes=minute, seconds=second)).replace(
                tzinfo=UTC
            )
        fields = re.fullmatch(
            r"(\d{4})\D(\d\d?)\D(\d\d?)\D+(\d\d?)\D(\d\d?)\D(\d\d?)(?:[.,](\d*))?", written
        )
        if fields:
            written = "{}-{}-{} {}:{}:{}.{}0".format(*fields.groups("0"))

        def zone(name: str | None, offset_s: int | None) -> int | None:
            if name and offset_s is None:
                raise InputError(f"The time {text!r} is in zone {name}. Give it in UTC.")
            return offset_s

        # Two different defaults show whether the text left a field out.
        time, again = (
            parser.parse(written, default=datetime(year, n, n, n, n), yearfirst=True, tzinfos=zone)
            for year, n in ((2000, 1), (2004, 3))
        )
    except InputError:
        raise
    except (ValueError, ArithmeticError):
        raise InputError(f"Cannot read the time {text!r}. {advice}") from None
    if time != again:
        raise InputError(f"The time {text!r} lacks part of the date or the time of day. {advice}")
    return _in_utc(time)


def _in_utc(time: datetime) -> datetime:
    try:
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise InputError(f"The time zone of {time:%Y-%m-%d} is invalid. Give it in UTC.") from None


@dataclasses.dataclass(frozen=True)
class Event:
    """A hypocentre and a preliminary magnitude: all that a search may know beforehand.

    A `time` without a zone is UTC. A hypocentre above sea level is put at zero depth.
    `depth_fixed` says that the depth was assigned and not located, so that all depths are scanned.
    """

    time: datetime
    latitude: float
    longitude: float
    depth_km: float
    magnitude: float | None = None
    depth_fixed: bool = dataclasses.field(default=False, kw_only=True, compare=False)

    def __post_init__(self) -> None:
        time = self.time if isinstance(self.time, datetime) else parse_time(str(self.time))
        check_range("The origin's year", time.year, 1900, 2200)
        check_range("Latitude", self.latitude, -90, 90, "Latitude comes before longitude.")
        check_range("Longitude", self.longitude, -180, 360)
        check_range("Depth", self.depth_km, -10, MAX_DEPTH_KM, "Give it in kilometres.")
        if self.magnitude is not None:
            check_range("Magnitude", self.magnitude, 1, 10)
        for name, value in {
            "time": _in_utc(time),
            "latitude": float(self.latitude),
            "longitude": float(self.longitude - 360 * (self.longitude > 180)),
            "depth_km": max(float(self.depth_km), 0.0),
            "magnitude": None if self.magnitude is None else float(self.magnitude),
        }.items():
            object.__setattr__(self, name, value)

    @property
    def timestamp(self) -> float:
        """The origin time in seconds since 1970."""
        return self.time.timestamp()


@dataclasses.dataclass(frozen=True, eq=False)
class Solution:
    """A point source: a moment tensor at a centroid, with its moment-rate function."""

    event: Event
    moment_tensor_nm: Float[np.ndarray, "6"]
    latitude: float
    longitude: float
    depth_km: float
    time_shift_s: float
    half_duration_s: float
    name: str = ""
    moment_rate: Float[np.ndarray, "2 time"] | None = None
    """Seconds after the origin and N·m/s, where more than a triangle is known."""
    centroid_nearby: tuple[float, float] | None = None
    """For a source that is stated at its epicentre: where its own rupture puts the centroid."""
    parts: tuple["Solution", ...] = ()
    """The subevents or subfaults of which it is the sum, and which predict its waves."""
    taken: str = ""
    """How it was taken from a file of several entries, as a clause."""
    doubts: tuple[str, ...] = ()
    """What in that file may have been meant otherwise, as clauses."""

    def __post_init__(self) -> None:
        Event(self.event.time, self.latitude, self.longitude, self.depth_km)
        check_range("The time shift in seconds", self.time_shift_s, -1e6, 1e6)
        check_range("The half duration in seconds", self.half_duration_s, 0, 3600)
        check_range(
            "The largest tensor element in N·m",
            float(np.abs(self.moment_tensor_nm).max()),
            1e5,
            1e25,
            "CMTSOLUTION files hold dyne·cm; QuakeML and SCARDEC files hold N·m. If an inversion "
            "found it, check the units and gains of the records.",
        )

    @property
    def m0_nm(self) -> float:
        return scalar_moment(self.moment_tensor_nm)

    @property
    def mw(self) -> float:
        return float(moment_magnitude(self.m0_nm))

    @property
    def plane(self) -> Float[np.ndarray, "3"]:
        """Strike, dip and rake of the shallower plane of the best double couple."""
        return best_double_couple(self.moment_tensor_nm)

    @property
    def rate_function(self) -> Float[np.ndarray, "2 time"]:
        """`moment_rate`, or else the triangle."""
        if self.moment_rate is not None:
            return self.moment_rate
        return triangle(self.time_shift_s, self.half_duration_s, self.m0_nm)

    def counted_from(self, timestamp: float) -> "Solution":
        """The same source, with its times counted from another origin."""
        later = self.event.timestamp - timestamp
        return dataclasses.replace(
            self,
            event=dataclasses.replace(self.event, time=datetime.fromtimestamp(timestamp, UTC)),
            time_shift_s=self.time_shift_s + later,
            moment_rate=None if self.moment_rate is None else self.moment_rate + [[later], [0]],
            parts=tuple(part.counted_from(timestamp) for part in self.parts),
        )

    def rate_spectrum(self, frequency_hz: Float[np.ndarray, " f"]) -> np.ndarray:
        """Spectrum of the moment rate over the moment, with time zero at the origin."""
        if self.moment_rate is None:
            return triangle_spectrum(frequency_hz, self.time_shift_s, self.half_duration_s)
        time, rate = self.moment_rate
        weight = rate * np.gradient(time)
        terms = zip(time, weight / weight.sum(), strict=True)
        return np.asarray(sum(w * np.exp(-2j * np.pi * frequency_hz * t) for t, w in terms))


def same_earthquake(first: Event, second: Event) -> bool:
    """Whether two origins differ no more than catalogues and their revisions do."""
    apart_deg = great_circle(first.latitude, first.longitude, second.latitude, second.longitude)[0]
    return bool(abs(first.timestamp - second.timestamp) <= _REVISED_S and apart_deg <= _REVISED_DEG)


def match(event: Event, references: Sequence[Solution]) -> Solution | None:
    """The reference nearest in time, within a minute and 3°."""
    return next(iter(matching(event, references)), None)


def matching(event: Event, references: Sequence[Solution]) -> list[Solution]:
    """All that may be of this earthquake, the nearest in time first."""

    def apart_s(other: Solution) -> float:
        late = other.event.timestamp - event.timestamp
        # A catalogue that holds only centroids is late by up to the source's duration.
        return abs(late) if late < 0 else max(late - 2 * other.half_duration_s, late / 100)

    near = [
        other
        for other in references
        if apart_s(other) <= _MATCH_S
        and abs(other.event.timestamp - event.timestamp) < _LONGEST_SOURCE_S
        and great_circle(
            event.latitude, event.longitude, other.event.latitude, other.event.longitude
        )[0]
        <= _MATCH_DEG
    ]
    return sorted(near, key=apart_s)


def depths_around(
    hypocentre_km: float, shallowest_km: float, down_km: float = DEPTH_REACH_KM
) -> tuple[float, float]:
    """The range that a search takes unless it is given one."""
    top_km = max(hypocentre_km - DEPTH_REACH_KM, shallowest_km)
    return top_km, min(hypocentre_km + down_km, MAX_DEPTH_KM)


_DEFAULT_DEPTHS_KM = (10.0, 33.0, 35.0)
"""What agencies publish where they do not know."""


def has_doubtful_depth(event: Event) -> bool:
    return event.depth_fixed or event.depth_km in _DEFAULT_DEPTHS_KM


def depth_scatter_km(event: Event, usual_km: float) -> float:
    """How far a centroid lies from this hypocentre in depth, if that was located at all."""
    return np.inf if has_doubtful_depth(event) else usual_km


def depth_cost(depth_km: Any, hypocentre_km: Any, scatter_km: Any) -> Any:
    """Minus the logarithm of the prior: Student's t with three degrees of freedom.

    Its tails are so long that waves which tell the depth overrule a wrong hypocentre.
    """
    return 2 * depth_km.__array_namespace__().log1p(
        ((depth_km - hypocentre_km) / scatter_km) ** 2 / 3
    )
