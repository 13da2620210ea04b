"""A joint problem: what each method found, and the objective that joins their data."""

import dataclasses
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxsrc.foundations import InputError, stage
from jaxsrc.methods import scardec
from jaxsrc.methods.joint import _objective
from jaxsrc.methods.joint._body_waves import BodyWaves
from jaxsrc.methods.joint._data_set import Surface
from jaxsrc.methods.joint._findings import Findings
from jaxsrc.methods.joint._fitter import Fitter, errors_of, fitter_of
from jaxsrc.methods.joint._methods import run_methods
from jaxsrc.methods.joint._objective import Errors, Terms, stack_terms
from jaxsrc.records import EventLike, RecordsLike, as_event, as_records
from jaxsrc.settings import JointSettings, Search
from jaxsrc.solvers import in_chunks, is_traced

Settings = JointSettings
_CHUNK = 256


@dataclasses.dataclass(frozen=True, eq=False)
class Notes:
    fitter: Fitter
    centroid: Float[np.ndarray, "3"]
    """North, east and delay to start from."""


class Problem(eqx.Module):
    """The data of every method that has a part, made by `prepare`.

    A source is a row of strike, dip, rake (degrees), depth (km), Mw, the centroid's km north and
    east of the epicentre, and the delay (s) of the long periods after SCARDEC's moment-rate
    function. Six tensor elements, at any scale, may stand for the three angles. Gradients reach
    `weights` and `body_waves`. Change either with `equinox.tree_at`.
    """

    weights: Float[Array, " method"]
    """Of the logarithm of each method's misfit, in the order of `methods`."""
    body_waves: scardec.Problem | None
    """SCARDEC's problem with the weights that its search gave the traces, if it has a part."""
    _surfaces: tuple[Surface | None, ...]
    _errors: Errors
    _notes: Notes = eqx.field(static=True)

    @property
    def methods(self) -> list[str]:
        """Those of `scardec`, `wphase` and `cmt` whose data are fitted."""
        return [data.name for data in self._notes.fitter.sets]

    @property
    def bounds(self) -> Float[np.ndarray, "8 2"]:
        """The box that `invert` samples. Outside it the nearest centroid and delay stand in."""
        return self._notes.fitter.bounds.copy()

    @property
    def misfit(self) -> Callable[[Float[ArrayLike, "*batch k"]], Float[Array, "*batch"]]:
        """`misfit(sources)`: minus the log posterior, up to a constant, for any batch shape."""
        # A closure, as jax.jit could not hash a method or a partial of this module.
        return lambda sources: _misfit(self, sources)

    def __repr__(self) -> str:
        return f"<joint problem of {', '.join(self.methods)}>"


def notes_of(problem: Problem) -> Notes:
    return problem._notes


def _weighted_errors(problem: Problem) -> Errors:
    return problem._errors._replace(weight=problem.weights)


def host_errors(problem: Problem) -> Errors:
    return Errors(*(np.asarray(part, float) for part in _weighted_errors(problem)))


def _misfit(problem: Problem, sources: Float[ArrayLike, "*batch k"]) -> Float[Array, "*batch"]:
    array = (jnp if is_traced(sources) else np).asarray(sources, dtype=jnp.result_type(float))
    if array.ndim == 0 or array.shape[-1] not in (8, 11):
        raise InputError(
            f"The sources have shape {array.shape}. End it with 8 ({', '.join(_objective.COLUMNS)})"
            ", or with 11 for six tensor elements in place of the angles."
        )
    rows = array.reshape(-1, array.shape[-1])
    if not len(rows):
        return jnp.zeros(array.shape[:-1])
    arrays = (_weighted_errors(problem), problem._surfaces)
    return _joint_misfit(*arrays, _known_terms(problem, rows), rows).reshape(array.shape[:-1])


def _known_terms(problem: Problem, rows: Float[Array, "source k"]) -> list[Terms | None]:
    """SCARDEC's terms, in its place among the data sets. The others have a surface instead."""
    return [
        data.traceable(problem.body_waves, rows)
        if isinstance(data, BodyWaves) and problem.body_waves is not None
        else None
        for data in problem._notes.fitter.sets
    ]


@jax.jit
def _joint_misfit(
    errors: Errors,
    surfaces: tuple[Surface | None, ...],
    known: list[Terms | None],
    rows: Float[Array, "source k"],
) -> Float[Array, " source"]:
    parts = [
        terms or in_chunks(lambda one, some: one.terms(some), surface, rows, _CHUNK)
        for surface, terms in zip(surfaces, known, strict=True)
    ]
    return _objective.objective(errors, stack_terms(parts), rows)


def misfit_program(
    problem: Problem, sources: Float[np.ndarray, "source 8"]
) -> tuple[Callable[..., Array], Any, Float[np.ndarray, "source 8"]]:
    """`problem.misfit` as a function, the plain arrays that it takes first, and the sources.

    SCARDEC's terms are among the arrays, so the function takes only the first of these sources.
    """
    arrays = (_weighted_errors(problem), problem._surfaces, _known_terms(problem, sources))  # type: ignore[arg-type]
    return _of_first_sources, arrays, sources


def _of_first_sources(arrays: Any, rows: Float[Array, "source 8"]) -> Float[Array, " source"]:
    errors, surfaces, known = arrays
    return _joint_misfit(errors, surfaces, jax.tree.map(lambda x: x[: len(rows)], known), rows)


def prepare(
    records: RecordsLike,
    event: EventLike,
    settings: JointSettings | None = None,
    *,
    seed: int = 0,
    refine: bool = False,
) -> Problem:
    """Read the records once, run each method that they allow, and weigh its data by its errors.

    Args:
        records: `Records`, paths, or an ObsPy stream, alone or in a pair with its inventory.
        event: The hypocentre and the preliminary magnitude: an `Event`, ObsPy's, or a file.
        settings: The options of the command, as keywords of `Settings`. The defaults if None.
        seed: Of SCARDEC's search.
        refine: Whether SCARDEC reports its least misfit, polished by gradients.

    Returns:
        The problem. Its `misfit` takes strike, dip and rake in degrees, depth in km, Mw, km north
        and east of the epicentre, and a delay in seconds.

    Raises:
        InputError: If no method can use the records. The message gives each one's reason.

    Example:
        >>> both = jaxsrc.joint.prepare(records, event)
        >>> both.bounds.shape
        (8, 2)
    """
    records, event = as_records(records), as_event(event)
    options = Search(seed=seed, refine=refine)
    return problem_of(run_methods(records, event, settings or JointSettings(), options))


def problem_of(found: Findings) -> Problem:
    with stage("joint fit"):
        fitter = fitter_of(found)
        errors, centroid = errors_of(fitter)
    body = next((data.problem for data in fitter.sets if isinstance(data, BodyWaves)), None)
    errors, surfaces = jax.device_put(errors), tuple(data.surface for data in fitter.sets)
    return Problem(errors.weight, body, surfaces, errors, Notes(fitter, centroid))
