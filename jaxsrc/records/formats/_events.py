"""Event and solution files of any format, recognised by what they hold."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import obspy

from jaxsrc.foundations import InputError, PathLike, listing, read_text
from jaxsrc.records.formats import _event_lists, _event_xml, _solution_files
from jaxsrc.records.formats._scan import File, Scratch, Unpacker
from jaxsrc.records.formats._solution_files import Entry
from jaxsrc.source import Event, Solution, whole_sources

HEAD_CHARACTERS = 8192
"""How much of a file tells its format."""


def _has_line(start: str, text: str) -> bool:
    return bool(re.search(rf"^[ \t]*+{start}", text, re.IGNORECASE | re.MULTILINE))


def event_format(head: str) -> tuple[str, Callable[[str], Iterator[Entry]]] | None:
    """The format and the parser of a file that begins with this text, if it holds earthquakes."""
    if head.lstrip().startswith("<"):
        if re.search(r"<(\w++:)?quakeml", head):
            return "QuakeML", _event_xml.quakeml
        if "<seiscomp" in head and "<EventParameters" in head:
            return "SeisComP XML", _event_xml.seiscomp
        if "<pre" not in head.lower():
            return None
    dated = _solution_files.HYPOCENTRE.search(head)
    named = _has_line(r"event[ \t]++name[ \t]*+:", head)
    timed = _has_line(r"(half[ \t]++duration|time[ \t]++shift)[ \t]*+:", head)
    if (named and timed) or (dated and (named or timed)):
        return "CMTSOLUTION", _solution_files.cmtsolution
    if dated and _has_line("CENTROID:", head):
        return "ndk", _solution_files.ndk
    if _has_line("Centroid time minus hypocenter time:", head):
        return "a Global CMT page", _solution_files.gcmt_page
    for name, fits, parser in (
        ("a SCARDEC file", _solution_files.is_scardec, _solution_files.scardec),
        ("GeoJSON", _event_lists.is_geojson, _event_lists.geojson),
        ("a Pyrocko event", _event_lists.is_pyrocko, _event_lists.pyrocko),
        ("a table of events", _event_lists.is_table, _event_lists.table),
    ):
        if fits(head):
            return name, parser
    if dated and _has_line("PDE", head):
        return "CMTSOLUTION", _solution_files.cmtsolution
    return None


def parse_entries(text: str, label: str) -> list[Entry]:
    found = event_format(text[:HEAD_CHARACTERS])
    if found is None:
        raise InputError(
            f"{label} is not QuakeML, SeisComP XML, CMTSOLUTION, ndk, FDSN text, GeoJSON, a "
            "Pyrocko or SCARDEC file, or CSV with columns time, latitude, longitude and depth. "
            "Give one of those. A hypocentre alone can be given with --origin."
        )
    name, parser = found
    try:
        with np.errstate(all="ignore"):
            entries = list(parser(text))
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    except (ValueError, LookupError, ArithmeticError, RecursionError) as error:
        raise InputError(
            f"{label} cannot be read as {name}: {error}. Mend it, or download it again if it is "
            "cut short or damaged."
        ) from None
    if not entries and name in ("QuakeML", "SeisComP XML"):
        raise InputError(f"{label} {_event_xml.why_no_earthquake(text)}.")
    if not entries:
        raise InputError(f"{label} lists no earthquake. Give another file, or --origin.")
    entries = without_withdrawn(entries, label)
    # The other formats list earthquakes, and never the parts of one.
    return _with_parts_summed(entries) if name in ("CMTSOLUTION", "QuakeML") else entries


def obspy_entries(given: obspy.Catalog | obspy.core.event.Event) -> list[Entry]:
    quakes = given if isinstance(given, obspy.Catalog) else [given]
    if not (entries := list(filter(None, map(_event_xml.entry_of, quakes)))):
        raise InputError("The ObsPy event has no origin with a time, a place and a depth. Add one.")
    return _with_parts_summed(without_withdrawn(entries, "The ObsPy catalogue"))


def _with_parts_summed(entries: list[Entry]) -> list[Entry]:
    def origin(event: Event) -> tuple[float, ...]:
        return event.timestamp, event.latitude, event.longitude

    firsts = {origin(entry.event): entry for entry in reversed(entries) if entry.solution}
    wholes = whole_sources([entry.solution for entry in entries if entry.solution])
    summed = [firsts[origin(x.event)]._replace(event=x.event, solution=x) for x in wholes]
    return summed + [entry for entry in entries if not entry.solution]


def without_withdrawn(entries: list[Entry], label: str) -> list[Entry]:
    if not (kept := [entry for entry in entries if not entry.deleted]):
        raise InputError(
            f"{label} holds only an event that its agency has withdrawn (type 'not existing'). "
            "Download the event that replaced it, or give --origin to use it all the same."
        )
    if withdrawn := [entry.name or str(entry.event.time) for entry in entries if entry.deleted]:
        note = f"{listing(withdrawn)}, withdrawn by the agency, was passed over"
        kept[0] = kept[0]._replace(notes=(*kept[0].notes, note))
    return kept


def entry_warnings(entry: Entry, label: str) -> list[str]:
    """What a user should know of how a hypocentre was taken from a file."""
    centroid = (
        f"{label} gives a solution's place or depth and no hypocentre, so that was used. "
        "--origin gives the hypocentre."
    )
    return [centroid] * entry.at_centroid + [f"In {label}, {note}." for note in entry.notes]


def read_entries(path: PathLike) -> list[Entry]:
    """Read the entries of a file, which may be compressed or an archive."""
    troubles: list[str] = []
    files, scratch = [File(Path(path), str(path))], Scratch()
    if Path(path).is_file():
        files = list(Unpacker(scratch, troubles).expand(files[0]))
    if troubles or not files:
        raise InputError(f"{' '.join(troubles) or f'{path} is empty.'} Give a whole file.")
    return [entry for file in files for entry in parse_entries(read_text(file.path), file.label)]


def only_event(entries: list[Entry], label: str) -> Event:
    events = list(dict.fromkeys(entry.event for entry in entries))
    if len(events) > 1:
        raise InputError(
            f"{label} holds {len(events)} hypocentres. Give one, with --event or --origin."
        )
    return events[0]


def read_event(path: PathLike) -> Event:
    """Read an earthquake's hypocentre and preliminary magnitude.

    Args:
        path: QuakeML, CMTSOLUTION, ndk, a table of events, or any other format that the manual
            lists.

    Returns:
        The event, with its time in UTC and its depth in km.

    Raises:
        InputError: If the file cannot be read, or holds no hypocentre or several.

    Example:
        >>> jaxsrc.read_event("demo/records/event.xml").depth_km
        26.0
    """
    return only_event(read_entries(path), str(path))


def read_solutions(path: PathLike) -> list[Solution]:
    """One source for each earthquake in such a file."""
    solutions = [entry.solution for entry in read_entries(path) if entry.solution]
    if not solutions:
        raise InputError(f"{path} holds no moment tensor. Give a file that does.")
    return solutions
