"""Which earthquake a folder is of, when its files describe more than one.

- Event files of a time that the records do not cover are passed over with a warning. Of several
  that describe one earthquake, within 30 s and 0.75°, a file named `event` is preferred.
- Times are UTC and year first, or with the month in words. `01/02/2015` is refused as ambiguous.
- Of several origins in QuakeML or SeisComP XML, rejected ones come last and centroids after
  hypocentres; then the preferred one counts, or else a reviewed one. The magnitude is the preferred
  one, or else a moment magnitude, or else the largest. A warning names the choice. An event of the
  type "not existing" is refused; any other type serves.
- A list is read by its column names, in any order, parted by commas, semicolons, bars, tabs or
  spaces. The time may fill one column, two, or one for each part. Depths are in km unless the name
  says m.
- In CMTSOLUTION and ndk, the first line is used, with the larger of its two magnitudes. A SCARDEC
  file and Global CMT's "standard" web page have only their own solution to give, which is used with
  a warning.
- A SAC `evdp` over 800 is in metres. From 100 to 800 it is in km, with a warning.
- Without a magnitude, the body-wave methods estimate one from the P waves. If the waveforms give
  one more than 0.45 from that assumed, the band and windows are chosen again, with a warning.
"""

from collections.abc import Callable, Sequence
from pathlib import PurePath
from typing import NamedTuple

import obspy

from jaxsrc.foundations import InputError, listing, read_text
from jaxsrc.records.formats import Entry, File, Waveforms, entry_warnings, parse_entries
from jaxsrc.source import Event, same_earthquake

_ADVICE = "Give --event FILE or --origin TIME LAT LON DEPTH_KM."
_P_WITHIN_S = 900.0
"""P reaches every station that we use within this time."""
_MAJORITY = 2 / 3
_DEEPEST_KM = 800.0
"""No earthquake is deeper, so a larger `evdp` is in metres."""
_COULD_BE_METRES = 100.0
_HEADER_TOLERANCES = {"timestamp": 0.5, "latitude": 0.01, "longitude": 0.01, "depth_km": 0.5}

Headers = Sequence[tuple[Waveforms, obspy.Trace]]
Warn = Callable[[str], None]


class _Candidate(NamedTuple):
    event: Event
    label: str
    entry: Entry


def find_event(files: Sequence[File], headers: Headers, warn: Warn) -> Event:
    """From the event files if the records are of their time, and else from SAC headers."""
    candidates, failures = [], []
    for path, label in files:
        try:
            entries = parse_entries(read_text(path), label)
            candidates += [_Candidate(entry.event, label, entry) for entry in entries]
        except InputError as error:
            failures.append(error)
            warn(str(error))
    spans = [
        (h.stats.starttime.timestamp, h.stats.endtime.timestamp) for s, h in headers if s.dated
    ]

    def recorded(time: float) -> int:
        return sum(start < time + _P_WITHIN_S and end > time for start, end in spans)

    counts = [recorded(candidate.event.timestamp) for candidate in candidates]
    if any(counts) or (candidates and not any(map(_states_origin, (h for _, h in headers)))):
        most = max(counts)
        timely = [c for c, count in zip(candidates, counts, strict=True) if count >= most / 2]
        return _one_of(timely, candidates, warn)
    try:
        event = _in_headers(headers, warn)
    except InputError as error:
        raise (failures or [error])[0] from None
    if candidates:
        labels = listing(candidate.label for candidate in candidates)
        warn(f"The records are not of the time in {labels}, so the SAC headers' origin was used.")
    return event


def _one_of(timely: list[_Candidate], candidates: list[_Candidate], warn: Warn) -> Event:
    """Catalogues differ a little on one earthquake. A hypocentre in a file named event wins."""
    chosen = min(
        timely, key=lambda c: (c.entry.at_centroid, PurePath(c.label).stem.lower() != "event")
    )
    if not all(same_earthquake(chosen.event, other.event) for other in timely):
        count = len({candidate.event for candidate in timely})
        raise InputError(
            f"{listing(c.label for c in timely)} holds {count} hypocentres that the records may "
            "be of. Give one, with --event or --origin."
        )
    if others := [c.label for c in candidates if c.event != chosen.event]:
        warn(
            f"The origin at {chosen.event.time:%Y-%m-%d %H:%M:%S} in {chosen.label} was used, and "
            f"not the others in {listing(others)}. --event chooses another."
        )
    for text in entry_warnings(chosen.entry, chosen.label):
        warn(text)
    return chosen.event


def _states_origin(header: obspy.Trace) -> bool:
    return all(key in header.stats.get("sac", {}) for key in ("evla", "evlo", "evdp", "o"))


def _in_headers(headers: Headers, warn: Warn) -> Event:
    """The origin that most headers agree on."""
    groups: dict[Event, list[tuple[str, float]]] = {}
    failure = "No event file was found, and no SAC header gives the origin."
    for source, header in headers:
        if not _states_origin(header):
            continue
        sac = header.stats.sac
        time = header.stats.starttime - float(sac.get("b", 0)) + float(sac.o)
        depth = float(sac.evdp) / (1000 if sac.evdp > _DEEPEST_KM else 1)
        try:
            event = Event(time.datetime, sac.evla, sac.evlo, depth, sac.get("mag") or None)
        except InputError as error:
            failure = f"{source.label}: {error}"
            continue
        event = next((other for other in groups if _agree(other, event)), event)
        groups.setdefault(event, []).append((source.label, float(sac.evdp)))
    if not groups:
        raise InputError(f"{failure} {_ADVICE}")
    event, *others = sorted(groups, key=lambda event: -len(groups[event]))
    strays = [label for other in others for label, _ in groups[other]]
    if len(groups[event]) < _MAJORITY * (len(groups[event]) + len(strays)):
        raise InputError(f"{groups[event][0][0]} and {strays[0]} give different origins. {_ADVICE}")
    if strays:
        warn(f"The origin of most SAC headers was used, and not that of {listing(strays)}.")
    if all(_COULD_BE_METRES <= evdp <= _DEEPEST_KM for _, evdp in groups[event]):
        warn(
            f"The SAC headers' evdp was taken as a depth of {event.depth_km:g} km. Some programs "
            "write metres there; if so, give --origin."
        )
    return event


def _agree(first: Event, second: Event) -> bool:
    return all(
        abs(getattr(first, key) - getattr(second, key)) <= tolerance
        for key, tolerance in _HEADER_TOLERANCES.items()
    )


def undated_start(files: Sequence[File], event: Event) -> float | None:
    """SPECFEM's time zero, in seconds after the origin: the centroid time of its source file."""
    for path, label in files:
        try:
            entries = parse_entries(read_text(path), label)
        except InputError:
            continue
        times = [
            part.counted_from(event.timestamp).time_shift_s
            for entry in entries
            if entry.solution and same_earthquake(entry.event, event)
            for part in entry.solution.parts or [entry.solution]
        ]
        if times and "cmtsolution" in label.lower():
            return min(times)
    return None
