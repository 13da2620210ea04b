"""Summaries for standard output."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from jaxsrc.results import Result

_MOST_WARNINGS = 12


def print_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    """Aligned plain text, one row a line however long, so that grep works on it."""
    cells = [[str(cell) for cell in row] for row in ([header] if header else []) + list(rows)]
    widths = [max(map(len, column)) for column in itertools.zip_longest(*cells, fillvalue="")]
    for row in cells:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())


def print_warnings(warnings: Sequence[str]) -> None:
    for warning in warnings[:_MOST_WARNINGS]:
        click.echo(f"Warning: {warning}")
    if len(warnings) > _MOST_WARNINGS:
        click.echo(f"There are {len(warnings) - _MOST_WARNINGS} more warnings in the output.")


def print_result(result: "Result", out: Path) -> None:
    from jaxsrc.output.pages import headline, result_tables

    print_table((), headline(result))
    for table in result_tables(result):
        if table.title in ("Methods", "Output levels", "Subevents"):
            click.echo()
            print_table(table.header, table.rows)
    print_warnings(result.warnings)
    click.echo(
        f"Wrote {out / ('report.html' if (out / 'report.html').exists() else 'result.json')}"
    )
