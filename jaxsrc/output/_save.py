"""Writing a result's folder, all or nothing."""

import contextlib
import glob
from collections.abc import Iterator
from pathlib import Path

from jaxsrc.foundations import InputError, PathLike, stage
from jaxsrc.output.exchange import write_exchange_files
from jaxsrc.output.figures import PICTURE_NAMES
from jaxsrc.records import TRACES_FILE
from jaxsrc.results import RESULT_FILE, Result, read_record, write_result
from jaxsrc.saving import claim

_EVERY_RESULT = (
    *(RESULT_FILE, TRACES_FILE, "CMTSOLUTION", "meca.txt", "solution.xml"),
    *("traces/observed.mseed", "traces/predicted.mseed"),
)
_FUNCTIONS = ("traces/moment_rate.mseed", "fctmoysource_*", "fctoptsource_*")
_SLIP = ("slip.csv", "slip.fsp", "slip.geojson", "slip.inp", "slip.srf")
_OWN_FILES = {"scardec": _FUNCTIONS, "joint": _FUNCTIONS, "slip": _SLIP}
_PARTS = {"joint": ("scardec", "wphase", "cmt"), "slip": ("scardec", "wphase", "cmt", "joint")}


@contextlib.contextmanager
def output_folder(folder: PathLike, last: str = "") -> Iterator[Path]:
    """A scratch folder whose files become part of `folder`, as results."""
    with stage("output"), claim(folder) as held, held.writing(last) as scratch:
        yield scratch


def result_patterns(folder: Path, method: str, report: bool) -> list[str]:
    """The files that saving a result of this method there may replace or remove."""

    def of(name: str) -> tuple[str, ...]:
        return (*_EVERY_RESULT, *_OWN_FILES.get(name, ()))

    parts = [f"{part}/{name}" for part in _PARTS.get(method, ()) for name in of(part)]
    drawn = ["report.html", *(f"figures/{name}.png" for name in PICTURE_NAMES)]
    return [*of(method), *parts, *drawn * report, *map(glob.escape, _listed_files(folder))]


def save_result(result: Result, folder: PathLike, report: bool, figure_format: str = "") -> None:
    with stage("output"), claim(folder) as held:
        earlier = _listed_files(held.path)
        with held.writing(RESULT_FILE) as scratch:
            for name, part in result.parts.items():
                (scratch / name).mkdir()
                write_exchange_files(part, scratch / name)
                write_result(part, scratch / name)
            write_exchange_files(result, scratch)
            if report:
                from jaxsrc.output.pages import write_report

                write_report(result, scratch, figure_format)
            write_result(result, scratch)
        held.remove(earlier - _listed_files(held.path))


def _listed_files(folder: Path) -> set[str]:
    """The files of the result in this folder."""
    try:
        names = map(str, read_record(folder / RESULT_FILE).get("files", []))
    except InputError:
        return set()
    return {name for name in names if folder.resolve() in (folder / name).resolve().parents}
