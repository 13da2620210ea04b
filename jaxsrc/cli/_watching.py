"""The command that follows an event service."""

import click

from jaxsrc.cli._commands import Computing, Reporting, Values, command
from jaxsrc.cli._outputs import out_folder
from jaxsrc.settings import JointSettings, Search, Watching, take
from jaxsrc.solvers import use_device

_LISTS_CACHED_S = 60.0
"""The USGS gives the same list of earthquakes for this long."""


@command(
    Watching,
    JointSettings,
    Search,
    Reporting,
    Computing,
    without=("until_min", "subtract", "traces"),
)
def watch(values: Values) -> int:
    """Follow an FDSN event service: fetch, solve and update as the records arrive.

    Every version is kept beside index.html. Stop it at any time, and run it again to go on. It is
    an aid to research, and no warning system.
    """
    from jaxsrc.watch import STATE_FILE, Watcher, sleep

    out, options = out_folder(values, [STATE_FILE, "index.html"]).path, take(Watching, values)
    use_device(take(Computing, values).device)
    watcher = Watcher(out, values, take(Reporting, values).report, click.echo)
    if options.once:
        return 0 if watcher.round() else 1
    poll_s = max(options.poll_s, _LISTS_CACHED_S)
    click.echo(
        f"Watching for magnitude {options.min_magnitude:g} and up, every {poll_s:g} s. "
        f"See {out / 'index.html'}"
    )
    while True:
        watcher.round()
        sleep(poll_s)
