"""The one reader: whatever a user has, as an index of waveforms, metadata and events."""

import dataclasses
import io
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
import obspy
from obspy.core.util.base import ENTRY_POINTS

from jaxsrc._errors import InputError
from jaxsrc._files import PathLike, decode, read_text, xml_bytes
from jaxsrc._progress import stage, track
from jaxsrc._series import Series
from jaxsrc.records import _events, _polezero, _responses, _scan, _stations, _waveforms
from jaxsrc.records._obspy import exclusively, plugin
from jaxsrc.source._event import Event

_Source = _waveforms.WaveformFile | _waveforms.WaveformsInMemory


class Records:
    """Waveforms with their metadata. Make one with `read_records` or `Records.from_obspy`.

    Samples in files are read when a method asks for a window, so the files must stay in place.
    """

    def __init__(self, ground_motion: str | None = None) -> None:
        if ground_motion not in (None, *_responses.GROUND_MOTIONS):
            raise InputError(
                f"Unknown ground motion {ground_motion!r}. "
                f"Choose from {', '.join(_responses.GROUND_MOTIONS)}."
            )
        self._ground_motion = ground_motion
        self._scratch = _scan.Scratch()
        self._headers: dict[str, list[tuple[_Source, obspy.Trace]]] = defaultdict(list)
        self._epochs: dict[str, list[_responses.Epoch]] = defaultdict(list)
        self._event_files: list[_scan.File] = []
        self._warnings: list[str] = []

    @classmethod
    def from_obspy(
        cls,
        stream: obspy.Stream,
        inventory: obspy.Inventory | None = None,
        *,
        ground_motion: str | None = None,
    ) -> "Records":
        """From ObsPy's objects, which are left as they are.

        Without an inventory, each trace's `stats.response` and `stats.coordinates` serve.
        `ground_motion` ("displacement", "velocity" or "acceleration") declares samples that are
        already corrected, in SI units.
        """
        records = cls(ground_motion)
        records._add_waveforms(_waveforms.WaveformsInMemory(stream))
        if inventory is not None:
            records._add_epochs(_responses.inventory_epochs(inventory, "the inventory"))
        return records

    @property
    def ids(self) -> list[str]:
        """NET.STA.LOC.CHA of every channel that has a waveform."""
        return sorted(self._headers)

    def __repr__(self) -> str:
        return f"<Records of {len(self._headers)} channels>"

    def event(self) -> Event:
        """The event in the one event file that was found, or else in SAC headers that agree."""
        if self._event_files:
            entries = [
                entry
                for path, label in self._event_files
                for entry in _events.parse_entries(read_text(path), label)
            ]
            return _events.only_event(
                entries, " with ".join(f.label for f in self._event_files[:3])
            )
        return _event_in_headers(pair for pairs in self._headers.values() for pair in pairs)

    def _add_waveforms(self, source: _Source) -> None:
        for header in source.headers:
            self._headers[_waveforms.trace_id(header)].append((source, header))

    def _add_epochs(self, epochs: Iterable[_responses.Epoch]) -> None:
        for epoch in epochs:
            self._epochs[epoch.id.split(".")[1]].append(epoch)

    def _add_file(self, file: _scan.File) -> bool:
        """Index a file by what it holds. False if it is nothing that we know."""
        with file.path.open("rb") as stream:
            raw = stream.read(8192)
        head = decode(raw)
        if not head.strip():
            self._warnings.append(f"{file.label} is empty.")
            return True
        is_text = "\0" not in head
        if is_text and _events.event_format(head):
            self._event_files.append(file)
            return True
        try:
            if is_text and _polezero.KEYWORD.search(head):
                self._add_epochs(_polezero.parse_pole_zero(read_text(file.path), file.label))
                return True
            if is_text and _stations.is_station_list(head):
                for station in _stations.parse_stations(read_text(file.path), file.label):
                    name = _waveforms.channel_id(station.network, station.code, "*", "*")
                    self._add_epochs([_responses.Epoch(name, file.label, place=station[2:])])
                return True
            inventory = _read_inventory(file, head)
        except InputError as error:
            self._warnings.append(str(error))
            return True
        if inventory is not None:
            self._add_epochs(_responses.inventory_epochs(inventory, file.label))
            if not re.match(r"\d{6}V", head):  # Only a full SEED volume holds waveforms as well.
                return True
        return self._add_waveform_file(file, is_text and head.encode() != raw) or bool(inventory)

    def _add_waveform_file(self, file: _scan.File, needs_decoding: bool) -> bool:
        format_name = _waveforms.detect_format(file.path)
        if format_name is None and needs_decoding:
            plain = self._scratch.new_path(file.label)
            plain.write_text(read_text(file.path), encoding="utf-8")
            return self._add_waveform_file(_scan.File(plain, file.label), False)
        if format_name is None:
            return False
        try:
            source = _waveforms.WaveformFile(file, format_name)
        except InputError:
            raise
        except Exception as error:
            reason = str(error).strip().split("\n")[0]
            self._warnings.append(f"{file.label} is truncated or damaged {format_name}: {reason}")
            return True
        if source.damaged:
            self._warnings.append(f"{file.label} is truncated or damaged; what is whole was read.")
        self._add_waveforms(source)
        return True

    def _load(
        self, origin: float, spans: Mapping[str, tuple[float, float]]
    ) -> tuple[dict[str, list[Series]], list[str]]:
        """The samples of each channel in its span of seconds after `origin`, and any warnings.

        Each file is read at most once, and only the spans are kept.
        """
        wanted: dict[_Source, list[tuple[float, float]]] = defaultdict(list)
        for channel, (start, end) in spans.items():
            for source, header in self._headers[channel]:
                first, last = (
                    header.stats[key].timestamp - origin for key in ("starttime", "endtime")
                )
                if first < end and last > start:
                    wanted[source].append((start, end))
        pieces: dict[str, list[Series]] = {channel: [] for channel in spans}
        notes = []
        for source, times in track(wanted.items(), "Reading windows"):
            try:
                stream = source.read(
                    *(obspy.UTCDateTime(origin + f(times)) for f in (np.min, np.max))
                )
            except Exception as error:
                notes.append(f"{source.label} is truncated or damaged: {str(error).strip()[:200]}")
                continue
            for trace in stream:
                channel, stats = _waveforms.trace_id(trace), trace.stats
                if channel in spans and trace.data.dtype.kind in "iuf" and stats.delta > 0:
                    whole = Series(stats.starttime.timestamp - origin, stats.delta, trace.data)
                    part = whole.cut(*spans[channel])
                    values = np.ma.filled(part.values.astype(float), np.nan)
                    pieces[channel].append(dataclasses.replace(part, values=values))
        return pieces, notes


def read_records(
    paths: PathLike | Iterable[PathLike], *, ground_motion: str | None = None
) -> Records:
    """Index the waveforms, responses and event files in any files, folders and archives.

    `ground_motion` ("displacement", "velocity" or "acceleration") declares records that are
    already corrected, in SI units.
    """
    places = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    records = scan(places, ground_motion)
    if not records.ids:
        raise InputError(
            f"No waveforms were found in {', '.join(map(str, places))}. Give miniSEED or SAC "
            f"files, or a folder or archive of them. {' '.join(records._warnings[:3])}"
        )
    return records


def scan(paths: Iterable[PathLike], ground_motion: str | None = None) -> Records:
    """`read_records`, content with metadata alone."""
    records, unknown = Records(ground_motion), []
    unpacker = _scan.Unpacker(records._scratch, records._warnings)
    with stage("reading"):
        for found in track(_scan.list_files(paths), "Indexing files"):
            unknown += [
                file.label for file in unpacker.expand(found) if not records._add_file(file)
            ]
    if unknown:
        more = f" and {len(unknown) - 20} more" if len(unknown) > 20 else ""
        records._warnings.append(
            f"Passed over, as truncated or of no known format: {', '.join(unknown[:20])}{more}."
        )
    return records


def _read_inventory(file: _scan.File, head: str) -> obspy.Inventory | None:
    if re.match(r"\d{6}V", head):
        formats, content = ["SEED"], file.path.read_bytes()
    elif re.match(r"\s*<", head):
        known = re.search(r"<(\w+:)?(FDSNStationXML|xseed|seiscomp|inventory)\b", head)
        if not known:
            return None
        formats = {"FDSNStationXML": ["STATIONXML"], "xseed": ["XSEED"]}.get(known[2], [])
        formats = formats or [name for name in ENTRY_POINTS["inventory"] if "ML" in name][1:]
        content = xml_bytes(read_text(file.path))
    elif re.search(r"^B050F03", head, re.MULTILINE):
        formats, content = ["RESP"], read_text(file.path).encode()
    elif re.match(r"#\s*Network\s*\|", head, re.IGNORECASE):
        formats, content = ["STATIONTXT"], read_text(file.path).encode()
    else:
        return None
    for name in formats:
        try:
            with exclusively():
                return plugin("inventory", name, "readFormat")(io.BytesIO(content))
        except Exception as error:
            reason = str(error).strip()[:200]
    raise InputError(
        f"{file.label} is truncated or damaged metadata ({reason}). Download it again."
    )


def _event_in_headers(headers: Iterable[tuple[_Source, obspy.Trace]]) -> Event:
    advice = "Give --event FILE or --origin TIME LAT LON DEPTH_KM."
    found: list[tuple[Event, str]] = []
    for source, header in headers:
        sac = header.stats.get("sac", {})
        if all(key in sac for key in ("evla", "evlo", "evdp", "o")):
            time = header.stats.starttime - float(sac.get("b", 0)) + float(sac["o"])
            # No earthquake is deeper than 800 km, so a larger number is in metres.
            depth = float(sac["evdp"]) / (1000 if sac["evdp"] > 800 else 1)
            try:
                event = Event(
                    time.datetime, sac["evla"], sac["evlo"], depth, sac.get("mag") or None
                )
            except InputError as error:
                raise InputError(f"{source.label}: {error} {advice}") from None
            found.append((event, source.label))
    if not found:
        raise InputError(f"No event file was found, and no SAC header gives the origin. {advice}")
    first, first_label = found[0]
    for event, label in found:
        tolerances = {"timestamp": 0.5, "latitude": 0.01, "longitude": 0.01, "depth_km": 0.5}
        if any(abs(getattr(event, k) - getattr(first, k)) > v for k, v in tolerances.items()):
            raise InputError(f"{first_label} and {label} give different origins. {advice}")
    return first
