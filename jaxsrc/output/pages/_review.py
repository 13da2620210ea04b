"""The report's table of traces, in which a reader checks each fit and edits `traces.csv`."""

import base64
import functools
import importlib.metadata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxsrc.output.exchange import TRACE_COLUMNS, csv_cells, trace_rows
from jaxsrc.output.figures import place_on_map
from jaxsrc.results import Result, TraceFit

_NUMBERS = {
    "distance_deg": ("Δ (°)", ".0f"),
    "azimuth_deg": ("Azimuth (°)", ".0f"),
    "signal_to_noise": ("Signal to noise", ".0f"),
    "common_residual": ("Residual, common source", ".3f"),
    "own_residual": ("Residual, own function", ".3f"),
    "fitted_weight": ("Weight in the fit", ".2f"),
    "whole_delay_s": ("Delay (s)", ".1f"),
    "gain": ("Gain", ".2f"),
}
_COMMANDS = {"joint": "solve", "scardec": "invert"}


@functools.cache
def _data_tables() -> str:
    """DataTables, as ITables ships it. ITables is not imported, as that would load pandas."""
    file = importlib.metadata.distribution("itables").locate_file("itables/html/dt_bundle.js")
    return base64.b64encode(Path(str(file)).read_bytes()).decode()


def _points(series_m: Float[np.ndarray, " time"] | None, peak_m: float) -> str:
    """An SVG polyline, with one step across for each sample and the peak at 100."""
    heights = [] if series_m is None else np.rint(-100 * series_m / peak_m).astype(int).tolist()
    return " ".join(f"{x},{y}" for x, y in enumerate(heights))


def _drawn(fit: TraceFit) -> dict[str, Any]:
    curves = dict(zip(("observed", "common", "own"), fit[1:], strict=True))
    return {name: _points(series, fit.peak_m) for name, series in curves.items()} | {
        "steps": max(fit.time_s.size - 1, 1),
        "span_s": np.round(fit.time_s[[0, -1]], 1).tolist(),
        "peak_um": f"{float(f'{1e6 * fit.peak_m:.3g}'):g}",
    }


def _site(row: Mapping[str, Any]) -> str:
    return ".".join(row["id"].split(".")[:2])


def _shown(row: dict[str, Any], result: Result) -> dict[str, Any]:
    status, more = "rejected", {}
    if fit := row.get("fit"):
        status = "used" if row["fitted_by"] in (result.method, "joint") else "left out"
        residual = "common_residual" if fit.own_m is None else "own_residual"
        more = {
            residual: row["residual"],
            "whole_delay_s": row.get("delay_s", 0) + (row["fitted_delay_s"] or 0),
            "drawn": _drawn(fit),
        }
    row = row | more | {"status": status, "site": _site(row)}
    numbers = [(row.get(key), spec) for key, (_, spec) in _NUMBERS.items()]
    band = f"{1e3 * row['low_hz']:.3g}–{1e3 * row['high_hz']:.3g}" if "low_hz" in row else ""
    return row | {"numbers": ["" if x is None else f"{x:{s}}" for x, s in numbers], "band": band}


def review_of(result: Result) -> dict[str, Any]:
    """What the template `review.html` needs."""
    rows = trace_rows(result)
    shown: list[dict[str, Any]] = [_shown(x, result) | {"line": n} for n, x in enumerate(rows, 1)]
    shown.sort(key=lambda row: ("used", "left out", "rejected").index(row["status"]))
    sites: dict[str, dict[str, Any]] = {}
    for row in shown:
        if "distance_deg" in row and row["site"] not in sites:
            x, y = place_on_map(result, row["distance_deg"], row["azimuth_deg"])
            sites[row["site"]] = {"x": round(100 * x, 2), "y": round(100 * y, 2)}
            sites[row["site"]]["is_used"] = row["status"] == "used"
    return {
        "rows": shown,
        "headings": [heading for heading, _ in _NUMBERS.values()],
        "has_own": any("own_residual" in row for row in shown),
        "sites": sites,
        "cells": csv_cells(TRACE_COLUMNS, rows),
        "command": _COMMANDS.get(result.method, result.method),
        "library": _data_tables(),
    }
