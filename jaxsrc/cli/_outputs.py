"""Taking a command's output folder, before any work is done."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import click

from jaxsrc.cli._commands import Values, fields_of_command
from jaxsrc.foundations import InputError
from jaxsrc.pipeline import paths_in
from jaxsrc.saving import OutputFolder, claim


def out_path(values: Values) -> Path:
    if "out" not in values:
        raise InputError("No output folder is given. Add --out DIR.")
    return Path(values["out"])


def named_inputs(values: Values) -> list[str]:
    """The files and folders that the command's options name."""
    return paths_in(values | {"out": None}, fields_of_command().values())


def out_folder(
    values: Values, patterns: Iterable[str], records: Sequence[str] = ()
) -> OutputFolder:
    """Held until the command ends, and sure to lose nothing when files of these patterns come.

    `records` are the paths that are searched for records.
    """
    out = out_path(values)
    for path in [*records, *filter(None, [values.get("event")])]:
        _require_apart(out, path)
    held = claim(out, patterns, [*records, *named_inputs(values)])
    return click.get_current_context().with_resource(held)


def _require_apart(out: Path, path: str) -> None:
    """Results do not go among the records that they are made from."""
    if not os.path.exists(path):
        raise InputError(f"{path} is not a file or folder. Check the path.")
    place, target = Path(path).resolve(), out.resolve()
    is_among = target in (place, place.parent if place.is_file() else None)
    if place in target.parents and target.is_dir():
        from jaxsrc.records import scan

        found = scan([out])
        is_among = bool(found.headers or found.epochs)
    if is_among:
        raise InputError(
            f"--out {out} holds input from {path}, which a result could overwrite. "
            f"Choose another folder, such as {out / 'jaxsrc'}."
        )
