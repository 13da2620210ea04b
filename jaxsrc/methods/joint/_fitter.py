"""The joint objective on the host's side: its tables, and the weights that errors call for."""

import dataclasses
import functools

import numpy as np
from jaxtyping import Float

from jaxsrc.centroid import FREQUENCY_HZ, centroid_time_error_s, depth_grid
from jaxsrc.keys import Timing
from jaxsrc.methods.joint._agreement import own_covariance
from jaxsrc.methods.joint._data_set import DataSet, Frame
from jaxsrc.methods.joint._findings import Findings
from jaxsrc.methods.joint._objective import Errors, Terms, stack_terms
from jaxsrc.results import as_solution
from jaxsrc.source import depth_scatter_km, describe, rupture_length_km, unwrap_sources

DRAWS = 512
_PULSES = 128
_WEIGHTS = np.geomspace(1, 400, 120)
_WIDER = 1.3
"""The sources from which a weight is judged spread this much more than the method's samples."""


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

    def terms(self, sources: Float[np.ndarray, "source k"]) -> Terms:
        return stack_terms([one.misfit(sources) for one in self.sets])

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
    frame = Frame(found.event, source.rate_spectrum(FREQUENCY_HZ), pulses, timing, depths)
    if locating := [one for one in sets if one.highest_hz]:
        leader = min(
            locating,
            key=lambda one: ("centroid_grid" not in one.result.arrays, one.result.quality["grade"]),
        )
        axes = leader.centroid_axes(frame, max(one.highest_hz for one in locating))
        frame = frame._replace(axes=axes)
    return Fitter(found, frame, [one.within(frame) for one in sets])


def _weight(
    misfits: Float[np.ndarray, " draw"],
    turns: Float[np.ndarray, "draw 3"],
    chance: np.ndarray,
    wanted: float,
) -> float:
    """The power of the misfit whose density has this mean square turn, by importance sampling."""
    shares = np.exp(-_WEIGHTS[:, None] * np.log(misfits / misfits.min())) / chance
    shares /= shares.sum(axis=1, keepdims=True)
    squares = shares @ (turns**2).sum(axis=1) - ((shares @ turns) ** 2).sum(axis=1)
    return float(_WEIGHTS[np.append(squares[:-1] <= wanted, True).argmax()])


def errors_of(fitter: Fitter) -> tuple[Errors, Float[np.ndarray, "3"]]:
    """Weights under which each set alone is as uncertain as it has earned, and a first centroid.

    A method's samples hold its resampled stations and its model error, and they spread further
    the less its source explains. The weight gives the mechanism the same spread in degrees, which
    the misfit's own shape then shares among the angles.
    """
    event, known, rows, centroids = fitter.found.event, fitter.found.calibration, [], []
    normal = np.random.default_rng(0).normal(size=(2 * DRAWS, 3))
    normal[0] = 0
    for data in fitter.sets:
        centroid = fitter.own_centroid(data) if data.highest_hz else np.zeros(3)
        centroids += [centroid] * bool(data.highest_hz)
        # On the steeper plane, the three angles are turns about three different axes.
        plane = np.array(data.result.auxiliary_plane)
        whole = own_covariance(
            data, unwrap_sources(data.result.arrays["samples"], plane), known.catalog_error
        )
        spread = whole[:3, :3]
        turns = _WIDER * normal @ np.linalg.cholesky(spread).T
        sources = np.tile(fitter.drawn(data, centroid, 1), (len(turns), 1))
        sources[:, :3] = plane + turns
        misfits = data.misfit(sources).misfit[:, 0]
        chance = np.exp(-(normal**2).sum(axis=1) / 2)
        weight = _weight(misfits + known.joint_misfit_floor, turns, chance, np.trace(spread))
        # The misfit holds the trade-off of Mw with the rest, so this is its error given those.
        sized = data.name in fitter.found.sizing
        rows.append(
            (weight, misfits.min(), np.linalg.pinv(whole)[4, 4] ** -0.5 if sized else np.inf)
        )
    place_km = np.hypot(
        known.centroid_place_error_km, rupture_length_km(fitter.sets[0].result.mw) / 3
    )
    delay_s = centroid_time_error_s(known, fitter.frame.timing["centroid_time_s"])
    weights, least, mw_errors = np.array(rows).T
    # Long periods overlap in time and band, and err alike in one 1-D Earth: they count as one set.
    long = np.array([bool(data.highest_hz) for data in fitter.sets])
    alike = np.where(long, long.sum(), 1)
    weights, mw_errors = weights / alike, mw_errors * np.sqrt(alike)
    hypocentre = np.array([event.depth_km, depth_scatter_km(event, known.hypocentre_scatter_km)])
    centroid, floor = np.array([place_km, place_km, delay_s]), np.array(known.joint_misfit_floor)
    errors = Errors(weights, least, mw_errors, centroid, hypocentre, floor)
    return errors, np.mean(centroids or [np.zeros(3)], axis=0)
