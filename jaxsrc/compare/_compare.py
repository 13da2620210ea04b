"""Everything that `jaxsrc compare` finds out."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

from jaxsrc._settings import Comparing, Reading
from jaxsrc.compare import _sources
from jaxsrc.compare._slab import beside_slab
from jaxsrc.records import Records, read_records, read_solutions
from jaxsrc.source import Solution, kagan_angle, match


class Comparison(NamedTuple):
    solutions: Sequence[Solution]
    findings: dict[str, Any]
    """What `comparison.json` holds."""
    curves: dict[str, list[dict[str, Any]]]


def comparison_of(
    files: Sequence[tuple[str, list[Solution]]],
    settings: Comparing,
    reading: Reading = Reading(),  # noqa: B008
    records: Records | None = None,
) -> Comparison:
    """With `records`, or else with those that the settings name."""
    if settings.records and not records:
        records = read_records(settings.records, **dataclasses.asdict(reading))
    only_catalogues = all(len({one.event for one in found}) > 1 for _, found in files)
    if settings.slab and only_catalogues and not (records or settings.catalog):
        entries = _sources.every_entry(files)
        slab = beside_slab(entries, settings.slab)
        return Comparison(
            entries, {"solutions": [], "kagan_deg": [], "warnings": [], "slab": slab}, {}
        )
    solutions = _sources.one_each(files)
    moved, moves = _sources.at_centroids(solutions)
    tensors = [solution.moment_tensor_nm for solution in solutions]
    findings: dict[str, Any] = {
        "solutions": _sources.differences(solutions),
        "kagan_deg": [[kagan_angle(a, b) for b in tensors] for a in tensors],
        "warnings": [
            f"{solution.name} seems to be of another earthquake than {solutions[0].name}."
            for solution in solutions[1:]
            if not match(solutions[0].event, [solution])
        ],
    }
    if settings.slab:
        findings["slab"] = beside_slab(moved, settings.slab)
    if settings.slab or records:
        findings["warnings"] += moves
    if settings.catalog:
        catalog = read_solutions(settings.catalog)
        findings["nearby_thrusts"] = _sources.nearby_thrusts(
            match(solutions[0].event, catalog) or solutions[0], catalog
        )
    curves: dict[str, Any] = {}
    if records:
        from jaxsrc.compare._waves import against_records

        scores, curves = against_records(moved, records, settings)
        findings |= scores | {"warnings": findings["warnings"] + scores["warnings"]}
    return Comparison(solutions, findings, curves)
