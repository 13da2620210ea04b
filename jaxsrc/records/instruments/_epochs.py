"""What one source says of a channel for a span of time: its place, its axis and its response."""

import dataclasses
import math
from collections.abc import Iterable, Iterator
from typing import Any

import obspy

from jaxsrc.earth import KM_PER_DEGREE, great_circle
from jaxsrc.records.instruments._gains import Gain, gain_in_header, gain_in_inventory
from jaxsrc.records.instruments._stages import Chain, chain_of

_WIDEST_STATION_DEG = 2.0
"""The largest arrays that go by one code are half as wide."""
_UNORIENTED_DEG = 30.0
"""A sensor that may be turned by more would mix too much of SV into SH."""


def channel_id(*codes: str) -> str:
    """NET.STA.LOC.CHA in capitals, with every spelling of an empty location made empty."""
    clean = [
        "".join(filter(str.isprintable, code)).strip().upper().replace(".", "_") for code in codes
    ]
    return ".".join("" if code in ("--", "-12345", "__", "??") else code for code in clean)


@dataclasses.dataclass(frozen=True)
class Epoch:
    """Metadata from one source. In `id`, a code of `*` matches any."""

    id: str
    source: str
    start: float = -math.inf
    end: float = math.inf
    place: tuple[float, float] | None = None
    """Latitude and longitude."""
    axis: tuple[float, float] | None = None
    """Azimuth, and dip below the horizontal."""
    response: Chain | None = None
    gain: Gain | None = None
    """Serves where no source gives a response."""
    closed: bool = False
    """The data centre serves its records only to those with permission."""
    flaw: str | None = None
    """Why the channel cannot be used, by what this source says of its place or its axis."""


def valid_place(latitude: Any, longitude: Any) -> tuple[float, float] | None:
    """The pair, unless it is missing, out of range or the placeholder (0, 0)."""
    if latitude is None or longitude is None or (latitude == 0 and longitude == 0):
        return None
    inside = abs(latitude) <= 90 and abs(longitude) <= 360
    return (float(latitude), float(longitude) - 360 * (longitude > 180)) if inside else None


def flaw_in(
    own: tuple[Any, Any], station: tuple[Any, Any], dip: Any = None, turns_deg: Iterable[Any] = ()
) -> str | None:
    """From the places of a channel and its station, its dip, and the errors of its azimuth."""
    here, there = valid_place(*own), valid_place(*station)
    if not (here or there) and all(own):
        return "its latitude or longitude is out of range ({:g}, {:g}): mend that".format(*own)
    if here and there and here != there:
        apart_deg = great_circle(*here, *there)[0]
        if apart_deg > _WIDEST_STATION_DEG:
            return f"it lies {apart_deg * KM_PER_DEGREE:.0f} km from its station: mend the metadata"
    turn_deg = max((abs(turn or 0) for turn in turns_deg), default=0)
    if turn_deg > _UNORIENTED_DEG and abs(dip or 0) != 90:
        return f"its azimuth is unknown (±{turn_deg:g}° in its metadata): orient the sensor"
    return None


def stated_axis(azimuth: Any, dip: Any, channel: str) -> tuple[float, float] | None:
    """Azimuth and dip, where what is stated fixes them: a vertical needs no azimuth."""
    if dip is not None and abs(dip) == 90:
        return float(azimuth or 0), float(dip)
    if azimuth is None or (dip is None and channel.upper()[-1:] not in tuple("NE12RT")):
        return None
    return float(azimuth), float(dip or 0)


def inventory_epochs(inventory: obspy.Inventory, source: str) -> Iterator[Epoch]:
    def span(node: Any) -> tuple[float, float]:
        start, end = node.start_date, node.end_date
        return (start.timestamp if start else -math.inf, end.timestamp if end else math.inf)

    for network in inventory:
        for station in network:
            place = valid_place(station.latitude, station.longitude)
            yield Epoch(
                channel_id(network.code, station.code, "*", "*"), source, *span(station), place
            )
            for channel in station:
                own = (channel.latitude, channel.longitude)
                turns = (
                    getattr(channel.azimuth, f"{x}_uncertainty", 0) for x in ("lower", "upper")
                )
                yield Epoch(
                    channel_id(network.code, station.code, channel.location_code, channel.code),
                    source,
                    *span(channel),
                    valid_place(*own),
                    stated_axis(channel.azimuth, channel.dip, channel.code),
                    chain_of(channel.response),
                    gain_in_inventory(channel.response, channel.sensor),
                    flaw=flaw_in(own, (station.latitude, station.longitude), channel.dip, turns),
                )


def header_epoch(trace: obspy.Trace, identifier: str, source: str) -> Epoch:
    """The place, axis and attached response in a trace's own header."""
    sac, station = trace.stats.get("sac", {}), trace.stats.get("ah", {}).get("station", {})
    place = valid_place(sac.get("stla"), sac.get("stlo"))
    for site in (station, trace.stats.get("coordinates", {})):
        place = place or valid_place(site.get("latitude"), site.get("longitude"))
    axis = None
    if "cmpinc" in sac or "cmpaz" in sac:
        vertical = identifier.endswith("Z")
        incidence = float(sac.get("cmpinc", 0 if vertical else 90))
        # Some converters write SEED's dip where SAC wants the angle from the vertical.
        seed_style = incidence == -90 or (incidence == 0 and identifier[-1:] in tuple("NE12RT"))
        azimuth = sac.get("cmpaz", 0 if vertical else None)
        axis = stated_axis(azimuth, incidence if seed_style else incidence - 90, identifier)
    response = trace.stats.get("response")
    gain = gain_in_inventory(response, None) or gain_in_header(sac, identifier)
    return Epoch(identifier, source, place=place, axis=axis, response=chain_of(response), gain=gain)
