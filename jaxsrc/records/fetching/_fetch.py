"""Filling an event's folder from FDSN web services, and completing it on a later run."""

import collections
import concurrent.futures
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxsrc.earth import great_circle
from jaxsrc.foundations import safe_name, track
from jaxsrc.records.fetching import _fdsn
from jaxsrc.records.fetching._fdsn import Centre, Refused, ServiceError
from jaxsrc.records.fetching._holdings import Span, read_holdings, read_miniseed
from jaxsrc.records.fetching._sites import (
    Site,
    fdsn_time,
    is_stationxml,
    open_sites,
    patterns_without_channel,
    stand_in,
    well_spread,
)
from jaxsrc.saving import OutputFolder
from jaxsrc.settings import Fetching
from jaxsrc.source import Event

DOWNLOADED, COMPLETED, THERE = "downloaded", "completed", "already there"
SHORT = "still short, which a later run may complete"
NO_DATA, NO_RESPONSE, UNLISTED = "no data", "no response", "not listed by the data centre"
USABLE = (DOWNLOADED, COMPLETED, THERE, SHORT)
_STAND_INS = 2
"""How many other sites are tried in place of one without data."""
BODY_WAVES_END_S = 2700.0
"""After the origin. By then the waves that any inversion fits have passed every station."""


class Request(NamedTuple):
    network: str
    station: str
    location: str
    band: str
    span: Span
    channels: frozenset[str]

    @property
    def name(self) -> str:
        return safe_name(".".join(self[:4]))

    @property
    def files(self) -> tuple[str, str]:
        return f"waveforms/{self.name}.mseed", f"stations/{self.name}.xml"

    def query(self, channels: list[str], span: Span) -> dict[str, str]:
        return {
            "network": self.network,
            "station": self.station,
            "location": self.location or "--",
            "channel": ",".join(channels),
            "starttime": fdsn_time(span[0]),
            "endtime": fdsn_time(span[1]),
        }


def _alternatives(
    site: Site, event: Event, options: Fetching, lead_s: float
) -> Iterator[list[Request]]:
    """The requests for long periods and then for body waves, of each of which one must succeed.

    A site's lowest location code is by custom its longest-period sensor, so it comes first.
    Sensors that `--channels` names are all wanted, and none stands in for another.
    """
    hours = options.hours
    has_slow = any(band == "LH" for band, _ in site.sensors)
    # The W phase judges noise from the three hours before the origin.
    broad_s = (-lead_s, BODY_WAVES_END_S) if has_slow else (-3600, min(hours, 2) * 3600)
    spans_s = {True: (-3 * 3600, hours * 3600), False: broad_s}
    for slow, (start_s, end_s) in spans_s.items():
        times = (event.timestamp + start_s, event.timestamp + end_s)
        requests = [
            Request(site.network, site.station, location, band, times, frozenset(channels))
            for (band, location), channels in sorted(site.sensors.items())
            if (band == "LH") == slow and (options.channels or f"{band}Z" in channels)
        ]
        yield from [[request] for request in requests] if options.channels else [requests]


def _download(centre: Centre, request: Request, folder: OutputFolder) -> str:
    """Fetch whatever a sensor's two files lack, and say how that went."""
    waveforms, metadata = request.files
    held, outcome = read_holdings(folder.path / waveforms), THERE
    done = COMPLETED if held.content else DOWNLOADED
    for channels, span in held.missing(request.channels, request.span):
        new = centre.ask("dataselect", request.query(channels, span), read_miniseed)
        if new and new.adds_to(held):
            # The reader joins records that overlap.
            held, outcome = read_miniseed(held.content + new.content), done
            folder.write_records(waveforms, held.content)
    if not held.content:
        return NO_DATA
    if not (folder.path / metadata).exists():
        query = request.query(sorted(request.channels), request.span) | {"level": "response"}
        content = centre.ask("station", query, lambda xml: xml if is_stationxml(xml) else None)
        if not content:
            return NO_RESPONSE
        folder.write_records(metadata, content)
        outcome = DOWNLOADED
    return SHORT if held.missing(request.channels, request.span) else outcome


def _is_there(request: Request, folder: OutputFolder) -> bool:
    return all((folder.path / name).exists() for name in request.files)


def _fetch_site(
    centre: Centre, groups: list[list[Request]], folder: OutputFolder
) -> dict[str, str]:
    """The outcome for each sensor tried. One that an earlier run got is tried first."""
    outcomes = {}
    for group in groups:
        for request in sorted(group, key=lambda request: not _is_there(request, folder)):
            try:
                outcomes[request.name] = _download(centre, request, folder)
            except Refused as error:
                outcomes[request.name] = f"refused: {error}"
            except ServiceError as error:
                outcomes[request.name] = f"failed: {error}"
                break
            if outcomes[request.name] in USABLE:
                break
    return outcomes


def fetch_event(
    event: Event, folder: OutputFolder, options: Fetching, live_lead_s: float | None = None
) -> dict[str, list[str]]:
    """Fill `folder`, keeping what it holds. Returns the sensors by what became of them.

    For records that are still arriving, `live_lead_s` is how much to take of the broad-band
    channels before the origin, so that they can stand in for the long-period ones. The list of
    stations is then kept in the folder for the next call.
    """
    centre = Centre(options.provider)
    sites = open_sites(centre, event, options, folder.path if live_lead_s else None)
    plans = [list(_alternatives(site, event, options, live_lead_s or 600)) for site in sites]
    folder.require_free(request.files[0] for plan in plans for request in sum(plan, []))
    there = [n for n, plan in enumerate(plans) if any(_is_there(r, folder) for r in sum(plan, []))]
    places = np.array([(site.latitude, site.longitude) for site in sites]).T
    distances, azimuths, _ = great_circle(event.latitude, event.longitude, *places)
    count = len(sites) if options.channels else options.max_stations
    wanted = well_spread(distances, azimuths, count, there)
    taken, outcomes = set(wanted), collections.defaultdict(list)
    if unlisted := patterns_without_channel(options.channels, sites):
        outcomes[UNLISTED] = unlisted
    pool = concurrent.futures.ThreadPoolExecutor(_fdsn.CONNECTIONS)
    try:
        for _ in range(1 + _STAND_INS):
            replies = pool.map(lambda n: _fetch_site(centre, plans[n], folder), wanted)
            others = []
            for site, reply in zip(wanted, track(replies, "Downloading", len(wanted)), strict=True):
                for name, outcome in reply.items():
                    outcomes[outcome].append(name)
                # A site that failed may yet answer, so it keeps its place.
                hopeless = not any(o in USABLE or o.startswith("failed") for o in reply.values())
                if hopeless and (other := stand_in(sites, site, taken)) is not None:
                    others.append(other)
                    taken.add(other)
            if not (wanted := others):
                break
    finally:
        pool.shutdown(cancel_futures=True)
    return dict(outcomes)
