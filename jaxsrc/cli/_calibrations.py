"""The command that fits a calibration."""

import dataclasses
import datetime
import os

import click

from jaxsrc.cli._commands import Values, command
from jaxsrc.cli._outputs import out_folder
from jaxsrc.cli._printing import print_table, print_warnings
from jaxsrc.foundations import InputError
from jaxsrc.settings import Checked, option, take


@dataclasses.dataclass(frozen=True, kw_only=True)
class Calibrating(Checked):
    reference: str | None = option(None, "Catalogue to compare with: ndk or QuakeML.", os.PathLike)
    truth: str | None = option(
        None, "Catalogue of the true sources of any synthetic earthquakes.", os.PathLike
    )
    calibration: str | None = option(
        None, "The calibration to start from. The shipped one by default.", os.PathLike
    )
    name: str | None = option(None, "Its version, for results to record. Dated by default.", str)


@command(Calibrating, arguments="RESULT...")
def calibrate(values: Values, *paths: str) -> None:
    """Fit the model errors to your own results, and write calibration.toml.

    A RESULT is a result's folder, or a folder of them as batch writes it.
    """
    from jaxsrc.calibration import VALUES, read_calibration, write_calibration
    from jaxsrc.records import read_solutions
    from jaxsrc.tasks import read_cases, refit_calibration

    options = take(Calibrating, values)
    if not (options.reference or options.truth):
        raise InputError("No catalogue is given. Add --reference FILE.")
    present = read_calibration(options.calibration)
    references, truths = (
        read_solutions(path) if path else [] for path in (options.reference, options.truth)
    )
    out = out_folder(values, ["calibration.toml"])
    target = out.path / "calibration.toml"
    cases, left_out = read_cases(paths, references, truths)
    print_warnings(left_out)
    version = (options.name or "").strip() or f"{present.version}, refitted {datetime.date.today()}"
    found = refit_calibration(present, version, cases, references)
    with out.writing() as scratch:
        write_calibration(scratch / target.name, found)

    def text(value: float | tuple[float, ...]) -> str:
        return "{:g}°, {:g} km, {:g}".format(*value) if isinstance(value, tuple) else f"{value:g}"

    rows = [
        (name, text(getattr(present, name)), text(getattr(found, name)), found.fitted_on[name])
        for name in VALUES
        if (getattr(found, name), found.fitted_on[name])
        != (getattr(present, name), present.fitted_on[name])
    ]
    print_table(("Value", "Was", "Is", "Fitted on"), rows)
    click.echo(f"Wrote {target}. Give it to any method as --calibration.")
