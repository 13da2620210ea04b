"""A slip model as a table, as SRCMOD's FSP, as GeoJSON, and as point sources."""

import itertools
import json
from pathlib import Path

import numpy as np
from jaxtyping import Float

from jaxsrc.earth import offset_km
from jaxsrc.output.exchange._csv import write_csv
from jaxsrc.output.exchange._quakeml import region_of
from jaxsrc.results import Result
from jaxsrc.source import Solution, moment_tensor, wrap_degrees

FORMAT_VERSION = 1
_LEAST_SHARE = 1e-6
"""Of the moment. A subfault with less is no point source."""
_FSP_COLUMNS = "LAT LON X==EW Y==NS Z SLIP RAKE TRUP RISE SF_MOMENT"
_RULE = "-" * 98


def _columns(result: Result) -> dict[str, Float[np.ndarray, " subfault"]]:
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
    latitude, longitude, depth_km = np.moveaxis(arrays["subfault_places"], -1, 0)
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
    }
    return {name: np.ravel(values).astype(float) for name, values in columns.items()}


def _rows(result: Result) -> list[dict[str, float]]:
    columns = _columns(result)
    return [
        dict(zip(columns, row, strict=True)) for row in np.transpose([*columns.values()]).tolist()
    ]


def subfault_solutions(result: Result, name: str) -> list[Solution]:
    return [
        Solution(
            result.event,
            row["moment_nm"] * moment_tensor([result.strike, result.dip, row["rake_deg"]]),
            row["latitude"],
            row["longitude"],
            row["depth_km"],
            row["centroid_time_s"],
            row["half_duration_s"],
            f"{name}_{number}",
        )
        for number, row in enumerate(_rows(result), 1)
        if row["moment_nm"] > _LEAST_SHARE * result.m0_nm
    ]


def _outlines(result: Result) -> Float[np.ndarray, "subfault 4 3"]:
    """Anticlockwise on a map from the top's first corner, with no jump in longitude."""
    grid = result.arrays["subfault_corners"]
    corners = np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], axis=2)
    centres = result.arrays["subfault_places"][..., None, 1]
    corners[..., 1] = centres + wrap_degrees(corners[..., 1] - centres)
    return corners.reshape(-1, 4, 3)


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
    for row, corners in zip(_rows(result), _outlines(result), strict=True):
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


def _fsp_header(result: Result) -> list[str]:
    """999 stands for what is not known, as in SRCMOD's files."""
    event, about, arrays = result.event, result.details["slip"], result.arrays
    # Readers count the subfaults by dividing the sizes as they are printed.
    dx, dz = round(about["subfault_length_km"], 4), round(about["subfault_width_km"], 4)
    columns = _columns(result)
    rake = np.average(arrays["subfault_rake_deg"].ravel(), weights=columns["moment_nm"])
    rise_s = 2 * np.average(columns["half_duration_s"], weights=columns["moment_nm"])
    speed = result.details["rupture"]["speed_km_s"]["value"] or 999
    step_s, tops_km = float(arrays["fit_step_s"]), arrays["subfault_corners"][:-1, 0, 2]
    layers = np.column_stack([tops_km, arrays["subfault_material"]])
    stations = len({trace["id"].rsplit(".", 2)[0] for trace in result.used})
    return [
        f"{' FINITE-SOURCE RUPTURE MODEL '.center(98, '-')}",
        "",
        f"Event : {region_of(event).title()} \t\t{event.time:%m/%d/%Y} \t\t[jaxsrc]",
        f"EventTAG: s{event.time:%Y%m%d%H%M%S}JAXS",
        "",
        f"Loc  : LAT = {event.latitude:.4f}  LON = {event.longitude:.4f}  "
        f"DEP = {about['hypocentre_depth_km']:.2f}",
        f"Size : LEN = {dx * about['columns']:.4f} km  WID = {dz * about['rows']:.4f} km  "
        f"Mw = {result.mw:.2f}  Mo = {result.m0_nm:.4e} Nm",
        f"Mech : STRK = {result.strike:.1f}  DIP = {result.dip:.1f}  "
        f"RAKE = {wrap_degrees(rake):.1f}  Htop = {tops_km[0]:.2f} km",
        f"Rupt : HypX = {dx / 2 - arrays['subfault_along_km'][0]:.2f} km  "
        f"HypZ = {dz / 2 - arrays['subfault_down_km'][0]:.2f} km  "
        f"avTr = {rise_s:.1f} s  avVr = {speed:.2f} km/s",
        "",
        f"{' inversion-related parameters '.center(98, '-')}",
        "",
        f"Invs : Nx = {about['columns']}  Nz = {about['rows']}  "
        "Fmin = {:.4f} Hz  Fmax = {:.4f} Hz".format(*result.details["band_hz"]),
        f"Invs : Dx = {dx:.4f} km  Dz = {dz:.4f} km",
        "Invs : Ntw = 1  Nsg = 1  (# of time-windows,# of fault segments)",
        f"Invs : LEN = {2 * step_s:.2f} s  SHF = {step_s:.2f} s  "
        "(time-window length and time-shift)",
        "SVF  : triangle  (type of slip-velocity function used)",
        "",
        "Data : \tSGM \tTELE \tTRIL \tLEVEL \tGPS \tINSAR \tSURF \tOTHER",
        f"Data : \t0 \t{stations} \t0 \t0 \t0 \t0 \t0 \t0",
        "",
        _RULE,
        "",
        "VELOCITY-DENSITY STRUCTURE",
        f"No. of layers = {len(layers)}",
        "",
        "  DEPTH  P-VEL  S-VEL  DENS",
        "  [km]  [km/s]  [km/s]  [g/cm^3]",
        *("".join(f"{value:8.2f}" for value in layer) for layer in layers),
        "",
        _RULE,
        f"The mean of an ensemble, with its time windows summed. jaxsrc format {FORMAT_VERSION}.",
        *["The records do not resolve this rupture."] * (not result.details["rupture"]["resolved"]),
        _RULE,
        "",
        "SOURCE MODEL PARAMETERS",
        f"  Nsbfs = {about['rows'] * about['columns']} subfaults",
        "  X, Y and Z in km, SLIP in m, RAKE in deg, TRUP and RISE in s, SF_MOMENT in Nm",
        "  Coordinates are given for top-center of each subfault or segment: |'|",
        "  Origin of local coordinate system at epicenter: X (EW) = 0, Y (NS) = 0",
        "",
        " ".join(f"{name:>9}" for name in _FSP_COLUMNS.split()),
        _RULE,
    ]


def _fsp(result: Result) -> str:
    lines, event = [f"% {line}".rstrip() for line in _fsp_header(result)], result.event
    for row, corners in zip(_rows(result), _outlines(result), strict=True):
        latitude, longitude, depth_km = corners[[0, 3]].mean(axis=0)
        north_km, east_km = offset_km(event.latitude, event.longitude, latitude, longitude)
        places = (latitude, wrap_degrees(longitude), east_km, north_km, depth_km)
        start_s = row["centroid_time_s"] - row["half_duration_s"]
        slip = (row["slip_m"], row["rake_deg"], start_s, 2 * row["half_duration_s"])
        lines.append(" ".join(f"{x:9.4f}" for x in (*places, *slip)) + f" {row['moment_nm']:.4e}")
    return "\n".join(lines) + "\n"


def write_slip_files(result: Result, folder: Path) -> None:
    rows = [row | {"format_version": FORMAT_VERSION} for row in _rows(result)]
    write_csv(folder / "slip.csv", list(rows[0]), rows)
    (folder / "slip.fsp").write_text(_fsp(result), encoding="utf-8")
    (folder / "slip.geojson").write_text(_geojson(result), encoding="utf-8")
