"""The fault of a result of `slip`, from its arrays."""

import numpy as np
from jaxtyping import Float, Int

from jaxsrc.results._result import Result
from jaxsrc.source import StaticSlip, on_map


def subfault_rows(result: Result) -> Float[np.ndarray, "row column 7"]:
    """Latitude, longitude, depth, strike, dip, length and width.

    A result of release 0.3 is one plane, and states the last four only once.
    """
    places, about = result.arrays["subfault_places"], result.details["slip"]
    alike = [result.strike, result.dip, about["subfault_length_km"], about["subfault_width_km"]]
    shapes = result.arrays.get("subfault_shapes", np.broadcast_to(alike, (*places.shape[:2], 4)))
    return np.dstack([places, shapes]).astype(float)


def segments_of(result: Result) -> Int[np.ndarray, " column"]:
    """From 1."""
    return result.arrays.get("subfault_segment", np.ones(result.details["slip"]["columns"], int))


def static_slip(result: Result) -> StaticSlip:
    """The mean model, on the map around the epicentre."""
    origin, arrays = (result.event.latitude, result.event.longitude), result.arrays
    subfaults = on_map(origin, subfault_rows(result))
    return StaticSlip(origin, subfaults, arrays["subfault_slip_m"], arrays["subfault_rake_deg"])


def member_slips(result: Result) -> list[StaticSlip]:
    """Each on its own fault, or on the mean's where the result holds no other."""
    mean = static_slip(result)
    if "member_subfaults" not in result.arrays:
        return [mean._replace(slip_m=one) for one in result.arrays["member_slip_m"]]
    return [
        StaticSlip(mean.origin, on_map(mean.origin, one[..., :7]), one[..., 7], one[..., 8])
        for one in result.arrays["member_subfaults"]
    ]
