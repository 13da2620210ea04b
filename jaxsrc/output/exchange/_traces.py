"""`traces.csv`: every trace of a result, in the table that `--traces` takes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxsrc.output.exchange._csv import write_csv
from jaxsrc.records import TRACES_FILE, TRACES_OF, TRACES_VERSION
from jaxsrc.results import Result

_COLUMNS = (
    *("id", "method", "use", "weight", "delay_s", "start_s", "end_s", "wave", "distance_deg"),
    *("azimuth_deg", "arrival_s", "signal_to_noise", "residual", "fitted_weight", "fitted_delay_s"),
    *("reason", "format_version"),
)


def _rows(own: Result, whole: Result) -> list[dict[str, Any]]:
    """Of one method. A trace that the whole result fitted again has the residual of that fit."""
    rows: dict[tuple[str, str], dict[str, Any]] = {}

    def key(entry: Mapping[str, Any], result: Result = own) -> tuple[str, str]:
        return TRACES_OF.get(result.method) or entry.get("method", ""), entry["id"].upper()

    for edit in own.run.get("traces", []):
        rows[key(edit)] = edit | {"use": int(edit["weight"] > 0), "weight": edit["weight"] or 1}
    again = {key(trace, whole): trace for trace in whole.used}
    for trace in own.used:
        fitted = again.get(key(trace), trace)
        given = {"use": 1, "weight": trace.get("given_weight", 1)}
        found = {"residual": fitted.get("residual"), "fitted_weight": fitted.get("weight")}
        rows[key(trace)] = {**trace, **given, **found}
    for entry in own.rejected:
        rows[key(entry)] = rows.get(key(entry), {}) | dict(entry)
    return [row | {"method": x, "format_version": TRACES_VERSION} for (x, _), row in rows.items()]


def write_traces(result: Result, folder: Path) -> None:
    """What the method itself dropped has no `use`, so the table as it is gives the same again."""
    parts = [part for name, part in result.parts.items() if name != "joint"] or [result]
    write_csv(folder / TRACES_FILE, _COLUMNS, [row for one in parts for row in _rows(one, result)])
