"""Event and solution files: QuakeML, CMTSOLUTION, ndk and the SCARDEC database's files."""

import io
import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from jaxsrc._errors import InputError, check_range
from jaxsrc._files import PathLike, read_text, xml_bytes
from jaxsrc.records._obspy import exclusively
from jaxsrc.source._event import Event, Solution
from jaxsrc.source._mechanism import TENSOR_ELEMENTS, moment_tensor, scalar_moment
from jaxsrc.source._scaling import half_duration_s

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
_FIELD = rf"(?:[ \t]+|(?=[-+]))({_NUMBER})"
_HYPOCENTRE = re.compile(
    r"(?<![\d.])(\d{4})[ \t/-]+(\d\d?)[ \t/-]+(\d\d?)[ \tT]+(\d\d?)[ \t:]+(\d\d?)[ \t:]+([\d.]+)"
    rf"{_FIELD * 2}(?:{_FIELD})?(?:{_FIELD})?(?:{_FIELD})?(?![,\d])"
)
_DYNE_CM = 1e-7


class Entry(NamedTuple):
    """One earthquake of a file, with its point source where the file gives one."""

    event: Event
    solution: Solution | None
    name: str


def event_parser(head: str) -> Callable[[str], Iterator[Entry]] | None:
    """The parser for a file that begins with this text, if it describes earthquakes."""
    if re.match(r"\s*<", head):
        return _quakeml if re.search(r"<(\w+:)?quakeml", head) else None
    if re.search(r"^[ \t]*(event[ \t]+name|half[ \t]+duration)[ \t]*:", head, re.I | re.M):
        return _cmtsolution
    if re.search(r"^[ \t]*CENTROID:", head, re.I | re.M):
        return _ndk
    lines = _lines(head)
    scardec = len(lines) > 2 and [len(line.split()) for line in lines[:2]] == [8, 9]
    return _scardec if scardec and _HYPOCENTRE.match(lines[0]) else None


def parse_entries(text: str, label: str) -> list[Entry]:
    parser = event_parser(text[:8192])
    if parser is None:
        raise InputError(
            f"{label} is not QuakeML, CMTSOLUTION, ndk or a SCARDEC file. "
            "Give one of those, or use --origin."
        )
    try:
        with np.errstate(all="ignore"):
            entries = list(parser(text))
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    except (ValueError, LookupError, ArithmeticError) as error:
        raise InputError(f"{label} is damaged ({error}). Download it again.") from None
    if not entries:
        raise InputError(f"{label} holds no earthquake with a hypocentre. Give another file.")
    return entries


def read_entries(path: PathLike) -> list[Entry]:
    return parse_entries(read_text(path), str(path))


def only_event(entries: list[Entry], label: str) -> Event:
    events = list(dict.fromkeys(entry.event for entry in entries))
    if len(events) > 1:
        raise InputError(
            f"{label} holds {len(events)} hypocentres. Give one, with --event or --origin."
        )
    return events[0]


def read_event(path: PathLike) -> Event:
    """The hypocentre and preliminary magnitude in a QuakeML, CMTSOLUTION, ndk or SCARDEC file."""
    return only_event(read_entries(path), str(path))


def read_solutions(path: PathLike) -> list[Solution]:
    """Every point source in such a file."""
    solutions = [entry.solution for entry in read_entries(path) if entry.solution]
    if not solutions:
        raise InputError(f"{path} holds no moment tensor. Give a file that does.")
    return solutions


def _lines(text: str) -> list[str]:
    return [line.strip() for line in text.split("\n") if line.strip()[:1] not in ("", "#")]


def _floats(text: str) -> list[float]:
    """Numbers that may touch each other, as fixed columns make them."""
    if rest := re.sub(_NUMBER, "", text).strip():
        raise ValueError(f"{text.strip()[:60]!r} should hold only numbers, not {rest[:10]!r}")
    return [float(number.lower().replace("d", "e")) for number in re.findall(_NUMBER, text)]


def _hypocentre(line: str, depth_km: float | None = None, magnitude: float | None = None) -> Event:
    """The first line of a CMTSOLUTION, ndk or SCARDEC entry, however it is spaced."""
    match = _HYPOCENTRE.search(line)
    if not match or (match[9] is None and depth_km is None):
        raise ValueError(f"{line[:70]!r} should give the date, time, latitude, longitude and depth")
    year, month, day, hour, minute = map(int, match.groups()[:5])
    second, latitude, longitude, depth, *magnitudes = map(float, match.groups("0")[5:])
    check_range("The origin's second", second, 0, 61)
    time = datetime(year, month, day, hour, minute, tzinfo=UTC) + timedelta(seconds=second)
    depth = depth if depth_km is None else depth_km
    return Event(time, latitude, longitude, depth, magnitude or max(magnitudes) or None)


def _cmtsolution(text: str) -> Iterator[Entry]:
    blocks: list[tuple[str, dict[str, str]]] = []
    for line in _lines(text):
        if field := re.match(r"([A-Za-z \t]+):(.*)", line):
            key = " ".join(field[1].lower().split())
            if not blocks or key in blocks[-1][1]:
                raise ValueError(f"no hypocentre line comes before {line[:40]!r}")
            blocks[-1][1][key] = field[2].strip()
        else:
            blocks.append((line, {}))
    for first, fields in blocks:
        event, name = _hypocentre(first), fields.get("event name", "")
        values = []
        for key in (
            "latitude",
            "longitude",
            "depth",
            "time shift",
            "half duration",
            *TENSOR_ELEMENTS,
        ):
            if len(numbers := _floats(fields.get(key, ""))) != 1:
                raise ValueError(f"the line {key!r} is missing or does not hold one number")
            values += numbers
        tensor = np.array(values[5:]) * _DYNE_CM
        yield Entry(event, Solution(event, tensor, *values[:5], name=name), name)  # type: ignore[arg-type, misc]


def _ndk(text: str) -> Iterator[Entry]:
    lines = _lines(text)
    if len(lines) % 5:
        raise ValueError(f"ndk has five lines an earthquake, and this has {len(lines)} lines")
    for first, second, third, fourth, _ in zip(*[iter(lines)] * 5, strict=True):
        event, name = _hypocentre(first), second.split()[0]
        shift, _, latitude, _, longitude, _, depth = map(float, re.findall(_NUMBER, third)[:7])
        elements = _floats(fourth[2:])
        if len(elements) != 12:
            raise ValueError(f"{fourth[:70]!r} should hold six elements and their errors")
        tensor = np.array(elements[::2]) * 10.0 ** int(fourth[:2]) * _DYNE_CM
        half = float(second.rpartition(":")[2])
        yield Entry(
            event, Solution(event, tensor, latitude, longitude, depth, shift, half, name), name
        )


def _scardec(text: str) -> Iterator[Entry]:
    first, second, *rows = _lines(text)
    depth, moment, mw, *planes = _floats(second)
    event = _hypocentre(first, depth, mw)
    time, rate = function = np.array([_floats(row) for row in rows]).T
    if time.size < 2 or not (np.diff(time) > 0).all() or not rate.sum() > 0:
        raise ValueError("its times should rise and its moment rate should be positive")
    centroid = float(time @ rate / rate.sum())
    half = float(np.sqrt(6 * abs((time - centroid) ** 2 @ rate) / rate.sum()))
    tensor, name = moment * moment_tensor(planes[:3]), f"{event.time:%Y%m%d_%H%M%S}"
    place = (event.latitude, event.longitude, depth)
    yield Entry(event, Solution(event, tensor, *place, centroid, half, name, function), name)


def _quakeml(text: str) -> Iterator[Entry]:
    from obspy.io.quakeml.core import Unpickler  # An XML reader, despite its name.

    try:
        with exclusively():
            catalog = Unpickler().load(io.BytesIO(xml_bytes(text)))
    except Exception as error:
        raise ValueError(str(error)) from None
    return catalog_entries(catalog)


def _preferred_first(items: list[Any], preferred_id: Any) -> list[Any]:
    return sorted(items, key=lambda item: item.resource_id != preferred_id)


def catalog_entries(catalog: Any) -> Iterator[Entry]:
    """The earthquakes of an ObsPy catalogue. A centroid is never taken where a hypocentre is."""
    for quake in catalog:
        origins = [
            origin
            for origin in _preferred_first(quake.origins, quake.preferred_origin_id)
            if None not in (origin.time, origin.latitude, origin.longitude, origin.depth)
        ]
        if not origins:
            continue
        origin = min(origins, key=lambda origin: origin.origin_type == "centroid")
        magnitudes = _preferred_first(quake.magnitudes, quake.preferred_magnitude_id)
        magnitude = next((entry.mag for entry in magnitudes if entry.mag), None)
        event = Event(
            origin.time.datetime, origin.latitude, origin.longitude, origin.depth / 1e3, magnitude
        )
        name = re.split(r"[/=]", str(quake.resource_id).removesuffix("/event"))[-1]
        mechanisms = _preferred_first(quake.focal_mechanisms, quake.preferred_focal_mechanism_id)
        solutions = (_solution(event, name, mechanism, origins, origin) for mechanism in mechanisms)
        yield Entry(event, next(filter(None, solutions), None), name)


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
