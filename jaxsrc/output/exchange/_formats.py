"""A result in the formats that other programs read."""

import io
import re
from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import obspy

from jaxsrc.foundations import exclusively, plugin, safe_name
from jaxsrc.output.exchange._quakeml import event_catalog, quakeml_catalog, region_of, write_quakeml
from jaxsrc.output.exchange._slip import write_slip_files
from jaxsrc.output.exchange._subfaults import subfault_solutions
from jaxsrc.output.exchange._traces import write_traces
from jaxsrc.results import Result, as_solution, fit_steps_s
from jaxsrc.saving import claim
from jaxsrc.source import TENSOR_ELEMENTS, Event, Solution

_DYNE_CM = 1e7


def _round_time(time: datetime, digits: int) -> tuple[datetime, float]:
    """The time and its seconds, rounded without ever reaching 60."""
    time = time.replace(microsecond=0) + timedelta(seconds=round(time.microsecond / 1e6, digits))
    return time, time.second + time.microsecond / 1e6


def cmtsolution(solutions: Iterable[Solution]) -> str:
    blocks = []
    for solution in solutions:
        event, (time, second) = solution.event, _round_time(solution.event.time, 2)
        magnitude = event.magnitude or 0.0
        lines = [
            f" PDE {time.year:4d} {time.month:2d} {time.day:2d} {time.hour:2d} {time.minute:2d} "
            f"{second:5.2f} {event.latitude:8.4f} {event.longitude:9.4f} {event.depth_km:5.1f} "
            f"{magnitude:3.1f} {magnitude:3.1f} {region_of(event)}",
            f"event name:     {safe_name(solution.name)}",
        ]
        for label, value in (
            ("time shift", solution.time_shift_s),
            ("half duration", solution.half_duration_s),
            ("latitude", solution.latitude),
            ("longitude", solution.longitude),
            ("depth", solution.depth_km),
        ):
            lines.append(f"{label + ':':<14}{value:10.4f}")
        for name, element in zip(TENSOR_ELEMENTS, solution.moment_tensor_nm, strict=True):
            lines.append(f"{name.capitalize()}:{element * _DYNE_CM:19.6e}")
        blocks.append("\n".join(lines) + "\n")
    return "".join(blocks)


def meca_line(solution: Solution) -> str:
    """For `gmt meca -Sm`: place, depth, six mantissas and their exponent in dyne·cm."""
    exponent = int(np.log10(np.abs(solution.moment_tensor_nm).max() * _DYNE_CM))
    elements = " ".join(f"{m * _DYNE_CM / 10.0**exponent:.4f}" for m in solution.moment_tensor_nm)
    place = f"{solution.longitude:.4f} {solution.latitude:.4f} {solution.depth_km:.1f}"
    return f"{place} {elements} {exponent} 0 0 {safe_name(solution.name)}\n"


def _scardec_file(result: Result, rate: np.ndarray) -> str:
    event, (time, second) = result.event, _round_time(result.event.time, 1)
    planes = " ".join(
        f"{round(a):d}" for a in (result.strike, result.dip, result.rake, *result.auxiliary_plane)
    )
    rows = "".join(
        f"{t:13.8f} {r:20.8E}\n" for t, r in zip(result.arrays["moment_rate"][0], rate, strict=True)
    )
    return (
        f"{time:%Y %m %d %H %M} {second:04.1f} {event.latitude:.3f} {event.longitude:.3f}\n"
        f"{result.depth_km:.1f} {result.m0_nm:.3E} {result.mw:.3f} {planes}\n{rows}"
    )


def write_miniseed(
    path: Path, traces: Iterable[tuple[str, obspy.UTCDateTime, float, np.ndarray]]
) -> None:
    """From the id, start, sampling interval and samples of each trace."""
    stream = obspy.Stream()
    for name, start, step_s, values in traces:
        codes = name.encode("ascii", "replace").decode().split(".")
        # miniSEED has no room for longer codes; result.json keeps them whole.
        widths = {"network": 2, "station": 5, "location": 2, "channel": 3}
        header: dict[str, Any] = {
            key: code[: widths[key]] for key, code in zip(widths, codes, strict=True)
        }
        samples = values[np.isfinite(values)].astype(np.float32)
        stream.append(obspy.Trace(samples, header | {"starttime": start, "delta": step_s}))
    _write_stream(stream, path)


def _write_stream(stream: obspy.Stream, path: Path) -> None:
    """By way of memory, as ObsPy's writer only prints the error of a full disk, and goes on."""
    buffer = io.BytesIO()
    with exclusively():
        plugin("waveform", "MSEED", "writeFormat")(stream, buffer)
    path.write_bytes(buffer.getvalue())


def write_exchange_files(result: Result, folder: Path) -> None:
    solution, arrays = as_solution(result), result.arrays
    parts = [
        Solution(
            result.event,
            np.array(part["moment_tensor_nm"]),
            part.get("latitude", result.latitude),
            part.get("longitude", result.longitude),
            part["depth_km"],
            part["time_s"],
            part["duration_s"] / 2,
            f"{solution.name}_{number}",
        )
        for number, part in enumerate(result.details.get("subevents", []), 1)
    ]
    subfaults = subfault_solutions(result, solution.name) if "slip" in result.details else []
    if subfaults:
        write_slip_files(result, folder)
    (folder / "CMTSOLUTION").write_text(cmtsolution(subfaults or parts or [solution]))
    (folder / "meca.txt").write_text("".join(map(meca_line, parts or [solution])))
    write_quakeml(quakeml_catalog([(result.method, result)]), folder / "solution.xml")

    write_traces(result, folder)
    (folder / "traces").mkdir()
    origin, ids = obspy.UTCDateTime(result.event.time), [trace["id"] for trace in result.used]
    for kind in ("observed", "predicted"):
        rows = zip(
            ids, arrays["fit_start_s"], fit_steps_s(result), arrays[f"{kind}_m"], strict=True
        )
        traces = [(name, origin + start, step, row) for name, start, step, row in rows]
        write_miniseed(folder / "traces" / f"{kind}.mseed", traces)
    if "station_rate_nm_s" in arrays:
        (time, average), about = arrays["moment_rate"], result.details["source_time_function"]
        rates = dict(zip(about["stations"], arrays["station_rate_nm_s"], strict=True))
        traces = [(name, origin + time[0], time[1] - time[0], rate) for name, rate in rates.items()]
        write_miniseed(folder / "traces" / "moment_rate.mseed", traces)
        name = (
            f"{result.event.time:%Y%m%d_%H%M%S}_{re.sub('[^A-Z0-9]', '_', region_of(result.event))}"
        )
        (folder / f"fctmoysource_{name}").write_text(_scardec_file(result, average))
        (folder / f"fctoptsource_{name}").write_text(
            _scardec_file(result, rates[about["representative"]])
        )


def write_event_folder(
    folder: Path, event: Event, stream: obspy.Stream, inventory: obspy.Inventory
) -> None:
    """An earthquake's raw records, as an inversion reads them."""
    with claim(folder) as held, held.writing(records=True) as scratch:
        write_quakeml(event_catalog(event), scratch / "event.xml")
        inventory.write(str(scratch / "stations.xml"), "STATIONXML")
        _write_stream(stream, scratch / "waveforms.mseed")
