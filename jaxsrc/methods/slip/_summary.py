"""What an ensemble of slip models says of the rupture, and how sure it is."""

from typing import NamedTuple, cast

import numpy as np
from jaxtyping import Float

from jaxsrc.calibration import RuptureError
from jaxsrc.keys import Estimate, RuptureDetails, Size
from jaxsrc.methods.slip._fault import Fault
from jaxsrc.methods.slip._measures import Measures, Model, measures_of, second_moments, size_of
from jaxsrc.rupture import HeldOutGain
from jaxsrc.source import SAMPLES, estimate, wrap_degrees

_BILATERAL = 0.25
"""The least share of the moment on each side of the hypocentre."""
_POWERS = {
    "length_km": (1, 0, 0),
    "width_km": (0, 1, 0),
    "area_km2": (1, 1, 0),
    "peak_slip_m": (-1, -1, 0),
    "stress_drop_mpa": (-1, -2, 0),
    "speed_km_s": (0, 0, 1),
}
"""For a given moment, the errors of length, width and speed enter each measure with these powers.
"""


class Summary(NamedTuple):
    sizes: dict[str, Estimate]
    """By the keys of `_POWERS`."""
    best: Measures
    each: Measures
    """Each holds an array, with a value for each member."""
    turns_deg: Float[np.ndarray, " draw"]
    stretches: Float[np.ndarray, " draw"]
    """Model errors of the azimuth, and of the length as a factor."""


def summarise(
    mean: Model,
    members: list[Model],
    error: RuptureError,
    residual: float,
    rng: np.random.Generator,
) -> Summary:
    """The measures of the mean, with the members' spread and the error that they all share."""
    best, each = measures_of(mean), Measures(*np.transpose([measures_of(one) for one in members]))
    # Averaging members of different fronts would make every subfault break with the fastest.
    best = best._replace(speed_km_s=float(np.median(each.speed_km_s)))
    deviations = np.sqrt(residual) * np.array([error.log_length, error.log_length, error.log_speed])
    errors, sizes = rng.normal(0, deviations, (SAMPLES, 3)), {}
    for key, powers in _POWERS.items():
        value, own = getattr(best, key), np.resize(getattr(each, key), SAMPLES)
        sizes[key] = estimate(value, value * own / np.median(own) * np.exp(errors @ powers))
    turns = rng.normal(0, np.sqrt(residual) * error.azimuth_deg, SAMPLES)
    return Summary(sizes, best, each, turns, np.exp(errors[:, 0]))


def widen_to_plausible(summary: Summary, plausible: list[tuple[Fault, np.ndarray]]) -> Summary:
    """Widened to hold every model that the records allow. The members are only the most compact."""
    sizes, largest = dict(summary.sizes), np.max([size_of(*one) for one in plausible], axis=0)
    for key, most in zip(_POWERS, largest.tolist(), strict=False):
        low, high = sizes[key]["interval_95"]
        sizes[key] = {"value": sizes[key]["value"], "interval_95": [low, max(high, most)]}
    return summary._replace(sizes=sizes)


def upper_bound(size: Estimate) -> Size:
    return {"value": None, "interval_95": [0.0, size["interval_95"][1]]}


def _sides(model: Measures) -> int:
    return 1 + int(model.lesser_arm >= _BILATERAL)


def _azimuth_deg(model: Measures, sides: int) -> float:
    """Toward the centroid, or of the long axis for a rupture that runs both ways."""
    if sides == 2:
        return model.axis_deg
    return cast(float, np.degrees(np.arctan2(model.east_km, model.north_km)) % 360)


def is_confirmed_by(quick: RuptureDetails, model: Measures) -> bool:
    """Whether the quick rupture is resolved, and runs more along the model than across it.

    Its evidence is for its own direction, and says nothing of slip that runs another way.
    """
    if not quick["resolved"]:
        return False
    turn = _azimuth_deg(model, _sides(model)) - quick["azimuth_deg"]["value"]
    sides = 2 if quick["style"] == "bilateral" else _sides(model)
    return bool(abs(wrap_degrees(turn, sides)) < 45)


def rupture_details(
    summary: Summary,
    mean: Model,
    gain: HeldOutGain,
    resolved: bool,
    support: list[float],
    decided: bool,
) -> RuptureDetails:
    sizes, best, each, turns_deg, stretches = summary
    sides = _sides(best)
    azimuth, azimuths = _azimuth_deg(best, sides), _azimuth_deg(each, sides)
    apart = wrap_degrees(np.resize(azimuths, SAMPLES) - azimuth, sides)
    offsets_km = np.resize(np.hypot(each.north_km, each.east_km), SAMPLES) * stretches
    unknown: Size = {"value": None, "interval_95": [None, None]}
    return {
        "resolved": resolved,
        "style": "bilateral" if sides == 2 else "unilateral",
        "style_support": float(np.mean((np.asarray(each.lesser_arm) >= _BILATERAL) == sides - 1)),
        "azimuth_deg": estimate(azimuth, azimuth + apart + turns_deg),
        "speed_km_s": sizes["speed_km_s"] if resolved else unknown,
        "length_km": sizes["length_km"] if resolved else upper_bound(sizes["length_km"]),
        "misfit_reduction": float(1 - np.exp(-gain.mean)),
        "cross_validation": {"fault_over_point": gain._asdict()},
        "plane_support": support,
        "favoured_plane": int(np.argmax(support)) + 1
        if resolved and decided and support[1:]
        else None,
        "centroid_offset": {
            "distance_km": estimate(np.hypot(best.north_km, best.east_km), offsets_km),
            "north_km": best.north_km,
            "east_km": best.east_km,
        },
        "second_moments": second_moments(mean, azimuth),
    }
