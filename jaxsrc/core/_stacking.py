"""Problems of different earthquakes as one pytree."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar, cast

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array

from jaxsrc.core._problem import Several
from jaxsrc.core._traces import Names, Sizes
from jaxsrc.foundations import InputError
from jaxsrc.solvers import AnyArray, as_arrays

P = TypeVar("P", bound=eqx.Module)

_FILLED_WITH_ZEROS = ("weights", "slopes")
"""Other arrays repeat their last row and column, so that what is made of them stays finite."""


def stack(problems: Sequence[P]) -> P:
    """Join problems of one method, of any earthquakes, for `jax.vmap`.

    Each array gains a first axis, and is filled up to the most traces and samples of any. The
    traces that fill up have no weight. `traces.ids` has a list for each problem.

    Args:
        problems: From one method's `prepare`, with one kind of Green's functions.

    Returns:
        A problem of the same class, for `jax.vmap` and not for `invert`.

    Raises:
        InputError: If the problems are of different methods, or differ in more than their sizes.

    Example:
        >>> import jax
        >>> both = jaxsrc.stack([problem, problem])
        >>> jax.vmap(lambda one: one.data_m.max())(both).shape
        (2,)
    """
    given = list(problems) if isinstance(problems, Iterable) else []
    if not given or not all(hasattr(one, "data_m") and np.ndim(one.data_m) == 2 for one in given):
        raise InputError("Give a list of one or more problems, as prepare returns them.")
    return cast(P, stacked(given, "method"))


def _differ(name: str) -> InputError:
    return InputError(
        f"The problems differ in their {name.strip('_').replace('_', ' ')}. Stack those of one "
        "method, prepared with the same settings and with crusts of the same layers."
    )


def stacked(nodes: list[Any], name: str) -> Any:
    first = nodes[0]
    if all(isinstance(one, jax.Array | np.ndarray | np.generic | float | int) for one in nodes):
        return _filled(nodes, name)
    if any(type(one) is not type(first) for one in nodes):
        raise _differ(name)
    if hasattr(first, "__stack__"):
        return first.__stack__(nodes)
    if isinstance(first, tuple):
        names = getattr(first, "_fields", [name] * len(first))
        parts = map(stacked, map(list, zip(*nodes, strict=True)), names)
        return type(first)(*parts) if hasattr(first, "_fields") else tuple(parts)
    if first is None:
        return None
    joined = object.__new__(type(first))
    for field in dataclasses.fields(first):
        join = stacked_names if field.metadata.get("static") else stacked
        own = [getattr(one, field.name) for one in nodes]
        object.__setattr__(joined, field.name, join(own, field.name))
    return joined


def stacked_names(values: list[Any], name: str) -> Any:
    """Stack what is no array: names are listed, and sizes become the largest."""
    if name == "_notes":
        return Several()
    if isinstance(values[0], Names):
        return Names(*zip(*values, strict=True))
    if isinstance(values[0], Sizes):
        return Sizes(*map(max, zip(*values, strict=True)))
    if isinstance(values[0], int) and name != "_degrees":
        return max(values)
    if any(one != values[0] for one in values):
        raise _differ(name)
    return values[0]


def _filled(arrays: list[Any], name: str) -> Array:
    xp, arrays = as_arrays(arrays)
    if len({one.ndim for one in arrays}) > 1:
        raise _differ(name)
    shape = np.max([one.shape for one in arrays], axis=0)
    mode = "constant" if name in _FILLED_WITH_ZEROS else "edge"

    def filled(array: AnyArray) -> AnyArray:
        more = [(0, extra) for extra in (shape - array.shape).tolist()]
        padded = xp.pad(array, more, mode) if array.ndim else array
        # The nodes of an interpolation must keep rising.
        return (
            padded + (np.arange(padded.size) - array.size + 1).clip(0)
            if name == "nodes"
            else padded
        )

    return jax.device_put(xp.stack(list(map(filled, arrays))))
