"""What every method returns."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxsrc.earth import offset_place
from jaxsrc.foundations import PathLike
from jaxsrc.keys import Details, Quality, Rejection, Run, Uncertainty, UsedTrace
from jaxsrc.source import Event, Solution, moment_magnitude, other_plane

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from obspy.core.event import Event as ObspyEvent

_NAMES = {
    "joint": "Joint solution",
    "scardec": "SCARDEC",
    "wphase": "W phase",
    "cmt": "Long-period body-wave CMT",
    "subevents": "Subevents",
    "slip": "Finite fault",
}
_PHRASES = {"wphase": "the W phase", "cmt": "the body-wave CMT"}


def method_title(method: str) -> str:
    """For a heading or a label. A method without one goes by its key."""
    return _NAMES.get(method, method)


def method_phrase(method: str) -> str:
    """As it is called inside a sentence."""
    return _PHRASES.get(method, method_title(method))


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A source found by an inversion, with all that is needed to judge and to redraw it.

    `docs/output.md` lists the keys of the dictionaries for each method.
    """

    method: str
    event: Event
    strike: float
    dip: float
    rake: float
    depth_km: float
    m0_nm: float
    moment_tensor_nm: tuple[float, ...]
    """Mrr, Mtt, Mpp, Mrt, Mrp, Mtp."""
    latitude: float
    longitude: float
    time_shift_s: float
    """The centroid's time, in seconds after the origin time."""
    half_duration_s: float
    misfit: float
    quality: Quality
    uncertainty: Uncertainty
    used: list[UsedTrace]
    rejected: list[Rejection]
    warnings: list[str]
    details: Details = dataclasses.field(repr=False)
    """What only this method finds."""
    run: Run = dataclasses.field(repr=False)
    """Settings, seed, versions and device."""
    arrays: dict[str, np.ndarray] = dataclasses.field(repr=False)
    parts: dict[str, "Result"] = dataclasses.field(default_factory=dict, repr=False)
    """A joint result holds each method's own result here, by the method's name."""

    @property
    def mw(self) -> float:
        return float(moment_magnitude(self.m0_nm))

    @property
    def auxiliary_plane(self) -> tuple[float, ...]:
        """Strike, dip and rake of the other nodal plane."""
        return tuple(other_plane([self.strike, self.dip, self.rake]).tolist())

    def __repr__(self) -> str:
        return (
            f"<{self.method} result: Mw {self.mw:.2f}, {self.strike:.0f}/{self.dip:.0f}/"
            f"{self.rake:.0f}, {self.depth_km:.0f} km, grade {self.quality['grade']}>"
        )

    def save(self, folder: PathLike, *, report: bool = True) -> None:
        """Write `result.json` and the exchange formats. Either all files are written or none.

        Args:
            folder: Made if need be. An earlier result in it is replaced.
            report: Whether to draw the figures and write `report.html` too.

        Raises:
            InputError: If the folder cannot be made or written to.

        Example:
            >>> result.save("copy", report=False)
            >>> Path("copy/CMTSOLUTION").exists()
            True
        """
        _output().save_result(self, folder, report)

    def plot(self, name: str = "summary") -> "Figure":
        """Draw one figure of the report.

        Args:
            name: That of its file in `figures/`, such as "fits".

        Returns:
            A Matplotlib figure, which pyplot does not know of.

        Raises:
            InputError: If this result has no such figure. The message lists those that it has.

        Example:
            >>> result.plot("fits").savefig("fits.png")
        """
        return _output().figure_of(self, name)

    def to_obspy(self) -> "ObspyEvent":
        """What `solution.xml` holds, as ObsPy's objects.

        Returns:
            An event with the hypocentre, the centroid, Mw and the mechanism. Depths are in metres
            and moments in N·m.

        Example:
            >>> result.to_obspy().preferred_magnitude().magnitude_type[:2]
            'Mw'
        """
        return _output().event_of(self)

    def _repr_html_(self) -> str:
        return str(_output().html_of(self))


def _output() -> Any:
    """The one import against the flow of data, made only when a result is shown or saved."""
    from jaxsrc import output

    return output


def as_solution(result: Result, name: str = "") -> Solution:
    return Solution(
        result.event,
        np.array(result.moment_tensor_nm),
        result.latitude,
        result.longitude,
        result.depth_km,
        result.time_shift_s,
        result.half_duration_s,
        name or f"{result.event.time:%Y%m%d%H%M%S}",
        result.arrays.get("moment_rate"),
        _centroid_nearby(result),
    )


def _centroid_nearby(result: Result) -> tuple[float, float] | None:
    rupture, parts = result.details.get("rupture"), result.details.get("subevents", [])
    if (
        result.method == "scardec"
        and rupture
        and rupture["resolved"]
        and "centroid_offset" in rupture
    ):
        offset = [rupture["centroid_offset"]["north_km"], rupture["centroid_offset"]["east_km"]]
    elif parts and "north_km" in parts[0]:
        offsets = [(part["north_km"], part["east_km"]) for part in parts]
        offset = np.average(offsets, axis=0, weights=[part["m0_nm"] for part in parts]).tolist()
    else:
        return None
    latitude, longitude = offset_place(result.latitude, result.longitude, *offset)
    return float(latitude), float(longitude)


def fit_steps_s(result: Result) -> list[float]:
    """The sampling of each used trace."""
    return list(np.broadcast_to(result.arrays["fit_step_s"], len(result.used)).tolist())


def plain(value: Any) -> Any:
    """The value as JSON will give it back: lists, Python numbers, and None for NaN."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value
