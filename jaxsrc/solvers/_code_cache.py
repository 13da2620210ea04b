"""Keeping the folder of compiled code private, whole and of bounded size.

JAX writes an entry in place and never replaces one, so a kill would spoil it for good. Its own
limit on the size needs a lock, and a second file for each entry that a kill can leave out.
"""

import contextlib
import importlib
import os
import stat
import time
import zlib
from pathlib import Path

from jaxsrc.saving import cache_folder
from jaxsrc.solvers._fall_backs import note_fall_back

MOST_BYTES = 2**30
_CHECKED_MARK = ".checked"
_ZSTANDARD = b"\x28\xb5\x2f\xfd"
_CLOCK_SLACK_S = 2.0


def code_folder() -> Path | None:
    """The cache's folder for code that is run, or None if someone else could have written to it."""
    cache = cache_folder()
    try:
        if _is_private(cache):
            (cache / "code").mkdir(0o700, exist_ok=True)
            if _is_private(cache / "code"):
                return cache / "code"
    except OSError:  # A read-only home only costs time.
        return None
    note_fall_back(
        "other users can write to the cache, so no compiled code was taken from it. Set "
        "JAXSRC_CACHE to a new folder, which jaxsrc then makes private."
    )
    return None


def _is_private(folder: Path) -> bool:
    """Windows has no such modes, and keeps a user's folders private in its own way."""
    status, is_posix = folder.stat(), hasattr(os, "geteuid")
    is_open = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return not is_posix or (status.st_uid in (0, os.geteuid()) and not is_open)


def keeps_code() -> bool:
    """Whether compiled code may be written to disk, which `use_device` turns on."""
    import jax

    return bool(jax.config.jax_compilation_cache_dir)  # type: ignore[attr-defined]


def tidy(compiled: Path) -> None:
    """Remove entries that were cut short since the last look, then the oldest of too many."""
    mark, began = compiled / _CHECKED_MARK, time.time() - _CLOCK_SLACK_S
    checked = mark.stat().st_mtime if mark.exists() else 0.0
    entries = []
    for path in compiled.glob("*-cache"):
        with contextlib.suppress(OSError):  # Another process may be tidying too.
            status = path.stat()
            if status.st_mtime >= checked and not _is_whole(path):
                path.unlink()
            else:
                entries.append((max(status.st_atime, status.st_mtime), status.st_size, path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > MOST_BYTES:
            path.unlink(missing_ok=True)
    mark.touch()
    os.utime(mark, (began, began))


def _is_whole(path: Path) -> bool:
    """JAX compresses with Zstandard where it is installed, and else with zlib."""
    content, decompress = path.read_bytes(), zlib.decompress
    if content.startswith(_ZSTANDARD):
        for name in ("compression.zstd", "zstandard"):
            with contextlib.suppress(ImportError):
                decompress = importlib.import_module(name).decompress
    try:
        decompress(content)
    except Exception:  # Each library has an error of its own.
        return False
    return True
