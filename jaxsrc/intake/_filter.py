"""The filters that the records may have had, as hypotheses to try."""

import dataclasses
import itertools
import math
from collections.abc import Callable

from jaxsrc.records import Passband, Spectra
from jaxsrc.settings import Reading

_POLES = (2, 3, 4, 5, 6, None)
"""None is a cosine taper."""
_LOW_CORNERS_HZ = [0.002 * 1.4**step for step in range(10)]
_LEAST_TO_RING = 4
_NUDGES = (1.18, 1.08)
_REFINED = 2
"""Shapes of each phase, of those that begin best."""
_SCREEN = list(itertools.product((0.003, 0.006, 0.012, 0.024), ((2, False), (4, False), (2, True))))
"""Any high-pass that matters is near enough to one of these to win half of its price."""

RoughCost = Callable[[Passband], float]


def as_given(reading: Reading, spectra: Spectra) -> Passband:
    return Passband(
        declared=bool(reading.filtered), held_hz=spectra.held_hz, cut_off_hz=spectra.cuts_hz[1]
    )


def _shapes(unfiltered: Passband, reading: Reading) -> list[Passband]:
    orders = (reading.filter_poles,) if reading.filter_poles else _POLES
    phases = (reading.filter_phase == "zero",) if reading.filter_phase else (True, False)
    return [
        dataclasses.replace(unfiltered, poles=poles, zero_phase=zero_phase)
        for poles, zero_phase in itertools.product(orders, phases)
        if poles or zero_phase
    ]


def declared_filters(unfiltered: Passband, reading: Reading) -> list[Passband]:
    """Each shape that the declaration leaves open. The commonest comes first."""
    if reading.passes_hz == unfiltered.corners_hz:
        return [unfiltered]
    shapes = sorted(_shapes(unfiltered, reading), key=lambda one: one.poles != 4)
    return [dataclasses.replace(one, corners_hz=reading.passes_hz) for one in shapes]


def suspected_filters(
    unfiltered: Passband, spectra: Spectra, cost: RoughCost, price: float
) -> list[Passband]:
    """The likeliest of each phase, or none if neither the spectra nor a few trials hint at one."""
    screen = (
        dataclasses.replace(unfiltered, corners_hz=(low, math.inf), poles=poles, zero_phase=zero)
        for low, (poles, zero) in _SCREEN
    )
    is_cut = spectra.cuts_hz != unfiltered.corners_hz
    if not is_cut and min(map(cost, screen)) > cost(unfiltered) - price / 2:
        return []
    begun = []
    for shape in _shapes(unfiltered, Reading()):
        high = spectra.cuts_hz[1] / shape.tenth_at
        # A gentle low-pass alone does not ring, so it only makes the source seem smoother.
        lows = [0.0] * ((shape.poles or _LEAST_TO_RING) >= _LEAST_TO_RING) + _LOW_CORNERS_HZ
        tried = (_between(shape, low, high) for low in lows)
        begun += sorted(filter(None, tried), key=cost)[:1]
    found = []
    for zero_phase in (True, False):
        own = sorted((one for one in begun if one.zero_phase == zero_phase), key=cost)
        found += [_refined(one, cost) for one in own[:_REFINED]]
    return found


def _between(shape: Passband, low_hz: float, high_hz: float) -> Passband | None:
    one = dataclasses.replace(shape, corners_hz=(low_hz, high_hz))
    return one if one.filtered and 1.5 * low_hz < high_hz else None


def _refined(passband: Passband, cost: RoughCost) -> Passband:
    """With its low corner moved by ever smaller steps. The spectra tell the high one better."""
    for nudge in _NUDGES:
        low, high = passband.corners_hz
        tried = (_between(passband, low * factor, high) for factor in (1, nudge, 1 / nudge))
        passband = min(filter(None, tried), key=cost)
    return passband
