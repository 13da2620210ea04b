"""`traces.csv`: every trace of a result, in the table that `--traces` takes."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from jaxsrc.output.exchange._csv import write_csv
from jaxsrc.records import TRACES_FILE, TRACES_OF, TRACES_VERSION
from jaxsrc.results import Result, trace_fits

TRACE_COLUMNS = (
    *("id", "method", "use", "weight", "delay_s", "start_s", "end_s", "wave", "distance_deg"),
    *("azimuth_deg", "arrival_s", "signal_to_noise", "residual", "common_residual"),
    *("fitted_weight", "fitted_delay_s", "gain", "low_hz", "high_hz", "reason", "format_version"),
)


def _key(entry: Mapping[str, Any], result: Result) -> tuple[str, str]:
    return TRACES_OF.get(result.method) or entry.get("method", ""), entry["id"].upper()


def _band(result: Result) -> dict[str, float]:
    if result.method == "joint":  # Each of its traces keeps the band of its own method.
        return {}
    corners_hz = result.details.get("band_hz")
    if not corners_hz and (plan := result.details.get("plan")):
        corners_hz = plan["highpass_hz"], plan["lowpass_hz"]
    return dict(zip(("low_hz", "high_hz"), corners_hz or (), strict=False))


def _fitted(result: Result) -> Iterator[tuple[tuple[str, str], dict[str, Any]]]:
    for trace, fit in zip(result.used, trace_fits(result), strict=True):
        found = {key: trace.get(key) for key in ("residual", "common_residual", "fitted_delay_s")}
        found |= {"fitted_weight": trace.get("weight"), "gain": fit.gain, "fit": fit}
        yield _key(trace, result), found | _band(result)


def _rows(own: Result, later: list[Result]) -> list[dict[str, Any]]:
    """The rows of one method, with the fits of the last result that fitted each trace."""
    rows: dict[tuple[str, str], dict[str, Any]] = {}
    for edit in own.run.get("traces", []):
        use, weight = int(edit["weight"] > 0), edit["weight"] or 1
        rows[_key(edit, own)] = edit | {"use": use, "weight": weight}
    for trace in own.used:
        rows[_key(trace, own)] = {**trace, "use": 1, "weight": trace.get("given_weight", 1)}
    used = {_key(trace, own) for trace in own.used}
    for result in (own, *later):
        for key, found in _fitted(result):
            if key in used:
                rows[key] |= found | {"fitted_by": result.method}
    places = own.details.get("rejected_places", {})
    for entry in own.rejected:
        place = zip(("distance_deg", "azimuth_deg"), places.get(entry["id"], ()), strict=False)
        rows[_key(entry, own)] = rows.get(_key(entry, own), {}) | dict(place) | dict(entry)
    return [row | {"method": x, "format_version": TRACES_VERSION} for (x, _), row in rows.items()]


def trace_rows(result: Result) -> list[dict[str, Any]]:
    """Every trace by `TRACE_COLUMNS`. One that is used also has its `fit`, and `fitted_by`.

    What the method itself dropped has no `use`, so the table as it is gives the same result again.
    """
    parts = dict(result.parts)
    later = [parts.pop("joint"), result] if "joint" in parts else [result]
    return [row for one in parts.values() or [result] for row in _rows(one, later)]


def write_traces(result: Result, folder: Path) -> None:
    write_csv(folder / TRACES_FILE, TRACE_COLUMNS, trace_rows(result))
