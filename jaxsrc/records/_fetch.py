"""Downloading an event's folder from FDSN web services."""

import collections
import concurrent.futures
import functools
import inspect
import io
import re
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import obspy
from obspy.clients import fdsn
from obspy.clients.fdsn import header as errors

from jaxsrc._errors import InputError
from jaxsrc._files import atomic, make_folder, safe_name
from jaxsrc._options import suggestion
from jaxsrc._progress import track
from jaxsrc._settings import Fetching
from jaxsrc.earth._geometry import great_circle
from jaxsrc.records._event_xml import _catalog_entries as catalog_entries
from jaxsrc.records._events import only_event
from jaxsrc.records._obspy import exclusively
from jaxsrc.source._event import Event

T = TypeVar("T")
RETRY_WAITS_S = (1.0, 4.0, 15.0, 45.0)
_GLOBAL_NETWORKS = "II,IU,IC,G,GE,CU,GT,MN"
_BANDS = ("BH", "HH", "LH")
_CONNECTIONS = 3
_FINAL = (
    errors.FDSNBadRequestException,
    errors.FDSNUnauthorizedException,
    errors.FDSNForbiddenException,
    errors.FDSNRequestTooLargeException,
    errors.FDSNNotImplementedException,
)


class ServiceError(RuntimeError):
    """A data centre refused a request, or went on failing."""


class Request(NamedTuple):
    network: str
    station: str
    location: str
    band: str
    start_s: float
    end_s: float

    @property
    def name(self) -> str:
        return safe_name(".".join(self[:4]))


def connect(provider: str) -> fdsn.Client:
    # Discovery would ask for each service's description, with no second try. ObsPy says that it
    # may drop the switch.
    switch = {"_discover_services"} & inspect.signature(fdsn.Client).parameters.keys()
    try:
        return fdsn.Client(provider, timeout=180, **dict.fromkeys(switch, False))
    except ValueError:
        hint = suggestion(provider, map(str.lower, errors.URL_MAPPINGS))
        raise InputError(f"The provider {provider!r} is no URL or known name. {hint}") from None


def _patiently(call: Callable[[], T]) -> T | None:
    """The reply, or None for "no data" (204, or 404). Busy and broken services are tried again."""
    for wait in (*RETRY_WAITS_S, None):
        try:
            return call()
        except errors.FDSNNoDataException:
            return None
        except Exception as error:  # A dropped connection surfaces as almost anything.
            code = re.match(r"Unknown HTTP code: (\d+)", str(error))
            if code and code[1] == "404":
                return None
            refused = isinstance(error, _FINAL) or (code and int(code[1]) < 500)
            if refused or wait is None:
                raise ServiceError(str(error).split("\n")[0] or type(error).__name__) from None
            time.sleep(wait)
    raise AssertionError


def look_up_event(options: Fetching) -> Event:
    default = "USGS" if options.provider.upper() == "EARTHSCOPE" else options.provider
    provider = options.event_provider or default
    client = connect(provider)
    catalog = _patiently(lambda: client.get_events(eventid=options.event_id))
    if not (entries := list(catalog_entries(catalog or []))):
        raise InputError(
            f"{provider} knows no event {options.event_id!r}. Check the id, or give "
            "--event-provider."
        )
    return only_event(entries, f"The reply of {provider}")


def well_spread(distance_deg: np.ndarray, azimuth_deg: np.ndarray, count: int) -> list[int]:
    """Indices of stations, each as far as can be from those before it on an azimuthal map.

    The teleseismic range counts for more, since the body-wave methods can use nothing else.
    """
    place = (30 + distance_deg / 2) * np.exp(1j * np.radians(azimuth_deg))
    worth = np.where((distance_deg >= 30) & (distance_deg <= 90), 1.0, 0.5)
    apart, chosen = np.full(place.size, 1e3), []
    for _ in range(min(count, place.size)):
        chosen.append(int((apart * worth).argmax()))
        apart = np.minimum(apart, np.abs(place - place[chosen[-1]]))
        apart[chosen] = -1
    return chosen


def _plan(client: fdsn.Client, event: Event, options: Fetching) -> list[Request]:
    origin = obspy.UTCDateTime(event.time)
    sites: dict[tuple[str, str], tuple[tuple[float, float], set[tuple[str, str]]]] = {}
    for network in [options.network] if options.network else [_GLOBAL_NETWORKS, "*"]:
        query = functools.partial(
            client.get_stations,
            network=network,
            channel=",".join(f"{band}Z" for band in _BANDS),
            starttime=origin,
            endtime=origin + 3600,
            latitude=event.latitude,
            longitude=event.longitude,
            minradius=5,
            maxradius=95,
            level="channel",
        )
        for group in _patiently(query) or []:
            for station in group:
                where = great_circle(
                    event.latitude, event.longitude, station.latitude, station.longitude
                )[:2]
                sensors = {
                    (channel.location_code, channel.code[:2])
                    for channel in station
                    if channel.code[:2] in _BANDS
                    and all(x.restricted_status != "closed" for x in (group, station, channel))
                }
                if sensors and 5 <= where[0] <= 95:
                    sites.setdefault((group.code, station.code), (where, set()))[1].update(sensors)
        if len(sites) >= min(options.max_stations, 20):
            break
    if not sites:
        raise InputError(
            f"{options.provider} has no broad-band station within 95° of this earthquake at its "
            "time. Check the origin and --network, or try another --provider."
        )
    names, requests = sorted(sites), []
    for index in well_spread(*np.array([sites[name][0] for name in names]).T, options.max_stations):  # type: ignore[call-arg]
        # A site's lowest location code is by custom its longest-period sensor.
        best = {band: location for location, band in sorted(sites[names[index]][1], reverse=True)}
        fast = next((band for band in _BANDS[:2] if band in best), None)
        if "LH" in best:  # The W phase judges noise from the three hours before the origin.
            requests.append(
                Request(*names[index], best["LH"], "LH", -3 * 3600, options.hours * 3600)
            )
        if fast:
            span = (-600, 2700) if "LH" in best else (-3600, 7200)
            requests.append(Request(*names[index], best[fast], fast, *span))
    return requests


def _download(
    client: fdsn.Client, origin: obspy.UTCDateTime, request: Request, folder: Path
) -> str:
    """Fetch whichever of a sensor's two files is missing, and say how that went."""
    query = dict(zip(("network", "station", "location"), request, strict=False))
    query |= {
        "channel": f"{request.band}?",
        "starttime": origin + request.start_s,
        "endtime": origin + request.end_s,
    }

    def checked(get: Callable[..., Any], read: Callable[[io.BytesIO], Any], **more: str) -> bytes:
        buffer = io.BytesIO()
        get(**query, **more, filename=buffer)
        content = buffer.getvalue()
        if content:
            with exclusively():
                read(io.BytesIO(content))
        return content

    def read_waveforms(buffer: io.BytesIO) -> None:
        if len(buffer.getvalue()) % 128:
            raise ValueError("the reply ends inside a record")
        obspy.read(buffer, "MSEED", headonly=True)

    files = {
        folder / "waveforms" / f"{request.name}.mseed": lambda: checked(
            client.get_waveforms, read_waveforms
        ),
        folder / "stations" / f"{request.name}.xml": lambda: checked(
            client.get_stations,
            lambda buffer: obspy.read_inventory(buffer, "STATIONXML"),
            level="response",
        ),
    }
    outcome = "already there"
    for path, get in files.items():
        if not path.exists():
            try:
                if not (content := _patiently(get)):
                    return "no data" if path.suffix == ".mseed" else "no response"
            except ServiceError as error:
                return f"failed: {error}"
            with atomic(path) as scratch:
                scratch.write_bytes(content)
            outcome = "downloaded"
    return outcome


def fetch_event(event: Event, folder: Path, options: Fetching) -> dict[str, list[str]]:
    """Fill `folder`, keeping what it holds. Returns the sensors by what became of them."""
    client = connect(options.provider)
    with warnings.catch_warnings(action="ignore"):
        requests = _plan(client, event, options)
        for name in ("waveforms", "stations"):
            make_folder(folder / name)
        origin, outcomes = obspy.UTCDateTime(event.time), collections.defaultdict(list)
        pool = concurrent.futures.ThreadPoolExecutor(_CONNECTIONS)
        try:
            replies = pool.map(lambda request: _download(client, origin, request, folder), requests)
            for request, outcome in zip(
                requests, track(replies, "Downloading", len(requests)), strict=True
            ):
                outcomes[outcome].append(request.name)
        finally:
            pool.shutdown(cancel_futures=True)
    return dict(outcomes)
