"""Which figures a result has. Naming them does not import Matplotlib."""

import functools
import pkgutil
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxsrc.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Picture(NamedTuple):
    name: str
    title: str
    caption: str
    draw: Callable[[], "Figure"]
    part: str = ""
    """The method whose own result it shows, if that is not the whole."""


_CATALOGUE: tuple[tuple[str, str, str, str], ...] = (
    (
        "observed_m",
        "_common.summary",
        "Source",
        "The mechanism (lower hemisphere) and the moment rate.",
    ),
    (
        "lune_samples",
        "_posterior.lune",
        "Tensor",
        "Samples of the posterior on the lune, and the chance that each direction is compressed.",
    ),
    (
        "subfault_slip_m",
        "_slip.slip_on_fault",
        "Slip on the fault",
        "Arrows show how the hanging wall moved, contours the time of rupture, and the star where "
        "it began. The spread leaves out the errors that all members share.",
    ),
    (
        "subfault_slip_m",
        "_slip.slip_map",
        "Slip on the map",
        "Coasts are from GSHHG (Wessel & Smith 1996).",
    ),
    (
        "uplift",
        "_slip.uplift",
        "Predicted uplift",
        "The mean model lies in a uniform half-space. jaxsrc deform gives the ensemble's spread.",
    ),
    (
        "static_fit_0",
        "_statics.static_fits",
        "GNSS and InSAR",
        "Observed offsets are black and predicted ones red. The first eight files are shown.",
    ),
    (
        "checkerboard",
        "_slip.checkerboard",
        "Resolution",
        "The checks have no noise and the model's own geometry, so real slip is seen less well.",
    ),
    (
        "plane_cost",
        "_joint.mechanisms",
        "Each method",
        "The mechanism that each method finds on its own.",
    ),
    (
        "plane_cost",
        "_joint.dip_and_moment",
        "Dip and moment",
        "The 68 % and 95 % regions of each data set, with the rest of the source held at the "
        "answer. The dots are samples in which everything varies.",
    ),
    (
        "observed_m",
        "_common.station_map",
        "Stations",
        "The map is azimuthal equidistant, and centred on the epicentre.",
    ),
    (
        "subevent_rate_nm_s",
        "_others.subevents",
        "Subevents",
        "Smoothed by the Gaussian of the band.",
    ),
    (
        "depth_curves",
        "_others.error_curves",
        "Error curves",
        "One subevent's depth or rake is varied while the others are held.",
    ),
    (
        "time_shift_curve",
        "_others.centroid_search",
        "Centroid",
        "The misfit around the best centroid. Coasts are white.",
    ),
    (
        "pick_ids",
        "_scardec.duration_picks",
        "Duration",
        "Each signal ends when it last exceeds half of its peak. The end a quarter of the "
        "way down the list sets the duration.",
    ),
    (
        "observed_m",
        "_common.fits",
        "Waveform fits",
        "Every trace of the answer, in order of azimuth.",
    ),
    (
        "function_rate_nm_s",
        "_scardec.functions",
        "Relative source time functions (RSTFs)",
        "In order of azimuth. An RSTF is shorter and taller toward where the rupture ran.",
    ),
    (
        "map_misfit",
        "_scardec.dip_depth",
        "Dip and depth",
        "Strike and rake are held at their best values. Sources inside the thick line are "
        "acceptable.",
    ),
    (
        "search_points",
        "_scardec.convergence",
        "Search",
        "Every source that the last search tried, and the best so far (red).",
    ),
    (
        "station_rate_nm_s",
        "_scardec.spectrum",
        "Spectrum",
        "Stations sampled once a second or less fall off early.",
    ),
)
_OF_PARTS = {
    "scardec": ("duration_picks", "dip_depth", "convergence"),
    "wphase": ("centroid_search",),
    "cmt": ("centroid_search",),
    "joint": ("mechanisms", "dip_and_moment", "functions"),
}
"""The figures of each part that the whole result does not draw again."""
PICTURE_NAMES = [name.split(".")[1] for _, name, *_ in _CATALOGUE]
PICTURE_NAMES += [f"{part}-{name}" for part, names in _OF_PARTS.items() for name in names]


def _draw(name: str, result: Result) -> Any:
    return pkgutil.resolve_name(f"jaxsrc.output.figures.{name}")(result)


def pictures_of(result: Result) -> list[Picture]:
    return [
        Picture(name.split(".")[1], title, caption, functools.partial(_draw, name, result))
        for needed, name, title, caption in _CATALOGUE
        if needed in result.arrays
    ]


def part_pictures(result: Result) -> list[Picture]:
    return [
        picture._replace(name=f"{method}-{picture.name}", part=method)
        for method, part in result.parts.items()
        for picture in pictures_of(part)
        if picture.name in _OF_PARTS.get(method, ())
    ]
