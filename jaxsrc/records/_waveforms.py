"""Waveform files: recognised by content, indexed by their headers and read only when needed."""

import functools
import importlib.metadata
import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import obspy
from obspy.core.util.base import ENTRY_POINTS

from jaxsrc._errors import InputError
from jaxsrc.records._scan import File

_HEADERS_ALONE = ("MSEED", "SAC")
"""Other readers ignore `headonly`, or then report no samples."""
MAX_SAMPLES = 200_000_000
MAX_FILE_BYTES = 2**31 - 1


@functools.cache
def _plugins() -> Any:
    return importlib.metadata.entry_points()


@functools.cache
def plugin(kind: str, format_name: str, action: str) -> Callable[..., Any]:
    """One of ObsPy's readers, writers or detectors.

    `obspy.read` is not used, because it takes brackets in a name for a pattern, tries to
    unpickle what it does not know, and looks its plug-ins up again for every file.
    """
    return _plugins().select(group=f"obspy.plugin.{kind}.{format_name}")[action].load()


def detect_format(path: Path) -> str | None:
    for name in ENTRY_POINTS["waveform"]:
        try:
            with warnings.catch_warnings(action="ignore"):
                if name != "PICKLE" and plugin("waveform", name, "isFormat")(str(path)):
                    return name
        except Exception:  # Some detectors fail on files of other formats.
            continue
    return None


def channel_id(*codes: str) -> str:
    """NET.STA.LOC.CHA in capitals, with every spelling of an empty location made empty."""
    clean = [
        "".join(filter(str.isprintable, code)).strip().upper().replace(".", "_") for code in codes
    ]
    return ".".join("" if code in ("--", "-12345", "__", "??") else code for code in clean)


def trace_id(trace: obspy.Trace) -> str:
    return channel_id(*(trace.stats[key] for key in ("network", "station", "location", "channel")))


class WaveformFile:
    """A file of waveforms. Only `headers` stay in memory."""

    def __init__(self, file: File, format_name: str) -> None:
        self.label, self._path, self._format = file.label, file.path, format_name
        if file.path.stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{file.label} is over 2 GiB. Cut it to the hours around the event.")
        with warnings.catch_warnings(record=True, action="always") as caught:
            traces = self._call_reader(headonly=format_name in _HEADERS_ALONE)
        assert caught is not None
        self.damaged = any("MSEED" in type(warning.message).__name__ for warning in caught)
        if format_name == "MSEED" and traces:
            self.damaged |= (
                file.path.stat().st_size % min(t.stats.mseed.record_length for t in traces) != 0
            )
        self.headers = [obspy.Trace(header=trace.stats) for trace in traces]
        if any(trace.stats.npts > MAX_SAMPLES for trace in traces):
            raise InputError(
                f"{file.label} has a trace of over {MAX_SAMPLES} samples. "
                "Cut it to the hours around the event."
            )

    def read(self, start: obspy.UTCDateTime, end: obspy.UTCDateTime) -> obspy.Stream:
        """At least the samples between two times."""
        span = {"starttime": start, "endtime": end} if self._format == "MSEED" else {}
        with warnings.catch_warnings(action="ignore"):
            return self._call_reader(**span)

    def _call_reader(self, **options: Any) -> obspy.Stream:
        source: Any = str(self._path)
        if self._format == "SACXY":  # ObsPy's reader fails unless all rows of samples are full.
            lines = self._path.read_bytes().splitlines()
            source = io.BytesIO(b"\n".join(lines[:30] + b" ".join(lines[30:]).split()))
        return plugin("waveform", self._format, "readFormat")(source, **options)


class WaveformsInMemory:
    """A copy of a user's stream, with the interface of `WaveformFile`."""

    label = "the stream"

    def __init__(self, stream: obspy.Stream) -> None:
        self.headers = list(stream.copy())

    def read(self, start: obspy.UTCDateTime, end: obspy.UTCDateTime) -> obspy.Stream:
        return obspy.Stream(self.headers)
