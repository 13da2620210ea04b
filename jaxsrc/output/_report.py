"""One self-contained page for a result, with its figures beside it as files."""

import base64
import functools
import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from jaxsrc._result import Result
from jaxsrc.output import _figures, _method_figures, _scardec_figures, _tables
from jaxsrc.output._drawing import style
from jaxsrc.output._exchange import region_of


class Picture(NamedTuple):
    name: str
    title: str
    caption: str
    draw: Callable[[], Figure]


# Each figure is drawn for the results that hold the array that it needs.
_CATALOGUE: tuple[tuple[str, Callable[[Result], Figure], str, str], ...] = (
    (
        "observed_m",
        _figures.summary,
        "Source",
        "The mechanism (lower hemisphere) and the moment rate.",
    ),
    (
        "observed_m",
        _figures.station_map,
        "Stations",
        "Azimuthal equidistant map centred on the epicentre.",
    ),
    (
        "subevent_rate_nm_s",
        _method_figures.subevents,
        "Subevents",
        "Smoothed by the Gaussian of the band.",
    ),
    (
        "depth_curves",
        _method_figures.error_curves,
        "Error curves",
        "One subevent's depth or rake is varied while the others are held.",
    ),
    (
        "time_shift_curve",
        _method_figures.centroid_search,
        "Centroid",
        "The misfit around the best centroid.",
    ),
    (
        "pick_ids",
        _scardec_figures.duration_picks,
        "Duration",
        "Each signal ends when it last exceeds half of its peak. The end a quarter of the "
        "way down the list sets the duration.",
    ),
    ("observed_m", _figures.fits, "Waveform fits", "In order of azimuth."),
    (
        "function_rate_nm_s",
        _scardec_figures.functions,
        "Source time functions",
        "In order of azimuth. Functions are shorter and taller toward where the rupture ran.",
    ),
    (
        "map_misfit",
        _scardec_figures.dip_depth,
        "Dip and depth",
        "Strike and rake are held at their best values. Sources inside the thick line are "
        "acceptable.",
    ),
    (
        "search_points",
        _scardec_figures.convergence,
        "Search",
        "Every source that the last search tried, and the best so far (red).",
    ),
    (
        "station_rate_nm_s",
        _scardec_figures.spectrum,
        "Spectrum",
        "Stations sampled once a second or less fall off early.",
    ),
)


@functools.cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("jaxsrc.output")
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)


def save_pictures(
    pictures: Sequence[Picture], folder: Path, also: str = ""
) -> Iterator[dict[str, Any]]:
    """Write each as PNG, and in the format `also`; yield what a page needs to show it."""
    folder.mkdir(exist_ok=True)
    for picture in pictures:
        path = folder / f"{picture.name}.png"
        with style():
            figure = picture.draw()
            # Unlike savefig, this does not draw the figure once more to lay it out.
            figure.set_dpi(matplotlib.rcParams["savefig.dpi"])
            FigureCanvasAgg(figure).print_png(path, pil_kwargs={"compress_level": 3})
            if also not in ("", "png"):
                figure.savefig(path.with_suffix(f".{also}"))
        data = base64.b64encode(path.read_bytes()).decode()
        yield picture._asdict() | {"data": data, "width": round(figure.get_figwidth() * 110)}


def write_page(
    path: Path,
    title: str,
    subtitle: str,
    *,
    pictures: Sequence[Picture] = (),
    tables: Sequence[_tables.Table] = (),
    figure_format: str = "",
    **more: Any,
) -> None:
    """The one page layout. Every value is escaped, so text from users' files stays text."""
    shown = list(save_pictures(pictures, path.parent / "figures", figure_format))
    page = _templates().get_template("page.html")
    path.write_text(
        page.render(title=title, subtitle=subtitle, pictures=shown, tables=tables, **more),
        encoding="utf-8",
        errors="replace",
    )


def write_report(result: Result, folder: Path, figure_format: str = "") -> None:
    event = result.event
    pictures = [
        Picture(draw.__name__, title, caption, functools.partial(draw, result))
        for needed, draw, title, caption in _CATALOGUE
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
        f"{_tables.METHOD_NAMES.get(result.method, result.method)}",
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
