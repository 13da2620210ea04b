"""Tables for spreadsheets."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any


def _cell(value: Any) -> str:
    if isinstance(value, str):  # A spreadsheet would run text that looks like a formula.
        return f"'{value}" if value.lstrip().startswith(tuple("=+-@")) else value
    return f"{value:.6g}" if isinstance(value, float) else "" if value is None else str(value)


def csv_cells(columns: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    """The header, and then the text of each row's cells."""
    return [list(columns), *([_cell(row.get(key)) for key in columns] for row in rows)]


def write_csv(path: Path, columns: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        csv.writer(file).writerows(csv_cells(columns, rows))
