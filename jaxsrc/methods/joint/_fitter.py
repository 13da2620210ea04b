"""The joint objective on the host's side: the data sets in one frame."""

import dataclasses
import functools

import numpy as np
from jaxtyping import Float

from jaxsrc.centroid import FREQUENCY_HZ, depth_grid
from jaxsrc.keys import Timing
from jaxsrc.methods.joint._data_set import DataSet, Frame
from jaxsrc.methods.joint._findings import Findings
from jaxsrc.posterior import Errors, Posterior, Space, Terms, posterior_of, stack_terms
from jaxsrc.results import as_solution
from jaxsrc.source import describe

DRAWS = 512
_PULSES = 128


@dataclasses.dataclass(eq=False)
class Fitter:
    """The data sets that make the answer, in one frame. Sources are rows of `COLUMNS`."""

    found: Findings
    frame: Frame
    sets: list[DataSet]

    @functools.cached_property
    def bounds(self) -> Float[np.ndarray, "8 2"]:
        centroid = [(axis[1], axis[-2]) for axis in self.frame.axes or np.zeros((3, 2))]
        sizes = self.sets[0].result.mw + np.array([-1, 1])
        angles = [(0, 360), (0, 90), (-180, 180)]
        return np.array([*angles, self.frame.depths_km[[0, -1]], sizes, *centroid], float)

    @property
    def residual(self) -> float:
        """The least of any set. One that fits exactly does not undo the others' errors."""
        least = min(one.result.uncertainty["budget"]["residual"] for one in self.sets)
        return max(least, self.found.calibration.least_residual)

    def terms(self, sources: Float[np.ndarray, "source k"]) -> Terms:
        return stack_terms([one.misfit(sources) for one in self.sets])

    def posterior(self, errors: Errors) -> Posterior:
        first = self.sets[0].own_source
        space = Space(first[:3], np.delete(self.bounds[3:], 1, axis=0), self.found.options.tensor)
        return posterior_of(tuple(one.likelihood for one in self.sets), errors, space, first[4])

    def drawn(
        self, data: DataSet, centroid: Float[np.ndarray, "3"], count: int
    ) -> Float[np.ndarray, "draw 8"]:
        """A set's best source and its samples, at one place and delay."""
        samples = np.vstack([data.own_source, data.result.arrays["samples"][: count - 1]])
        rows = np.column_stack([samples, np.tile(centroid, (len(samples), 1))])
        rows[:, 3] = np.clip(rows[:, 3], *self.bounds[3])
        return rows

    def own_centroid(self, data: DataSet) -> Float[np.ndarray, "3"]:
        """The place and delay at which a set's own mechanism fits it best."""
        grid = np.meshgrid(*(np.linspace(low, high, 13) for low, high in self.bounds[5:]))
        rows = np.tile(self.drawn(data, np.zeros(3), 1), (grid[0].size, 1))
        rows[:, 5:] = np.column_stack(list(map(np.ravel, grid)))
        return rows[data.misfit(rows).misfit.argmin(), 5:]


def fitter_of(found: Findings) -> Fitter:
    """The moment rate is that of a set that resolves one, or else the best set's triangle."""
    sets = found.members
    first = min(sets, key=lambda one: (one.moment_rate is None, one.result.quality["grade"]))
    source = dataclasses.replace(as_solution(first.result), moment_rate=first.moment_rate)
    timing: Timing = {
        "centroid_time_s": source.time_shift_s,
        "duration_s": 2 * source.half_duration_s,
        "peak_moment_rate_nm_s": source.rate_function[1].max(),
    }
    if first.moment_rate is not None:
        timing = describe(*first.moment_rate)
    depths = depth_grid(found.event, first.depth_range_km)
    times_s = np.linspace(source.rate_function[0, 0], source.rate_function[0, -1], _PULSES)
    rate = np.interp(times_s, *source.rate_function)
    if first.moment_rate is not None:  # Its samples are pulses themselves.
        times_s, rate = np.pad(
            first.moment_rate, ((0, 0), (0, -first.moment_rate.shape[1] % _PULSES))
        )
    pulses = np.array([times_s, rate / rate.sum()])
    frame = Frame(
        found.event,
        source.rate_spectrum(FREQUENCY_HZ),
        pulses,
        timing,
        depths,
        found.options.tensor == "full",
    )
    if locating := [one for one in sets if one.highest_hz]:
        leader = min(
            locating,
            key=lambda one: ("centroid_grid" not in one.result.arrays, one.result.quality["grade"]),
        )
        axes = leader.centroid_axes(frame, max(one.highest_hz for one in locating))
        frame = frame._replace(axes=axes)
    return Fitter(found, frame, [one.within(frame) for one in sets])
