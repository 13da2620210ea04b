"""A joint problem: what each method found, and the objective that joins their data."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxsrc.core import (
    BaseProblem,
    Several,
    as_rows,
    in_shape,
    same_arrays,
    sizes_of,
    stacked,
    stacked_names,
)
from jaxsrc.earth import MOMENT_UNIT_NM
from jaxsrc.foundations import InputError, stage
from jaxsrc.methods import scardec
from jaxsrc.methods.joint._body_waves import BodyWaves
from jaxsrc.methods.joint._findings import Findings
from jaxsrc.methods.joint._fitter import Fitter, fitter_of
from jaxsrc.methods.joint._long_periods import long_period_terms, long_period_waves
from jaxsrc.methods.joint._methods import found_again, run_methods
from jaxsrc.methods.joint._weighing import weigh
from jaxsrc.posterior import (
    AFTER_DEPTH,
    COLUMNS,
    Errors,
    Likelihood,
    Posterior,
    Terms,
    objective,
    stack_terms,
)
from jaxsrc.records import EventLike, RecordsLike, as_event, as_records
from jaxsrc.settings import JointSettings, Search
from jaxsrc.solvers import AnyArray, Mixture, as_arrays, in_chunks, is_traced
from jaxsrc.source import moment_magnitude

Settings = JointSettings
_CHUNK = 256


@dataclasses.dataclass(frozen=True, eq=False)
class Notes:
    fitter: Fitter
    proposal: Mixture
    widened: float


class JoinedTraces(NamedTuple):
    """What each row of a joint problem is, as `core.Traces` says it of one method's."""

    ids: list[str]
    waves: list[str]
    methods: list[str]
    times_s: Float[AnyArray, "trace time"]
    distance_deg: Float[AnyArray, " trace"]
    azimuth_deg: Float[AnyArray, " trace"]
    window: Float[AnyArray, "trace time"]


class _Shared(NamedTuple):
    errors: Errors
    bounds: Float[ArrayLike, "8 2"]
    pulses: Float[ArrayLike, "2 pulse"]
    bagging: scardec.Bagging | None


class Problem(eqx.Module):
    """The data of every method that has a part, made by `prepare`.

    A source is a row of strike, dip, rake (degrees), depth (km), Mw, the centroid's km north and
    east of the epicentre, and the delay (s) of the long periods after SCARDEC's moment-rate
    function. Six tensor elements, at any scale, may stand for the three angles. Gradients reach
    `data_m`, `delays_s` and `weights`, and the `weights` and `greens` of each of `parts`. Change
    any of them with `equinox.tree_at`.
    """

    data_m: Float[Array, "trace time"]
    """The rows of each method in turn, filled up with zeros. It is the only copy."""
    delays_s: Float[Array, " trace"]
    weights: Float[Array, " method"]
    """The weight of the logarithm of each method's misfit, in the order of `methods`."""
    _parts: tuple[Any, ...]
    """Without their data and their delays."""
    _shared: _Shared
    _methods: tuple[str, ...] = eqx.field(static=True)
    _notes: Any = eqx.field(static=True)

    @property
    def methods(self) -> list[str]:
        """Those of `scardec`, `wphase` and `cmt` whose data are fitted."""
        return list(self._methods)

    @functools.cached_property
    def parts(self) -> dict[str, Any]:
        """Each method's own problem, with the weights that it gave the traces."""
        parts, first = dict(zip(self._methods, self._parts, strict=True)), 0
        if not (eqx.is_array(self.data_m) and eqx.is_array(self.delays_s)):
            return parts  # As `tree_at` sees it, while it looks for a leaf.
        data_m, delays_s = as_arrays(self.data_m)[1], as_arrays(self.delays_s)[1]
        for name, part in parts.items():
            rows = slice(first, first := first + part.weights.shape[-1])
            own = data_m[..., rows, : sizes_of(part.traces).length]
            parts[name] = _with_data(part, own, delays_s[..., rows])
        return parts

    @property
    def body_waves(self) -> scardec.Problem | None:
        """SCARDEC's problem among the `parts`, if it has one."""
        return self.parts.get("scardec")

    @property
    def traces(self) -> JoinedTraces:
        """What each row is."""
        each = [part.traces for part in self.parts.values()]
        steps = np.arange(self.data_m.shape[-1])
        return JoinedTraces(
            [name for one in each for name in one.ids],
            [wave for one in each for wave in one.waves],
            [name for name, one in zip(self._methods, each, strict=True) for _ in one.ids],
            _joined([one.first_s[..., None] + one.step_s[..., None, None] * steps for one in each]),
            _joined([one.distance_deg[..., None] for one in each])[..., 0],
            _joined([one.azimuth_deg[..., None] for one in each])[..., 0],
            _joined([one.window for one in each]),
        )

    @property
    def bounds(self) -> Float[np.ndarray, "8 2"]:
        """The box that `invert` samples, and in which the misfit holds."""
        return as_arrays(self._shared.bounds)[1].copy()

    # These are closures, as jax.jit could not hash a method or a partial of this module.
    @property
    def misfit(self) -> Callable[[Float[ArrayLike, "*batch k"]], Float[Array, "*batch"]]:
        """`misfit(sources)`: minus the log posterior for each unit of orientation."""

        def misfit(sources: Float[ArrayLike, "*batch k"]) -> Float[Array, "*batch"]:
            rows, shape = as_rows(sources, _require_columns)
            return in_shape(_joint_misfit(*_arrays(self, rows), rows), shape)

        return misfit

    @property
    def predict(
        self,
    ) -> Callable[[Float[ArrayLike, "*batch k"]], Float[Array, "*batch trace time"]]:
        """`predict(sources)`: metres, shaped as `data_m` for each source."""

        def predict(sources: Float[ArrayLike, "*batch k"]) -> Float[Array, "*batch trace time"]:
            rows, shape = as_rows(sources, _require_columns)
            each = [_predicted(part, self._shared, rows) for part in self.parts.values()]
            return in_shape(_joined(each), shape)

        return predict

    @staticmethod
    def __stack__(problems: list["Problem"]) -> "Problem":
        methods = stacked_names([one._methods for one in problems], "methods")
        parts = stacked([tuple(one.parts.values()) for one in problems], "methods")
        weights, shared = stacked([(one.weights, one._shared) for one in problems], "methods")
        return _of_parts(parts, weights, shared, methods, Several())

    def __repr__(self) -> str:
        return f"<joint problem of {', '.join(self.methods)}>"


def _with_data(part: Any, data_m: Any, delays_s: Any) -> Any:
    traces = dataclasses.replace(part.traces, delays_s=delays_s)
    return dataclasses.replace(part, data_m=data_m, traces=traces)


def _joined(each: Sequence[Float[AnyArray, "*batch trace time"]]) -> AnyArray:
    """The rows of each in turn, filled up with zeros to the longest."""
    xp, each = as_arrays(each)
    length = max(one.shape[-1] for one in each)
    more = [[(0, 0)] * (one.ndim - 1) + [(0, length - one.shape[-1])] for one in each]
    return xp.concatenate(list(map(xp.pad, each, more)), axis=-2)


def _of_parts(parts: Sequence[BaseProblem], weights: Any, *rest: Any) -> Problem:
    delays_s = _joined([np.asarray(part.delays_s)[..., None] for part in parts])[..., 0]
    arrays = jax.device_put((_joined([part.data_m for part in parts]), delays_s, weights))
    return Problem(*arrays, tuple(_with_data(part, None, None) for part in parts), *rest)  # type: ignore[call-arg]


def notes_of(problem: Problem) -> Notes:
    if not isinstance(problem, Problem) or not isinstance(problem._notes, Notes):
        raise InputError("Give one problem, as joint.prepare returns it. A stack is for jax.vmap.")
    return problem._notes


def as_it_is_now(problem: Problem) -> Problem:
    """With each method run again whose arrays were changed, and the user's weights if any."""
    fitter = notes_of(problem).fitter
    if all(same_arrays(problem.parts[data.name], data.problem) for data in fitter.sets):
        return problem
    anew = problem_of(found_again(fitter.found, problem.parts))
    factors = dict(
        zip(problem.methods, problem.weights / problem._shared.errors.weight, strict=True)
    )
    weights = anew.weights * np.array([factors[name] for name in anew.methods])
    return dataclasses.replace(anew, weights=weights)


def _weighted_errors(problem: Problem) -> Errors:
    return problem._shared.errors._replace(weight=problem.weights)


def host_errors(problem: Problem) -> Errors:
    return Errors(*(np.asarray(part, float) for part in _weighted_errors(problem)))


def posterior(problem: Problem) -> Posterior:
    """The density that `invert` samples. A method whose arrays were changed is first run again.

    Args:
        problem: From `prepare`.

    Returns:
        Its `log_density` takes the eight numbers of `problem.misfit`, and for a tensor its place on
        the lune in degrees.

    Example:
        >>> jaxsrc.joint.posterior(both).columns[3:]  # With the problem of `prepare`'s example.
        ('depth_km', 'mw', 'north_km', 'east_km', 'delay_s')
    """
    return notes_of(problem := as_it_is_now(problem)).fitter.posterior(host_errors(problem))


def _require_columns(count: int) -> None:
    if count not in (8, 11):
        raise InputError(
            f"The sources have {count} columns. End it with 8 ({', '.join(COLUMNS)}), "
            "or with 11 for six tensor elements in place of the angles."
        )


def _arrays(
    problem: Problem, rows: Float[AnyArray, "source k"]
) -> tuple[Errors, list[Likelihood | None], list[Terms | None]]:
    """For each method, its table while its arrays are those tabulated, and else its terms."""
    sets = problem._notes.fitter.sets if isinstance(problem._notes, Notes) else []
    same = {one.name: one for one in sets if same_arrays(problem.parts[one.name], one.problem)}
    bagging: Any = problem._shared.bagging
    tables: list[Likelihood | None] = [None] * len(problem.methods)
    known: list[Terms | None] = [None] * len(tables)
    for number, (name, part) in enumerate(problem.parts.items()):
        if not isinstance(part, scardec.Problem):
            if name in same:
                tables[number] = same[name].likelihood
            else:
                known[number] = long_period_terms(part, problem._shared.pulses, rows)
        elif name in same and not is_traced(rows):
            with jax.core.eval_context():
                known[number] = same[name].misfit(rows)
        else:
            own = same[name].problem if name in same else part  # That one has its table already.
            known[number] = scardec.body_wave_terms(own, bagging, rows)  # type: ignore[arg-type]
    return _weighted_errors(problem), tables, known


@jax.jit
def _predicted(part: Any, shared: _Shared, rows: Float[Array, "source k"]) -> Array:
    if isinstance(part, scardec.Problem):
        mw = scardec.body_wave_terms(part, shared.bagging, rows).mw[:, 0]  # type: ignore[arg-type]
        waves = part.predict(rows[:, :-AFTER_DEPTH])
    else:
        mw = moment_magnitude(MOMENT_UNIT_NM)
        waves = jax.lax.map(functools.partial(long_period_waves, part, shared.pulses), rows)
    return waves * 10 ** (1.5 * (rows[:, -AFTER_DEPTH] - mw))[:, None, None]


@jax.jit
def _joint_misfit(
    errors: Errors,
    tables: list[Likelihood | None],
    known: list[Terms | None],
    rows: Float[Array, "source k"],
) -> Float[Array, " source"]:
    parts = [
        terms or in_chunks(lambda one, some: one.terms(some), table, rows, _CHUNK)
        for table, terms in zip(tables, known, strict=True)
    ]
    return objective(errors, stack_terms(parts), rows)


def misfit_program(
    problem: Problem, sources: Float[np.ndarray, "source 8"]
) -> tuple[Callable[..., Array], Any, Float[np.ndarray, "source 8"]]:
    """`problem.misfit` as a function, the plain arrays that it takes first, and the sources.

    SCARDEC's terms are among the arrays, so the function takes only the first of these sources.
    """
    return _of_first_sources, _arrays(problem, sources), sources


def _of_first_sources(arrays: Any, rows: Float[Array, "source 8"]) -> Float[Array, " source"]:
    errors, tables, known = arrays
    return _joint_misfit(errors, tables, jax.tree.map(lambda x: x[: len(rows)], known), rows)


def prepare(
    records: RecordsLike,
    event: EventLike,
    settings: JointSettings | None = None,
    *,
    seed: int = 0,
    refine: bool = False,
    tensor: str = Search.tensor,
) -> Problem:
    """Read the records once, run each method that they allow, and weigh its data by its errors.

    Args:
        records: `Records`, paths, or an ObsPy stream, alone or in a pair with its inventory.
        event: The hypocentre and the preliminary magnitude: an `Event`, ObsPy's, or a file.
        settings: The options of the command, as keywords of `Settings`. The defaults if None.
        seed: The seed of SCARDEC's search.
        refine: Whether SCARDEC reports its least misfit, polished by gradients.
        tensor: "double-couple", "deviatoric" or "full".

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
    options = Search(seed=seed, refine=refine, tensor=tensor)
    return problem_of(run_methods(records, event, settings or JointSettings(), options))


def problem_of(found: Findings) -> Problem:
    with stage("joint fit"):
        fitter = fitter_of(found)
        errors, proposal, widened = weigh(fitter)
    bagging = next((x.likelihood.bagging for x in fitter.sets if isinstance(x, BodyWaves)), None)
    shared = jax.device_put(_Shared(errors, fitter.bounds, fitter.frame.pulses, bagging))
    parts, methods = (
        [data.problem for data in fitter.sets],
        tuple(data.name for data in fitter.sets),
    )
    return _of_parts(parts, errors.weight, shared, methods, Notes(fitter, proposal, widened))
