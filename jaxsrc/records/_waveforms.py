"""Waveform files: recognised by content, indexed by their headers and read only when needed."""

import io
from pathlib import Path
from typing import Any

import obspy
from obspy.core.util.base import ENTRY_POINTS

from jaxsrc._errors import InputError
from jaxsrc.records._obspy import exclusively, plugin
from jaxsrc.records._scan import File

_HEADERS_ALONE = ("MSEED", "SAC")
"""Other readers ignore `headonly`, or then report no samples."""
MAX_SAMPLES = 200_000_000
MAX_FILE_BYTES = 2**31 - 1


def detect_format(path: Path) -> str | None:
    for name in ENTRY_POINTS["waveform"]:
        try:
            with exclusively():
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
        with exclusively() as caught:
            traces = self._call_reader(headonly=format_name in _HEADERS_ALONE)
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
        with exclusively():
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
