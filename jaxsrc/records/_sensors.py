"""Channels matched with their metadata and grouped into sensors, as seen from one earthquake."""

import dataclasses
import fnmatch
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsrc._series import Series
from jaxsrc._settings import Selection
from jaxsrc.earth._geometry import great_circle
from jaxsrc.records import _faults, _responses
from jaxsrc.records._ledger import Ledger
from jaxsrc.records._records import Records
from jaxsrc.records._responses import Epoch, Rejected, Response
from jaxsrc.source._event import Event

_NOMINAL_AXES = {"Z": (0.0, -90.0), "N": (0.0, 0.0), "E": (90.0, 0.0)}
_HORIZONTAL_RATIO = 30.0


@dataclasses.dataclass(frozen=True, eq=False)
class Channel:
    id: str
    axis: Float[np.ndarray, "3"]
    """Unit vector: north, east, up."""
    response: Response
    raw: Series
    faults: list[_faults.Fault]


class Motion(NamedTuple):
    """One component of ground motion."""

    series: Series
    channels: tuple[str, ...]
    shortened: str
    """Why the series ends before the window does, or nothing."""


@dataclasses.dataclass(frozen=True, eq=False)
class Sensor:
    """The channels of one instrument at one rate. `code` is their id less its last letter."""

    code: str
    latitude: float
    longitude: float
    distance_deg: float
    azimuth_deg: float
    back_azimuth_deg: float
    channels: list[Channel]

    @property
    def site(self) -> str:
        return ".".join(self.code.split(".")[:2])

    def direction(self, component: str) -> Float[np.ndarray, "3"]:
        """Z is up, R away from the source, and T to the right of R; also N and E."""
        away = self.back_azimuth_deg + 180
        return _unit(*{**_NOMINAL_AXES, "R": (away, 0.0), "T": (away + 90, 0.0)}[component])

    def ids(self, component: str) -> list[str]:
        """The channels that record some of this component."""
        limit = (lambda up: up > 0.2) if component == "Z" else (lambda up: up < 0.9)
        return [channel.id for channel in self.channels if limit(abs(channel.axis[2]))]

    def _combination(self, component: str) -> list[tuple[Channel, float]]:
        target = self.direction(component)
        for count in (1, 3) if component == "Z" else (2, 3):
            for group in itertools.combinations(self.channels, count):
                axes = np.array([channel.axis for channel in group]).T
                weights, _, _, singular = np.linalg.lstsq(axes, target)
                level = count != 2 or np.abs(axes[2]).max() < 0.1
                if level and singular[-1] > 0.3 and np.linalg.norm(axes @ weights - target) < 0.1:
                    return list(zip(group, weights, strict=True))
        raise Rejected(
            "not vertical"
            if component == "Z"
            else "the other horizontal is missing, unusable or parallel"
        )

    def motion(
        self,
        component: str,
        window: _faults.Window,
        correct: Callable[[Series, Response], Series],
    ) -> Motion:
        """Correct each channel's clean stretch, then rotate from the channels' true axes."""
        group = self._combination(component)
        stretches, notes = [], []
        for channel, _ in group:
            with _responses.blame(channel.id):
                stretch, note = _faults.clean_stretch(channel.raw, channel.faults, window)
            stretches.append(stretch)
            notes.append(note)
        start, end = max(s.start_s for s in stretches), min(s.end_s for s in stretches)
        parts = []
        for (channel, _), stretch in zip(group, stretches, strict=True):
            with _responses.blame(channel.id):
                parts.append(
                    correct(
                        stretch.cut(start - stretch.step_s / 2, end + stretch.step_s / 2),
                        channel.response,
                    )
                )
        sizes = [part.rms(window.start_s, end) for part in parts]
        # A channel almost at right angles to the component may well be still, and hardly counts.
        least = min(size for size, (_, w) in zip(sizes, group, strict=True) if abs(w) > 0.1)
        if not max(sizes) < _HORIZONTAL_RATIO * least:
            raise Rejected(
                f"its channels differ {max(sizes) / max(least, 1e-300):.2g} times in "
                "amplitude: one is dead, noisy or has a wrong gain"
            )
        first = parts[0].cut(start, end)
        values = group[0][1] * first.values
        for (_, weight), part in zip(group[1:], parts[1:], strict=True):
            values = values + weight * part.at(first.times_s)
        ids = tuple(channel.id for channel, _ in group)
        return Motion(dataclasses.replace(first, values=values), ids, max(notes))


def _unit(azimuth_deg: float, dip_deg: float) -> Float[np.ndarray, "3"]:
    azimuth, dip = np.radians([azimuth_deg, dip_deg])
    return np.array([np.cos(dip) * np.cos(azimuth), np.cos(dip) * np.sin(azimuth), -np.sin(dip)])


def matches(channel: str, patterns: tuple[str, ...]) -> bool:
    """Whether a shell pattern fits the id, its leading codes, the station or the channel code."""
    codes = channel.split(".")
    names = [".".join(codes[:count]) for count in (1, 2, 3, 4)] + [codes[1], codes[3]]
    return any(fnmatch.fnmatchcase(name, pattern.upper()) for name in names for pattern in patterns)


class _Metadata:
    """What the files say of one channel at the time of an earthquake."""

    def __init__(self, records: Records, channel: str, origin: float) -> None:
        self._channel = channel
        pairs = records._headers[channel]
        source, header = min(
            pairs, key=lambda pair: abs(pair[1].stats.starttime.timestamp - origin)
        )
        time = max(origin, header.stats.starttime.timestamp)
        codes = channel.split(".")
        self._all = [
            epoch
            for epoch in records._epochs.get(codes[1], [])
            if all(
                mine in ("*", theirs)
                for mine, theirs in zip(epoch.id.split("."), codes, strict=True)
            )
        ]
        self._current = [epoch for epoch in self._all if epoch.start <= time < epoch.end]
        self._header = _responses.header_epoch(header, channel, source.label)

    def _stating(self, field: str) -> list[Epoch]:
        """The current epochs that give a field and name the channel most fully."""
        found = [epoch for epoch in self._current if getattr(epoch, field) is not None]
        wildcards = min((epoch.id.count("*") for epoch in found), default=0)
        return [epoch for epoch in found if epoch.id.count("*") == wildcards]

    def _agreed(self, field: str, same: Callable[[Any, Any], bool]) -> Any:
        first, *others = self._stating(field) or [self._header]
        for other in others:
            if not same(getattr(first, field), getattr(other, field)):
                raise Rejected(
                    f"overlapping epochs in {first.source} and {other.source} disagree on its "
                    f"{field}"
                )
        return getattr(first, field)

    def place(self) -> tuple[float, float]:
        if place := self._agreed("place", lambda a, b: great_circle(*a, *b)[0] < 0.1):
            return place
        raise Rejected("no coordinates: add StationXML, or stla and stlo to its SAC header")

    def axis(self) -> Float[np.ndarray, "3"]:
        angles = self._agreed("axis", lambda a, b: _unit(*a) @ _unit(*b) > 0.996)
        angles = angles or _NOMINAL_AXES.get(self._channel[-1])
        if not angles or not np.isfinite(angles).all():
            raise Rejected("no orientation: add StationXML, or cmpaz and cmpinc to its SAC header")
        return _unit(*angles)

    def response(self) -> Response:
        probe = np.array([0.005, 0.01, 0.02, 0.04])
        if response := self._agreed(
            "response", lambda a, b: np.allclose(a(probe), b(probe), 0.05, 0)
        ):
            return response
        if any(epoch.response for epoch in self._all):
            raise Rejected("no epoch of its response covers the time of the record")
        raise Rejected(
            "no response: add its StationXML, RESP or pole-zero file, or give --ground-motion"
        )


def gather(
    records: Records,
    event: Event,
    selection: Selection,
    distance_range_deg: tuple[float, float],
    span_s: Callable[[float], tuple[float, float]],
) -> tuple[list[Sensor], Ledger]:
    """The sensors in a range of distance, each holding `span_s(distance)` of raw samples."""
    ledger = Ledger(records.ids, list(records._warnings))
    for pattern in (*selection.include, *selection.exclude):
        if not any(matches(channel, (pattern,)) for channel in records.ids):
            ledger.warn(f"The pattern {pattern!r} matches no channel.")
    known = dict(_described(records, event, selection, distance_range_deg, ledger))
    pieces, notes = records._load(
        event.timestamp, {channel: span_s(ledger.geometry[channel][0]) for channel in known}
    )
    ledger.warnings += notes
    groups: dict[str, list[Channel]] = defaultdict(list)
    for channel, (_, axis, response) in known.items():
        with ledger.noting([channel]):
            raw, faults = _faults.join(pieces.pop(channel))
            response = _responses.sampled(response, 0.5 / raw.step_s)
            groups[channel[:-1]].append(Channel(channel, axis, response, raw, faults))
            if channel[-1] in _NOMINAL_AXES:
                turn = np.degrees(np.arccos(min(axis @ _unit(*_NOMINAL_AXES[channel[-1]]), 1)))
                if turn > 5.5:
                    ledger.warn(
                        f"{channel} points {turn:.0f}° from where its name says; "
                        "its stated orientation was used."
                    )
    sensors = [
        Sensor(code, *known[group[0].id][0], *ledger.geometry[group[0].id], group)
        for code, group in groups.items()
    ]
    return sensors, ledger


def _described(
    records: Records,
    event: Event,
    selection: Selection,
    distance_range_deg: tuple[float, float],
    ledger: Ledger,
) -> Iterator[tuple[str, tuple[tuple[float, float], np.ndarray, Response]]]:
    """Place, axis and response of each channel that is wanted and has all three."""
    near, far = distance_range_deg
    for channel in records.ids:
        with ledger.noting([channel]):
            metadata = _Metadata(records, channel, event.timestamp)
            place = metadata.place()
            distance, azimuth, back = map(
                float, great_circle(event.latitude, event.longitude, *place)
            )
            ledger.geometry[channel] = (distance, azimuth, back)
            if matches(channel, selection.exclude):
                raise Rejected("matches --exclude")
            if selection.include and not matches(channel, selection.include):
                raise Rejected("does not match --include")
            if not near <= distance <= far:
                raise Rejected(f"at {distance:.1f}°, outside {near:g}–{far:g}°")
            motion = records._ground_motion
            response = _responses.already_corrected(motion) if motion else metadata.response()
            yield channel, (place, metadata.axis(), response)
