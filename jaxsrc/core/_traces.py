"""What each row of a problem's data is: its station, its samples, its band and its window."""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float, Int

from jaxsrc.signals import Prefilter, butterworth
from jaxsrc.solvers import AnyArray, array_module, as_arrays

HIGH_PASS_POLES = 6
NO_FILTER = Prefilter(0.0, 0.0, 1, 1)
WINDOWS_A_PERIOD = 3
"""So long a Fourier transform lets the high-pass ring out."""

_SLACK_S = 0.05
"""A window that begins on a sample holds it, however its start was rounded."""


def gaussian_sigma_s(corner_hz: float) -> float:
    """The width of the Gaussian that is 3 dB down at the corner."""
    return float(np.sqrt(np.log(2)) / (2 * np.pi * corner_hz))


class Band(NamedTuple):
    """The filters that traces have been through. Each is a number, so all share one program."""

    highpass_hz: Float[AnyArray, ""] = 0.0
    """The corner of a causal high-pass with six poles. Zero means that there is none."""
    sigma_s: Float[AnyArray, "#trace"] = 0.0
    """The standard deviation of a Gaussian low-pass."""
    bandpass: Prefilter = NO_FILTER
    prefilter: Prefilter = NO_FILTER
    """What the records had been through before we got them."""

    def response(self, frequency_hz: Float[AnyArray, " f"]) -> Complex[AnyArray, "#trace f"]:
        xp = array_module(frequency_hz, *jax.tree.leaves(self))
        corner_hz, sigma_s = xp.asarray(self.highpass_hz), xp.reshape(self.sigma_s, (-1, 1))
        high = butterworth(frequency_hz, xp.where(corner_hz > 0, corner_hz, 1), HIGH_PASS_POLES)
        before = self.bandpass.response(frequency_hz) * self.prefilter.response(frequency_hz)
        low = xp.exp(-2 * (np.pi * frequency_hz * sigma_s) ** 2)
        return xp.where(corner_hz > 0, high, 1) * before * low


class Names(NamedTuple):
    ids: tuple[str, ...]
    waves: tuple[str, ...]


class Sizes(NamedTuple):
    """Counts of samples, which compiled code must know."""

    length: int
    period: int
    """The length of the Fourier transform in which body waves are made."""
    reach: int
    """From the origin time to the end of the latest trace."""


class Traces(eqx.Module):
    """What each row of some seismograms is. It is a pytree, and times are after the origin.

    A problem has those of its records. `body_wave_traces` and `whole_traces` make them of arrays.
    """

    distance_deg: Float[Array, " trace"]
    azimuth_deg: Float[Array, " trace"]
    """From the epicentre to the station, clockwise from north."""
    direction: Float[Array, "trace 3"]
    """The direction of motion: up, away from the epicentre, and to the right of that."""
    arrival_s: Float[Array, " trace"]
    """When the trace's direct wave, or else P, arrives from the hypocentre in the Earth model."""
    delays_s: Float[Array, " trace"]
    """How much later than in the Earth model each trace is. Its window is as much later."""
    start_s: Float[Array, " trace"]
    end_s: Float[Array, " trace"]
    """The window's end, before the delay."""
    first_s: Float[Array, " trace"]
    last_s: Float[Array, " trace"]
    """The time of the last sample that was recorded. Zeros fill the rest of a row."""
    step_s: Float[Array, ""]
    fade_s: Float[Array, ""]
    """Over which each window opens and closes."""
    latitude: Float[Array, ""]
    depth_km: Float[Array, ""]
    """Both of the hypocentre."""
    _band: Band
    _names: Any = eqx.field(static=True)
    _sizes: Sizes = eqx.field(static=True)

    @property
    def ids(self) -> list[Any]:
        """A rotated trace's channel code ends in its component. A stack has a list for each."""
        return _listed(self._names.ids)

    @property
    def waves(self) -> list[Any]:
        """P or SH for body waves, and the component for whole seismograms."""
        return _listed(self._names.waves)

    @property
    def times_s(self) -> Float[Array, "trace time"]:
        """The time of every sample after the origin."""
        return self.first_s[..., None] + self.step_s[..., None, None] * np.arange(
            self._sizes.length
        )

    @property
    def window(self) -> Float[Array, "trace time"]:
        """One where a sample is fitted, and zero where it is not."""
        times_s, xp = self.times_s, array_module(*jax.tree.leaves(self))
        undelayed_s = times_s - self.delays_s[..., None]
        since_s = undelayed_s - self.start_s[..., None] + _SLACK_S
        window = (times_s <= self.last_s[..., None] + _SLACK_S) * xp.ones_like(times_s)
        for inside_s in (since_s, self.end_s[..., None] - undelayed_s):
            share = xp.clip(inside_s / xp.maximum(self.fade_s[..., None, None], 1e-6), 0, 1)
            window = window * xp.sin(np.pi / 2 * share) ** 2
        return window


def _listed(names: tuple[Any, ...]) -> list[Any]:
    return [name if isinstance(name, str) else _listed(name) for name in names]


def band_of(traces: Traces) -> Band:
    return traces._band


def sizes_of(traces: Traces) -> Sizes:
    return traces._sizes


def sampled_as(
    traces: Traces,
    after_arrival_s: Float[ArrayLike, "#trace"],
    step_s: Float[ArrayLike, ""],
    length: int,
    sigma_s: Float[ArrayLike, "#trace"],
    windows: int = WINDOWS_A_PERIOD,
) -> Traces:
    """The same stations and windows in another band, from a time after each delayed arrival."""
    _, (traces, after_arrival_s, step_s, sigma_s) = as_arrays(
        (traces, after_arrival_s, step_s, sigma_s)
    )
    return dataclasses.replace(
        traces,
        first_s=traces.arrival_s + traces.delays_s + after_arrival_s,
        step_s=step_s,
        _band=traces._band._replace(sigma_s=sigma_s),
        _sizes=Sizes(length, windows * length, traces._sizes.reach),
    )


def take_traces(traces: Traces, rows: Int[np.ndarray, " row"]) -> Traces:
    """Some rows, without their names, which a stack does not have by row."""
    _, traces = as_arrays(dataclasses.replace(traces, _names=Names((), ())))
    return jax.tree.map(lambda leaf: leaf[rows] if leaf.ndim else leaf, traces)
