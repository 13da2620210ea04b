"""`solve` on filtered, mislocated and cut copies of earthquakes, and on the untouched ones.

python -m experiments.gauntlet [SEED]

The examination of records was developed on seeds 0 and 1, so the default is another.
"""

import collections
import contextlib
import io
import sys
import tempfile
from pathlib import Path

import jaxsrc
from experiments.common import side_by_side, table
from jaxsrc.cli._main import main as command
from testbed import gauntlet
from testbed.common import kagan

_VERDICTS = ("right", "refused", "graded D", "off", "wrong", "refused for another cause")


def _solved(case):
    """The result, or the refusal. The command runs in this process, which keeps its programs."""
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryDirectory() as out:
        words = ["solve", *gauntlet.arguments(case, Path(scratch)), "--out", out, "--no-report"]
        with contextlib.redirect_stdout(said := io.StringIO()), contextlib.redirect_stderr(said):
            status = command([*map(str, words), "--quiet"])
        assert status in (0, 2), said.getvalue()
        return said.getvalue().removeprefix("Error: ") if status else jaxsrc.load_result(out)


def _distance(result, plane, mw):
    if isinstance(result, str):
        return result.splitlines()[0][:120]
    return f"{kagan(result, plane):.0f}°, {result.mw - mw:+.2f}, {result.quality['grade']}"


def _print_untouched(clean):
    found = {name: one for name, one in clean.items() if not isinstance(one, str)}
    slow = [one for name, one in found.items() if "slow" in name]
    flagged = sum(bool(one.details.get("tsunami", {}).get("flagged")) for one in slow)
    changed = sum(bool(gauntlet.changes(one)) for one in found.values())
    row = len(clean), changed, len(clean) - len(found), f"{flagged} of {len(slow)}"
    table(["Untouched", "Filtered or moved", "Refused", "Slow thrusts flagged"], [row])


def _print_flawed(flawed, clean):
    counts, notes = collections.defaultdict(collections.Counter), []
    for case, result in flawed:
        if not isinstance(own := clean[case.earthquake], str):
            counts[case.flaw][verdict := gauntlet.verdict(case, result, own)] += 1
            if verdict != "right":
                notes.append((case, verdict, _distance(result, own.moment_tensor_nm, own.mw)))
    rows = [(flaw, own.total(), *(own[x] for x in _VERDICTS)) for flaw, own in counts.items()]
    table(["Flaw", "Cases", *(text[0].upper() + text[1:] for text in _VERDICTS)], rows)
    table(["Case", "Verdict", "From the clean answer"], notes)


def main(seed=2):
    cases = sorted(gauntlet.cases(int(seed)), key=lambda case: case.earthquake)
    found = list(zip(cases, side_by_side(_solved, [(case,) for case in cases]), strict=True))
    clean = {case.earthquake: one for case, one in found if not case.flaw}
    _print_untouched(clean)
    _print_flawed([(case, one) for case, one in found if case.flaw], clean)


if __name__ == "__main__":
    main(*sys.argv[1:])
