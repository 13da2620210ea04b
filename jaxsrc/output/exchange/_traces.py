"""`traces.csv`: every trace of a result, in the table that `--traces` takes."""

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
    method = TRACES_OF.get(own.method, own.method)
    again = {
        trace["id"]: {key: x for key, x in trace.items() if key in ("residual", "weight")}
        for trace in whole.used
        if trace.get("method", TRACES_OF.get(whole.method)) == method
    }
    rows: dict[str, dict[str, Any]] = {}
    for edit in own.run.get("traces", []):
        rows[edit["id"]] = edit | {"use": int(edit["weight"] > 0), "weight": edit["weight"] or 1}
    for trace in own.used:
        fitted: dict[str, Any] = {**trace, **again.get(trace["id"], {})}
        given = {"use": 1, "weight": trace.get("given_weight", 1)}
        rows[trace["id"].upper()] = fitted | given | {"fitted_weight": fitted.get("weight")}
    for entry in own.rejected:
        rows[entry["id"].upper()] = rows.get(entry["id"].upper(), {}) | dict(entry)
    return [row | {"method": method, "format_version": TRACES_VERSION} for row in rows.values()]


def write_traces(result: Result, folder: Path) -> None:
    """What the method itself dropped has no `use`, so the table as it is gives the same again."""
    parts = [part for name, part in result.parts.items() if name != "joint"] or [result]
    write_csv(folder / TRACES_FILE, _COLUMNS, [row for one in parts for row in _rows(one, result)])
