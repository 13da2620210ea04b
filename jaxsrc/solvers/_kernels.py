"""Which code does the pivoting: a kernel for the device if it passes a check, or else plain JAX."""

import concurrent.futures
import contextlib
import functools
import os
import warnings
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

import jax
import jax.extend.backend
import numpy as np
from jax.interpreters import mlir
from jaxtyping import Array, Bool, Float

from jaxsrc.solvers import _native, _tableau
from jaxsrc.solvers._lanes import lane_primitive
from jaxsrc.solvers._tableau import Tableau

Pivoting = Callable[[Tableau, Bool[Array, "n lane"], Float[Array, " lane"] | None], Tableau]
SWITCH = "JAXSRC_KERNELS"
_MOST_ON_CHIP = 64
"""More unknowns do not fit in a GPU's registers."""
_MOST_ENTRIES = 2**31
"""Triton counts in 32 bits."""
_CHECKED_UNKNOWNS, _CHECKED_LANES, _CHECKED_TO = 12, 77, 1e-3
_keeping: ContextVar[bool] = ContextVar("keeping", default=False)


def obstacle(platform: str) -> str | None:
    """Why this platform's kernel is not even tried. Asking makes it known to JAX."""
    if os.environ.get(SWITCH, "").lower() in ("0", "off", "false", "no"):
        return f"{SWITCH} is off"
    return _native.obstacle() if platform == "cpu" else None


def _kernel(platform: str) -> Pivoting:
    if platform == "cpu":
        return _native.pivot_until_optimal
    from jaxsrc.solvers import _pallas  # Slow to import.

    return _pallas.pivot_until_optimal


def chosen(platform: str, n: int) -> Pivoting:
    """For float32 problems of n unknowns, on `cpu` or `cuda`."""
    # The C kernel is the same code for every size.
    n = _CHECKED_UNKNOWNS if platform == "cpu" else n
    usable = n <= _MOST_ON_CHIP and not obstacle(platform) and _passes(platform, n)
    return _kernel(platform) if usable else _tableau.pivot_until_optimal


def described(platform: str, n: int) -> str:
    """In words for a user."""
    platform = "cuda" if platform == "gpu" and "cuda" in jax.extend.backend.backends() else platform
    if platform not in ("cpu", "cuda"):
        return f"plain JAX, as there is no kernel for a {platform}"
    if chosen(platform, n) is _tableau.pivot_until_optimal:
        return f"plain JAX, as {obstacle(platform) or 'the kernel failed its check'}"
    return "C kernel" if platform == "cpu" else "Pallas kernel"


@functools.cache
def _passes(platform: str, n: int) -> bool:
    # A new thread is outside any transformation.
    with concurrent.futures.ThreadPoolExecutor(1) as thread:
        try:
            error = thread.submit(_disagreement, platform, n).result()
            fault = None if error < _CHECKED_TO else f"it differs from plain JAX by {error:.0e}"
        except Exception as failure:  # No compiler or driver has a fixed set of errors.
            fault = str(failure).partition("\n")[0]
    if fault:
        warnings.warn(
            f"jaxsrc's {platform} kernel failed its check ({fault}), so slower code runs in its "
            f"place. The results are the same. {SWITCH}=off skips the check.",
            RuntimeWarning,
            stacklevel=2,
        )
    return not fault


def _disagreement(platform: str, n: int) -> float:
    """The largest difference from plain JAX after both passes, on problems like the real ones."""
    rng = np.random.default_rng(0)
    design = rng.normal(size=(4 * n, n, _CHECKED_LANES)) / np.sqrt(4 * n)
    gram, rhs = np.einsum("til,tjl->ijl", design, design), rng.normal(size=design.shape[1:])
    start = Tableau(*(np.float32(x) for x in (gram, gram.diagonal().T, rhs, np.ones_like(rhs))))  # type: ignore[arg-type]
    problem = (start, rng.random(rhs.shape) < 0.9, np.float32(rng.uniform(1, n, _CHECKED_LANES)))

    def both_passes(pivoting: Pivoting, tableau: Tableau, allowed: Array, total: Array) -> Array:
        first = pivoting(tableau, allowed, None)
        second = pivoting(first, allowed, total)
        rows = second.matrix * (allowed[:, None] & ~np.eye(n, dtype=bool)[..., None])
        return jax.numpy.stack([*first[1:], *second[1:], *rows]) * allowed

    placed = jax.device_put(problem, jax.local_devices(backend=platform)[0])
    fast, plain = (
        np.asarray(jax.jit(functools.partial(both_passes, pivoting))(*placed))
        for pivoting in (_kernel(platform), _tableau.pivot_until_optimal)
    )
    return float(np.abs(fast - plain).max())


@contextlib.contextmanager
def kept_in_exports() -> Iterator[None]:
    """For our own cache. A user's export must run where jaxsrc is not, so it gets plain JAX."""
    token = _keeping.set(True)
    try:
        yield
    finally:
        _keeping.reset(token)


def optimal_tableau(
    tableau: Tableau, allowed: Bool[Array, "n lane"], total: Float[Array, " lane"] | None
) -> Tableau:
    """`pivot_until_optimal`, by the best code for the device that it is compiled for."""
    return Tableau(*_primitive.bind(*tableau, allowed, *([] if total is None else [total])))


def _lower(platform: str, context: Any, *operands: Any) -> Any:
    matrix = context.avals_in[0]
    pivoting: Pivoting = _tableau.pivot_until_optimal
    portable = context.module_context.lowering_parameters.for_export and not _keeping.get()
    if not portable and matrix.dtype == np.float32 and matrix.size < _MOST_ENTRIES:
        pivoting = chosen(platform, matrix.shape[0])
    return mlir.lower_fun(functools.partial(_flat, pivoting))(context, *operands)


def _flat(pivoting: Pivoting, *arrays: Array) -> list[Array]:
    return list(pivoting(Tableau(*arrays[:4]), arrays[4], arrays[5] if arrays[5:] else None))


def _pivot_until_optimal(*arrays: Array) -> list[Array]:
    return _flat(_tableau.pivot_until_optimal, *arrays)


_primitive = lane_primitive(_pivot_until_optimal, lambda *kinds: kinds[:4], many=True)
for _platform in ("cpu", "cuda"):
    mlir.register_lowering(_primitive, functools.partial(_lower, _platform), _platform)
