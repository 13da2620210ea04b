"""Writing files so that none is ever half there, and no kill leaves litter for good."""

import contextlib
import errno
import os
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

_SCRATCH = ".partial-"
_ABANDONED_S = 3600.0


@contextlib.contextmanager
def hold_lock(path: Path, wait: bool = True) -> Iterator[bool | None]:
    """Hold a file or folder against other processes, until this block or this process ends.

    Yields False if another holds it and we do not `wait`, and None where there are no locks.
    """
    with contextlib.ExitStack() as opened:
        try:
            import fcntl

            handle = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR | os.O_CREAT, 0o666)
            opened.callback(os.close, handle)
            fcntl.flock(handle, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            held: bool | None = True
        except BlockingIOError:
            held = False
        except (ImportError, OSError):
            held = None
        yield held


def clear_leftovers(folder: Path, prefix: str = _SCRATCH) -> None:
    """Remove the scratch files and folders of processes that were killed."""
    for path in folder.glob(f"{prefix}*"):
        with contextlib.suppress(OSError):
            old = time.time() - path.lstat().st_mtime > _ABANDONED_S
            if path.is_symlink() or not path.is_dir():
                if old:
                    path.unlink()
                continue
            with hold_lock(path, wait=False) as held:
                # A new folder is empty until its owner has locked it.
                if (held and any(path.iterdir())) or (old and held is not False):
                    shutil.rmtree(path)


@contextlib.contextmanager
def _name_folder_in_errors(folder: Path) -> Iterator[None]:
    """A full disk's own error names no place."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise OSError(
            f"Cannot write to {folder}: {os.strerror(error.errno)}. Free some space, or choose "
            "another folder."
        ) from None


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once the block has finished."""
    scratch = path.with_name(f"{_SCRATCH}{uuid.uuid4().hex}")
    try:
        with _name_folder_in_errors(path.parent):
            yield scratch
            publish(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


@contextlib.contextmanager
def scratch_folder(folder: Path, prefix: str = _SCRATCH) -> Iterator[Path]:
    """A private folder inside another. If this process is killed, the next one removes it."""
    clear_leftovers(folder, prefix)
    with (
        _name_folder_in_errors(folder),
        tempfile.TemporaryDirectory(None, prefix, folder, ignore_cleanup_errors=True) as scratch,
        hold_lock(Path(scratch)),
    ):
        yield Path(scratch)


def publish(scratch: Path, target: Path) -> None:
    with scratch.open("rb+") as file:
        os.fsync(file.fileno())
    os.replace(scratch, target)
