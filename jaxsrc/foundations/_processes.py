"""Setting up a process that jaxsrc owns: the command's, or a helper's."""

import mmap
import multiprocessing
import os
import threading


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def require_room(size_bytes: int, purpose: str) -> None:
    """Under a limit on the address space, such as a scheduler's, native code aborts or hangs."""
    try:
        mmap.mmap(-1, size_bytes, access=mmap.ACCESS_COPY).close()
    except OSError:
        raise MemoryError(f"too little is left to {purpose}; see ulimit -v") from None


def follow_parent() -> None:
    """End this helper when the process that started it ends, however that happens."""

    def wait() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
