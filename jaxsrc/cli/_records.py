"""Commands that get records and look them over."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING

import click

from jaxsrc import _pipeline
from jaxsrc._errors import InputError
from jaxsrc._files import atomic, make_folder
from jaxsrc._options import Checked, option, take
from jaxsrc._pipeline import METHODS
from jaxsrc._settings import Fetching, Origin, Reading
from jaxsrc.cli._commands import Values, command, fields_of, out_folder, refuse_others
from jaxsrc.cli._printing import print_table, print_warnings

if TYPE_CHECKING:
    from jaxsrc.source._event import Event


@dataclasses.dataclass(frozen=True, kw_only=True)
class Checking(Checked):
    method: str = option("scardec", "The inversion to judge for.", str, choices=tuple(METHODS))


_PREPARING = [groups[0] for groups in METHODS.values()]


@command(Origin, Reading, *_PREPARING, Checking, arguments="PATH...")
def check(values: Values, *paths: str) -> None:
    """Say which channels a method would use, and why not the others.

    With --out, also write the table and a record section.
    """
    from jaxsrc.output._check import HEADER, channel_rows, write_check
    from jaxsrc.records._selection import require_enough

    method = take(Checking, values).method
    own = fields_of(METHODS[method][0])
    others = {name: field for name, field in fields_of(*_PREPARING).items() if name not in own}
    refuse_others(values, method, others)
    out = out_folder(values, paths) if "out" in values else None
    traces, ledger, waves, name, sigma_s = _pipeline.screen(method, paths, values)
    rows = channel_rows(traces, waves, ledger)
    print_table(HEADER, rows)
    print_warnings(ledger.warnings_for(trace.id for trace in traces))
    if out:
        write_check(out, rows, traces, waves, sigma_s)
        click.echo(
            f"Wrote {out / 'channels.csv'}"
            + (f" and {out / 'record_section.png'}" if traces else "")
        )
    require_enough(traces, ledger, name)


@command(Origin, Fetching)
def fetch(values: Values) -> int:
    """Download an event's records from an FDSN data centre.

    A catalogue given as --event fills one folder an event. Run the same command again to resume.
    """
    from jaxsrc.records import _fetch
    from jaxsrc.records._events import read_entries

    origin, options = take(Origin, values), take(Fetching, values)
    if sum(map(bool, (origin.event, origin.origin, options.event_id))) != 1:
        raise InputError("Name the earthquake once: give --origin, --event or --event-id.")
    out = out_folder({key: value for key, value in values.items() if key != "event"})
    _fetch.connect(options.provider)
    events = (
        list(dict.fromkeys(entry.event for entry in read_entries(origin.event)))
        if origin.event
        else []
    )
    try:
        if len(events) < 2:
            event = _pipeline.stated_event(origin) or _pipeline.with_magnitude(
                _fetch.look_up_event(options), origin
            )
            return _fetch_one(event, out, options)
    except _fetch.ServiceError as error:
        raise click.ClickException(
            f"The data centre failed: {error} Run again to resume."
        ) from None
    status, names = 0, [f"{event.time:%Y%m%d_%H%M%S}" for event in events]
    for index, (event, name) in enumerate(zip(events, names, strict=True)):
        twins = names[:index].count(name)
        try:
            status |= _fetch_one(event, out / (f"{name}_{twins + 1}" if twins else name), options)
        except (InputError, _fetch.ServiceError) as error:
            click.echo(f"{name} failed: {error}")
            status = 1
    return status


def _fetch_one(event: "Event", folder: Path, options: Fetching) -> int:
    from jaxsrc.output._quakeml import event_catalog, write_quakeml
    from jaxsrc.records._events import read_event
    from jaxsrc.records._fetch import fetch_event

    path = make_folder(folder) / "event.xml"
    if not path.exists():
        with atomic(path) as scratch:
            write_quakeml(event_catalog(event), scratch)
    there = read_event(path)
    apart = (
        there.timestamp - event.timestamp,
        there.latitude - event.latitude,
        there.longitude - event.longitude,
    )
    if max(map(abs, apart)) > 0.01:
        raise InputError(f"{path} describes another origin. Delete it, or choose another --out.")
    outcomes = fetch_event(event, folder, options)
    for outcome, names in outcomes.items():
        whole = outcome in ("downloaded", "already there")
        click.echo(
            f"{folder}: {len(names)} sensors {outcome}"
            + ("" if whole else f" ({', '.join(names)})")
        )
    if any(outcome.startswith("failed") for outcome in outcomes):
        click.echo("Run the same command again to fetch what failed.")
        return 1
    if set(outcomes) == {"no data"}:
        raise InputError(
            f"{options.provider} has no data for this earthquake. Check its time, or try "
            "another --provider."
        )
    return 0
