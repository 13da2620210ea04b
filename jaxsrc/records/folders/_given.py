"""Records and events in each form in which Python may give them."""

import os
from collections.abc import Sequence
from typing import Any

import obspy
from obspy.core.event import Event as ObspyEvent

from jaxsrc.foundations import InputError, PathLike
from jaxsrc.records.folders._records import Records, read_records
from jaxsrc.records.formats import obspy_entries, only_event, read_event
from jaxsrc.source import Event

RecordsLike = (
    Records | obspy.Stream | tuple[obspy.Stream, obspy.Inventory] | PathLike | Sequence[PathLike]
)
EventLike = Event | ObspyEvent | obspy.Catalog | PathLike


def as_records(given: Any) -> Records:
    parts = list(given) if isinstance(given, list | tuple) else [given]
    match parts:
        case [Records()]:
            return parts[0]  # type: ignore[no-any-return]
        case [obspy.Stream()] | [obspy.Stream(), obspy.Inventory()]:
            return Records.from_obspy(*parts)
    if parts and all(isinstance(one, str | os.PathLike) for one in parts):
        return read_records(parts)
    raise InputError(
        f"The records are of the type {type(given).__name__}. Give jaxsrc.Records, an ObsPy "
        "Stream, a pair of a Stream and an Inventory, or paths."
    )


def as_event(given: Any) -> Event:
    if isinstance(given, ObspyEvent | obspy.Catalog):
        return only_event(obspy_entries(given), "The ObsPy catalogue")
    if isinstance(given, Event | str | os.PathLike):
        return given if isinstance(given, Event) else read_event(given)
    raise InputError(
        f"The event is of the type {type(given).__name__}. Give a jaxsrc.Event, an ObsPy Event, "
        "or the path of an event file."
    )
