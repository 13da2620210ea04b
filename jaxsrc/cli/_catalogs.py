"""The command that works through many earthquakes."""

import collections
import dataclasses
import os
from pathlib import Path

import click

from jaxsrc.cli._commands import (
    Cluster,
    Computing,
    Reporting,
    Values,
    command,
    fields_of,
    map_paths,
    refuse_others,
)
from jaxsrc.cli._outputs import named_inputs, out_folder, out_path
from jaxsrc.cli._printing import print_table
from jaxsrc.foundations import InputError, track
from jaxsrc.pipeline import METHODS
from jaxsrc.saving import claim
from jaxsrc.settings import Checked, Reading, option, take

_ALL_SETTINGS = [group for method in METHODS.values() for group in method.groups]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Batching(Checked):
    method: str = option("scardec", "The inversion to run.", str, choices=tuple(METHODS))
    reference: str | None = option(None, "Catalogue to score against: ndk or QuakeML.", os.PathLike)
    workers: int | None = option(
        None, "Host processes. By default one for each core.", int, limits=(1, 256)
    )


@command(Batching, Reading, *_ALL_SETTINGS, Reporting, Computing, Cluster, arguments="FOLDER...")
def batch(values: Values, *folders: str) -> int:
    """Invert many earthquakes, one a folder, into a catalogue.

    Run the same command again to do only what is unfinished or has changed.
    """
    from jaxsrc.batch import DONE, SKIPPED, Task, run_locally, run_on_cluster
    from jaxsrc.output import CATALOG_FILES, write_catalog
    from jaxsrc.records import read_solutions

    options, device = take(Batching, values), take(Computing, values).device
    own = fields_of(Reading, *METHODS[options.method].groups)
    others = {name: field for name, field in fields_of(*_ALL_SETTINGS).items() if name not in own}
    refuse_others(values, options.method, others)
    # Workers may start in another folder, so every path is made absolute.
    settings = {
        name: map_paths(values[name], os.path.abspath)
        if field.metadata["kind"] is os.PathLike
        else values[name]
        for name, field in own.items()
        if name in values
    }
    for group in METHODS[options.method].groups:
        take(group, settings)
    references = read_solutions(options.reference) if options.reference else None
    out = out_path(values).absolute()
    places = [
        place for place in dict.fromkeys(Path(os.path.abspath(f)) for f in folders) if place != out
    ]
    _check_names(places, out)
    report = take(Reporting, values).report
    out_folder(values, CATALOG_FILES)
    tasks = [Task(place, out / place.name, options.method, settings, report) for place in places]
    _check_earlier_results(
        [out_path(values) / place.name for place in places],
        options.method,
        report,
        [*folders, *named_inputs(values)],
    )

    if address := values.get("scheduler"):
        outcomes = run_on_cluster(tasks, device, address)
    else:
        outcomes = run_locally(tasks, device, options.workers)
    counts, failures = collections.Counter[str](), {}
    for task, outcome in track(outcomes, "Earthquakes", len(tasks)):
        counts[outcome] += 1
        if outcome not in (DONE, SKIPPED):
            failures[task.out.name] = outcome
    for table in write_catalog(out, [task.out.name for task in tasks], failures, references):
        print_table(table.header, table.rows)
        click.echo()
    for name, reason in sorted(failures.items()):
        click.echo(f"{name} failed: {reason}")
    click.echo(
        f"{counts[DONE]} solved, {counts[SKIPPED]} already finished, {len(failures)} failed."
    )
    click.echo(f"Wrote {out_path(values) / 'index.html'}")
    return 1 if failures else 0


def _check_earlier_results(outs: list[Path], method: str, report: bool, inputs: list[str]) -> None:
    """Each folder is checked against the inputs inside it alone, as there may be thousands."""
    from jaxsrc.output import result_patterns

    inside = collections.defaultdict(list)
    for given in inputs:
        place = Path(given).resolve()
        for folder in (place, *place.parents):
            inside[folder].append(given)
    for out in filter(Path.is_dir, outs):
        with claim(out) as held:
            held.require_free(result_patterns(out, method, report), inside[out.resolve()])


def _check_names(places: list[Path], out: Path) -> None:
    from jaxsrc.output import CATALOG_FILES

    if not places:
        raise InputError("The only folder given is --out itself. Give the events' folders.")
    seen: dict[str, Path] = {}
    for place in places:
        if (other := seen.setdefault(place.name.casefold(), place)) != place:
            raise InputError(f"{other} and {place} would share one output folder. Rename one.")
        if place.name in CATALOG_FILES or (out / place.name).resolve() == place.resolve():
            raise InputError(
                f"The result of {place} would overwrite it or the catalogue. Choose another "
                "--out or name."
            )
