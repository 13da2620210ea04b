"""Final slip from a result, an FSP file or a CMTSOLUTION of subfaults.

An entry of a CMTSOLUTION becomes a rectangle on the nodal plane that its neighbours lie on, and
reaches halfway to them. Its slip is its moment over the default crust's rigidity, or over
`--rigidity`.
"""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import spatial

from jaxsrc.earth import Crust, offset_km
from jaxsrc.foundations import InputError, PathLike, read_text
from jaxsrc.records import is_fsp, read_fsp, read_solutions
from jaxsrc.results import Result, load_result, member_slips, static_slip
from jaxsrc.source import (
    Solution,
    StaticSlip,
    Subfaults,
    fault_axes,
    fault_vectors,
    other_plane,
    reading_notes,
    turn_of_north,
)

_LEAST_ENTRIES, _NEIGHBOURS = 5, 12
_ADVICE = (
    "Give a result of jaxsrc slip, an FSP file, or a CMTSOLUTION with an entry for each subfault."
)


class SlipSource(NamedTuple):
    mean: StaticSlip
    members: list[StaticSlip]
    warnings: list[str]


def _rigidities_pa(depth_km: Float[np.ndarray, " entry"]) -> Float[np.ndarray, " entry"]:
    """In the default crust, and below it as at its base."""
    crust = Crust.default()
    ends_km = [0, float(crust.thickness_km[0])]
    vs, density = (np.interp(depth_km, ends_km, x[0]) for x in (crust.vs_km_s, crust.density_g_cm3))
    return np.asarray(1e9 * density * vs**2)


def _of_points(whole: Solution, rigidity_gpa: float | None) -> StaticSlip:
    """Each lies on the nodal plane that its neighbours lie on, and reaches halfway to them."""
    origin, parts = (whole.latitude, whole.longitude), whole.parts
    latitude, longitude, depth_km = np.transpose(
        [(x.latitude, x.longitude, x.depth_km) for x in parts]
    )
    places_km = np.column_stack([*offset_km(*origin, latitude, longitude), depth_km])
    distinct = np.unique(places_km.round(2), axis=0)
    if len(distinct) < _LEAST_ENTRIES:
        raise InputError(
            f"The source has entries at {len(distinct)} places, which make no fault. {_ADVICE}"
        )
    nearest = spatial.KDTree(distinct).query(places_km, min(_NEIGHBOURS + 1, len(distinct)))[1]
    steps_km = distinct[nearest[:, 1:]] - places_km[:, None]
    planes = np.array([(one.plane, other_plane(one.plane)) for one in parts])
    planes[..., 0] -= turn_of_north(origin, latitude, longitude)[:, None]
    off_km = np.abs(fault_vectors(planes)[0] @ steps_km.swapaxes(1, 2)).sum(axis=-1)
    strike, dip, rake = planes[np.arange(len(parts)), off_km.argmin(axis=1)].T
    spans_km = np.abs(steps_km @ fault_axes(strike, dip).swapaxes(1, 2))
    sizes_km = np.where(spans_km > 2 * spans_km[..., ::-1], spans_km, np.inf).min(axis=1)
    usual_km = np.median(sizes_km, axis=0)
    usual_km[np.isinf(usual_km)] = np.median(np.linalg.norm(steps_km[:, 0], axis=-1))
    length_km, width_km = np.where(np.isfinite(sizes_km), sizes_km, usual_km).T
    depth_km = np.maximum(depth_km, 0.01)
    width_km = np.minimum(width_km, 2 * depth_km / np.sin(np.radians(dip)).clip(1e-6))
    rigidity_pa = 1e9 * rigidity_gpa if rigidity_gpa else _rigidities_pa(depth_km)
    slip_m = np.array([one.m0_nm for one in parts]) / rigidity_pa / (1e6 * length_km * width_km)
    subfaults = Subfaults(
        places_km[:, 0], places_km[:, 1], depth_km, strike, dip, length_km, width_km
    )
    return StaticSlip(origin, subfaults, slip_m, rake)


def _of_result(result: Result) -> SlipSource:
    if "slip" not in result.details:
        raise InputError(f"The result is of {result.method}, and has no fault. {_ADVICE}")
    doubt = "The records do not resolve this rupture, so the displacement near it means little."
    warnings = [] if result.details["rupture"]["resolved"] else [doubt]
    return SlipSource(static_slip(result), member_slips(result), warnings)


def slip_source(source: Result | PathLike, rigidity_gpa: float | None) -> SlipSource:
    if not isinstance(source, Result | str | os.PathLike):
        raise InputError(f"The source is of the type {type(source).__name__}. {_ADVICE}")
    if isinstance(source, Result):
        found = _of_result(source)
    elif Path(source).is_dir() or (text := read_text(source)).lstrip().startswith("{"):
        found = _of_result(load_result(source))
    elif is_fsp(text):
        found = SlipSource(read_fsp(source)[0], [], [])
    else:
        whole, *others = read_solutions(source)
        if others or not whole.parts:
            kind = "several earthquakes" if others else "one point source"
            raise InputError(f"{source} holds {kind}. {_ADVICE}")
        notes = reading_notes(str(source), whole, doubts_alone=True)
        return SlipSource(_of_points(whole, rigidity_gpa), [], notes)
    if rigidity_gpa:
        raise InputError("--rigidity turns a CMTSOLUTION's moments into slip. Leave it out here.")
    return found
