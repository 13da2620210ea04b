"""A SCARDEC problem: the arrays of one earthquake, and the misfit as a function of its source."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxsrc.bodywaves import (
    LENGTHS,
    BodyWaveProblem,
    Windows,
    search_windows,
    space_of,
)
from jaxsrc.core import (
    Fit,
    MisfitTable,
    as_rows,
    depth_nodes,
    elementary_traces,
    evaluate,
    fourier_module,
    in_shape,
    interpolated_onto,
    kept_with,
    kernels,
    make_table,
    with_angles,
)
from jaxsrc.foundations import InputError, stage
from jaxsrc.methods.scardec._packed import packed_evaluator, why_no_kernel
from jaxsrc.solvers import (
    AnyArray,
    Batched,
    array_module,
    as_arrays,
    backend_name,
    backward,
    bucket,
    chunk_rows,
    device_facts,
    in_chunks,
    is_traced,
    on_device,
    padded_rows,
    take_rows,
)

DEPTH_NODES = 56
_FITTED_LENGTHS = (64, *LENGTHS)


class Problem(BodyWaveProblem):
    """One earthquake's P and SH waves, made by `prepare`. Change it with `equinox.tree_at`.

    A source is a row of strike, dip, rake (degrees) and depth (km), or of the six elements of a
    moment tensor, at any scale, and depth. `weights` count within each wave. Gradients reach
    `data_m`, `weights`, `delays_s` and `structure`. `predict` gives each trace its own RSTF, with
    the moment of all, and holds nothing above the band of the search.
    """

    @property
    def ids(self) -> list[str]:
        """The traces' ids. A transverse trace's channel code ends in T."""
        return self.traces.ids

    @property
    def function_times_s(self) -> Float[Array, "trace n"]:
        """When each trace's RSTF may release moment, after its predicted arrival."""
        _, own = as_arrays(space_of(self).sampling)
        return own.first_s[..., None] + own.step_s[..., None, None] * np.arange(own.unknowns)

    @property
    def bounds(self) -> Float[np.ndarray, "4 2"]:
        """The box that `invert` searches. The misfit holds up to 10 km outside its depths."""
        return with_angles(space_of(self).depth_range_km[..., None, :])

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

    def _require_columns(self, count: int) -> None:
        if count not in (4, 7):
            raise InputError(
                f"The sources have {count} columns. Give 4 (strike, dip, rake, depth) or 7 (Mrr, "
                "Mtt, Mpp, Mrt, Mrp, Mtp, depth)."
            )

    def _ready(self) -> tuple[MisfitTable, Windows]:
        return kept_with(self, tabulate), kept_with(self, search_windows)

    def _predict(self, ready: Any, source: Float[Array, " k"]) -> Float[Array, "trace time"]:
        (table, windows), fit = ready, evaluate(ready[0], source[None])
        series = predicted_m(table, windows, source, fit.moment_nm[0], fit.functions[0])
        return interpolated_onto(series, windows.traces, self.traces)


def predicted_m(
    table: MisfitTable,
    windows: Windows,
    source: Float[AnyArray, " k"],
    moment_nm: Float[AnyArray, ""],
    functions: Float[AnyArray, "more n"],
) -> Float[AnyArray, "trace time"]:
    """On the windows' samples, for each trace's own function."""
    xp, (table, windows, functions) = as_arrays((table, windows, functions))
    (count, length), fourier = windows.data_m.shape, fourier_module(functions)
    shapes = backward(kernels(table, source[None])[:, 0, :count].T, windows.samples)
    spectra = fourier.rfft(shapes, 2 * length) * fourier.rfft(functions[:count], 2 * length)
    norms_m = xp.linalg.norm(1e6 * windows.data_m, axis=1) / 1e6
    scale = table.gain[:count] * norms_m * (moment_nm / table.moment_unit_nm)
    return fourier.irfft(spectra)[:, :length] * scale[:, None]


def tabulate(
    problem: Problem, greens: Float[ArrayLike, "depth 3 trace time"] | None = None
) -> MisfitTable:
    """With its own Green's functions, unless others are given."""
    _, (sampling, range_km, penalty) = as_arrays(space_of(problem))
    windows, depths = kept_with(problem, search_windows), depth_nodes(range_km, DEPTH_NODES)
    if greens is None:
        greens = elementary_traces(problem.greens, windows.kernel_traces, depths)
    count = len(windows.samples)
    rows, paths = padded_rows(count), problem.greens.paths
    *series, allowed, weights, azimuths, is_sh = take_rows(
        (
            *(array_module(greens).moveaxis(greens, 2, 0), windows.data_m, windows.samples),
            *(windows.allowed, problem.weights, paths.azimuth_deg, paths.is_sh),
        ),
        rows,
    )
    sizes = (sampling.unknowns, bucket(sampling.samples, _FITTED_LENGTHS))
    *scaled, overlap = make_table(*series, sampling.step_s / sampling.sigma_s, *sizes)  # type: ignore[call-arg]
    weights = weights * (np.arange(rows.size) < count)
    fields = (*scaled, depths, azimuths, is_sh, allowed.T, weights, overlap, penalty)
    return MisfitTable(*on_device(fields))


def _with_evaluator(problem: Problem) -> tuple[MisfitTable, Batched]:
    with stage("tables"):
        table = jax.block_until_ready(kept_with(problem, tabulate))
        return table, batch_evaluator(table)


def cached_table(problem: Problem) -> tuple[MisfitTable, Batched]:
    """The table of a concrete problem, computed once for as long as the problem lives."""
    return kept_with(problem, _with_evaluator)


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
        rows, shape = as_rows(sources, problem._require_columns)
        if is_traced((problem, rows)):
            results = keep(traceable_fit(kept_with(problem, tabulate), rows))
        else:
            with jax.core.eval_context():
                results = cached_table(problem)[1](rows, keep)
        count = problem.weights.shape[0]
        return jax.tree.map(lambda x: in_shape(x[:, :count] if x.ndim > 1 else x, shape), results)

    return function
