"""Commands that find, map and redraw the source of one earthquake."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import click

from jaxsrc.cli._commands import (
    Cluster,
    Computing,
    Reporting,
    Values,
    command,
    fields_of,
    refuse_others,
)
from jaxsrc.cli._outputs import out_folder, out_path
from jaxsrc.cli._printing import print_map, print_result, print_warnings
from jaxsrc.pipeline import METHODS, load, solve_folder
from jaxsrc.settings import (
    Checked,
    Freeing,
    JointSettings,
    Mapping,
    Origin,
    Reading,
    option,
    take,
)
from jaxsrc.solvers import use_device


def result_folder(method: str, values: Values, records: Sequence[str] = ()) -> Path:
    from jaxsrc.output import result_patterns

    patterns = result_patterns(out_path(values), method, take(Reporting, values).report)
    return out_folder(values, patterns, records).path


def run_method(
    method: str,
    values: Values,
    paths: Sequence[str],
    out: Path,
    truth: dict[str, float] | None = None,
) -> None:
    """A synthetic `truth` joins the record of the run, once the search is over."""
    # The command has the process to itself unless a program has called `main`.
    if click.get_current_context().obj and take(Reporting, values).report:
        from jaxsrc.output.figures import start_painters

        start_painters()
    use_device(take(Computing, values).device)
    result = solve_folder(method, paths, values)
    if truth:
        result = dataclasses.replace(result, run=result.run | {"truth": truth})
    result.save(out, report=take(Reporting, values).report)
    print_result(result, out, take(Reporting, values).report)


def _register(name: str, method: str, summary: str) -> None:
    def run(values: Values, *paths: str) -> None:
        run_method(method, values, paths, result_folder(method, values, paths))

    run.__doc__ = f"{summary}\n\nPATH is any mix of files, folders and archives of records."
    groups = (Origin, Reading, *METHODS[method].groups, Reporting, Computing)
    command(*groups, arguments="PATH...", name=name)(run)


_register("solve", "joint", "The best single answer, from every method that the records allow.")
_register("invert", "scardec", "SCARDEC: mechanism, depth, moment and source time functions.")
_register("wphase", "wphase", "W-phase centroid moment tensor, for earthquakes up to the greatest.")
_register("cmt", "cmt", "Centroid moment tensor from long-period body waves, by grid search.")
_register("subevents", "subevents", "Subevents with their own depth and mechanism.")
_register("slip", "slip", "Slip on a finite fault, with an ensemble that says how sure it is.")


@dataclasses.dataclass(frozen=True, kw_only=True)
class MappedMethod(Checked):
    method: str = option("scardec", "Whose posterior to map.", str, choices=("scardec", "joint"))


@command(
    Mapping,
    MappedMethod,
    Origin,
    Reading,
    JointSettings,
    Freeing,
    Computing,
    Cluster,
    arguments="PATH...",
    name="map",
)
def map_misfit(values: Values, *paths: str) -> None:
    """Map the posterior of the source, or SCARDEC's misfit, over any number of candidates.

    Run the same command again to resume.
    """
    from jaxsrc.batch import make_map, require_layout
    from jaxsrc.methods import joint, scardec
    from jaxsrc.output import MAP_FILE, MAP_FILES

    method, mapping = take(MappedMethod, values).method, take(Mapping, values)
    settings, options = take(METHODS[method].settings, values), take(Freeing, values)
    others = {key: x for key, x in fields_of(JointSettings).items() if key not in vars(settings)}
    refuse_others(values, method, others)
    require_layout(method, mapping.layout, options.tensor)
    out, device = out_folder(values, MAP_FILES, paths).path, take(Computing, values).device
    address = take(Cluster, values).scheduler
    use_device("cpu" if address else device)
    problem = (
        joint.prepare(*load(paths, values), settings, **vars(options))
        if method == "joint"
        else scardec.prepare(*load(paths, values), settings)
    )
    summary, notices = make_map(problem, mapping, options, out, device, address)
    print_map(summary)
    print_warnings(notices)
    click.echo(f"Wrote {out / MAP_FILE}")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Redrawing(Checked):
    format: str = option(
        "png", "Also save the figures in this format.", str, choices=("png", "pdf", "svg")
    )


@command(Redrawing, arguments="RESULT")
def report(values: Values, *paths: str) -> None:
    """Redraw a saved result's figures and report, without its records."""
    from jaxsrc.output import save_result
    from jaxsrc.results import load_result

    if len(paths) > 1:
        raise click.UsageError("Give one result.")
    result = load_result(paths[0])
    out = result_folder(result.method, values)
    save_result(result, out, True, take(Redrawing, values).format)
    print_result(result, out, True)
