"""The settings of every method. The command line and TOML files are generated from these."""

import dataclasses
import difflib
import numbers
import os
from collections.abc import Iterable
from typing import Any

from jaxsrc._errors import InputError, check_range

MODE_MODELS = ("prem", "prem-no-ocean")


def option(
    default: Any,
    help: str,  # noqa: A002
    kind: type = float,
    *,
    count: int = 1,
    limits: tuple[float, float] | None = None,
    choices: tuple[str, ...] = (),
    flag: str = "",
    metavar: str | None = None,
) -> Any:
    """A setting of `count` values of one `kind`; any number of them if `count` is 0."""
    metadata = {"help": help, "kind": kind, "count": count, "limits": limits}
    return dataclasses.field(
        default=default, metadata=metadata | {"choices": choices, "flag": flag, "metavar": metavar}
    )


def flag_of(field: dataclasses.Field[Any]) -> str:
    return str(field.metadata["flag"] or field.name.replace("_", "-"))


def suggestion(word: str, known: Iterable[str]) -> str:
    names = sorted(known)
    close = difflib.get_close_matches(word.lower(), names, 1, 0.5)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from {', '.join(names)}."


def checked(field: dataclasses.Field[Any], value: Any) -> Any:
    """The value in its plain hashable form, or an error that names the setting."""
    name, count = f"The setting {flag_of(field)}", field.metadata["count"]
    if value is None and field.default is None:
        return None
    if count == 1:
        return _checked_item(name, field, value)
    many = isinstance(value, Iterable) and not isinstance(value, str)
    items = tuple(_checked_item(name, field, item) for item in (value if many else [value]))
    if count and len(items) != count:
        raise InputError(f"{name} has {len(items)} values. Give {count}.")
    if "range" in field.name and not items[0] < items[1]:
        raise InputError(f"{name} is {items[0]:g} to {items[1]:g}. Give the smaller first.")
    return items


def _checked_item(name: str, field: dataclasses.Field[Any], value: Any) -> Any:
    kind, limits, choices = (field.metadata[key] for key in ("kind", "limits", "choices"))
    accepted: Any
    accepted, wanted = {
        float: (numbers.Real, "a number, without quotes"),
        int: (numbers.Integral, "a whole number, without quotes"),
        bool: (bool, "true or false"),
        str: (str, "text in quotes"),
        os.PathLike: (str | os.PathLike, "a path in quotes"),
    }[kind]
    if not isinstance(value, accepted) or (isinstance(value, bool) and kind is not bool):
        raise InputError(f"{name} is {value!r}. Give {wanted}.")
    if limits:
        check_range(name, value, *limits)
    if choices and value not in choices:
        raise InputError(f"{name} is {value!r}. {suggestion(value, choices)}")
    return os.fspath(value) if kind is os.PathLike else kind(value)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Checked:
    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, checked(field, getattr(self, field.name)))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Selection(Checked):
    include: tuple[str, ...] = option(
        (),
        "Use only channels that match, as IU.*, ANMO or *.BH?. May be repeated.",
        str,
        count=0,
        metavar="PATTERN",
    )
    exclude: tuple[str, ...] = option(
        (), "Leave out channels that match. May be repeated.", str, count=0, metavar="PATTERN"
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class Fitting(Selection):
    """What every inversion lets the user set. `None` leaves the choice to the method."""

    band_hz: tuple[float, float] | None = option(
        None,
        "Corners of the pass band in Hz.",
        count=2,
        limits=(2e-4, 0.5),
        flag="band",
        metavar="LOW HIGH",
    )
    depth_range_km: tuple[float, float] | None = option(
        None,
        "Depths to search, in km.",
        count=2,
        limits=(0, 760),
        flag="depth-range",
        metavar="MIN MAX",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.band_hz and self.band_hz[1] < 1.5 * self.band_hz[0]:
            raise InputError(
                f"The setting band is {self.band_hz[0]:g} to {self.band_hz[1]:g} Hz. "
                "Give the low corner first, and a high one at least 1.5 times that."
            )


@dataclasses.dataclass(frozen=True, kw_only=True)
class RayModel(Checked):
    source_crust: str | None = option(None, "Layers at the source.", os.PathLike)
    receiver_crust: str | None = option(None, "Layers under the stations.", os.PathLike)
    t_star_s: tuple[float, float] = option(
        (1.0, 4.0),
        "t* of P and S from a shallow source, in s.",
        count=2,
        limits=(0.3, 10),
        flag="t-star",
        metavar="P S",
    )
    earth_model: str = option(
        "iasp91", "Model for the rays.", str, choices=("iasp91", "ak135", "prem")
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class BodyWaveSettings(RayModel, Fitting):
    duration_s: float | None = option(
        None,
        "Longest source duration in s. Measured at 1–3 Hz by default.",
        limits=(1, 250),
        flag="duration",
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class ScardecSettings(BodyWaveSettings):
    """How SCARDEC prepares a problem. Each field is the command-line option of like name."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class SubeventSettings(BodyWaveSettings):
    """How subevents are sought. Each field is the command-line option of like name."""

    mechanism: tuple[float, float, float] | None = option(
        None,
        "The mechanism to start from, on the plane to hold. SCARDEC finds one by default.",
        count=3,
        limits=(-360, 360),
        metavar="STRIKE DIP RAKE",
    )
    start: str | None = option(
        None, "A result or solution file to take that mechanism from.", os.PathLike
    )
    vary: str = option(
        "rake",
        "Which angles each subevent may have of its own.",
        str,
        choices=("none", "rake", "all"),
    )
    cuts_s: tuple[float, ...] = option(
        (),
        "Where one subevent ends and the next begins, in s. May be repeated. Found by default.",
        count=0,
        limits=(0, 300),
        flag="cut",
    )
    max_subevents: int = option(5, "The most subevents to find.", int, limits=(1, 12))
    deconvolution: str = option(
        "positive",
        "Damped least squares, the same held positive, or Kikuchi and Kanamori's pulse stripping.",
        str,
        choices=("damped", "positive", "stripping"),
    )
    damping: float = option(
        0.05, "Of the least squares, relative to the Green's functions.", limits=(0.003, 3)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mechanism and self.start:
            raise InputError("Both --mechanism and --start are given. Keep one.")
        if self.mechanism:
            check_range("The dip of --mechanism", self.mechanism[1], 0, 90)


@dataclasses.dataclass(frozen=True, kw_only=True)
class ModeModel(Checked):
    mode_model: str = option(
        "prem",
        "Model for the normal modes: prem, prem-no-ocean or a Mineos file.",
        os.PathLike,
        metavar="MODEL",
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class CentroidSettings(ModeModel, Fitting):
    azimuth_weights: bool = option(False, "Give stations in a crowded direction less weight.", bool)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.band_hz:
            check_range(
                "The top of --band in Hz",
                self.band_hz[1],
                0,
                0.022,
                "The normal modes reach no higher.",
            )


@dataclasses.dataclass(frozen=True, kw_only=True)
class WPhaseSettings(CentroidSettings):
    """How the W phase is inverted. Each field is the command-line option of like name."""

    subtract: tuple[str, ...] = option(
        (),
        "Solutions of earlier earthquakes whose waves to remove first.",
        os.PathLike,
        count=0,
        metavar="SOLUTION...",
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class CmtSettings(CentroidSettings):
    """How the body-wave CMT is inverted. Each field is the command-line option of like name."""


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


@dataclasses.dataclass(frozen=True, kw_only=True)
class Seeded(Checked):
    seed: int = option(0, "Seed of the random numbers.", int, limits=(0, 2**32 - 1))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Search(Seeded):
    refine: bool = option(False, "Polish the best minima by gradients.", bool)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Origin(Checked):
    event: str | None = option(None, "QuakeML, CMTSOLUTION, ndk or SCARDEC file.", os.PathLike)
    origin: tuple[str, str, str, str] | None = option(
        None,
        "The hypocentre, in place of an event file.",
        str,
        count=4,
        metavar="TIME LAT LON DEPTH_KM",
    )
    magnitude: float | None = option(None, "Preliminary magnitude.", limits=(1, 10))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Reading(Checked):
    ground_motion: str | None = option(
        None,
        "The records are already corrected to this, in SI units.",
        str,
        choices=("displacement", "velocity", "acceleration"),
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class Fetching(Checked):
    provider: str = option(
        "EARTHSCOPE", "FDSN data centre: a name that ObsPy knows, or a URL.", str
    )
    event_id: str | None = option(None, "An event's id in a catalogue, such as us20003k7a.", str)
    event_provider: str | None = option(
        None,
        "Where --event-id is looked up. USGS if the provider is EARTHSCOPE, else the provider.",
        str,
    )
    network: str | None = option(
        None,
        "Networks, as II,IU or *. By default the global ones, or all if they are too few.",
        str,
    )
    max_stations: int = option(60, "How many stations to choose.", int, limits=(1, 5000))
    hours: float = option(4.0, "Long-period record to fetch after the origin.", limits=(1, 72))
