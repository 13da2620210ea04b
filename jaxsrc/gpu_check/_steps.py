"""The parts of the check that compute. Each runs in a process of its own, and prints a finding."""

import importlib.metadata
import json
import pickle
import platform
import time
import traceback
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxsrc.core import MisfitTable
from jaxsrc.foundations import usable_cores
from jaxsrc.gpu_check import _cases, _hlo
from jaxsrc.methods import scardec
from jaxsrc.output.exchange import write_event_folder
from jaxsrc.solvers import (
    DeviceFacts,
    backend_name,
    chunk_rows,
    cpu_options,
    device_facts,
    devices_text,
    fall_backs,
    in_chunks,
    kernel_usage,
    local_mesh,
    seconds_of,
    use_device,
    why_unavailable,
)
from jaxsrc.synth import DEMO, demo_records

Finding = dict[str, Any]
_CASES = {
    "misfit": _cases.misfit_case,
    "gradient": _cases.gradient_case,
    "modes": _cases.modes_case,
    "joint": _cases.joint_case,
    "slip-solver": _cases.slip_case,
}
_PACKAGES = ("jaxsrc", "jax", "jaxlib", "numpy", "scipy", "obspy")


def device() -> Finding:
    """What the device is, and whether its kernels can be built and pass their checks."""
    card = local_mesh().devices[0]
    return {
        "platform": backend_name(),
        "device": devices_text(),
        "compute_capability": getattr(card, "compute_capability", None),
        "runtime": card.client.platform_version,
        "cores": usable_cores(),
        "system": f"{platform.system()} {platform.machine()}, Python {platform.python_version()}",
        "versions": {name: importlib.metadata.version(name) for name in _PACKAGES},
        "no_kernel": why_unavailable(backend_name()),
        "registers_and_spilled_bytes": kernel_usage(),
    }


def synthetic(folder: str) -> Finding:
    write_event_folder(Path(folder), DEMO.event, *demo_records())
    return {}


def reference(folder: str, scratch: str, *names: str) -> Finding:
    """Leave each of these cases, with its answers, in a file. One that fails spoils no other."""
    earthquake, faults = _cases.Earthquake(Path(folder)), {}
    for name in names:
        try:
            case = _CASES[name](earthquake)
            case = case._replace(shared=jax.device_get(case.shared))
            Path(scratch, name).write_bytes(pickle.dumps((case, case.exact())))
        except Exception:
            faults[name] = traceback.format_exc()
    solution = earthquake.solution
    return {"moment_tensor_nm": solution.moment_tensor_nm, "mw": solution.mw, "faults": faults}


def _as_commands_run_it(case: _cases.Case, facts: DeviceFacts) -> tuple[Any, int, int, Finding]:
    """The shared arrays, the rows to time and how many of them are worked on at once."""
    count = case.checked if facts.platform == "cpu" else case.on_gpu
    if not isinstance(case.shared, MisfitTable):
        return case.shared, count, count, {}
    about = {"solver": scardec.solver_of(case.shared), "traces": case.shared.weights.size}
    if case.kernel is _cases.log_misfits and not scardec.why_no_kernel(case.shared):
        return scardec.pack_table(case.shared), count, count, about
    chunk = chunk_rows(case.shared.row_bytes, facts)
    return case.shared, count if facts.platform == "cpu" else min(count, 4 * chunk), chunk, about


def path(file: str) -> Finding:
    """Hold a case to its answers on one device, and time it there."""
    case, exact = pickle.loads(Path(file).read_bytes())
    facts = device_facts()
    shared, count, chunk, finding = _as_commands_run_it(case, facts)
    rows = np.resize(case.rows, (count, case.rows.shape[1])).astype("f4")
    shared, placed = jax.device_put((shared, rows))
    options = cpu_options("short loops") if facts.platform == "cpu" else None

    start = time.perf_counter()
    whole = jax.jit(lambda shared, rows: in_chunks(case.kernel, shared, rows, chunk))
    program = whole.lower(shared, placed).compile(options)
    compile_s, found = time.perf_counter() - start, np.asarray(program(shared, placed))
    resident_s = seconds_of(lambda: program(shared, placed))
    whole_s = seconds_of(lambda: np.asarray(program(shared, rows)))
    work = _hlo.work(_hlo.computations(program.as_text() or ""), open_trips=1)

    error = case.error(found[: len(exact)], exact)
    if not (error <= case.tolerance and np.isfinite(found).all()):
        finding["fault"] = f"It differs from the CPU by {error:.1e}, or is not finite."
    return finding | {
        "what": case.what,
        "rows_a_call": count,
        "error": float(error),
        "tolerance": case.tolerance,
        "a_second": count / whole_s,
        "a_second_without_transfers": count / resident_s,
        "launches_a_call": work["launches"],
        "round_trips_a_call": work["round trips"],
        "bytes_sent": rows.nbytes,
        "bytes_returned": found.nbytes,
        "compile_s": compile_s,
        "repeats_exactly": bool(np.array_equal(found, program(shared, placed))),
    }


def main(wanted: str, step: str, *arguments: str) -> None:
    use_device(wanted)
    steps: dict[str, Any] = {one.__name__: one for one in (device, synthetic, reference, path)}
    finding = steps[step](*arguments)
    print(json.dumps(finding | {"fall_backs": fall_backs()}))
