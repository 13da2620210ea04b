"""`jaxsrc` with meters attached: `python -m experiments.metered COMMAND ...` ends with a JSON line.

It imports nothing that the command would not, and nothing sooner.
"""

import builtins
import collections
import json
import sys
from pathlib import Path

import psutil

from jaxsrc.foundations import _progress
from jaxsrc.solvers import _setup

compiled, memory, loaded = collections.Counter(), [], []


def listen(event, elapsed_s, **about):
    if event.endswith(("backend_compile_duration", "jaxpr_to_mlir_module_duration")):
        _progress.charge("compilation", elapsed_s)
    if event.endswith("backend_compile_duration"):
        # JAX also reports the attempts by which we learn that XLA does not know an option.
        refused = "No such compile option" in str(sys.exception())
        compiled[about.get("fun_name", "")] += not (loaded or refused)
        loaded.clear()
    if event.endswith("cache_retrieval_time_sec"):
        loaded.append(True)


def use_device(*arguments, real=_setup.use_device):
    real(*arguments)
    import jax

    from jaxsrc import Result

    def save(*arguments, real=Result.save, **options):
        real(*arguments, **options)
        memory.append(psutil.Process().memory_info().rss / 1e6)

    jax.monitoring.register_event_duration_secs_listener(listen)
    Result.save = save


def timed_import(*arguments, real=builtins.__import__, **options):
    builtins.__import__ = real
    try:
        with _progress.stage("imports"):
            return real(*arguments, **options)
    finally:
        builtins.__import__ = timed_import


if __name__ == "__main__":
    _setup.use_device, builtins.__import__ = use_device, timed_import
    with _progress.timings() as stages:
        from jaxsrc.cli._main import main

        main()
    # getrusage would give the peak of the process that started this one, if that is higher.
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3
    print(json.dumps({"stages": stages, "peak": peak, "memory": memory, "compiled": compiled}))
