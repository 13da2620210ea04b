"""Caches and output folders after edits, kills and full disks, and without locks."""

import errno
import fcntl
import os
import shutil
import subprocess
import sys
import zlib

import numpy as np
import pytest

from jaxsrc.earth._cache import cached_arrays
from jaxsrc.foundations import _files, _stamps
from jaxsrc.solvers import _code_cache

SCRIPT = """
import sys, pathlib, numpy, jaxsrc
jaxsrc.use_device()
from jaxsrc.solvers import _probe
if sys.argv[1:]:
    path = pathlib.Path(_probe.__file__)
    path.write_text(path.read_text().replace("2 *", "3 *"))
print(int(_probe.scaled(numpy.ones(()))))
"""
PROBE = (
    "from jaxsrc.solvers._compiling import stored_jit\n@stored_jit()\ndef scaled(x): return 2 * x"
)


def test_an_edit_under_a_running_process_does_not_poison_the_cache(tmp_path):
    shutil.copytree(_stamps.ROOT, tmp_path / "jaxsrc", ignore=shutil.ignore_patterns("*.pyc"))
    (tmp_path / "jaxsrc/solvers/_probe.py").write_text(PROBE)

    def run(*arguments):
        environment = os.environ | {"JAXSRC_CACHE": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", SCRIPT, *arguments]
        return int(subprocess.check_output(command, cwd=tmp_path, env=environment))

    assert [run("edit"), run()] == [2, 3]
    assert len(list(tmp_path.glob("cache/traced/scaled-*"))) == 1


def test_cut_and_surplus_entries_are_removed(tmp_path, monkeypatch):
    whole = zlib.compress(os.urandom(1000))
    for age, name in enumerate(("new", "old", "cut", "empty")):
        path = tmp_path / f"{name}-cache"
        path.write_bytes({"cut": whole[:-1], "empty": b""}.get(name, whole))
        os.utime(path, (1e9 - age, 1e9 - age))
    _code_cache.tidy(tmp_path, tmp_path / "traced")
    assert {path.name for path in tmp_path.glob("*-cache")} == {"new-cache", "old-cache"}
    monkeypatch.setattr(_code_cache, "MOST_BYTES", 1500)
    for age, name in enumerate(("new", "old")):
        os.utime(tmp_path / f"{name}-cache", (1e9 - age, 1e9 - age))
    _code_cache.tidy(tmp_path, tmp_path / "traced")
    assert [path.name for path in tmp_path.glob("*-cache")] == ["new-cache"]


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_still_caches_and_saves(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setenv("JAXSRC_CACHE", str(tmp_path))
    monkeypatch.setattr(fcntl, "flock", refuse)
    assert cached_arrays("a.npz", lambda: {"x": np.ones(1)})["x"] == 1
    assert cached_arrays("a.npz", None)["x"] == 1
    with _files.staging_folder(tmp_path) as scratch:
        (scratch / "file").touch()
    assert (tmp_path / "file").exists()


def test_a_save_clears_what_a_killed_one_left_but_not_a_running_one(tmp_path):
    (tmp_path / ".partial-killed/figures").mkdir(parents=True)
    with _files.staging_folder(tmp_path) as running:
        (running / "first").touch()
        with _files.staging_folder(tmp_path) as other:
            (other / "second").touch()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["first", "second"]


def test_a_full_disk_is_named(tmp_path):
    with pytest.raises(OSError, match=f"{tmp_path}: No space"), _files.staging_folder(tmp_path):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces the limit.")
def test_too_little_address_space_to_compile_is_an_error_and_no_abort():
    script = """
import os, resource, jax, psutil
from jaxsrc.solvers import stored_jit
jax.devices()
limit = psutil.Process().memory_info().vms + 2**27
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
try:
    stored_jit()(lambda x: x + 1)(1.0)
except MemoryError as error:
    print(error, flush=True)
    os._exit(1)
"""
    # XLA's threads may still be starting, and an arena for each would take the room that is left.
    env = os.environ | {"MALLOC_ARENA_MAX": "1"}
    done = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True)
    assert done.returncode == 1 and "too little is left to compile" in done.stdout
