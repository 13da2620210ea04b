"""Spoiling the records of one of the joint fit's data sets, and leaving the others theirs.

python -m experiments.spoiling
"""

import itertools

import jaxsrc
from experiments.common import side_by_side, table
from jaxsrc.results import method_phrase
from testbed.common import kagan, real_event
from testbed.spoiling import FAULTS, SETS, solved_with


def _clean(name):
    return jaxsrc.solve(*real_event(name))


def _named(result, data_set):
    """Whether a warning says that the set was not followed."""
    phrase = method_phrase(data_set)
    return any(f"against {phrase}" in x or f"without {phrase}" in x for x in result.warnings)


def main():
    names = ("illapel2015", "antofagasta2010", "loyalty2017")
    clean = dict(zip(names, side_by_side(_clean, [(name,) for name in names]), strict=True))
    cases = list(itertools.product(names, SETS, FAULTS))
    found, rows = dict(zip(cases, side_by_side(solved_with, cases), strict=True)), []
    for name, data_set in itertools.product(names, SETS):
        cells = [
            f"{kagan(r, clean[name].moment_tensor_nm):.1f}°, {r.mw - clean[name].mw:+.2f}, "
            f"{r.quality['grade']}{', not named' * (not _named(r, data_set))}"
            for r in (found[name, data_set, fault] for fault in FAULTS)
        ]
        rows.append((f"`{name}`", data_set, *cells))
    table(["Folder", "Set spoiled", "Twice the gain", "Filtered", "Another source"], rows)


if __name__ == "__main__":
    main()
