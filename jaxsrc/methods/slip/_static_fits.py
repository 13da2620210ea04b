"""How a model fits the GNSS and the InSAR, and how far those have moved its planes."""

import numpy as np

from jaxsrc.keys import MovedPlane, StaticFit
from jaxsrc.methods.slip._ground import displacement_m
from jaxsrc.methods.slip._measures import Model
from jaxsrc.methods.slip._prepare import ProblemData
from jaxsrc.methods.slip._search import SlipSearch
from jaxsrc.methods.slip._statics import StaticSet, on_the_map, ramps
from jaxsrc.source import (
    Origin,
)


def _fit_of(one: StaticSet, mean: Model, origin: Origin) -> tuple[float, np.ndarray]:
    """The share that is explained of all its points, and their rows for the result."""
    given, (points_km, directions) = one.given, on_the_map(one.given, origin)
    predicted_m, observed_m = (
        np.matvec(directions, displacement_m(mean, points_km)),
        given.observed_m,
    )
    if given.kind == "insar":
        ramp = ramps(points_km)
        observed_m = observed_m - ramp @ np.linalg.lstsq(ramp, observed_m - predicted_m)[0]
    explained = 1 - np.nansum((observed_m - predicted_m) ** 2) / np.nansum(observed_m**2)
    return float(explained), np.hstack([given.places, observed_m, predicted_m]).astype("f4")


def static_fits(
    given: ProblemData, found: SlipSearch, origin: Origin
) -> tuple[list[StaticFit], dict[str, np.ndarray]]:
    fits: list[StaticFit] = []
    arrays, weights = {}, found.ensemble.static_weights
    for number, one in enumerate(given.waves.statics):
        explained, arrays[f"static_fit_{number}"] = _fit_of(one, found.mean, origin)
        fits.append(
            {
                "name": one.given.name,
                "kind": one.given.kind,
                "points": len(one.given.places),
                "fitted_points": len(one.points_km),
                "left_out": one.given.left_out,
                "reversed": one.is_reversed,
                "errors": one.errors,
                "weight": np.percentile(weights[:, number], [2.5, 50, 97.5]).tolist(),
                "explained": explained,
            }
        )
    return fits, arrays


def static_warnings(fits: list[StaticFit]) -> list[str]:
    gaps = [
        f"{x['name']}: {x['left_out']} points with NaN were left out."
        for x in fits
        if x["left_out"]
    ]
    return gaps + [
        f"{one['name']} states its sign backward: the other data fit it only the other way round. "
        "It was reversed."
        for one in fits
        if one["reversed"]
    ]


def moved_planes(given: ProblemData, found: SlipSearch) -> list[MovedPlane]:
    rows = given.moves[found.first].tolist() if given.moves else []
    return [
        {"right_km": right, "down_km": down, "strike_deg": strike, "dip_deg": dip}
        for right, down, strike, dip in rows
    ]
