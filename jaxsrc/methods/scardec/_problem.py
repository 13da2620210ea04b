"""A SCARDEC problem: the arrays of one earthquake, and the misfit as a function of its source."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxsrc.bodywaves import LENGTHS, Picks, Plan, Windows
from jaxsrc.calibration import Calibration
from jaxsrc.earth import RayPaths
from jaxsrc.foundations import InputError, stage
from jaxsrc.greens import Band, Phases, Structure, elementary_traces, take_paths
from jaxsrc.keys import UsedTrace
from jaxsrc.methods.scardec._objective import Fit, MisfitTable, evaluate, make_table
from jaxsrc.methods.scardec._packed import packed_evaluator, why_no_kernel
from jaxsrc.records import Ledger
from jaxsrc.settings import BodyWaveSettings
from jaxsrc.solvers import (
    Batched,
    backend_name,
    bucket,
    chunk_rows,
    device_facts,
    in_chunks,
    is_traced,
    local_mesh,
    padded_rows,
    take_rows,
)
from jaxsrc.source import Event

DEPTH_NODES = 56
_FITTED_LENGTHS = (64, *LENGTHS)


@dataclasses.dataclass(frozen=True, eq=False)
class Notes:
    """What a result says about a problem's origin, and the calibration that it was made with."""

    event: Event
    settings: BodyWaveSettings
    plan: Plan
    traces: list[UsedTrace]
    ledger: Ledger
    picks: Picks | None
    doubts: list[str] = dataclasses.field(default_factory=list)
    """Why the plan may not suit the earthquake."""

    @property
    def calibration(self) -> Calibration:
        return self.plan.calibration


class Geometry(NamedTuple):
    """The Green's functions and the windows of a problem, which a user does not change."""

    phases: Phases
    samples: Int[Array, " trace"]
    allowed: Bool[Array, "trace n"]
    band: Band
    depth_km: Float[Array, " depth"]
    broad_band: Windows
    rupture_band: Windows

    @property
    def paths(self) -> RayPaths:
        return self.phases.paths


class Problem(eqx.Module):
    """One earthquake's traces and rays, made by `prepare`. Change it with `equinox.tree_at`.

    A source is a row of strike, dip, rake (degrees) and depth (km), or of the six elements of a
    moment tensor, at any scale, and depth. Gradients reach `data_m`, `weights` and `structure`.
    """

    data_m: Float[Array, "trace time"]
    """Filtered displacement, P traces first."""
    weights: Float[Array, " trace"]
    """Of each trace within its wave. Zero leaves a trace out."""
    structure: Structure
    function_times_s: Float[Array, "trace n"]
    """When each trace's RSTF may release moment, after its predicted arrival."""
    _geometry: Geometry
    _notes: Notes = eqx.field(static=True)

    @property
    def ids(self) -> list[str]:
        """Of the traces; a transverse trace's channel code ends in T."""
        return [trace["id"] for trace in self._notes.traces]

    @property
    def bounds(self) -> Float[np.ndarray, "4 2"]:
        """The box that `invert` searches. The misfit holds up to 10 km outside its depths."""
        return np.array([(0, 360), (0, 90), (-180, 180), self._notes.plan.depth_range_km], float)

    # These are properties because jax.jit must hash its function, and a module's bound method
    # hashes its arrays.
    @property
    def misfit(self) -> Callable[[Float[ArrayLike, "*batch k"]], Float[Array, "*batch"]]:
        """`misfit(sources)`: equation 12 of Vallée et al. (2011), for a batch of any shape."""
        return entry(self, lambda fit: fit.misfit)

    @property
    def moment_nm(self) -> Callable[[Float[ArrayLike, "*batch k"]], Float[Array, "*batch"]]:
        """`moment_nm(sources)`: the scalar moment that each source needs."""
        return entry(self, lambda fit: fit.moment_nm)

    @property
    def fit(self) -> Callable[[Float[ArrayLike, "*batch k"]], Fit]:
        """`fit(sources)`: misfit, moment, RSTFs and each trace's terms."""
        return entry(self, lambda fit: fit)

    @functools.cached_property
    def _tables(self) -> dict[Any, tuple[MisfitTable, Batched]]:
        """By precision and devices. It is no field, so a changed problem starts without any."""
        return {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, tuple(getattr(self, field.name) for field in dataclasses.fields(self))

    def __repr__(self) -> str:
        return f"<SCARDEC problem of {len(self._notes.traces)} traces>"


def geometry_of(problem: Problem) -> Geometry:
    return problem._geometry


def notes_of(problem: Problem) -> Notes:
    return problem._notes


def padded_greens(
    problem: Problem, depth_km: Float[ArrayLike, " depth"]
) -> Float[Array, "trace depth 3 time"]:
    geometry, (count, length) = problem._geometry, problem.data_m.shape
    greens = elementary_traces(geometry.phases, problem.structure, depth_km, geometry.band, length)
    return take_rows(greens, padded_rows(count))


def tabulate(
    problem: Problem, greens: Float[ArrayLike, "trace depth 3 time"] | None = None
) -> MisfitTable:
    """With its own Green's functions, unless others are given."""
    geometry = problem._geometry
    count, n = geometry.allowed.shape
    rows = padded_rows(count)
    paths = take_paths(geometry.paths, rows)
    data, samples, allowed, weights = take_rows(
        (problem.data_m, geometry.samples, geometry.allowed, problem.weights), rows
    )
    band, depths = geometry.band, geometry.depth_km
    greens = padded_greens(problem, depths) if greens is None else greens
    # The rest of a window's room is for the high-pass to ring out in.
    length = data.shape[1] if is_traced(samples) else bucket(int(samples.max()), _FITTED_LENGTHS)
    greens, data, gain, unit, overlap = make_table(greens, data, samples, band, n, length)
    weights = weights * (np.arange(rows.size) < count)
    penalty = np.array([problem._notes.calibration.roughness, problem._notes.calibration.damping])
    fields = (depths, paths.azimuth_deg, paths.is_sh, allowed.T, weights, overlap, penalty)
    return MisfitTable(*jax.device_put((greens, data, gain, unit, *fields)))


def cached_table(problem: Problem) -> tuple[MisfitTable, Batched]:
    """The table of a concrete problem, computed once for as long as the problem lives."""
    kept, key = problem._tables, (jnp.result_type(float), local_mesh())
    if key not in kept:
        with stage("tables"), jax.core.eval_context():
            table = jax.block_until_ready(jax.device_put(tabulate(problem)))
            kept[key] = table, batch_evaluator(table)
    return kept[key]


def batch_evaluator(table: MisfitTable) -> Batched:
    if why_no_kernel(table):
        return Batched(evaluate, table, table.row_bytes)
    return packed_evaluator(table)


def solver_of(table: MisfitTable) -> str:
    """The code that `batch_evaluator` runs, in words for a user."""
    if reason := why_no_kernel(table):
        return f"plain JAX, as {reason}"
    return "C kernel" if backend_name() == "cpu" else "CUDA kernel"


@functools.partial(jax.jit, static_argnums=2)
def _traceable(table: MisfitTable, sources: Float[Array, "source k"], chunk: int) -> Fit:
    return in_chunks(evaluate, table, sources, chunk)


def traceable_fit(table: MisfitTable, sources: Float[Array, "source k"]) -> Fit:
    return _traceable(table, sources, chunk_rows(table.row_bytes, device_facts()))


def entry(problem: Problem, keep: Callable[[Fit], Any]) -> Callable[[Any], Any]:
    def function(sources: Float[ArrayLike, "*batch k"]) -> Any:
        traced = is_traced((problem, sources))
        array: Any = (jnp if traced else np).asarray(sources, dtype=jnp.result_type(float))
        if array.ndim == 0 or array.shape[-1] not in (4, 7):
            raise InputError(
                f"The sources have shape {array.shape}. End it with 4 (strike, dip, rake, depth) "
                "or 7 (Mrr, Mtt, Mpp, Mrt, Mrp, Mtp, depth)."
            )
        rows = array.reshape(-1, array.shape[-1])
        count = len(rows)
        if count == 0:
            rows = np.ones((1, rows.shape[1]), rows.dtype)
        if traced:
            table = tabulate(problem) if is_traced(problem) else cached_table(problem)[0]
            results = keep(traceable_fit(table, rows))
        else:
            with jax.core.eval_context():
                results = cached_table(problem)[1](rows, keep)

        def restore(leaf: Any) -> Array:
            leaf = leaf[:count, : problem.weights.shape[0]] if leaf.ndim > 1 else leaf[:count]
            return jax.device_put(leaf.reshape(array.shape[:-1] + leaf.shape[1:]))

        return jax.tree.map(restore, results)

    return function
