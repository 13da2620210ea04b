"""Three tests of a solution on records: surface waves, free oscillations and body waves."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Complex, Float
from scipy import fft

from jaxsrc._errors import InputError
from jaxsrc._progress import track
from jaxsrc._series import Series, band_pass, butterworth, ramp
from jaxsrc._settings import Comparing, Selection
from jaxsrc.compare._predictions import Test, observe, predict
from jaxsrc.earth._geometry import KM_PER_DEGREE
from jaxsrc.earth._modes import normal_modes
from jaxsrc.earth._taup import arrival_s
from jaxsrc.records._faults import Window
from jaxsrc.records._ledger import Ledger
from jaxsrc.records._records import Records, read_records
from jaxsrc.records._selection import Trace
from jaxsrc.records._sensors import Sensor, gather
from jaxsrc.source._event import Event, Solution

_HOUR_S = 3600.0
SPECTRUM_HZ = (1e-4, 4e-3)
_NOISE_BAND_HZ = 3e-4
_NOISE_FACTOR = 4.0
_LONGEST_SHIFT_S = 75.0

Predicted = list[list[np.ndarray]]
"""By solution, then by trace."""


def _arrival(event: Event, phase: str, sensor: Sensor) -> float:
    return float(arrival_s("prem", phase, np.array([sensor.distance_deg]), event.depth_km)[0])


def _tests(event: Event) -> dict[str, Test]:
    def surface(sensor: Sensor, component: str) -> list[Window]:
        fast, slow = (4.6, 4.1) if component == "T" else (3.9, 3.4)
        path_km = sensor.distance_deg * KM_PER_DEGREE
        # The causal filter and the source delay a wave group by a few periods.
        start, end = path_km / fast, path_km / slow + 600
        return [Window(start, end - 1, end)] * (20 <= sensor.distance_deg <= 160)

    def ringing(sensor: Sensor, _: str) -> list[Window]:
        # A record that clips in the first surface waves is taken from three hours on.
        return [
            Window(start, start + 3 * _HOUR_S, 48 * _HOUR_S)
            for start in (_arrival(event, "P", sensor), 3 * _HOUR_S)
        ]

    def body(sensor: Sensor, component: str) -> list[Window]:
        start, end = (
            _arrival(event, phase, sensor)
            for phase in (("S", "SS") if component == "T" else ("P", "PPP"))
        )
        return [Window(start - 20, end - 1, end)] * (30 <= sensor.distance_deg <= 95)

    return {
        "surface_waves": Test(
            functools.partial(band_pass, band_hz=(0.004, 0.008)), 0.015, 4000, "ZRT", surface
        ),
        "normal_modes": Test(
            lambda f: butterworth(f, 2e-4, 4) * ramp(f, 0.005, 0.0042) * (2j * np.pi * f) ** 2,
            0.005,
            3e4,
            "ZRT",
            ringing,
        ),
        "body_waves": Test(
            lambda f: butterworth(f, 0.004, 6) * ramp(f, 0.025, 0.018), 0.025, 1500, "ZT", body
        ),
    }


def against_records(
    solutions: Sequence[Solution], records: Records, settings: Comparing
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Each test's scores, and the curves to draw them from."""
    event = solutions[0].event
    if settings.synthetics and len(settings.synthetics) != len(solutions):
        raise InputError(
            f"{len(solutions)} solutions need {len(solutions)} --synthetics folders, in the "
            "same order."
        )
    sensors, ledger = gather(
        records, event, settings, (2, 178), lambda _: (-2 * _HOUR_S, 48 * _HOUR_S)
    )
    solutions = [solution.counted_from(event.timestamp) for solution in solutions]
    scores: dict[str, Any] = {"warnings": ledger.warnings}
    curves = {}
    for name, test in _tests(event).items():
        own = dataclasses.replace(ledger, reasons=dict(ledger.reasons))
        traces = observe(test, sensors, functools.partial(_arrival, event, "P"), own)
        own.reject(
            set(own.channels) - {id_ for trace in traces for id_ in trace.channels},
            "not of a distance or component for this test",
        )
        if traces and name == "body_waves" and settings.synthetics:
            traces, predicted = _from_files(test, traces, solutions, settings, own)
        elif traces:
            modes = normal_modes(settings.mode_model)
            predicted = [
                predict(test, traces, solution, modes)
                for solution in track(solutions, "Predicting")
            ]
        if not traces:
            ledger.warn(f"No record serves for the {name.replace('_', ' ')}. {own.digest()}")
            continue
        observed = [trace.series.at(test.times_s(trace)) for trace in traces]
        measure = {"surface_waves": _surface, "normal_modes": _spectra, "body_waves": _body}[name]
        by_solution, curves[name] = measure(test, traces, observed, predicted)
        scores[name] = {
            "scores": dict(
                zip((solution.name for solution in solutions), by_solution, strict=True)
            ),
            "used": [trace.id for trace in traces],
            "rejected": own.rejected(id_ for trace in traces for id_ in trace.channels),
        }
    if not curves:
        raise InputError(
            f"None of the records can be compared with these solutions. {ledger.digest()} "
            "Check that they are of this earthquake."
        )
    return scores, curves


def _from_files(
    test: Test,
    traces: list[Trace],
    solutions: Sequence[Solution],
    settings: Comparing,
    ledger: Ledger,
) -> tuple[list[Trace], Predicted]:
    """The traces that every set of 3-D synthetics has too, and those synthetics."""
    event, sets = solutions[0].event, []
    for path in settings.synthetics:
        records = read_records(path, ground_motion="displacement")
        sensors, _ = gather(records, event, Selection(), (29, 96), lambda _: (-_HOUR_S, _HOUR_S))
        found = observe(test, sensors, functools.partial(_arrival, event, "P"), Ledger([], []))
        sets.append({(trace.sensor.site, trace.component): trace.series for trace in found})
    kept = [
        trace
        for trace in traces
        if all((trace.sensor.site, trace.component) in one for one in sets)
    ]
    ledger.reject(
        (id_ for trace in traces if trace not in kept for id_ in trace.channels),
        "no synthetic has this station",
    )

    def shaped(series: Series, solution: Solution) -> Series:
        size = 2 * series.values.size
        frequency = fft.rfftfreq(size, series.step_s)
        # The synthetics are already late by the centroid time, so only the shape is added.
        shape = solution.rate_spectrum(frequency) * np.exp(
            2j * np.pi * frequency * solution.time_shift_s
        )
        values = fft.irfft(fft.rfft(series.values, size) * shape, size)[: size // 2]
        return dataclasses.replace(series, values=values) if settings.convolve else series

    return kept, [
        [
            shaped(one[trace.sensor.site, trace.component], solution).at(test.times_s(trace))
            for trace in kept
        ]
        for one, solution in zip(sets, solutions, strict=True)
    ]


def _unexplained(observed: Sequence[np.ndarray], predicted: Sequence[np.ndarray]) -> float | None:
    data, model = np.concatenate(observed), np.concatenate(predicted)
    return (
        float((np.abs(data - model) ** 2).sum() / (np.abs(data) ** 2).sum()) if data.size else None
    )


def _by_component(traces: Sequence[Trace]) -> dict[str, list[int]]:
    found = {
        component: [i for i, t in enumerate(traces) if t.component == component]
        for component in "ZRT"
    }
    return {component: rows for component, rows in found.items() if rows}


def _rows(
    traces: Sequence[Trace],
    axes: Sequence[np.ndarray],
    observed: Sequence[np.ndarray],
    predicted: Predicted,
) -> list[dict[str, Any]]:
    return [
        trace.describe(trace.component)
        | {"x": axes[i], "observed": observed[i], "predicted": [each[i] for each in predicted]}
        for i, trace in enumerate(traces)
    ]


def _time_rows(
    test: Test, traces: Sequence[Trace], observed: Sequence[np.ndarray], predicted: Predicted
) -> list[dict[str, Any]]:
    return _rows(
        traces, [test.times_s(trace) - trace.start_s for trace in traces], observed, predicted
    )


def shift_and_ratio(
    observed: Float[np.ndarray, " time"], predicted: Float[np.ndarray, " time"], step_s: float
) -> tuple[float, float]:
    """The delay and the factor that fit the prediction best to the record."""
    shifts, times = (
        np.arange(-_LONGEST_SHIFT_S, _LONGEST_SHIFT_S, 0.5),
        step_s * np.arange(observed.size),
    )
    moved = (
        Series(0, step_s, predicted).at((times - shifts[:, None]).ravel()).reshape(shifts.size, -1)
    )
    products, energies = moved @ observed, (moved**2).sum(axis=1) + 1e-300
    best = (products / np.sqrt(energies)).argmax()
    return float(shifts[best]), float(products[best] / energies[best])


def _surface(
    test: Test, traces: Sequence[Trace], observed: Sequence[np.ndarray], predicted: Predicted
) -> tuple[list[Any], list[Any]]:
    """Table 4 of Vallée et al. (2011), with medians, which a nodal station cannot swamp."""
    scores = []
    for each in predicted:
        terms = np.array(
            [
                (*shift_and_ratio(d, s, test.step_s), _unexplained([d], [s]))
                for d, s in zip(observed, each, strict=True)
            ]
        )
        terms[:, 0] = np.abs(terms[:, 0])
        names = ("phase_shift_s", "amplitude_ratio", "waveform_misfit")
        scores.append(
            {
                c: dict(zip(names, np.median(terms[rows], axis=0), strict=True))
                for c, rows in _by_component(traces).items()
            }
        )
    return scores, _time_rows(test, traces, observed, predicted)


def _body(
    test: Test, traces: Sequence[Trace], observed: Sequence[np.ndarray], predicted: Predicted
) -> tuple[list[Any], list[Any]]:
    """Equation 3 of Lentas et al. (2013)."""
    scores = [
        {
            c: {
                "waveform_misfit": _unexplained(
                    [observed[i] for i in rows], [each[i] for i in rows]
                )
            }
            for c, rows in _by_component(traces).items()
        }
        for each in predicted
    ]
    return scores, _time_rows(test, traces, observed, predicted)


def _spectra(
    test: Test, traces: Sequence[Trace], observed: Sequence[np.ndarray], predicted: Predicted
) -> tuple[list[Any], list[Any]]:
    """Equations 1 and 2 of Lentas et al. (2013), on acceleration.

    A band is noise if it holds several times the power that any solution predicts. The same bands
    are then left out for all, so none is favoured.
    """
    axes, data, models = [], [], [[] for _ in predicted]  # type: ignore[var-annotated]
    for index, values in enumerate(observed):
        frequency = fft.rfftfreq(2 * values.size, test.step_s)
        inside = (frequency >= SPECTRUM_HZ[0]) & (frequency <= SPECTRUM_HZ[1])
        stack = np.array([values, *(each[index] for each in predicted)])
        spectra: Complex[np.ndarray, "1+solution f"] = (
            fft.rfft(stack * np.hanning(values.size), 2 * values.size)[:, inside] * test.step_s
        )
        band = ((frequency[inside] - SPECTRUM_HZ[0]) / _NOISE_BAND_HZ).astype(int)
        recorded, *expected = (np.bincount(band, np.abs(spectrum) ** 2) for spectrum in spectra)
        spectra[:, (recorded > _NOISE_FACTOR * np.max(expected, axis=0))[band]] = np.nan
        axes.append(frequency[inside] * 1e3)
        data.append(spectra[0])
        for model, spectrum in zip(models, spectra[1:], strict=True):
            model.append(spectrum)

    def score(model: list[np.ndarray], rows: list[int]) -> dict[str, Any]:
        pair = [[u[i][np.isfinite(u[i])] for i in rows] for u in (data, model)]
        return {
            "amplitude_misfit": _unexplained(*([np.abs(u) for u in side] for side in pair)),
            "complex_misfit": _unexplained(*pair),
            "share_of_band_used": np.mean([np.isfinite(data[i]).mean() for i in rows]),
        }

    scores = [
        {c: score(model, rows) for c, rows in _by_component(traces).items()} for model in models
    ]
    return scores, _rows(
        traces, axes, list(map(np.abs, data)), [list(map(np.abs, model)) for model in models]
    )
