"""`result.json` and the arrays beside it: written once, and opened by every later version."""

import dataclasses
import hashlib
import io
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxsrc.foundations import InputError, PathLike, read_text
from jaxsrc.keys import EventRecord
from jaxsrc.records import read_solutions
from jaxsrc.results._result import Result, as_solution, plain
from jaxsrc.settings import Starting
from jaxsrc.source import Event, Solution, reading_notes, source_in

FORMAT_VERSION = 1
RESULT_FILE = "result.json"


def event_record(event: Event) -> EventRecord:
    return {
        "time": f"{event.time:%Y-%m-%dT%H:%M:%S.%fZ}",
        "latitude": event.latitude,
        "longitude": event.longitude,
        "depth_km": event.depth_km,
        "magnitude": event.magnitude,
    }


def write_json(path: Path, content: Any) -> None:
    path.write_text(json.dumps(plain(content), indent=1, allow_nan=False) + "\n", encoding="utf-8")


def write_result(result: Result, folder: Path) -> None:
    """Write the arrays, then `result.json`, which lists every file that is in the folder."""
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, **result.arrays)
    # Named by content, so that a new run's arrays never replace those an old result.json needs.
    arrays_file = f"arrays-{hashlib.sha256(buffer.getvalue()).hexdigest()[:12]}.npz"
    (folder / arrays_file).write_bytes(buffer.getvalue())
    fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    del fields["arrays"], fields["parts"]
    files = sorted(
        path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()
    )
    head = {"format_version": FORMAT_VERSION, "method": result.method, "mw": result.mw}
    head["auxiliary_plane"] = dict(
        zip(("strike", "dip", "rake"), result.auxiliary_plane, strict=True)
    )
    if "subevents" in result.details:
        head["subevents"] = result.details["subevents"]
    tail = {"event": event_record(result.event), "arrays_file": arrays_file, "files": files}
    tail |= {"parts": list(result.parts)} if result.parts else {}
    write_json(folder / RESULT_FILE, head | fields | tail)


def read_record(path: Path) -> dict[str, Any]:
    """The contents of a `result.json` whose version this package knows."""
    try:
        record = json.loads(read_text(path))
        version = int(record["format_version"])
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(
            f"{path} is not a jaxsrc result. Give a result.json or its folder."
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, and this jaxsrc reads up to {FORMAT_VERSION}. "
            "Upgrade jaxsrc."
        )
    return record


def load_result(path: PathLike) -> Result:
    """Read a result that this or an earlier release saved.

    Args:
        path: Its folder, or its `result.json`.

    Returns:
        The whole result, with its arrays and its parts.

    Raises:
        InputError: If it is absent, damaged, or of a later format than this release knows.

    Example:
        >>> jaxsrc.load_result("demo").method
        'scardec'
    """
    return read_result(path, needs_arrays=True)


def read_result(path: PathLike, needs_arrays: bool) -> Result:
    file = Path(path) / RESULT_FILE if Path(path).is_dir() else Path(path)
    record = read_record(file)
    try:
        stored, arrays = file.with_name(record["arrays_file"]), {}
        if needs_arrays or stored.exists():
            with np.load(stored, allow_pickle=False) as archive:
                arrays = dict(archive)
        record |= {"arrays": arrays, "event": Event(**record["event"])}
        names = record.get("parts", []) if needs_arrays else []
        record["parts"] = {name: load_result(_part_folder(file, name)) for name in names}
        record["moment_tensor_nm"] = tuple(record["moment_tensor_nm"])
        return Result(**{field.name: record[field.name] for field in dataclasses.fields(Result)})
    except (OSError, EOFError, ValueError, LookupError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(
            f"The result in {file.parent} is incomplete or damaged ({error}). "
            "Copy its whole folder, or run the inversion again."
        ) from None


def _part_folder(file: Path, name: str) -> Path:
    if not str(name).isidentifier():
        raise ValueError(f"it names a part {name!r}")
    return file.parent / name


def read_any_solutions(path: PathLike) -> list[Solution]:
    """One source for each earthquake in a result of ours, or in any solution file."""
    if Path(path).is_dir() or read_text(path).lstrip().startswith("{"):
        result = read_result(path, needs_arrays=False)
        return [as_solution(result, result.method)]
    return read_solutions(path)


def starting_plane(
    settings: Starting, event: Event
) -> tuple[Float[np.ndarray, "3"] | None, list[str]]:
    """The strike, dip and rake that the user gave, and sentences on how a file of them was read."""
    if settings.start:
        source = source_in(settings.start, read_any_solutions(settings.start), event)
        return source.plane, reading_notes(settings.start, source)
    return np.array(settings.mechanism) if settings.mechanism else None, []
