"""Commands that make seismograms and static displacements."""

import click

from jaxsrc.cli._commands import (
    Computing,
    Reporting,
    Values,
    command,
    fields_of,
    refuse_others,
)
from jaxsrc.cli._inversions import result_folder, run_method
from jaxsrc.cli._outputs import named_inputs, out_folder
from jaxsrc.foundations import InputError, safe_name
from jaxsrc.settings import Deforming, ModeModel, RayModel, Search, Synthesis, take
from jaxsrc.solvers import use_device


@command(Synthesis, RayModel, ModeModel, Computing)
def synth(values: Values) -> None:
    """Write synthetic displacement in metres as miniSEED: Z, N and E from the origin time on."""
    from jaxsrc.output.exchange import write_miniseed
    from jaxsrc.tasks import run_synthesis

    options = take(Synthesis, values)
    if not options.source or not options.stations:
        raise InputError("Give both --source and --stations.")
    unused = ModeModel if options.method == "rays" else RayModel
    refuse_others(values, options.method, fields_of(unused))
    use_device(take(Computing, values).device)
    out = out_folder(values, [])

    def check_names(names: list[str]) -> None:
        out.require_free([f"{safe_name(name)}.mseed" for name in names], named_inputs(values))

    stations, warnings = run_synthesis(
        options.source, options.stations, options, values, check_names
    )
    with out.writing(records=True) as scratch:
        for name, stream in stations.items():
            traces = [(one.id, one.stats.starttime, options.step_s, one.data) for one in stream]
            write_miniseed(scratch / f"{safe_name(name)}.mseed", traces)
    for warning in warnings:
        click.echo(f"Warning: {warning}")
    click.echo(f"Wrote {len(stations)} stations to {out.path}")


@command(Deforming, Computing, arguments="SOURCE")
def deform(values: Values, *paths: str) -> None:
    """Static displacement of the ground, on a grid or at points.

    SOURCE is a result of slip, an FSP file, or a CMTSOLUTION of subfaults.
    """
    from jaxsrc.tasks import GRID_FILE, POINTS_FILE, run_deformation

    if len(paths) > 1:
        raise click.UsageError("Give one source.")
    settings = take(Deforming, values)
    name = POINTS_FILE if settings.points else GRID_FILE
    out = out_folder(values, [name])
    use_device(take(Computing, values).device)
    found, warnings = run_deformation(paths[0], settings.points, settings, out.path)
    for warning in warnings:
        click.echo(f"Warning: {warning}")
    low_m, high_m = float(found.up_m.min()), float(found.up_m.max())
    click.echo(f"The ground moves by {low_m:.3g} to {high_m:.3g} m upward. Wrote {out.path / name}")


@command(Search, Reporting, Computing)
def demo(values: Values) -> None:
    """Make a synthetic great earthquake, invert its raw records and write the report."""
    import numpy as np

    from jaxsrc.output.exchange import write_event_folder
    from jaxsrc.source import describe
    from jaxsrc.synth import DEMO, demo_records

    out = result_folder("scardec", values)
    use_device(take(Computing, values).device)
    truth = DEMO
    click.echo("Making the records of a synthetic earthquake.", err=True)
    write_event_folder(out / "records", truth.event, *demo_records())
    time = np.arange(0, truth.lasts_s, 0.1)
    known = {
        **dict(zip(("strike", "dip", "rake"), truth.plane, strict=True)),
        "mw": truth.mw,
        "depth_km": truth.depth_km,
        "time_shift_s": describe(time, truth.moment_rate(time))["centroid_time_s"],
        "rupture_azimuth_deg": truth.plane[0],
        "rupture_speed_km_s": truth.speed_km_s,
    }
    run_method("scardec", values, [str(out / "records")], out, known)
