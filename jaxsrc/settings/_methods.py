"""The settings of every method. The command line and TOML files are generated from these."""

import dataclasses
import os
from typing import Any

from jaxsrc.foundations import InputError, check_range
from jaxsrc.settings._options import Checked, flag_of, option

MODE_MODELS = ("prem", "prem-no-ocean")
_OF_THE_RAYS = ("receiver_crust", "crust1", "t_star_s")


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
    until_min: float | None = option(
        None,
        "Use only what had been recorded this long after the origin.",
        limits=(1, 10_000),
        flag="until",
        metavar="MINUTES",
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
    traces: str | None = option(
        None,
        "A table that drops, weighs, shifts or re-windows traces, as a result's traces.csv.",
        os.PathLike,
    )
    keep_origin: bool = option(
        False, "Take the epicentre and the origin time as given, whatever the waves say.", bool
    )
    calibration: str | None = option(
        None, "A calibration of your own, as jaxsrc calibrate writes it.", os.PathLike
    )
    greens: Any = option(
        None,
        "A table of Green's functions, in place of the rays and the modes.",
        os.PathLike,
        or_object="jaxsrc.greens.GreensFunctions",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for field in dataclasses.fields(self) if self.greens else ():
            if field.name in _OF_THE_RAYS and getattr(self, field.name) != field.default:
                raise InputError(
                    f"--{flag_of(field)} changes the rays, which --greens replaces. Keep one."
                )
        if hasattr(rays := self.greens, "structure") and isinstance(self, RayModel):
            if self.source_crust is not None:
                raise InputError("Both greens and source_crust give the source's crust. Keep one.")
            own = vars(rays.structure) | {"earth_model": rays.earth_model, "greens": None}
            vars(self).update(own | {"t_star_s": tuple(rays.structure.t_star_s.tolist())})
            super().__post_init__()
        if self.band_hz and self.band_hz[1] < 1.5 * self.band_hz[0]:
            raise InputError(
                f"The setting band is {self.band_hz[0]:g} to {self.band_hz[1]:g} Hz. "
                "Give the low corner first, and a high one at least 1.5 times that."
            )


@dataclasses.dataclass(frozen=True, kw_only=True)
class RayModel(Checked):
    source_crust: Any = option(None, "Layers at the source.", os.PathLike, or_object="jaxsrc.Crust")
    receiver_crust: Any = option(
        None, "Layers under the stations.", os.PathLike, or_object="jaxsrc.Crust"
    )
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
    crust1: str | None = option(
        None,
        "CRUST1.0's folder or archive, for the source, the stations and PP's bounce points.",
        os.PathLike,
        metavar="PATH",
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
class Starting(Checked):
    mechanism: tuple[float, float, float] | None = option(
        None,
        "The mechanism to start from, on the plane to hold. Found from the records by default.",
        count=3,
        limits=(-360, 360),
        metavar="STRIKE DIP RAKE",
    )
    start: str | None = option(
        None, "A result or solution file to take that mechanism from.", os.PathLike
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mechanism and self.start:
            raise InputError("Both --mechanism and --start are given. Keep one.")
        if self.mechanism:
            check_range("The dip of --mechanism", self.mechanism[1], 0, 90)


@dataclasses.dataclass(frozen=True, kw_only=True)
class SubeventSettings(Starting, BodyWaveSettings):
    """How subevents are sought. Each field is the command-line option of like name."""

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
        0.05,
        "The damping of the least squares, relative to the Green's functions.",
        limits=(0.003, 3),
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class ModeModel(Checked):
    mode_model: str = option(
        "prem",
        "Model for the normal modes: prem, prem-no-ocean or a Mineos file.",
        os.PathLike,
        metavar="MODEL",
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class LongPeriods(ModeModel):
    azimuth_weights: bool = option(False, "Give stations in a crowded direction less weight.", bool)


@dataclasses.dataclass(frozen=True, kw_only=True)
class CentroidSettings(LongPeriods, Fitting):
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
class Subtracting(Checked):
    subtract: tuple[str, ...] = option(
        (),
        "Solutions of earlier earthquakes whose waves to remove first.",
        os.PathLike,
        count=0,
        metavar="SOLUTION...",
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class WPhaseSettings(Subtracting, CentroidSettings):
    """How the W phase is inverted. Each field is the command-line option of like name."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class JointSettings(Subtracting, LongPeriods, BodyWaveSettings):
    """How the methods are run for a joint fit. `band_hz` and `duration_s` are SCARDEC's."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class SlipSettings(Starting, JointSettings):
    """How a finite fault is fitted. Each field is the command-line option of like name."""

    fault: str | None = option(None, "The fault's planes, as CSV or as an FSP file.", os.PathLike)
    slab: str | None = option(
        None, "Folder of Slab2 grids, on whose slab the fault lies.", os.PathLike, metavar="PATH"
    )
    subfault_size_km: float | None = option(
        None,
        "The side of a subfault in km. By default it follows the fault's size and the data.",
        limits=(0.5, 200),
        flag="subfault-size",
    )
    gnss: tuple[str, ...] = option((), "GNSS offsets. May be repeated.", os.PathLike, count=0)
    insar: tuple[str, ...] = option((), "An InSAR scene. May be repeated.", os.PathLike, count=0)
    move_planes: bool = option(
        True, "Let GNSS and InSAR move the planes, and change their strikes and dips.", bool
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        given = [x for x in ("mechanism", "start", "fault", "slab") if getattr(self, x)]
        if given[1:]:
            raise InputError(f"Both --{given[0]} and --{given[1]} are given. Keep one.")


@dataclasses.dataclass(frozen=True, kw_only=True)
class CmtSettings(CentroidSettings):
    """How the body-wave CMT is inverted. Each field is the command-line option of like name."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class Seeded(Checked):
    seed: int = option(0, "Seed of the random numbers.", int, limits=(0, 2**32 - 1))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Freeing(Seeded):
    tensor: str = option(
        "double-couple",
        "Which moment tensors the source may have.",
        str,
        choices=("double-couple", "deviatoric", "full"),
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class Search(Freeing):
    refine: bool = option(False, "Polish the best minima by gradients.", bool)
