"""Station lists: StationXML and the like, or a SPECFEM `STATIONS` file."""

import re
from datetime import datetime
from typing import NamedTuple

from jaxsrc._errors import InputError, check_range
from jaxsrc._files import PathLike, numbered_rows, read_text
from jaxsrc.records._records import scan


class Station(NamedTuple):
    network: str
    code: str
    latitude: float
    longitude: float


def read_stations(path: PathLike, time: datetime) -> list[Station]:
    """Each station once; from metadata, at its place at `time` if it was open then."""
    records = scan([path])
    epochs = [epoch for group in records._epochs.values() for epoch in group if epoch.place]
    epochs.sort(key=lambda epoch: epoch.start <= time.timestamp() < epoch.end)
    places = {tuple(epoch.id.split(".")[:2]): epoch.place for epoch in epochs if epoch.place}
    stations = [Station(network, code, *place) for (network, code), place in sorted(places.items())]
    if not stations:
        text = read_text(path)
        if text.lstrip().startswith("<"):
            raise InputError(f"{path} holds no stations. {' '.join(records._warnings)}")
        stations = parse_stations(text, str(path))
    for station in stations:
        if not re.fullmatch(r"[A-Z0-9]{1,2}\.[A-Z0-9]{1,5}", f"{station.network}.{station.code}"):
            raise InputError(
                f"{path}: miniSEED cannot name the station {station.network}.{station.code}. "
                "Use up to 2 letters or digits for the network and 5 for the station."
            )
    return stations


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
