"""Plain lists of stations: SPECFEM's `STATIONS`, its looser kin, and Pyrocko's."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from jaxsrc.foundations import InputError, check_range, numbered_rows
from jaxsrc.records.formats._tables import fields_of, find_header

_CODE = re.compile(r"[\w-]{1,32}")
_DOTTED = re.compile(r"(\w{0,8})\.([\w-]{1,32})(?:\.([\w-]{0,8}))?")
_COLUMNS = {
    "station": ("station", "stationcode", "sta", "stn", "kstnm", "code", "stationname", "name"),
    "network": ("network", "networkcode", "net", "knetwk"),
}
_TITLE_ROWS = 2
"""How many rows may stand above the first station: a title or a count, and column names."""


class Station(NamedTuple):
    network: str
    code: str
    latitude: float
    longitude: float


class StationRow(NamedTuple):
    """One row of a list. A location of `*` stands for every sensor at the station."""

    station: Station
    location: str
    axes: dict[str, tuple[float, float]]
    """Azimuth and dip by channel code, from the rows that Pyrocko puts under a station."""


def _numbers(fields: list[str]) -> list[float] | None:
    try:
        return [float(field.lower().replace("d", "e")) for field in fields]
    except ValueError:
        return None


def _in_usual_order(text: str) -> str:
    """A list that names its columns, as rows of NET.STA, latitude and longitude."""
    header = find_header(lines := text.split("\n"), _COLUMNS, set(_COLUMNS))
    if not header or (header.separator == " " and "network" not in header.places):
        return text  # Such words may be a title.
    rows = [""] * (header.line + 1)
    for line in lines[header.line + 1 :]:
        row = fields_of(line.partition("#")[0], header.separator)
        named = {key: row[at] for key, at in header.places.items() if at < len(row)}
        code = named.get("station", "")
        code = code if "." in code else f"{named.get('network', '')}.{code}"
        place = (named.get(key) or "?" for key in ("latitude", "longitude"))
        rows.append("|".join([code, *place]) if any(row) else "")
    return "\n".join(rows)


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """Fields parted by spaces, commas, semicolons or bars. A decimal comma parts nothing."""
    for number, fields in numbered_rows(_in_usual_order(text).replace('"', "")):
        line = " ".join(fields)
        mark = next((mark for mark in "|;" if mark in line), "," if "," in line[:10] else " ")
        if parts := line.replace(mark, " ").split():
            yield number, parts


def _parse_row(fields: list[str]) -> StationRow | None:
    if (dotted := _DOTTED.fullmatch(fields[0])) and not _numbers(fields[:1]):
        network, code, location, place = dotted[1] or "*", dotted[2], dotted[3], fields[1:3]
    elif len(fields) >= 4 and all(map(_CODE.fullmatch, fields[:2])):
        (code, network), location, place = fields[:2], None, fields[2:4]
        if len(code) <= 2 < len(network):
            code, network = network, code
    else:
        return None
    numbers = _numbers(place) or []
    if len(numbers) < 2:
        return None
    station = Station(network.upper(), code.upper(), *numbers)
    return StationRow(station, "*" if location is None else location, {})


def is_station_list(head: str) -> bool:
    """Whether a text begins as a list of stations does, and not as a table of numbers."""
    for _, (_, fields) in zip(range(_TITLE_ROWS + 1), _rows(head), strict=False):
        if (row := _parse_row(fields)) and not _numbers(fields[:2]):
            network, _, latitude, longitude = row.station
            return len(network) <= 2 and abs(latitude) <= 90 and abs(longitude) <= 360
    return False


def parse_list(text: str, label: str) -> list[StationRow]:
    """From rows of station, network, latitude and longitude, or of NET.STA.LOC and the place."""
    rows: list[StationRow] = []
    titles = _TITLE_ROWS * (_in_usual_order(text) == text)
    places: dict[tuple[str, ...], Station] = {}
    for count, (number, fields) in enumerate(_rows(text)):
        where = f"{label}, line {number}"
        under_sensor = rows and rows[-1].location != "*" and "." not in fields[0]
        if under_sensor and len(fields) == 4 and (angles := _numbers(fields[1:])):
            rows[-1].axes[fields[0]] = (angles[0], angles[1])
            continue
        row = _parse_row(fields)
        is_title = len(fields) == 1 or not any(_numbers([f.replace(",", ".")]) for f in fields[2:4])
        if row is None and not rows and count < titles and is_title:
            continue
        if row is None:
            raise InputError(
                f"{where}: {' '.join(fields)[:60]!r} is not a station. Give station, network, "
                "latitude and longitude, parted by spaces and with decimal points."
            )
        check_range(f"{where}: the latitude", row.station.latitude, -90, 90)
        check_range(f"{where}: the longitude", row.station.longitude, -180, 360)
        if places.setdefault((*row.station[:2], row.location), row.station) != row.station:
            raise InputError(
                f"{where} puts {row.station.code} in a second place. List each station once."
            )
        rows.append(row)
    if not rows:
        raise InputError(f"{label} holds no stations. Give StationXML or a SPECFEM STATIONS file.")
    return rows


def parse_stations(text: str, label: str) -> list[Station]:
    """Each station of a list once."""
    return list({row.station[:2]: row.station for row in parse_list(text, label)}.values())
