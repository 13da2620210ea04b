"""A problem's P and SH waves in the band, and on the samples, of one fit."""

import dataclasses
import math
from typing import NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import ArrayLike, Bool, Float, Int

from jaxsrc.bodywaves._plan import Plan
from jaxsrc.core import LEAD_SAMPLES, Traces, sampled_as, smoothed_onto
from jaxsrc.solvers import AnyArray, as_arrays, bucket

LENGTHS = (96, 192, 384)


class WindowSampling(eqx.Module):
    """How the traces are sampled, and the moment-rate function that they are fitted with."""

    sigma_s: Float[AnyArray, "#trace"]
    step_s: Float[AnyArray, ""]
    first_s: Float[AnyArray, " trace"]
    last_s: Float[AnyArray, " trace"]
    """Both of the function, after the arrival."""
    longest_s: Float[AnyArray, ""]
    """The longest that a window may last after the arrival."""
    unknowns: int = eqx.field(static=True)
    samples: int = eqx.field(static=True)
    """The number of samples in the longest window."""
    length: int = eqx.field(static=True)
    """The length of a row, which leaves room for the high-pass to ring out."""


class Windows(NamedTuple):
    """Displacement in one band. Each row starts `LEAD_SAMPLES` before its function's first time."""

    data_m: Float[AnyArray, "trace time"]
    samples: Int[AnyArray, " trace"]
    allowed: Bool[AnyArray, "trace n"]
    traces: Traces
    kernel_traces: Traces
    """On which the Green's functions of that first time are wanted."""


def sampling_of(
    traces: Traces,
    plan: Plan,
    sigma_s: Float[ArrayLike, "#trace"],
    step_s: float,
    unknowns: int,
    lengths: tuple[int, ...],
    longest_s: float = np.inf,
) -> WindowSampling:
    _, traces = as_arrays(traces)
    is_sh = traces.direction[:, 2:] > 0
    first_s, last_s = np.where(is_sh, plan.support_s("SH"), plan.support_s("P")).T
    longest_s = min(longest_s, float((traces.end_s - traces.arrival_s).max()) + step_s)
    ends_s = np.minimum(traces.end_s - traces.arrival_s, longest_s)
    samples = math.ceil((ends_s - first_s).max() / step_s) + LEAD_SAMPLES
    arrays = map(np.asarray, (sigma_s, float(step_s), first_s, last_s, longest_s))
    return WindowSampling(*arrays, unknowns, samples, bucket(samples, lengths))  # type: ignore[call-arg,arg-type]


def cut_windows(
    data_m: Float[AnyArray, "trace time"], traces: Traces, sampling: WindowSampling
) -> Windows:
    xp, (traces, own) = as_arrays((traces, sampling))
    lead_s, band = LEAD_SAMPLES * own.step_s, (own.step_s, own.length, own.sigma_s)
    onto = sampled_as(traces, own.first_s - lead_s, *band)
    end_s = xp.minimum(traces.end_s, traces.arrival_s + own.longest_s)
    onto = dataclasses.replace(onto, end_s=end_s)
    samples = ((onto.window > 0) * np.arange(1, own.length + 1)).max(axis=1)
    spans_s = own.last_s - own.first_s + own.step_s / 2
    allowed = np.arange(own.unknowns) * own.step_s < spans_s[:, None]
    data = smoothed_onto(data_m, traces, onto)
    return Windows(data, samples, allowed, onto, sampled_as(traces, -lead_s, *band))
