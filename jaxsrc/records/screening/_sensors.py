"""The channels of one instrument, and any component of ground motion from them."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsrc.records.folders import named_axes, unit_vector
from jaxsrc.records.instruments import Pendulum, Response, blame, sensor_change
from jaxsrc.records.ledger import Rejected, TraceEdit
from jaxsrc.records.screening import _faults
from jaxsrc.signals import Series

_HORIZONTAL_RATIO = 30.0
_SOME_UP, _ALL_UP = 0.2, 0.9
"""An axis whose vertical part lies between these is slanted, and records every component."""
_SLIGHT = 0.1
"""A tilt, a weight or a miss of the direction that is within 6°, as orientations often are."""
_INDEPENDENT = 0.3
"""The least singular value of the axes. Two within 24° of each other would amplify the noise."""


@dataclasses.dataclass(frozen=True, eq=False)
class Channel:
    id: str
    axis: Float[np.ndarray, "3"]
    """Unit vector: north, east, up."""
    response: Response
    raw: Series
    faults: list[_faults.Fault]
    gain_only: bool = False
    """The response's poles are assumed."""
    unnamed: bool = False
    """Nor does a sensor's name tell them."""

    @functools.cached_property
    def _stretches(self) -> dict[_faults.Window, tuple[Series, str]]:
        return {}

    def clean_stretch(self, window: _faults.Window) -> tuple[Series, str]:
        """Found once for all the bands and components that share a window."""
        if window not in self._stretches:
            self._stretches[window] = _faults.clean_stretch(self.raw, self.faults, window)
        return self._stretches[window]


Correction = Callable[[Series, Response], Series]


def once_each(correct: Correction) -> Correction:
    """For one sensor, whose two horizontal components are made of the same two channels."""
    done: dict[tuple[int, int, float], Series] = {}

    def remembering(raw: Series, response: Response) -> Series:
        if (key := (raw.values.ctypes.data, raw.values.size, raw.start_s)) not in done:
            done[key] = correct(raw, response)
        return done[key]

    return remembering


def _sampling(series: Series) -> tuple[float, float, int]:
    return series.start_s, series.step_s, series.values.size


class Motion(NamedTuple):
    """One component of ground motion."""

    series: Series
    channels: tuple[str, ...]
    shortened: str
    """Why the series ends before the window does, or nothing."""


@dataclasses.dataclass(frozen=True, eq=False)
class Sensor:
    """The channels of one instrument at one rate. `code` is their id less its last letter."""

    code: str
    latitude: float
    longitude: float
    distance_deg: float
    azimuth_deg: float
    back_azimuth_deg: float
    channels: list[Channel]
    excluded: str = ""
    """The rotated components that the user has left out."""
    edits: Mapping[str, TraceEdit] = dataclasses.field(default_factory=dict)
    """By component."""

    def edit(self, component: str) -> TraceEdit:
        return self.edits.get(component, TraceEdit())

    @property
    def site(self) -> str:
        return ".".join(self.code.split(".")[:2])

    @property
    def gain_only(self) -> bool:
        return any(channel.gain_only for channel in self.channels)

    @property
    def vertical(self) -> Channel:
        """The channel that is nearest to it."""
        return max(self.channels, key=lambda channel: abs(channel.axis[2]))

    def taken_as(self, kind: Pendulum) -> "Sensor":
        """As a sensor of this kind, where the metadata name none."""

        def changed(channel: Channel) -> Channel:
            def response(frequency_hz: np.ndarray) -> np.ndarray:
                return channel.response(frequency_hz) * sensor_change(frequency_hz, kind)

            return dataclasses.replace(channel, response=response, unnamed=False)

        channels = [changed(channel) if channel.unnamed else channel for channel in self.channels]
        return dataclasses.replace(self, channels=channels)

    def since(self, start_s: float) -> "Sensor":
        """Without the samples before a time, which would only take time to correct."""
        channels = [dataclasses.replace(c, raw=c.raw.cut(start_s, np.inf)) for c in self.channels]
        return dataclasses.replace(self, channels=channels)

    def direction(self, component: str) -> Float[np.ndarray, "3"]:
        """Z is up, R away from the source, and T to the right of R; also N and E."""
        return unit_vector(*named_axes(self.back_azimuth_deg)[component])

    def ids(self, component: str) -> list[str]:
        """The channels that record some of this component."""
        limit = (lambda up: up > _SOME_UP) if component == "Z" else (lambda up: up < _ALL_UP)
        return [channel.id for channel in self.channels if limit(abs(channel.axis[2]))]

    @functools.cached_property
    def _combinations(self) -> dict[str, list[tuple[Channel, float]]]:
        return {}

    def _combination(self, component: str) -> list[tuple[Channel, float]]:
        target = self.direction(component)
        for count in (1, 3) if component == "Z" else (2, 3, 1):
            for group in itertools.combinations(self.channels, count):
                axes = np.array([channel.axis for channel in group]).T
                weights, _, _, singular = np.linalg.lstsq(axes, target)
                level = count != 2 or np.abs(axes[2]).max() < _SLIGHT
                miss = np.linalg.norm(axes @ weights - target)
                if level and singular[-1] > _INDEPENDENT and miss < _SLIGHT:
                    return list(zip(group, weights, strict=True))
        raise Rejected(
            "not vertical"
            if component == "Z"
            else "the other horizontal is missing, unusable or parallel"
        )

    def motion(
        self,
        component: str,
        window: _faults.Window,
        correct: Correction,
    ) -> Motion:
        """Correct each channel's clean stretch, then rotate from the channels' true axes.

        A trace that `--traces` calls late is moved earlier by as much.
        """
        if component in self.excluded:
            raise Rejected(f"{self.code}{component} matches --exclude")
        if component not in self._combinations:
            self._combinations[component] = self._combination(component)
        group = self._combinations[component]
        stretches, notes, delay_s = [], [], self.edit(component).delay_s
        late = _faults.Window(*(time_s + delay_s for time_s in vars(window).values()))
        for channel, _ in group:
            with blame(channel.id):
                stretch, note = channel.clean_stretch(late)
            stretches.append(dataclasses.replace(stretch, start_s=stretch.start_s - delay_s))
            notes.append(note)
        start, end = max(s.start_s for s in stretches), min(s.end_s for s in stretches)
        parts = []
        for (channel, _), stretch in zip(group, stretches, strict=True):
            with blame(channel.id):
                parts.append(
                    correct(
                        stretch.cut(start - stretch.step_s / 2, end + stretch.step_s / 2),
                        channel.response,
                    )
                )
        sizes = [part.rms(window.start_s, end) for part in parts]
        # A channel almost at right angles to the component may well be still, and hardly counts.
        least = min(size for size, (_, w) in zip(sizes, group, strict=True) if abs(w) > _SLIGHT)
        if not max(sizes) < _HORIZONTAL_RATIO * least:
            raise Rejected(
                f"its channels differ {max(sizes) / max(least, 1e-300):.2g} times in "
                "amplitude: one is dead, noisy or has a wrong gain"
            )
        first = parts[0].cut(start, end)
        values = group[0][1] * first.values
        for (_, weight), part in zip(group[1:], parts[1:], strict=True):
            in_step = _sampling(part) == _sampling(parts[0])
            along = part.cut(start, end).values if in_step else part.at(first.times_s)
            values = values + weight * along
        ids = tuple(channel.id for channel, _ in group)
        return Motion(dataclasses.replace(first, values=values), ids, max(notes))
