"""Caches and output folders after kills and full disks, and without locks."""

import errno
import fcntl
import os
import shutil
import signal
import subprocess
import sys
import time
import zlib

import numpy as np
import pytest

from jaxsrc.saving import cached_arrays, claim, scratch_folder
from jaxsrc.solvers import _code_cache
from testbed import installed


def test_cut_and_surplus_entries_are_removed(tmp_path, monkeypatch):
    whole = zlib.compress(os.urandom(1000))
    for age, name in enumerate(("new", "old", "cut", "empty")):
        path = tmp_path / f"{name}-cache"
        path.write_bytes({"cut": whole[:-1], "empty": b""}.get(name, whole))
        os.utime(path, (1e9 - age, 1e9 - age))
    _code_cache.tidy(tmp_path)
    assert {path.name for path in tmp_path.glob("*-cache")} == {"new-cache", "old-cache"}
    monkeypatch.setattr(_code_cache, "MOST_BYTES", 1500)
    for age, name in enumerate(("new", "old")):
        os.utime(tmp_path / f"{name}-cache", (1e9 - age, 1e9 - age))
    _code_cache.tidy(tmp_path)
    assert [path.name for path in tmp_path.glob("*-cache")] == ["new-cache"]


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_still_caches_and_saves(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setenv("JAXSRC_CACHE", str(tmp_path))
    monkeypatch.setattr(fcntl, "flock", refuse)
    assert cached_arrays("a.npz", lambda: {"x": np.ones(1)})["x"] == 1
    assert cached_arrays("a.npz", None)["x"] == 1
    with claim(tmp_path) as folder, folder.writing() as scratch:
        (scratch / "file").touch()
    assert (tmp_path / "file").exists()


def test_a_save_clears_what_a_killed_one_left_but_not_a_running_one(tmp_path):
    (tmp_path / ".partial-killed/figures").mkdir(parents=True)
    with claim(tmp_path) as folder, folder.writing() as running:
        (running / "first").touch()
        with folder.writing() as other:
            (other / "second").touch()
    assert sorted(p.name for p in tmp_path.iterdir()) == [
        ".jaxsrc-files",
        ".jaxsrc-lock",
        "first",
        "second",
    ]


def test_a_full_disk_is_named(tmp_path):
    with pytest.raises(OSError, match=f"{tmp_path}: No space"), scratch_folder(tmp_path):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert not list(tmp_path.iterdir())


def test_the_cache_is_private_and_code_is_taken_from_no_other(tmp_path):
    script = (
        "import jax, jaxsrc; from jaxsrc.solvers import _native; jaxsrc.use_device('cpu')\n"
        "print(jax.config.jax_compilation_cache_dir, _native.library()._name)"
    )
    cache = tmp_path / "cache"
    options = {"env": os.environ | {"JAXSRC_CACHE": str(cache)}, "umask": 0, "text": True}
    first = subprocess.run([sys.executable, "-c", script], capture_output=True, **options)
    assert first.stdout.count(str(cache)) == 2 and cache.stat().st_mode & 0o77 == 0
    cache.chmod(0o770)
    second = subprocess.run([sys.executable, "-c", script], capture_output=True, **options)
    assert second.returncode == 0 and str(cache) not in second.stdout
    assert "other users can write to the cache" in second.stderr


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_no_unpacked_archive_outlasts_a_batch_and_the_next_run(folder, tmp_path, ending):
    (scratch := tmp_path / "tmp").mkdir()
    (scratch / "jaxsrc-results").mkdir()
    archives = [shutil.make_archive(tmp_path / name, "zip", folder) for name in "ab"]
    options = {"env": os.environ | {"TMPDIR": str(scratch)}, "start_new_session": True}
    command = [installed.program(), "batch", *archives, "--workers", "2", "--out", tmp_path / "out"]
    # A shell leaves Ctrl-C ignored in a job that it has put in the background.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(command, **options) as run:
        signal.signal(signal.SIGINT, before)
        while len(list(scratch.rglob("*.mseed"))) < 2:
            assert run.poll() is None
            time.sleep(0.02)
        os.killpg(run.pid, ending)
    if ending == signal.SIGKILL:
        assert list(scratch.rglob("*.mseed"))
        reading = f"import jaxsrc; jaxsrc.read_records({str(folder)!r})"
        subprocess.run([sys.executable, "-c", reading], check=True, **options)
    assert [path.name for path in scratch.glob("jaxsrc*")] == ["jaxsrc-results"]
