"""From an index of files to sensors: each channel with its place, axis, samples and response."""

import copy
import dataclasses
import fnmatch
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxsrc.calibration import Calibration
from jaxsrc.earth import great_circle
from jaxsrc.foundations import InputError
from jaxsrc.records.folders import (
    NO_SAMPLES,
    Evidence,
    Form,
    Index,
    Metadata,
    Piece,
    Records,
    index_of,
    one_copy,
    p_excess,
    read_as,
)
from jaxsrc.records.instruments import (
    GAIN_ONLY,
    NOT_ENOUGH,
    Chain,
    CheckedResponse,
    Gain,
    already_corrected,
    assumed_response,
    check_response,
    named_poles,
    sample_response,
)
from jaxsrc.records.ledger import Caveat, Ledger, Rejected, TraceEdit
from jaxsrc.records.screening import _faults
from jaxsrc.records.screening._contradictions import resolve_contradictions
from jaxsrc.records.screening._editing import edited_span_s, require_traces, sensor_edits
from jaxsrc.records.screening._passband import Passband
from jaxsrc.records.screening._sensors import Channel, Sensor
from jaxsrc.settings import Selection
from jaxsrc.signals import Series
from jaxsrc.source import Event

_SIZE_DISTANCES_DEG = (15.0, 100.0)
"""Where a P wave is simple enough to tell the records' unit."""
_ROTATED = "RTNE"
_CALIBRATED = Caveat("The samples of {} were multiplied by the CALIB of their headers.")


class _ChannelMetadata(NamedTuple):
    place: tuple[float, float]
    axis: np.ndarray
    metadata: Metadata


class _LoadedChannel(NamedTuple):
    raw: Series
    faults: list[_faults.Fault]
    instrument: CheckedResponse | Rejected
    unnamed: bool
    """Only its gain is known, and no name tells its sensor."""


def matches(channel: str, patterns: tuple[str, ...]) -> bool:
    """Whether a shell pattern fits the id, its leading codes, the station or the channel code."""
    codes = channel.split(".")
    names = [".".join(codes[:count]) for count in (1, 2, 3, 4)] + [codes[1], codes[3]]
    return any(fnmatch.fnmatchcase(name, pattern.upper()) for name in names for pattern in patterns)


class Reach(NamedTuple):
    """What a method wants of the records."""

    distances_deg: tuple[float, float]
    span_s: Callable[[float], tuple[float, float]]
    """The raw samples that it needs at a distance."""
    gain_suffices: bool = False
    """Its periods are short enough for channels without poles."""
    method: str = ""
    components: str = ""
    """The components of its traces, for which `--traces` may have rows."""

    def holds(self, distance_deg: float) -> bool:
        return self.distances_deg[0] <= distance_deg <= self.distances_deg[1]


class GatheredSensors(NamedTuple):
    sensors: list[Sensor]
    ledger: Ledger


class SourceLength(NamedTuple):
    """What the examination of the records saw of the source's length. Zero where it saw nothing."""

    by_long_periods: bool = False
    lasts_s: float = 0.0
    mw: float = 0.0
    """Both by the long periods."""
    may_last_s: float = 0.0
    """Without those: until when the body waves suggest moment, which coda may prolong."""
    deepest_km: float = np.inf
    """The greatest depth of a slow, shallow source. Its depth phases are lost in it, but its long
    periods tell.
    """


class ExaminedRecords(NamedTuple):
    """What a method starts from: its sensors, and a hypocentre and a band that they bear out."""

    event: Event
    passband: Passband
    sensors: list[Sensor]
    ledger: Ledger
    calibration: Calibration
    duration: SourceLength = SourceLength()


class _Read(NamedTuple):
    channel: Channel
    place: tuple[float, float]
    caveats: list[Caveat]


def gather(records: Records, event: Event, selection: Selection, reach: Reach) -> GatheredSensors:
    return gather_for_all(records, event, selection, [reach])[0]


def gather_for_all(
    records: Records,
    event: Event,
    selection: Selection,
    reaches: Sequence[Reach],
    edits: Sequence[TraceEdit] = (),
) -> list[GatheredSensors]:
    """The sensors of each of several methods, from one reading of the files."""
    index = index_of(records)
    ledger = Ledger(records.ids, list(index.warnings))
    rotated = [id_[:-1] + component for id_ in records.ids for component in _ROTATED]
    for patterns, ids in (
        (selection.include, records.ids),
        (selection.exclude, records.ids + rotated),
    ):
        for pattern in patterns:
            if not any(matches(id_, (pattern,)) for id_ in ids):
                ledger.warn(f"The pattern {pattern!r} matches no channel.")
    ends = [end for reach in reaches for end in reach.distances_deg]
    known = dict(_describe_channels(index, event, selection, (min(ends), max(ends)), ledger))
    until_s = np.inf
    if selection.until_min:
        until_s = 60 * selection.until_min
        ledger.warn(f"Only the first {selection.until_min:g} minutes after the origin were used.")
    spans = {}
    for id_ in known:
        distance = ledger.geometry[id_][0]
        near = [reach for reach in reaches if reach.holds(distance)]
        if times := [time for reach in near for time in reach.span_s(distance)]:
            first_s, last_s = edited_span_s((min(times), max(times)), id_, edits)
            spans[id_] = (first_s, min(last_s, until_s))
        else:
            with ledger.noting([id_]):
                _require_distance(distance, reaches[-1].distances_deg)
    known = {id_: known[id_] for id_ in spans}
    read = list(_read(index, event, known, spans, ledger))
    each = [_within(reach, read, selection, edits, copy.deepcopy(ledger)) for reach in reaches]
    components = {reach.method: reach.components for reach in reaches if reach.method}
    sensors = [sensor for one in each for sensor in one.sensors]
    require_traces(edits, components, sensors, each[-1].ledger)
    return each


def _read(
    index: Index,
    event: Event,
    known: dict[str, _ChannelMetadata],
    spans_s: dict[str, tuple[float, float]],
    ledger: Ledger,
) -> Iterator[_Read]:
    """Each channel whose samples and unit can be told."""
    pieces, notes = index.load(event, spans_s)
    ledger.warnings += notes
    forms: dict[Form, dict[str, _LoadedChannel]] = defaultdict(dict)
    for id_, described in known.items():
        with ledger.noting([id_]):
            form, loaded = _merge_pieces(id_, pieces.pop(id_), described.metadata, index, ledger)
            forms[form][id_] = loaded

    for form, members in forms.items():
        try:
            unit, caveats = read_as(
                form, index.declared, _evidence(form, members, index, event, ledger)
            )
        except Rejected as error:
            if len(members) > sum(map(len, forms.values())) / 2:
                raise InputError(
                    f"The unit of {min(members)} and {len(members) - 1} more channels is in "
                    f"doubt: {error}."
                ) from None
            ledger.reject(members, str(error))
            continue
        if unit.motion:
            response = already_corrected(unit.motion, unit.length)
            for id_, (raw, faults, *_) in members.items():
                channel = Channel(id_, known[id_].axis, response, raw, faults)
                yield _Read(channel, known[id_].place, caveats)
            continue
        for id_, checked in _responses(members, index, event, ledger).items():
            raw, faults, _, unnamed = members[id_]
            assumed = GAIN_ONLY in checked.caveats
            channel = Channel(id_, known[id_].axis, checked.response, raw, faults, assumed, unnamed)
            yield _Read(channel, known[id_].place, caveats + checked.caveats)


def _responses(
    members: dict[str, _LoadedChannel], index: Index, event: Event, ledger: Ledger
) -> dict[str, CheckedResponse]:
    """The responses of those raw channels that have one to trust."""
    checked = {}
    for id_, loaded in members.items():
        if isinstance(loaded.instrument, Rejected):
            ledger.reject([id_], str(loaded.instrument))
        else:
            checked[id_] = loaded.instrument

    def excesses(ids: list[str]) -> dict[str, np.ndarray]:
        best = [id_ for id_ in ids if id_.endswith("Z")] or ids
        return _excesses({id_: members[id_] for id_ in best}, index, event, ledger)

    return resolve_contradictions(checked, excesses, event, ledger)


def _within(
    reach: Reach,
    read: list[_Read],
    selection: Selection,
    edits: Sequence[TraceEdit],
    ledger: Ledger,
) -> GatheredSensors:
    # A row for this method comes after one for all, and so stands.
    own = {
        edit.id: edit
        for edit in sorted(edits, key=lambda edit: edit.method)
        if reach.method and edit.method in ("", reach.method) and not edit.is_blank
    }
    groups: dict[str, list[_Read]] = defaultdict(list)
    for channel, place, caveats in sorted(read, key=lambda one: one.channel.id):
        with ledger.noting([channel.id]):
            distance = ledger.geometry[channel.id][0]
            _require_distance(distance, reach.distances_deg)
            if channel.gain_only and not reach.gain_suffices:
                raise Rejected(NOT_ENOUGH)
            span_s = edited_span_s(reach.span_s(distance), channel.id, list(own.values()))
            raw = channel.raw.cut(*span_s)
            if not raw.values.size:
                raise Rejected(NO_SAMPLES)
            for caveat in caveats:
                ledger.note(caveat, channel.id)
            groups[channel.id[:-1]].append(_Read(dataclasses.replace(channel, raw=raw), place, []))
    sensors = [
        Sensor(
            code,
            *first.place,
            *ledger.geometry[first.channel.id],
            [o.channel for o in group],
            "".join(x for x in _ROTATED if matches(code + x, selection.exclude)),
        )
        for code, group in sorted(groups.items())
        for first in group[:1]
    ]
    if own:
        sensors = [
            dataclasses.replace(one, edits=sensor_edits(one, reach.components, own))
            for one in sensors
        ]
        ledger.edits = list(dict.fromkeys(edit for one in sensors for edit in one.edits.values()))
    return GatheredSensors(sensors, ledger)


def _require_distance(distance_deg: float, range_deg: tuple[float, float]) -> None:
    near, far = range_deg
    if not near <= distance_deg <= far:
        raise Rejected(f"at {distance_deg:.1f}°, outside {near:g}–{far:g}°")


def _describe_channels(
    index: Index,
    event: Event,
    selection: Selection,
    distance_range_deg: tuple[float, float],
    ledger: Ledger,
) -> Iterator[tuple[str, _ChannelMetadata]]:
    """Each channel that is wanted, and has a place and an axis."""
    for channel in sorted(index.headers):
        with ledger.noting([channel]):
            metadata = Metadata(index, channel, event, ledger)
            place = metadata.place()
            distance, azimuth, back = map(
                float, great_circle(event.latitude, event.longitude, *place)
            )
            ledger.geometry[channel] = (distance, azimuth, back)
            if matches(channel, selection.exclude):
                raise Rejected("matches --exclude")
            if selection.include and not matches(channel, selection.include):
                raise Rejected("does not match --include")
            _require_distance(distance, distance_range_deg)
            yield channel, _ChannelMetadata(place, metadata.axis(back), metadata)


def _merge_pieces(
    id_: str, pieces: list[Piece], metadata: Metadata, index: Index, ledger: Ledger
) -> tuple[Form, _LoadedChannel]:
    """One copy of a channel's samples, with the response that it has if they are counts."""
    try:
        stated = None if index.declared.ground_motion else metadata.instrument()
        lacking = Rejected("no response")
    except Rejected as error:
        stated, lacking = None, error
    form, pieces, copies = one_copy(pieces, index.declared, stated is not None)
    if copies:
        ledger.note(copies, id_)
    if index.declared.ground_motion and form.whole and any(_calib(one) != 1 for one in pieces):
        ledger.note(_CALIBRATED, id_)
        pieces = [
            one._replace(
                series=dataclasses.replace(one.series, values=one.series.values * _calib(one))
            )
            for one in pieces
        ]
    raw, faults = _faults.join([(piece.series, piece.label) for piece in pieces])
    try:
        instrument = _instrument(id_, stated, 0.5 / raw.step_s) if stated else lacking
    except Rejected as error:
        instrument = error
    unnamed = isinstance(stated, Gain) and named_poles(stated) is None
    return form, _LoadedChannel(raw, faults + _other_epochs(raw, metadata), instrument, unnamed)


def _calib(piece: Piece) -> float:
    """GSE, CSS and others store ground motion as whole multiples of this. SAC's is a gain."""
    return 1.0 if "sac" in piece.stats else float(piece.stats.calib or 1)


def _other_epochs(raw: Series, metadata: Metadata) -> list[_faults.Fault]:
    """The parts of a record for which another response or orientation holds."""
    first_s, last_s = metadata.unchanged_s()
    spans = ((raw.start_s, first_s), (last_s, raw.end_s))
    return [
        _faults.Fault(*span, "another epoch of its metadata") for span in spans if span[0] < span[1]
    ]


def _instrument(id_: str, stated: Chain | Gain, nyquist_hz: float) -> CheckedResponse:
    if isinstance(stated, Gain):
        response = assumed_response(stated, id_)
        return CheckedResponse(
            sample_response(response, nyquist_hz), [GAIN_ONLY] * bool(response.poles), []
        )
    return check_response(stated, id_, nyquist_hz)


def _evidence(
    form: Form, members: dict[str, _LoadedChannel], index: Index, event: Event, ledger: Ledger
) -> Evidence:
    responses = {
        id_: loaded.instrument.response
        for id_, loaded in members.items()
        if isinstance(loaded.instrument, CheckedResponse)
    }
    declared = index.declared
    plain_counts = form.whole and not (form.motion or declared.ground_motion or declared.units)
    verticals = {id_: one for id_, one in members.items() if id_.endswith("Z") and not plain_counts}
    return Evidence(event, _excesses(verticals, index, event, ledger), responses)


def _excesses(
    members: dict[str, _LoadedChannel], index: Index, event: Event, ledger: Ledger
) -> dict[str, np.ndarray]:
    """The excess of each channel whose P wave can be measured."""
    (near, far), excesses = _SIZE_DISTANCES_DEG, {}
    for id_, loaded in members.items():
        if near <= (distance := ledger.geometry[id_][0]) <= far:
            excess = p_excess(loaded.raw, distance, event, index.declared.passes_hz)
            if np.isfinite(excess).any():
                excesses[id_] = np.where(np.isfinite(excess), excess, np.nan)
    return excesses
