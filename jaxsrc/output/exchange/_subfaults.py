"""A slip model as the table from which each of its files is written."""

import numpy as np
from jaxtyping import Float

from jaxsrc.earth import offset_place
from jaxsrc.results import Result, segments_of, static_slip, subfault_rows
from jaxsrc.source import Solution, moment_tensor, points_on, wrap_degrees

FORMAT_VERSION = 1
_LEAST_SHARE = 1e-6
"""A subfault with less than this share of the moment is not written as a point source."""


def columns_of(result: Result) -> dict[str, Float[np.ndarray, " subfault"]]:
    """Along the strike in each row, from the top row down."""
    arrays = result.arrays
    history, time_s = arrays["subfault_history_nm"].astype(float), arrays["subfault_time_s"]
    shares = (history + 1e-30) / (history + 1e-30).sum(axis=0)
    centre_s = np.tensordot(time_s, shares, 1)
    variance = ((time_s[:, None, None] - centre_s) ** 2 * shares).sum(axis=0)
    # Each subfault's triangle has its centroid and its variance, and begins after the origin.
    step_s = time_s[1] - time_s[0]
    centre_s = np.maximum(centre_s, step_s / 2)
    half_s = np.minimum(np.maximum(np.sqrt(6 * variance), step_s), centre_s)
    low_m, high_m = np.percentile(arrays["member_slip_m"], [2.5, 97.5], axis=0)
    along_km, down_km = np.meshgrid(arrays["subfault_along_km"], arrays["subfault_down_km"])
    latitude, longitude, depth_km, *shapes = np.moveaxis(subfault_rows(result), -1, 0)
    columns = {
        "latitude": latitude,
        "longitude": longitude,
        "depth_km": depth_km,
        "moment_nm": history.sum(axis=0),
        "slip_m": arrays["subfault_slip_m"],
        "rupture_time_s": arrays["subfault_onset_s"],
        "slip_deviation_m": arrays["member_slip_m"].std(axis=0),
        "slip_low_m": low_m,
        "slip_high_m": high_m,
        "rake_deg": wrap_degrees(arrays["subfault_rake_deg"]),
        "centroid_time_s": centre_s,
        "half_duration_s": half_s,
        "along_strike_km": along_km,
        "down_dip_km": down_km,
        **dict(zip(("strike_deg", "dip_deg", "length_km", "width_km"), shapes, strict=True)),
        "segment": np.broadcast_to(segments_of(result), depth_km.shape),
    }
    return {name: np.ravel(values).astype(float) for name, values in columns.items()}


def rows_of(result: Result) -> list[dict[str, float]]:
    columns = columns_of(result)
    return [
        dict(zip(columns, row, strict=True)) for row in np.transpose([*columns.values()]).tolist()
    ]


def subfault_solutions(result: Result, name: str) -> list[Solution]:
    return [
        Solution(
            result.event,
            row["moment_nm"] * moment_tensor([row[f"{x}_deg"] for x in ("strike", "dip", "rake")]),
            row["latitude"],
            row["longitude"],
            row["depth_km"],
            row["centroid_time_s"],
            row["half_duration_s"],
            f"{name}_{number}",
        )
        for number, row in enumerate(rows_of(result), 1)
        if row["moment_nm"] > _LEAST_SHARE * result.m0_nm
    ]


def places_on(result: Result, shares: list[list[float]]) -> Float[np.ndarray, "subfault point 3"]:
    """Latitude, longitude and depth of `points_on` each subfault, with no jump in longitude."""
    origin, subfaults, *_ = static_slip(result)
    north_km, east_km, depth_km = np.moveaxis(points_on(subfaults, shares), -1, 0)
    latitude, longitude = offset_place(*origin, north_km, east_km)
    centres = result.arrays["subfault_places"][..., None, 1]
    places = latitude, centres + wrap_degrees(longitude - centres), np.maximum(depth_km, 0)
    return np.stack(places, axis=-1).reshape(-1, len(shares), 3)


def planes_of(result: Result) -> list[np.ndarray]:
    """The numbers of each plane's subfaults, by row and column. A slab has a plane for each."""
    numbers = np.arange(result.arrays["subfault_slip_m"].size).reshape(-1, segments_of(result).size)
    if result.details["slip"].get("geometry") == "slab":
        return list(numbers.reshape(-1, 1, 1))
    return [numbers[:, segments_of(result) == n] for n in np.unique(segments_of(result))]
