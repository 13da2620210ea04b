"""Solutions beside the slab under them (Lentas et al. 2013, section 5)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxsrc._files import PathLike
from jaxsrc.earth import Slab, slabs_under
from jaxsrc.source import Solution, fault_vectors, other_plane

_INTERFACE_KM, _NEAR_KM, _NEAR_DEG = 70.0, 25.0, 35.0
"""A thrust is on the interface of a slab this shallow if it is this near in depth and tilt."""


def _row(solution: Solution, slabs: Sequence[Slab], place: int) -> dict[str, Any]:
    row = {"name": solution.name, "mw": solution.mw, "depth_km": solution.depth_km}
    there = [slab for slab in slabs if np.isfinite([part[place] for part in slab[1:]]).all()]
    if not there:
        return row | {"region": None, "on_interface": False}
    slab = min(there, key=lambda slab: abs(slab.depth_km[place] - solution.depth_km))
    depth_km, dip, strike = slab.depth_km[place], slab.dip[place], slab.strike[place]
    planes = np.array([solution.plane, other_plane(solution.plane)])
    tilts = np.degrees(
        np.arccos(np.abs(fault_vectors(planes)[0] @ fault_vectors([strike, dip, 90])[0]).clip(0, 1))
    )
    _, own_dip, rake = planes[tilts.argmin()]
    near = depth_km < _INTERFACE_KM and abs(solution.depth_km - depth_km) < _NEAR_KM
    return row | {
        "region": slab.region,
        "dip": own_dip,
        "slab_dip": dip,
        "slab_strike": strike,
        "slab_depth_km": depth_km,
        "delta_dip": own_dip - dip,
        "delta_depth_km": solution.depth_km - depth_km,
        "on_interface": bool(near and tilts.min() < _NEAR_DEG and 45 <= rake <= 135),
    }


def beside_slab(solutions: Sequence[Solution], path: PathLike) -> dict[str, Any]:
    """Each solution's nearer plane and its depth, and the mean differences on the interface."""
    places = np.array([(one.latitude, one.longitude) for one in solutions]).T
    slabs = list(slabs_under(path, *places))
    rows = [_row(solution, slabs, place) for place, solution in enumerate(solutions)]
    thrusts = [row for row in rows if row["on_interface"]]
    means = {
        f"mean_abs_{key}": np.mean([abs(row[key]) for row in thrusts]) if thrusts else None
        for key in ("delta_dip", "delta_depth_km")
    }
    return {"solutions": rows, "on_interface": len(thrusts), **means}
