"""Screened traces as arrays, on the samples and depths that the Green's functions will have."""

import math

import equinox as eqx
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxsrc.bodywaves._plan import Plan
from jaxsrc.bodywaves._select import WAVES
from jaxsrc.greens import LEAD_SAMPLES, Band
from jaxsrc.records import Trace
from jaxsrc.solvers import bucket

LENGTHS = (96, 192, 384)
_DEPTH_MARGIN_KM = 10.0


class Windows(eqx.Module):
    """Displacement in one band. Each row starts `LEAD_SAMPLES` before its function's first time."""

    data_m: Float[Array, "trace time"]
    samples: Int[Array, " trace"]
    allowed: Bool[Array, "trace n"]
    band: Band


def depth_nodes(low_km: float, high_km: float, count: int) -> np.ndarray:
    """Even nodes, with one to spare at each end for the interpolation."""
    top, bottom = max(low_km - _DEPTH_MARGIN_KM, 0), high_km + _DEPTH_MARGIN_KM
    return top + (np.arange(count) - 1) * (bottom - top) / (count - 3)


def cut_windows(
    traces: list[Trace],
    plan: Plan,
    band: Band,
    n: int,
    lengths: tuple[int, ...],
    longest_s: float = math.inf,
) -> Windows:
    step, rows, allowed = float(band.step_s), [], []  # type: ignore[arg-type]
    for trace, sigma in zip(traces, np.broadcast_to(band.sigma_s, len(traces)), strict=True):
        wave = WAVES[trace.component]
        first, last = plan.support_s(wave)
        onset = trace.start_s - plan.start_s(wave)
        times = np.arange(
            onset + first - LEAD_SAMPLES * step, min(trace.end_s, onset + longest_s), step
        )
        rows.append(trace.series.smoothed(sigma).at(times))
        allowed.append(np.arange(n) * step < last - first + step / 2)
    length = bucket(max(map(len, rows)), lengths)
    data = np.array([np.pad(row, (0, length - row.size)) for row in rows])
    return Windows(data, np.array([row.size for row in rows]), np.array(allowed), band)  # type: ignore[arg-type]
