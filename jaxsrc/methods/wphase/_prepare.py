"""The W phase's problem: the band and the traces that a fit at the hypocentre settles on."""

import contextlib
import copy
import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsrc.centroid import (
    Centroid,
    CentroidNotes,
    CentroidProblem,
    CentroidSolution,
    Greens,
    Observations,
    Steps,
    centroid_problem,
    depth_grid,
    hypocentre_within,
    long_period_arrays,
    observe,
    scan_time_shift,
    solve,
    trace_misfits,
    with_triangle,
)
from jaxsrc.foundations import InputError, stage, working_on
from jaxsrc.greens import long_period_greens
from jaxsrc.keys import UsedTrace
from jaxsrc.methods.wphase._magnitude import LEAST_VERTICALS, half_duration_s, preliminary_magnitude
from jaxsrc.methods.wphase._records import (
    EARLY_DEG,
    WHOLE_DEG,
    bands_for,
    examine_records,
    screen_by_median,
    traces_by_band,
)
from jaxsrc.records import (
    EventLike,
    ExaminedRecords,
    Ledger,
    RecordsLike,
    Trace,
    as_event,
    as_records,
    require_enough,
)
from jaxsrc.results import Grader
from jaxsrc.settings import WPhaseSettings
from jaxsrc.source import moment_magnitude, scalar_moment, seismic_moment

_MISFIT_LIMITS = (3.0, 2.0, 1.0)
_LATEST_HALVES, _LATEST_S, _COARSE_SHIFTS = 4, 80, 40
"""Time shifts reach far past the usual half duration, for slow earthquakes."""


class Problem(CentroidProblem):
    """One earthquake's W-phase traces, made by `prepare`. Change it with `equinox.tree_at`.

    A source is a row of strike, dip, rake (degrees), depth (km), Mw, the centroid's km north and
    east of the epicentre, and its time shift (s), which is also its half duration. Six tensor
    elements, at any scale, may stand for the three angles. A row that ends with the depth lies
    under the epicentre, and has the moment that fits best. The misfit is the weighted share of the
    energy that is unexplained. Gradients reach `data_m`, `weights`, `delays_s` and `greens`.
    """


def prepare(
    records: RecordsLike, event: EventLike, settings: WPhaseSettings | None = None
) -> Problem:
    """Screen and correct the records between 5° and 90°, and remove any earlier earthquakes.

    A fit at the hypocentre then chooses the band, and drops the traces that it cannot explain.

    Args:
        records: `Records`, paths, or an ObsPy stream, alone or in a pair with its inventory.
        event: The hypocentre and the preliminary magnitude: an `Event`, ObsPy's, or a file.
        settings: The options of the command, as keywords of `Settings`. The defaults if None.

    Returns:
        The problem, whose `misfit` is a JAX function of the source.

    Raises:
        InputError: If too few stations are usable, or a setting does not suit the records. The
            message counts the channels lost for each reason.

    Example:
        >>> settings = jaxsrc.wphase.Settings(exclude=["IU.ANMO"])
        >>> traces = jaxsrc.wphase.prepare(long_periods, event, settings)
    """
    records, event = as_records(records), as_event(event)
    settings = settings or WPhaseSettings()
    return prepare_from_sensors(examine_records(records, event, settings), settings)


def _latest_shift_s(magnitude: float) -> float:
    return max(_LATEST_HALVES * half_duration_s(seismic_moment(magnitude)), _LATEST_S)


def best_time(
    used: list[UsedTrace],
    observations: Observations,
    steps: Greens,
    place: tuple[float, float, float],
    latest_s: float,
) -> CentroidSolution:
    """The half duration is taken to equal the time shift, as the waves cannot resolve it."""
    design, stride = steps.design(observations, *place), np.ceil(latest_s / _COARSE_SHIFTS)
    rough, _, coarse = scan_time_shift(observations, design, np.arange(1, latest_s, stride), float)
    shifts = np.arange(max(rough - stride, 1), min(rough + stride, coarse[0, -1]) + 0.5)
    shift, fit, fine = scan_time_shift(observations, design, shifts, float)
    curve = np.unique(np.hstack([coarse, fine]), axis=1)
    return CentroidSolution(used, observations, Centroid(*place, shift, shift), fit, curve, design)


class _Settled(NamedTuple):
    magnitude: float
    band: tuple[float, float]
    traces: list[Trace]
    ledger: Ledger
    shifts_s: tuple[float, float, float]
    """The earliest, the best and the latest."""


@dataclasses.dataclass(frozen=True, eq=False)
class _AtHypocentre:
    examined: ExaminedRecords
    settings: WPhaseSettings
    bands: dict[tuple[float, float], list[Trace]]
    ledger: Ledger
    steps: Steps
    depths_km: Float[np.ndarray, " depth"]

    @property
    def place(self) -> tuple[float, float, float]:
        return hypocentre_within(self.examined.event, self.depths_km)

    def observed(self, traces: list[Trace], band: tuple[float, float]) -> Observations:
        arrays = long_period_arrays(traces, self.examined, band, self.settings.azimuth_weights)[1]
        return observe(arrays, self.examined.event, band)

    def first_magnitude(self) -> float:
        """From the nearer stations if it can be, where the noise adds least to the amplitudes."""
        band, traces = next(iter(self.bands.items()))
        for reach_deg in (EARLY_DEG, WHOLE_DEG):
            verticals = [trace for trace in traces if trace.component == "Z"]
            verticals = screen_by_median(verticals, reach_deg, Ledger([], []))
            if len(verticals) >= LEAST_VERTICALS:
                greens = Greens(self.steps, band)
                return preliminary_magnitude(self.observed(verticals, band), greens, self.place)
        raise InputError(
            f"The W phase needs three vertical traces. Add more. {self.ledger.digest()}"
        )

    def settled(self, magnitude: float, reach_deg: float) -> _Settled:
        """The band is chosen again until it suits the magnitude that is found in it."""
        tried: list[tuple[float, float]] = []
        while (band := bands_for(magnitude, self.examined.passband, self.settings)[1]) not in tried:
            tried.append(band)
            ledger, steps = copy.deepcopy(self.ledger), Greens(self.steps, band)
            traces = screen_by_median(self.bands[band], reach_deg, ledger)
            require_enough(traces, ledger, "the W phase")
            steps.require(observations := self.observed(traces, band), self.depths_km)
            latest_s = _latest_shift_s(magnitude)
            solved = best_time([], observations, steps, self.place, latest_s)
            fit, design = solved.fit, with_triangle(solved.design, *solved.centroid[3:])
            for limit in _MISFIT_LIMITS:
                misfits = trace_misfits(observations, fit.predicted_m)
                for row in np.flatnonzero(misfits > limit):
                    ledger.reject(
                        traces[row].channels, f"misfit {misfits[row]:.1f}, over {limit:g}"
                    )
                kept = np.flatnonzero(misfits <= limit)
                traces, design = [traces[row] for row in kept], design[:, kept]
                require_enough(traces, ledger, "the W phase")
                fit = solve(observations := observations.take(kept), design)
            solved = best_time([], observations, steps, self.place, latest_s)
            magnitude = float(moment_magnitude(scalar_moment(solved.fit.tensor_nm)))
        shifts_s = (1.0, solved.centroid.time_shift_s, latest_s)
        return _Settled(magnitude, tried[-1], traces, ledger, shifts_s)


def prepare_from_sensors(examined: ExaminedRecords, settings: WPhaseSettings) -> Problem:
    (event, passband), (bands, ledger) = examined[:2], traces_by_band(examined, settings)
    greens = long_period_greens(settings, settings.mode_model)
    steps, depths_km = Steps(greens, passband.prefilter), depth_grid(event, settings.depth_range_km)
    fits = _AtHypocentre(examined, settings, bands, ledger, steps, depths_km)
    with stage("search"), working_on("W phase"):
        magnitude = fits.first_magnitude()
        with contextlib.suppress(InputError):
            magnitude = fits.settled(magnitude, EARLY_DEG).magnitude
        magnitude, band, traces, ledger, shifts_s = fits.settled(magnitude, WHOLE_DEG)

    own, nearest = bands_for(magnitude, passband, settings)
    passband.report(ledger, own)
    grader, lost = Grader(examined.calibration), 1 - len(traces) / len(bands[band])
    if is_long := nearest[1] > own[1]:
        grader.note(
            "B",
            "The records lack the longest periods, and at those that are left this rupture is long "
            "for a point source, so Mw depends on the assumed duration.",
        )
    grader.rate(
        lost,
        examined.calibration.screened_grades,
        f"Screening dropped {lost:.0%} of the traces. If another earthquake came shortly "
        "before, use --subtract.",
    )
    used, arrays = long_period_arrays(traces, examined, band, settings.azimuth_weights)
    about = (used, ledger, band, grader.findings, is_long, magnitude)
    notes = CentroidNotes(event, settings, examined.calibration, *about)
    return centroid_problem(Problem, arrays, greens, notes, shifts_s, (0.0, 1.0))
