"""Traces from plain arrays, and from screened records."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import ArrayLike, Float
from scipy import fft

from jaxsrc.core._traces import (
    NO_FILTER,
    WINDOWS_A_PERIOD,
    Band,
    Names,
    Sizes,
    Traces,
    gaussian_sigma_s,
)
from jaxsrc.earth import arrival_s, ray_paths
from jaxsrc.foundations import InputError, check_range
from jaxsrc.keys import UsedTrace
from jaxsrc.records import Trace
from jaxsrc.signals import Prefilter
from jaxsrc.source import Event

_WAVES = {"P": (1, 0, 0), "SH": (0, 0, 1)}
_COMPONENTS = {"Z": (1, 0, 0), "R": (0, 1, 0), "T": (0, 0, 1)}
_OF_A_ROW = ("distance_deg", "azimuth_deg", "direction", "arrival_s", "delays_s")
_RINGING_CYCLES = 4
"""A filter has stopped ringing after so many cycles of its longest period."""

LEAST_SIGMA_IN_STEPS = 1 / 1.9
"""A narrower Gaussian leaves more than the body waves' spectra hold."""


def traces_of(
    names: Names,
    length: int,
    band: Band,
    first_s: Float[np.ndarray, " trace"],
    step_s: float,
    **fields: Any,
) -> Traces:
    """By default every sample is recorded and fitted, and all else is zero."""
    end_s = first_s + step_s * (length - 0.5)
    known: dict[str, Any] = dict.fromkeys(_OF_A_ROW, 0 * first_s)
    known |= {"first_s": first_s, "start_s": first_s, "end_s": end_s, "last_s": end_s}
    known |= {"step_s": step_s, "fade_s": 0.0, "latitude": 0.0, "depth_km": 0.0} | fields
    ringing = _RINGING_CYCLES / step_s / (float(np.asarray(band.highpass_hz)) or np.inf)
    period = max(WINDOWS_A_PERIOD * length, fft.next_fast_len(length + int(ringing), real=True))
    reach = math.ceil(np.max(end_s - known["delays_s"]) / step_s)
    return Traces(
        **{name: np.asarray(values, float) for name, values in known.items()},  # type: ignore[arg-type]
        _band=jax.tree.map(np.asarray, band),
        _names=names,
        _sizes=Sizes(length, period, reach),
    )


def _stations(
    waves: Sequence[str], kinds: Mapping[str, Any], distance_deg: Any, azimuth_deg: Any
) -> tuple[Names, dict[str, Any]]:
    distance, azimuth = np.asarray(distance_deg, float), np.asarray(azimuth_deg, float)
    if set(waves) - set(kinds) or not (distance.shape == azimuth.shape == (len(waves),) != (0,)):
        raise InputError(f"Give each trace one of {', '.join(kinds)}, a distance and an azimuth.")
    fields = {"distance_deg": distance, "azimuth_deg": azimuth}
    names = Names(tuple(f"{wave} {row}" for row, wave in enumerate(waves)), tuple(map(str, waves)))
    return names, fields | {"direction": [kinds[wave] for wave in waves]}


def _sampling(times_s: Any, band_hz: tuple[float, float]) -> tuple[float, float, int]:
    """The first time, the step and the count."""
    times = np.asarray(times_s, float)
    steps = np.diff(times) if times.ndim == 1 and times.size > 1 else np.zeros(1)
    if not (steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3)):
        raise InputError("Give times_s as one row of rising, evenly spaced times.")
    step_s = float(steps.mean())
    highest_hz = gaussian_sigma_s(1.0) / (LEAST_SIGMA_IN_STEPS * step_s)
    if np.shape(band_hz) != (2,) or not 0 < band_hz[0] < band_hz[1] <= highest_hz:
        raise InputError(
            f"band_hz is {band_hz}. Give a low and a high corner, above zero and up to "
            f"{highest_hz:.2g} Hz, which is what a step of {step_s:g} s holds."
        )
    return times[0], step_s, times.size


def body_wave_traces(
    waves: Sequence[str],
    distance_deg: Float[ArrayLike, " trace"] | Sequence[float],
    azimuth_deg: Float[ArrayLike, " trace"] | Sequence[float],
    times_s: Float[ArrayLike, " time"],
    band_hz: tuple[float, float],
    *,
    depth_km: float,
) -> Traces:
    """Windows of P and SH waves, around their arrivals in IASP91.

    Args:
        waves: "P", which is upward motion, or "SH" for each trace.
        distance_deg: The distance of each trace's station, from 28° to 98°.
        azimuth_deg: From the epicentre to each station, clockwise from north.
        times_s: After each trace's arrival, evenly spaced, and from before it on.
        band_hz: The corner of a causal high-pass with six poles, and that of a Gaussian low-pass.
        depth_km: The depth of the hypocentre.

    Returns:
        The traces, for `seismograms`.

    Raises:
        InputError: If the arrays do not agree, or lie outside what rays can serve.

    Example:
        >>> traces = jaxsrc.core.body_wave_traces(
        ...     ["P", "SH"], [70, 70], [40, 40], np.arange(-20.0, 100), (0.01, 0.1), depth_km=30
        ... )
        >>> traces.times_s.shape
        (2, 120)
    """
    names, fields = _stations(waves, _WAVES, distance_deg, azimuth_deg)
    first_s, step_s, length = _sampling(times_s, band_hz)
    if not first_s <= 0 < first_s + step_s * length:
        raise InputError("Count times_s from each arrival, and begin them before it.")
    onsets_s = ray_paths(waves, distance_deg, azimuth_deg, depth_km).arrival_s
    band = Band(band_hz[0], gaussian_sigma_s(band_hz[1]))
    fields |= {"arrival_s": onsets_s, "depth_km": depth_km}
    return traces_of(names, length, band, onsets_s + first_s, step_s, **fields)


def long_period_band(band_hz: tuple[float, float], prefilter: Prefilter | None = None) -> Band:
    """The causal fourth-order Butterworth band-pass of the long-period methods."""
    return Band(
        bandpass=Prefilter(band_hz[0], 1 / band_hz[1], 4, 1), prefilter=prefilter or NO_FILTER
    )


def whole_traces(
    components: Sequence[str],
    distance_deg: Float[ArrayLike, " trace"] | Sequence[float],
    azimuth_deg: Float[ArrayLike, " trace"] | Sequence[float],
    times_s: Float[ArrayLike, " time"],
    band_hz: tuple[float, float],
    *,
    latitude: float = 0.0,
) -> Traces:
    """Whole seismograms, for normal modes or a table.

    Args:
        components: "Z", "R" or "T" for each trace.
        distance_deg: The distance of each trace's station.
        azimuth_deg: From the epicentre to each station, clockwise from north.
        times_s: After the origin, evenly spaced, and none before it.
        band_hz: The corners of a causal Butterworth band-pass of the fourth order.
        latitude: The epicentre's latitude. It fixes north for a source that lies elsewhere.

    Returns:
        The traces, for `seismograms`.

    Raises:
        InputError: If the arrays do not agree.

    Example:
        >>> times = np.arange(0.0, 2000, 10)
        >>> jaxsrc.core.whole_traces("ZT", [50, 50], [40, 40], times, (0.002, 0.01)).waves
        ['Z', 'T']
    """
    names, fields = _stations(components, _COMPONENTS, distance_deg, azimuth_deg)
    first_s, step_s, length = _sampling(times_s, band_hz)
    check_range("The first of times_s", first_s, 0, np.inf)
    onsets_s = np.array([arrival_s("prem", "P", x, 0.0) for x in fields["distance_deg"]])
    fields |= {"arrival_s": onsets_s, "latitude": latitude}
    band = long_period_band(band_hz)
    return traces_of(names, length, band, 0 * onsets_s + first_s, step_s, **fields)


def recorded_traces(
    cuts: Sequence[Trace],
    used: Sequence[UsedTrace],
    event: Event,
    band: Band,
    first_s: Float[np.ndarray, " trace"],
    step_s: float,
    length: int,
    fade_s: float = 0.0,
) -> tuple[Traces, Float[np.ndarray, "trace time"]]:
    """Make the traces and samples of screened records. `first_s` is before each one's delay."""
    keys = ("distance_deg", "azimuth_deg", "arrival_s", "start_s", "end_s")
    fields: dict[str, Any] = {key: np.array([one[key] for one in used]) for key in keys}  # type: ignore[literal-required]
    delays_s = np.array([one.edit.delay_s for one in cuts])
    fields["direction"] = [
        [one.sensor.direction(one.component) @ one.sensor.direction(axis) for axis in "ZRT"]
        for one in cuts
    ]
    fields["direction"] = np.round(fields["direction"], 12)
    fields |= {"delays_s": delays_s, "last_s": [one.series.end_s for one in cuts] + delays_s}
    fields |= {"fade_s": fade_s, "latitude": event.latitude, "depth_km": event.depth_km}
    names = Names(tuple(one["id"] for one in used), tuple(one["wave"] for one in used))
    times_s = first_s[:, None] + step_s * np.arange(length)
    data_m = np.array([one.series.at(row) for one, row in zip(cuts, times_s, strict=True)])
    return traces_of(names, length, band, first_s + delays_s, step_s, **fields), data_m
