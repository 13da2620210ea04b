"""The tables, figures and page of a comparison of solutions."""

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jaxsrc.keys import Curve, Difference, Findings, SlabFindings, TestName
from jaxsrc.output._save import output_folder
from jaxsrc.output.figures import (
    BLUE,
    GREY,
    INK,
    Picture,
    Stack,
    beach_ball,
    panels,
    place_label,
    power_of_ten,
)
from jaxsrc.output.pages import Table, write_page
from jaxsrc.results import write_json
from jaxsrc.source import TENSOR_ELEMENTS, Solution, plane_text

_MOST_ROWS = 12
_LONGEST_TABLE = 40
"""In rows. A longer one would push the figures off the screen."""
_TESTS: dict[TestName, tuple[str, str, str]] = {
    "surface_waves": (
        "Surface waves",
        "Time in the window (s)",
        "Minor-arc Rayleigh and Love waves at 4–8 mHz. Medians over the stations.",
    ),
    "normal_modes": (
        "Normal modes",
        "Frequency (mHz)",
        "Hann-tapered spectra of acceleration. Noisy bands are left out.",
    ),
    "body_waves": ("Body waves", "Time in the window (s)", "P on Z and SH on T, at 4–20 mHz."),
}
COMPARISON_FILES = (
    "comparison.json",
    "report.html",
    *(f"figures/{name}.png" for name in ("sources", "slab", *_TESTS)),
)


def _number(value: float | None, spec: str = ".2f") -> str:
    return "" if value is None else f"{value:{spec}}"


def comparison_tables(findings: Findings) -> Iterator[Table]:
    if findings["solutions"]:
        yield from _solution_tables(findings["solutions"])
    if "slab" in findings:
        yield _slab_table(findings["slab"])
    yield from _test_tables(findings)


def _slab_table(about: SlabFindings) -> Table:
    rows = [
        [
            row["name"],
            row["region"] or "none there",
            *(_number(x, ".0f") for x in (row["depth_km"], row.get("slab_depth_km"))),
            *(_number(x, ".0f") for x in (row.get("dip"), row.get("slab_dip"))),
            "yes" if row["on_interface"] else "no",
        ]
        for row in about["solutions"]
    ]
    note = "The dip is that of the nodal plane that lies nearer the slab's."
    if about["on_interface"]:
        note += (
            f" On the interface, dips differ by {about['mean_abs_delta_dip']:.1f}° and depths by "
            f"{about['mean_abs_delta_depth_km']:.1f} km on average."
        )
    header = ("Solution", "Slab", "Depth (km)", "Slab's", "Dip (°)", "Slab's", "On the interface")
    return Table("Slab2", header, rows, note)


def _slab(rows: Sequence[Mapping[str, Any]]) -> Figure:
    figure, axes = panels(7.5, 3.6, columns=2)
    for panel, key, label in zip(axes, ("dip", "depth_km"), ("dip (°)", "depth (km)"), strict=True):
        theirs, ours = np.transpose([(row[f"slab_{key}"], row[key]) for row in rows])
        panel.plot(theirs, ours, "o", color=BLUE, markersize=4)
        panel.axline((theirs[0], theirs[0]), slope=1, color=GREY, linewidth=0.6)
        panel.set(xlabel=f"Slab's {label}", ylabel=f"Solution's {label}")
    return figure


def _solution_tables(solutions: list[Difference]) -> Iterator[Table]:
    cells = [
        {
            "Solution": s["name"],
            "Strike/dip/rake": plane_text([s["strike"], s["dip"], s["rake"]]),
            "Depth (km)": _number(s["depth_km"], ".1f"),
            "Mw": _number(s["mw"]),
            "Kagan (°)": _number(s["kagan_deg"], ".1f"),
            "ΔMw": _number(s["delta_mw"], "+.2f"),
            "Δdip (°)": _number(s["delta_dip"], "+.0f"),
            "Δdepth (km)": _number(s["delta_depth_km"], "+.1f"),
            "Mw at first's dip": _number(s["mw_at_first_dip"]),
        }
        for s in solutions
    ]
    note = "Differences are from the first. The last column keeps M0 sin 2δ, for dip-slip sources."
    note += "".join(f" {s['name']}: {s['taken']}." for s in solutions if s["taken"])
    yield Table("Solutions", list(cells[0]), [list(row.values()) for row in cells], note)
    unit, label = power_of_ten(max(s["m0_nm"] for s in solutions), "N·m")
    rows = [[s["name"], *(f"{m / unit:.3f}" for m in s["moment_tensor_nm"])] for s in solutions]
    yield Table(
        f"Tensor elements ({label})", ["Solution", *map(str.capitalize, TENSOR_ELEMENTS)], rows
    )


def _test_tables(findings: Findings) -> Iterator[Table]:
    for key, (title, _, note) in _TESTS.items():
        if key in findings:
            scores = findings[key]["scores"]
            rows = [
                [name, c, *map(_number, terms.values())]
                for name, own in scores.items()
                for c, terms in own.items()
            ]
            names = next(iter(next(iter(scores.values())).values()))
            header = [
                "Solution",
                "Component",
                *(f"{n[:-2]} (s)" if n.endswith("_s") else n for n in names),
            ]
            yield Table(
                title,
                [h.replace("_", " ").capitalize() for h in header],
                sorted(rows, key=lambda row: "ZRT".index(row[1])),
                f"{note} {len(findings[key]['used'])} traces.",
            )
    if about := findings.get("nearby_thrusts"):
        median = about["median_dip"]
        note = (
            "Fewer than two suit, so there is no median."
            if median is None
            else f"Their median dip is {median:.0f}°."
        )
        yield Table(
            "Moderate thrusts nearby",
            ("Earthquake", "Dip (°)"),
            [(k, f"{v:.0f}") for k, v in about["dips"].items()],
            note,
        )


def _sources(solutions: Sequence[Solution]) -> Figure:
    figure = Figure(figsize=(8, 5.2), layout="constrained")
    grid = figure.add_gridspec(2, len(solutions), height_ratios=(1, 1.8))
    rates = figure.add_subplot(grid[1, :])
    unit, label = power_of_ten(max(s.rate_function[1].max() for s in solutions), "N·m/s")
    for number, solution in enumerate(solutions):
        ball = figure.add_subplot(grid[0, number])
        beach_ball(ball, solution.moment_tensor_nm, f"C{number}")
        ball.set_title(f"{solution.name[:20]}\nMw {solution.mw:.2f}", fontsize=8, parse_math=False)
        time, rate = solution.counted_from(solutions[0].event.timestamp).rate_function
        rates.plot(time, rate / unit, color=f"C{number}")
    rates.set(xlabel="Time after origin (s)", ylabel=f"Moment rate ({label})")
    return figure


def _curves(rows: list[Curve], x_label: str) -> Figure:
    stack = Stack(x_label)
    for component in "ZRT":
        own = [
            row for row in rows if row["wave"] == component and np.isfinite(row["observed"]).any()
        ]
        for row in own[:: -(-len(own) // _MOST_ROWS) or 1]:
            scale = (0.9 if np.nanmin(row["observed"]) >= 0 else 0.5) / np.nanmax(
                np.abs(row["observed"])
            )
            models = [
                (row["x"], np.clip(u * scale, -1.5, 1.5), f"C{n}")
                for n, u in enumerate(row["predicted"])
            ]
            stack.add(
                component,
                row["id"],
                place_label(row),
                *models,
                (row["x"], row["observed"] * scale, INK),
            )
    return stack.draw(
        "Records (black) and each solution's prediction, in the colour of its beach ball"
    )


def _split_long_tables(tables: Iterable[Table]) -> tuple[list[Table], list[Table]]:
    """The tables above the figures, and those too long for that, which leave their notes there."""
    above, below = [], []
    for table in tables:
        if len(table.rows) > _LONGEST_TABLE:
            below.append(table._replace(title=f"{table.title}: all {len(table.rows)} rows"))
            table = table._replace(rows=[], note=f"{table.note} The table is at the page's end.")
        above.append(table)
    return above, below


def write_comparison(
    folder: Path,
    solutions: Sequence[Solution],
    findings: Findings,
    curves: dict[TestName, list[Curve]],
) -> None:
    origin = f"{solutions[0].event.time:%Y-%m-%d %H:%M:%S} UTC"
    pictures = [
        Picture(
            "sources",
            "Mechanisms and moment rates",
            "Triangles stand in where a solution has no function.",
            lambda: _sources(solutions),
        )
    ] * bool(findings["solutions"])
    beside_slab = findings["slab"]["solutions"] if "slab" in findings else []
    if thrusts := [row for row in beside_slab if row["on_interface"]]:
        caption = "Thrusts on the interface."
        pictures.append(
            Picture("slab", "Against Slab2", caption, functools.partial(_slab, thrusts))
        )
    for key, rows in curves.items():
        if any(np.isfinite(row["observed"]).any() for row in rows):
            title, x_label, _ = _TESTS[key]
            pictures.append(
                Picture(
                    key,
                    title,
                    f"Up to {_MOST_ROWS} stations a component, in order of azimuth.",
                    functools.partial(_curves, rows, x_label),
                )
            )
    with output_folder(folder, "comparison.json") as scratch:
        write_json(scratch / "comparison.json", findings)
        tables, appendix = _split_long_tables(comparison_tables(findings))
        write_page(
            scratch / "report.html",
            "Comparison of solutions",
            origin if findings["solutions"] else f"A catalogue of {len(solutions)} solutions",
            pictures=pictures,
            tables=tables,
            appendix=appendix,
            warnings=findings["warnings"],
        )
