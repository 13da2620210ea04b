"""An output folder, which one run holds at a time and in which only our own files are replaced."""

import contextlib
import fnmatch
import os
import tempfile
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path

from jaxsrc.foundations import InputError, PathLike, listing
from jaxsrc.saving._atomic import hold_lock, publish, scratch_folder
from jaxsrc.saving._list import Written, digest_of, read_list, write_list

_LOCK_FILE = ".jaxsrc-lock"
"""A lock on the folder itself would not reach the other nodes of a cluster."""
_OWN_FORMATS = ("*result.json", "*arrays-*.npz", "watch.json", "waveforms/*.mseed")
"""A listed file of these kinds that has changed is damaged, and the next run mends it."""
_held: dict[tuple[int, Path], "OutputFolder"] = {}


class OutputFolder:
    """Made by `claim`. Threads may share it."""

    def __init__(self, path: Path) -> None:
        self.path, self._files, self._changing = path, read_list(path), threading.Lock()

    def _is_ours(self, name: str) -> bool:
        """Whether it is as we wrote it, by this folder's list or by that of a folder inside it."""
        path = self.path / name
        if not path.is_file() or path.is_symlink():
            return False
        digests = {one.digest for one in self._files if one.name == name}
        if digests and any(fnmatch.fnmatchcase(name, kind) for kind in _OWN_FORMATS):
            return True
        if digest_of(path) in digests:
            return True
        first, _, rest = name.partition("/")
        return bool(rest) and OutputFolder(self.path / first)._is_ours(rest)

    def _require_ours(self, names: Iterable[str]) -> None:
        there = (name for name in sorted(names) if os.path.lexists(self.path / name))
        if foreign := [str(self.path / name) for name in there if not self._is_ours(name)]:
            raise InputError(
                f"This would replace {listing(foreign)}, which jaxsrc did not write or which has "
                "been changed since. Move that away, or choose another --out."
            )

    def require_free(self, patterns: Iterable[str], inputs: Iterable[PathLike] = ()) -> None:
        """Refuse if writing files of these shell patterns would replace a user's file or input."""
        paths = {path for pattern in patterns for path in self.path.glob(pattern)}
        touched = {one for path in map(Path.resolve, paths) for one in (path, *path.parents)}
        # A folder that holds this one is searched for records, and our results are not read.
        touched -= set(self.path.resolve().parents)
        for given in inputs:
            if Path(given).resolve() in touched:
                raise InputError(
                    f"The output in {self.path} would replace the input {given}. Choose another "
                    "--out."
                )
        self._require_ours(path.relative_to(self.path).as_posix() for path in paths)

    @contextlib.contextmanager
    def writing(self, last: str = "", *, records: bool = False) -> Iterator[Path]:
        """Yield a scratch folder, whose files move into this one once all are written.

        The file named `last` moves last, so that its presence vouches for the others.
        """
        with scratch_folder(self.path) as scratch:
            yield scratch
            new = {
                Written(path.relative_to(scratch).as_posix(), digest_of(path), not records)
                for path in scratch.rglob("*")
                if path.is_file()
            }
            names = {one.name for one in new}
            with self._changing:
                self._require_ours(names)
                # After a kill among the moves, the old and the new files are both on the list.
                self._list(self._files | new)
                for name in sorted(names, key=last.__eq__):
                    (self.path / name).parent.mkdir(parents=True, exist_ok=True)
                    publish(scratch / name, self.path / name)
                self._list({one for one in self._files if one.name not in names} | new)

    def write_records(self, name: str, content: bytes) -> None:
        with self.writing(records=True) as scratch:
            (scratch / name).parent.mkdir(exist_ok=True)
            (scratch / name).write_bytes(content)

    def remove(self, names: Iterable[str]) -> None:
        """Delete those of these files that are ours, and leave the rest."""
        with self._changing:
            ours = {one.name for one in self._files} & set(names)
            for name in filter(self._is_ours, ours):
                if (self.path / name).resolve().is_relative_to(self.path.resolve()):
                    (self.path / name).unlink()
            self._list({one for one in self._files if one.name not in ours})

    def _list(self, files: set[Written]) -> None:
        write_list(self.path, files)
        self._files = files


@contextlib.contextmanager
def claim(
    path: PathLike, patterns: Iterable[str] = (), inputs: Iterable[PathLike] = ()
) -> Iterator[OutputFolder]:
    """Make a folder and hold it, as this thread may already do. The rest is for `require_free`."""
    folder = Path(path)
    with contextlib.ExitStack() as holding:
        if (key := (threading.get_ident(), folder.resolve())) not in _held:
            _make_writable_folder(folder)
            if holding.enter_context(hold_lock(folder / _LOCK_FILE, wait=False)) is False:
                raise InputError(
                    f"Another run is writing to {folder}. Wait for it, or choose another --out."
                )
            _held[key] = OutputFolder(folder)
            holding.callback(_held.pop, key)
        _held[key].require_free(patterns, inputs)
        yield _held[key]


def _make_writable_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Choose another output folder."
        ) from None
