"""Putting the CUDA kernels to use, once a process of their own has tried them on the card.

A kernel that crashes spoils its process's CUDA context, and one that hangs cannot be stopped. So
`trial` compiles and checks them in a child with a time limit, and only what has passed is kept.
"""

import concurrent.futures
import contextlib
import ctypes
import functools
import hashlib
import math
import signal
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np

from jaxsrc.foundations import run_python, usable_cores
from jaxsrc.saving import cache_folder, cached_arrays
from jaxsrc.solvers import _native, _nvrtc
from jaxsrc.solvers._code_cache import code_folder, keeps_code
from jaxsrc.solvers._devices import like_devices
from jaxsrc.solvers._kernel_checks import fits_error, pivoting_error, require_agreement, whole_fits
from jaxsrc.solvers._nvrtc import Image
from jaxsrc.solvers._setup import keep_to_card
from jaxsrc.solvers._two_passes import MOST_UNKNOWNS, SIZES

DRIVER = "libcuda.so.1"
DRIVER_FUNCTIONS = (
    *("cuStreamGetCtx", "cuCtxPushCurrent_v2", "cuCtxPopCurrent_v2", "cuModuleLoadData"),
    *("cuModuleGetFunction", "cuLaunchKernel", "cuGetErrorName"),
)
PATIENCE_S = 120.0
_TRIAL = "import sys; from jaxsrc.solvers._cuda import trial; trial(*sys.argv[1:])"
_installed: dict[int, Image] = {}
_held: list[Any] = []
"""The launcher only points at the images' code, so that must live as long as the process."""


def install(images: Mapping[int, Image]) -> None:
    """Hand the driver and the images to `_launch.c`, and make its custom calls known to XLA."""
    launcher, driver = _native.library(), ctypes.CDLL(DRIVER)
    functions = (ctypes.c_void_p * len(DRIVER_FUNCTIONS)).in_dll(launcher, "driver")
    functions[:] = [ctypes.cast(driver[name], ctypes.c_void_p).value for name in DRIVER_FUNCTIONS]
    by_size = (ctypes.c_void_p * (MOST_UNKNOWNS + 1)).in_dll(launcher, "images")
    for size, image in images.items():
        _held.append(ctypes.create_string_buffer(image.code))
        by_size[size] = ctypes.addressof(_held[-1])
    _native.register("cuda")
    _installed.update(images)


def kernel_usage() -> dict[int, dict[str, tuple[int, int]]]:
    """`Image.usage` of the CUDA kernels that are in use, by their number of unknowns."""
    return {size: image.usage for size, image in _installed.items()}


def _card() -> Any:
    return like_devices(jax.local_devices(backend="cuda"), jax.config.jax_default_device)[0]  # type: ignore[attr-defined]


def checked_images() -> dict[int, Image]:
    """The images, which have passed a trial on such a card and driver in this run or before."""
    _native.library()  # Without a C compiler, nothing could start them.
    card, version = _card(), ctypes.c_int()
    ctypes.CDLL(DRIVER).cuDriverGetVersion(ctypes.byref(version))
    about = (_nvrtc.OPTIONS, card.device_kind, version.value, jaxlib.__version__)
    digest = hashlib.sha256(_nvrtc.SOURCE + _native.SOURCE + repr(about).encode()).hexdigest()

    name, asked = f"code/kernels/{digest[:32]}", time.time()
    trial_in_child = functools.partial(
        _trial_in_child, "sm_" + card.compute_capability.replace(".", ""), card.local_hardware_id
    )

    def unless_it_just_failed() -> dict[str, np.ndarray]:
        """Workers that have waited for one trial do not each wait for the same hang in turn."""
        note, fault = cache_folder() / f"{name}.failed", None
        with contextlib.suppress(OSError):
            fault = note.stat().st_mtime > asked and note.read_text(encoding="utf-8")
        if fault:
            raise ChildProcessError(fault)
        try:
            return trial_in_child()
        except ChildProcessError as error:
            with contextlib.suppress(OSError):
                note.write_text(str(error), encoding="utf-8")
            raise

    is_kept = keeps_code() and code_folder()
    arrays = cached_arrays(f"{name}.npz", unless_it_just_failed) if is_kept else trial_in_child()
    return {n: Image(arrays[f"code{n}"].tobytes(), str(arrays[f"log{n}"])) for n in SIZES}


def _trial_in_child(architecture: str, card: int) -> dict[str, np.ndarray]:
    settings = {
        "JAX_PLATFORMS": "cuda,cpu",
        "XLA_PYTHON_CLIENT_PREALLOCATE": "false",
        # From its own cache, NVRTC would not report the registers.
        "CUDA_CACHE_DISABLE": "1",
    }
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "images.npz")
        ending = run_python(
            ["-c", _TRIAL, architecture, str(card), str(path)], settings, PATIENCE_S
        )
        if ending.fault:
            raise ChildProcessError(f"its trial on the card {ending.fault}")
        with np.load(path) as archive:
            return dict(archive)


def trial(architecture: str, card: str, path: str) -> None:
    """Compile the kernels for every size, check them on this card, and save them if right."""
    signal.alarm(math.ceil(PATIENCE_S) + 1)  # Even if its parent is killed, a hang must end.
    keep_to_card(int(card))
    with concurrent.futures.ThreadPoolExecutor(usable_cores()) as pool:
        compiled = pool.map(lambda size: _nvrtc.compile_image(architecture, size), SIZES)
        _native.register("cpu")
        exact = {size: whole_fits(size - 1, "cpu") for size in SIZES}
        images = dict(zip(SIZES, compiled, strict=True))
    install(images)
    arrays: dict[str, Any] = {}
    for size, image in images.items():
        error = pivoting_error(_native.pivot_until_optimal, size - 1, "cuda")
        require_agreement(error, f"the pivoting for {size} unknowns")
        error = fits_error(whole_fits(size - 1, "cuda"), exact[size])
        require_agreement(error, f"the misfit for {size} unknowns")
        arrays |= {f"code{size}": np.frombuffer(image.code, np.uint8), f"log{size}": image.log}
    np.savez(path, **arrays)
