"""The steps of the check in turn, each in a process of its own under a time limit.

This process never starts JAX, so nothing that a card does can keep it from writing its file.
"""

import concurrent.futures
import json
import math
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from jaxsrc.foundations import reason_of, run_python, usable_cores
from jaxsrc.results import RESULT_FILE, read_record
from jaxsrc.saving import OutputFolder, cache_folder
from jaxsrc.settings import GPU_CHECK_STEPS, GpuChecking
from jaxsrc.solvers import FALL_BACK
from jaxsrc.source import kagan_angle

FORMAT_VERSION = 1
CHECK_FILE = "gpu-check.json"
Finding = dict[str, Any]

_MINUTES_ON_GPU, _MINUTES_ON_CPU = 7.5, 60.0
_TIME_SHARES = {"device": 0.35, "reference": 0.6, "solve": 0.5, "slip": 0.35, "batch": 0.35}
_USUAL_TIME_SHARE = 0.2
"""One step may take at most this share of the whole time, so that a hang leaves time for the rest.
"""
_PATHS = ("misfit", "plain-misfit", "gradient", "modes", "joint", "slip-solver")
_MOST_APART_DEG, _MOST_APART_MW = 15.0, 0.1
"""A GPU searches more widely than a CPU, so its answer may differ as another seed's does."""
_MAPPED_ON_GPU, _MAPPED_ON_CPU = 2**22, 2**14
_CORES_FOR_TWO = 4
_KEPT_CHARACTERS = 4000
_STEP = "import sys; from jaxsrc.gpu_check._steps import main; main(*sys.argv[1:])"


class _Failure(Exception):
    """With the cause, and with the end of what the child printed."""


class _Check:
    def __init__(
        self,
        folders: Sequence[Path],
        device: str,
        options: GpuChecking,
        scratch: Path,
        out: OutputFolder,
    ) -> None:
        self._device, self._minutes = device, options.minutes
        self._scratch, self._out = scratch, out
        self.steps = [name for name in GPU_CHECK_STEPS if name in (options.only or [name])]
        self._began, self._writing = time.monotonic(), threading.Lock()
        self._cache_was_empty = not any(cache_folder().glob("code/compiled/*"))
        self.folders = [folder.resolve() for folder in folders] or [scratch / "synthetic"]
        self.findings: dict[str, Finding] = {}

    @property
    def _on_cpu(self) -> bool:
        return bool(self.findings.get("device", {}).get("platform", self._device) == "cpu")

    def run(self, name: str) -> Finding:
        """Whatever goes wrong is the step's finding. The file is written after every step."""
        began = time.monotonic()
        try:
            own = getattr(self, f"_{name.replace('-', '_')}_step", None)
            finding = own() if own else self._path(name)
        except _Failure as failure:
            finding = dict(zip(("fault", "printed"), failure.args, strict=False))
        except Exception as error:
            finding = {"fault": reason_of(error)}
        fault = finding.pop("fault", None) or " ".join(finding.get("fall_backs", [])) or None
        with self._writing:
            self.findings[name] = {"fault": fault, "seconds": time.monotonic() - began, **finding}
            self._write()
        return self.findings[name]

    def _write(self) -> None:
        record = {
            "format_version": FORMAT_VERSION,
            "folders": [folder.name for folder in self.folders],
            "cache_was_empty": self._cache_was_empty,
            "seconds": time.monotonic() - self._began,
            "steps": self.findings,
        }
        text = json.dumps(record, indent=1)
        # The file is meant to be sent, and tracebacks name the user's folders.
        for folder in (self._scratch, *(one.parent for one in self.folders), Path.home()):
            if folder.name:
                text = text.replace(json.dumps(f"{folder}/")[1:-1], ".../")
        with self._out.writing() as scratch:
            (scratch / CHECK_FILE).write_text(text + "\n", encoding="utf-8")

    def _python(self, name: str, words: Sequence[Any], **settings: str) -> str:
        whole_s = 60 * (self._minutes or (_MINUTES_ON_CPU if self._on_cpu else _MINUTES_ON_GPU))
        left_s = whole_s - (time.monotonic() - self._began)
        if left_s <= 0:
            raise _Failure("No time was left for it. Give more --minutes.")
        limit_s = min(left_s, whole_s * _TIME_SHARES.get(name, _USUAL_TIME_SHARE))
        device = self.findings.get("device", {})
        # A kernel that hangs would else take the time of every step.
        if device and device.get("no_kernel", device["fault"]):
            settings["JAXSRC_KERNELS"] = "off"
        ending = run_python(list(map(str, words)), settings, limit_s)
        if ending.fault:
            raise _Failure(
                f"It {ending.fault}.", (ending.output + ending.errors)[-_KEPT_CHARACTERS:]
            )
        return ending.output

    def _computed(self, name: str, device: str, *words: Any, **settings: str) -> Finding:
        output = self._python(name, ["-c", _STEP, device, *words], **settings)
        return dict(json.loads(output.splitlines()[-1]))

    def _command(self, name: str, *words: Any) -> Path:
        out = self._scratch / f"out-{name}"
        options = ("--out", out, "--device", self._device, "--quiet")
        self._python(name, ["-m", "jaxsrc", *words, *options])
        return out

    def _device_step(self) -> Finding:
        return self._computed("device", self._device, "device")

    def _synthetic_step(self) -> Finding:
        return self._computed("reference", "cpu", "synthetic", self.folders[0])

    def _reference_step(self) -> Finding:
        cases = dict.fromkeys(name.removeprefix("plain-") for name in self.steps if name in _PATHS)
        words = ("reference", self.folders[0], self._scratch, *cases)
        return self._computed("reference", "cpu", *words, JAX_PLATFORMS="cpu")

    def _path(self, name: str) -> Finding:
        case = self._scratch / name.removeprefix("plain-")
        if not case.exists():
            faults = self.findings["reference"].get("faults", {})
            raise _Failure("The CPU gave no answer to hold it to.", faults.get(case.name, ""))
        switch = {"JAXSRC_KERNELS": "off"} if name != case.name else {}
        finding = self._computed(name, self._device, "path", case, **switch)
        if switch and (faster := self.findings.get(case.name, {}).get("a_second")):
            finding["kernel_times_faster"] = faster / finding["a_second"]
        return finding

    def _about(self, out: Path) -> Finding:
        record = read_record(out / RESULT_FILE)
        return {
            "moment_tensor_nm": record["moment_tensor_nm"],
            "mw": record["mw"],
            "grade": record["quality"]["grade"],
            "device": record["run"]["device"],
            "solver": record["run"].get("solver"),
            "fall_backs": _fall_backs(record["warnings"]),
        }

    def _solve_step(self) -> Finding:
        return self._about(self._command("solve", "solve", self.folders[0]))

    def _slip_step(self) -> Finding:
        return self._about(self._command("slip", "slip", self.folders[0]))

    def _map_step(self) -> Finding:
        count = _MAPPED_ON_CPU if self._on_cpu else _MAPPED_ON_GPU
        out = self._command("map", "map", self.folders[0], "--candidates", count)
        with h5netcdf.File(out / "map.nc", "r") as file:
            is_finite = np.isfinite(file["misfit"][:]).all()
            summary, warnings = (json.loads(file.attrs[key]) for key in ("summary", "warnings"))
        return {
            "fault": None if is_finite else "Some of its misfits are not finite.",
            "candidates": count,
            "best": summary["best"],
            "fall_backs": _fall_backs(warnings),
        }

    def _catalogue(self, name: str, copies: int) -> Finding:
        began, links = time.monotonic(), []
        for number, folder in enumerate(self.folders * copies):
            links.append(self._scratch / f"{name}-{number}")
            links[-1].symlink_to(folder)
        out = self._command(name, "batch", *links, "--method", "joint")
        seconds = time.monotonic() - began
        first, *others = (self._about(out / link.name) for link in links)
        alone = self.findings.get("solve", {}).get("moment_tensor_nm")
        return first | {
            "fall_backs": sorted({text for one in (first, *others) for text in one["fall_backs"]}),
            "earthquakes": len(links),
            "earthquakes_an_hour": 3600 * len(links) / seconds,
            "repeats_solve_exactly": alone and first["moment_tensor_nm"] == alone,
        }

    def _batch_step(self) -> Finding:
        return self._catalogue("batch", math.ceil(2 / len(self.folders)))

    def _full_batch_step(self) -> Finding:
        """With an earthquake for each core, now that all is compiled."""
        return self._catalogue("full-batch", math.ceil(usable_cores() / len(self.folders)))

    def hold_to_cpu(self, name: str) -> None:
        """Add how far a command's solution lies from the CPU's, and fail it if that is too far."""
        finding, exact = self.findings[name], self.findings.get("reference", {})
        if "mw" not in finding or finding is exact:
            return
        if "mw" not in exact:
            finding["fault"] = finding["fault"] or "The CPU gave no answer to hold it to."
        else:
            angle = float(kagan_angle(finding["moment_tensor_nm"], exact["moment_tensor_nm"]))
            finding |= {"kagan_deg": angle, "delta_mw": finding["mw"] - exact["mw"]}
            if not (angle <= _MOST_APART_DEG and abs(finding["delta_mw"]) <= _MOST_APART_MW):
                finding["fault"] = "Its solution is not the CPU's."
        self._write()


def _fall_backs(warnings: list[str]) -> list[str]:
    return [text for text in warnings if text.startswith(FALL_BACK)]


def run_check(
    folders: Sequence[Path],
    out: OutputFolder,
    device: str,
    options: GpuChecking,
    tell: Callable[[str, Finding], None],
) -> bool:
    """Run the steps that are asked for, or all, and `tell` each finding. True if all passed."""
    with tempfile.TemporaryDirectory() as scratch:
        check = _Check(folders, device, options, Path(scratch), out)
        if not folders:
            tell("synthetic", check.run("synthetic"))
        tell("device", check.run("device"))
        # With cores to spare, the CPU finds its answers while the card compiles its first programs.
        with concurrent.futures.ThreadPoolExecutor(1 + (usable_cores() >= _CORES_FOR_TWO)) as pool:
            list(pool.map(check.run, ["solve"] * ("solve" in check.steps) + ["reference"]))
        for name in ("reference", *check.steps):
            if name not in check.findings:
                check.run(name)
            check.hold_to_cpu(name)
            tell(name, check.findings[name])
    return not any(finding["fault"] for finding in check.findings.values())
