"""`watch.json`: the earthquakes being followed and what has been done for each.

`watch.json` has `format_version` (2), and under `followed` each earthquake's `name`, `ids`,
`event`, `withdrawn` and `versions`. A version's `reached_min` is the end of the median station's
record, and `sites` counts the stations by their share of it. Version 1 is read too.
"""

import dataclasses
import itertools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jaxsrc.earth import great_circle
from jaxsrc.foundations import InputError, read_text, safe_name
from jaxsrc.keys import WatchedSolution
from jaxsrc.output import output_folder
from jaxsrc.records import Entry, without_password
from jaxsrc.results import event_record, write_json
from jaxsrc.source import Event, same_earthquake

FORMAT_VERSION = 2
"""Version 1 lacks the fields on the records' arrival, whose defaults serve for it."""
STATE_FILE = "watch.json"
_MOST_REVISED_S = 600.0
"""The most that a revision moves an origin time."""
_MOVED_S, _MOVED_DEG, _MOVED_KM, _RESIZED = 2.0, 0.15, 15.0, 0.3
"""A lesser revision changes no solution by as much as its errors."""
_MUCH_MORE, _ANY_MORE = 0.2, 0.005
"""The records must grow by these shares to be solved again. The next set time takes up a little
more, but none follows the last.
"""
_LEAST_PAUSE_S = 300.0
"""EarthScope forbids polling its archive for continuous data, so we ask again only rarely."""
_LATEST_S = 86400.0
"""Records that are later still are not waited for."""


@dataclasses.dataclass
class Version:
    """One try at solving an earthquake."""

    name: str
    minutes: float
    event: Event
    """The origin that the catalogue gave at the time."""
    solution: WatchedSolution | None
    failure: str = ""
    announced: bool = False
    """The user's command has been run for it."""
    sites: float | None = None
    """How many had their records there, each counted by its share."""
    reached_min: float | None = None
    """The end of the median site's record."""


@dataclasses.dataclass
class FollowedEvent:
    name: str
    """The name of its folder."""
    ids: list[str]
    event: Event
    withdrawn: bool = False
    versions: list[Version] = dataclasses.field(default_factory=list)
    fetched: float = 0.0
    """When the data centre last answered, in seconds since 1970."""
    sites: float | None = None
    reached_min: float | None = None
    """Both as for a version, at that time."""

    @property
    def latest(self) -> Version | None:
        """The last version that has a solution."""
        return next((one for one in reversed(self.versions) if one.solution), None)

    def is_due(self, minutes: float) -> bool:
        """Whether this time has yet to be solved for the present origin."""
        last = self.versions[-1] if self.versions else None
        return not last or last.minutes < minutes or _is_revised(last.event, self.event)

    def awaits_data(self, minutes: float, now: float) -> bool:
        """Whether to ask for late records again. The pauses grow with the delay."""
        last, wanted = self.versions[-1], self.event.timestamp + 60 * minutes
        is_open = last.sites is not None and last.minutes == minutes
        pause_s = max((self.fetched - wanted) / 2, _LEAST_PAUSE_S)
        return is_open and now - wanted < _LATEST_S and now - self.fetched >= pause_s

    def has_grown(self, is_last_time: bool) -> bool:
        """Whether enough has arrived since the last version to solve again."""
        more = _ANY_MORE if is_last_time else _MUCH_MORE
        return (self.sites or 0) > (self.versions[-1].sites or 0) * (1 + more)


def _is_revised(old: Event, new: Event) -> bool:
    apart_deg = great_circle(old.latitude, old.longitude, new.latitude, new.longitude)[0]
    return bool(
        abs(old.timestamp - new.timestamp) > _MOVED_S
        or apart_deg > _MOVED_DEG
        or abs(old.depth_km - new.depth_km) > _MOVED_KM
        or abs((old.magnitude or 0) - (new.magnitude or 0)) > _RESIZED
    )


@dataclasses.dataclass
class State:
    since: float
    """Earlier earthquakes are not taken up. In seconds since 1970, as `polled` is."""
    polled: float
    followed: list[FollowedEvent] = dataclasses.field(default_factory=list)

    def take(self, entries: Sequence[Entry], asked_from: float, least_magnitude: float) -> None:
        """Bring in a whole reply of the catalogue, which covers the time from `asked_from` on."""
        seen: list[FollowedEvent] = []
        known = {id_ for one in self.followed for id_ in one.ids}
        for entry in sorted(entries, key=lambda entry: entry.name not in known):
            one = self._match(entry)
            large = (entry.event.magnitude or 0) >= least_magnitude
            if one is None and large and entry.event.timestamp >= self.since:
                self.followed.append(
                    one := FollowedEvent(self._new_name(entry.event), [], entry.event)
                )
            if one is not None and not any(one is other for other in seen):
                one.event, one.ids = entry.event, list(dict.fromkeys([*one.ids, entry.name]))
                seen.append(one)
        for one in self.followed:
            if one.event.timestamp >= asked_from + _MOST_REVISED_S:
                one.withdrawn = not any(one is other for other in seen)
        self.followed.sort(key=lambda one: one.event.timestamp)

    def _match(self, entry: Entry) -> FollowedEvent | None:
        """By id, or else by origin, since a catalogue may come to prefer another agency's id."""
        near = [
            o
            for o in self.followed
            if abs(o.event.timestamp - entry.event.timestamp) < _MOST_REVISED_S
        ]
        matches = [one for one in near if entry.name in one.ids]
        matches += [one for one in near if same_earthquake(one.event, entry.event)]
        return next(iter(matches), None)

    def _new_name(self, event: Event) -> str:
        name, taken = f"{event.time:%Y%m%d_%H%M%S}", {one.name for one in self.followed}
        names = (f"{name}_{number}" if number > 1 else name for number in itertools.count(1))
        return next(name for name in names if name not in taken)


def save_state(state: State, folder: Path) -> None:
    def fields(items: list[tuple[str, Any]]) -> dict[str, Any]:
        return {key: event_record(Event(**x)) if key == "event" else x for key, x in items}

    with output_folder(folder) as scratch:
        content = dataclasses.asdict(state, dict_factory=fields)
        write_json(scratch / STATE_FILE, {"format_version": FORMAT_VERSION} | content)


def load_state(folder: Path) -> State | None:
    path = folder / STATE_FILE
    if not path.exists():
        return None
    text = read_text(path)
    try:
        record = json.loads(text)
        if (version := record["format_version"]) <= FORMAT_VERSION:
            followed = list(map(_read_followed_event, record["followed"]))
            return State(float(record["since"]), float(record["polled"]), followed)
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged ({error}). Restore it, or choose another --out."
        ) from None
    raise InputError(
        f"{path} has format {version}, and this jaxsrc reads up to {FORMAT_VERSION}. "
        "Upgrade jaxsrc."
    )


def _read_followed_event(record: dict[str, Any]) -> FollowedEvent:
    def read(entry: dict[str, Any]) -> dict[str, Any]:
        if safe_name(entry["name"]) != entry["name"]:
            raise ValueError(f"{entry['name']!r} is no name of a folder")
        return entry | {"event": Event(**entry["event"])}

    versions = [Version(**read(version)) for version in record["versions"]]
    for version in versions:
        version.failure = without_password(version.failure)  # Releases up to 0.3 stored it.
    return dataclasses.replace(FollowedEvent(**read(record)), versions=versions)
