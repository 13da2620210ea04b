"""Turning groups of settings into a command, whose options a TOML file can also give."""

import dataclasses
import datetime
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from jaxsrc.foundations import InputError, read_toml, show_progress
from jaxsrc.settings import (
    MODE_MODELS,
    Checked,
    check_setting,
    flag_of,
    option,
    suggestion,
)
from jaxsrc.solvers import DEVICES

Values = dict[str, Any]
Fields = dict[str, dataclasses.Field[Any]]
COMMANDS: dict[str, click.Command] = {}
_FIELDS: dict[str, Fields] = {}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Common(Checked):
    out: str | None = option(None, "Folder to write to.", os.PathLike, metavar="DIR")
    quiet: bool = option(False, "Draw no progress bars.", bool)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Computing(Checked):
    device: str = option("auto", "Where to compute.", str, choices=DEVICES)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Reporting(Checked):
    report: bool = option(True, "Draw the figures and write report.html.", bool)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Cluster(Checked):
    scheduler: str | None = option(None, "Run on this Dask scheduler.", str, metavar="ADDRESS")


def fields_of(*groups: type) -> Fields:
    return {field.name: field for group in groups for field in dataclasses.fields(group)}


def fields_of_command() -> Fields:
    """Those of the command that is running."""
    return _FIELDS[str(click.get_current_context().command.name)]


def refuse_others(values: Values, method: str, others: Fields) -> None:
    """An option of another method would else be passed over without a word."""
    for name, field in others.items():
        if name in values:
            raise InputError(f"--{flag_of(field)} is no option of {method}. Leave it out.")


def _option(field: dataclasses.Field[Any]) -> click.Option:
    about, flag = field.metadata, flag_of(field)
    if about["kind"] is bool:
        return click.Option([f"--{flag}/--no-{flag}", field.name], default=None, help=about["help"])
    shown = " ".join(map(str, field.default)) if isinstance(field.default, tuple) else field.default
    is_path = about["kind"] is os.PathLike
    return click.Option(
        [f"--{flag}", field.name],
        type=click.Choice(about["choices"])
        if about["choices"]
        else str
        if is_path
        else about["kind"],
        nargs=about["count"] or 1,
        multiple=about["count"] == 0,
        metavar=about["metavar"] or ("FILE" if is_path else None),
        help=about["help"] + ("" if shown in (None, "") else f"  [default: {shown}]"),
    )


def command(
    *groups: type, arguments: str = "", name: str = "", without: tuple[str, ...] = ()
) -> Callable[[Callable[..., int | None]], None]:
    """Register `function(values, *paths)`. `values` holds only the options that were given."""

    def register(function: Callable[..., int | None]) -> None:
        title, fields = name or function.__name__, fields_of(Common, *groups)
        fields = {key: field for key, field in fields.items() if key not in without}

        def run(config: str | None, paths: tuple[str, ...] = (), **given: Any) -> None:
            values = read_config(config, title) if config else {}
            given = {key: value for key, value in given.items() if value not in (None, ())}
            if given.keys() & {"event", "origin"}:
                values = {
                    key: value for key, value in values.items() if key not in ("event", "origin")
                }
            values |= {key: check_setting(fields[key], value) for key, value in given.items()}
            context = click.get_current_context()
            with show_progress(not values.get("quiet")):
                status = function(values, *paths)
            context.exit(status or 0)

        parameters: list[click.Parameter] = [_option(field) for field in fields.values()]
        parameters.append(
            click.Option(
                ["--config"], metavar="FILE", help="TOML file that sets any of these options."
            )
        )
        if arguments:
            parameters.insert(
                0,
                click.Argument(
                    ["paths"], nargs=-1, required="[" not in arguments, metavar=arguments
                ),
            )
        text = function.__doc__ or ""
        COMMANDS[title] = _Command(
            title, callback=run, params=parameters, help=text, short_help=text.partition("\n")[0]
        )
        _FIELDS[title] = fields

    return register


def read_config(path: str, title: str) -> Values:
    """The top-level keys that this command has, overridden by the table of its name."""
    content = read_toml(path, 'Write lines like seed = 1 or device = "cpu".')
    tables = {
        key: content.pop(key) for key, value in list(content.items()) if isinstance(value, dict)
    }
    try:
        for key in tables.keys() - _FIELDS.keys():
            raise InputError(f"[{key}] is no command. {suggestion(key, _FIELDS)}")
        everything = {name: field for fields in _FIELDS.values() for name, field in fields.items()}
        values = _check_table(content, everything | _FIELDS[title], Path(path).parent)
        own = {
            name: _check_table(table, _FIELDS[name], Path(path).parent)
            for name, table in tables.items()
        }
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for name in values.keys() - _FIELDS[title].keys():
        click.echo(f"{path}: {title} has no use for {flag_of(everything[name])}.", err=True)
    return {name: value for name, value in values.items() if name in _FIELDS[title]} | own.get(
        title, {}
    )


def _check_table(table: dict[str, Any], fields: Fields, folder: Path) -> Values:
    flags = {flag_of(field): field for field in fields.values()}
    values = {}
    for key, value in table.items():
        field = flags.get(key.replace("_", "-")) or fields.get(key)
        if field is None:
            raise InputError(f"There is no setting {key!r}. {suggestion(key, flags)}")
        if field.name in ("origin", "between") and isinstance(value, list):
            value = [
                item.isoformat() if isinstance(item, datetime.date) else str(item) for item in value
            ]
        value = check_setting(field, value)
        if field.metadata["kind"] is os.PathLike:
            value = map_paths(value, lambda path: folder / os.path.expanduser(path))
        values[field.name] = value
    return values


def map_paths(value: str | tuple[str, ...], change: Callable[[str], Any]) -> str | tuple[str, ...]:
    if not isinstance(value, str):
        return tuple(str(change(path)) for path in value)
    return value if value in MODE_MODELS else str(change(value))


class _Command(click.Command):
    """Lets an option whose metavar ends in "..." take every word up to the next option."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        greedy = {
            p.opts[0]
            for p in self.params
            if isinstance(p, click.Option) and (p.metavar or "").endswith("...")
        }
        expanded: list[str] = []
        for word in args:
            if len(expanded) > 1 and expanded[-2] in greedy and not word.startswith("-"):
                expanded.append(expanded[-2])
            expanded.append(word)
        return super().parse_args(ctx, expanded)
