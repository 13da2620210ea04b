"""What the problems of all methods have in common."""

import abc
import copy
import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxsrc.core._traces import Traces, sizes_of
from jaxsrc.foundations import InputError
from jaxsrc.keys import UsedTrace
from jaxsrc.records import LEAST_TRACES, Ledger
from jaxsrc.solvers import AnyArray, as_arrays, in_chunks, is_traced, local_mesh, on_device

T = TypeVar("T")

_SOURCES_AT_ONCE = 4


class BaseProblem(eqx.Module):
    """One earthquake's traces, as a pytree of arrays. Change it with `equinox.tree_at`.

    A method adds its `bounds`, and how it predicts and judges one source. What a result says in
    words of the traces' origin is in `_notes`, which neither of the two may read.
    """

    data_m: Float[Array, "trace time"]
    """Filtered displacement at `traces.times_s`. It is the only copy of what is fitted."""
    weights: Float[Array, " trace"]
    """The weight of each trace's squared residual. Zero leaves a trace out."""
    traces: Traces
    greens: Any
    """For `core.seismograms`."""
    _notes: Any = eqx.field(static=True)

    @property
    def delays_s(self) -> Float[Array, " trace"]:
        """How much later than in the Earth model each trace is. These are `traces.delays_s`."""
        return self.traces.delays_s

    @property
    @abc.abstractmethod
    def bounds(self) -> Any:
        """The box that `invert` searches."""

    # These are properties because jax.jit must hash its function, and a module's bound method
    # hashes its arrays.
    @property
    def predict(self) -> Callable[..., Float[Array, "*batch trace time"]]:
        """`predict(sources)`: metres, shaped as `data_m` for each source, in the windows."""
        return lambda sources: over_sources(self, "_predict", sources)

    @property
    def misfit(self) -> Callable[..., Float[Array, "*batch"]]:
        """`misfit(sources)`: what `invert` minimises, for a batch of any shape."""
        return lambda sources: over_sources(self, "_misfit", sources)

    def _require_columns(self, count: int) -> None:
        """Refuse sources of another length than this method's."""
        if count != np.shape(self.bounds)[-2]:
            raise InputError(f"A source has {count} columns. Give one for each row of bounds.")

    def _ready(self) -> Any:
        """What all sources share, which is worked out once for as long as the problem lives."""
        return None

    def _predict(self, ready: Any, source: Float[Array, " k"]) -> Float[Array, "trace time"]:
        raise NotImplementedError

    def _misfit(self, ready: Any, source: Float[Array, " k"]) -> Float[Array, ""]:
        """By default the weighted share of the energy that is unexplained."""
        data = self.data_m * self.traces.window
        return unexplained(data, self._predict(ready, source), self.weights)

    @functools.cached_property
    def _kept(self) -> dict[Any, Any]:
        """It is no field, so a changed problem starts without anything."""
        return {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, one.name) for one in dataclasses.fields(self))

    def __repr__(self) -> str:
        method = type(self).__module__.split(".")[-2]
        return f"<{method} problem of {' × '.join(map(str, np.shape(self.weights)))} traces>"


def unexplained(
    data: Float[Array, "trace k"],
    predicted: Float[Array, "trace k"],
    weights: Float[Array, " trace"],
) -> Float[Array, ""]:
    """The weighted share of the energy, without squaring metres in float32."""
    unit = jax.lax.stop_gradient(jnp.abs(data).max())
    left, whole = (((x / unit) ** 2).sum(axis=1) * weights for x in (data - predicted, data))
    return left.sum() / whole.sum()


def notes_beside(problem: BaseProblem) -> Any:
    if not isinstance(problem, BaseProblem):
        raise InputError(f"The problem is a {type(problem).__name__}. Give what prepare returns.")
    if isinstance(problem._notes, Several):
        raise InputError("This is a stack, which is for jax.vmap. Give one of its problems.")
    return problem._notes


class Several:
    """Stands for the notes of a stack."""


def kept_with(problem: BaseProblem, make: Callable[[Any], T]) -> T:
    """`make(problem)`, which is made once for each precision and devices unless it is traced."""
    if is_traced(problem):
        return make(problem)
    key = (make, jnp.result_type(float), local_mesh())
    if key not in problem._kept:
        if np.ndim(problem.data_m) > 2:
            raise InputError("This is a stack of problems. Call their functions under jax.vmap.")
        with jax.core.eval_context():
            problem._kept[key] = make(problem)
    return cast(T, problem._kept[key])


def as_rows(sources: Any, require: Callable[[int], None]) -> tuple[AnyArray, tuple[int, ...]]:
    """At least one row, in JAX's precision, and the shape of the batch."""
    try:
        array = (jnp if is_traced(sources) else np).asarray(sources, dtype=jnp.result_type(float))
    except (TypeError, ValueError):
        raise InputError(f"The sources are a {type(sources).__name__}. Give rows of numbers.")  # noqa: B904
    require(array.shape[-1] if array.ndim else 0)
    rows = array.reshape(-1, array.shape[-1])
    return rows if len(rows) else np.ones((1, rows.shape[1]), rows.dtype), array.shape[:-1]


def in_shape(rows: AnyArray, shape: tuple[int, ...]) -> Array:
    return jax.device_put(rows[: math.prod(shape)].reshape(shape + rows.shape[1:]))


def _shared_by_sources(problem: BaseProblem) -> Any:
    return on_device(problem._ready())


def over_sources(problem: BaseProblem, name: str, sources: Any) -> Array:
    """The method of this name for each source, in flat memory."""
    rows, shape = as_rows(sources, problem._require_columns)
    ready = kept_with(problem, _shared_by_sources)
    # The compiler's cache would keep the notes alive.
    return in_shape(_mapped(name, dataclasses.replace(problem, _notes=None), ready, rows), shape)


@functools.partial(jax.jit, static_argnums=0)
def _mapped(name: str, problem: BaseProblem, ready: Any, rows: Float[Array, "source k"]) -> Array:
    function = jax.vmap(functools.partial(getattr(problem, name), ready))
    return in_chunks(lambda _, some: function(some), None, rows, _SOURCES_AT_ONCE)


def same_arrays(first: Any, second: Any) -> bool:
    """Whether two trees hold the same numbers. A traced one never does."""
    ours, theirs = jax.tree.leaves(first), jax.tree.leaves(second)
    return (
        len(ours) == len(theirs)
        and not is_traced((first, second))
        and all(x is y or np.array_equal(x, y) for x, y in zip(ours, theirs, strict=True))
    )


def require_finite(problem: BaseProblem) -> None:
    """Before an inversion, of a problem that a user may have changed."""
    data, weights, delays = jax.device_get((problem.data_m, problem.weights, problem.delays_s))
    count, length = len(problem.traces.ids), sizes_of(problem.traces).length
    if (np.shape(data), np.shape(weights), np.shape(delays)) != (
        (count, length),
        (count,),
        (count,),
    ):
        raise InputError(f"Keep the problem's {count} traces, and the {length} samples of each.")
    if not all(np.isfinite(x).all() for x in (data, weights, delays)) or np.min(weights) < 0:
        raise InputError("The problem's arrays hold NaN or infinity, or a weight is negative.")
    if np.count_nonzero(weights) < LEAST_TRACES:
        raise InputError(f"Give at least {LEAST_TRACES} of the problem's traces a weight.")


def weighted_traces(
    problem: BaseProblem, weights: Float[ArrayLike, " trace"], reasons: Mapping[int, str]
) -> tuple[list[UsedTrace], Ledger]:
    """The entries of the traces that have a weight, and a ledger with why the others have none."""
    notes, used = notes_beside(problem), []
    ledger, delays_s = copy.deepcopy(notes.ledger), np.asarray(problem.delays_s).tolist()
    for row, (trace, weight) in enumerate(zip(notes.traces, np.asarray(weights), strict=False)):
        if weight > 0:
            used.append(trace | {"delay_s": delays_s[row]})
        else:
            ledger.reject(trace["channels"], reasons.get(row, "given no weight"))
    return used, ledger


def with_angles(rest: Float[ArrayLike, "*stack more 2"]) -> Float[AnyArray, "*stack 3+more 2"]:
    """The bounds of strike, dip and rake, and then these."""
    xp, given = as_arrays(rest)
    angles = xp.asarray([(0.0, 360), (0, 90), (-180, 180)])
    return xp.concatenate([xp.broadcast_to(angles, (*given.shape[:-2], 3, 2)), given], axis=-2)
