"""The list that an output folder keeps of the files that jaxsrc wrote there.

The hidden file `.jaxsrc-files` is the list. It holds `format_version` (1) and, under `files`, each
one's path, a digest, and whether it is a result or a record. In a folder without a list, such as an
earlier release left, our files are known by `result.json` and by the other main files.
"""

import hashlib
import json
from pathlib import Path
from typing import NamedTuple

from jaxsrc.foundations import InputError
from jaxsrc.saving._atomic import atomic
from jaxsrc.saving._earlier import earlier_records, earlier_results

FORMAT_VERSION = 1
LIST_FILE = ".jaxsrc-files"
_DIGESTED_BYTES = 2**24
"""A map may hold gigabytes. Its size and its start tell it from any other file."""


class Written(NamedTuple):
    name: str
    """Its path from the folder, with forward slashes."""
    digest: str
    is_result: bool
    """False for records, which a later command may read."""


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return (
            f"{path.stat().st_size}-{hashlib.sha256(file.read(_DIGESTED_BYTES)).hexdigest()[:16]}"
        )


def _stored_list(folder: Path) -> set[Written] | None:
    try:
        stored = json.loads((folder / LIST_FILE).read_bytes())
        if (version := stored["format_version"]) <= FORMAT_VERSION:
            return {Written(str(name), *rest) for name, *rest in stored["files"]}
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return None
    raise InputError(
        f"{folder / LIST_FILE} has format {version}, and this jaxsrc reads up to "
        f"{FORMAT_VERSION}. Upgrade jaxsrc."
    )


def read_list(folder: Path) -> set[Written]:
    """Where there is no list, the files that show themselves to be of an earlier release."""
    if (stored := _stored_list(folder)) is not None:
        return stored
    return {
        Written(name, digest_of(folder / name), is_result)
        for names, is_result in ((earlier_results(folder), True), (earlier_records(folder), False))
        for name in names
    }


def write_list(folder: Path, files: set[Written]) -> None:
    with atomic(folder / LIST_FILE) as scratch:
        scratch.write_text(json.dumps({"format_version": FORMAT_VERSION, "files": sorted(files)}))


def result_files(folder: Path) -> set[Path]:
    """The results in a folder, which a search for records must not take for records."""
    if (stored := _stored_list(folder)) is None:
        return {folder / name for name in earlier_results(folder)}
    return {folder / one.name for one in stored if one.is_result}
