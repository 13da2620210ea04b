"""Comparing, mapping and synthesising, as both Python and the commands call them."""

import collections
import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import obspy
from obspy.core.event import Event as ObspyEvent

from jaxsrc.foundations import InputError, PathLike
from jaxsrc.keys import Findings
from jaxsrc.records import Records, RecordsLike, as_records, obspy_entries
from jaxsrc.results import Result, as_solution, plain, read_any_solutions
from jaxsrc.saving import claim
from jaxsrc.settings import (
    Comparing,
    Freeing,
    Mapping,
    ModeModel,
    RayModel,
    Reading,
    Synthesis,
    only_of,
    take,
)
from jaxsrc.source import Solution, reading_notes

if TYPE_CHECKING:
    import xarray

    from jaxsrc.methods import joint, scardec


SolutionLike: TypeAlias = Result | ObspyEvent | obspy.Catalog | PathLike


def _label(source: SolutionLike) -> str:
    if isinstance(source, str | os.PathLike):
        return str(source)
    return source.method if isinstance(source, Result) else "ObsPy"


def _solutions(source: SolutionLike) -> list[Solution]:
    if isinstance(source, Result):
        return [as_solution(source, source.method)]
    if isinstance(source, str | os.PathLike):
        return read_any_solutions(source)
    entries = obspy_entries(source) if isinstance(source, ObspyEvent | obspy.Catalog) else []
    if not (solutions := [entry.solution for entry in entries if entry.solution]):
        raise InputError(
            f"The solution is of the type {type(source).__name__}, and holds no moment tensor. "
            "Give a Result, an ObsPy Event with a focal mechanism, or the path of a solution file."
        )
    return solutions


def compare_solutions(
    solutions: Sequence[SolutionLike],
    records: RecordsLike | None = None,
    *,
    out: PathLike | None = None,
    **options: Any,
) -> Findings:
    """Compare solutions with each other and with records, as `jaxsrc compare` does.

    Args:
        solutions: Results, ObsPy's events, or the paths of results or of solution files.
        records: Records that the solutions are to predict, in any form that `solve` takes.
        out: A folder for `comparison.json` and `report.html`.
        **options: `synthetics`, `convolve`, `catalog`, `slab`, `mode_model`, `include` and
            `exclude`, as for the command.

    Returns:
        What `comparison.json` holds, with angles in degrees and depths in km.

    Raises:
        InputError: If a file holds no solution, or an option is unknown.

    Example:
        >>> found = jaxsrc.compare_solutions([result, "demo/CMTSOLUTION"])
        >>> round(found["kagan_deg"][0][1])
        0
    """
    only_of(options, Comparing, without=("records",))
    given = None if records is None else as_records(records)
    return run_comparison(solutions, take(Comparing, options), Reading(), given, out)


def run_comparison(
    solutions: Sequence[SolutionLike],
    settings: Comparing,
    reading: Reading,
    records: Records | None,
    out: PathLike | None,
) -> Findings:
    from jaxsrc.compare import comparison_of

    if isinstance(solutions, str | os.PathLike | Result | ObspyEvent) or not solutions:
        raise InputError("Give a list of one or more solutions.")
    if out and Path(out, "result.json").exists():
        raise InputError(
            f"{out} holds a result, whose report this would replace. Choose another folder."
        )
    if settings.synthetics and not (settings.records or records):
        raise InputError("--synthetics are compared with records. Add --records.")
    files = [(_label(one), _solutions(one)) for one in solutions]
    if not out:
        return plain(comparison_of(files, settings, reading, records).findings)
    from jaxsrc.output import COMPARISON_FILES, write_comparison

    with claim(out, COMPARISON_FILES):
        write_comparison(Path(out), *(found := comparison_of(files, settings, reading, records)))
    return plain(found.findings)


def map_misfit(
    problem: "scardec.Problem | joint.Problem",
    out: PathLike,
    *,
    candidates: int = Mapping.candidates,
    layout: str = Mapping.layout,
    seed: int = 0,
    scheduler: str | None = None,
    tensor: str = Freeing.tensor,
) -> "xarray.Dataset":
    """Map a problem's posterior or misfit, as `jaxsrc map` does. A second call resumes the first.

    Args:
        problem: From `scardec.prepare` or `joint.prepare`.
        out: The folder for `map.nc` and `map.png`.
        candidates: How many sources to evaluate.
        layout: "posterior" draws them where the posterior is. For SCARDEC, "sample" is uniform
            over orientations, and "grid" is regular.
        seed: The seed of the sample.
        scheduler: The address of a Dask scheduler to run on. A worker uses its GPU if it has one.
        tensor: "double-couple", "deviatoric" or "full". A joint problem has its own.

    Returns:
        `misfit`, `mw` and the posterior's `weight`, by strike, dip and rake in degrees and depth in
        km, read on demand.

    Raises:
        InputError: If `out` holds a map of other records or settings.

    Example:
        >>> with jaxsrc.map_misfit(problem, "map", candidates=1000) as mapped:
        ...     mapped.misfit.size
        1000
    """
    import xarray

    from jaxsrc.batch import make_map
    from jaxsrc.output import MAP_FILE

    options = Mapping(candidates=candidates, layout=layout)
    _, notices = make_map(
        problem, options, Freeing(seed=seed, tensor=tensor), Path(out), "auto", scheduler
    )
    for text in notices:
        warnings.warn(text, stacklevel=2)
    return xarray.open_dataset(Path(out, MAP_FILE), engine="h5netcdf")


def synthesise(
    source: SolutionLike,
    stations: obspy.Inventory | PathLike,
    *,
    method: str = Synthesis.method,
    length_s: float = Synthesis.length_s,
    step_s: float = Synthesis.step_s,
    seismometer: bool = False,
    **model: Any,
) -> obspy.Stream:
    """Synthetic seismograms, as `jaxsrc synth` makes them.

    A station that rays cannot serve is left out with a warning.

    Args:
        source: A result, an ObsPy event, or the path of either. A file's entries are summed.
        stations: An inventory, or the path of StationXML or of a list of stations.
        method: "rays" for body waves, or "modes" for whole long-period seismograms.
        length_s: The length of each seismogram, from the origin time on.
        step_s: The sampling interval.
        seismometer: With modes, add the tilt and the gravity that an instrument feels.
        **model: `mode_model` for modes. For rays `earth_model`, `t_star_s`, `source_crust`,
            `receiver_crust` and `crust1`.

    Returns:
        Displacement in metres, with the components Z, N and E.

    Raises:
        InputError: If the source or the stations cannot be read, or no station can be served.

    Example:
        >>> _ = Path("STATIONS").write_text("ANMO IU 34.95 -106.46 0 0")
        >>> [trace.id[-1] for trace in jaxsrc.synthesise(result, "STATIONS", length_s=1800)]
        ['Z', 'N', 'E']
    """
    options = Synthesis(method=method, length_s=length_s, step_s=step_s, seismometer=seismometer)
    only_of(model, RayModel if method == "rays" else ModeModel)
    streams, left_out = run_synthesis(source, stations, options, model)
    for text in left_out:
        warnings.warn(text, stacklevel=2)
    return sum(streams.values(), obspy.Stream())


def run_synthesis(
    source: SolutionLike,
    stations: obspy.Inventory | PathLike,
    options: Synthesis,
    values: dict[str, Any],
    check_names: Callable[[list[str]], None] = lambda _: None,
) -> tuple[dict[str, obspy.Stream], list[str]]:
    """Each station's records by its name, and warnings. `check_names` may refuse at the start."""
    from jaxsrc.synth import read_stations, station_motions

    by_rays, step = options.method == "rays", options.step_s
    if by_rays and options.seismometer:
        raise InputError("--seismometer is no option of rays. Add --method modes.")
    model = take(RayModel, values) if by_rays else take(ModeModel, values)
    wholes, count = _solutions(source), round(options.length_s / step)
    solutions = [part for whole in wholes for part in whole.parts or [whole]]
    origin = min(solution.event.time for solution in solutions)
    places = read_stations(stations, origin)
    check_names([f"{one.network}.{one.code}" for one in places])
    motions, left_out = station_motions(solutions, places, model, options.seismometer, step, count)
    doubts = [
        text for one in wholes for text in reading_notes(_label(source), one, doubts_alone=True)
    ]
    band = "B" if step <= 0.1 else "M" if step < 1 else "L" if step < 10 else "V"
    shared = {"starttime": obspy.UTCDateTime(origin), "delta": step}
    streams: dict[str, obspy.Stream] = collections.defaultdict(obspy.Stream)
    for one, motion in motions.items():
        for axis, row in zip("ZNE", motion, strict=True):
            codes = {"network": one.network, "station": one.code, "channel": f"{band}X{axis}"}
            streams[f"{one.network}.{one.code}"].append(obspy.Trace(row, shared | codes))
    return streams, doubts + left_out
