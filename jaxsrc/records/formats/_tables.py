"""Finding the columns of a list by their names."""

import csv
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

_PLACE = {
    "latitude": ("latitude", "lat", "evla", "stla"),
    "longitude": ("longitude", "lon", "long", "lng", "evlo", "stlo"),
}
_UNIT = re.compile(r"(utc|gmt|km|deg|degrees)?[ne]?")
_LONGEST_HEADER = 2000
_HEADER_WITHIN = 120
"""Lines, to allow for a title or a licence above the column names."""


class Header(NamedTuple):
    line: int
    separator: str
    names: list[str]
    places: dict[str, int]
    """Where each of the columns that were looked for stands."""


def fields_of(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [field.strip() for field in row]


def find_header(
    lines: Sequence[str], columns: Mapping[str, Sequence[str]], *wanted: set[str]
) -> Header | None:
    """The first line that names the place and one of each wanted set, in any of their spellings."""
    for number, line in enumerate(lines[:_HEADER_WITHIN]):
        if "la" not in (line := line.lower().lstrip("#% \t")[:_LONGEST_HEADER]):
            continue
        separator = max("|,;\t", key=line.count)
        if separator not in line:
            separator, line = " ", re.sub(r" (?=[(\[])", "", line)
        names = [
            re.sub(r"[^a-z]", "", name)
            for name in line.split(separator)
            if name or separator != " "
        ]
        places = {
            column: at
            for column, spellings in {**columns, **_PLACE}.items()
            for spelling in reversed(spellings)
            for at, name in reversed(list(enumerate(names)))
            if name.startswith(spelling) and _UNIT.fullmatch(name, len(spelling))
        }
        if all(any_of & places.keys() for any_of in (*wanted, {"latitude"}, {"longitude"})):
            return Header(number, separator, names, places)
    return None
