"""The command that sets solutions side by side."""

import os

import click

from jaxsrc._device import use_device
from jaxsrc._errors import InputError
from jaxsrc._options import take
from jaxsrc._settings import Comparing, Reading
from jaxsrc.cli._commands import Computing, Values, command, out_folder
from jaxsrc.cli._printing import print_table, print_warnings


@command(Comparing, Reading, Computing, arguments="SOLUTION...")
def compare(values: Values, *paths: str) -> None:
    """Compare solutions with each other, and with records that they were not fitted to.

    A SOLUTION is a result's folder or result.json, or a CMTSOLUTION, QuakeML, ndk or SCARDEC file.
    """
    from jaxsrc.compare import comparison_of
    from jaxsrc.output import comparison_tables, write_comparison
    from jaxsrc.results import read_any_solutions

    settings = take(Comparing, values)
    if settings.synthetics and not settings.records:
        raise InputError("--synthetics are compared with records. Add --records.")
    files = [(path, read_any_solutions(path)) for path in paths]
    # A result's folder holds a report of its own, which this one must not replace.
    out = out_folder(
        values,
        [
            *settings.records,
            *(path for path in paths if "result.json" in path or os.path.isdir(path)),
        ],
    )
    use_device(take(Computing, values).device)
    found = comparison_of(files, settings, take(Reading, values))
    write_comparison(out, *found)
    for table in comparison_tables(found.findings):
        click.echo(table.title)
        print_table(table.header, table.rows)
        click.echo(f"{table.note}\n" if table.note else "")
    print_warnings(found.findings["warnings"])
    click.echo(f"Wrote {out / 'report.html'}")
