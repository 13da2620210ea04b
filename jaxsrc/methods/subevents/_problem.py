"""A problem of subevents: its table for the search, and the waves and the misfit of any chain."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsrc.bodywaves import TIMING_ERROR_S, BodyWaveProblem, Windows, search_windows, space_of
from jaxsrc.core import (
    LEAD_SAMPLES,
    depth_nodes,
    family_traces,
    interpolated_onto,
    sampled_as,
    with_angles,
)
from jaxsrc.earth import slowness_vectors_s_km
from jaxsrc.foundations import InputError
from jaxsrc.methods.subevents._objective import (
    MOST_SHIFT,
    ChainFit,
    ChainTable,
    designs,
    fit_designs,
)
from jaxsrc.rupture import FASTEST_KM_S
from jaxsrc.signals import ramp
from jaxsrc.solvers import AnyArray, array_module, as_arrays, padded_rows

_DEPTH_NODES = 80
_COLUMNS = ("strike", "dip", "rake", "depth_km", "north_km", "east_km", "start_s")


class Tabulated(NamedTuple):
    table: ChainTable
    windows: Windows
    scales_m: Float[AnyArray, " trace"]
    """What a one of the table's traces stands for."""
    unit: Float[AnyArray, ""]
    """The moment of a unit pulse, in `MOMENT_UNIT_NM`."""
    times_s: Float[AnyArray, " n"]
    """The times of the moment-rate function's samples."""


class Problem(BodyWaveProblem):
    """One earthquake's P and SH waves, made by `prepare`. Change it with `equinox.tree_at`.

    A source is a chain: for each subevent in turn, its strike, dip, rake (degrees), depth, km north
    and east of the epicentre, and the time (s) from which it has the moment rate to itself. These
    are in one row, and the first's time does not count. The moment rate is the one that fits best.
    The misfit is the weighted mean share of each trace's energy that is unexplained. Gradients
    reach `data_m`, `weights`, `delays_s` and `structure`.
    """

    _limits: Float[Array, "3"]
    """The damping, the most of the moment rate that may be negative, and its length in seconds."""
    _deconvolution: str = eqx.field(static=True)

    @property
    def bounds(self) -> Float[np.ndarray, "7 2"]:
        """The bounds of one subevent. A rupture's front must also be able to reach it in time."""
        xp, (sampling, depths_km, _) = as_arrays(space_of(self))
        span_s = sampling.last_s.min(axis=-1)[..., None]
        across_km = FASTEST_KM_S * span_s * np.array([-1, 1])
        return with_angles(xp.stack([depths_km, across_km, across_km, span_s * np.arange(2)], -2))

    def _require_columns(self, count: int) -> None:
        if not count or count % len(_COLUMNS):
            raise InputError(
                f"The sources have {count} columns. Give {', '.join(_COLUMNS)} for each subevent."
            )

    def _ready(self) -> Tabulated:
        return tabulate(self)

    def _fit(self, ready: Any, source: Float[Array, " k"]) -> tuple[ChainFit, Array]:
        chain = source.reshape(-1, len(_COLUMNS))
        owner = (ready.times_s[:, None] >= chain[1:, -1]).sum(axis=1)
        design = designs(ready.table, chain[:, :-1])[owner, np.arange(owner.size)]
        found = fit_designs(ready.table, design[None], owner >= 0, self._deconvolution)
        return ChainFit(*(part[0] for part in found)), design

    def _misfit(self, ready: Any, source: Float[Array, " k"]) -> Float[Array, ""]:
        return self._fit(ready, source)[0].misfit

    def _predict(self, ready: Any, source: Float[Array, " k"]) -> Float[Array, "trace time"]:
        fit, design = self._fit(ready, source)
        series = jnp.tensordot(fit.function, design, 1, precision="highest")
        series_m = series.T[: len(ready.scales_m)] * ready.scales_m[:, None]
        return interpolated_onto(series_m, ready.windows.traces, self.traces)


def tabulate(problem: Problem) -> Tabulated:
    """With Green's functions that keep each depth's true arrival time."""
    given = (problem.greens, problem.traces, space_of(problem), problem.weights, problem._limits)
    xp, (greens, traces, (own, range_km, _), weights, limits) = as_arrays(given)
    windows, n, step_s = search_windows(problem), own.unknowns, own.step_s
    nodes, rows = depth_nodes(range_km, _DEPTH_NODES), padded_rows(weights.size)
    # Each wave's window starts at its own time, and the function at P's.
    first_s = -TIMING_ERROR_S["P"]
    early_s = own.first_s - first_s - (LEAD_SAMPLES + n - 1) * step_s
    onto = sampled_as(traces, early_s, step_s, own.length + n + MOST_SHIFT, own.sigma_s)
    xp = array_module(three := family_traces(greens, onto, nodes), windows.data_m, weights)
    norms = xp.linalg.norm(1e6 * windows.data_m, axis=1) / 1e6
    fade = ramp(np.arange(three.shape[-1])[::-1], 0, MOST_SHIFT / 2)
    three = three * (fade / norms[:, None]).astype(three.dtype)
    unit = 1 / xp.sqrt((three.sum(axis=2) ** 2).sum(axis=(1, 3)).mean())
    unit = unit if xp is np else jax.lax.stop_gradient(unit)
    three = xp.moveaxis(three[:, :, :, rows] * unit, -1, 2)
    shares = weights[rows] * (np.arange(rows.size) < weights.size) / weights.sum()
    table = ChainTable(
        three.reshape(*three.shape[:3], -1),
        nodes,
        greens.paths.azimuth_deg[rows],
        greens.paths.is_sh[rows],
        windows.traces.window[rows].T,
        (windows.data_m / norms[:, None])[rows].T,
        shares,
        np.arange(n) * step_s < limits[2] + step_s / 100,
        limits[0],
        limits[1],
        slowness_vectors_s_km(greens.paths, greens.depth_km)[rows].swapaxes(0, 1) / step_s,
        xp.zeros(rows.size),
    )
    return Tabulated(table, windows, norms, unit, first_s + step_s * np.arange(n))
