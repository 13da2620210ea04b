"""The files of a slip model, and its GeoJSON.

`slip.csv` has one row a subfault: `latitude`, `longitude` and `depth_km` of its centre,
`moment_nm`, `slip_m`, and `rupture_time_s`, by which 5 % has slipped. Then the members'
`slip_deviation_m`, `slip_low_m` and `slip_high_m` (95 %), `rake_deg`, `centroid_time_s`,
`half_duration_s`, `along_strike_km` and `down_dip_km` from the hypocentre, `format_version` (1),
and its own `strike_deg`, `dip_deg`, `length_km`, `width_km` and `segment`.
"""

import itertools
import json
from pathlib import Path

import numpy as np
from jaxtyping import Float

from jaxsrc.output.exchange._csv import write_csv
from jaxsrc.output.exchange._fsp import fsp
from jaxsrc.output.exchange._ruptures import coulomb, srf
from jaxsrc.output.exchange._subfaults import FORMAT_VERSION, places_on, rows_of
from jaxsrc.results import Result
from jaxsrc.source import CORNERS

_FIRST_COLUMNS = 14
"""Before `format_version`. Those after it came later."""


def _cut_at_antimeridian(ring: Float[np.ndarray, "corner 3"]) -> list[np.ndarray]:
    """A closed, convex ring of longitude, latitude and height, in pieces as RFC 7946 asks."""
    ring = ring - [360 * np.floor((ring[:, 0].min() + 180) / 360), 0, 0]
    if ring[:, 0].max() <= 180:
        return [ring]
    points = []
    for start, end in itertools.pairwise(ring):
        points.append(start)
        if (start[0] - 180) * (end[0] - 180) < 0:
            share = (180 - start[0]) / (end[0] - start[0])
            points.append(np.array([180, *(start + share * (end - start))[1:]]))
    west, east = ([x for x in points if side * (x[0] - 180) >= 0] for side in (-1, 1))
    return [np.array([*west, west[0]]), np.array([*east, east[0]]) - [360, 0, 0]]


def _geojson(result: Result) -> str:
    features = []
    for row, corners in zip(rows_of(result), places_on(result, CORNERS), strict=True):
        pieces = _cut_at_antimeridian(corners[[0, 1, 2, 3, 0]][:, [1, 0, 2]] * [1, 1, -1e3])
        polygons = [[ring.round(5).tolist()] for ring in pieces]
        properties = {name: float(f"{value:.6g}") for name, value in row.items()}
        geometry = (
            {"type": "MultiPolygon", "coordinates": polygons}
            if polygons[1:]
            else {"type": "Polygon", "coordinates": polygons[0]}
        )
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    about = {"format_version": FORMAT_VERSION, "resolved": result.details["rupture"]["resolved"]}
    return json.dumps({"type": "FeatureCollection", **about, "features": features}) + "\n"


def write_slip_files(result: Result, folder: Path) -> None:
    rows = rows_of(result)
    names = [*list(rows[0])[:_FIRST_COLUMNS], "format_version", *list(rows[0])[_FIRST_COLUMNS:]]
    write_csv(folder / "slip.csv", names, [x | {"format_version": FORMAT_VERSION} for x in rows])
    for ending, text in (("fsp", fsp), ("geojson", _geojson), ("inp", coulomb), ("srf", srf)):
        (folder / f"slip.{ending}").write_text(text(result), encoding="utf-8")
