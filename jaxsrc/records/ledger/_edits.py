"""The analyst's hand: a table that drops, weighs, shifts or re-windows single traces."""

import csv
import difflib
import math
import re
from typing import NamedTuple

from jaxsrc.foundations import InputError, PathLike, check_range, read_text
from jaxsrc.settings import suggestion

TRACES_FILE, TRACES_VERSION = "traces.csv", 1
TRACES_OF = {"scardec": "scardec", "subevents": "scardec", "slip": "scardec"}
TRACES_OF |= {"wphase": "wphase", "cmt": "cmt"}
"""By method: the one whose traces it fits."""

_LIMITS = {"weight": (0, 1e3), "delay_s": (-300, 300), "start_s": (-300, 1e4), "end_s": (0, 1e4)}
_EDITABLE = ("use", *_LIMITS)
_USE = dict.fromkeys(("", "1", "1.0", "true", "yes", "y"), True)
_USE |= dict.fromkeys(("0", "0.0", "false", "no", "n"), False)
_MOST_ROWS = 100_000
_HEADER = re.compile(r'(?i)(?:^|[,;\t])[ "]{0,9}+id[ "]{0,9}+(?:[,;\t]|$)')
"""A title may stand above it."""


class BadEdit(InputError):
    """The table is the user's to mend, and no reason to do without a method."""


class TraceEdit(NamedTuple):
    """One row. Its window is in seconds after the origin, and is as late as the trace is."""

    id: str = ""
    method: str = ""
    """A value of `TRACES_OF`, or nothing for every method."""
    weight: float = 1.0
    """Times the method's own. Zero drops the trace."""
    delay_s: float = 0.0
    start_s: float | None = None
    end_s: float | None = None

    @property
    def is_blank(self) -> bool:
        return self[2:] == TraceEdit()[2:]

    def window_s(self, start_s: float, end_s: float) -> tuple[float, float]:
        """In place of the method's own."""
        start_s = start_s if self.start_s is None else self.start_s
        end_s = end_s if self.end_s is None else self.end_s
        if end_s <= start_s:
            raise BadEdit(
                f"--traces gives {self.id} a window from {start_s:g} to {end_s:g} s. Count both "
                "ends from the origin time, as a result's traces.csv does."
            )
        return start_s, end_s


def read_edits(path: PathLike) -> list[TraceEdit]:
    lines = [(n, x) for n, x in enumerate(read_text(path).split("\n"), 1) if x.strip(" \t,;")]
    lines = [(n, x) for n, x in lines if not x.lstrip().startswith("#")]
    lines = lines[next((row for row, (_, x) in enumerate(lines) if _HEADER.search(x)), 0) :]
    if len(lines) > _MOST_ROWS:
        raise BadEdit(f"{path} has over {_MOST_ROWS} rows. Give one row for each trace to change.")
    separator = max(",;\t", key=lines[0][1].count) if lines else ","
    reader = csv.reader(
        (x for _, x in lines), delimiter=separator, skipinitialspace=True, strict=True
    )
    edits: dict[tuple[str, str], TraceEdit] = {}
    try:
        names = _columns(next(reader, []))
        for fields in reader:
            if any(field.strip() for field in fields[len(names) :]):
                raise BadEdit(
                    f"It has {len(fields)} values for {len(names)} columns. Use decimal points."
                )
            row = {name: field.strip() for name, field in zip(names, fields, strict=False)}
            edit = _edit(row, decimal_comma=separator != ",")
            if edits.setdefault((edit.id, edit.method), edit) != edit:
                raise BadEdit(f"{edit.id} has another row above. Keep one.")
    except (InputError, csv.Error) as error:
        line = lines[max(reader.line_num, 1) - 1][0] if lines else 1
        remedy = "" if isinstance(error, InputError) else ". Save it as plain CSV."
        raise BadEdit(f"{path}, line {line}: {error}{remedy}") from None
    return list(edits.values())


def _columns(header: list[str]) -> list[str]:
    names = [name.strip().lower() for name in header]
    for name in names:
        near = difflib.get_close_matches(name, [x for x in _EDITABLE if x not in names], 1, 0.7)
        if near and name not in ("fitted_weight", "fitted_delay_s"):
            raise BadEdit(f"There is no column {name!r}. Did you mean {near[0]!r}?")
        if name in ("id", "method", *_EDITABLE) and names.count(name) > 1:
            raise BadEdit(f"The column {name} is there twice. Keep one.")
    if "id" not in names or not set(names) & set(_EDITABLE):
        raise BadEdit(
            f"Name the columns here, parted by commas: id, and any of {', '.join(_EDITABLE)}."
        )
    return names


def _edit(row: dict[str, str], decimal_comma: bool) -> TraceEdit:
    def number(name: str) -> float:
        try:
            return float(row[name].replace(",", ".") if decimal_comma else row[name])
        except ValueError:
            raise BadEdit(f"{name} is {row[name][:40]!r}. Give a number, or nothing.") from None

    if row.get("format_version") and number("format_version") > TRACES_VERSION:
        raise BadEdit(f"It has format version {row['format_version']}. Upgrade jaxsrc.")
    name, method, use = (row.get(key, "").lower() for key in ("id", "method", "use"))
    if name.count(".") != 3:
        raise BadEdit(f"The id is {row.get('id', '')[:40]!r}. Give a whole one, as IU.ANMO.00.BHZ.")
    if method not in ("", *TRACES_OF):
        raise BadEdit(f"The method is {method[:40]!r}. {suggestion(method, TRACES_OF)}")
    if use not in _USE:
        raise BadEdit(f"use is {use[:40]!r}. Give 1 or 0.")
    numbers = {key: number(key) for key in _LIMITS if row.get(key)}
    for key, value in numbers.items():
        check_range(key, value, *_LIMITS[key])
    numbers |= {} if _USE[use] else {"weight": 0.0}
    edit = TraceEdit(
        name.upper().removeprefix("'").replace(".--.", ".."), TRACES_OF.get(method, ""), **numbers
    )
    edit.window_s(-math.inf, math.inf)
    return edit
