"""Earthquakes from an FDSN event service, or from a catalogue file by date and size."""

import contextlib
import datetime
from typing import Any

from jaxsrc.foundations import InputError, decode
from jaxsrc.records.fetching import _fdsn
from jaxsrc.records.fetching._fdsn import Centre, Refused
from jaxsrc.records.fetching._sites import fdsn_time
from jaxsrc.records.formats import Entry, only_event, quakeml, read_entries, without_withdrawn
from jaxsrc.settings import Fetching, Providing, Querying
from jaxsrc.source import Event, parse_time

_LEAST_MAGNITUDE = 6.5


def _events(options: Providing, query: dict[str, Any]) -> list[Entry]:
    centre = Centre(_event_provider(options))
    return centre.ask("event", query, lambda xml: list(quakeml(decode(xml)))) or []


def _event_provider(options: Providing) -> str:
    return _fdsn.event_provider(options.event_provider or options.provider)


def recent_events(options: Providing, since: float, least_magnitude: float) -> list[Entry]:
    """Those after a time in seconds since 1970, without any that the catalogue marks as deleted."""
    entries = _events(options, {"starttime": fdsn_time(since), "minmagnitude": least_magnitude})
    return [entry for entry in entries if not entry.deleted]


def look_up_event(options: Fetching) -> Event:
    provider = _fdsn.shown(_event_provider(options))
    try:
        entries = _events(options, {"eventid": options.event_id})
    except Refused as error:
        if error.status != 404:
            raise
        # The USGS answers 404 for an id that it does not know.
        raise InputError(
            f"{provider} knows no event {options.event_id!r}, or the address of its event service "
            "is wrong (HTTP 404). Check the id, or give --event-provider."
        ) from None
    if not entries:
        raise InputError(
            f"{provider} knows no event {options.event_id!r}. Check the id, or give "
            "--event-provider."
        )
    label = f"The reply of {provider}"
    return only_event(without_withdrawn(entries, label), label)


def select_events(catalog: str | None, query: Querying, options: Fetching) -> list[Event]:
    """The hypocentres of a catalogue or a query. None where the options name one earthquake."""
    start, end = _time_span(query.between)
    least = query.min_magnitude
    if catalog:
        entries = read_entries(catalog)
        if not query.between and len({entry.event for entry in entries}) == 1:
            return []
    elif query.between:
        least = least or _LEAST_MAGNITUDE
        asked = {"starttime": fdsn_time(start), "endtime": fdsn_time(end), "minmagnitude": least}
        entries = [entry for entry in _events(options, asked) if not entry.deleted]
    else:
        return []
    events = {
        entry.event
        for entry in entries
        if start <= entry.event.timestamp < end and _magnitude(entry) >= (least or 0)
    }
    if not events:
        wanted = [f"from {' to '.join(query.between)}"] if query.between else []
        wanted += [f"of magnitude {least:g} or more"] if least else []
        label = catalog or _fdsn.shown(_event_provider(options))
        raise InputError(
            f"{label} lists no earthquake {' '.join(wanted)}. "
            "Widen --between, or lower --min-magnitude."
        )
    return sorted(events, key=lambda event: (event.time, event.latitude, event.longitude))


def _magnitude(entry: Entry) -> float:
    """A solution's Mw, to the tenth that catalogues print. It picks events, and goes no further."""
    return round(entry.solution.mw, 1) if entry.solution else entry.event.magnitude or 0


def _time_span(between: tuple[str, str] | None) -> tuple[float, float]:
    """In seconds since 1970. A date without a time stands for its whole day."""
    if between is None:
        return -float("inf"), float("inf")

    def seconds(text: str, days: int) -> float:
        with contextlib.suppress(ValueError):
            day = datetime.date.fromisoformat(text.strip().replace("/", "-"))
            return parse_time(f"{day} 00:00:00").timestamp() + 86400 * days
        return parse_time(text).timestamp()

    start, end = seconds(between[0], 0), seconds(between[1], 1)
    if start >= end:
        raise InputError(f"--between is {' '.join(between)}. Give the earlier date first.")
    return start, end
