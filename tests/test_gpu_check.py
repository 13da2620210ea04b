"""The GPU check, on the CPU."""

import json
import pickle

import numpy as np
import pytest

from jaxsrc.gpu_check import _cases, _run, _steps
from jaxsrc.settings import GPU_CHECK_STEPS
from testbed import installed
from tests.conftest import TOP


def record_in(out):
    return json.loads((out / "gpu-check.json").read_text())


def test_every_step_passes_on_real_records(data, tmp_path):
    # The last step only repeats the one before it, with more earthquakes.
    only = [word for name in GPU_CHECK_STEPS[:-1] for word in ("--only", name)]
    status, text = installed.run("gpu-check", data / "events/molucca2019", *only, "--out", tmp_path)
    record = record_in(tmp_path)
    assert status == 0 and "All steps passed" in text, text
    assert record["format_version"] == 1 and record["folders"] == ["molucca2019"]
    steps = record["steps"]
    assert set(steps) == {"device", "reference", *GPU_CHECK_STEPS[:-1]}
    assert [steps[name]["solver"][:8] for name in ("misfit", "plain-misfit")] == [
        "C kernel",
        "plain JA",
    ]
    for name in _run._PATHS:
        assert 0 < steps[name]["error"] <= steps[name]["tolerance"]
        assert steps[name]["a_second"] > 0 and steps[name]["launches_a_call"] > 0
    stored = record_in(TOP / "tests/stored/v1-0.4")
    assert stored.keys() <= record.keys()
    assert all(stored["steps"][name].keys() <= steps[name].keys() for name in ("device", "misfit"))
    assert steps["batch"]["earthquakes"] == 2 and steps["solve"]["kagan_deg"] < 5
    assert [path.name for path in tmp_path.glob("[!.]*")] == ["gpu-check.json"]


def test_a_crash_a_hang_and_an_error_each_cost_one_step(cli, tmp_path, monkeypatch):
    code = """
import json, os, pathlib, sys, time
step, *given = sys.argv[2:]
if step == "reference":
    [pathlib.Path(given[1], name).touch() for name in given[2:] if name != "slip-solver"]
name = pathlib.Path(given[0]).name if step == "path" else step
if name == "misfit": os.abort()
if name == "gradient": time.sleep(60)
if name == "modes": open(given[0] + "/inside")
print(json.dumps({"platform": "cuda", "fall_backs": ["It fell back."] * (name == "device")}))
"""
    monkeypatch.setattr(_run, "_STEP", code)
    names = ("misfit", "gradient", "modes", "joint", "slip-solver")
    only = [word for name in names for word in ("--only", name)]
    status, text = cli("gpu-check", *only, "--minutes", 0.25, "--out", tmp_path)
    faults = {name: step["fault"] for name, step in record_in(tmp_path)["steps"].items()}
    assert status == 1 and text.count("FAILED") == 5 and faults["joint"] is None
    assert faults["device"] == "It fell back." and faults["misfit"] == "It crashed (Aborted)."
    assert faults["gradient"] == "It did not end in 3 s."
    assert "NotADirectoryError" in faults["modes"] and "'.../modes/inside'" in faults["modes"]
    assert faults["slip-solver"] == "The CPU gave no answer to hold it to."


def squared(scale, rows):
    return scale * rows**2


@pytest.mark.parametrize(("change", "passes"), [(1.0, True), (1.01, False), (np.nan, False)])
def test_a_path_that_differs_from_the_cpu_fails(tmp_path, change, passes, monkeypatch):
    monkeypatch.setattr(_steps, "seconds_of", lambda function: 1.0)
    case = _cases.Case(squared, np.float32(3), np.arange(8.0).reshape(4, 2), "rows", 4, 4, 1e-3)
    (tmp_path / "case").write_bytes(pickle.dumps((case, change * case.exact())))
    assert ("fault" not in _steps.path(tmp_path / "case")) == passes
