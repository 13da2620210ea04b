"""Seismograms of given point sources at given stations, by either kind of Green's function."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxsrc._errors import InputError
from jaxsrc._pipeline import take
from jaxsrc._progress import track
from jaxsrc._settings import ModeModel, RayModel
from jaxsrc.earth._geometry import great_circle
from jaxsrc.earth._modes import normal_modes
from jaxsrc.earth._rays import DISTANCE_RANGE_DEG
from jaxsrc.greens._sampling import structure_of
from jaxsrc.records._stations import Station
from jaxsrc.source._event import Solution
from jaxsrc.synth._modes import station_seismograms
from jaxsrc.synth._rays import Patches, ray_seismograms


def synthesise(
    solutions: Sequence[Solution],
    stations: Sequence[Station],
    method: str,
    values: Mapping[str, Any],
    step_s: float,
    count: int,
) -> tuple[dict[Station, Float[np.ndarray, "3 time"]], list[str]]:
    """Z, N and E displacement from the earliest origin on, and why any station is left out."""
    origin = min(solution.event.timestamp for solution in solutions)
    if max(solution.event.timestamp for solution in solutions) > origin + count * step_s:
        raise InputError(
            f"The source file holds {len(solutions)} earthquakes, some after the records end. "
            "Give one earthquake, or a longer --length."
        )
    near, far = DISTANCE_RANGE_DEG if method == "rays" else (0.0, 180.0)
    kept, warnings = [], []
    for station in stations:
        distances = [great_circle(s.latitude, s.longitude, *station[2:])[0] for s in solutions]
        if near <= min(distances) and max(distances) <= far:
            kept.append(station)
        else:
            warnings.append(
                f"{station.network}.{station.code} is left out: at {distances[0]:.1f}° it is "
                f"outside the {near:g}–{far:g}° that rays serve."
            )
    if not kept:
        raise InputError(f"No station lies {near:g}–{far:g}° from the source. Use --method modes.")
    motion = np.zeros((len(kept), 3, count))
    for solution in track(
        [solution.counted_from(origin) for solution in solutions], "Summing sources"
    ):
        if method == "rays":
            model = take(RayModel, values)
            patches, structure = Patches.of(solution), structure_of(model)
            motion += ray_seismograms(patches, kept, structure, model.earth_model, step_s, count)
        else:
            modes, felt = (
                normal_modes(take(ModeModel, values).mode_model),
                bool(values.get("seismometer")),
            )
            places = np.array([station[2:] for station in kept])
            motion += station_seismograms(modes, solution, places, step_s * np.arange(count), felt)
    return dict(zip(kept, motion, strict=True)), warnings
