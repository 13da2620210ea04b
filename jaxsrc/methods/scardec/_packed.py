"""The misfit by the C or the CUDA kernel, for sources whose gradients nobody asks for."""

from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxsrc.core import (
    LEAST_MOMENT,
    NODAL_FLOOR,
    NOTHING,
    Fit,
    MisfitTable,
    depth_stencil,
    misfit_of,
    sets_moment,
    split_sources,
    wave_shares,
)
from jaxsrc.greens import radiation_weights
from jaxsrc.methods.scardec._reference import Reference
from jaxsrc.solvers import (
    MOST_UNKNOWNS,
    Batched,
    PackedTraces,
    Penalty,
    backend_name,
    hold_to_check,
    pack_traces,
    penalty_matrix,
    two_passes,
    why_unavailable,
)

_CPU_ROWS = 512
"""A call works through its rows one by one, so its size has no bearing on the cache."""
_checked: set[str] = set()


class PackedTable(NamedTuple):
    traces: PackedTraces
    depth_km: Float[ArrayLike, " depth"]
    shares: Float[ArrayLike, "2 trace"]
    moment_unit_nm: Float[ArrayLike, ""]


def pack_table(table: MisfitTable) -> PackedTable:
    table = jax.device_get(table)
    shares = wave_shares(table.is_sh, table.weights)
    setters = sets_moment(table.is_sh, table.weights > 0)
    radiation = radiation_weights(np.eye(6)[:, None], table.azimuth_deg, table.is_sh)
    traces = pack_traces(
        np.asarray(table.greens),
        np.asarray(table.data),
        np.transpose(radiation, (2, 0, 1)),
        np.asarray(table.allowed),
        np.stack([penalty_matrix(len(table.allowed), Penalty(*table.penalty)), table.overlap]),
        np.column_stack([table.gain, table.is_sh, shares.sum(axis=0), setters]),
        (NODAL_FLOOR, LEAST_MOMENT, NOTHING),
    )
    return PackedTable(traces, table.depth_km, shares, table.moment_unit_nm)


def evaluate_packed(table: PackedTable, sources: Float[Array, "source k"]) -> Fit:
    """What `evaluate` gives for the table that was packed."""
    tensors, depths = split_sources(sources)
    first, stencils, outside = depth_stencil(jax.numpy.asarray(table.depth_km), depths)
    moment, residual, dissimilarity, own, *functions = two_passes(
        table.traces, tensors, first, stencils
    )
    misfit = misfit_of(jax.numpy.asarray(table.shares), residual, dissimilarity, outside)
    unit = table.moment_unit_nm
    return Fit(misfit, moment * unit, residual, dissimilarity, own * unit, *functions)


def packed_evaluator(table: MisfitTable) -> Batched:
    packed = pack_table(table)
    return Batched(evaluate_packed, packed, packed.traces.row_bytes, cpu_rows=_CPU_ROWS)


def why_no_kernel(table: MisfitTable) -> str | None:
    """Why no kernel serves this table. One is checked on the first table that a process meets."""
    if table.data.dtype != np.float32:
        return "the kernels are for float32"
    if len(table.allowed) > MOST_UNKNOWNS:
        return f"the kernels hold {MOST_UNKNOWNS} unknowns at most"
    platform = backend_name()
    is_due = platform not in _checked and not why_unavailable(platform)
    if is_due and np.isfinite(np.asarray(table.data)).all():
        hold_to_check(platform, lambda: _disagreement(table))
        _checked.add(platform)
    return why_unavailable(platform)


def _disagreement(table: MisfitTable) -> float:
    """The error against the NumPy reference, in a block of the size that the callers will use."""
    source = np.array([40.0, 50.0, 60.0, np.median(table.depth_km)])
    found = packed_evaluator(table).in_whole_blocks(source[None], lambda fit: fit.misfit)[0]
    exact = Reference(table)(source)[0]
    return float(abs(found - exact) / (exact + 0.1))
