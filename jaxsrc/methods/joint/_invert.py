"""From a joint problem to the one result."""

import dataclasses

import numpy as np

from jaxsrc.calibration import NO_ERROR
from jaxsrc.earth import offset_place
from jaxsrc.foundations import InputError, stage
from jaxsrc.keys import (
    Details,
    JointDetails,
    MapAbout,
    MethodSummary,
    Run,
    Uncertainty,
    UsedTrace,
    angles,
)
from jaxsrc.methods import scardec
from jaxsrc.methods.joint import _views
from jaxsrc.methods.joint._body_waves import BodyWaves
from jaxsrc.methods.joint._findings import Findings
from jaxsrc.methods.joint._fitter import Fitter
from jaxsrc.methods.joint._methods import run_methods
from jaxsrc.methods.joint._problem import (
    Notes,
    Problem,
    as_it_is_now,
    host_errors,
    notes_of,
    posterior,
    problem_of,
)
from jaxsrc.methods.joint._rivals import with_rivals
from jaxsrc.posterior import (
    AFTER_DEPTH,
    COLUMNS,
    Answer,
    Errors,
    answer_of,
)
from jaxsrc.records import EventLike, Ledger, RecordsLike, as_event, as_records
from jaxsrc.results import (
    Grader,
    Result,
    assemble,
    event_record,
    joined_trace_arrays,
    method_phrase,
    method_title,
    plain,
    run_record,
    without_rupture,
)
from jaxsrc.settings import JointSettings, Search, Seeded
from jaxsrc.source import (
    Solution,
    intervals,
    kagan_angle,
    seismic_moment,
    wrap_degrees,
)


def solve(
    records: RecordsLike,
    event: EventLike,
    settings: JointSettings | None = None,
    *,
    seed: int = 0,
    refine: bool = False,
    tensor: str = Search.tensor,
) -> Result:
    """The best single answer from every method that the records allow, as `jaxsrc solve` gives.

    Args:
        records: `Records`, paths, or an ObsPy stream, alone or in a pair with its inventory.
        event: The hypocentre and the preliminary magnitude: an `Event`, ObsPy's, or a file.
        settings: The options of the command, as keywords of `joint.Settings`. The defaults if None.
        seed: It starts the random numbers, so the same seed gives the same result.
        refine: Whether SCARDEC reports its least misfit, polished by gradients.
        tensor: "double-couple", "deviatoric" or "full".

    Returns:
        The joint result, with each method's own in `parts`.

    Raises:
        InputError: If no method can use the records. The message gives each one's reason.

    Example:
        >>> answer = jaxsrc.solve(records, event)
        >>> abs(answer.mw - 8.2) < 0.1, "scardec" in answer.parts
        (True, True)
    """
    records, event = as_records(records), as_event(event)
    options = Search(seed=seed, refine=refine, tensor=tensor)
    return _answer(run_methods(records, event, settings or JointSettings(), options))


def answer_with_body_waves(found: Findings) -> tuple[Result, scardec.Problem]:
    """`solve`'s result, and SCARDEC's problem with the weights that its search gave the traces."""
    if not isinstance(body_waves := found.sets.get("scardec"), BodyWaves):
        raise InputError(
            f"The P and SH waves cannot be used. {found.absent['scardec']} jaxsrc solve gives a "
            "point source without them."
        )
    return _answer(found), body_waves.problem


def _is_alone(found: Findings) -> bool:
    """Whether one method gives the answer. The long periods' own cannot honour `--tensor`."""
    first, *others = found.members
    return not others and (first.errors is not None or found.options.tensor == Search.tensor)


def _answer(found: Findings) -> Result:
    if _is_alone(found):
        return _single_method_result(found)
    return invert(problem_of(found), seed=found.options.seed)


def invert(problem: Problem, *, seed: int = 0) -> Result:
    """Sample the joint posterior and report its middle. A method that is alone gives its own.

    A method whose arrays were changed is first run again.

    Args:
        problem: From `prepare`.
        seed: It starts the random numbers, so the same seed gives the same result.

    Returns:
        The source in degrees, km and N·m, with each method's own result in `parts`.

    Example:
        >>> jaxsrc.joint.invert(both).method  # With the problem of `prepare`'s example.
        'joint'
    """
    problem, options = as_it_is_now(problem), Seeded(seed=seed)
    fitter = notes_of(problem).fitter
    if _is_alone(fitter.found):
        return _single_method_result(fitter.found)
    with stage("joint fit"):
        density, rng = posterior(problem), np.random.default_rng(options.seed)
        answer = answer_of(density, notes_of(problem).proposal, rng)
        return _joint_result(notes_of(problem), host_errors(problem), answer, options.seed)


def _summaries(found: Findings, answer: Solution | Result) -> list[MethodSummary]:
    """Each method beside the answer."""
    rows = []
    for name in found.order:
        row: MethodSummary = {
            "method": name,
            "in_answer": name in found.sets and name not in found.absent,
            "reason": found.absent.get(name),
        }
        if own := found.results.get(name):
            row |= {**angles((own.strike, own.dip, own.rake)), "depth_km": own.depth_km}
            row |= {"mw": own.mw, "misfit": own.misfit}
            row |= {"grade": own.quality["grade"], "traces": len(own.used)}
            row["unexplained"] = found.sets[name].unexplained
            row["independent_samples"] = found.sets[name].freedom.data
            row["kagan_deg"] = kagan_angle(own.moment_tensor_nm, answer.moment_tensor_nm)
        rows.append(row)
    return rows


def _absences(found: Findings) -> list[str]:
    return [
        f"The answer is without {method_phrase(name)}. {why}"
        for name, why in found.absent.items()
        if all(one.data.name != name for one in found.dissents)
    ]


def _run(found: Findings) -> Run:
    run = run_record(found.settings, found.calibration, **dataclasses.asdict(found.options))
    if "scardec" in found.results:
        run["solver"] = found.results["scardec"].run["solver"]
    return run


def _single_method_result(found: Findings) -> Result:
    own = found.members[0].result
    details: Details = own.details | {"methods": plain(_summaries(found, own)), "joint": None}
    if "scardec" in found.sets and own.method != "scardec":
        details = without_rupture(found.results["scardec"].details) | details
    reasons = own.quality["reasons"]
    news = [f"The answer is that of {method_phrase(own.method)} alone.", *_absences(found)]
    alone = dataclasses.replace(
        own,
        method="joint",
        used=[trace | {"method": own.method} for trace in own.used],
        warnings=list(dict.fromkeys(reasons + news + own.warnings)),
        details=details,
        run=_run(found),
        parts=found.results,
    )
    return with_rivals(alone, found.dissents, found.calibration)


def _uncertainty(fitter: Fitter, answer: Answer, widened: float) -> Uncertainty:
    event, samples, known = fitter.found.event, answer.samples, fitter.found.calibration
    latitude, longitude = offset_place(event.latitude, event.longitude, *samples[:, 5:7].T)
    middle = offset_place(event.latitude, event.longitude, *answer.row[5:7])[1]
    found = answer.uncertainty(
        fitter.residual,
        NO_ERROR.plus(known.joint_error, fitter.residual),
        latitude=latitude,
        longitude=middle + wrap_degrees(longitude - middle),
        time_shift_s=fitter.frame.timing["centroid_time_s"] + samples[:, 7],
    )
    found["bootstrap_alone"] = intervals(samples[:, :5])
    found["note"] = "From the joint posterior, in which each data set counts by its errors."
    if widened > 1.05:
        found["note"] += f" Those were raised {widened:.1f} times, as the sets differ by more."
    return found


def _ledger(found: Findings) -> Ledger:
    members = [data.result for data in found.members]
    warnings = [w for own in members for w in own.warnings if w not in own.quality["reasons"]]
    ledger = Ledger(found.channels, list(dict.fromkeys(_absences(found) + warnings)))
    for grade, doubt in dict.fromkeys(pair for data in found.members for pair in data.doubts):
        ledger.doubt(grade, doubt)
    first = members[0].details
    ledger.details = {"band": first["band"], "hypocentre": first["hypocentre"]}
    reasons = [{entry["id"]: entry["reason"] for entry in own.rejected} for own in members]
    for channel in found.channels:
        each = {
            method_title(own.method): why.get(channel)
            for own, why in zip(members, reasons, strict=True)
        }
        same = len(set(each.values())) == 1
        text = "; ".join(f"{name}: {why}" for name, why in each.items() if why)
        ledger.reject([channel], reasons[0].get(channel, "") if same else text)
    return ledger


def about_data(problem: Problem) -> MapAbout:
    """What a map records of the joint problem's traces."""
    found = notes_of(problem).fitter.found
    used = [trace | {"method": one.name} for one in found.members for trace in one.result.used]
    rejected, warnings = _ledger(found).rejections_and_warnings(used)
    return {
        "method": "joint",
        "event": event_record(found.event),
        "run": _run(found),
        "used": used,
        "rejected": rejected,
        "warnings": [one.conflict["text"] for one in found.dissents] + warnings,
    }


def _grade(fitter: Fitter, used: list[UsedTrace], answer: Answer) -> Grader:
    grader = Grader(fitter.found.calibration)
    grader.coverage(used)
    # Joining data sets makes up for what one of them lacks, but not for what all do.
    soundest = min((data.result for data in fitter.sets), key=lambda one: one.quality["grade"])
    if (grade := soundest.quality["grade"]) != "A":
        name = method_phrase(soundest.method)
        grader.note(grade, f"No method is graded above {name}. {soundest.quality['reasons'][0]}")
    grader.sampling(answer.details["effective_samples"])
    grader.sampled_depth(answer.samples[:, 3], *fitter.bounds[3])
    return grader


def _joint_result(notes: Notes, errors: Errors, answer: Answer, seed: int) -> Result:
    fitter = notes.fitter
    found, best, timing = fitter.found, answer.row[: len(COLUMNS)], fitter.frame.timing
    whole = np.append(answer.source, best[-AFTER_DEPTH:])[None]
    event, terms, names = found.event, fitter.terms(whole), [data.name for data in fitter.sets]
    uncertainty = _uncertainty(fitter, answer, notes.widened)
    latitude, longitude = offset_place(event.latitude, event.longitude, *best[5:7])
    source = Solution(
        event,
        seismic_moment(best[4]) * answer.unit_tensor,
        float(latitude),
        float(longitude),
        best[3],
        timing["centroid_time_s"] + best[7],
        timing["duration_s"] / 2,
    )

    seen = [
        data.predict(source, answer, uncertainty["intervals"]["68"], seed) for data in fitter.sets
    ]
    used = [
        trace | {"method": name}
        for name, one in zip(names, seen, strict=True)
        for trace in one.used
    ]
    about: JointDetails = {
        "misfits": dict(zip(names, terms.misfit[0], strict=True)),
        "magnitudes": dict(zip(names, terms.mw[0], strict=True)),
        "weights": dict(zip(names, errors.weight, strict=True)),
        "source": dict(zip(COLUMNS, best, strict=True)),
        "widened": notes.widened,
        "disagreements": [one.conflict for one in found.dissents],
        "non_double_couple": _views.non_double_couple(fitter, errors, best),
        "sampling": {
            "effective_samples": answer.details["effective_samples"],
            "evaluations": answer.details["evaluations"],
        },
    }
    details: Details = {"methods": _summaries(found, source), "joint": about}
    details["posterior"] = answer.details
    arrays = joined_trace_arrays([one.arrays for one in seen]) | answer.arrays()
    for one in seen:
        details, arrays = one.details | details, one.arrays | arrays
    if "scardec" in found.sets and "scardec" not in names:
        details = without_rupture(found.results["scardec"].details) | details
    result = assemble(
        "joint",
        source,
        best[:3],
        misfit=float(np.average(terms.misfit[0], weights=errors.weight)),
        used=used,
        ledger=_ledger(found),
        grader=_grade(fitter, used, answer),
        uncertainty=uncertainty,
        details=details,
        run=_run(found),
        arrays=arrays | _views.dip_moment_plane(fitter, errors, best),
        parts=found.results,
    )
    return with_rivals(result, found.dissents, found.calibration)
