"""A catalogue of results: a table, one QuakeML file and an index page, beside a reference."""

import dataclasses
import urllib.parse
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np
from matplotlib.figure import Figure

from jaxsrc.keys import CatalogRow, ComparedRow
from jaxsrc.output._save import output_folder
from jaxsrc.output._scorecard import SCORECARD_FILE, scorecard, scorecard_tables, write_scorecard
from jaxsrc.output.exchange import quakeml_catalog, write_csv, write_quakeml
from jaxsrc.output.figures import BLUE, GREY, Picture, panels
from jaxsrc.output.pages import Link, Table, write_page
from jaxsrc.results import Result, event_record, load_result
from jaxsrc.saving import claim
from jaxsrc.source import (
    PARAMETERS,
    Solution,
    entry_for,
    kagan_angle,
    nearest_equivalent_plane,
    plane_text,
)

FORMAT_VERSION = 1
CATALOG_FILES = (
    "catalog.csv",
    "catalog.xml",
    "index.html",
    SCORECARD_FILE,
    "figures/reference.png",
)


def _row(name: str, result: Result, other: Solution | None) -> ComparedRow:
    row: ComparedRow = {
        "name": name,
        "status": "ok",
        "method": result.method,
        "time": event_record(result.event)["time"],
        "latitude": result.latitude,
        "longitude": result.longitude,
        "strike": result.strike,
        "dip": result.dip,
        "rake": result.rake,
        "depth_km": result.depth_km,
        "mw": result.mw,
        "m0_nm": result.m0_nm,
        "misfit": result.misfit,
        "grade": result.quality["grade"],
        "traces": len(result.used),
    }
    if not other:
        return row
    plane = nearest_equivalent_plane(other.plane, [result.strike, result.dip, result.rake])
    strike, dip, rake, depth_km, mw = map(float, (*plane, other.depth_km, other.mw))
    return row | {
        "reference": other.name,
        "reference_strike": strike,
        "reference_dip": dip,
        "reference_rake": rake,
        "reference_depth_km": depth_km,
        "reference_mw": mw,
        "delta_mw": result.mw - mw,
        "delta_dip": result.dip - dip,
        "delta_depth_km": result.depth_km - depth_km,
        "kagan_deg": kagan_angle(result.moment_tensor_nm, other.moment_tensor_nm),
    }


def _index_row(row: ComparedRow, folder: Path) -> list[Link | str]:
    """A solved earthquake's line on the index page."""
    page = "report.html" if (folder / row["name"] / "report.html").exists() else "result.json"
    return [
        Link(row["name"], f"./{urllib.parse.quote(row['name'], errors='surrogateescape')}/{page}"),
        row["time"][:19].replace("T", " "),
        f"{row['mw']:.2f}",
        plane_text([row["strike"], row["dip"], row["rake"]]),
        f"{row['depth_km']:.0f}",
        f"{row['misfit']:.2f}",
        row["grade"],
        *([f"{row['delta_mw']:+.2f}", f"{row['kagan_deg']:.0f}"] if "reference" in row else []),
    ]


def _scatter(rows: Sequence[Mapping[str, Any]], results: Mapping[str, Result]) -> Figure:
    """Figure 2 of Lentas et al. (2013), and the Kagan angles."""
    figure, axes = panels(9.5, 6.3, 2, 3)
    for panel, key, label in zip(
        axes, PARAMETERS, ("strike (°)", "dip (°)", "rake (°)", "depth (km)", "Mw"), strict=False
    ):
        ours, theirs = (np.array([row[name] for row in rows]) for name in (key, f"reference_{key}"))
        spans = [
            results[row["name"]]
            .uncertainty.get("intervals", {})
            .get("68", {})
            .get(key, [row[key]] * 2)
            for row in rows
        ]
        panel.vlines(theirs, *np.transpose(spans), color=GREY, linewidth=0.8)
        panel.plot(theirs, ours, "o", color=BLUE, markersize=4)
        panel.axline((theirs[0], theirs[0]), slope=1, color=GREY, linewidth=0.6)
        panel.locator_params(axis="x", nbins=4)
        gaps, spec = ours - theirs, ".2f" if key == "mw" else ".1f"
        title = f"Difference: μ = {gaps.mean():{spec}}, σ = {gaps.std():{spec}}"
        panel.set(xlabel=f"Reference {label}", ylabel=f"jaxsrc {label}", title=title)
    axes[5].hist([row["kagan_deg"] for row in rows], range(0, 121, 5), color=BLUE)
    axes[5].set(xlabel="Kagan angle (°)", ylabel="Earthquakes")
    axes[5].locator_params(axis="y", integer=True)
    return figure


def write_catalog(
    folder: Path,
    names: Sequence[str],
    failures: Mapping[str, str],
    references: Sequence[Solution] | None,
) -> list[Table]:
    """From the results in `folder`'s subfolders, in order of name. Returns the scorecard."""
    results: dict[str, Result] = {}
    rows: list[ComparedRow] = []
    notes: list[tuple[str, str]] = []
    for name in sorted(names):
        if name in failures:
            rows.append({"name": name, "status": "failed", "reason": failures[name]})
        else:
            result = load_result(folder / name)
            rows.append(_row(name, result, other := entry_for(result.event, references or [])))
            if other:
                clauses = (*[other.taken] * bool(other.parts), *other.doubts)
                notes += [(name, clause) for clause in clauses]
            results[name] = dataclasses.replace(result, arrays={}, used=[], rejected=[], parts={})
    columns = (*get_type_hints(CatalogRow if references is None else ComparedRow), "format_version")
    matched = [row for row in rows if "reference" in row]
    listed = [_index_row(row, folder) for row in rows if row["status"] == "ok"]
    header = ["Event", "Origin (UTC)", "Mw", "Strike/dip/rake", "Depth (km)", "Misfit", "Grade"]
    scores = scorecard(rows, {name: result.uncertainty for name, result in results.items()})
    unscored = [
        (row["name"], row.get("reason", "The reference has no entry within a minute and 3°."))
        for row in rows
        if "reason" in row or (references is not None and "reference" not in row)
    ]
    title = "Failed" if references is None else "Failed or not scored"
    tables = scorecard_tables(scores) + [Table(title, ("Event", "Reason"), unscored)] * bool(
        unscored
    )
    readings = [Table("The reference", ("Event", "How the reference was read"), notes)] * bool(
        notes
    )
    tables += [
        *readings,
        Table("Earthquakes", header + ["ΔMw", "Kagan (°)"] * bool(matched), listed),
    ]
    caption = f"{len(matched)} of {len(results)} matched. Bars are 68 % intervals."
    pictures = [
        Picture("reference", "Against the reference", caption, lambda: _scatter(matched, results))
    ]
    with output_folder(folder, "catalog.csv") as scratch:
        write_csv(
            scratch / "catalog.csv",
            columns,
            [{**row, "format_version": FORMAT_VERSION} for row in rows],
        )
        if references is not None:
            write_scorecard(scratch, scores)
        write_quakeml(quakeml_catalog(list(results.items())), scratch / "catalog.xml")
        subtitle = f"{len(results)} solved, {len(failures)} failed"
        subtitle += f", {len(matched)} in the reference" * (references is not None)
        write_page(
            scratch / "index.html",
            "Catalogue",
            subtitle,
            tables=tables,
            pictures=pictures if matched else [],
        )
    if references is None:  # One from an earlier run would no longer be of these results.
        with claim(folder) as held:
            held.remove([SCORECARD_FILE])
    return scorecard_tables(scores) + readings
