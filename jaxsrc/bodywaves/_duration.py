"""How long the source lasted, from the 1–3 Hz P signal (Vallée et al. 2011, section 2.2)."""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import signal

from jaxsrc.earth import arrival_s
from jaxsrc.records import LEAST_LEAD_S, Rejected, Response, Sensor, Window, remove_offset
from jaxsrc.signals import Series
from jaxsrc.source import half_duration_s, seismic_moment

LONGEST_S = 250.0
"""Past this, phases that are not modelled overlap the ones that are."""
MEASURED_FROM_MW = 7.0
MIDDLE_HZ = 2.0
"""The middle of the band in which the duration is measured."""
ENVELOPE_START_S = -20
_SEARCH_S = 400.0
_MARGIN_S = 25.0
_LEAST_STATIONS = 4
_LEAST_RATE_HZ = 7.5
"""Its Nyquist frequency lies a quarter above the band."""
_LEAST_SPAN_S = 100.0
"""A record that ends sooner after P would make a long source look short."""
_LEAST_CLARITY, _END_LEVEL = 4.0, 0.5
"""The peak must stand so far above the noise that noise stays well under the level that marks the
end.
"""


class Picks(NamedTuple):
    ids: list[str]
    envelopes: Float[np.ndarray, "station second"]
    """Peak of each second from `ENVELOPE_START_S` after P on, over the largest."""
    end_s: Float[np.ndarray, " station"]
    """The last time above half of the largest."""


def expected_duration_s(magnitude: float) -> float:
    """The Global CMT duration plus the paper's margin, or plus half of itself if that is less.

    For Mw 7.8 to 8.8 this runs through the middle of the durations in the paper's table 2.
    """
    half = half_duration_s(seismic_moment(magnitude))
    return 2 * half + min(half, _MARGIN_S)


def without_margin_s(duration_s: float, origin: str, magnitude: float) -> float:
    """How long a source is thought to last for which this duration is allowed."""
    usual_s = 2 * half_duration_s(seismic_moment(magnitude))
    return duration_s - _MARGIN_S if origin == "high frequencies" else min(usual_s, duration_s)


@functools.lru_cache(16)
def _band_pass(step_s: float) -> Float[np.ndarray, "4 6"]:
    return np.asarray(signal.butter(4, (1, 3), "bandpass", fs=1 / step_s, output="sos"))


def _high_frequencies(raw: Series, _: Response) -> Series:
    # Responses are flat enough over 1–3 Hz, and only relative amplitudes matter.
    values = signal.sosfilt(_band_pass(raw.step_s), remove_offset(raw, raw.start_s + 4).values)
    return Series(raw.start_s, raw.step_s, values)


def pick_ends(sensors: list[Sensor], model: str, depth_km: float, limit_s: float) -> Picks:
    """The end of the high-frequency signal at each site that shows it clearly."""
    found: dict[str, tuple[float, str, np.ndarray]] = {}
    seconds = np.arange(ENVELOPE_START_S, _SEARCH_S)
    for sensor in sensors:
        if sensor.channels[0].raw.step_s > 1 / _LEAST_RATE_HZ or sensor.distance_deg > 90:
            continue
        p, s = (arrival_s(model, phase, sensor.distance_deg, depth_km) for phase in "PS")
        span = min(_SEARCH_S, s - p, limit_s)
        try:
            window = Window(p - LEAST_LEAD_S, p + min(span, _LEAST_SPAN_S) - 1, p + span)
            motion = sensor.motion("Z", window, _high_frequencies)
        except Rejected:
            continue
        series = motion.series.cut(p + ENVELOPE_START_S, p + span - 1e-3)
        envelope = np.zeros(seconds.size)
        slot = np.clip(series.times_s - p - ENVELOPE_START_S, 0, None).astype(int)
        np.maximum.at(envelope, slot, np.abs(series.values))
        clarity = envelope.max() / max(envelope[seconds < -3].max(), 1e-300)
        if clarity > max(_LEAST_CLARITY, found.get(sensor.site, (0,))[0]):
            found[sensor.site] = (clarity, motion.channels[0], envelope / envelope.max())
    envelopes = np.array([entry[2] for entry in found.values()]).reshape(-1, seconds.size)
    ends = np.array([seconds[envelope > _END_LEVEL][-1] + 0.5 for envelope in envelopes])
    return Picks([entry[1] for entry in found.values()], envelopes, ends)


def measure_duration(
    sensors: list[Sensor], model: str, depth_km: float, magnitude: float, pp_delay_s: float
) -> tuple[float | None, Picks]:
    """The n/4-th end time plus 25 s less pP − P, or None if too few stations show one."""
    # Where pP comes well after the source has ended, look before it and subtract nothing.
    separate = pp_delay_s > expected_duration_s(magnitude) + _MARGIN_S
    picks = pick_ends(sensors, model, depth_km, pp_delay_s - 5 if separate else np.inf)
    if len(picks.ids) < _LEAST_STATIONS:
        return None, picks
    end = np.sort(picks.end_s)[max(round(len(picks.ids) / 4), 1) - 1]
    # A signal that ends before pP arrives cannot have been lengthened by it.
    return float(end + _MARGIN_S - (pp_delay_s if end > pp_delay_s else 0)), picks
