"""Finding every file under a set of paths, and unpacking archives safely."""

import bz2
import contextlib
import errno
import gzip
import lzma
import os
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from jaxsrc.foundations import InputError, PathLike, safe_name
from jaxsrc.saving import clear_leftovers, result_files, scratch_folder

MAX_FILES = 200_000
MAX_UNPACKED_BYTES = 32 * 2**30
MAX_EXPANSION = 200
"""How many times its own size an archive may grow to, once past `_FREE_BYTES`."""
MAX_NESTING = 4
UNPACKED = "jaxsrc-unpacked-"
_FREE_BYTES = 256 * 2**20
_STREAMS: dict[bytes, Any] = {b"\x1f\x8b\x08": gzip.open, b"BZh": bz2.open, b"\xfd7z": lzma.open}
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
)


class File(NamedTuple):
    path: Path
    label: str
    """The name to show: for a member of an archive, the archive's followed by its own."""


class Scratch:
    """A temporary folder, made when first needed and removed with its last owner."""

    def __init__(self) -> None:
        self._folder: Path | None = None
        self._count = 0
        clear_leftovers(Path(tempfile.gettempdir()), UNPACKED)

    def new_path(self, name: str) -> Path:
        """A fresh path inside the folder, whatever `name` holds."""
        if self._folder is None:
            held = contextlib.ExitStack()
            self._folder = held.enter_context(scratch_folder(Path(tempfile.gettempdir()), UNPACKED))
            weakref.finalize(self, held.close)
        self._count += 1
        return self._folder / f"{self._count}-{safe_name(PurePosixPath(name).name)}"


def list_files(paths: Iterable[PathLike], warnings: list[str] | None = None) -> list[File]:
    """Each file under `paths` once, in a fixed order, but for our own results among them."""
    found: dict[str, File] = {}
    visited: set[str] = set()
    results: set[Path] = set()

    def unreadable(error: OSError) -> None:
        if warnings is not None:
            warnings.append(f"The folder {error.filename} cannot be read: {error.strerror}.")

    for path in map(Path, paths):
        if not (path.is_file() or path.is_dir()):
            raise InputError(f"{path} is not a file or folder. Check the path.")
        if path.is_file():
            found.setdefault(os.path.realpath(path), File(path, str(path)))
            continue
        for folder, folders, names in os.walk(path, onerror=unreadable, followlinks=True):
            real = os.path.realpath(folder)
            if real in visited:
                folders.clear()
                continue
            visited.add(real)
            results |= result_files(Path(folder))
            folders[:] = sorted(name for name in folders if not _is_litter(name))
            for file in (Path(folder, name) for name in sorted(names) if not _is_litter(name)):
                if file not in results:
                    found.setdefault(os.path.realpath(file), File(file, str(file)))
                _check_count(len(found), str(path))
    return list(found.values())


def _is_litter(name: str) -> bool:
    return name.startswith(("._", ".partial-", ".jaxsrc")) or name in (
        ".git",
        ".DS_Store",
        "__MACOSX",
    )


def _check_count(count: int, where: str) -> None:
    if count > MAX_FILES:
        raise InputError(f"{where} holds over {MAX_FILES} files. Give one event's folder.")


class Unpacker:
    """Replaces archives by their members. Members get names of our own, and links are ignored."""

    def __init__(self, scratch: Scratch, warnings: list[str]) -> None:
        self._scratch, self._warnings = scratch, warnings
        self._files = self._bytes = self._ceiling = 0

    def expand(self, file: File, level: int = 0) -> Iterator[File]:
        try:
            if not file.path.is_file():
                file.path.stat()  # Raises the true cause, if it is a broken link or is forbidden.
                raise OSError("it is not a regular file")
            if level == 0:
                allowed = max(_FREE_BYTES, MAX_EXPANSION * file.path.stat().st_size)
                self._ceiling = min(self._bytes + allowed, MAX_UNPACKED_BYTES)
            with file.path.open("rb") as stream:
                head = stream.read(265)
            if not (head[:3] in _STREAMS or head[:4] == b"PK\x03\x04" or head[257:262] == b"ustar"):
                yield file
                return
            if level >= MAX_NESTING:
                raise InputError(f"{file.label} is nested over {MAX_NESTING} deep. Unpack it.")
            for label, member in self._members(file, head):
                if not any(map(_is_litter, PurePosixPath(label).parts[-2:])):
                    yield from self.expand(self._copy(label, member), level + 1)
        except PermissionError as error:
            self._warnings.append(f"{file.label} cannot be read: {error.strerror}.")
        except _DAMAGE as error:
            if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
                raise OSError(
                    f"No room is left in {tempfile.gettempdir()} to unpack {file.label}. Free "
                    "some, or set TMPDIR to another folder."
                ) from None
            self._warnings.append(f"{file.label} could not be read to its end: {error}.")

    def _members(self, file: File, head: bytes) -> Iterator[tuple[str, IO[bytes]]]:
        if head[:3] in _STREAMS:
            stem, suffix = os.path.splitext(file.label)
            with _STREAMS[head[:3]](file.path) as stream:
                yield stem if suffix.lower() in (".gz", ".bz2", ".xz") else file.label, stream
        elif head[:2] == b"PK":
            with zipfile.ZipFile(file.path) as archive:
                entries = [entry for entry in archive.infolist() if not entry.is_dir()]
                _check_count(len(entries), file.label)
                self._check_size(sum(entry.file_size for entry in entries), file.label)
                for entry in entries:
                    with archive.open(entry) as stream:
                        yield f"{file.label}/{entry.filename}", stream
        else:
            with tarfile.open(file.path, "r:") as bundle:
                for info in bundle:
                    if info.isfile() and (member := bundle.extractfile(info)):
                        self._check_size(info.size, file.label)
                        yield f"{file.label}/{info.name}", member

    def _check_size(self, more: int, label: str) -> None:
        if self._bytes + more > self._ceiling:
            raise InputError(
                f"{label} unpacks to over {MAX_EXPANSION} times its size or "
                f"{MAX_UNPACKED_BYTES >> 30} GiB. Unpack it yourself and give the folder."
            )

    def _copy(self, label: str, member: IO[bytes]) -> File:
        self._files += 1
        _check_count(self._files, label)
        path = self._scratch.new_path(label)
        with path.open("wb") as target:
            while block := member.read(2**20):
                self._check_size(len(block), label)
                self._bytes += target.write(block)
        return File(path, label)
