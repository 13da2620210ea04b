"""The commands that check and time this installation."""

import importlib.metadata
import platform
from pathlib import Path
from typing import Any

import click

from jaxsrc.cli._commands import Computing, Values, command
from jaxsrc.cli._outputs import out_folder
from jaxsrc.settings import GpuChecking, take
from jaxsrc.solvers import use_device


@command(Computing, without=("out",))
def benchmark(values: Values) -> int:
    """Check and time the installed device against a NumPy reference, in about a minute.

    It prints a Markdown table to paste into a report, and fails if the device's answers are wrong.
    """
    use_device(take(Computing, values).device)
    from jaxsrc.methods.scardec import TRACES, UNKNOWNS, measure
    from jaxsrc.solvers import devices_text, kernel_usage

    found = measure()
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in ("jaxsrc", "jax"))
    ratio = found.misfits_a_second / found.reference_a_second
    rows = {
        "Device": devices_text(),
        "Software": f"{versions}, Python {platform.python_version()}, {platform.machine()}",
        "Solver": found.solver,
        "Traces, unknowns": f"{TRACES}, {UNKNOWNS}",
        "Candidates a second": f"{found.misfits_a_second:.0f}",
        "Times NumPy and SciPy on one core": f"{ratio:.0f}",
        "Gradients a second, on one device": f"{found.gradients_a_second:.0f}",
        "A search": f"{found.search_evaluations} candidates in {found.search_s:.2f} s",
    }
    for size, usage in kernel_usage().items():
        rows[f"Registers (and bytes spilled), {size} unknowns"] = ", ".join(
            f"{name} {used} ({spilled})" for name, (used, spilled) in usage.items()
        )
    for check in found.checks:
        verdict = "passed" if check.passed else f"FAILED, over {check.limit:g}"
        rows[check.name] = f"{check.value:.2g}: {verdict}"
    for name, value in [("jaxsrc benchmark", "Result"), ("---", "---"), *rows.items()]:
        click.echo(f"| {name} | {' '.join(value.split())} |")
    if all(check.passed for check in found.checks):
        return 0
    click.echo(
        "Error: This device's answers are wrong. Try JAXSRC_KERNELS=off or --device cpu, and "
        "please report the table.",
        err=True,
    )
    return 1


_SHOWN = {
    "device": "{}",
    "solver": "{}",
    "a_second": "{:.3g} a second",
    "kernel_times_faster": "the kernel is {:.1f} times as fast",
    "launches_a_call": "{} launches a call",
    "error": "error {:.0e}",
    "candidates": "{} candidates",
    "mw": "Mw {:.2f}",
    "kagan_deg": "{:.1f}° from the CPU's",
    "earthquakes_an_hour": "{:.0f} earthquakes an hour",
}


def _print_finding(name: str, finding: dict[str, Any]) -> None:
    facts = [
        text.format(finding[key]) for key, text in _SHOWN.items() if finding.get(key) is not None
    ]
    verdict = f"FAILED. {finding['fault']}" if finding["fault"] else "passed"
    click.echo(f"{name:<13}{finding['seconds']:4.0f} s  {'; '.join([verdict, *facts])}")


@command(GpuChecking, Computing, arguments="[FOLDER...]", name="gpu-check")
def gpu_check(values: Values, *folders: str) -> int:
    """Hold a GPU to the CPU's answers, time it, and write one file that you can send us.

    Each FOLDER holds one earthquake's records. All of them go through batch, and the first through
    every other step. Without one, a synthetic earthquake is used. A step that fails, crashes or
    hangs does not stop the rest. It also runs on a machine with no GPU.
    """
    from jaxsrc.gpu_check import CHECK_FILE, run_check

    options, out = take(GpuChecking, values), out_folder(values, [CHECK_FILE], folders)
    device, places = take(Computing, values).device, list(map(Path, folders))
    passed, file = run_check(places, out, device, options, _print_finding), out.path / CHECK_FILE
    click.echo(f"{'All steps passed' if passed else 'Some steps failed'}. Wrote {file}")
    return 0 if passed else 1
