"""From an index of files to sensors: each channel with its place, axis, samples and response."""

import fnmatch
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jaxsrc._errors import InputError
from jaxsrc._series import Series
from jaxsrc._settings import Selection
from jaxsrc.earth._geometry import great_circle
from jaxsrc.records import _contradictions, _faults, _gains, _samples
from jaxsrc.records._ledger import Caveat, Ledger
from jaxsrc.records._metadata import Metadata
from jaxsrc.records._records import Piece, Records
from jaxsrc.records._responses import Rejected, Response, already_corrected, sampled
from jaxsrc.records._sensors import Channel, Sensor
from jaxsrc.records._sizes import p_excess
from jaxsrc.source._event import Event

_SIZE_DISTANCES_DEG = (15.0, 100.0)
"""Where a P wave is simple enough to tell the records' unit."""


class _Described(NamedTuple):
    place: tuple[float, float]
    axis: np.ndarray
    metadata: Metadata


class _Instrument(NamedTuple):
    response: Response
    caveats: list[Caveat]
    unnamed: bool = False


class _Loaded(NamedTuple):
    raw: Series
    faults: list[_faults.Fault]
    instrument: _Instrument | Rejected


def matches(channel: str, patterns: tuple[str, ...]) -> bool:
    """Whether a shell pattern fits the id, its leading codes, the station or the channel code."""
    codes = channel.split(".")
    names = [".".join(codes[:count]) for count in (1, 2, 3, 4)] + [codes[1], codes[3]]
    return any(fnmatch.fnmatchcase(name, pattern.upper()) for name in names for pattern in patterns)


def gather(
    records: Records,
    event: Event,
    selection: Selection,
    distance_range_deg: tuple[float, float],
    span_s: Callable[[float], tuple[float, float]],
    *,
    gain_suffices: bool = False,
) -> tuple[list[Sensor], Ledger]:
    """The sensors in a range of distance, each holding `span_s(distance)` of raw samples.

    `gain_suffices` admits channels without poles, for a method whose periods are short enough.
    """
    ledger = Ledger(records.ids, list(records._warnings))
    for pattern in (*selection.include, *selection.exclude):
        if not any(matches(channel, (pattern,)) for channel in records.ids):
            ledger.warn(f"The pattern {pattern!r} matches no channel.")
    known = dict(_described(records, event, selection, distance_range_deg, ledger))
    pieces, notes = records._load(event, {id_: span_s(ledger.geometry[id_][0]) for id_ in known})
    ledger.warnings += notes
    forms: dict[_samples.Form, dict[str, _Loaded]] = defaultdict(dict)
    for id_, described in known.items():
        with ledger.noting([id_]):
            form, loaded = _joined(id_, pieces.pop(id_), described.metadata, records, ledger)
            forms[form][id_] = loaded

    groups: dict[str, list[Channel]] = defaultdict(list)
    for form, members in forms.items():
        try:
            unit, caveats = _samples.read_as(
                form, records._declared, _evidence(form, members, records, event, ledger)
            )
        except Rejected as error:
            if len(members) > sum(map(len, forms.values())) / 2:
                raise InputError(
                    f"The unit of {min(members)} and {len(members) - 1} more channels is in "
                    f"doubt: {error}."
                ) from None
            ledger.reject(members, str(error))
            continue
        for id_, (raw, faults, instrument) in members.items():
            if unit.motion:
                instrument = _Instrument(already_corrected(unit.motion, unit.length), [])
            if isinstance(instrument, Rejected):
                ledger.reject([id_], str(instrument))
                continue
            assumed = _gains.GAIN_ONLY in instrument.caveats
            if assumed and not gain_suffices:
                ledger.reject([id_], _gains.NOT_ENOUGH)
                continue
            for caveat in caveats + instrument.caveats:
                ledger.note(caveat, id_)
            channel = Channel(
                id_, known[id_].axis, instrument.response, raw, faults, assumed, instrument.unnamed
            )
            groups[id_[:-1]].append(channel)
    sensors = []
    for code in sorted(groups):
        group = sorted(groups[code], key=lambda channel: channel.id)
        sensors.append(
            Sensor(code, *known[group[0].id].place, *ledger.geometry[group[0].id], group)
        )
    return sensors, ledger


def _described(
    records: Records,
    event: Event,
    selection: Selection,
    distance_range_deg: tuple[float, float],
    ledger: Ledger,
) -> Iterator[tuple[str, _Described]]:
    """Each channel that is wanted, and has a place and an axis."""
    near, far = distance_range_deg
    for channel in records.ids:
        with ledger.noting([channel]):
            metadata = Metadata(records, channel, event.timestamp, ledger)
            place = metadata.place()
            distance, azimuth, back = map(
                float, great_circle(event.latitude, event.longitude, *place)
            )
            ledger.geometry[channel] = (distance, azimuth, back)
            if matches(channel, selection.exclude):
                raise Rejected("matches --exclude")
            if selection.include and not matches(channel, selection.include):
                raise Rejected("does not match --include")
            if not near <= distance <= far:
                raise Rejected(f"at {distance:.1f}°, outside {near:g}–{far:g}°")
            yield channel, _Described(place, metadata.axis(back), metadata)


def _joined(
    id_: str, pieces: list[Piece], metadata: Metadata, records: Records, ledger: Ledger
) -> tuple[_samples.Form, _Loaded]:
    """One copy of a channel's samples, with the response that it has if they are counts."""
    try:
        stated = None if records._declared.ground_motion else metadata.instrument()
        lacking = Rejected("no response")
    except Rejected as error:
        stated, lacking = None, error
    form, pieces, copies = _samples.one_copy(pieces, records._declared, stated is not None)
    if copies:
        ledger.note(copies, id_)
    raw, faults = _faults.join([(piece.series, piece.label) for piece in pieces])
    try:
        instrument = _instrument(id_, stated, 0.5 / raw.step_s) if stated else lacking
    except Rejected as error:
        instrument = error
    return form, _Loaded(raw, faults, instrument)


def _instrument(id_: str, stated: Response | _gains.Gain, nyquist_hz: float) -> _Instrument:
    if isinstance(stated, _gains.Gain):
        response = _gains.assumed_response(stated, id_)
        caveats = [_gains.GAIN_ONLY] * bool(response.poles)
        return _Instrument(
            sampled(response, nyquist_hz), caveats, _gains.named_poles(stated) is None
        )
    return _Instrument(*_contradictions.settled(stated, nyquist_hz))


def _evidence(
    form: _samples.Form, members: dict[str, _Loaded], records: Records, event: Event, ledger: Ledger
) -> _samples.Evidence:
    responses = {
        id_: loaded.instrument.response
        for id_, loaded in members.items()
        if isinstance(loaded.instrument, _Instrument)
    }
    declared, excesses = records._declared, {}
    plain_counts = form.whole and not (form.motion or declared.ground_motion or declared.units)
    near, far = _SIZE_DISTANCES_DEG
    for id_, loaded in members.items():
        distance = ledger.geometry[id_][0]
        if id_.endswith("Z") and near <= distance <= far and not plain_counts:
            excess = p_excess(loaded.raw, distance, event)
            if np.isfinite(excess).any():
                excesses[id_] = np.where(np.isfinite(excess), excess, np.nan)
    return _samples.Evidence(event, excesses, responses)
