"""One event of a catalogue: whether it needs doing, and doing it so that a failure is only news."""

import dataclasses
import hashlib
import importlib.metadata
import json
import os
from pathlib import Path
from typing import Any

from jaxsrc.foundations import InputError, reason_of
from jaxsrc.pipeline import METHODS, paths_in, solve_folder
from jaxsrc.records import list_files
from jaxsrc.results import RESULT_FILE, read_record, without_folders
from jaxsrc.settings import MODE_MODELS, Reading, take

DONE, SKIPPED = "done", "skipped"


@dataclasses.dataclass(frozen=True)
class Task:
    folder: Path
    out: Path
    method: str
    values: dict[str, Any]
    report: bool

    def fingerprint(self) -> str:
        """A digest of every input file, the settings in force and the package's version."""
        kinds: list[type[Any]] = [Reading, *METHODS[self.method].groups]
        groups = [take(kind, self.values) for kind in kinds]
        settings: dict[str, Any] = {}
        named: list[str] = []
        for group in groups:
            for field in dataclasses.fields(group):
                value = getattr(group, field.name)
                if field.metadata["kind"] is os.PathLike and value and value not in MODE_MODELS:
                    named += [value] if isinstance(value, str) else value
                    value = True
                settings[field.name] = value
        about = [self.method, self.report, settings, importlib.metadata.version("jaxsrc")]
        digest = hashlib.sha256(json.dumps(about).encode())
        # Of a result that a setting names, the one file stands for all.
        results = [path for one in named if (path := Path(one, RESULT_FILE)).is_file()]
        for path, _ in list_files([self.folder, *named, *results]):
            if path.is_file():
                with path.open("rb") as file:
                    digest.update(
                        os.fsencode(path.name) + hashlib.file_digest(file, "sha256").digest()
                    )
        return digest.hexdigest()

    def run(self) -> str:
        """`DONE`, `SKIPPED`, or why it failed."""
        try:
            fingerprint = self.fingerprint()
            if self._is_finished(fingerprint):
                return SKIPPED
            result = solve_folder(self.method, [self.folder], self.values)
            result = dataclasses.replace(result, run=result.run | {"inputs": fingerprint})
            result.save(self.out, report=self.report)
        except Exception as error:
            return without_folders(
                reason_of(error), [self.folder, self.out, *paths_in(self.values)]
            )
        return DONE

    def _is_finished(self, fingerprint: str) -> bool:
        try:
            record = read_record(self.out / RESULT_FILE)
        except InputError:
            return False
        whole = all((self.out / name).exists() for name in record["files"])
        return whole and record["run"].get("inputs") == fingerprint
