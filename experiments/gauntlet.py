"""`invert` and `solve` on the gauntlet, through the installed command.

python -m experiments.gauntlet [SEED]

The examination of records was developed on seeds 0 and 1, so the default is another.
"""

import collections
import sys
import tempfile
from pathlib import Path

import jaxsrc
from experiments.common import side_by_side, table
from testbed import gauntlet, installed
from testbed.common import kagan

METHODS = {"scardec": "`invert`", "joint": "`solve`"}
_VERDICTS = ("right", "refused", "graded D", "off", "wrong", "refused for another cause")


def _run(case):
    """Each method's result, or its refusal."""
    with tempfile.TemporaryDirectory() as scratch:
        arguments, found = gauntlet.arguments(case, Path(scratch)), {}
        for method in METHODS:
            try:
                found[method] = installed.result_of(method, *arguments)
            except jaxsrc.InputError as error:
                found[method] = str(error)
            except AssertionError as error:
                found[method] = f"Crashed: {str(error).splitlines()[-1]}"
    plane, _, mw = gauntlet.truth_of(case.earthquake)
    print(case, *(_distance(one, plane, mw) for one in found.values()), sep=" | ", file=sys.stderr)
    return found


def _distance(result, plane, mw):
    if isinstance(result, str):
        return result.splitlines()[0][:120]
    return f"{kagan(result, plane):.0f}°, {result.mw - mw:+.2f}, {result.quality['grade']}"


def _print_untouched(clean):
    rows, notes = [], []
    for method, command in METHODS.items():
        counts = collections.Counter()
        for name, found in clean.items():
            result, (plane, _, mw) = found[method], gauntlet.truth_of(name)
            faults = ["refused"] if isinstance(result, str) else gauntlet.changes(result)
            if not isinstance(result, str):
                is_slow, is_flagged = (
                    "slow" in name,
                    result.details.get("tsunami", {}).get("flagged"),
                )
                counts.update(slow=is_slow, flagged=bool(is_slow and is_flagged))
                is_near = kagan(result, plane) <= 15 and abs(result.mw - mw) <= 0.1
                counts.update(near=is_near, changed=bool(faults))
                faults += ["not flagged"] * (is_slow and not is_flagged) + ["off"] * (not is_near)
            counts.update(refused="refused" in faults)
            notes += [(name, command, ", ".join(faults), _distance(result, plane, mw))] * bool(
                faults
            )
        flagged = f"{counts['flagged']} of {counts['slow']}"
        rows.append(
            (command, len(clean), counts["changed"], counts["refused"], flagged, counts["near"])
        )
    header = ["Untouched", "Cases", "Filtered or moved", "Refused", "Slow thrusts flagged"]
    table([*header, "Within 15° and 0.1 of the truth"], rows)
    table(["Earthquake", "Command", "Fault", "From the truth"], notes)


def _print_flawed(flawed, clean):
    rows, notes = [], []
    for method, command in METHODS.items():
        counts = collections.defaultdict(collections.Counter)
        for case, found in flawed:
            own, result = clean[case.earthquake][method], found[method]
            if isinstance(own, str):
                continue  # The first table lists it.
            verdict = gauntlet.verdict(case, result, own)
            for kind in (case.flaw, "any"):
                counts[kind][verdict] += 1
            if verdict != "right":
                notes.append(
                    (case, command, verdict, _distance(result, own.moment_tensor_nm, own.mw))
                )
        for kind in (*gauntlet.CAUSES, "any"):
            rows.append(
                (command, kind, counts[kind].total(), *map(counts[kind].__getitem__, _VERDICTS))
            )
    table(["Command", "Flaw", "Cases", *(text[0].upper() + text[1:] for text in _VERDICTS)], rows)
    table(["Case", "Command", "Verdict", "From the clean answer"], notes)


def main(seed=2):
    cases = gauntlet.cases(int(seed))
    found = list(zip(cases, side_by_side(_run, [(case,) for case in cases]), strict=True))
    clean = {case.earthquake: one for case, one in found if not case.flaw}
    _print_untouched(clean)
    _print_flawed([(case, one) for case, one in found if case.flaw], clean)


if __name__ == "__main__":
    main(*sys.argv[1:])
