"""The command that looks records over."""

import dataclasses

import click

from jaxsrc.cli._commands import Values, command, fields_of, refuse_others
from jaxsrc.cli._outputs import out_folder
from jaxsrc.cli._printing import print_table, print_warnings
from jaxsrc.foundations import InputError
from jaxsrc.pipeline import METHODS, screen
from jaxsrc.settings import Checked, Origin, Reading, option, take
from jaxsrc.solvers import use_device

_PREPARING = [method.settings for method in METHODS.values()]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Checking(Checked):
    method: str = option("scardec", "The inversion to judge for.", str, choices=tuple(METHODS))


@command(Origin, Reading, *_PREPARING, Checking, arguments="PATH...")
def check(values: Values, *paths: str) -> None:
    """Say which channels a method would use, and why not the others.

    It shows the band that the records hold, and any doubt about the hypocentre. With --out, it
    also writes the table and a record section.
    """
    from jaxsrc.output import CHECK_FILES, HEADER, band_lines, channel_rows, write_check
    from jaxsrc.records import require_enough
    from jaxsrc.results import method_title

    method = take(Checking, values).method
    own = fields_of(METHODS[method].settings)
    others = {name: field for name, field in fields_of(*_PREPARING).items() if name not in own}
    refuse_others(values, method, others)
    out = out_folder(values, CHECK_FILES, paths).path if "out" in values else None
    use_device()
    found = screen(method, paths, values)
    parts = {method_title(name): one for name, one in found.items() if not isinstance(one, str)}
    refusals = [one for one in found.values() if isinstance(one, str)]
    for traces, ledger, _, name, _ in parts.values():
        try:
            require_enough(traces, ledger, name)
        except InputError as error:
            refusals.append(str(error))
    if parts:
        rows = channel_rows(parts)
        shown = next((one for one in parts.values() if one.traces), next(iter(parts.values())))
        print_table(HEADER, rows)
        click.echo("\n".join(band_lines(shown.ledger.details.get("band"))))
        warnings = [
            w for one in parts.values() for w in one.ledger.warnings_for(t.id for t in one.traces)
        ]
        print_warnings(list(dict.fromkeys(refusals * (len(refusals) < len(found)) + warnings)))
        if out:
            write_check(out, rows, shown.traces, shown.waves, shown.sigma_s)
            section = f" and {out / 'record_section.png'}" * bool(shown.traces)
            click.echo(f"Wrote {out / 'channels.csv'}{section}")
    if len(refusals) == len(found):
        raise InputError("\n".join(refusals))
