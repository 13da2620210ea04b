"""The command that sets solutions side by side."""

import click

from jaxsrc.cli._commands import Computing, Values, command
from jaxsrc.cli._outputs import out_folder
from jaxsrc.cli._printing import print_table, print_warnings
from jaxsrc.settings import Comparing, Reading, take
from jaxsrc.solvers import use_device


@command(
    Comparing,
    Reading,
    Computing,
    arguments="SOLUTION...",
    without=("filtered", "filter_phase", "filter_poles"),
)
def compare(values: Values, *paths: str) -> None:
    """Compare solutions with each other, and with records that they were not fitted to.

    A SOLUTION is a result's folder or result.json, or a CMTSOLUTION, QuakeML, ndk or SCARDEC file.
    """
    from jaxsrc.output import comparison_tables
    from jaxsrc.tasks import run_comparison

    settings = take(Comparing, values)
    out = out_folder(values, [], settings.records).path
    use_device(take(Computing, values).device)
    findings = run_comparison(paths, settings, take(Reading, values), None, out)
    for table in comparison_tables(findings):
        click.echo(table.title)
        print_table(table.header, table.rows)
        click.echo(f"{table.note}\n" if table.note else "")
    print_warnings(findings["warnings"])
    click.echo(f"Wrote {out / 'report.html'}")
