"""A quick fit of a free tensor and one positive function to some P waves, at any depth."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from jaxsrc.bodywaves import (
    LEAST_BAND,
    LONGEST_S,
    TIMING_ERROR_S,
    UNIT_TENSORS,
    Stations,
    expected_duration_s,
    fit_tensor,
    high_pass_correction,
    make_plan,
)
from jaxsrc.calibration import Calibration
from jaxsrc.earth import arrival_s, ray_paths
from jaxsrc.greens import (
    LEAD_SAMPLES,
    Band,
    RayPhases,
    elementary_traces,
    gaussian_sigma_s,
    local_structure,
    radiation_weights,
)
from jaxsrc.records import FLAT_TO, LEAST_LEAD_S, Rejected, Sensor, Window
from jaxsrc.settings import BodyWaveSettings
from jaxsrc.source import DEPTH_REACH_KM, Event, fits_significantly_better

TRACES, LEAST_TRACES = 16, 4
DEPTHS_KM = np.concatenate([[3, 6, 9, 13, 17, 22, 28], np.linspace(35, 700, 65).round()])
"""From one to the next, sP moves by at most a quarter of the shortest period that is fitted."""
_DEPTHS_A_TABLE = 18
"""One set of rays serves so many."""
_LENGTH, _BEFORE = 128, 24
"""Samples of a window, and of its part before P, where a zero-phase filter puts signal."""
_STEP_IN_SIGMAS = 1.5
_LATEST_DEPTH_PHASE_S = 240.0
"""sP from 700 km."""
_STARTS = (0.2, 0.6)
"""The fit starts from smooth functions of these shares of the duration allowed."""


_FULLY_FITTED = 2


class Fit(NamedTuple):
    node: int
    """Of `DEPTHS_KM`."""
    costs: Float[np.ndarray, " trace"]
    """The logarithm of each trace's residual, which one bad trace hardly moves."""
    misfit_error: float

    @property
    def misfit(self) -> float:
        return float(self.costs.mean())

    def clearly_beats(self, other: "Fit") -> bool:
        return fits_significantly_better(self.costs, other.costs, self.misfit_error)


@dataclasses.dataclass(eq=False)
class Trial:
    """Windows around the P waves, at the times that the event and a shared delay give."""

    event: Event
    sensors: list[Sensor]
    onsets_s: list[float]
    band: Band
    stations: Stations
    scales: Float[np.ndarray, " trace"]
    """Of each window, to a common factor: what it was multiplied by to have unit norm."""
    length: int
    """Of the function, in samples."""
    lead_s: float
    """How long before P the usual record starts."""
    calibration: Calibration

    def __post_init__(self) -> None:
        self._structure = local_structure(
            self.event.latitude, self.event.longitude, BodyWaveSettings()
        )
        self._tables: dict[int, Float[np.ndarray, "depth tensor trace time"]] = {}
        self._fits: dict[tuple[int, bytes, float, bool], Fit] = {}
        self._p_times_s = functools.cache(
            lambda depth_km: np.array(
                [arrival_s("iasp91", "P", one.distance_deg, depth_km) for one in self.sensors]
            )
        )

    @property
    def frequency_hz(self) -> Float[np.ndarray, " f"]:
        return self.stations.omega / (2 * np.pi * np.asarray(self.band.step_s))

    def _table(self, number: int) -> Float[np.ndarray, "depth tensor trace time"]:
        if number not in self._tables:
            depths = DEPTHS_KM[number * _DEPTHS_A_TABLE :][:_DEPTHS_A_TABLE]
            rows = np.minimum(np.arange(TRACES), len(self.sensors) - 1)
            distances, azimuths = np.transpose(
                [(self.sensors[row].distance_deg, self.sensors[row].azimuth_deg) for row in rows]
            )
            paths = ray_paths(["P"] * TRACES, distances, azimuths, float(np.median(depths)))
            greens = elementary_traces(
                RayPhases(paths), self._structure, depths, self.band, _LENGTH
            )
            weights = radiation_weights(UNIT_TENSORS[:, None], paths.azimuth_deg, paths.is_sh)
            table = np.einsum("emr,rdet->dmrt", weights, np.asarray(greens, float))
            self._tables[number] = table[:, :, : len(self.sensors)]
        return self._tables[number]

    def lags_s(self, depth_km: float) -> Float[np.ndarray, " trace"]:
        """How much later P comes from this depth than from the event's."""
        return self._p_times_s(float(depth_km)) - self._p_times_s(self.event.depth_km)

    def nodes_near(self, reach_km: float = DEPTH_REACH_KM / 2) -> list[int]:
        """Those of `DEPTHS_KM` around the event's depth."""
        apart_km = np.abs(DEPTHS_KM - self.event.depth_km)
        return np.flatnonzero(apart_km <= max(reach_km, apart_km.min())).tolist()

    def _fit(self, node: int, gain: Complex[np.ndarray, " f"], delay_s: float, rough: bool) -> Fit:
        """Made once, though a scan of all depths meets the near ones again."""
        if (key := (node, gain.tobytes(), delay_s, rough)) not in self._fits:
            self._fits[key] = self._new_fit(node, gain, delay_s, rough)
        return self._fits[key]

    def _new_fit(
        self, node: int, gain: Complex[np.ndarray, " f"], delay_s: float, rough: bool
    ) -> Fit:
        lags_s = self.lags_s(DEPTHS_KM[node])
        late = (lags_s - np.median(lags_s) + delay_s) / np.asarray(self.band.step_s)
        kernels = self._table(node // _DEPTHS_A_TABLE)[node % _DEPTHS_A_TABLE]
        stations, scales = self.stations, self.scales / np.abs(kernels).max()
        turns = np.exp(-1j * stations.omega * late[:, None])
        elements = stations.spectra(kernels) * (gain * turns * scales[:, None])
        fits = []
        for share in _STARTS[: 1 if rough else None]:
            start = np.hanning(round(share * self.length) + 3)[1:-1]
            state, _ = fit_tensor(
                stations, elements, start, self.length, self.calibration, 2 if rough else 4
            )
            costs = np.log(state.residuals + self.calibration.least_residual)
            fits.append(Fit(node, costs, self.calibration.misfit_error))
        return min(fits, key=lambda fit: fit.misfit)

    def best(
        self, nodes: Sequence[int], gain: Complex[np.ndarray, " f"], delay_s: float = 0.0
    ) -> Fit:
        """Of some of `DEPTHS_KM`, through a filter. The few that begin best are fitted fully."""
        if len(nodes) > _FULLY_FITTED:
            nodes = sorted(nodes, key=lambda node: self._fit(node, gain, delay_s, True).misfit)
        fits = (self._fit(node, gain, delay_s, False) for node in nodes[:_FULLY_FITTED])
        return min(fits, key=lambda fit: fit.misfit)


def well_spread(sensors: Sequence[Sensor]) -> list[Sensor]:
    """Some vertical sensors within reach of the rays, one a site and all around the source."""
    by_site = {
        sensor.site: sensor
        for sensor in sorted(sensors, key=lambda one: -max(one.channels[0].raw.step_s, 0.1))
        if sensor.ids("Z") and 30 <= sensor.distance_deg <= 90
    }
    around = sorted(by_site.values(), key=lambda sensor: sensor.azimuth_deg)
    rows = np.unique(np.linspace(0, len(around) - 1, TRACES).round().astype(int))
    return [around[row] for row in rows] if around else []


def make_trial(
    sensors: Sequence[Sensor],
    event: Event,
    delay_s: float,
    magnitude: float,
    held_hz: tuple[float, float],
    calibration: Calibration,
) -> Trial | None:
    """In SCARDEC's band for this size, moved to what is held. None if too few P waves serve."""
    duration_s = min(2 * expected_duration_s(magnitude), LONGEST_S)
    plan = make_plan(
        magnitude, duration_s / 2, "magnitude", event.depth_km, BodyWaveSettings(), calibration
    )
    coarsest_s = np.median([sensor.channels[0].raw.step_s for sensor in sensors] or [1.0])
    lowpass = min(
        max(plan.lowpass_hz, LEAST_BAND * held_hz[0]), held_hz[1], FLAT_TO / 3 / coarsest_s
    )
    # A filter's shape shows around its corner, so that must stay in view.
    highpass = min(plan.highpass_hz, lowpass / 4, max(held_hz[0], 0.003) if held_hz[0] else 1)
    sigma = gaussian_sigma_s(lowpass)
    step = _STEP_IN_SIGMAS * sigma
    times = step * (np.arange(_LENGTH) - _BEFORE)
    kept, onsets, rows, leads = [], [], [], []
    for sensor in sensors:
        p, s = (delay_s + arrival_s("iasp91", w, sensor.distance_deg, event.depth_km) for w in "PS")
        end = min(s - 30, p + _LATEST_DEPTH_PHASE_S + duration_s)
        window = Window(p - LEAST_LEAD_S, p + min(duration_s / 2, 30), end)
        try:
            series = sensor.motion(
                "Z", window, high_pass_correction(highpass, p - TIMING_ERROR_S["P"])
            ).series
        except Rejected:
            continue
        inside = (p + times >= series.start_s) & (p + times <= series.end_s - 2 * sigma)
        kept.append(sensor)
        onsets.append(p)
        rows.append((series.smoothed(sigma).at(p + times) * inside, inside))
        leads.append(p - series.start_s)
    if len(kept) < LEAST_TRACES:
        return None
    data, inside = (np.array(part) for part in zip(*rows, strict=True))
    norms, ones = np.linalg.norm(data, axis=1) + 1e-300, np.ones(len(kept))
    reach = TIMING_ERROR_S["P"] / step * ones
    stations = Stations(data / norms[:, None], inside, ones, _BEFORE - LEAD_SAMPLES - reach, reach)
    return Trial(
        event,
        kept,
        onsets,
        Band(highpass, sigma, step),
        stations,
        np.median(norms) / norms,
        round((duration_s + 2 * TIMING_ERROR_S["P"]) / step) + 1,
        float(np.median(leads)),
        calibration,
    )
