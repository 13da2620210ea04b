"""Commands that make seismograms."""

import dataclasses
import os

import click

from jaxsrc._device import use_device
from jaxsrc._errors import InputError
from jaxsrc._files import safe_name, staged
from jaxsrc._options import Checked, option, take
from jaxsrc._settings import ModeModel, RayModel, Search
from jaxsrc.cli._commands import (
    Computing,
    Reporting,
    Values,
    command,
    fields_of,
    out_folder,
    refuse_others,
)
from jaxsrc.cli._inversions import run_method
from jaxsrc.cli._printing import print_table


@dataclasses.dataclass(frozen=True, kw_only=True)
class Synthesis(Checked):
    source: str | None = option(
        None, "CMTSOLUTION or any other solution. Several entries are summed.", os.PathLike
    )
    stations: str | None = option(None, "StationXML or a SPECFEM STATIONS file.", os.PathLike)
    method: str = option(
        "rays",
        "Body waves from rays, or whole seismograms from modes.",
        str,
        choices=("rays", "modes"),
    )
    seismometer: bool = option(
        False, "With modes, add the tilt and gravity that an instrument feels.", bool
    )
    length_s: float = option(3600.0, "Length in s.", limits=(60, 864_000), flag="length")
    step_s: float = option(1.0, "Sampling interval in s.", limits=(0.1, 20), flag="step")


@command(Synthesis, RayModel, ModeModel, Computing)
def synth(values: Values) -> None:
    """Write synthetic displacement in metres as miniSEED: Z, N and E from the origin time on."""
    import obspy

    from jaxsrc.output.exchange import write_miniseed
    from jaxsrc.results import read_any_solutions
    from jaxsrc.synth import read_stations, synthesise

    options = take(Synthesis, values)
    if not options.source or not options.stations:
        raise InputError("Give both --source and --stations.")
    by_rays = options.method == "rays"
    model = take(RayModel, values) if by_rays else take(ModeModel, values)
    refuse_others(values, options.method, fields_of(ModeModel if by_rays else RayModel))
    if by_rays and options.seismometer:
        raise InputError("--seismometer is no option of rays. Add --method modes.")
    use_device(take(Computing, values).device)
    solutions = read_any_solutions(options.source)
    origin = min(solution.event.time for solution in solutions)
    stations = read_stations(options.stations, origin)
    out, step = out_folder(values), options.step_s
    motions, warnings = synthesise(
        solutions, stations, model, options.seismometer, step, round(options.length_s / step)
    )
    band = "B" if step <= 0.1 else "M" if step < 1 else "L" if step < 10 else "V"
    with staged(out) as scratch:
        for station, motion in motions.items():
            name = f"{station.network}.{station.code}"
            start = obspy.UTCDateTime(origin)
            traces = [
                (f"{name}..{band}X{axis}", start, step, row)
                for axis, row in zip("ZNE", motion, strict=True)
            ]
            write_miniseed(scratch / f"{safe_name(name)}.mseed", traces)
    for warning in warnings:
        click.echo(f"Warning: {warning}")
    click.echo(f"Wrote {len(motions)} stations to {out}")


@command(Search, Reporting, Computing)
def demo(values: Values) -> None:
    """Make a synthetic great earthquake, invert its raw records and write the report."""
    import numpy as np

    from jaxsrc.output.exchange import write_event_folder
    from jaxsrc.source import describe, kagan_angle, plane_text
    from jaxsrc.synth import GLOBAL_STATIONS, Flaws, Rupture, record

    out = out_folder(values)
    use_device(take(Computing, values).device)
    truth = Rupture((215.0, 22.0, 95.0), 8.2, 26.0, duration_s=75.0)
    click.echo("Making the records of a synthetic earthquake.", err=True)
    flaws = Flaws(noise_m_s=1e-7, coda=0.1, gain=0.1, timing_s=0.7)
    stream, inventory = record(
        truth, GLOBAL_STATIONS, np.random.default_rng(0), flaws, broad_band=True
    )
    write_event_folder(out / "records", truth.event, stream, inventory)
    result = run_method("scardec", values, [str(out / "records")], out)

    time, rupture = np.arange(0, truth.lasts_s, 0.1), result.details["rupture"]
    true_time = describe(time, truth.moment_rate(time))["centroid_time_s"]
    plane = (result.strike, result.dip, result.rake)
    rows = [
        ("Mw", f"{truth.mw:.2f}", f"{result.mw:.2f}"),
        ("Strike/dip/rake", plane_text(truth.plane), plane_text(plane)),
        ("Depth (km)", f"{truth.depth_km:.1f}", f"{result.depth_km:.1f}"),
        ("Centroid time (s)", f"{true_time:.1f}", f"{result.time_shift_s:.1f}"),
        ("Rupture azimuth (°)", f"{truth.plane[0]:.0f}", f"{rupture['azimuth_deg']['value']:.0f}"),
        (
            "Rupture speed (km/s)",
            f"{truth.speed_km_s:.1f}",
            f"{rupture['speed_km_s']['value']:.1f}",
        ),
        ("Kagan angle (°)", "", f"{kagan_angle(truth.plane, plane):.1f}"),
    ]
    click.echo()
    print_table(("", "Truth", "Found"), rows)
