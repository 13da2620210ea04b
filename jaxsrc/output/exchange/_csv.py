"""Tables for spreadsheets."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any


def write_csv(path: Path, columns: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> None:
    def cell(value: Any) -> Any:
        if isinstance(value, str):  # A spreadsheet would run text that looks like a formula.
            return f"'{value}" if value.lstrip().startswith(tuple("=+-@")) else value
        return f"{value:.6g}" if isinstance(value, float) else value

    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        csv.writer(file).writerows(
            [columns, *([cell(row.get(key, "")) for key in columns] for row in rows)]
        )
