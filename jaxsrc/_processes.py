"""Setting up a process that jaxsrc owns: the command's, or a helper's."""

import gc
import importlib.util
import multiprocessing
import os
import sys
import threading
from typing import Any


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def collect_rarely() -> None:
    """Importing the libraries makes so many objects that Python would look for garbage often."""
    gc.set_threshold(200_000)


def defer_import(package: str) -> None:
    """Run a package's `__init__` only once one of its own names is asked for, if ever."""
    spec = None if package in sys.modules else importlib.util.find_spec(package)
    if spec is None or (loader := spec.loader) is None:
        return
    module = sys.modules[package] = importlib.util.module_from_spec(spec)
    waiting, lock = [loader], threading.RLock()

    def missing(name: str) -> Any:
        if name.startswith("__") and name != "__all__":
            raise AttributeError(name)
        with lock:  # Another thread waits here. This one comes back while the package loads.
            if waiting:
                waiting.pop().exec_module(module)
                if vars(module).get("__getattr__") is missing:
                    del vars(module)["__getattr__"]
            elif name not in vars(module):
                raise AttributeError(name)
        return getattr(module, name)

    vars(module)["__getattr__"] = missing
    parent, _, last = package.rpartition(".")
    setattr(sys.modules[parent], last, module)


def follow_parent() -> None:
    """End this helper when the process that started it ends, however that happens."""

    def wait() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
