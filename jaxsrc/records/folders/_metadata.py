"""What all the files together say of one channel at the time of an earthquake."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxsrc.earth import arrival_s, great_circle
from jaxsrc.foundations import listing
from jaxsrc.records.folders._index import Index
from jaxsrc.records.instruments import Chain, Epoch, Gain, Response, header_epoch
from jaxsrc.records.ledger import Caveat, Ledger, Rejected
from jaxsrc.source import Event

_NAMED_AXES = {"Z": (0.0, -90.0), "N": (0.0, 0.0), "E": (90.0, 0.0)}
_SAME_AXIS_DEG = 5.5
_SAME_PLACE_DEG = 0.1
_SAME_RESPONSE = 0.05
_PROBE_HZ = np.array([0.005, 0.01, 0.02, 0.04])
_LATEST_WAVE_S = 3600.0
_LONGEST_RECORD_S = 4 * 86400.0

_STALE_AZIMUTH = Caveat(
    "The cmpaz of {} is not the radial or transverse direction that the name says, as when a "
    "rotation leaves the old header. They were taken as named."
)
_CODES_COMPLETED = Caveat(
    "{} lack a network or location code, and were matched to the only sensor that fits."
)


def unit_vector(azimuth_deg: float, dip_deg: float) -> Float[np.ndarray, "3"]:
    """North, east and up."""
    azimuth, dip = np.radians([azimuth_deg, dip_deg])
    return np.array([np.cos(dip) * np.cos(azimuth), np.cos(dip) * np.sin(azimuth), -np.sin(dip)])


def named_axes(back_azimuth_deg: float) -> dict[str, tuple[float, float]]:
    """Z is up, R away from the source, and T to the right of R; also N and E."""
    away = back_azimuth_deg + 180
    return _NAMED_AXES | {"R": (away, 0.0), "T": (away + 90, 0.0)}


def _angle_deg(first: tuple[float, float], second: tuple[float, float]) -> float:
    return float(np.degrees(np.arccos(np.clip(unit_vector(*first) @ unit_vector(*second), -1, 1))))


def _same_axis(first: tuple[float, float], second: tuple[float, float]) -> bool:
    return _angle_deg(first, second) < _SAME_AXIS_DEG


def _same_response(first: Response, second: Response) -> bool:
    return bool(np.allclose(first(_PROBE_HZ), second(_PROBE_HZ), _SAME_RESPONSE, 0))


def _fits(pattern: str, channel: str, wildcard: str = "*") -> bool:
    pairs = zip(pattern.split("."), channel.split("."), strict=True)
    return all(mine in (wildcard, "*", theirs) or theirs == "*" for mine, theirs in pairs)


class Metadata:
    """From the epochs that are open when the channel's wave arrives: P on a vertical, else S."""

    def __init__(self, index: Index, channel: str, event: Event, ledger: Ledger) -> None:
        self._channel, self._ledger, self._origin = channel, ledger, event.timestamp
        source, header = min(
            index.headers[channel],
            key=lambda pair: abs(pair[1].stats.starttime.timestamp - self._origin),
        )
        self._header = header_epoch(header, channel, source.label)
        at_station = index.epochs.get(channel.split(".")[1], [])
        self._time = max(self._origin, header.stats.starttime.timestamp)
        last = max(header.stats.endtime.timestamp for _, header in index.headers[channel])
        self._time = max(self._time, min(self._arrival(event, at_station), last))
        self._open = [epoch for epoch in at_station if epoch.start <= self._time < epoch.end]
        self._name = self._completed_name(index)
        self._ever = [epoch for epoch in at_station if _fits(epoch.id, self._name)]

    def _arrival(self, event: Event, at_station: list[Epoch]) -> float:
        """Or the origin time, where it makes no difference."""
        changes = [t - self._origin for epoch in at_station for t in (epoch.start, epoch.end)]
        nearest = sorted(at_station, key=lambda e: max(e.start - self._time, self._time - e.end))
        place = next(filter(None, (epoch.place for epoch in (*nearest, self._header))), None)
        if place is None or not any(0 < time < _LATEST_WAVE_S for time in changes):
            return self._origin
        distance = float(great_circle(event.latitude, event.longitude, *place)[0])
        wave = "P" if self._channel.endswith("Z") else "S"
        return self._origin + float(arrival_s("iasp91", wave, distance, event.depth_km))

    def unchanged_s(self) -> tuple[float, float]:
        """Seconds after the origin between which no other response or axis is stated."""
        first, last = -np.inf, np.inf
        for field, same in (("response", _same_response), ("axis", _same_axis)):
            for used in self._stating(field)[:1]:
                for other in self._ever:
                    stated, is_before = getattr(other, field), other.end <= self._time
                    change = max(other.end, used.start) if is_before else other.start
                    is_near = abs(change - self._origin) < _LONGEST_RECORD_S
                    if other in self._open or other.id != used.id or not (stated and is_near):
                        continue
                    with contextlib.suppress(Rejected):
                        if same(getattr(used, field), stated):
                            continue
                    first, last = (
                        (max(first, change), last) if is_before else (first, min(last, change))
                    )
        return first - self._origin, last - self._origin

    def _completed_name(self, index: Index) -> str:
        """The id in the metadata: the record's own, or the only one that fills its blank codes."""
        described = {epoch.id for epoch in self._open if not epoch.id.endswith("*")}
        if not any(_fits(name, self._channel) for name in described):
            fitting = {name for name in described if _fits(self._channel, name, wildcard="")}
            if len(fitting) == 1 and not fitting & index.headers.keys():
                self._ledger.note(_CODES_COMPLETED, self._channel)
                return fitting.pop()
        return self._channel

    def _stating(self, field: str, name: str = "") -> list[Epoch]:
        """The current epochs that give a field and name the channel most fully."""
        found = [
            epoch
            for epoch in self._open
            if getattr(epoch, field) is not None and _fits(epoch.id, name or self._name)
        ]
        wildcards = min((epoch.id.count("*") for epoch in found), default=0)
        return [epoch for epoch in found if epoch.id.count("*") == wildcards]

    def _agreed(self, field: str, same: Callable[[Any, Any], bool]) -> Any:
        epochs = self._stating(field)
        if not epochs and field in ("response", "gain") and self._name[-1] in "RT":
            # Counts that were rotated have the response of the horizontals, if those share one.
            epochs = [e for last in "NE12" for e in self._stating(field, self._name[:-1] + last)]
        first, *others = epochs or [self._header]
        for other in others:
            if not same(getattr(first, field), getattr(other, field)):
                raise Rejected(
                    f"overlapping epochs in {first.source} and {other.source} disagree on its "
                    f"{field}"
                    if first.id[-1] == other.id[-1]
                    else "it was rotated from channels whose responses differ"
                )
        return getattr(first, field)

    def place(self) -> tuple[float, float]:
        if flawed := self._stating("flaw"):
            raise Rejected(f"{flawed[0].flaw} ({flawed[0].source})")
        if place := self._agreed("place", lambda a, b: great_circle(*a, *b)[0] < _SAME_PLACE_DEG):
            return place
        # A rotated or renamed channel stands where the others of its station do.
        network, station, *_ = self._name.split(".")
        for epoch in self._stating("place", f"{network or '*'}.{station}.*.*"):
            assert epoch.place is not None
            return epoch.place
        raise Rejected("no coordinates: add StationXML, or stla and stlo to its SAC header")

    def axis(self, back_azimuth_deg: float) -> Float[np.ndarray, "3"]:
        letter = self._channel[-1]
        named = named_axes(back_azimuth_deg).get(letter)
        stated = self._agreed("axis", _same_axis)
        if stated and not np.isfinite(stated).all():
            stated = None
        if stated and abs(stated[1]) > 90 + _SAME_AXIS_DEG:
            raise Rejected(f"its dip is {stated[1]:g}°, outside -90° to 90°: mend the metadata")
        if not (angles := stated or named):
            raise Rejected("no orientation: add StationXML, or cmpaz and cmpinc to its SAC header")
        if stated and named and (turn := _angle_deg(stated, named)) > _SAME_AXIS_DEG:
            # Some programs count T to the left, and say so. A header of N or E is merely old.
            opposite = turn > 180 - _SAME_AXIS_DEG / 2 and stated[0] not in (0, 90)
            if letter in "RT" and not opposite and not self._stating("axis"):
                self._ledger.note(_STALE_AZIMUTH, self._channel)
                return unit_vector(*named)
            self._ledger.warn(
                f"{self._channel} points {turn:.0f}° from where its name says; "
                "its stated orientation was used."
            )
        return unit_vector(*angles)

    def instrument(self) -> Chain | Gain:
        """The response, or else the gain."""
        if response := self._agreed("response", _same_response):
            return response
        if gain := self._agreed("gain", lambda a, b: abs(a[0] / b[0] - 1) < _SAME_RESPONSE):
            return gain
        if any(epoch.response for epoch in self._ever):
            raise Rejected("no epoch of its response covers the time of its waves")
        code = self._channel.split(".")[-1]
        if others := [e.id for e in self._open if e.response and e.id.endswith(f".{code}")]:
            raise Rejected(
                f"no response: its network or location code differs from that of {listing(others)}"
            )
        raise Rejected(
            "no response: add its StationXML (level=response), RESP or pole-zero file, or give "
            "--ground-motion"
        )
