"""Choosing among traces: amplitude outliers out, and one trace for each site or sector."""

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxsrc.foundations import InputError
from jaxsrc.keys import UsedTrace
from jaxsrc.records.ledger import Ledger, Rejected, TraceEdit
from jaxsrc.records.screening._sensors import Sensor
from jaxsrc.signals import Series

_QUIET_ENOUGH = 20.0
"""A ratio of signal to noise past which the errors of the model outweigh the noise."""
_MUCH_SHORTER_S = 120.0

LEAST_TRACES, LEAST_SITES = 4, 3


@dataclasses.dataclass(frozen=True, eq=False)
class Trace:
    """One corrected component of one sensor, and the window in which it will be fitted."""

    sensor: Sensor
    component: str
    channels: tuple[str, ...]
    series: Series
    start_s: float
    end_s: float
    amplitude: float
    signal_to_noise: float

    @property
    def id(self) -> str:
        return self.channels[0] if len(self.channels) == 1 else self.sensor.code + self.component

    @property
    def edit(self) -> TraceEdit:
        return self.sensor.edit(self.component)

    def describe(self, wave: str, arrival_s: float) -> UsedTrace:
        """The entry in a result's `used` list."""
        return {
            "id": self.id,
            "wave": wave,
            "channels": list(self.channels),
            "latitude": self.sensor.latitude,
            "longitude": self.sensor.longitude,
            "distance_deg": self.sensor.distance_deg,
            "azimuth_deg": self.sensor.azimuth_deg,
            "signal_to_noise": self.signal_to_noise,
            "arrival_s": arrival_s,
            "start_s": self.start_s if self.edit.start_s is None else self.edit.start_s,
            "end_s": self.end_s,
            "delay_s": self.edit.delay_s,
            "given_weight": self.edit.weight,
        }


class ScreenedTraces(NamedTuple):
    """What a method would begin with, for `jaxsrc check`."""

    traces: list[Trace]
    ledger: Ledger
    waves: dict[str, str]
    """What each component is used for."""
    method: str
    """As it is called in a sentence."""
    sigma_s: float = 1.0
    """The smoothing that brings the traces to the method's band."""


def signal_to_noise(signal: float, noise: float) -> float:
    """The ratio of two amplitudes: finite for a synthetic, and zero where either is unknown."""
    return float(np.nan_to_num(min(signal / max(noise, 1e-300), 1e6)))


def require_clear(ratio: float, least: float) -> None:
    if ratio < least:
        raise Rejected(f"noisy or dead: signal-to-noise ratio {ratio:.1f}, below {least:g}")


def require_enough(traces: Sequence[Trace], ledger: Ledger, method: str) -> None:
    """Refuse to go on with fewer than four traces, or fewer than three stations."""
    sites = len({trace.sensor.site for trace in traces})
    if len(traces) < LEAST_TRACES or sites < LEAST_SITES:
        raise InputError(
            f"Too few stations: {method} needs 4 traces from 3 stations, and {len(traces)} from "
            f"{sites} can be used. {ledger.digest()} Check the origin and add records; "
            "jaxsrc check lists each channel with its distance and its faults."
        )


def wanted_traces(traces: Sequence[Trace], ledger: Ledger) -> list[Trace]:
    """Without those that `--traces` drops. Do it last, so that no other takes the place of one."""
    for trace in traces:
        ledger.reject(() if trace.edit.weight else trace.channels, "left out by --traces")
    return [trace for trace in traces if trace.edit.weight]


def without_outliers(
    traces: Sequence[Trace], least: float, most: float, ledger: Ledger
) -> list[Trace]:
    """The traces whose amplitude lies between `least` and `most` times the median."""
    median = np.median([trace.amplitude for trace in traces]) if traces else 0
    kept = []
    for trace in traces:
        ratio = trace.amplitude / median
        if least <= ratio <= most:
            kept.append(trace)
        else:
            cause = "dead, nodal or" if ratio < 1 else "a glitch or"
            ledger.reject(
                trace.channels, f"amplitude {ratio:.2g} times the median: {cause} a wrong gain"
            )
    return kept


def best_of_each(
    traces: Sequence[Trace],
    group: Callable[[Trace], Hashable],
    merit: Callable[[Trace], Any],
    reason: str,
    ledger: Ledger,
) -> list[Trace]:
    """The best trace of each group. The others are noted with `reason`, naming the winner."""
    best: dict[Hashable, Trace] = {}
    for trace in sorted(traces, key=merit, reverse=True):
        winner = best.setdefault(group(trace), trace)
        if winner is not trace:
            ledger.reject(trace.channels, reason.format(winner.id))
    return sorted(best.values(), key=lambda trace: (trace.sensor.azimuth_deg, trace.id))


def one_per_site(traces: Sequence[Trace], ledger: Ledger) -> list[Trace]:
    """Keep the quietest sensor of each site, or the fastest of those that are quiet enough.

    One with a full response comes before any without, and a whole window before a short one.
    """
    return best_of_each(
        traces,
        lambda trace: (trace.sensor.site, trace.component),
        lambda trace: (
            not trace.sensor.gain_only,
            round(trace.end_s / _MUCH_SHORTER_S),
            min(trace.signal_to_noise, _QUIET_ENOUGH),
            min(round(1 / trace.sensor.channels[0].raw.step_s), 10),
            trace.signal_to_noise,
        ),
        "{} is the better record of this site",
        ledger,
    )
