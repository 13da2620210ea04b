"""Whether the methods agree within their errors, in words."""

import itertools
from collections.abc import Iterator

import numpy as np

from jaxsrc._keys import Conflict
from jaxsrc.methods.joint._fitter import own_source
from jaxsrc.results import METHOD_PHRASES, Result
from jaxsrc.source import RIVAL_DEG, kagan_angle, spelled

_BEYOND = {1: 7.9, 3: 12.8}
"""χ² that one pair in 200 exceeds, which is where two equal 95 % intervals part."""
_GRAVE_MW, _GRAVE_KM = 0.2, 40.0


def disagreements(results: list[Result]) -> Iterator[Conflict]:
    for first, second in itertools.combinations(results, 2):
        plane = np.array(first.auxiliary_plane)
        apart = np.subtract(*(spelled(np.array(own_source(r)), plane) for r in (first, second)))
        spread = np.add(*(np.cov(spelled(r.arrays["samples"], plane).T) for r in (first, second)))
        angle = kagan_angle(first.moment_tensor_nm, second.moment_tensor_nm)
        one, other = (METHOD_PHRASES[r.method] for r in (first, second))
        for about, columns, grave, text in (
            (
                "mechanism",
                slice(0, 3),
                angle > RIVAL_DEG,
                f"The mechanisms of {one} and {other} are {angle:.0f}° apart, more than their "
                "errors allow. The mechanism may have changed during the rupture, or some "
                "stations may be turned or reversed.",
            ),
            (
                "depth_km",
                slice(3, 4),
                abs(apart[3]) > _GRAVE_KM,
                f"The depth is {first.depth_km:.0f} km by {one} and {second.depth_km:.0f} km by "
                f"{other}, further apart than their errors allow. The rupture may span both, or "
                "the crust may be unlike the one assumed.",
            ),
            (
                "mw",
                slice(4, 5),
                abs(apart[4]) > _GRAVE_MW,
                f"Mw is {first.mw:.2f} by {one} and {second.mw:.2f} by {other}, further apart "
                "than their errors allow. Slow slip shows only at long periods, and for a "
                "shallow source a wrong dip gives a wrong moment.",
            ),
        ):
            gap = apart[columns]
            if gap @ np.linalg.solve(spread[columns, columns], gap) > _BEYOND[gap.size]:
                pair = (first.method, second.method)
                yield Conflict(methods=pair, about=about, grade="C" if grave else "B", text=text)
