"""The settings of comparing, mapping, synthesising, fetching, watching and checking a GPU."""

import dataclasses
import os

from jaxsrc.foundations import InputError
from jaxsrc.settings._methods import ModeModel, Selection
from jaxsrc.settings._options import Checked, option

GPU_CHECK_STEPS = (
    *("solve", "misfit", "plain-misfit", "gradient", "modes", "joint", "slip-solver"),
    *("map", "slip", "batch", "full-batch"),
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Comparing(ModeModel, Selection):
    records: tuple[str, ...] = option(
        (), "Records to predict.", os.PathLike, count=0, metavar="PATH..."
    )
    synthetics: tuple[str, ...] = option(
        (),
        "SPECFEM3D displacement for the body waves: one folder a solution, in their order.",
        os.PathLike,
        count=0,
        metavar="FOLDER...",
    )
    convolve: bool = option(
        True, "Convolve --synthetics with the source time function; off if they hold one.", bool
    )
    catalog: str | None = option(
        None, "Global CMT catalogue, for the dip of nearby thrusts.", os.PathLike
    )
    slab: str | None = option(
        None,
        "Folder of Slab2 grids, for the dip and depth of one earthquake or of whole catalogues.",
        os.PathLike,
        metavar="PATH",
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class Mapping(Checked):
    candidates: int = option(100_000, "How many sources to evaluate.", int, limits=(1, 10**9))
    layout: str = option(
        "posterior",
        "Where the posterior is, uniform over orientations, or a regular grid.",
        str,
        choices=("posterior", "sample", "grid"),
    )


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


@dataclasses.dataclass(frozen=True, kw_only=True)
class Deforming(Checked):
    points: str | None = option(
        None, "A table with latitude and longitude, in place of a grid.", os.PathLike
    )
    region: tuple[float, float, float, float] | None = option(
        None,
        "The grid's edges in degrees. By default they lie around the fault.",
        count=4,
        limits=(-360, 360),
        metavar="WEST EAST SOUTH NORTH",
    )
    spacing_deg: float | None = option(
        None,
        "The grid's step in degrees. By default it is about a hundredth of its side.",
        limits=(1e-5, 10),
        flag="spacing",
    )
    poisson: float = option(0.25, "Poisson's ratio of the half-space.", limits=(0, 0.5))
    rigidity_gpa: float | None = option(
        None,
        "In GPa, for a CMTSOLUTION. By default that of the default crust at each depth.",
        limits=(0.1, 300),
        flag="rigidity",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.region and not (
            -90 <= self.region[2] < self.region[3] <= 90 and self.region[0] != self.region[1]
        ):
            raise InputError("--region is no area. Give its west, east, south and north.")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Providing(Checked):
    provider: str = option(
        "EARTHSCOPE", "FDSN data centre: a name that ObsPy knows, or a URL.", str
    )
    event_provider: str | None = option(
        None,
        "Where events are looked up. USGS if the provider is EarthScope, else the provider.",
        str,
    )
    network: str | None = option(
        None,
        "Networks, as II,IU or *. By default the global ones, or all if they are too few.",
        str,
    )
    max_stations: int = option(60, "How many stations to choose.", int, limits=(1, 5000))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Fetching(Providing):
    event_id: str | None = option(None, "An event's id in a catalogue, such as us20003k7a.", str)
    hours: float = option(4.0, "Long-period record to fetch after the origin.", limits=(1, 72))
    channels: tuple[str, ...] = option(
        (),
        "Take every channel that matches, as IU.ANMO.00.BH?, in place of a choice of stations.",
        str,
        count=0,
        metavar="PATTERN...",
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class Querying(Checked):
    between: tuple[str, str] | None = option(
        None,
        "Take the earthquakes from one date to another, of --event or else of the event service.",
        str,
        count=2,
        metavar="FIRST LAST",
    )
    min_magnitude: float | None = option(
        None, "Take none that is smaller. 6.5 by default if the service is asked.", limits=(1, 10)
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class Watching(Providing):
    min_magnitude: float = option(6.5, "The least magnitude to take up.", limits=(5, 10))
    times_min: tuple[float, ...] = option(
        (10, 15, 20, 25, 35, 60),
        "When to solve, in minutes after the origin. May be repeated.",
        count=0,
        limits=(5, 1440),
        flag="at",
        metavar="MINUTES",
    )
    since_h: float = option(
        1.0,
        "On the first start, also take up the earthquakes of this many hours before.",
        limits=(0, 24 * 366),
        flag="since",
        metavar="HOURS",
    )
    poll_s: float = option(
        60.0,
        "Between requests for events. Under 60 counts as 60.",
        limits=(10, 3600),
        flag="poll",
        metavar="SECONDS",
    )
    run: str | None = option(
        None,
        "A program and its arguments, to run without a shell on the folder of each new solution.",
        str,
        metavar="COMMAND",
    )
    once: bool = option(False, "Do what is due and stop, as for cron.", bool)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.times_min:
            raise InputError("The setting at is empty. Give at least one time, in minutes.")


@dataclasses.dataclass(frozen=True, kw_only=True)
class GpuChecking(Checked):
    only: tuple[str, ...] = option(
        (), "Run only this step. May be repeated.", str, count=0, choices=GPU_CHECK_STEPS
    )
    minutes: float | None = option(
        None, "The time allowed for all steps. 7.5 on a GPU, and 60 on a CPU.", limits=(0.01, 1440)
    )
