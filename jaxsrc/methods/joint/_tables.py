"""The long-period data sets, tabulated for SCARDEC's moment-rate function."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Complex, Float

from jaxsrc.centroid import FREQUENCY_HZ, TIMES_S, Greens, Outcome, paths_from, scan_time_shift
from jaxsrc.earth import MOMENT_UNIT_NM, offset_km, shifted
from jaxsrc.methods.joint._objective import LongPeriods
from jaxsrc.solvers import bucket
from jaxsrc.source import Event

_PLACES, _DELAYS = np.arange(-5, 6), np.arange(-4, 5)
_STEPS_A_CYCLE = 12.5
_SLOWEST_KM_S = 6.25
"""With `_STEPS_A_CYCLE`, 25 km and 4 s at 20 mHz, which cubics follow to 0.2 %."""
_WIDEST_STEP_KM = 40.0


def delayed(spectrum: Complex[np.ndarray, " f"], delay_s: float) -> Complex[np.ndarray, " f"]:
    return spectrum * np.exp(-2j * np.pi * FREQUENCY_HZ * delay_s)


def tabulate(
    sets: Sequence[Outcome],
    event: Event,
    spectrum: Complex[np.ndarray, " f"],
    centroid_time_s: float,
    depths_km: Float[np.ndarray, " depth"],
) -> LongPeriods:
    """Around the centroid of the set that knows it best, and the delay that suits it there."""
    leader = min(
        sets, key=lambda one: (one.solved.grid is None, one.result.quality["grade"])
    ).solved
    step_s = 1 / (_STEPS_A_CYCLE * max(one.solved.observations.band_hz[1] for one in sets))
    north, east = (
        middle + _PLACES * min(step_s * _SLOWEST_KM_S, _WIDEST_STEP_KM)
        for middle in offset_km(event.latitude, event.longitude, *leader.centroid[:2])
    )
    grid = np.meshgrid(north, east, indexing="ij")
    places = np.column_stack(shifted(event.latitude, event.longitude, *map(np.ravel, grid)))

    design = Greens(sets[0].steps, leader.observations.band_hz, spectrum).design(
        leader.observations, *leader.centroid[:3]
    )
    trials = leader.centroid.time_shift_s - centroid_time_s + _DELAYS * step_s / 2
    middle_s = scan_time_shift(leader.observations, design, trials, lambda _: 0)[0]

    # The last depth is repeated, a little deeper, to make one of a few shapes.
    rows = np.arange(bucket(depths_km.size, (24, 12)))
    kept = np.minimum(rows, depths_km.size - 1)
    parts = [
        _of_one_set(one, delayed(spectrum, middle_s), places, _DELAYS * step_s, depths_km)
        for one in sets
    ]
    normal, rhs, energy = (np.stack(same, axis=-1) for same in zip(*parts, strict=True))
    return LongPeriods(
        np.moveaxis(normal, -1, 3)[kept],
        np.moveaxis(rhs, 3, -1)[kept],
        energy,
        np.array([one.result.mw for one in sets]),
        depths_km[kept] + rows - kept,
        north,
        east,
        middle_s + _DELAYS * step_s,
    )


def _of_one_set(
    one: Outcome,
    spectrum: Complex[np.ndarray, " f"],
    places: Float[np.ndarray, "place 2"],
    delays_s: Float[np.ndarray, " delay"],
    depths_km: Float[np.ndarray, " depth"],
) -> tuple[np.ndarray, ...]:
    """For tensors in units of the set's own moment. The records move, in place of the source."""
    observations, times = one.solved.observations, (TIMES_S + delays_s[:, None]).ravel()
    early = np.array([trace.series.at(times) for trace in one.solved.traces])
    data = observations.measure(early.reshape(len(early), delays_s.size, -1).swapaxes(0, 1))
    greens, paths = (
        Greens(one.steps, observations.band_hz, spectrum),
        paths_from(observations, places),
    )
    found = [
        greens.equations(observations, data, depth, paths)
        for depth in greens.through(depths_km, "Tabulating the joint fit")
    ]
    normal, rhs = (
        np.reshape(part, (depths_km.size, _PLACES.size, _PLACES.size, 5, -1))
        for part in zip(*found, strict=True)
    )
    unit, energy = one.result.m0_nm / MOMENT_UNIT_NM, (data**2).sum(axis=(1, 2))
    return normal * unit**2, rhs * unit, energy / energy[0]
