"""A `jax.jit` with the compiler's options for a CPU, which holds a bounded number of programs."""

import functools
import inspect
import threading
from collections.abc import Callable
from typing import Any, Literal, TypeVar

import jax

from jaxsrc.solvers._devices import default_platform

T = TypeVar("T")
Tuning = Literal["long loops", "short loops", "many short loops"]
# A chunk's operations take microseconds: waking threads or calling a library costs more.
_IN_CACHE: dict[str, Any] = {
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_prefer_vector_width": 512,
}
# The older emitters, where XLA still has them, compile in half the time.
_QUICK: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}
_CPU_OPTIONS: dict[Tuning, dict[str, Any]] = {
    "long loops": _QUICK,
    "short loops": _IN_CACHE,
    "many short loops": _IN_CACHE | _QUICK,
}
_MOST_PROGRAMS = 96
"""Without a bound, the memory would grow with every shape that a catalogue brings."""
_looking_up = threading.Lock()


def is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def tuned_jit(
    *static: str, tuning: Tuning = "long loops"
) -> Callable[[Callable[..., T]], Callable[..., T]]:
    """Like `jax.jit` with these static arguments, and the same under any transformation.

    JAX itself takes options for the compiler only where no transformation encloses the function.
    """

    def decorate(function: Callable[..., T]) -> Callable[..., T]:
        plain, signature = jax.jit(function, static_argnames=static), inspect.signature(function)

        @functools.wraps(function)
        def call(*args: Any, **kwargs: Any) -> T:
            given = dict(signature.bind(*args, **kwargs).arguments)
            fixed = tuple((name, given.pop(name)) for name in static)
            leaves, tree = jax.tree.flatten(given)
            if is_traced(leaves):
                return plain(*args, **kwargs)
            kinds = tuple((t.shape, t.dtype, t.weak_type) for t in map(jax.typeof, leaves))
            with jax.core.eval_context():
                with _looking_up:
                    program = _program(function, tuning, fixed, tree, default_platform(), kinds)
                return program(*leaves)

        return call

    return decorate


@functools.lru_cache(_MOST_PROGRAMS)
def _program(
    function: Callable[..., Any],
    tuning: Tuning,
    fixed: tuple[tuple[str, Any], ...],
    tree: Any,
    platform: str,
    kinds: tuple[Any, ...],
) -> Callable[..., Any]:
    """Its first call compiles it. Other threads wait for that, and do not compile it again."""

    def whole(*leaves: Any) -> Any:
        return function(**dict(fixed), **tree.unflatten(leaves))

    whole.__name__ = function.__name__
    jitted = jax.jit(whole, compiler_options=cpu_options(tuning) if platform == "cpu" else None)
    compiling, compiled = threading.Lock(), threading.Event()

    def run(*leaves: Any) -> Any:
        with compiling:
            if not compiled.is_set():
                results = jitted(*leaves)
                compiled.set()
                return results
        return jitted(*leaves)

    return run


@functools.cache
def cpu_options(tuning: Tuning) -> dict[str, Any]:
    """Those of `_CPU_OPTIONS` that this version of XLA knows."""

    def known(options: dict[str, Any]) -> bool:
        try:
            jax.jit(lambda: (), compiler_options=options).lower().compile()
        except jax.errors.JaxRuntimeError:
            return False
        return True

    wanted = _CPU_OPTIONS[tuning] | {"xla_llvm_disable_expensive_passes": True}
    return wanted if known(wanted) else {k: v for k, v in wanted.items() if known({k: v})}
