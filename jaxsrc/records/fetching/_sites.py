"""Which of a data centre's stations to fetch."""

import contextlib
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import obspy
from jaxtyping import Float

from jaxsrc.earth import great_circle
from jaxsrc.foundations import InputError, decode, listing
from jaxsrc.records.fetching._fdsn import Centre, shown
from jaxsrc.records.formats import parse_xml, stationxml_epochs
from jaxsrc.records.instruments import Epoch
from jaxsrc.records.screening import matches
from jaxsrc.saving import atomic
from jaxsrc.settings import Fetching
from jaxsrc.source import Event

BANDS = ("BH", "HH", "LH")
_GLOBAL_NETWORKS = "II,IU,IC,G,GE,CU,GT,MN"
_ENOUGH_GLOBAL = 20
_DISTANCES_DEG = (5, 95)
_TELESEISMIC_DEG, _WORTH_OF_OTHERS = (30, 90), 0.5
_NEARBY_DEG = 20.0


class Site(NamedTuple):
    network: str
    station: str
    latitude: float
    longitude: float
    sensors: dict[tuple[str, str], set[str]]
    """The channel codes of each band and location."""


def fdsn_time(timestamp: float) -> str:
    return obspy.UTCDateTime(timestamp).strftime("%Y-%m-%dT%H:%M:%S.%f")


def _epochs(content: bytes) -> list[Epoch]:
    root = parse_xml(decode(content))
    if not root.tag.endswith("FDSNStationXML"):
        raise ValueError("it is not StationXML")
    return list(stationxml_epochs(root, "the reply"))


def is_stationxml(content: bytes) -> bool:
    """Whether it describes any station. Raises for a reply that is damaged."""
    return bool(_epochs(content))


def _list_epochs(centre: Centre, query: dict[str, Any], kept: Path | None) -> list[Epoch]:
    """The service's reply, or the one that the file `kept` holds."""
    if kept:
        with contextlib.suppress(OSError, SyntaxError, ValueError):
            return _epochs(kept.read_bytes())
    content, epochs = centre.ask("station", query, lambda xml: (xml, _epochs(xml))) or (b"", [])
    if kept and epochs:
        with atomic(kept) as scratch:
            scratch.write_bytes(content)
    return epochs


def open_sites(centre: Centre, event: Event, options: Fetching, keep_in: Path | None) -> list[Site]:
    """The open broad-band stations at the time of an earthquake, by name.

    With a folder to `keep_in`, the service is asked once for an epicentre.
    """
    sites: dict[tuple[str, str], Site] = {}
    near, far = (0, 180) if options.channels else _DISTANCES_DEG
    query = {
        "channel": ",".join(f"{band}?" for band in BANDS),
        "starttime": fdsn_time(event.timestamp),
        "endtime": fdsn_time(event.timestamp + 3600),
        "latitude": event.latitude,
        "longitude": event.longitude,
        "minradius": near,
        "maxradius": far,
        "level": "channel",
    }
    networks = ["*"] if options.channels else [_GLOBAL_NETWORKS, "*"]
    for network in [options.network] if options.network else networks:
        about = f"{shown(options.provider)} {network} {event.latitude:.0f} {event.longitude:.0f}"
        kept = keep_in and keep_in / f".jaxsrc-stations-{zlib.crc32(about.encode()):08x}.xml"
        for epoch in _list_epochs(centre, query | {"network": network}, kept):
            group, station, location, code = epoch.id.split(".")
            if epoch.closed or code[:2] not in BANDS or not (place := epoch.place):
                continue
            if options.channels and not matches(epoch.id, options.channels):
                continue
            if near <= great_circle(event.latitude, event.longitude, *place)[0] <= far:
                site = sites.setdefault((group, station), Site(group, station, *place, {}))
                site.sensors.setdefault((code[:2], location), set()).add(code)
        if len(sites) >= min(options.max_stations, _ENOUGH_GLOBAL):
            break
    if not sites and options.channels:
        raise InputError(
            f"{shown(options.provider)} has no open {', '.join(BANDS)} channel that matches "
            f"{listing(options.channels)} at this earthquake's time. Check --channels and "
            "--network, or try another --provider."
        )
    if not sites:
        raise InputError(
            f"{shown(options.provider)} has no broad-band station within {far}° of this "
            "earthquake at its time. Check the origin and --network, or try another --provider."
        )
    return [sites[name] for name in sorted(sites)]


def patterns_without_channel(patterns: Sequence[str], sites: Sequence[Site]) -> list[str]:
    names = [
        f"{site.network}.{site.station}.{location}.{code}"
        for site in sites
        for (_, location), codes in site.sensors.items()
        for code in codes
    ]
    return [one for one in patterns if not any(matches(name, (one,)) for name in names)]


def well_spread(
    distance_deg: Float[np.ndarray, " site"],
    azimuth_deg: Float[np.ndarray, " site"],
    count: int,
    first: Sequence[int] = (),
) -> list[int]:
    """Indices of stations, each as far as can be from those before it on an azimuthal map.

    The teleseismic range counts for more, since the body-wave methods can use nothing else.
    """
    place = (30 + distance_deg / 2) * np.exp(1j * np.radians(azimuth_deg))
    teleseismic = (distance_deg >= _TELESEISMIC_DEG[0]) & (distance_deg <= _TELESEISMIC_DEG[1])
    worth = np.where(teleseismic, 1.0, _WORTH_OF_OTHERS)
    apart, chosen = np.full(place.size, 1e3), []
    for turn in range(min(max(count, len(first)), place.size)):
        chosen.append(first[turn] if turn < len(first) else int((apart * worth).argmax()))
        apart = np.minimum(apart, np.abs(place - place[chosen[-1]]))
        apart[chosen] = -1
    return chosen


def stand_in(sites: Sequence[Site], silent: int, taken: set[int]) -> int | None:
    """The nearest site that is not yet taken, if one is near enough to see the source alike."""
    places = np.array([(site.latitude, site.longitude) for site in sites])
    apart = great_circle(*places[silent], *places.T)[0]
    apart[list(taken)] = np.inf
    return int(apart.argmin()) if apart.min() <= _NEARBY_DEG else None
