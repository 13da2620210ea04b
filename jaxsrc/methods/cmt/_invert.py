"""A first magnitude, grids sized from it, and the centroid with the best variance reduction."""

import copy
import dataclasses

import numpy as np
from jaxtyping import Float

from jaxsrc.calibration import Calibration
from jaxsrc.centroid import (
    DEVIATORIC,
    FREQUENCY_HZ,
    STEP_S,
    TIMES_S,
    Candidate,
    Centroid,
    CentroidSolution,
    Greens,
    Observations,
    Outcome,
    TensorFit,
    centroid_result,
    depth_grid,
    observe,
    scan_time_shift,
    search_centroid,
    with_triangle,
)
from jaxsrc.earth import MOMENT_UNIT_NM
from jaxsrc.foundations import stage, working_on
from jaxsrc.keys import Details
from jaxsrc.methods.cmt._prepare import (
    FADE_S,
    Band,
    Problem,
    ProblemData,
    data_of,
)
from jaxsrc.records import Ledger, Trace, require_enough
from jaxsrc.results import Grader, Result
from jaxsrc.settings import CmtSettings
from jaxsrc.source import (
    half_duration_s,
    moment_magnitude,
    rupture_length_km,
    scalar_moment,
    seismic_moment,
    triangle_spectrum,
)

_SHIFTS = 24
_MOST_RESIZINGS, _SETTLED_MW, _LARGEST_MW = 10, 0.01, 9.0
GIANT_MW = 8.6
_LEAST_SEEN = 0.5
"""Of the moment. With less, Mw is over 0.2 too small."""
_STEPS_A_RUPTURE, _LEAST_STEP_KM, _FINER = 6, 20.0, 0.4
"""The coarse grid then covers the rupture. The last is of the coarse step in time."""
_EARLIEST_S, _LATEST_HALVES, _LATEST_S = -5.0, 3.0, 15.0
"""Time shifts allow for a wrong origin time, and for a source three times as slow as usual."""


def invert(problem: Problem) -> Result:
    """Find the deviatoric tensor and the centroid that best explain the body waves' spectra.

    Args:
        problem: From `prepare`.

    Returns:
        The tensor in N·m at its centroid, in degrees, km and seconds after the origin.

    Raises:
        InputError: If too few traces are left, or the moment found is so far from the preliminary
            one that the records' units must be wrong.

    Example:
        >>> found = jaxsrc.cmt.invert(jaxsrc.cmt.prepare(long_periods, event))
        >>> abs(found.mw - 8.2) < 0.2
        True
    """
    return outcome(data_of(problem)).result


def outcome(given: ProblemData) -> Outcome:
    event, settings = given.event, given.settings
    depths = depth_grid(event, settings.depth_range_km)
    hypocentre = (
        event.latitude,
        event.longitude,
        float(np.clip(event.depth_km, depths[0], depths[-1])),
    )
    with stage("search"), working_on("Body-wave CMT"):
        for band, screened in given.bands.items():
            observations = _as_spectra(screened.traces, band, settings)
            steps = Greens(given.steps, band)
            design = steps.design(observations, *hypocentre)
            first = first_magnitude(observations, design)
            size, shifts, fit = _iterate_magnitude(observations, design, first)
            *_, longer = given.bands.values()
            if (
                size < given.calibration.cmt_great_mw
                or len(longer.traces) < len(screened.traces) / 2
            ):
                break
        steps.require(observations, depths)
        ledger = copy.deepcopy(screened.ledger)
        traces = _reject_misfit_traces(
            screened.traces, observations, fit.predicted_m, ledger, given.calibration
        )
        observations = _as_spectra(traces, band, settings)
        size, shifts, _ = _iterate_magnitude(
            observations, steps.design(observations, *hypocentre), size
        )
        half = half_duration_s(seismic_moment(size))

        # In a spectrum a time shift is a turn of phase, so one set of centroids serves them all.
        turned = _complex(observations, observations.data_m) * np.exp(
            2j * np.pi * _frequencies_hz(observations.band_hz) * (shifts - half)[:, None, None]
        )
        variants = np.concatenate([turned.real, turned.imag], axis=-1)
        coarse = max(rupture_length_km(size) / _STEPS_A_RUPTURE, _LEAST_STEP_KM)
        greens = Greens(given.steps, band, triangle_spectrum(FREQUENCY_HZ, half, half))
        grid = search_centroid(greens, observations, variants, event, depths, coarse)

        step, rough = shifts[1] - shifts[0], shifts[grid.variant[grid.misfit.argmin()]]
        finer = rough + _FINER * step * np.arange(
            (shifts[0] - rough) // (_FINER * step), (shifts[-1] - rough) // (_FINER * step) + 1
        )
        design = steps.design(observations, *grid.best)
        shift, fit, curve = scan_time_shift(observations, design, finer, lambda _: half)
    others = tuple(
        Candidate(
            Centroid(*grid.place(node), shifts[grid.variant[node]], half),
            with_triangle(leader, shifts[grid.variant[node]] - half, 0),
        )
        for node, leader in grid.leaders.items()
    )
    centroid = Centroid(*grid.best, shift, half)
    solved = CentroidSolution(traces, observations, centroid, fit, curve, design, grid, others)

    grader, mw = Grader(given.calibration), moment_magnitude(scalar_moment(fit.tensor_nm))
    great = max(mw, size) >= given.calibration.cmt_great_mw or band != next(iter(given.bands))
    if great:
        grader.note(
            "B" if max(mw, size) < GIANT_MW else "D",
            "This rupture is long for a point source, so Mw depends on the assumed duration. "
            "Take Mw from jaxsrc invert or jaxsrc wphase.",
        )
    _grade_duration(grader, given.lasts_s, band, half)
    details: Details = {
        "first_magnitude": first,
        "band_hz": observations.band_hz,
        "variance_reduction": 1 - fit.misfit,
        "plan": {"magnitude": size, "grid_step_km": coarse, "time_step_s": step},
    }
    return centroid_result(
        "cmt",
        event,
        settings,
        solved,
        given.steps,
        ledger,
        grader,
        details,
        great,
        lambda _: half,
    )


def _iterate_magnitude(
    observations: Observations, design: Float[np.ndarray, "5 trace time"], magnitude: float
) -> tuple[float, Float[np.ndarray, " shift"], TensorFit]:
    """The magnitude whose usual duration gives it back, the time shifts for it, and its fit.

    A great earthquake is long for this band, which makes the first magnitude too small.
    """
    for _ in range(_MOST_RESIZINGS):
        half = half_duration_s(seismic_moment(magnitude))
        shifts = np.linspace(_EARLIEST_S, _LATEST_HALVES * half + _LATEST_S, _SHIFTS)
        fit = scan_time_shift(observations, design, shifts, lambda _: half)[1]  # noqa: B023
        found = min(float(moment_magnitude(scalar_moment(fit.tensor_nm))), _LARGEST_MW)
        if abs(found - magnitude) < _SETTLED_MW:
            break
        magnitude = found
    return magnitude, shifts, fit


def _frequencies_hz(band_hz: tuple[float, float]) -> Float[np.ndarray, " f"]:
    return np.arange(*band_hz, 1 / (STEP_S * TIMES_S.size))


def _as_spectra(traces: list[Trace], band: Band, settings: CmtSettings) -> Observations:
    fourier = np.exp(-2j * np.pi * TIMES_S[:, None] * _frequencies_hz(band)) / np.sqrt(TIMES_S.size)
    observations = observe(traces, band, settings.azimuth_weights, FADE_S)
    return dataclasses.replace(observations, transform=np.hstack([fourier.real, fourier.imag]))


def _complex(observations: Observations, series: np.ndarray) -> np.ndarray:
    real, imaginary = np.split(observations.measure(series), 2, axis=-1)
    return np.asarray(real + 1j * imaginary)


def first_magnitude(observations: Observations, design: Float[np.ndarray, "5 trace time"]) -> float:
    """From the median over the traces of each element, fitted alone at the hypocentre."""
    spectra = _complex(observations, design)
    # The modulus, because the unknown time shift turns the phase.
    products = np.abs((spectra.conj() * _complex(observations, observations.data_m)).sum(axis=-1))
    elements = np.median(products / np.maximum((np.abs(spectra) ** 2).sum(axis=-1), 1e-300), axis=1)
    return float(moment_magnitude(scalar_moment(elements @ DEVIATORIC) * MOMENT_UNIT_NM))


def _reject_misfit_traces(
    traces: list[Trace],
    observations: Observations,
    predicted: np.ndarray,
    ledger: Ledger,
    known: Calibration,
) -> list[Trace]:
    """Without traces, such as reversed ones, that would outweigh the rest."""
    left, own = (
        (observations.measure(u) ** 2).sum(axis=1)
        for u in (observations.data_m - predicted, observations.data_m)
    )
    bad = (left > known.outlier_factor * np.median(left)) & (
        left > known.cmt_outlier_residual * own
    )
    for index in np.flatnonzero(bad):
        ledger.reject(
            traces[index].channels,
            f"no source explains it (residual {left[index] / own[index]:.2f})",
        )
    kept = [trace for trace, dropped in zip(traces, bad, strict=True) if not dropped]
    require_enough(kept, ledger, "the CMT")
    return kept


def _grade_duration(
    grader: Grader, lasts_s: float, band_hz: tuple[float, float], assumed_half_s: float
) -> None:
    """A slow source radiates little in the band, and passes for a small and short one."""
    middle_hz = np.sqrt(np.prod(band_hz))
    true, assumed = (abs(triangle_spectrum(middle_hz, 0, x)) for x in (lasts_s / 2, assumed_half_s))
    if true < _LEAST_SEEN * assumed:
        grader.note(
            "D",
            f"The source lasts about {lasts_s:.0f} s, so these periods see under half of its "
            "moment. Use jaxsrc solve or jaxsrc wphase.",
        )
