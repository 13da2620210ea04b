"""The W phase's three output levels, within 50° and then 90°: figure 3 of Duputel et al. (2012)."""

import dataclasses

import numpy as np

from jaxsrc.centroid import (
    FREQUENCY_HZ,
    Candidate,
    Centroid,
    CentroidSolution,
    Fitted,
    Greens,
    Outcome,
    centroid_result,
    search_centroid,
    to_fit,
)
from jaxsrc.earth import azimuthal_gap
from jaxsrc.foundations import stage, working_on
from jaxsrc.keys import Details, Level, angles
from jaxsrc.methods.wphase._magnitude import LEAST_VERTICALS, preliminary_magnitude
from jaxsrc.methods.wphase._prepare import Problem, best_time
from jaxsrc.methods.wphase._records import EARLY_DEG, WHOLE_DEG
from jaxsrc.records import LEAST_SITES, LEAST_TRACES
from jaxsrc.results import Grader, Result
from jaxsrc.source import (
    best_double_couple,
    moment_magnitude,
    scalar_moment,
    triangle_spectrum,
)

_LEAST_FOR_SEARCH = 30
_WIDEST_GAP_DEG = 270.0
_COARSE_KM = 40.0


def invert(problem: Problem) -> Result:
    """Find the deviatoric tensor and the centroid that best explain the W phase.

    Args:
        problem: From `prepare`.

    Returns:
        The tensor in N·m at its centroid, in degrees, km and seconds after the origin. It is the
        best level of the stations within 90°; `details["levels"]` holds the others.

    Raises:
        InputError: If the moment found is so far from the preliminary one that the
             records' units must be wrong.

    Example:
        >>> found = jaxsrc.wphase.invert(jaxsrc.wphase.prepare(long_periods, event))
        >>> abs(found.mw - 8.2) < 0.2
        True
    """
    return outcome(problem).result


def outcome(problem: Problem) -> Outcome:
    fitted = to_fit(problem)
    notes, whole, levels = fitted.notes, fitted.observations, list[Level]()
    with stage("search"), working_on("W phase"):
        steps, latest_s = Greens(fitted.steps, notes.band_hz), fitted.space.bounds[-1, 1]  # type: ignore[index]
        for reach in (EARLY_DEG, WHOLE_DEG):
            rows = np.flatnonzero(whole.distance_deg <= reach)
            used, near = [fitted.used[row] for row in rows], whole.take(rows)
            if (
                not levels
                and (verticals := np.flatnonzero(near.axes[:, 2])).size >= LEAST_VERTICALS
            ):
                mw = preliminary_magnitude(near.take(verticals), steps, fitted.hypocentre)
                levels.append({"level": 1, "reach_deg": reach, "mw": mw, "traces": verticals.size})
            sites = {trace["id"].rsplit(".", 2)[0] for trace in used}
            if reach == EARLY_DEG and (len(used) < LEAST_TRACES or len(sites) < LEAST_SITES):
                fitted.ledger.warn("Too few stations lie within 50° for the early solution.")
                continue
            solved = best_time(used, near, steps, fitted.hypocentre, latest_s)
            levels.append(_level(2, reach, solved))
            gap = azimuthal_gap([trace["azimuth_deg"] for trace in used])
            if len(used) >= _LEAST_FOR_SEARCH and gap <= _WIDEST_GAP_DEG:
                solved = _at_centroid(fitted, steps, solved, latest_s)
                levels.append(_level(3, reach, solved))
    grader = Grader(notes.calibration)
    if solved.grid is None:
        grader.note(
            "B",
            f"The centroid was held at the hypocentre: a search needs {_LEAST_FOR_SEARCH} "
            f"traces and a gap under {_WIDEST_GAP_DEG:.0f}°.",
        )
    details: Details = {"levels": levels, "band_hz": notes.band_hz}
    return centroid_result("wphase", problem, fitted, solved, grader, details, notes.is_long)


def _level(level: int, reach_deg: float, solved: CentroidSolution) -> Level:
    tensor = solved.fit.tensor_nm
    return {
        "level": level,
        "reach_deg": reach_deg,
        "mw": moment_magnitude(scalar_moment(tensor)),
        **angles(best_double_couple(tensor)),
        "latitude": solved.centroid.latitude,
        "longitude": solved.centroid.longitude,
        "depth_km": solved.centroid.depth_km,
        "time_shift_s": solved.centroid.time_shift_s,
        "half_duration_s": solved.centroid.half_duration_s,
        "moment_tensor_nm": tensor.tolist(),
        "band_hz": solved.observations.band_hz,
        "traces": len(solved.traces),
        "misfit": solved.fit.misfit,
    }


def _at_centroid(
    fitted: Fitted, steps: Greens, start: CentroidSolution, latest_s: float
) -> CentroidSolution:
    """The third level: the same traces, at the best place and then at its best time."""
    observations, band = start.observations, start.observations.band_hz
    greens = Greens(fitted.steps, band, triangle_spectrum(FREQUENCY_HZ, *start.centroid[3:]))
    data, event = observations.measure(observations.data_m)[None], fitted.notes.event
    grid = search_centroid(greens, observations, data, event, fitted.depths_km, _COARSE_KM)
    others = tuple(
        Candidate(Centroid(*grid.place(node), *start.centroid[3:]), design)
        for node, design in grid.leaders.items()
    )
    solved = best_time(start.traces, observations, steps, grid.best, latest_s)
    return dataclasses.replace(solved, grid=grid, others=others)
