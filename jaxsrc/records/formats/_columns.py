"""A table of numbers at places, whose columns are found by their names and units."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxsrc.earth import great_circle
from jaxsrc.foundations import InputError, PathLike, read_text
from jaxsrc.records.formats._tables import fields_of, find_header

MOST_ROWS = 1_000_000
_METRES = {"km": 1e3, "cm": 1e-2, "mm": 1e-3, "m": 1.0}
_SPREADSHEET_ERROR = r"#(n/a|div/0!|value!|ref!|num!|name\?)"
_MISSING = re.compile(rf"|n/?a|null|none|--?|{_SPREADSHEET_ERROR}", re.I)
_COMMENT = re.compile(rf"(^|\s)(?!{_SPREADSHEET_ERROR})[#%].*", re.I)
_RULE = re.compile(r"[-=_\s,;|+`]*")
_NEAR_DEG, _FAR_DEG = 3.0, 15.0
"""Places as near as the first are not taken for swapped. Beyond the second nothing moves."""


class Column(NamedTuple):
    spellings: Sequence[str]
    """In small letters, with nothing between the words and without a unit."""
    unit: str = ""
    """A length is returned in this unit, which is also assumed where the name has none."""


class Columns(NamedTuple):
    values: dict[str, Float[np.ndarray, " row"]]
    """Those that the file has, with its latitude and longitude. What is missing is NaN."""
    lines: Int[np.ndarray, " row"]
    preface: str
    """The text above the names."""


def read_columns(
    path: PathLike, columns: Mapping[str, Column], needed: Sequence[set[str]], advice: str
) -> Columns:
    """It must have one of each `needed` set."""
    text = read_text(path)
    if text.count("\n") > MOST_ROWS:
        raise InputError(f"{path} has over {MOST_ROWS} lines. Thin it first.")
    # The USGS's InSAR files name the last two of three components sy and sx.
    lines = re.sub(r"\bsx sy sx\b", "sx sy sz", text, count=1).split("\n")
    spellings = {
        name: [
            word + unit for word in one.spellings for unit in (*_METRES, "") if one.unit or not unit
        ]
        for name, one in columns.items()
    }
    if not (header := find_header([x.rstrip() for x in lines[:200]], spellings, *needed)):
        raise InputError(f"{path} has no line that names the columns that are needed. {advice}")
    numbers, rows = [], []
    for number, line in enumerate(lines[header.line + 1 :], header.line + 2):
        if _RULE.fullmatch(row := _COMMENT.sub("", line)):
            continue
        fields = fields_of(row, header.separator)
        if len(fields) <= max(header.places.values()) or any(fields[len(header.names) :]):
            raise InputError(
                f"{path}, line {number}: it has {len(fields)} values for {len(header.names)} "
                "columns. Give one for each, with NaN for any that is missing."
            )
        numbers.append(number)
        rows.append(
            [
                _number(fields[at], header.separator, f"{path}, line {number}: {name}")
                for name, at in header.places.items()
            ]
        )
    if not rows:
        raise InputError(f"{path} has no rows under its names. {advice}")
    values = dict(zip(header.places, np.transpose(rows), strict=True))
    for name, one in columns.items():
        if one.unit and name in values:
            written = header.names[header.places[name]]
            stated = (x for x in _METRES for word in one.spellings if written.startswith(word + x))
            values[name] *= _METRES[next(stated, one.unit)] / _METRES[one.unit]
    return Columns(values, np.array(numbers), "\n".join(lines[: header.line]))


def _number(field: str, separator: str, where: str) -> float:
    if _MISSING.fullmatch(field):
        return math.nan
    try:
        value = float(field if separator == "," else field.replace(",", "."))
    except ValueError:
        raise InputError(f"{where} is {field[:40]!r}. Give a number, or NaN.") from None
    return value if math.isfinite(value) else math.nan


def require_within(
    path: PathLike, table: Columns, name: str, low: float, high: float, advice: str
) -> None:
    values = table.values.get(name, np.empty(0))
    for row in np.flatnonzero((values < low) | (values > high))[:1]:
        raise InputError(
            f"{path}, line {table.lines[row]}: {name} is {values[row]:g}, outside {low:g} to "
            f"{high:g}. {advice}"
        )


def require_places(path: PathLike, table: Columns, near: tuple[float, float] | None) -> None:
    """Refuse places that are none, or that all lie far from an earthquake."""
    swapped = "Latitude and longitude seem to be swapped. Exchange their names."
    require_within(path, table, "latitude", -90, 90, swapped)
    require_within(path, table, "longitude", -360, 360, "Give degrees east.")
    if near is None:
        return
    place = table.values["latitude"], table.values["longitude"]
    own, other = (np.nan_to_num(great_circle(*near, *x)[0], nan=180) for x in (place, place[::-1]))
    if np.median(other) < np.median(own) / 2 and np.median(own) > _NEAR_DEG:
        raise InputError(f"{path} lies {np.median(own):.0f}° from the earthquake. {swapped}")
    if own.min() > _FAR_DEG:
        raise InputError(
            f"All of {path} lies over {own.min():.0f}° from the earthquake. Give a file of this "
            "earthquake, with south and west negative."
        )
