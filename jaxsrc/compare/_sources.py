"""Solutions against each other, and against the moderate earthquakes around them."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jaxsrc.foundations import InputError
from jaxsrc.keys import Difference, NearbyThrusts, angles
from jaxsrc.source import (
    Solution,
    is_thrust,
    kagan_angle,
    match,
    moment_magnitude,
    nearest_equivalent_plane,
    other_plane,
    source_in,
    wrap_degrees,
)

_DAY_S = 86400.0
_AFTER_DAYS, _APART_DEG, _DEEPER_KM, _MODERATE_MW = (-31, 92), 2, (-20, 5), (5.5, 7.2)
"""The paper's choice of the thrusts that show the fault of a main shock."""
_MAIN_SHOCK_S = 60
"""An entry this near in time is the main shock itself."""
_DIP_SLIP = 0.5
"""The least sine of the rake for which long periods see M0 sin 2δ."""
_LEAST_SINE = 0.01
"""For a plane nearer to flat or upright, that product says almost nothing of the moment."""


def one_source_per_file(files: Sequence[tuple[str, list[Solution]]]) -> list[Solution]:
    """One named solution from each file. A catalogue is searched for the others' earthquake."""
    if not (single := [found[0] for _, found in files if len(found) == 1]):
        raise InputError(
            "Every file holds several earthquakes. Add one that holds only the one to compare, "
            "or give --slab alone."
        )
    return [
        dataclasses.replace(source_in(label, found, single[0].event), name=label)
        for label, (_, found) in zip(_labels([path for path, _ in files]), files, strict=True)
    ]


def at_centroids(solutions: Sequence[Solution]) -> tuple[list[Solution], list[str]]:
    """With SCARDEC's sources moved from the epicentre to a centroid, and a sentence on each move.

    As in Vallée et al. (2011, section 4), another solution lends its centroid. Failing that, the
    source's own rupture does.
    """

    def at_epicentre(one: Solution) -> bool:
        return bool(
            np.allclose(
                [one.latitude, one.longitude], [one.event.latitude, one.event.longitude], 0, 1e-3
            )
        )

    moved, notes = [], []
    for one in solutions:
        lenders = [o for o in solutions if not at_epicentre(o) and match(one.event, [o])]
        place = (lenders[0].latitude, lenders[0].longitude) if lenders else one.centroid_nearby
        if place and one.moment_rate is not None and not one.parts and at_epicentre(one):
            one = dataclasses.replace(one, latitude=place[0], longitude=place[1])
            whose = lenders[0].name if lenders else "its own rupture"
            notes.append(
                f"{one.name} is stated at the epicentre, and was moved to the centroid of {whose}."
            )
        moved.append(one)
    return moved, notes


def every_entry(files: Sequence[tuple[str, list[Solution]]]) -> list[Solution]:
    """List the entries of some catalogues, with the file's name if there are several files."""
    labels = _labels([path for path, _ in files])
    return [
        dataclasses.replace(one, name=f"{label}: {one.name}" if len(files) > 1 else one.name)
        for label, (_, found) in zip(labels, files, strict=True)
        for one in found
    ]


def _labels(paths: list[str]) -> list[str]:
    """The shortest ends of the paths that tell them apart."""
    parts = [Path(path).absolute().parts for path in paths]
    parts = [p[:-1] if p[-1] == "result.json" else p for p in parts]
    labels = []
    for own in parts:
        size = next(
            (
                n
                for n in range(1, len(own))
                if sum(p[-n:] == own[-n:] for p in parts) == parts.count(own)
            ),
            len(own),
        )
        labels.append("/".join(own[-size:]))
    return [
        label if labels.count(label) == 1 else f"{label} ({n})" for n, label in enumerate(labels, 1)
    ]


def magnitude_at_dip(m0_nm: float, dip: float, other_dip: float) -> float | None:
    """The Mw with the same M0 sin 2δ at another dip (Vallée et al. 2011, equation 13)."""
    ratio = np.sin(np.radians(2 * dip)), np.sin(np.radians(2 * other_dip))
    if not min(ratio) > _LEAST_SINE:
        return None
    return float(moment_magnitude(m0_nm * ratio[0] / ratio[1]))


def difference(solution: Solution, first: Solution) -> Difference:
    dip, first_dip = nearest_equivalent_plane(solution.plane, first.plane)[1], first.plane[1]
    dip_slip = all(abs(np.sin(np.radians(s.plane[2]))) > _DIP_SLIP for s in (first, solution))
    return {
        "name": solution.name,
        "mw": solution.mw,
        "m0_nm": solution.m0_nm,
        **angles(solution.plane),
        "latitude": solution.latitude,
        "longitude": solution.longitude,
        "depth_km": solution.depth_km,
        "time_shift_s": solution.time_shift_s,
        "half_duration_s": solution.half_duration_s,
        "moment_tensor_nm": list(solution.moment_tensor_nm),
        "kagan_deg": float(kagan_angle(solution.moment_tensor_nm, first.moment_tensor_nm)),
        "delta_mw": solution.mw - first.mw,
        "delta_dip": dip - first_dip,
        "delta_depth_km": solution.depth_km - first.depth_km,
        "mw_at_first_dip": magnitude_at_dip(solution.m0_nm, dip, first_dip) if dip_slip else None,
        "taken": solution.taken,
    }


def nearby_thrusts(main: Solution, catalog: Sequence[Solution]) -> NearbyThrusts:
    """The median dip of moderate thrusts around a main shock (Vallée et al. 2011, section 5)."""

    def counts(other: Solution) -> bool:
        after_s = other.event.timestamp - main.event.timestamp
        apart_deg = max(
            abs(other.latitude - main.latitude), abs(wrap_degrees(other.longitude - main.longitude))
        )
        return bool(
            _AFTER_DAYS[0] <= after_s / _DAY_S <= _AFTER_DAYS[1]
            and abs(after_s) > _MAIN_SHOCK_S
            and apart_deg <= _APART_DEG
            and _DEEPER_KM[0] < other.depth_km - main.depth_km < _DEEPER_KM[1]
            and _MODERATE_MW[0] <= other.mw <= _MODERATE_MW[1]
            and all(map(is_thrust, (other.plane, other_plane(other.plane))))
        )

    dips = {other.name: other.plane[1] for other in catalog if counts(other)}
    median = float(np.median(list(dips.values()))) if len(dips) >= 2 else None
    return {"dips": dips, "median_dip": median}
