"""Which code does the pivoting: a kernel for the device if it passes a check, or else plain JAX.

The deconvolution has three forms, which give the same answer to rounding. In a search or a map, a
kernel does the whole misfit, from the Green's functions to the residuals. Under `jit`, `vmap` or
`grad` it does the pivoting.

- The C kernel serves CPUs. It is built on first use, in a few seconds, by `cc`, `gcc`, `clang` or
  `CC`. It has been tried on x86-64 Linux alone.
- The CUDA kernel serves NVIDIA GPUs from the T4 on, for up to 64 unknowns. It needs NVRTC, which
  comes with the extras `cuda12` and `cuda13`, and a C compiler for the code that starts it. No CUDA
  toolkit is needed.
- Plain JAX serves all else: AMD cards, float64, the broad-band functions on a GPU, and what you
  pass to `jax.export`. On a GPU it pivots in blocks, to move fewer bytes.

Each kernel is checked against SciPy before it is used, and against the NumPy reference on the first
earthquake that a process meets. The CUDA kernel is compiled and first tried in a child process that
is given two minutes, so a crash or a hang costs only speed. Once it has passed on a kind of card
and a driver, it is kept in the cache. A card that admits only one process cannot hold that trial,
and so gets plain JAX.

On a CPU, XLA vectorises only long loops, which keeps a candidate's arrays out of the inner cache.
The C kernel keeps one candidate there from its Green's functions to its residuals.
"""

import concurrent.futures
import functools
import os
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from jax.interpreters import mlir
from jaxtyping import Array, Bool, Float

from jaxsrc.solvers import _cuda, _native, _tableau
from jaxsrc.solvers._fall_backs import note_fall_back
from jaxsrc.solvers._kernel_checks import pivoting_error, require_agreement
from jaxsrc.solvers._lanes import lane_primitive
from jaxsrc.solvers._tableau import Pivoting, Tableau
from jaxsrc.solvers._two_passes import MOST_UNKNOWNS

_PLAIN: dict[str, Pivoting] = {
    "cpu": _tableau.pivot_until_optimal,
    "cuda": _tableau.pivot_in_blocks,
}
SWITCH = "JAXSRC_KERNELS"
_CHECKED_UNKNOWNS = 12
"""The C kernel is the same code for every size."""

_faults: dict[str, str | None] = {}
"""For each platform that has been tried, why its kernels are not used."""
_trying = threading.Lock()


def why_unavailable(platform: str) -> str | None:
    """Why this platform's kernels are not used. The first asking builds and checks them."""
    if os.environ.get(SWITCH, "").lower() in ("0", "off", "false", "no"):
        return f"{SWITCH} is off"
    with _trying:
        if platform not in _faults:
            # A new thread is outside any transformation.
            with concurrent.futures.ThreadPoolExecutor(1) as thread:
                _attempt(platform, thread.submit(_set_up, platform).result)
    return _faults[platform]


def _set_up(platform: str) -> None:
    if platform == "cpu":
        _native.register("cpu")
        require_agreement(pivoting_error(_native.pivot_until_optimal, _CHECKED_UNKNOWNS, "cpu"))
    elif platform == "cuda":
        _cuda.install(_cuda.checked_images())
    else:
        raise NotImplementedError(f"there is no kernel for {platform}")


def hold_to_check(platform: str, disagreement: Callable[[], float]) -> None:
    """Give up a platform's kernels if they are this far from a reference, or raise an error."""
    _attempt(platform, lambda: require_agreement(disagreement()))


def _attempt(platform: str, work: Callable[[], None]) -> None:
    try:
        work()
        _faults.setdefault(platform, None)
    except MemoryError:
        raise
    except Exception as failure:  # No compiler or driver has a fixed set of errors.
        _faults[platform] = fault = str(failure).partition("\n")[0].rstrip(".") or repr(failure)
        note_fall_back(
            f"plain JAX ran in place of jaxsrc's kernel for this device, as {fault}. The answer "
            f"is the same. {SWITCH}=off skips the kernel."
        )


def optimal_tableau(
    tableau: Tableau, allowed: Bool[Array, "n lane"], total: Float[Array, " lane"] | None
) -> Tableau:
    """`pivot_until_optimal`, by the best code for the device that it is compiled for."""
    return Tableau(*_primitive.bind(*tableau, allowed, *([] if total is None else [total])))


def _lower(platform: str, context: Any, *operands: Any) -> Any:
    matrix = context.avals_in[0]
    fits = matrix.dtype == np.float32 and (platform == "cpu" or matrix.shape[0] <= MOST_UNKNOWNS)
    # An export must run where jaxsrc is not.
    has_kernel = fits and not _is_export(context) and not why_unavailable(platform)
    pivoting = _native.pivot_until_optimal if has_kernel else _PLAIN[platform]
    return mlir.lower_fun(functools.partial(_flat, pivoting))(context, *operands)


def _is_export(context: Any) -> bool:
    """JAX has no public way to tell. Without its private one, portable code is the safe choice."""
    parameters = getattr(context.module_context, "lowering_parameters", None)
    return bool(getattr(parameters, "for_export", True))


def _flat(pivoting: Pivoting, *arrays: Array) -> list[Array]:
    return list(pivoting(Tableau(*arrays[:4]), arrays[4], arrays[5] if arrays[5:] else None))


def _pivot_until_optimal(*arrays: Array) -> list[Array]:
    return _flat(_tableau.pivot_until_optimal, *arrays)


_primitive = lane_primitive(_pivot_until_optimal, lambda *kinds: kinds[:4], many=True)
for _platform in ("cpu", "cuda"):
    mlir.register_lowering(_primitive, functools.partial(_lower, _platform), _platform)
