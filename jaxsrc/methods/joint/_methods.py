"""Running each method that the records allow, and choosing those that enter the joint fit.

`solve` reads the records once, and runs the W phase, SCARDEC and the body-wave CMT. The W phase's
Mw sets SCARDEC's band, and twice its centroid time is the least duration allowed.

A method has no part in the answer if it cannot use the records, if its band is gone, or if the
evidence is against it. Nor has one that is graded D beside another of grade A or B. SCARDEC also
stands aside if the W phase puts the duration over 250 s. So does the CMT if the W phase gives Mw
8.6 or more, or if `--subtract` is given.
"""

import dataclasses
import functools
from collections.abc import Mapping

from jaxsrc.calibration import read_calibration
from jaxsrc.core import BaseProblem, same_arrays
from jaxsrc.earth import radial_model
from jaxsrc.foundations import InputError
from jaxsrc.greens import body_wave_greens, local_structure
from jaxsrc.intake import examine_for_all
from jaxsrc.methods.joint import _body_waves, _long_periods
from jaxsrc.methods.joint._agreement import dissents
from jaxsrc.methods.joint._findings import Findings
from jaxsrc.records import BadEdit, ExaminedRecords, Records, ScreenedTraces
from jaxsrc.results import method_title
from jaxsrc.settings import JointSettings, Search
from jaxsrc.source import Event

KINDS = [_body_waves.SCARDEC, _long_periods.W_PHASE, _long_periods.CMT]
"""In the order in which results list them."""


def _examine_records(
    records: Records, event: Event, settings: JointSettings
) -> list[ExaminedRecords]:
    reaches = [functools.partial(kind.reach, settings) for kind in KINDS]
    return examine_for_all(records, event, settings, reaches)


def screen(
    records: Records, event: Event, settings: JointSettings
) -> dict[str, ScreenedTraces | str]:
    """What each method would begin with, or why it would stand aside."""
    found: dict[str, ScreenedTraces | str] = {}
    for kind, examined in zip(KINDS, _examine_records(records, event, settings), strict=True):
        try:
            found[kind.name] = kind.screened(examined, settings)
        except InputError as error:
            found[kind.name] = str(error)
    return found


def run_methods(
    records: Records, event: Event, settings: JointSettings, options: Search
) -> Findings:
    check_files(settings)
    each = _examine_records(records, event, settings)
    names = [kind.name for kind in KINDS]
    event, calibration, rival_error = each[0].event, each[0].calibration, each[0].ledger.rival_error
    found = Findings(event, settings, options, calibration, records.ids, names, rival_error)
    for kind, examined in sorted(zip(KINDS, each, strict=True), key=lambda x: not x[0].goes_first):
        try:
            found.sets[kind.name] = kind.fitted(examined, found)
        except BadEdit:
            raise
        except InputError as error:
            found.absent[kind.name] = str(error)
    _choose_members(found)
    return found


def found_again(found: Findings, problems: Mapping[str, BaseProblem]) -> Findings:
    """From these methods' problems as they are now. Any other method that was run is left out."""
    gone = "Its traces are not among those that were changed."
    absent = dict.fromkeys(found.sets, gone) | found.absent
    sets = {
        name: found.sets[name]
        if same_arrays(problem, found.sets[name].problem)
        else found.sets[name].again(problem, found.options)
        for name, problem in problems.items()
    }
    absent = {name: why for name, why in absent.items() if name not in sets}
    _choose_members(anew := dataclasses.replace(found, sets=sets, absent=absent, dissents=[]))
    return anew


def with_body_waves(found: Findings, changed: BaseProblem) -> Findings:
    """The long periods stay unless `data_m` was changed, as they would be of another earthquake."""
    stay = same_arrays(changed.data_m, found.sets["scardec"].problem.data_m)
    others = {name: data.problem for name, data in found.sets.items() if stay}
    return found_again(found, others | {"scardec": changed})


def check_files(settings: JointSettings) -> None:
    """A bad file among the options is the user's to mend, and no reason to do without a method."""
    local_structure(0.0, 0.0, settings)
    radial_model(settings.mode_model)
    body_wave_greens(settings)
    read_calibration(settings.calibration)


def _choose_members(found: Findings) -> None:
    if not found.results:
        reasons = (f"{method_title(name)}: {why}" for name, why in sorted(found.absent.items()))
        raise InputError("No method can use these records.\n" + "\n".join(reasons))
    if min(result.quality["grade"] for result in found.results.values()) <= "B":
        for name, result in found.results.items():
            if result.quality["grade"] == "D":
                found.absent[name] = f"It is graded D. {result.quality['reasons'][0]}"
    found.dissents = dissents(found.members, found.calibration)
    for one in found.dissents:
        if one.about != "mw":
            found.absent[one.data.name] = one.conflict["text"]
