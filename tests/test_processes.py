"""What a command does to the process that it owns."""

import concurrent.futures
import importlib
import subprocess
import sys

import pytest

from jaxsrc._processes import defer_import


def test_a_deferred_package_runs_once_and_only_when_it_is_used(tmp_path, monkeypatch):
    (tmp_path / "outer/slow").mkdir(parents=True)
    (tmp_path / "outer/__init__.py").write_text("runs = []")
    (tmp_path / "outer/slow/light.py").write_text("value = 1")
    (tmp_path / "outer/slow/late.py").write_text("value = 2")
    (tmp_path / "outer/slow/__init__.py").write_text(
        "import time, outer; from . import late\nouter.runs.append(1); time.sleep(0.2); name = 3"
    )
    monkeypatch.syspath_prepend(tmp_path)
    defer_import("outer.slow")
    outer = importlib.import_module("outer")
    assert importlib.import_module("outer.slow.light").value == 1 and not outer.runs
    with concurrent.futures.ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lambda _: outer.slow.name, range(3))) == [3] * 3
    assert outer.runs == [1] and outer.slow.late.value == 2
    with pytest.raises(AttributeError):
        outer.slow.absent  # noqa: B018


def test_the_quick_exit_keeps_the_status_the_output_and_the_cleaning_up(tmp_path):
    script = (
        "import tempfile; from jaxsrc.cli import _main\n"
        "def main():\n"
        f"    _main.kept = tempfile.TemporaryDirectory(dir={str(tmp_path)!r})\n"
        "    print('said', end=''); return 2\n"
        "_main.main = main; _main.run()"
    )
    reply = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (reply.returncode, reply.stdout) == (2, "said") and not list(tmp_path.iterdir())
