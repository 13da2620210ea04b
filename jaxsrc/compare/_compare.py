"""Everything that `jaxsrc compare` finds out."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

from jaxsrc.compare import _sources
from jaxsrc.compare._slab import beside_slab
from jaxsrc.keys import Curve, Findings, TestName
from jaxsrc.records import Records, read_records, read_solutions
from jaxsrc.results import event_record
from jaxsrc.settings import Comparing, Reading
from jaxsrc.source import Solution, kagan_angle, match, reading_notes

FORMAT_VERSION = 1


class Comparison(NamedTuple):
    solutions: Sequence[Solution]
    findings: Findings
    curves: dict[TestName, list[Curve]]


def _against_first(first: Solution, solutions: Sequence[Solution]) -> Findings:
    tensors = [solution.moment_tensor_nm for solution in solutions]
    return {
        "format_version": FORMAT_VERSION,
        "event": event_record(first.event),
        "solutions": [_sources.difference(solution, first) for solution in solutions],
        "kagan_deg": [[float(kagan_angle(a, b)) for b in tensors] for a in tensors],
        "warnings": [
            f"{solution.name} seems to be of another earthquake than {first.name}."
            for solution in solutions[1:]
            if not match(first.event, [solution])
        ],
    }


def comparison_of(
    files: Sequence[tuple[str, list[Solution]]],
    settings: Comparing,
    reading: Reading = Reading(),  # noqa: B008
    records: Records | None = None,
) -> Comparison:
    """With `records`, or else with those that the settings name."""
    if settings.records and not records:
        records = read_records(settings.records, **dataclasses.asdict(reading))
    only_catalogues = all(len(found) > 1 for _, found in files)
    if settings.slab and only_catalogues and not (records or settings.catalog):
        entries = _sources.every_entry(files)
        findings = _against_first(entries[0], [])
        findings["slab"] = beside_slab(entries, settings.slab)
        return Comparison(entries, findings, {})
    solutions = _sources.one_source_per_file(files)
    moved, moves = _sources.at_centroids(solutions)
    findings = _against_first(solutions[0], solutions)
    for one in solutions:
        findings["warnings"] += reading_notes(one.name, one, doubts_alone=True)
    if settings.slab:
        findings["slab"] = beside_slab(moved, settings.slab)
    if settings.slab or records:
        findings["warnings"] += moves
    if settings.catalog:
        catalog = read_solutions(settings.catalog)
        findings["nearby_thrusts"] = _sources.nearby_thrusts(
            match(solutions[0].event, catalog) or solutions[0], catalog
        )
    curves: dict[TestName, list[Curve]] = {}
    if records:
        from jaxsrc.compare._waves import against_records

        tests, curves, warnings = against_records(moved, records, settings)
        findings["warnings"] += warnings
        for name, test in tests.items():
            findings[name] = test
    return Comparison(solutions, findings, curves)
