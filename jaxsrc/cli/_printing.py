"""Summaries for standard output."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from jaxsrc.keys import MapSummary
    from jaxsrc.results import Result

_MOST_WARNINGS = 12


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    """Aligned plain text, one row a line however long, so that grep works on it."""
    cells = [[str(cell) for cell in row] for row in ([header] if header else []) + list(rows)]
    widths = [max(map(len, column)) for column in itertools.zip_longest(*cells, fillvalue="")]
    for row in cells:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())


def print_warnings(warnings: Sequence[str], most: int = _MOST_WARNINGS) -> None:
    for warning in warnings[:most]:
        click.echo(f"Warning: {warning}")
    if (more := len(warnings) - most) > 0:
        counted = "is 1 more warning" if more == 1 else f"are {more} more warnings"
        click.echo(f"There {counted} in the output.")


def print_result(result: "Result", out: Path, report: bool) -> None:
    from jaxsrc.output.pages import headline, leading_warnings, result_tables

    print_table((), headline(result))
    for table in result_tables(result):
        if table.title in (
            "The truth",
            "Methods",
            "Output levels",
            "Subevents",
            "Finite fault",
            "Tensor",
        ):
            click.echo()
            print_table(table.header, table.rows)
    leading, rest = leading_warnings(result)
    print_warnings(leading + rest, len(leading))
    click.echo(f"Wrote {out / ('report.html' if report else 'result.json')}")


def print_map(summary: "MapSummary") -> None:
    best, spans = summary["best"], summary["within_10_percent"]
    click.echo(
        f"Of {summary['candidates']} candidates, {summary['acceptable']} lie within 10 % of the "
        f"least misfit, {best['misfit']:.3f}."
    )
    rows = [(key, *(f"{x:.2f}" for x in (best[key], *spans[key]))) for key in spans]
    print_table(("", "Best", "From", "To"), rows)
    if "intervals" not in summary:
        click.echo(
            "This Mw is the median of the SH functions. Take Mw from jaxsrc solve or invert."
        )
        return
    from jaxsrc.output.pages import evidence_text, modes_table

    click.echo(f"\nThey are worth {summary['effective_samples']:.0f} samples of the posterior.")
    levels = summary["intervals"].values()
    rows = [
        (key, *("{:.2f} to {:.2f}".format(*level[key]) for level in levels))
        for key in summary["intervals"]["95"]
    ]
    print_table(("", "68 %", "95 %"), rows)
    click.echo()
    print_table(*modes_table(summary["modes"])[1:3])
    if "log_bayes_factor" in summary:
        click.echo(evidence_text(summary["log_bayes_factor"]))
