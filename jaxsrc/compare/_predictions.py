"""Recorded ground motion beside what each solution predicts for it, in one band."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from jaxtyping import Float

from jaxsrc.earth import Modes
from jaxsrc.foundations import track
from jaxsrc.greens import FLAT_TO
from jaxsrc.records import (
    Ledger,
    Sensor,
    Trace,
    Window,
    one_per_site,
    signal_to_noise,
    to_displacement,
    without_outliers,
)
from jaxsrc.signals import Series
from jaxsrc.source import Solution
from jaxsrc.synth import station_seismograms


@dataclasses.dataclass(frozen=True)
class Test:
    """What to compare: a filter, and the windows to try at each sensor and component."""

    band: Callable[[np.ndarray], np.ndarray]
    highest_hz: float
    ring_s: float
    components: str
    windows: Callable[[Sensor, str], Sequence[Window]]

    @property
    def step_s(self) -> float:
        return 1 / (5 * self.highest_hz)

    def times_s(self, trace: Trace) -> Float[np.ndarray, " time"]:
        return np.arange(trace.start_s, trace.end_s, self.step_s)


def observe(
    test: Test, sensors: Sequence[Sensor], quiet_until: Callable[[Sensor], float], ledger: Ledger
) -> list[Trace]:
    """One whole, believable trace for each site and component."""
    traces = [
        trace
        for sensor in track(sensors, "Correcting")
        for component in test.components
        for trace in _first_whole(test, sensor, component, quiet_until(sensor), ledger)
    ]
    return one_per_site(without_outliers(traces, 1 / 20, 20, ledger), ledger)


def _first_whole(
    test: Test, sensor: Sensor, component: str, quiet_until_s: float, ledger: Ledger
) -> Iterator[Trace]:
    correct = functools.partial(
        to_displacement,
        band=test.band,
        quiet_until_s=quiet_until_s,
        ring_s=test.ring_s,
        step_s=test.step_s / 2,
    )
    ids = sensor.ids(component)
    for window in test.windows(sensor, component) if ids else ():
        with ledger.noting(ids):
            series, channels, _ = sensor.motion(component, window, correct)
            amplitude = series.rms(window.start_s, window.end_s)
            ratio = signal_to_noise(amplitude, series.rms(-np.inf, quiet_until_s))
            span = (window.start_s, series.end_s)
            yield Trace(sensor, component, channels, series, *span, amplitude, ratio)
            return


def predict(
    test: Test, traces: Sequence[Trace], solution: Solution, modes: Modes
) -> list[np.ndarray]:
    """At `test.times_s` of each trace. The solution's times count from the records' origin."""
    places, row = np.unique(
        [(t.sensor.latitude, t.sensor.longitude) for t in traces], axis=0, return_inverse=True
    )
    grid = np.arange(0, max(trace.end_s for trace in traces) + 5 * test.step_s, test.step_s / 2)
    modes, motion = modes.below(test.highest_hz / FLAT_TO), np.zeros((len(places), 3, grid.size))
    for part in track(solution.parts, "Summing sources") if solution.parts else (solution,):
        motion += station_seismograms(modes, part, places, grid, True, test.band)
    predictions = []
    for trace, (up, north, east) in zip(traces, motion[row.ravel()], strict=True):
        values = trace.sensor.direction(trace.component) @ [north, east, up]
        predictions.append(Series(0, test.step_s / 2, values).at(test.times_s(trace)))
    return predictions
