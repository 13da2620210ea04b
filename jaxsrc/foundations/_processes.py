"""Starting and setting up a process that jaxsrc owns: the command's, or a helper's."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Ending(NamedTuple):
    """How a child process ended, and what it printed."""

    fault: str | None
    """None if all went well. Else it goes on from the child's name, as "crashed (Aborted)" does."""
    output: str
    errors: str


def run_python(words: Sequence[str], settings: Mapping[str, str], patience_s: float) -> Ending:
    """Run this Python on the same modules, with more in its environment, under a time limit."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), **settings}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [sys.executable, "-P", *words]
    with subprocess.Popen(command, env=environment, errors="replace", **pipes) as child:  # type: ignore[call-overload]
        try:
            output, errors = child.communicate(timeout=patience_s)
        except subprocess.TimeoutExpired:
            child.kill()
            return Ending(f"did not end in {patience_s:.0f} s", *child.communicate())
        finally:
            child.kill()
    fault = None
    if child.returncode < 0:
        fault = f"crashed ({signal.strsignal(-child.returncode)})"
    elif child.returncode:
        lines = (errors or output).strip().splitlines() or [f"status {child.returncode}"]
        # After a traceback, JAX adds a remark of its own.
        said = next((line for line in reversed(lines) if "Error: " in line), lines[-1])
        fault = f"failed ({said.strip()[:400]})"
    return Ending(fault, output, errors)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def follow_parent() -> None:
    """End this helper when the process that started it ends, however that happens."""

    def wait() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
