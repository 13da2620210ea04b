"""What is known of a channel for a span of time: its place, its axis and its response."""

import contextlib
import copy
import dataclasses
import math
import re
from collections.abc import Hashable, Iterator
from typing import Any, Protocol

import numpy as np
import obspy
from jaxtyping import Complex, Float

from jaxsrc.records._obspy import exclusively
from jaxsrc.records._waveforms import channel_id

_METRES = {"M": 1.0, "CM": 1e-2, "MM": 1e-3, "UM": 1e-6, "NM": 1e-9}
GROUND_MOTIONS = ("displacement", "velocity", "acceleration")


class Rejected(Exception):
    """A channel cannot be used. The message is the reason."""

    def __init__(self, reason: str, channel: str = "") -> None:
        super().__init__(reason)
        self.channel = channel


@contextlib.contextmanager
def blame(channel: str) -> Iterator[None]:
    """Lay any rejection inside this block at one channel's door."""
    try:
        yield
    except Rejected as error:
        raise Rejected(str(error), channel) from None


class Response(Hashable, Protocol):
    def __call__(self, frequency_hz: Float[np.ndarray, " f"]) -> Complex[np.ndarray, " f"]:
        """Counts per metre of displacement, at positive frequencies."""


def parse_unit(unit: str) -> tuple[float, int]:
    """Metres in the unit's length, and its power of time: 0, 1 or 2."""
    text = re.sub(r"\s-\s.*|[\s()]", "", unit.upper().replace("Μ", "U").replace("²", "2"))
    for word, short in (
        ("NANO", "N"),
        ("MICRO", "U"),
        ("MILLI", "M"),
        ("CENTI", "C"),
        ("PER", "/"),
    ):
        text = text.replace(word, short)
    text = re.sub(r"SEC(OND)?S?", "S", re.sub(r"MET(ER|RE)S?", "M", text))
    match = re.fullmatch(r"([CMUN]?M)(/S((\*\*|\^)?2|/S)?)?", text)
    if not match:
        raise Rejected(f"its response is to {unit!r}, which is not ground motion")
    return _METRES[match[1]], bool(match[2]) + bool(match[3])


@dataclasses.dataclass(frozen=True)
class PolesAndZeros:
    """An analogue response with poles and zeros in rad/s."""

    zeros: tuple[complex, ...] = ()
    poles: tuple[complex, ...] = ()
    constant: float = 1.0
    unit: str = "M"

    def __call__(self, frequency_hz: Float[np.ndarray, " f"]) -> Complex[np.ndarray, " f"]:
        metres, order = parse_unit(self.unit)
        s = 2j * np.pi * frequency_hz
        response = self.constant / metres * s**order
        for zero in self.zeros:
            response = response * (s - zero)
        for pole in self.poles:
            response = response / (s - pole)
        return response


def already_corrected(ground_motion: str) -> PolesAndZeros:
    """The response of a record that holds ground motion in SI units."""
    return PolesAndZeros(zeros=(0j,) * GROUND_MOTIONS.index(ground_motion))


@dataclasses.dataclass(frozen=True)
class _Stages:
    """A full chain of stages, evaluated by ObsPy's evalresp."""

    response: Any

    def __call__(self, frequency_hz: Float[np.ndarray, " f"]) -> Complex[np.ndarray, " f"]:
        response = copy.copy(self.response)
        first, *rest = response.response_stages
        overall = response.instrument_sensitivity
        unit = first.input_units or (overall.input_units if overall else None) or ""
        # ObsPy scales some spellings of a unit and not others, so it is shown only one.
        first = copy.copy(first)
        first.input_units = "M/S"
        response.response_stages = [first, *rest]
        scale = PolesAndZeros(unit=unit)(frequency_hz)
        try:
            with exclusively():
                return scale * response.get_evalresp_response_for_frequencies(
                    frequency_hz, output="VEL", hide_sensitivity_mismatch_warning=True
                )
        except Exception as error:
            raise Rejected(f"its response cannot be evaluated ({error})") from None


def _stages(response: Any) -> Response | None:
    return _Stages(response) if getattr(response, "response_stages", None) else None


@dataclasses.dataclass(frozen=True)
class Epoch:
    """Metadata from one source. In `id`, a code of `*` matches any."""

    id: str
    source: str
    start: float = -math.inf
    end: float = math.inf
    place: tuple[float, float] | None = None
    """Latitude and longitude."""
    axis: tuple[float, float] | None = None
    """Azimuth, and dip below the horizontal."""
    response: Response | None = None


def valid_place(latitude: Any, longitude: Any) -> tuple[float, float] | None:
    """The pair, unless it is missing, out of range or the placeholder (0, 0)."""
    if latitude is None or longitude is None or (latitude == 0 and longitude == 0):
        return None
    inside = abs(latitude) <= 90 and abs(longitude) <= 360
    return (float(latitude), float(longitude)) if inside else None


def stated_axis(azimuth: Any, dip: Any, channel: str) -> tuple[float, float] | None:
    """Azimuth and dip, where what is stated fixes them: a vertical needs no azimuth."""
    if dip is not None and abs(dip) == 90:
        return float(azimuth or 0), float(dip)
    if azimuth is None or (dip is None and channel.upper()[-1:] not in tuple("NE12RT")):
        return None
    return float(azimuth), float(dip or 0)


def inventory_epochs(inventory: obspy.Inventory, source: str) -> Iterator[Epoch]:
    def span(node: Any) -> tuple[float, float]:
        start, end = node.start_date, node.end_date
        return (start.timestamp if start else -math.inf, end.timestamp if end else math.inf)

    for network in inventory:
        for station in network:
            place = valid_place(station.latitude, station.longitude)
            yield Epoch(
                channel_id(network.code, station.code, "*", "*"), source, *span(station), place
            )
            for channel in station:
                yield Epoch(
                    channel_id(network.code, station.code, channel.location_code, channel.code),
                    source,
                    *span(channel),
                    valid_place(channel.latitude, channel.longitude),
                    stated_axis(channel.azimuth, channel.dip, channel.code),
                    _stages(channel.response),
                )


def header_epoch(trace: obspy.Trace, identifier: str, source: str) -> Epoch:
    """The place, axis and attached response in a trace's own header."""
    sac, station = trace.stats.get("sac", {}), trace.stats.get("ah", {}).get("station", {})
    place = valid_place(sac.get("stla"), sac.get("stlo"))
    for site in (station, trace.stats.get("coordinates", {})):
        place = place or valid_place(site.get("latitude"), site.get("longitude"))
    axis = None
    if "cmpinc" in sac or "cmpaz" in sac:
        vertical = identifier.endswith("Z")
        incidence = float(sac.get("cmpinc", 0 if vertical else 90))
        # Some converters write SEED's dip where SAC wants the angle from the vertical.
        seed_style = incidence == -90 or (incidence == 0 and identifier[-1:] in tuple("NE12RT"))
        azimuth = sac.get("cmpaz", 0 if vertical else None)
        axis = stated_axis(azimuth, incidence if seed_style else incidence - 90, identifier)
    return Epoch(
        identifier, source, place=place, axis=axis, response=_stages(trace.stats.get("response"))
    )


def sampled(response: Response, nyquist_hz: float) -> Response:
    """The response interpolated from a few frequencies, since digital stages are slow to sum."""
    grid = np.geomspace(min(5e-5, nyquist_hz / 100), 0.9 * nyquist_hz, 240)
    with np.errstate(all="ignore"):
        values = response(grid)
    if not (np.isfinite(values) & (values != 0)).all():
        raise Rejected("its response is zero or not finite")
    logarithm = np.log(np.abs(values)) + 1j * np.unwrap(np.angle(values))
    return lambda frequency_hz: np.exp(np.interp(np.log(frequency_hz), np.log(grid), logarithm))
