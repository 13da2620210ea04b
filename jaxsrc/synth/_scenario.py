"""A synthetic earthquake as a seismologist would receive it: raw counts and their metadata."""

import dataclasses
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np
import obspy
from jaxtyping import Float
from obspy.core import inventory as stationxml
from scipy import fft, signal

from jaxsrc.earth import arrival_s, great_circle, travel
from jaxsrc.greens import Structure
from jaxsrc.records import PolesAndZeros, Station
from jaxsrc.settings import RayModel
from jaxsrc.signals import Series
from jaxsrc.source import (
    Event,
    fault_vectors,
    half_duration_s,
    moment_tensor,
    seismic_moment,
    triangle_spectrum,
)
from jaxsrc.synth._rays import Patches, ray_seismograms

_PATCHES = 12
_LENGTH_S = 2400
_FAST_HZ = 10
_POLES = (-0.01234 + 0.01234j, -0.01234 - 0.01234j)
"""A 360 s seismometer."""
_COUNTS_PER_M_S = 2e9

# Places of Global Seismographic Network and GEOSCOPE stations, to a tenth of a degree.
GLOBAL_STATIONS = tuple(
    Station("SY", code, float(latitude), float(longitude))
    for code, latitude, longitude in map(
        str.split,
        """AAK 42.6 74.5, AFI -13.9 -171.8, ANMO 34.9 -106.5, ANTO 39.9 32.8, ARU 56.4 58.6,
        BFO 48.3 8.3, BORG 64.7 -21.3, CAN -35.3 149.0, CCM 38.1 -91.2, CHTO 18.8 98.9,
        COCO -12.2 96.8, COLA 64.9 -147.9, COR 44.6 -123.3, CTAO -20.1 146.3, DAV 7.1 125.6,
        DGAR -7.4 72.5, FFC 54.7 -102.0, GUMO 13.6 144.9, HNR -9.4 159.9, HRV 42.5 -71.6,
        KEV 69.8 27.0, KIP 21.4 -158.0, KIV 44.0 42.7, LSA 29.7 91.1, MSVF -17.7 178.1,
        NWAO -32.9 117.2, PALK 7.3 80.7, PFO 33.6 -116.5, PPT -17.6 -149.6, RAYN 23.5 45.5,
        SFJD 67.0 -50.6, SNZO -41.3 174.7, TUC 32.3 -110.8, WRAB -19.9 134.4,
        XMAS 2.0 -157.4""".split(","),  # noqa: SIM905
    )
)


@dataclasses.dataclass(frozen=True)
class Rupture:
    """A line of patches on the fault plane, broken in turn from the hypocentre."""

    plane: tuple[float, float, float]
    mw: float
    depth_km: float
    latitude: float = 46.0
    longitude: float = 153.0
    speed_km_s: float = 2.5
    direction_deg: float = 0.0
    """In the fault plane, measured as rake is: 0 is along strike."""
    bilateral: bool = False
    duration_s: float | None = None
    """The Global CMT duration by default."""

    @property
    def event(self) -> Event:
        time = datetime(2020, 1, 1, 12, tzinfo=UTC)
        return Event(time, self.latitude, self.longitude, self.depth_km, round(self.mw, 1))

    @property
    def lasts_s(self) -> float:
        return self.duration_s or 2 * half_duration_s(seismic_moment(self.mw))

    def _timing(self) -> tuple[np.ndarray, np.ndarray, float]:
        """When each patch peaks, its share of the moment, and its half duration."""
        steps = _PATCHES // (1 + self.bilateral)
        place = (np.arange(_PATCHES) % steps + 1) / (steps + 1)
        share = np.sin(np.pi * place**0.8) * (1 + 0.35 * np.cos(4 * np.pi * place))
        return place * self.lasts_s, share / share.sum(), self.lasts_s / (steps + 1)

    def moment_rate(self, time_s: Float[np.ndarray, " time"]) -> Float[np.ndarray, " time"]:
        peaks, share, half = self._timing()
        triangles = np.maximum(1 - np.abs(time_s[:, None] - peaks) / half, 0) / half
        return np.asarray(seismic_moment(self.mw) * triangles @ share)

    def patches(self) -> Patches:
        peaks, share, half = self._timing()
        heading = fault_vectors([*self.plane[:2], self.direction_deg])[1]
        side = np.where(self.bilateral & (np.arange(_PATCHES) >= _PATCHES // 2), -1, 1)
        return Patches(
            self.latitude,
            self.longitude,
            self.depth_km,
            seismic_moment(self.mw) * share[:, None] * moment_tensor(self.plane),
            (side * peaks * self.speed_km_s)[:, None] * heading,
            lambda f: triangle_spectrum(f, peaks[:, None], half),
            self.lasts_s,
        )


@dataclasses.dataclass(frozen=True)
class Flaws:
    """How the records depart from what an inversion assumes."""

    noise_m_s: float = 2e-8
    """Root-mean-square ground velocity, white."""
    coda: float = 0.0
    """Amplitude of scattered waves, relative to the waves that they follow."""
    gain: float = 0.0
    """Standard deviation of the logarithm of each station's amplification."""
    timing_s: float = 0.0
    """Standard deviation of each station's P delay; S is delayed 2.5 times as much."""


def scattered_stations(
    event: Event,
    count: int,
    rng: np.random.Generator,
    distances_deg: tuple[float, float] = (32, 89),
) -> list[Station]:
    """Stations at random distances, unevenly spread in azimuth."""
    azimuths = (np.arange(count) + rng.uniform(-1.5, 1.5, count)) * 360 / count
    places = travel(event.latitude, event.longitude, rng.uniform(*distances_deg, count), azimuths)
    return [
        Station("SY", f"S{n:03d}", *map(float, place))
        for n, place in enumerate(zip(*places, strict=True))
    ]


def record(
    rupture: Rupture,
    stations: Sequence[Station],
    rng: np.random.Generator,
    flaws: Flaws = Flaws(),  # noqa: B008
    structure: Structure | None = None,
    broad_band: bool = False,
) -> tuple[obspy.Stream, obspy.Inventory]:
    """Raw records at one sample a second; if `broad_band`, at ten, with 1–3 Hz P waves."""
    motion = ray_seismograms(rupture.patches(), stations, RayModel(), 1.0, _LENGTH_S, structure)
    return digitise(motion, rupture.event, stations, rng, flaws, rupture if broad_band else None)


def digitise(
    motion: Float[np.ndarray, "station 3 time"],
    event: Event,
    stations: Sequence[Station],
    rng: np.random.Generator,
    flaws: Flaws = Flaws(),  # noqa: B008
    radiating: Rupture | None = None,
    start_s: float = 0.0,
) -> tuple[obspy.Stream, obspy.Inventory]:
    """Counts from Z, N, E displacement at one sample a second, through turned seismometers."""
    length = motion.shape[-1]
    frequency, time = fft.rfftfreq(2 * length), start_s + np.arange(length)
    sensor = PolesAndZeros((0j,) * 3, _POLES, _COUNTS_PER_M_S)(frequency)
    rate, band = (_FAST_HZ, "B") if radiating else (1, "L")
    response = stationxml.Response.from_paz(
        [0j, 0j], list(_POLES), _COUNTS_PER_M_S, input_units="M/S", output_units="COUNTS"
    )
    stream, sites = obspy.Stream(), []
    for station, (up, north, east) in zip(stations, motion, strict=True):
        distance = great_circle(event.latitude, event.longitude, *station[2:])[0]
        p, s = (arrival_s("iasp91", wave, distance, event.depth_km) for wave in "PS")
        turn, gain = rng.uniform(0, 360), np.exp(rng.normal(0, flaws.gain))
        delay = rng.normal(0, flaws.timing_s) * np.interp(time, [s - 80, s - 30], [1, 2.5])
        channels = []
        for letter, azimuth, dip in (("Z", 0, -90), ("1", turn, 0), ("2", (turn + 90) % 360, 0)):
            ground = (
                up
                if dip
                else north * np.cos(np.radians(azimuth)) + east * np.sin(np.radians(azimuth))
            )
            if flaws.timing_s:
                ground = Series(start_s, 1.0, ground).at(time - delay)
            scatter = rng.normal(0, flaws.coda / 6, 300) * np.exp(-np.arange(300) / 70)
            spectrum = fft.rfft(gain * ground, 2 * length) * (1 + fft.rfft(scatter, 2 * length))
            spectrum = spectrum * sensor + fft.rfft(
                rng.normal(0, flaws.noise_m_s * _COUNTS_PER_M_S, 2 * length)
            )
            counts = fft.irfft(spectrum, 2 * length * rate)[: length * rate] * rate
            if radiating and dip:
                counts += (
                    _high_frequencies(radiating, start_s + np.arange(counts.size) / rate - p, rng)
                    * 0.02
                    * counts.std()
                )
            header = {
                "network": station.network,
                "station": station.code,
                "channel": f"{band}H{letter}",
            }
            header |= {"sampling_rate": rate, "starttime": obspy.UTCDateTime(event.time) + start_s}  # type: ignore[dict-item]
            stream += obspy.Trace(np.round(counts + rng.normal(0, 500)).astype(np.int32), header)
            channels.append(
                stationxml.Channel(
                    header["channel"],
                    "",
                    *station[2:],
                    0,
                    0,
                    azimuth,
                    dip,
                    sample_rate=rate,
                    response=response,
                )
            )
        sites.append(stationxml.Station(station.code, *station[2:], 0, channels))
    return stream, obspy.Inventory(
        [stationxml.Network(stations[0].network, sites)], source="jaxsrc"
    )


def _high_frequencies(
    rupture: Rupture, after_p_s: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Incoherent 1–3 Hz radiation whose power follows the moment rate, with a short coda."""
    power = signal.lfilter([1], [1, -np.exp(-1 / (8 * _FAST_HZ))], rupture.moment_rate(after_p_s))
    sections = signal.butter(4, (1, 3), "bandpass", fs=_FAST_HZ, output="sos")
    return np.asarray(
        signal.sosfilt(sections, rng.normal(size=power.size)) * np.sqrt(power / power.max()) * 10
    )


DEMO = Rupture((215.0, 22.0, 95.0), 8.2, 26.0, duration_s=75.0)


def demo_records() -> tuple[obspy.Stream, obspy.Inventory]:
    flaws = Flaws(noise_m_s=1e-7, coda=0.1, gain=0.1, timing_s=0.7)
    return record(DEMO, GLOBAL_STATIONS, np.random.default_rng(0), flaws, broad_band=True)
