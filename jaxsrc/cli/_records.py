"""Commands that get records and look them over."""

import contextlib
import dataclasses
import datetime
import shutil
import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from jaxsrc.cli._commands import Values, command, fields_of, out_folder, refuse_others
from jaxsrc.cli._printing import print_table, print_warnings
from jaxsrc.foundations import InputError, atomic, listing, make_folder
from jaxsrc.pipeline import METHODS, screen, stated_event, with_magnitude
from jaxsrc.settings import Checked, Fetching, Origin, Reading, option, take
from jaxsrc.solvers import use_device

if TYPE_CHECKING:
    from jaxsrc.source import Event


_PREPARING = [groups[0] for groups in METHODS.values()]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Checking(Checked):
    method: str = option("scardec", "The inversion to judge for.", str, choices=tuple(METHODS))


@command(Origin, Reading, *_PREPARING, Checking, arguments="PATH...")
def check(values: Values, *paths: str) -> None:
    """Say which channels a method would use, and why not the others.

    It shows the band that the records hold, and any doubt about the hypocentre. With --out, it
    also writes the table and a record section.
    """
    from jaxsrc.output import HEADER, band_lines, channel_rows, write_check
    from jaxsrc.records import require_enough
    from jaxsrc.results import method_title

    method = take(Checking, values).method
    own = fields_of(METHODS[method][0])
    others = {name: field for name, field in fields_of(*_PREPARING).items() if name not in own}
    refuse_others(values, method, others)
    out = out_folder(values, paths) if "out" in values else None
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


@command(Origin, Fetching)
def fetch(values: Values) -> int:
    """Download an event's records from an FDSN data centre.

    A catalogue given as --event fills one folder an event. Run it again to resume, to complete
    short records, or to take a revised origin.
    """
    from jaxsrc.records import (
        Refused,
        ServiceError,
        base_url,
        look_up_event,
        read_entries,
    )

    origin, options = take(Origin, values), take(Fetching, values)
    if sum(map(bool, (origin.event, origin.origin, options.event_id))) != 1:
        raise InputError("Name the earthquake once: give --origin, --event or --event-id.")
    out = out_folder({key: value for key, value in values.items() if key != "event"})
    base_url(options.provider)
    events = (
        list(dict.fromkeys(entry.event for entry in read_entries(origin.event)))
        if origin.event
        else []
    )
    try:
        if len(events) < 2:
            event = stated_event(origin) or with_magnitude(look_up_event(options), origin)
            return _fetch_one(event, out, options)
    except Refused as error:
        raise InputError(f"The data centre refused the request. {error}") from None
    except ServiceError as error:
        raise click.ClickException(
            f"The data centre failed: {error} Run again to resume."
        ) from None
    status, names = 0, [_folder_name(event, out) for event in events]
    for index, (event, name) in enumerate(zip(events, names, strict=True)):
        twins = names[:index].count(name)
        try:
            status |= _fetch_one(event, out / (f"{name}_{twins + 1}" if twins else name), options)
        except (InputError, ServiceError) as error:
            click.echo(f"{name} failed: {error}")
            status = 1
            if not isinstance(error, InputError | Refused):
                click.echo("The data centre seems to be down. Run again to resume.")
                break
    return status


def _folder_name(event: "Event", out: Path) -> str:
    """By the origin time; or that of an earlier run, if the catalogue has been revised since."""
    from jaxsrc.records import read_event
    from jaxsrc.source import same_earthquake

    own = f"{event.time:%Y%m%d_%H%M%S}"
    for seconds in sorted(range(-30, 31), key=abs):
        name = f"{event.time + datetime.timedelta(seconds=seconds):%Y%m%d_%H%M%S}"
        with contextlib.suppress(InputError):
            if same_earthquake(read_event(out / name / "event.xml"), event):
                return name
    return own


def _fetch_one(event: "Event", folder: Path, options: Fetching) -> int:
    from jaxsrc.records import COMPLETED, DOWNLOADED, THERE, USABLE, fetch_event

    _record_origin(event, make_folder(folder) / "event.xml")
    outcomes = fetch_event(event, folder, options)
    for outcome, names in outcomes.items():
        whole = outcome in (DOWNLOADED, COMPLETED, THERE)
        click.echo(
            f"{folder}: {len(names)} sensors {outcome}"
            + ("" if whole else f" ({listing(names, 20)})")
        )
    if any(outcome.startswith("failed") for outcome in outcomes):
        click.echo("Run the same command again to fetch what failed.")
        return 1
    refusals = [outcome for outcome in outcomes if outcome.startswith("refused")]
    if not outcomes.keys() & set(USABLE):
        raise InputError(
            f"{options.provider} {refusals[0]}"
            if refusals
            else f"{options.provider} has no data with responses for this earthquake. Check its "
            "time, or try another --provider."
        )
    return 1 if refusals else 0


def _record_origin(event: "Event", path: Path) -> None:
    """Write the folder's event file, or bring it up to a catalogue's revision."""
    from jaxsrc.output.exchange import event_catalog, write_quakeml
    from jaxsrc.records import read_event
    from jaxsrc.source import same_earthquake

    if path.exists():
        there = read_event(path)
        if not same_earthquake(there, event):
            raise InputError(
                f"{path} describes another origin. Delete it, or choose another --out."
            )
        event = dataclasses.replace(event, magnitude=event.magnitude or there.magnitude)
        names = ("timestamp", "latitude", "longitude", "depth_km", "magnitude")
        if all(abs((getattr(event, n) or 0) - (getattr(there, n) or 0)) < 1e-4 for n in names):
            return
        # Hidden, so that a search for records does not find a second event.
        earlier = path.with_name(f".jaxsrc-event-{time.time_ns()}.xml")
        shutil.copyfile(path, earlier)
        click.echo(f"{path} now holds the revised origin. The earlier one is in {earlier.name}.")
    with atomic(path) as scratch:
        write_quakeml(event_catalog(event), scratch)
