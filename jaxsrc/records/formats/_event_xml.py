"""Earthquakes in QuakeML and SeisComP XML, read by ObsPy."""

import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from lxml import etree

from jaxsrc.foundations import exclusively, plugin
from jaxsrc.records.formats._solution_files import Entry, magnitude_rank
from jaxsrc.records.formats._xml import parse_xml, text_at
from jaxsrc.source import TENSOR_ELEMENTS, Event, Solution, half_duration_s, scalar_moment

_WITHDRAWN = "not existing"
_REVIEWED = ("reviewed", "final", "confirmed")


def quakeml(text: str) -> Iterator[Entry]:
    return _read(text, "QUAKEML")


def seiscomp(text: str) -> Iterator[Entry]:
    return _read(text, "SCML")


def _read(text: str, format_name: str) -> Iterator[Entry]:
    try:
        root = parse_xml(text)
        for kind in root.findall(".//{*}event/{*}type"):
            # ObsPy passes over an event whose type is not on QuakeML's list.
            if (kind.text or "").strip().lower().replace("_", " ") == _WITHDRAWN:
                kind.text = _WITHDRAWN
            else:
                kind.getparent().remove(kind)
        with exclusively():
            catalog = plugin("event", format_name, "readFormat")(io.BytesIO(etree.tostring(root)))
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(str(error)[:200]) from None
    return filter(None, map(entry_of, catalog))


def why_no_earthquake(text: str) -> str:
    """What an XML file that gave no hypocentre lacks, and the remedy."""
    root = parse_xml(text)
    events, origins = (list(root.iter(f"{{*}}{name}")) for name in ("event", "origin"))
    if not events:
        return "holds no event. Download it again with the event's id or a wider query"
    if not origins:
        return "holds an event without any origin. Download it with its origins, or give --origin"
    ours, theirs = (etree.QName(found[0]).namespace for found in (events, origins))
    if ours != theirs:
        return (
            f"has its origin in another namespace ({theirs}) than its event. Export it as plain "
            "QuakeML 1.2, or give --origin"
        )
    fields = ("time", "latitude", "longitude", "depth")
    if missing := [name for name in fields if not text_at(origins[0], name, "value")]:
        return f"has an origin without {' or '.join(missing)}. Add that, or give --origin"
    return "has no readable origin inside an event. Export it as QuakeML 1.2, or give --origin"


def _preferred_first(items: list[Any], preferred_id: Any) -> list[Any]:
    return sorted(items, key=lambda item: item.resource_id != preferred_id)


def _is_rejected(item: Any) -> bool:
    return bool(item.evaluation_status == "rejected")


def _best_origin(origins: list[Any], preferred_id: Any) -> Any:
    """A centroid is never taken where a hypocentre is."""
    return min(
        origins,
        key=lambda origin: (
            _is_rejected(origin),
            origin.origin_type == "centroid",
            origin.resource_id != preferred_id,
            origin.evaluation_status not in _REVIEWED,
            origin.evaluation_mode != "manual",
        ),
    )


def _best_magnitude(quake: Any) -> Any:
    rejected = [origin.resource_id for origin in quake.origins if _is_rejected(origin)]
    return min(
        (magnitude for magnitude in quake.magnitudes if magnitude.mag),
        key=lambda magnitude: (
            _is_rejected(magnitude) or magnitude.origin_id in rejected,
            magnitude.resource_id != quake.preferred_magnitude_id,
            magnitude_rank(magnitude.magnitude_type, magnitude.mag),
        ),
        default=None,
    )


def entry_of(quake: Any) -> Entry | None:
    origins = [o for o in quake.origins if None not in (o.time, o.latitude, o.longitude, o.depth)]
    if not origins:
        return None
    origin, magnitude = _best_origin(origins, quake.preferred_origin_id), _best_magnitude(quake)
    place = (origin.latitude, origin.longitude, origin.depth / 1e3)
    fixed = origin.depth_type == "operator assigned"
    event = Event(origin.time.datetime, *place, magnitude and magnitude.mag, depth_fixed=fixed)
    notes = []
    rivals = [one for one in origins if one is not origin and one.origin_type != "centroid"]
    if _is_rejected(origin):
        notes.append("every origin is marked as rejected, and the first was taken all the same")
    elif rivals and origin.resource_id != quake.preferred_origin_id:
        status = origin.evaluation_status or origin.evaluation_mode or "first"
        notes.append(
            f"of {len(origins)} origins, the {status} one at {event.time:%H:%M:%S} and "
            f"{event.depth_km:g} km was taken"
        )
    is_chosen = magnitude and magnitude.resource_id != quake.preferred_magnitude_id
    if is_chosen and len(quake.magnitudes) > 1:
        kind = magnitude.magnitude_type or "magnitude"
        notes.append(f"of {len(quake.magnitudes)} magnitudes, {kind} {magnitude.mag:g} was taken")
    name = _name(str(quake.resource_id))
    mechanisms = _preferred_first(quake.focal_mechanisms, quake.preferred_focal_mechanism_id)
    solutions = (
        _solution(event, name, mechanism, origins, origin)
        for mechanism in sorted(mechanisms, key=_is_rejected)
    )
    at_centroid, deleted = origin.origin_type == "centroid", quake.event_type == _WITHDRAWN
    return Entry(
        event, next(filter(None, solutions), None), name, at_centroid, deleted, tuple(notes)
    )


def _name(resource_id: str) -> str:
    """The event's id. The USGS puts it in the middle of a query."""
    asked = re.search(r"eventid=([^&]++)", resource_id)
    return asked[1] if asked else re.split(r"[/=]", resource_id.removesuffix("/event"))[-1]


def _solution(
    event: Event, name: str, mechanism: Any, origins: list[Any], origin: Any
) -> Solution | None:
    found = mechanism.moment_tensor
    if not found or not found.tensor:
        return None
    elements = [getattr(found.tensor, f"m_{element[1:]}") for element in TENSOR_ELEMENTS]
    if None in elements or not any(elements):
        return None
    centroid = next((o for o in origins if o.resource_id == found.derived_origin_id), origin)
    function = found.source_time_function
    half = (
        function.duration / 2
        if function and function.duration
        else half_duration_s(scalar_moment(elements))
    )
    place = (centroid.latitude, centroid.longitude, centroid.depth / 1e3)
    shift = (centroid.time - origin.time) or half
    return Solution(event, np.array(elements), *place, shift, half, name)
