"""From a problem to its result, with its grade and warnings."""

import copy
import dataclasses

import numpy as np
from jaxtyping import Float

from jaxsrc.core import gaussian_sigma_s
from jaxsrc.earth import offset_place
from jaxsrc.foundations import stage
from jaxsrc.keys import Derived, Details, Uncertainty, UsedTrace
from jaxsrc.methods.slip._checkerboard import checkerboard
from jaxsrc.methods.slip._describe import fitted_traces, model_arrays, slip_details
from jaxsrc.methods.slip._ensemble import plausible_models
from jaxsrc.methods.slip._given import mean_plane
from jaxsrc.methods.slip._ground import member_faults, uplift
from jaxsrc.methods.slip._measures import Model
from jaxsrc.methods.slip._outline import touched_edges
from jaxsrc.methods.slip._patches import subevents_of
from jaxsrc.methods.slip._prepare import ProblemData, data_of
from jaxsrc.methods.slip._problem import Problem
from jaxsrc.methods.slip._search import DECIDED, SlipSearch, search
from jaxsrc.methods.slip._static_fits import moved_planes, static_fits, static_warnings
from jaxsrc.methods.slip._summary import (
    is_confirmed_by,
    rupture_details,
    summarise,
    widen_to_plausible,
)
from jaxsrc.records import Ledger
from jaxsrc.results import Grader, Result, as_solution, assemble, run_record
from jaxsrc.settings import Seeded
from jaxsrc.source import Solution, centres_km, intervals, moment_tensor, plane_text, unwrap_sources

_ASSUMES = (
    "The mean over the fault, weighted by slip, in a uniform whole space. Rougher slip than the "
    "waves resolve would raise it."
)


def _uncertainty(
    given: ProblemData, plane: Float[np.ndarray, "3"], is_placed: bool
) -> tuple[Uncertainty, dict[str, np.ndarray]]:
    """The point source's, referred to this nodal plane. Any other source has none."""
    own, found = given.solution.uncertainty, Uncertainty()
    if own.get("mw_is_lower_bound"):
        found["mw_is_lower_bound"] = True
    if given.settings.mechanism or given.settings.start or is_placed:
        return found, {}
    samples = unwrap_sources(given.solution.arrays["samples"].astype(float), plane)
    spans = {level: own["intervals"][level] | each for level, each in intervals(samples).items()}
    found |= {
        "intervals": spans,
        "rival": own["rival"],
        "note": "These are the intervals of the point source.",
    }
    return found, {"samples": samples.astype("f4")}


def _point_source(solution: Result, mean: Model) -> tuple[Solution, Float[np.ndarray, "3"]]:
    """That of `solve` on the model's plane, or the model's own if its place is known."""
    source, fault, event = as_solution(solution), mean.fault, solution.event
    if not fault.is_placed:
        tensor = solution.m0_nm * moment_tensor(fault.plane)
        return dataclasses.replace(source, moment_tensor_nm=tensor), fault.plane
    moments_nm = mean.moments_nm + 1e-9
    plane = mean_plane(fault.subfaults, mean.rakes_deg, moments_nm)
    *centroid_km, depth_km = np.average(centres_km(fault.subfaults), (0, 1), moments_nm)
    latitude, longitude = map(float, offset_place(event.latitude, event.longitude, *centroid_km))
    place = {"latitude": latitude, "longitude": longitude, "depth_km": depth_km}
    tensor = moments_nm.sum() * moment_tensor(plane)
    return dataclasses.replace(source, moment_tensor_nm=tensor, **place), plane


def _ledger(given: ProblemData, used: list[UsedTrace]) -> Ledger:
    """With the reasons that SCARDEC gave for its traces."""
    solution, body_waves = given.solution, given.solution.parts["scardec"]
    channels = [one for trace in used for one in trace["channels"]]
    ledger = Ledger(
        list(dict.fromkeys(channels + [entry["id"] for entry in body_waves.rejected])),
        list(solution.warnings),
    )
    for entry in body_waves.rejected:
        ledger.reject([entry["id"]], entry["reason"])
    ledger.details = {
        "band": solution.details["band"],
        "hypocentre": solution.details["hypocentre"],
    }
    return ledger


def _grade(
    given: ProblemData, found: SlipSearch, used: list[UsedTrace], misfit: float, resolved: bool
) -> Grader:
    known, fault = given.waves.calibration, found.mean.fault
    grader = Grader(known)
    grader.coverage(used)
    grader.misfit(misfit)
    point, body_waves = given.solution.quality, given.solution.parts["scardec"].quality
    if body_waves["grade"] > max(point["grade"], "B"):
        grader.note(body_waves["grade"], f"SCARDEC's fit is doubtful. {body_waves['reasons'][0]}")
    if point["reasons"]:
        grader.note(point["grade"], point["reasons"][0])
    is_cut_short = touched_edges(found.mean.moments_nm, known.slip_edge_share)[0].any()
    if resolved and is_cut_short and not given.settings.fault:
        grader.note("B", "The slip reaches an end of the fault, so the rupture may be longer.")
    if resolved and sum(found.support[1:]) >= DECIDED:
        other = plane_text(found.planes[1].fault.plane)
        grader.note(
            "C",
            f"The records favour {other} over the plane of --mechanism, {plane_text(fault.plane)}.",
        )
    return grader


def invert(problem: Problem, *, seed: int = 0) -> Result:
    """Fit the ensemble of slip models, and report its mean and its spread.

    If the problem's arrays were changed, the point source and the faults are first found again.

    Args:
        problem: From `prepare`.
        seed: It starts the random numbers, so the same seed gives the same result.

    Returns:
        The point source of `solve`, on the plane that holds the model. The rupture's measures are
        in `details["rupture"]`, `details["slip"]` and `details["subevents"]`, with units in their
        names. The model is in the `arrays` whose names begin with `subfault_`.

    Example:
        >>> found = jaxsrc.slip.invert(fault)  # With the problem of `prepare`'s example.
        >>> found.arrays["subfault_slip_m"].shape
        (6, 24)
    """
    options = Seeded(seed=seed)
    given = data_of(problem, options.seed)
    waves, solution, known = given.waves, given.solution, given.waves.calibration
    with stage("finite fault"):
        found = search(given, options.seed)
        used, arrays = fitted_traces(waves, found)
        misfit = np.average([t["residual"] for t in used], weights=waves.weights[: len(used)])
        rng = np.random.default_rng(options.seed)
        summary = summarise(
            found.mean, found.models, known.slip_error, known.least_residual + misfit, rng
        )
    # On a shallow dip one column is itself wide, so SCARDEC's test against a point also counts.
    resolved = found.beats_column or is_confirmed_by(solution.details["rupture"], summary.best)
    mean = found.mean
    grader = _grade(given, found, used, misfit, resolved)
    resolved &= grader.quality()["grade"] != "D"
    decided, ledger = max(found.support) >= DECIDED, _ledger(given, used)
    if not resolved:
        summary = widen_to_plausible(summary, plausible_models(waves, found.planes))
    physics = copy.deepcopy(solution.details["source_physics"])
    drop: Derived = {**summary.sizes["stress_drop_mpa"], "assumes": _ASSUMES}
    too_coarse = "The fault has under three rows of subfaults." * (mean.fault.shape[0] < 3)
    if reason := solution.details["tsunami"].get("withheld") or too_coarse:
        drop |= {"value": None, "interval_95": [None, None], "withheld": reason}
    physics["stress_drop_from_size_mpa"] = drop if resolved else None
    details: Details = {
        "rupture": rupture_details(summary, mean, found.gain, resolved, found.support, decided),
        "slip": slip_details(found, summary, resolved),
        "subevents": subevents_of(found, resolved, solution.event, known),
        "source_physics": physics,
        "band_hz": [waves.plan.highpass_hz, gaussian_sigma_s(1.0) / waves.step_s],
        "tsunami": solution.details["tsunami"],
    }
    if not resolved:
        ledger.warnings.insert(
            0,
            "These records do not resolve the rupture. It is at most "
            f"{summary.sizes['length_km']['interval_95'][1]:.0f} km long, and the slip model shows "
            "only what the penalties make of it.",
        )
    elif not decided and not given.settings.mechanism:
        ledger.warnings.insert(
            0,
            f"The records cannot tell which nodal plane broke. The model is on "
            f"{plane_text(mean.fault.plane)}, whose chance they put at {found.support[0]:.0%}, and "
            "the intervals hold both. --mechanism chooses a plane.",
        )
    (source, plane), settings = _point_source(solution, mean), given.settings
    uncertainty, samples = _uncertainty(given, plane, mean.fault.is_placed)
    with stage("finite fault"):
        origin = solution.event.latitude, solution.event.longitude
        fits, of_statics = static_fits(given, found, origin)
        arrays |= of_statics | {
            "member_subfaults": member_faults(given, found, origin, options.seed),
            "uplift": uplift(mean, origin),
            "checkerboard": checkerboard(given, found),
        }
    details["slip"] |= {
        "geometry": "planes" if settings.fault else "slab" if settings.slab else "point source",
        "static_fits": fits,
        "moved_planes": moved_planes(given, found),
    }
    ledger.warnings += static_warnings(fits)
    return assemble(
        "slip",
        source,
        plane,
        misfit=misfit,
        used=used,
        ledger=ledger,
        grader=grader,
        uncertainty=uncertainty,
        details=details,
        run=run_record(given.settings, known, **dataclasses.asdict(options)),
        arrays=arrays | samples | model_arrays(given, found),
        parts={"joint": dataclasses.replace(solution, parts={})} | solution.parts,
    )
