"""A first magnitude, grids sized from it, and the centroid with the best variance reduction."""

import numpy as np

from jaxsrc.centroid import (
    FREQUENCY_HZ,
    Candidate,
    Centroid,
    CentroidSolution,
    Greens,
    Outcome,
    centroid_result,
    frequencies_in,
    scan_time_shift,
    search_centroid,
    to_fit,
    with_triangle,
)
from jaxsrc.foundations import stage, working_on
from jaxsrc.keys import Details
from jaxsrc.methods.cmt._prepare import Problem
from jaxsrc.methods.cmt._sizing import SHIFTS, as_complex, first_magnitude
from jaxsrc.results import Grader, Result
from jaxsrc.source import (
    moment_magnitude,
    rupture_length_km,
    scalar_moment,
    triangle_spectrum,
)

GIANT_MW = 8.6
_STEPS_A_RUPTURE, _LEAST_STEP_KM, _FINER = 6, 20.0, 0.4
"""The coarse grid then covers the rupture. The last is of the coarse step in time."""


def invert(problem: Problem) -> Result:
    """Find the deviatoric tensor and the centroid that best explain the body waves' spectra.

    Args:
        problem: From `prepare`.

    Returns:
        The tensor in N·m at its centroid, in degrees, km and seconds after the origin.

    Raises:
        InputError: If the moment found is so far from the preliminary one that the
             records' units must be wrong.

    Example:
        >>> found = jaxsrc.cmt.invert(jaxsrc.cmt.prepare(long_periods, event))
        >>> abs(found.mw - 8.2) < 0.2
        True
    """
    return outcome(problem).result


def outcome(problem: Problem) -> Outcome:
    fitted = to_fit(problem)
    notes, observations, half = fitted.notes, fitted.observations, fitted.half_duration_s(0)
    event, band, size, depths = notes.event, notes.band_hz, notes.magnitude, fitted.depths_km
    shifts = np.linspace(*fitted.space.bounds[-1], SHIFTS)  # type: ignore[index,call-overload]
    with stage("search"), working_on("Body-wave CMT"):
        steps = Greens(fitted.steps, band)
        first = first_magnitude(observations, steps.design(observations, *fitted.hypocentre))
        # In a spectrum a time shift is a turn of phase, so one set of centroids serves them all.
        turned = as_complex(observations, observations.data_m) * np.exp(
            2j * np.pi * frequencies_in(band) * (shifts - half)[:, None, None]
        )
        variants = np.concatenate([turned.real, turned.imag], axis=-1)
        coarse = max(rupture_length_km(size) / _STEPS_A_RUPTURE, _LEAST_STEP_KM)
        greens = Greens(fitted.steps, band, triangle_spectrum(FREQUENCY_HZ, half, half))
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
    solved = CentroidSolution(fitted.used, observations, centroid, fit, curve, design, grid, others)

    grader, mw = Grader(notes.calibration), moment_magnitude(scalar_moment(fit.tensor_nm))
    great = notes.is_long or mw >= notes.calibration.cmt_great_mw
    if great:
        grader.note(
            "B" if max(mw, size) < GIANT_MW else "D",
            "This rupture is long for a point source, so Mw depends on the assumed duration. "
            "Take Mw from jaxsrc invert or jaxsrc wphase.",
        )
    details: Details = {
        "first_magnitude": first,
        "band_hz": observations.band_hz,
        "variance_reduction": 1 - fit.misfit,
        "plan": {"magnitude": size, "grid_step_km": coarse, "time_step_s": step},
    }
    return centroid_result("cmt", problem, fitted, solved, grader, details, great)
