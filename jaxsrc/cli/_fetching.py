"""The command that downloads the records of one earthquake, or of a catalogue."""

import contextlib
import dataclasses
import datetime
import shutil
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from jaxsrc.cli._commands import Values, command
from jaxsrc.cli._outputs import out_folder
from jaxsrc.foundations import InputError, listing
from jaxsrc.pipeline import stated_event, with_magnitude
from jaxsrc.saving import OutputFolder, claim
from jaxsrc.settings import Fetching, Origin, Querying, take

if TYPE_CHECKING:
    from jaxsrc.source import Event


@command(Origin, Querying, Fetching)
def fetch(values: Values) -> int:
    """Download an event's records from an FDSN data centre.

    A catalogue given as --event, or a query with --between, fills one folder an event. Run it
    again to resume, to complete short records, or to take a revised origin.
    """
    from jaxsrc.records import Refused, ServiceError, base_url, look_up_event, select_events

    origin, query, options = take(Origin, values), take(Querying, values), take(Fetching, values)
    if sum(map(bool, (origin.event or query.between, origin.origin, options.event_id))) != 1:
        raise InputError(
            "Name the earthquake once: give --origin, --event or --event-id, or dates with "
            "--between."
        )
    out = out_folder({key: value for key, value in values.items() if key != "event"}, []).path
    base_url(options.provider)
    try:
        if events := select_events(origin.event, query, options):
            return _fetch_catalog(events, out, options)
        event = stated_event(origin) or with_magnitude(look_up_event(options), origin)
        return _fetch_one(event, out, options)
    except Refused as error:
        raise InputError(f"The data centre refused the request. {error}") from None
    except ServiceError as error:
        raise click.ClickException(
            f"The data centre failed: {error} Run again to resume."
        ) from None


def _fetch_catalog(events: Sequence["Event"], out: Path, options: Fetching) -> int:
    from jaxsrc.records import Refused, ServiceError

    names = [_folder_name(event, out) for event in events]
    twins = [names[:index].count(name) for index, name in enumerate(names)]
    folders = [out / (f"{n}_{k + 1}" if k else n) for n, k in zip(names, twins, strict=True)]
    # Every earthquake has its folder first, so that `batch` counts those that get no records.
    for event, folder in zip(events, folders, strict=True):
        if not (folder / "event.xml").exists():
            with claim(folder) as held:
                _record_origin(event, held)
    status = 0
    for event, folder in zip(events, folders, strict=True):
        try:
            status |= _fetch_one(event, folder, options)
        except (InputError, ServiceError) as error:
            click.echo(f"{folder.name} failed: {error}")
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
    from jaxsrc.records import COMPLETED, DOWNLOADED, THERE, USABLE, fetch_event, shown

    with claim(folder) as held:
        _record_origin(event, held)
        outcomes = fetch_event(event, held, options)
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
            f"{shown(options.provider)} {refusals[0]}"
            if refusals
            else f"{shown(options.provider)} has no data with responses for this earthquake. "
            "Check its time, or try another --provider."
        )
    return 1 if refusals else 0


def _record_origin(event: "Event", folder: OutputFolder) -> None:
    """Write the folder's event file, or bring it up to a catalogue's revision."""
    from jaxsrc.output.exchange import event_catalog, write_quakeml
    from jaxsrc.records import read_event
    from jaxsrc.source import same_earthquake

    if (path := folder.path / "event.xml").exists():
        there = read_event(path)
        if not same_earthquake(there, event):
            raise InputError(
                f"{path} describes another origin. Delete it, or choose another --out."
            )
        event = dataclasses.replace(event, magnitude=event.magnitude or there.magnitude)
        names = ("timestamp", "latitude", "longitude", "depth_km", "magnitude")
        if all(abs((getattr(event, n) or 0) - (getattr(there, n) or 0)) < 1e-4 for n in names):
            return
        folder.require_free([path.name])
        # Hidden, so that a search for records does not find a second event.
        earlier = path.with_name(f".jaxsrc-event-{time.time_ns()}.xml")
        shutil.copyfile(path, earlier)
        click.echo(f"{path} now holds the revised origin. The earlier one is in {earlier.name}.")
    with folder.writing(records=True) as scratch:
        write_quakeml(event_catalog(event), scratch / path.name)
