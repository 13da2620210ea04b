"""Hypocentres without solutions: lists with named columns, GeoJSON and Pyrocko's files."""

import csv
import dataclasses
import json
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from jaxsrc.records.formats._solution_files import Entry, magnitude_rank
from jaxsrc.records.formats._tables import Header, fields_of, find_header
from jaxsrc.source import Event, parse_time

_COLUMNS = {
    "date": ("date", "origindate", "eventdate"),
    "time": ("time", "origintime", "datetime", "eventtime", "origindatetime", "origin", "ot"),
    "year": ("year", "yr", "yyyy"),
    "month": ("month", "mon", "mo"),
    "day": ("day", "dy", "dd"),
    "hour": ("hour", "hr", "hh"),
    "minute": ("minute", "min", "mn", "mi"),
    "second": ("second", "seconds", "sec", "ss"),
    "depth": ("depth", "dep", "evdp"),
    "depth_m": ("depthm",),
    "name": ("eventid", "id", "publicid", "eqid", "evid"),
    "kind": ("eventtype", "type"),
    "status": ("status", "evaluationstatus"),
    "fixed": ("depfix", "depthtype"),
}
"""Their spellings, in letters alone and without a unit."""
_MAGNITUDE = re.compile(r"mag|magnitude|m|mw[a-z]?|ms|mb|ml")
_CLOCK = ("year", "month", "day", "hour", "minute", "second")
_NEEDED = ("time", "latitude", "longitude", "depth")
_LEAST_MILLISECONDS = 4e9
"""Within seven weeks of 1970, or else any date up to 2096 in seconds."""


def _header(text: str) -> Header | None:
    wanted = ({"time", "date", "second"}, {"depth", "depth_m"})
    header = find_header(text.lstrip().split("\n"), _COLUMNS, *wanted)
    # A table of picks or of stations may have these columns too.
    return header if header and "station" not in header.names else None


def is_table(head: str) -> bool:
    return _header(head) is not None


def _number(text: Any, what: str) -> float:
    try:
        return float(text)
    except (TypeError, ValueError):
        raise ValueError(
            f"the {what} is {str(text)[:30]!r}, and should be a number with a decimal point"
        ) from None


def _entry(time: datetime, fields: dict[str, Any], units_per_km: float = 1.0) -> Entry:
    latitude, longitude, depth = (_number(fields.get(key), key) for key in _NEEDED[1:])
    size = _number(fields["magnitude"], "magnitude") if fields.get("magnitude") else 0
    # Catalogues write 0 or -1 for a magnitude that is unknown.
    event = Event(time, latitude, longitude, depth / units_per_km, size if size >= 1 else None)
    return Entry(event, None, str(fields.get("name") or ""))


def table(text: str) -> Iterator[Entry]:
    """Any list whose columns are named. Depths are in km, unless the name says m."""
    header = _header(text)
    assert header is not None
    for line in text.lstrip().split("\n")[header.line + 1 :]:
        if line.strip() == "STOP":  # The ISC's last line.
            break
        if re.search(r"\w", line) and not line.lstrip().startswith("#"):
            try:
                yield _table_entry(header, fields_of(line, header.separator))
            except csv.Error as error:
                raise ValueError(str(error)) from None


def _table_entry(header: Header, row: list[str]) -> Entry:
    names, places = header.names, header.places
    at = places.get("time", len(row))
    if header.separator == " " and "date" not in places and ":" in "".join(row[at + 1 : at + 2]):
        row[at : at + 2] = [" ".join(row[at : at + 2])]
    if names[-3:] == ["author", "type", "mag"]:
        # The ISC repeats these for every further magnitude.
        names = names + names[-3:] * (len(row) // 3)
    if any(row[len(names) :]):
        raise ValueError(f"the row {header.separator.join(row)[:60]!r} has more fields than names")
    fields = {column: row[at] for column, at in places.items() if at < len(row)}
    sizes = [
        (magnitude_rank(row[at - 1] if names[at - 1] == "type" else name, size), size)
        for at, (name, value) in enumerate(zip(names, row, strict=False))
        if _MAGNITUDE.fullmatch(name) and re.search(r"\d", value)
        if (size := _number(value, "magnitude")) >= 1
    ]
    fields["magnitude"] = str(min(sizes, key=lambda pair: pair[0])[1]) if sizes else ""
    fields.setdefault("depth", fields.get("depth_m", ""))
    entry = _entry(_time(fields), fields, 1.0 if "depth" in places else 1e3)
    is_fixed = fields.get("fixed", "").lower() in ("true", "f", "operator assigned")
    return entry._replace(
        event=dataclasses.replace(entry.event, depth_fixed=is_fixed),
        deleted=fields.get("kind") == "not existing" or fields.get("status") == "deleted",
    )


def _time(fields: dict[str, str]) -> datetime:
    """From one column, from a date and a time of day, or from a column for each part."""
    date, time = fields.get("date", ""), fields.get("time", "")
    year, month, day, *clock = (fields.get(part, "") for part in _CLOCK)
    if year and not date:
        date = f"{year}-{month}-{day}"
    if all(clock) and not time:
        time = ":".join(clock)
    has_date = re.match(r"\d{4}\D", time)
    return parse_time(time if has_date else f"{date} {time}")


def is_geojson(head: str) -> bool:
    marks = (r'"type"\s*+:\s*+"Feature', r'"time"\s*+:')
    return head.lstrip().startswith("{") and all(re.search(mark, head) for mark in marks)


def geojson(text: str) -> Iterator[Entry]:
    """The USGS's, with times in milliseconds; or the EMSC's, with heights and times in words."""
    try:
        content = json.loads(text)
        for feature in content.get("features", [content]):
            about = feature["properties"]
            longitude, latitude, depth = feature["geometry"]["coordinates"]
            when = about["time"]
            if isinstance(when, int | float) and abs(when) < _LEAST_MILLISECONDS:
                raise ValueError(f"the time {when} looks like seconds, and should be milliseconds")
            time = (
                parse_time(when)
                if isinstance(when, str)
                else datetime.fromtimestamp(when / 1e3, UTC)
            )
            fields = {"latitude": latitude, "longitude": longitude, "name": feature.get("id")}
            fields |= {"depth": about.get("depth", depth), "magnitude": about.get("mag")}
            yield _entry(time, fields)
    except (TypeError, AttributeError, KeyError, RecursionError, OSError):
        raise ValueError("each feature should hold a time, and a point with a depth") from None


def is_pyrocko(head: str) -> bool:
    return all(
        re.search(rf"^[ \t]*+{key}[ \t]*+=", head, re.MULTILINE) for key in _NEEDED[:3]
    ) or bool(re.search(r"^--- !pf\.Event", head, re.MULTILINE))


def pyrocko(text: str) -> Iterator[Entry]:
    """Its basic format, or the top level of its YAML. Depths are in metres."""
    for block in re.split(r"^---.*+", text, flags=re.MULTILINE):
        pairs = re.findall(r"^[ \t]*+(\w++)[ \t]*+=(.*+)|^(\w++):(.*+)", block, re.MULTILINE)
        fields = {a or c: (b or d).strip(" \t'\"") for a, b, c, d in pairs}
        if "time" in fields:
            fields = {"latitude": fields.get("lat"), "longitude": fields.get("lon")} | fields
            yield _entry(parse_time(fields["time"]), fields, units_per_km=1e3)
