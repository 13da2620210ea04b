"""Finite ruptures recorded in the full wavefield of PREM, with the noise of real stations.

Nothing here passes through our own rays or modes, so it is the ground on which constants are set.
"""

import dataclasses
import functools

import numpy as np
from scipy import fft

import jaxsrc
from jaxsrc.earth._geometry import KM_PER_DEGREE, great_circle, offset_place, travel
from jaxsrc.earth._taup import arrival_s
from jaxsrc.records.formats._events import read_solutions
from jaxsrc.records.formats._stations import Station
from jaxsrc.records.instruments._correction import to_displacement
from jaxsrc.records.screening._gather import Reach, gather
from jaxsrc.settings._methods import Selection
from jaxsrc.signals._series import butterworth, ramp
from jaxsrc.source._scaling import half_duration_s, seismic_moment
from jaxsrc.synth._rays import to_north_east
from jaxsrc.synth._scenario import Flaws, digitise
from testbed import qssp
from testbed.common import DATA, real_event

PLACE = (45.0, 90.0)
"""Far from any sea, as the table has none."""
_RISE_S = 16.0
_LEAD_S, _LENGTH_S = 600, 2150
_OMEGA = 2 * np.pi * qssp.FREQUENCY
_SURFACE_WAVE_KM_S = 4.2
ROUGH = Flaws(noise_m_s=0, coda=0.25, gain=0.2, timing_s=1.0)
"""What a 3-D Earth adds: scattered waves, and stations' own gains and delays."""
SMOOTH = Flaws(noise_m_s=0)


@dataclasses.dataclass(frozen=True)
class Quake:
    """Patches on a plane, each of which slips for 16 s."""

    plane: tuple
    mw: float
    depth_km: float
    starts_s: np.ndarray
    shares: np.ndarray
    along_km: np.ndarray
    event: jaxsrc.Event
    """As a first bulletin gives it."""
    seed: int
    depths_km: np.ndarray | None = None
    """Of each patch, among the table's. All lie at the hypocentre's `depth_km` by default."""
    clvd_share: float = 0.0
    """Twice the middle eigenvalue, which is along the null axis, over the largest in size."""

    @property
    def unit_tensor(self):
        couple, rows = jaxsrc.moment_tensor(self.plane), ([0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2])
        if not self.clvd_share:
            return couple
        axes = np.linalg.eigh(couple[[[0, 3, 4], [3, 1, 5], [4, 5, 2]]])[1]
        values = np.array([-1, self.clvd_share / 2, 1 - self.clvd_share / 2])
        return (axes * values @ axes.T)[rows] / np.sqrt(values @ values / 2)

    @property
    def deeper_km(self):
        return 0 * self.along_km if self.depths_km is None else self.depths_km - self.depth_km

    @property
    def offsets_km(self):
        """North and east of the epicentre."""
        strike, dip = np.radians(self.plane[:2])
        place = (self.along_km + 1j * self.deeper_km / np.tan(dip)) * np.exp(1j * strike)
        return np.column_stack([place.real, place.imag])

    @property
    def centroid_time_s(self):
        return float(self.shares @ self.starts_s + _RISE_S / 2)

    @property
    def centroid(self):
        return offset_place(*PLACE, *self.shares @ self.offsets_km)


def _announced(depth_km, magnitude):
    return jaxsrc.Event("2020-01-01 12:00", *PLACE, max(depth_km, 5), round(magnitude, 1))


def random_quake(seed):
    """Of any mechanism, Mw 6.6 to 8.4, and 0.7 to 1.5 times the usual duration."""
    rng = np.random.default_rng([seed, 2])
    dip = np.degrees(np.arccos(rng.uniform(0.02, 0.98)))
    plane = (rng.uniform(0, 360), dip, rng.uniform(-180, 180))
    if seed % 3 == 0:  # The commonest large earthquake, and the hardest.
        plane = (plane[0], rng.uniform(10, 30), rng.uniform(70, 110))
    mw, depth = rng.uniform(6.6, 8.4), (10.0, 20.0, 30.0, 20.0, 110.0, 30.0, 10.0, 580.0)[seed % 8]
    lasts_s = 2 * half_duration_s(seismic_moment(mw)) * rng.uniform(0.7, 1.5)
    place = np.linspace(0, 1, 15)
    starts = place * max(lasts_s - _RISE_S, 1)
    shares = np.sin(np.pi * (0.05 + 0.9 * place) ** rng.uniform(0.6, 1.3))
    shares *= np.exp(0.4 * rng.normal(size=place.size))
    sides = (-1) ** np.arange(place.size) if rng.random() < 0.3 else rng.choice([-1, 1])
    along = sides * starts * rng.uniform(1.5, 3.2)
    event = _announced(depth + rng.normal(0, 8), mw + rng.normal(0, 0.15))
    return Quake(plane, mw, depth, starts, shares / shares.sum(), along, event, seed)


def line_rupture(seed, style, length_km=None):
    """A "unilateral", "bilateral" or "point" source. It runs 90 to 250 km, unless told how far."""
    quake, rng = random_quake(seed), np.random.default_rng([seed, 4])
    speed, drawn_km = rng.uniform(2, 3.2), np.exp(rng.uniform(np.log(90), np.log(250)))
    length_km, count = length_km or drawn_km, quake.shares.size
    mw = (np.log10(length_km) + 2.44) / 0.59
    ways = {"unilateral": rng.choice([-1, 1]), "bilateral": (-1) ** np.arange(count), "point": 0}
    starts = np.linspace(0, length_km / speed / (2 if style == "bilateral" else 1), count)
    event = _announced(quake.event.depth_km, mw + rng.normal(0, 0.15))
    along = ways[style] * speed * starts
    return dataclasses.replace(quake, mw=mw, starts_s=starts, along_km=along, event=event)


def uneven_rupture(seed):
    """One way for 90 to 250 km, but as no front is fitted: in two or three patches, at a speed
    that changes by up to a factor of two, and with some slip behind the hypocentre.
    """
    quake, rng = line_rupture(seed, "unilateral"), np.random.default_rng([seed, 6])
    place, far_km = np.linspace(-0.15, 1, 24), quake.along_km[-1]
    slowness = rng.uniform(0.5, 2) ** np.abs(place)
    starts = np.abs(place) * slowness / slowness[-1] * quake.starts_s[-1]
    centres = np.append(rng.uniform(0, 0.7, rng.integers(1, 3)), 0.85)
    patches = np.exp(-(((place[:, None] - centres) / 0.12) ** 2) / 2)
    shares = patches @ rng.uniform(0.4, 1, centres.size) + 0.05
    return dataclasses.replace(
        quake, starts_s=starts, shares=shares / shares.sum(), along_km=place * far_km
    )


def plane_rupture(seed):
    """Two to four patches on a fault of 70 to 330 km, at a speed that changes by up to half.

    The hypocentre lies anywhere from the middle to an end. Seeds take turns at a megathrust, a
    strike-slip, which may outrun the shear waves, and an oblique fault.
    """
    rng, kind = np.random.default_rng([seed, 7]), seed % 3
    dip = rng.uniform(*((12, 28), (65, 88), (30, 60))[kind])
    rake = (rng.uniform(70, 110), rng.choice([0, 180]) + rng.uniform(-20, 20), rng.uniform(0, 360))
    speed = rng.uniform(*((1.5, 3.0), (2.0, 4.5), (2.0, 3.3))[kind])
    length_km = np.exp(rng.uniform(np.log(70), np.log(330)))
    rows = np.array([10.0, 20.0, 30.0][: 2 if kind == 1 else 3])
    depth, behind = rng.choice(rows), rng.choice([0.03, 0.1, 0.25, 0.5])
    place, depths = map(np.ravel, np.meshgrid(np.linspace(0, 1, 32), rows))
    centres = np.append(rng.uniform(0.05, 0.8, rng.integers(1, 4)), rng.uniform(0.6, 0.9))
    apart = ((place[:, None] - centres) / rng.uniform(0.07, 0.16, centres.size)) ** 2
    apart += ((depths[:, None] - rng.uniform(8, rows[-1], centres.size)) / 9) ** 2
    shares = np.exp(-apart / 2) @ rng.uniform(0.3, 1, centres.size) + 0.04
    along = (place - behind) * length_km * rng.choice([-1, 1])
    far_km = np.hypot(along, (depths - depth) / np.sin(np.radians(dip)))
    starts = far_km / speed * rng.uniform(0.7, 1.4) ** (far_km / far_km.max() - 0.5)
    mw = (np.log10(length_km) + 2.44) / 0.59 + (0.25, -0.15, 0)[kind]
    event = _announced(depth + rng.normal(0, 5), mw + rng.normal(0, 0.15))
    plane = (rng.uniform(0, 360), dip, (rake[kind] + 180) % 360 - 180)
    return Quake(plane, mw, depth, starts, shares / shares.sum(), along, event, seed, depths)


def slow_thrust(date, seed=0):
    """With the SCARDEC database's function for a date, announced half a unit too small."""
    (path,) = (DATA / "solutions/scardec").glob(f"*{date}*/fctmoysource*")
    (published,) = read_solutions(path)
    time, rate = published.moment_rate
    starts = np.arange(0, time[-1] - _RISE_S / 2, 4.0)
    shares = np.interp(starts + _RISE_S / 2, time, rate)
    event = _announced(20, published.mw - 0.5)
    return Quake(
        (290, 10, 95), published.mw, 10.0, starts, shares / shares.sum(), starts * 1.3, event, seed
    )


def slow_pulses(seed):
    """A tsunami earthquake of two to four smooth pulses over 90 to 190 s, announced too small."""
    rng = np.random.default_rng([seed, 10])
    lasts_s, count, mw = rng.uniform(90, 190), rng.integers(2, 5), rng.uniform(7.5, 7.85)
    starts = np.arange(0, lasts_s - _RISE_S, 4.0)
    widths = starts[-1] * rng.uniform(1.1, 1.6, count) / count
    firsts = np.linspace(0, 1, count) * (starts[-1] - widths)
    pulses = np.sin(np.pi * np.clip((starts[:, None] - firsts) / widths, 0, 1)) ** 2
    shares = pulses @ rng.uniform(0.5, 1, count)
    plane = (rng.uniform(0, 360), rng.uniform(8, 16), rng.uniform(80, 100))
    event = _announced(rng.choice([10, 15, 20]), mw - rng.uniform(0.3, 0.6))
    along = starts * rng.uniform(0, 1.5) * rng.choice([-1, 1])
    return Quake(plane, mw, 10.0, starts, shares / shares.sum(), along, event, seed)


@functools.cache
def _noise():
    """Displacement (station, 3, time) at 1 Hz from before the Antofagasta earthquake."""
    records, event = real_event("antofagasta2010")
    sensors, _ = gather(records, event, Selection(), Reach((10, 100), lambda _: (-1800, 60)))
    correct = functools.partial(
        to_displacement,
        band=lambda f: butterworth(f, 0.002, 4),
        quiet_until_s=60,
        ring_s=2500,
        step_s=1.0,
    )
    rows = []
    for sensor in sensors:
        if len(sensor.channels) == 3 and all(c.raw.start_s < -1790 for c in sensor.channels):
            series = [correct(c.raw, c.response) for c in reversed(sensor.channels)]
            rows.append([one.at(np.arange(-1500.0, 40)) for one in series])
    # Continued by its own image, turned over so that it has no kink.
    noise = np.array(rows)
    return np.concatenate([noise, 2 * noise[..., -1:] - noise[..., -2::-1]], axis=-1)


def _segments(distance, depth_km, component):
    """Windows that sum to one, and the slowness in s/° of the waves in each."""
    phases = ("S", "SS") if component == "T" else ("P", "PP", "S", "SS")
    times, farther = (
        np.array([arrival_s("prem", phase, distance + step, depth_km) for phase in phases])
        for step in (0, 1.5)
    )
    surface = KM_PER_DEGREE / _SURFACE_WAVE_KM_S
    edges = np.append(times[1:], max(surface * distance - 60, times[-1] + 60))
    later = ramp(qssp.TIMES_S - edges[:, None], -25, -5)
    windows = -np.diff(np.vstack([np.ones(qssp.SIZE), later, np.zeros(qssp.SIZE)]), axis=0)
    return windows, np.append((farther - times) / 1.5, surface)


def displacement(quake, row, azimuth_deg):
    """Z, R and T at 1 Hz, at one of the table's distances."""
    tensor = qssp.turned(seismic_moment(quake.mw) * quake.unit_tensor, azimuth_deg)
    toward = np.radians(azimuth_deg)
    nearer_deg = quake.offsets_km @ [np.cos(toward), np.sin(toward)] / KM_PER_DEGREE
    motion = []
    for component in "ZRT":
        spectrum = 0
        for deeper_km in np.unique(quake.deeper_km):
            depth_km, own = quake.depth_km + deeper_km, quake.deeper_km == deeper_km
            point = fft.irfft(tensor @ qssp.elementary(depth_km, component)[:, row])
            windows, slowness = _segments(qssp.distances_deg()[row], depth_km, component)
            delays = quake.starts_s[own] - slowness[:, None] * nearer_deg[own] + qssp.EARLY_S
            spread = np.exp(-1j * _OMEGA[:, None, None] * delays) @ quake.shares[own]
            spectrum += (fft.rfft(point * windows) * spread.T).sum(axis=0)
        velocity = fft.irfft(spectrum, 2 * qssp.SIZE)[:_LENGTH_S]
        motion.append(np.cumsum(velocity) - velocity / 2)
    return motion


def varied_records(quake):
    """At 6 to 60 stations, with from none to half as much again of the flaws of `ROUGH`."""
    rng = np.random.default_rng([quake.seed, 5])
    count, share = round(np.exp(rng.uniform(np.log(6), np.log(60)))), rng.uniform(0, 1.5)
    flaws = Flaws(0, share * ROUGH.coda, share * ROUGH.gain, share * ROUGH.timing_s)
    return records_of(quake, flaws, count=count)


def records_of(quake, flaws=SMOOTH, noisy=True, count=None):
    return jaxsrc.Records.from_obspy(*stream_and_inventory(quake, flaws, noisy, count))


def stream_and_inventory(quake, flaws=SMOOTH, noisy=True, count=None):
    """Raw records, by default at 14 to 26 stations, with nothing above 0.12 Hz but noise."""
    rng = np.random.default_rng([quake.seed, 3])
    usual = int(rng.integers(14, 27))
    count = count or usual
    rows = rng.integers(1, qssp.distances_deg().size - 1, count)
    azimuths = (np.arange(count) + rng.uniform(-2, 2, count)) * 360 / count
    places = travel(*PLACE, qssp.distances_deg()[rows], azimuths)
    stations = [
        Station("SY", f"S{n:03d}", *place) for n, place in enumerate(zip(*places, strict=True))
    ]
    motion = np.array([displacement(quake, *pair) for pair in zip(rows, azimuths, strict=True)])
    motion = np.pad(
        to_north_east(motion, great_circle(*PLACE, *places)[2]), [(0, 0), (0, 0), (_LEAD_S, 0)]
    )
    if noisy:
        motion += _noise()[
            rng.permutation(len(_noise()))[np.arange(count) % len(_noise())], :, : motion.shape[-1]
        ]
    motion *= ramp(np.arange(motion.shape[-1]), 0, 100) * ramp(
        np.arange(motion.shape[-1])[::-1], 0, 60
    )
    return digitise(motion, quake.event, stations, rng, flaws, start_s=-_LEAD_S)
