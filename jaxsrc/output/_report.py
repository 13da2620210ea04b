"""What a result's report shows."""

import functools
import json
import pkgutil
from pathlib import Path
from typing import Any

from jaxsrc.output import _tables
from jaxsrc.output._page import Picture, write_page
from jaxsrc.output._quakeml import region_of
from jaxsrc.results._result import METHOD_NAMES, Result

# Each figure is drawn for the results that hold the array that it needs. Its function is
# only named, since Matplotlib need not be imported where the figures are drawn by other processes.
_CATALOGUE: tuple[tuple[str, str, str, str], ...] = (
    (
        "observed_m",
        "_figures.summary",
        "Source",
        "The mechanism (lower hemisphere) and the moment rate.",
    ),
    (
        "plane_cost",
        "_joint_figures.mechanisms",
        "Each method",
        "What each finds on its own. Their whole results are in the subfolders.",
    ),
    (
        "plane_cost",
        "_joint_figures.dip_and_moment",
        "Dip and moment",
        "The 68 % and 95 % regions of each data set, with the rest of the source held at the "
        "answer. The dots are samples in which everything varies.",
    ),
    (
        "observed_m",
        "_figures.station_map",
        "Stations",
        "Azimuthal equidistant map centred on the epicentre.",
    ),
    (
        "subevent_rate_nm_s",
        "_method_figures.subevents",
        "Subevents",
        "Smoothed by the Gaussian of the band.",
    ),
    (
        "depth_curves",
        "_method_figures.error_curves",
        "Error curves",
        "One subevent's depth or rake is varied while the others are held.",
    ),
    (
        "time_shift_curve",
        "_method_figures.centroid_search",
        "Centroid",
        "The misfit around the best centroid.",
    ),
    (
        "pick_ids",
        "_scardec_figures.duration_picks",
        "Duration",
        "Each signal ends when it last exceeds half of its peak. The end a quarter of the "
        "way down the list sets the duration.",
    ),
    (
        "observed_m",
        "_figures.fits",
        "Waveform fits",
        "In order of azimuth. A joint fit shows only some of the long-period traces.",
    ),
    (
        "function_rate_nm_s",
        "_scardec_figures.functions",
        "Source time functions",
        "In order of azimuth. Functions are shorter and taller toward where the rupture ran.",
    ),
    (
        "rupture_moment_nm",
        "_scardec_figures.moment_along_rupture",
        "Moment along the rupture",
        "Point sources in a row through the hypocentre, each with a moment rate of its own. The "
        "waves cannot tell neighbouring places apart, so the picture is blurred.",
    ),
    (
        "map_misfit",
        "_scardec_figures.dip_depth",
        "Dip and depth",
        "Strike and rake are held at their best values. Sources inside the thick line are "
        "acceptable.",
    ),
    (
        "search_points",
        "_scardec_figures.convergence",
        "Search",
        "Every source that the last search tried, and the best so far (red).",
    ),
    (
        "station_rate_nm_s",
        "_scardec_figures.spectrum",
        "Spectrum",
        "Stations sampled once a second or less fall off early.",
    ),
)


def _draw(name: str, result: Result) -> Any:
    return pkgutil.resolve_name(f"jaxsrc.output.{name}")(result)


def write_report(result: Result, folder: Path, figure_format: str = "") -> None:
    event = result.event
    pictures = [
        Picture(name.split(".")[1], title, caption, functools.partial(_draw, name, result))
        for needed, name, title, caption in _CATALOGUE
        if needed in result.arrays
    ]
    rejected = [(entry["id"], entry["reason"]) for entry in result.rejected]
    settings = [
        (key, json.dumps(value, ensure_ascii=False))
        for key, value in (result.run["settings"] | result.run).items()
        if key != "settings"
    ]
    write_page(
        folder / "report.html",
        f"Mw {result.mw:.2f}, {region_of(event).title()}",
        f"{event.time:%Y-%m-%d %H:%M:%S} UTC · {event.latitude:.2f}°, {event.longitude:.2f}° · "
        f"{METHOD_NAMES.get(result.method, result.method)}",
        pictures=pictures,
        tables=list(_tables.result_tables(result)),
        figure_format=figure_format,
        facts=_tables.headline(result),
        grade=result.quality["grade"],
        warnings=result.warnings,
        appendix=[
            _tables.Table(f"Rejected channels ({len(rejected)})", ("Channel", "Reason"), rejected),
            _tables.Table("Settings and versions", ("Name", "Value"), settings),
        ],
    )
