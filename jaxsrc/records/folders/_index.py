"""What a user's files hold, and reading windows from them on demand."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import obspy

from jaxsrc.foundations import InputError, PathLike, decode, listing, read_text, stage, track
from jaxsrc.records.folders import _origin
from jaxsrc.records.formats import (
    HDF5_MARK,
    HEAD_CHARACTERS,
    File,
    Scratch,
    Unpacker,
    Waveforms,
    detect_format,
    event_format,
    is_seed_volume,
    list_files,
    open_asdf,
    open_file,
    read_epochs,
    trace_id,
)
from jaxsrc.records.instruments import Epoch
from jaxsrc.settings import Reading
from jaxsrc.signals import Series
from jaxsrc.source import Event


class Piece(NamedTuple):
    """An unbroken run of one channel's samples."""

    series: Series
    label: str
    stats: obspy.core.Stats


class Index:
    """The headers of every waveform, by channel, and the metadata, by station."""

    def __init__(self, declared: Reading) -> None:
        self.declared = declared
        self._scratch = Scratch()
        self.headers: dict[str, list[tuple[Waveforms, obspy.Trace]]] = defaultdict(list)
        self.epochs: dict[str, list[Epoch]] = defaultdict(list)
        self._event_files: list[File] = []
        self.warnings: list[str] = []

    def event(self) -> Event:
        headers = [pair for pairs in self.headers.values() for pair in pairs]
        return _origin.find_event(self._event_files, headers, self.warn)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def add_waveforms(self, source: Waveforms) -> None:
        if source.damaged:
            self.warn(f"{source.label} is truncated or damaged; what is whole was read.")
        for header in source.headers:
            self.headers[trace_id(header)].append((source, header))

    def add_epochs(self, epochs: Iterable[Epoch]) -> None:
        for epoch in epochs:
            self.epochs[epoch.id.split(".")[1]].append(epoch)

    def _add_file(self, file: File) -> bool:
        """Index a file by what it holds. False if it is nothing that we know."""
        with file.path.open("rb") as stream:
            raw = stream.read(HEAD_CHARACTERS)
        head = decode(raw)
        if not head.strip():
            self.warn(f"{file.label} is empty.")
            return True
        is_text = "\0" not in head
        is_event = is_text and bool(event_format(head))
        if is_event:
            self._event_files.append(file)
            if "<seiscomp" not in head:  # Which may hold stations as well.
                return True
        try:
            epochs = read_epochs(file, head)
        except InputError as error:
            self.warn(str(error))
            epochs = []
        self.add_epochs(epochs or [])
        if is_event or (epochs is not None and not is_seed_volume(head)):
            return True
        return (
            self._add_waveform_file(file, raw, is_text and head.encode() != raw)
            or epochs is not None
        )

    def _add_waveform_file(self, file: File, raw: bytes, needs_decoding: bool) -> bool:
        is_hdf5 = raw.startswith(HDF5_MARK)
        format_name = "ASDF" if is_hdf5 else detect_format(file, raw)
        if format_name is None and needs_decoding:
            plain = self._copy(file.label, read_text(file.path).encode())
            return self._add_waveform_file(plain, b"", False)
        if format_name is None:
            return False
        try:
            if is_hdf5:
                return self._add_asdf(file)
            self.add_waveforms(open_file(file, format_name))
        except (InputError, MemoryError):
            raise
        except Exception as error:
            self.warn(_unreadable(file.label, error, f" {format_name}"))
        return True

    def _add_asdf(self, file: File) -> bool:
        if not (contents := open_asdf(file)):
            return False
        for source in contents.waveforms:
            self.add_waveforms(source)
        for label, document in contents.documents.items():
            self._add_file(self._copy(label, document))
        return True

    def _copy(self, label: str, content: bytes) -> File:
        path = self._scratch.new_path(label)
        path.write_bytes(content)
        return File(path, label)

    def load(
        self, event: Event, spans: Mapping[str, tuple[float, float]]
    ) -> tuple[dict[str, list[Piece]], list[str]]:
        """The samples of each channel in its span of seconds after the origin, and any warnings.

        Each file is read at most once, and only the spans are kept.
        """
        notes: list[str] = []
        origins = {True: event.timestamp}
        if not all(source.dated for channel in spans for source, _ in self.headers[channel]):
            start = _origin.undated_start(self._event_files, event)
            origins[False] = -(start or 0.0)
            notes.append(
                "SPECFEM's files hold no date. Their time zero was taken as "
                + (
                    "the origin time. If it is the centroid's, put the CMTSOLUTION beside them."
                    if start is None
                    else f"the CMTSOLUTION's centroid time, {start:.1f} s after the origin."
                )
            )
        wanted: dict[Waveforms, list[tuple[float, float]]] = defaultdict(list)
        for channel, (start, end) in spans.items():
            for source, header in self.headers[channel]:
                first, last = header.stats.starttime.timestamp, header.stats.endtime.timestamp
                if first - end < origins[source.dated] < last - start:
                    wanted[source].append((start, end))
        pieces: dict[str, list[Piece]] = {channel: [] for channel in spans}
        for source, times in track(wanted.items(), "Reading windows"):
            origin = origins[source.dated]
            start, end = (obspy.UTCDateTime(origin + f(times)) for f in (np.min, np.max))
            try:
                stream = source.read((start, end))
            except MemoryError:
                raise MemoryError(f"Reading {source.label}") from None
            except Exception as error:
                notes.append(_unreadable(source.label, error))
                continue
            for trace in stream:
                channel, stats = trace_id(trace), trace.stats
                if channel in spans and trace.data.dtype.kind in "iuf" and stats.delta > 0:
                    whole = Series(stats.starttime.timestamp - origin, stats.delta, trace.data)
                    part = whole.cut(*spans[channel])
                    values = np.ma.filled(part.values.astype(float), np.nan)
                    if values.size:
                        series = dataclasses.replace(part, values=values)
                        pieces[channel].append(Piece(series, source.label, stats))
        return pieces, notes


def _unreadable(label: str, error: Exception, kind: str = "") -> str:
    reason = str(error).strip().split("\n")[0][:200]
    if isinstance(error, NotImplementedError | PermissionError | FileNotFoundError | ImportError):
        return f"{label} cannot be used: {reason}."
    return f"{label} is truncated or damaged{kind}: {reason}"


def scan(paths: Iterable[PathLike], declared: Reading | None = None) -> Index:
    """Index any files, folders and archives, even if they hold metadata alone."""
    index, unknown = Index(declared or Reading()), []
    unpacker = Unpacker(index._scratch, index.warnings)
    with stage("reading"):
        for found in track(list_files(paths, index.warnings), "Indexing files"):
            for file in unpacker.expand(found):
                try:
                    unknown += [] if index._add_file(file) else [file.label]
                except MemoryError:
                    raise MemoryError(f"Reading {file.label}") from None
    if unknown:
        index.warn(f"Passed over, as of no format that jaxsrc reads: {listing(unknown, 20)}.")
    return index
