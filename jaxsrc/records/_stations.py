"""A station's name and place, and SPECFEM's `STATIONS` file of them."""

import re
from typing import NamedTuple

from jaxsrc._errors import InputError, check_range
from jaxsrc._files import numbered_rows

ROW = re.compile(r"\s*(#.*\s*)*\w+[ \t]+[A-Za-z0-9]{1,2}([ \t]+[-+]?[\d.]+){4}[ \t]*(\n|$)")
"""How such a file begins."""


class Station(NamedTuple):
    network: str
    code: str
    latitude: float
    longitude: float


def parse_stations(text: str, label: str) -> list[Station]:
    """From lines of station, network, latitude, longitude, and optional elevation and burial."""
    stations: dict[tuple[str, str], Station] = {}
    for number, fields in numbered_rows(text):
        where = f"{label}, line {number}"
        try:
            latitude, longitude, *_ = map(float, fields[2:6])
        except ValueError:
            raise InputError(
                f"{where}: {' '.join(fields)[:60]!r} is not a station. Give station, network, "
                "latitude and longitude, parted by spaces and with decimal points."
            ) from None
        check_range(f"{where}: the latitude", latitude, -90, 90)
        check_range(f"{where}: the longitude", longitude, -180, 360)
        station = Station(fields[1].upper(), fields[0].upper(), latitude, longitude)
        if stations.setdefault(station[:2], station) != station:
            raise InputError(f"{where} puts {fields[0]} in a second place. List each station once.")
    if not stations:
        raise InputError(f"{label} holds no stations. Give StationXML or a SPECFEM STATIONS file.")
    return list(stations.values())
