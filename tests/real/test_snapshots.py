"""Today's answers on the real folders, right or wrong, so that a change of them is noticed.

After an intended change, write them again with `python -m tests.real.test_snapshots`.
"""

import json
from pathlib import Path

import pytest

from testbed.common import GCMT, ORDINARY, kagan
from testbed.events import solved

FILE = Path(__file__).with_name("snapshots.json")
CASES = [f"scardec {name}" for name in GCMT if name != "sumatra2004"]
CASES += [f"joint {name}" for name in ORDINARY]
CASES += [f"wphase {name}" for name in ("illapel2015", "loyalty2017", "sumatra2004")]
CASES += ["cmt illapel2015"]


def snapshot(case):
    found = solved(*case.split())
    return [round(x, 2) for x in (found.strike, found.dip, found.rake, found.depth_km, found.mw)]


@pytest.mark.parametrize("case", CASES)
def test_the_answer_has_not_moved(data, case):
    """By more than another processor's rounding can move a search."""
    result, (*plane, depth_km, mw) = solved(*case.split()), json.loads(FILE.read_text())[case]
    assert kagan(result, plane) <= 5 and result.mw == pytest.approx(mw, abs=0.04)
    assert result.depth_km == pytest.approx(depth_km, abs=6)


if __name__ == "__main__":
    rows = ",\n".join(f' "{case}": {snapshot(case)}' for case in CASES)
    FILE.write_text(f"{{\n{rows}\n}}\n")
