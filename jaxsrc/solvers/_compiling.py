"""A `jax.jit` that spares later runs the tracing.

JAX's own cache keeps machine code, but finds it only by tracing and lowering the function again,
which takes longer than an inversion's search. So the lowered code is kept too, by `jax.export`.
"""

import contextlib
import functools
import gzip
import hashlib
import importlib
import inspect
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np

from jaxsrc.foundations import AT_IMPORT, atomic, cache_folder, require_room, source_stamps, stage
from jaxsrc.solvers import _kernels, _native
from jaxsrc.solvers._devices import default_platform, local_mesh
from jaxsrc.solvers._owner import Name, at_the_device, function_named, has_owner, name_of

T = TypeVar("T")
_CPU_OPTIONS: dict[bool, dict[str, Any]] = {
    # A chunk's operations take microseconds: waking threads or calling a library costs more.
    True: {
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
        "xla_cpu_experimental_ynn_fusion_type": "",
        "xla_cpu_prefer_vector_width": 512,
        "xla_llvm_disable_expensive_passes": True,
    },
    # The older emitters compile in half the time, and the longer loops run as fast.
    False: {
        "xla_cpu_use_fusion_emitters": False,
        "xla_llvm_disable_expensive_passes": True,
    },
}
_CUSTOM_CALLS = (_native.TARGET, _native.TWO_PASSES, "__gpu$xla.gpu.triton", "triton_kernel_call")
_COMPILER_BYTES = 2**28
_MOST_PROGRAMS = 96
"""Held in memory, which would otherwise grow with every shape that a catalogue brings."""


def is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def stored_jit(*static: str, hot: bool = False) -> Callable[[Callable[..., T]], Callable[..., T]]:
    """Like `jax.jit` with these static arguments, and the same under any transformation.

    `hot` marks a kernel of small operations that is worth all the compiler's effort.
    """

    def decorate(function: Callable[..., T]) -> Callable[..., T]:
        plain, signature = jax.jit(function, static_argnames=static), inspect.signature(function)

        @functools.wraps(function)
        def call(*args: Any, **kwargs: Any) -> T:
            given = dict(signature.bind(*args, **kwargs).arguments)
            fixed = tuple((name, given.pop(name)) for name in static)
            if is_traced(given):
                return plain(*args, **kwargs)
            if has_owner():
                return _run_named(name_of(function), hot, fixed, jax.device_get(given))
            return _run(function, hot, fixed, given)

        return call

    return decorate


@at_the_device
def _run_named(name: Name, hot: bool, fixed: tuple[tuple[str, Any], ...], given: Any) -> Any:
    return _run(function_named(name), hot, fixed, given)


def _run(
    function: Callable[..., T], hot: bool, fixed: tuple[tuple[str, Any], ...], given: Any
) -> T:
    leaves, tree = jax.tree.flatten(given)
    kinds = tuple((t.shape, t.dtype, t.weak_type) for t in map(jax.typeof, leaves))
    with jax.core.eval_context():
        setting = (jax.numpy.result_type(float), default_platform())
        return _program(function, hot, fixed, tree, kinds, *setting)(*leaves)


@functools.lru_cache(_MOST_PROGRAMS)
def _program(
    function: Callable[..., Any],
    hot: bool,
    fixed: tuple[tuple[str, Any], ...],
    tree: Any,
    kinds: tuple[Any, ...],
    precision: np.dtype,
    platform: str,
) -> Callable[..., Any]:
    def whole(*leaves: Any) -> Any:
        return function(**dict(fixed), **tree.unflatten(leaves))

    require_room(_COMPILER_BYTES, "compile")
    parts = (function, *(value for _, value in fixed), tree, kinds, precision, platform)
    run, name = whole, " ".join(map(_cache_key_text, (*parts, _kernels_for(platform))))
    # An address in the name shows something that our source does not determine.
    keeps = jax.config.jax_compilation_cache_dir and " at 0x" not in name  # type: ignore[attr-defined]
    if keeps and (code := _code_digest()):
        digest = hashlib.sha256(name.encode() + code).hexdigest()[:32]
        path = cache_folder() / "traced" / f"{function.__name__}-{digest}.gz"
        # Should JAX refuse to export an operation, that only costs time.
        with stage("compilation"), contextlib.suppress(NotImplementedError, ValueError):
            stored, outputs = _read(path) or _write(path, whole, kinds, platform)

            def run(*leaves: Any) -> Any:
                return outputs.unflatten(stored.call(*leaves))

    run.__name__ = function.__name__
    return jax.jit(run, compiler_options=_cpu_options(hot) if platform == "cpu" else None)


def _kernels_for(platform: str) -> str:
    """Stored code holds plain JAX, or kernels that passed their check on such a card and driver."""
    device = local_mesh().devices[0]
    if _kernels.why_unavailable(platform):
        return "plain"
    return f"kernels {device.device_kind} {device.client.platform_version}"


def _cache_key_text(value: Any) -> str:
    if type(value) is tuple:
        return f"({', '.join(map(_cache_key_text, value))})"
    if inspect.isfunction(value):
        name = f"{value.__module__}.{value.__qualname__}"
        if name.startswith("jaxsrc.") and "<" not in name:
            return name
    return repr(value)


def _code_digest() -> bytes | None:
    """Changes with any of the code that a trace can pass through.

    None once a file has changed since the import: what is on disk then says nothing of what runs.
    """
    with contextlib.suppress(OSError):
        digest = _digest_of_files()
        if source_stamps() == AT_IMPORT:
            return digest
    return None


@functools.cache
def _digest_of_files() -> bytes:
    digest = hashlib.sha256()
    for package in ("jax", "jaxlib", "equinox", "numpy"):
        digest.update(importlib.import_module(package).__version__.encode())
    for path in sorted(AT_IMPORT):
        digest.update(Path(path).read_bytes())
    return digest.digest()


def _read(path: Path) -> tuple[jax.export.Exported, Any] | None:
    try:
        code, outputs, verdicts = pickle.loads(gzip.decompress(path.read_bytes()))
        if not all(_kernels.verdicts.setdefault(key, True) for key in verdicts):
            return None
        return jax.export.deserialize(code), outputs
    except Exception:  # Absent, or damaged in any way: gzip holds a checksum.
        return None


def _write(
    path: Path, function: Callable[..., Any], kinds: tuple[Any, ...], platform: str
) -> tuple[jax.export.Exported, Any]:
    trees = []

    def flat(*leaves: Any) -> list[Any]:
        results, tree = jax.tree.flatten(function(*leaves))
        trees.append(tree)
        return results

    shapes = [jax.ShapeDtypeStruct(shape, dtype, weak_type=weak) for shape, dtype, weak in kinds]
    # Left to itself, export takes a GPU that is there even if the default device is the CPU.
    platforms = ["cpu"] if platform == "cpu" else None
    code, verdicts = export_program(jax.jit(flat), shapes, platforms)
    # A check may fail for a passing cause, such as a card whose memory is full.
    if all(verdicts.values()):
        content = pickle.dumps((code.serialize(), trees[0], verdicts))
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic(path) as scratch:
                scratch.write_bytes(gzip.compress(content, 1))
    return code, trees[0]


def export_program(
    function: Any, shapes: list[jax.ShapeDtypeStruct], platforms: list[str] | None
) -> tuple[jax.export.Exported, _kernels.Verdicts]:
    """With our kernels in it, so only for this installation."""
    own = [jax.export.DisabledSafetyCheck.custom_call(name) for name in _CUSTOM_CALLS]
    with _kernels.kept_in_exports() as verdicts:
        export = jax.export.export(function, platforms=platforms, disabled_checks=own)
        return export(*shapes), verdicts


@functools.cache
def _cpu_options(hot: bool) -> dict[str, Any]:
    """Those of `_CPU_OPTIONS` that this version of XLA knows."""

    def known(options: dict[str, Any]) -> bool:
        try:
            jax.jit(lambda: (), compiler_options=options).lower().compile()
        except jax.errors.JaxRuntimeError:
            return False
        return True

    wanted = _CPU_OPTIONS[hot]
    return wanted if known(wanted) else {k: v for k, v in wanted.items() if known({k: v})}
