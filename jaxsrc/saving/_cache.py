"""The cache folder, and the arrays that are kept there because they are slow to compute."""

import contextlib
import functools
import os
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import platformdirs

from jaxsrc.saving._atomic import atomic, hold_lock

_DAMAGE = (OSError, EOFError, ValueError, zipfile.BadZipFile, NotImplementedError)


def cache_folder() -> Path:
    """`JAXSRC_CACHE` or the user's cache. If we make it, it is private to its user."""
    chosen = os.environ.get("JAXSRC_CACHE")
    folder = Path(chosen or platformdirs.user_cache_dir("jaxsrc"))
    with contextlib.suppress(OSError):  # A read-only home only costs time.
        folder.mkdir(0o700, parents=True, exist_ok=True)
        if not chosen:
            folder.chmod(0o700)
    return folder


def cached_arrays(name: str, compute: Callable[[], Mapping[str, Any]]) -> Mapping[str, Any]:
    """What `compute` gives, from the cache if it is whole there. One process computes at a time.

    A cache that is full, read-only or without locks only costs time.
    """
    import numpy as np

    path = cache_folder() / name
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            held.enter_context(hold_lock(path.with_suffix(".lock")))
        with contextlib.suppress(*_DAMAGE):
            return _read(path, path.stat().st_mtime_ns)
        arrays = compute()
        with contextlib.suppress(OSError), atomic(path) as scratch, scratch.open("wb") as file:
            np.savez(file, **arrays)
        return arrays


@functools.lru_cache(maxsize=3)
def _read(path: Path, _stamp: int) -> Mapping[str, Any]:
    """Each array's checksum is verified as it is read."""
    import numpy as np

    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        return dict(archive)
