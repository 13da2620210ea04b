"""Which entries of a file are the parts of one source, and which source is an earthquake's.

What is taken from a file of solutions depends on what it holds:

- Entries of CMTSOLUTION or QuakeML with one hypocentre are summed at their centroid. Waves are
  predicted from each entry. An entry that is repeated counts once.
- So are five or more such entries with hypocentres of their own, each within 30 s of the last.
- A catalogue gives the entry within a minute and 3° of the earthquake, with a warning if there are
  several. `--source` and `--subtract` take every earthquake.
- Subfaults whose tensors do not lie on their fault get a warning. If they do so with the axes
  north, east and down, as in the USGS's finite faults, they are read that way.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from jaxsrc.earth import great_circle, offset_km, offset_place
from jaxsrc.foundations import InputError
from jaxsrc.source._event import Event, Solution, matching
from jaxsrc.source._moment_rate import describe

_NEXT_PART_S, _WIDEST_SOURCE_DEG = 30.0, 15.0
_MOST_AT_ONCE = 12
"""Earthquakes whose entries may alternate in time."""
_LEAST_SUBFAULTS = 5
"""Fewer entries with hypocentres of their own may be a doublet, or several agencies' solutions."""
_NEIGHBOURS = 12
_FLAT = 0.15
"""The most that a patch of a fault is thick for its width, and the least that it is wide."""
_ON_FAULT, _OFF_FAULT = 0.95, 0.8
"""These limits of `_shear_on_fault` are the cosines of twice 9° and of twice 18°."""
_ELEMENTS = [[0, 3, 4], [3, 1, 5], [4, 5, 2]]


def _hypocentre(solution: Solution) -> Event:
    """ObsPy gives each subfault a magnitude of its own."""
    return dataclasses.replace(solution.event, magnitude=None)


def whole_sources(entries: Sequence[Solution]) -> list[Solution]:
    """In order of time, with the subevents or subfaults of each earthquake summed."""
    once = {(_hypocentre(x), x.time_shift_s, *_place(x), *x.moment_tensor_nm): x for x in entries}
    runs: list[list[Solution]] = []
    for one in sorted(once.values(), key=lambda one: one.event.timestamp):
        going = (run for run in reversed(runs[-_MOST_AT_ONCE:]) if _goes_on(run, one))
        if run := next(going, None):
            run.append(one)
        else:
            runs.append([one])
    groups: dict[Event, list[Solution]] = {}
    for run in runs:
        for one in run:
            leader = run[0] if len(run) >= _LEAST_SUBFAULTS else one
            groups.setdefault(_hypocentre(leader), []).append(one)
    return [_sum_of(parts) if parts[1:] else parts[0] for parts in groups.values()]


def _place(solution: Solution) -> tuple[float, float, float]:
    return solution.latitude, solution.longitude, solution.depth_km


def _goes_on(run: list[Solution], one: Solution) -> bool:
    if one.event.timestamp - run[-1].event.timestamp > _NEXT_PART_S:
        return False
    return bool(great_circle(*_place(run[0])[:2], *_place(one)[:2])[0] <= _WIDEST_SOURCE_DEG)


def _sum_of(entries: list[Solution]) -> Solution:
    event = entries[0].event
    largest = max(entries, key=lambda one: one.m0_nm)
    middle = largest.latitude, largest.longitude
    places_km = np.array(
        [(*offset_km(*middle, one.latitude, one.longitude), one.depth_km) for one in entries]
    )
    tensors, doubts = _as_on_fault(np.array([one.moment_tensor_nm for one in entries]), places_km)
    parts = [
        dataclasses.replace(one.counted_from(event.timestamp), event=event, moment_tensor_nm=tensor)
        for one, tensor in zip(entries, tensors, strict=True)
    ]
    functions = [part.rate_function for part in parts]
    time = np.linspace(min(f[0, 0] for f in functions), max(f[0, -1] for f in functions), 400)
    rate = np.sum([np.interp(time, *f, left=0, right=0) for f in functions], axis=0)  # type: ignore[call-overload]
    measures = describe(time, rate)
    *centroid_km, depth_km = np.average(places_km, axis=0, weights=[one.m0_nm for one in parts])
    latitude, longitude = map(float, offset_place(*middle, *centroid_km))
    whole = Solution(
        event,
        tensors.sum(axis=0),
        latitude,
        longitude,
        float(depth_km),
        measures["centroid_time_s"],
        measures["duration_s"] / 2,
        largest.name,
        np.stack([time, rate]),
        parts=tuple(parts),
        taken=f"its {len(parts)} entries for this earthquake were summed",
        doubts=doubts,
    )
    if len({one.event.magnitude for one in entries}) == 1:
        return whole
    return dataclasses.replace(
        whole, event=dataclasses.replace(event, magnitude=round(whole.mw, 1))
    )


def _as_on_fault(
    tensors: Float[np.ndarray, "part 6"], places_km: Float[np.ndarray, "part 3"]
) -> tuple[Float[np.ndarray, "part 6"], tuple[str, ...]]:
    """Subfaults slip on the surface in which they lie, which tells the axes of their tensors.

    The USGS's finite faults have north, east and down under the names of up, south and east.
    """
    normals, is_flat = _fault_normals(places_km)
    if is_flat.mean() < 0.5:
        return tensors, ()
    turned = tensors[:, [2, 0, 1, 4, 5, 3]] * [1, 1, 1, 1, -1, -1]
    stated, other = (_shear_on_fault(x[is_flat], normals[is_flat]) for x in (tensors, turned))
    if stated >= _OFF_FAULT:
        return tensors, ()
    doubt = "neither nodal plane of its tensors is the plane in which its entries lie"
    if other < _ON_FAULT:
        return tensors, (f"{doubt}, so check their axes",)
    return turned, (f"{doubt}, unless their axes are north, east and down. They were read so",)


def _fault_normals(places_km: Float[np.ndarray, "part 3"]) -> tuple[np.ndarray, np.ndarray]:
    """Up, south and east, of the patch around each place; and whether that patch is a plane."""
    from scipy.spatial import KDTree

    if len(places_km) < _NEIGHBOURS:
        return places_km, np.zeros(len(places_km), bool)
    patches = places_km[KDTree(places_km).query(places_km, _NEIGHBOURS)[1]]
    _, sizes, axes = np.linalg.svd(patches - patches.mean(axis=1, keepdims=True), False)
    length, width, thickness = sizes.T
    is_flat = (width > _FLAT * length) & (thickness < _FLAT * width)
    return axes[:, 2, [2, 0, 1]] * [-1, -1, 1], is_flat


def _shear_on_fault(
    tensors: Float[np.ndarray, "part 6"], normals: Float[np.ndarray, "part 3"]
) -> float:
    """The share of the moment that is slip on the planes of these normals."""
    matrices = tensors[:, _ELEMENTS]
    tractions = np.vecdot(matrices, normals[:, None])
    shear = np.linalg.norm(np.cross(tractions, normals), axis=1)
    return float(shear.sum() / np.sqrt((matrices**2).sum(axis=(1, 2)) / 2).sum())


def entry_for(event: Event, sources: Sequence[Solution]) -> Solution | None:
    """The earthquake's own of a catalogue's sources, with a doubt if others fit it too."""
    if not (near := matching(event, sources)):
        return None
    own, count = near[0], len(near)
    taken = f"of its {len(sources)} earthquakes, that of {own.event.time:%Y-%m-%d %H:%M} was taken"
    doubt = f"{count} entries fit the earthquake, and the nearest in time was taken"
    return dataclasses.replace(
        own,
        taken=", and ".join(filter(None, [taken * (len(sources) > 1), own.taken])),
        doubts=own.doubts + (doubt,) * (count > 1),
    )


def source_in(label: str, sources: Sequence[Solution], event: Event) -> Solution:
    """A file's only source, or else this earthquake's."""
    if not (own := entry_for(event, sources) if sources[1:] else sources[0]):
        raise InputError(
            f"{label} holds {len(sources)} earthquakes, and not that of "
            f"{event.time:%Y-%m-%d %H:%M}. Give a file that does, or one of a single source."
        )
    return own


def reading_notes(label: str, source: Solution, *, doubts_alone: bool = False) -> list[str]:
    """Sentences on how a source was taken from its file."""
    clauses = (*[source.taken] * (not doubts_alone), *source.doubts)
    return [f"{label}: {clause}." for clause in clauses if clause]
