"""The misfit of Vallée et al. (2011), equations 9 to 12, for a chunk of candidates at once.

Each trace is deconvolved into a relative source time function (RSTF): the moment rate as that
station sees it.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxsrc.earth import MOMENT_UNIT_NM
from jaxsrc.greens import Band, at_sources, depth_stencil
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
from jaxsrc.source import moment_tensor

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
    """Of unit norm."""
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
    greens: Float[AnyArray, "trace depth 3 time"],
    data: Float[AnyArray, "trace time"],
    samples: Int[AnyArray, " trace"],
    band: Band,
    n: int,
    length: int,
) -> tuple[AnyArray, ...]:
    """The fields `greens`, `data`, `gain`, `moment_unit` and `overlap` of a `MisfitTable`.

    Outside a transformation NumPy makes them, so that a new number of traces compiles nothing.
    """
    given = (greens, data, band.step_s / band.sigma_s)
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
    unit = xp.asarray(xp.exp(xp.log(norm / size).mean()))
    unit = unit if xp is np else jax.lax.stop_gradient(unit)
    times = xp.arange(n, dtype=data.dtype) * step_in_sigmas
    overlap = xp.exp(-((times[:, None] - times) ** 2) / 4)
    return xp.moveaxis(greens, 0, -1) / size, data.T / norm, size * unit / norm, unit, overlap


_scale_traced = jax.jit(_scale, static_argnames=("n", "length"))


def split_sources(sources: Float[Array, "source k"]) -> tuple[Float[Array, "source 6"], Array]:
    """Tensors of unit moment and depths, from rows of three angles or six elements, then depth."""
    if sources.shape[-1] == 4:
        return moment_tensor(sources[:, :3]), sources[:, 3]
    tensor = sources[:, :6] / jax.lax.stop_gradient(jnp.abs(sources[:, :6]).max(1, keepdims=True))
    moment = jnp.sqrt((tensor[:, :3] ** 2).sum(1) / 2 + (tensor[:, 3:] ** 2).sum(1))
    return tensor / moment[:, None], sources[:, 6]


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
    shares: Float[Array, "2 trace"],
    residual: Float[Array, "source trace"],
    dissimilarity: Float[Array, "source trace"],
) -> Float[Array, " source"]:
    """Equation 12. A wave without traces drops out."""
    first, second = (
        jnp.matmul(shares, term.T, precision="highest") for term in (residual, dissimilarity)
    )
    weights = jnp.array(WAVE_WEIGHTS) * (shares.sum(axis=1) > 0)
    p, sh = (weights[i] * first[i] * (1 + a * second[i]) for i, a in enumerate(SIMILARITY_WEIGHTS))
    return (p + sh) / weights.sum()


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
    found = _deconvolve_twice(table, kernels(table, sources))
    shares = wave_shares(table.is_sh, table.weights)
    dissimilarity = _dissimilarity(table, shares, found.functions)
    nodes_outside = depth_stencil(table.depth_km, sources[:, -1])[2]
    return Fit(
        misfit_of(shares, found.residual, dissimilarity, nodes_outside),
        found.moment * table.moment_unit_nm,
        found.residual,
        dissimilarity,
        found.station_moments * table.moment_unit_nm,
        jnp.moveaxis(found.functions, 0, -1),
        jnp.moveaxis(found.station_functions, 0, -1),
    )
