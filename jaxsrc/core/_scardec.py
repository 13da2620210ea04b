"""The misfit of Vallée et al. (2011), equations 9 to 12, for a chunk of candidates at once.

Each trace is deconvolved into a relative source time function (RSTF): the moment rate as that
station sees it.
"""

import functools
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxsrc.core._tables import at_sources, depth_stencil, split_sources
from jaxsrc.earth import MOMENT_UNIT_NM
from jaxsrc.foundations import InputError
from jaxsrc.solvers import (
    AnyArray,
    Gram,
    Penalty,
    array_module,
    backward,
    is_traced,
    penalty_matrix,
    solve_positive,
    solve_with_total,
)

SIMILARITY_WEIGHTS = (2.0, 1.0)
"""a of equation 12, for P and SH."""
WAVE_WEIGHTS = (1.0, 0.5)
LEAST_SH_FOR_MOMENT = 3
LEAST_OF_A_WAVE = 4
"""Fewer traces of a wave are judged together with those of the other."""
NODAL_FLOOR = 1e-3
"""The least norm of a Green's function, as a share of that of its elementary traces."""
LEAST_MOMENT = 1e-2
"""In `MisfitTable.moment_unit`; the median is zero when most polarities are wrong."""
_OUTSIDE_PENALTY = 0.01
"""Outside the table the nearest depth stands in, with a penalty that leads a descent back."""
NOTHING = 1e-6
"""Stands for the area or the energy of an RSTF that is zero."""


class MisfitTable(eqx.Module):
    """All that a candidate needs, scaled to order one, with time running backward."""

    greens: Float[Array, "depth 3 time trace"]
    data: Float[Array, "time trace"]
    """Each trace has unit norm."""
    gain: Float[Array, " trace"]
    """The norm of the elementary traces, for `moment_unit`, over that of the data."""
    moment_unit: Float[Array, ""]
    """In units of `MOMENT_UNIT_NM`."""
    depth_km: Float[Array, " depth"]
    azimuth_deg: Float[Array, " trace"]
    is_sh: Bool[Array, " trace"]
    allowed: Bool[Array, "n trace"]
    weights: Float[Array, " trace"]
    """Zero for traces that are padding or have been dropped."""
    overlap: Float[Array, "n n"]
    """Inner products of the Gaussian pulses that make up an RSTF."""
    penalty: Float[Array, "2"]
    """The roughness and the damping of a `Penalty`."""

    @property
    def moment_unit_nm(self) -> Float[Array, ""]:
        return self.moment_unit * MOMENT_UNIT_NM

    @property
    def row_bytes(self) -> int:
        """The working set of one candidate: a matrix and its tableau for each trace."""
        return 2 * self.allowed.shape[0] * self.allowed.size * self.data.dtype.itemsize


class Fit(NamedTuple):
    """How a source explains the traces. Every field is differentiable."""

    misfit: Float[Array, "*batch"]
    moment_nm: Float[Array, "*batch"]
    residual: Float[Array, "*batch trace"]
    """Each trace's term in equation 9: unexplained energy over recorded energy."""
    dissimilarity: Float[Array, "*batch trace"]
    """Each trace's term in equation 11."""
    station_moment_nm: Float[Array, "*batch trace"]
    """From the first pass, in which each trace has a moment of its own."""
    functions: Float[Array, "*batch trace n"]
    """Each trace's RSTF: the share of the moment released at each of `Problem.function_times_s`."""
    station_functions: Float[Array, "*batch trace n"]
    """The same from the first pass, whose shapes no error in a station's gain distorts."""


def make_table(
    greens: Float[AnyArray, "trace depth element time"],
    data: Float[AnyArray, "trace time"],
    samples: Int[AnyArray, " trace"],
    step_in_sigmas: Float[ArrayLike, ""],
    n: int,
    length: int,
) -> tuple[AnyArray, ...]:
    """The fields `greens`, `data`, `gain`, `moment_unit` and `overlap` of a `MisfitTable`.

    Outside a transformation NumPy makes them, so that a new number of traces compiles nothing.
    """
    given = (greens, data, step_in_sigmas)
    if is_traced((given, samples)):
        return _scale_traced(samples, *given, n=n, length=length)
    greens, data, step = (np.asarray(one, jnp.result_type(float)) for one in given)
    with np.errstate(all="ignore"):
        return _scale(np.asarray(samples), greens, data, step, n, length)


def _scale(
    samples: Int[AnyArray, " trace"],
    greens: Float[AnyArray, "trace depth 3 time"],
    data: Float[AnyArray, "trace time"],
    step_in_sigmas: Float[AnyArray, ""],
    n: int,
    length: int,
) -> tuple[AnyArray, ...]:
    xp = array_module(greens)
    # Micrometres, so that squares stay well inside float32.
    greens, data = (backward(x[..., :length], samples) * 1e6 for x in (greens, data))
    size = xp.sqrt((greens**2).sum(axis=(2, 3)).mean(axis=1))
    norm = xp.sqrt((data**2).sum(axis=1))
    # Over the first, so that data twice as large give the same table to the last bit.
    ratios = norm / size
    unit = xp.asarray(ratios[0] * xp.exp(xp.log(ratios / ratios[0]).mean()))
    unit = unit if xp is np else jax.lax.stop_gradient(unit)
    times = xp.arange(n, dtype=data.dtype) * step_in_sigmas
    overlap = xp.exp(-((times[:, None] - times) ** 2) / 4)
    return xp.moveaxis(greens, 0, -1) / size, data.T / norm, size * unit / norm, unit, overlap


_scale_traced = jax.jit(_scale, static_argnames=("n", "length"))


def kernels(
    table: MisfitTable, sources: Float[AnyArray, "source k"]
) -> Float[AnyArray, "time source trace"]:
    """Each source's Green's functions, in the table's units and with time running backward."""
    tensor, depth = split_sources(sources)
    return at_sources(table.greens, table.depth_km, table.azimuth_deg, table.is_sh, tensor, depth)


def _median(values: Float[Array, "source trace"], counted: Bool[Array, " trace"]) -> Array:
    """The median, smoothed by weights that fall to zero at the quartiles.

    The middle value alone jumps from station to station, and each jump would be a false minimum.
    """
    ordered, count = jnp.sort(jnp.where(counted, values, jnp.inf), axis=-1), counted.sum()
    off_middle = jnp.abs(jnp.arange(counted.size) - (count - 1) / 2)
    weights = jnp.maximum(1 - off_middle / jnp.maximum(count / 4, 1), 0)
    return (jnp.where(weights > 0, ordered, 0) * weights).sum(axis=-1) / weights.sum()


def sets_moment(is_sh: Bool[Array, " trace"], used: Bool[Array, " trace"]) -> Bool[Array, " trace"]:
    """The traces whose median is the moment: SH, or all where there are too few of them."""
    return used & (is_sh | ((used & is_sh).sum() < LEAST_SH_FOR_MOMENT))


def wave_shares(
    is_sh: Bool[AnyArray, " trace"], weights: Float[AnyArray, " trace"]
) -> Float[AnyArray, "2 trace"]:
    """Each trace's share of the P and of the SH average."""
    xp = array_module(is_sh, weights)
    weights = xp.stack([~is_sh, is_sh]) * weights
    total = weights.sum(axis=1, keepdims=True)
    return weights / xp.where(total > 0, total, 1)


def combine(
    shares: Float[Array, "*draw 2 trace"],
    residual: Float[Array, "source trace"],
    dissimilarity: Float[Array, "source trace"],
) -> Float[Array, "source *draw"]:
    """Equation 12, for one set of shares or for many. A wave without traces drops out."""
    weights = jnp.array(WAVE_WEIGHTS) * (shares.sum(axis=-1) > 0)
    weighted = shares * (weights / weights.sum(axis=-1, keepdims=True))[..., None]
    mean = functools.partial(jnp.matmul, precision="highest")
    p, sh = (
        mean(residual, weighted[..., i, :].T) * (1 + mean(dissimilarity, a * shares[..., i, :].T))
        for i, a in enumerate(SIMILARITY_WEIGHTS)
    )
    return p + sh


def misfit_of(
    shares: Float[Array, "2 trace"],
    residual: Float[Array, "source trace"],
    dissimilarity: Float[Array, "source trace"],
    nodes_outside: Float[Array, " source"],
) -> Float[Array, " source"]:
    """With the penalty for a depth outside the table."""
    return combine(shares, residual, dissimilarity) + _OUTSIDE_PENALTY * nodes_outside**2


class _Deconvolution(NamedTuple):
    """RSTFs are in shares of a moment, and moments are in the table's unit."""

    station_functions: Float[Array, "n source trace"]
    station_moments: Float[Array, "source trace"]
    moment: Float[Array, " source"]
    functions: Float[Array, "n source trace"]
    residual: Float[Array, "source trace"]


def _deconvolve_twice(
    table: MisfitTable, greens: Float[Array, "time source trace"]
) -> _Deconvolution:
    """Both passes of section 2.3. Each pair of a source and a trace is one lane of the solver."""
    (_, count, traces), n = greens.shape, len(table.allowed)
    data, allowed = (jnp.tile(array, (1, count)) for array in (table.data, table.allowed))
    norm = jnp.sqrt(_sum_terms(greens**2) + NODAL_FLOOR**2)
    gram = Gram(
        (greens / norm).reshape(-1, count * traces), penalty_matrix(n, Penalty(*table.penalty))
    )
    equations = (gram, gram.matched(data), allowed)
    area_of_unit_moment = norm * table.gain

    # First each trace has a moment of its own, and then all have the median of those.
    own, tableau = solve_positive(*equations)
    own_area = own.sum(axis=0)
    moments = own_area.reshape(count, traces) / area_of_unit_moment
    median = _median(moments, sets_moment(table.is_sh, table.weights > 0))
    moment = jnp.maximum(median, LEAST_MOMENT)
    area = (moment[:, None] * area_of_unit_moment).ravel()
    equal = solve_with_total(*equations, area, tableau)

    return _Deconvolution(
        (own / jnp.maximum(own_area, NOTHING)).reshape(n, count, traces),
        moments,
        moment,
        (equal / area).reshape(n, count, traces),
        _sum_terms((gram.predicted(equal) - data) ** 2).reshape(count, traces),
    )


def _sum_terms(terms: Float[Array, "term *rest"]) -> Float[Array, "*rest"]:
    """On a CPU, XLA draws the making of the terms into a plain sum, and vectorises none of it."""
    return jnp.tensordot(jnp.ones(len(terms), terms.dtype), terms, 1, precision="highest")


def _dissimilarity(
    table: MisfitTable, shares: Float[Array, "2 trace"], functions: Float[Array, "n source trace"]
) -> Float[Array, "source trace"]:
    """Equations 10 and 11: how far each RSTF is from the mean of its wave."""
    means = jnp.einsum("nsr,wr->wns", functions, shares, precision="highest")[..., None]
    mean = jnp.where(table.is_sh, means[1], means[0])

    def energy(shape: Float[Array, "n source k"]) -> Float[Array, "source k"]:
        return _sum_terms(shape * jnp.tensordot(table.overlap, shape, 1, precision="highest"))

    of_p, of_sh = jnp.split(energy(jnp.concatenate(list(means), axis=-1)), 2, axis=-1)
    return energy(functions - mean) / jnp.maximum(jnp.where(table.is_sh, of_sh, of_p), NOTHING)


def evaluate(table: MisfitTable, sources: Float[Array, "source k"]) -> Fit:
    nodes_outside = depth_stencil(table.depth_km, sources[:, -1])[2]
    return _fit(table, kernels(table, sources), nodes_outside)


def _fit(
    table: MisfitTable,
    greens: Float[Array, "time source trace"],
    nodes_outside: Float[Array, " source"],
) -> Fit:
    found = _deconvolve_twice(table, greens)
    shares = wave_shares(table.is_sh, table.weights)
    dissimilarity = _dissimilarity(table, shares, found.functions)
    return Fit(
        misfit_of(shares, found.residual, dissimilarity, nodes_outside),
        found.moment * table.moment_unit_nm,
        found.residual,
        dissimilarity,
        found.station_moments * table.moment_unit_nm,
        jnp.moveaxis(found.functions, 0, -1),
        jnp.moveaxis(found.station_functions, 0, -1),
    )


@functools.partial(jax.jit, static_argnames="n")
def scardec_fit(
    data_m: Float[ArrayLike, "trace time"],
    kernels_m: Float[ArrayLike, "trace time"],
    is_sh: Bool[ArrayLike, " trace"],
    n: int,
    *,
    weights: Float[ArrayLike, "#trace"] = 1.0,
    samples: Int[ArrayLike, " trace"] | None = None,
    allowed: Bool[ArrayLike, "#trace n"] = True,
    step_in_sigmas: Float[ArrayLike, ""] = 1.25,
    roughness: Float[ArrayLike, ""] = 0.1,
    damping: Float[ArrayLike, ""] = 0.01,
) -> Fit:
    """SCARDEC's misfit of one source, from any Green's functions.

    It is differentiable in the data, the kernels, the weights and the penalties.

    Args:
        data_m: Filtered displacement, one trace a row, from before each arrival on.
        kernels_m: The same for a step of 10²⁰ N·m at the first time that an RSTF may hold.
        is_sh: Which traces are SH. The others are P.
        n: How many samples an RSTF has.
        weights: The weight of each trace within its wave. Zero leaves a trace out.
        samples: How much of each trace to fit, from its start. All of it by default.
        allowed: False where an RSTF must be zero.
        step_in_sigmas: The sampling interval over the deviation of the Gaussian low-pass.
        roughness: Weight of an RSTF's second differences, relative to the kernel's norm.
        damping: The same for the RSTF itself.

    Returns:
        The misfit, the moment in N·m, the RSTFs and each trace's terms.

    Raises:
        InputError: If the arrays differ in shape, or n is under 2.

    Example:
        >>> kernels = 1e-5 * np.array([[1, -0.5, 0, 0, 0, 0], [0.5, 1, -1, 0, 0, 0]])
        >>> data = np.array([np.convolve(row, [0, 2, 1])[:6] for row in kernels])
        >>> fit = jaxsrc.core.scardec_fit(data, kernels, [False, True], 4, roughness=0.0)
        >>> f"{fit.moment_nm:.1e}", bool(fit.misfit < 1e-4)
        ('3.0e+20', True)
    """
    data, greens = jnp.asarray(data_m, float), jnp.asarray(kernels_m, float)
    is_sh = jnp.asarray(is_sh, bool)
    if data.ndim != 2 or data.shape != greens.shape or is_sh.shape != data.shape[:1] or n < 2:
        raise InputError(
            f"data_m is {data.shape}, kernels_m {greens.shape}, is_sh {is_sh.shape} and n {n}. "
            "Give two arrays of one shape, (trace, time), a flag for each trace, and n over 1."
        )
    count, length = data.shape
    counts = jnp.full(count, length) if samples is None else jnp.asarray(samples)
    *scaled, overlap = make_table(greens[:, None, None], data, counts, step_in_sigmas, n, length)
    free, nowhere = jnp.broadcast_to(jnp.asarray(allowed), (count, n)).T, jnp.zeros(count)
    rest = (is_sh, free, jnp.asarray(weights) + nowhere, overlap, jnp.array([roughness, damping]))
    table = MisfitTable(*scaled, nowhere, nowhere, *rest)  # type: ignore[call-arg]
    found = _fit(table, table.greens[0, 0][:, None], jnp.zeros(1))
    return Fit(*(part[0] for part in found))
