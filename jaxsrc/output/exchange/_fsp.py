"""A slip model in SRCMOD's FSP format."""

import collections

import numpy as np

from jaxsrc.earth import offset_km
from jaxsrc.output.exchange._quakeml import region_of
from jaxsrc.output.exchange._subfaults import FORMAT_VERSION, columns_of, places_on, planes_of
from jaxsrc.results import Result
from jaxsrc.source import wrap_degrees

_NAMES = "LAT LON X==EW Y==NS Z SLIP RAKE TRUP RISE SF_MOMENT"
_RULE = "-" * 98


def _angles(columns: dict[str, np.ndarray], numbers: np.ndarray) -> tuple[float, float]:
    """The strike and the dip of a plane, in its middle."""
    strikes = np.unwrap(columns["strike_deg"][numbers.ravel()], period=360)
    return float(strikes.mean() % 360), float(columns["dip_deg"][numbers].mean())


def _fsp_header(result: Result) -> list[str]:
    """999 stands for what is not known, as in SRCMOD's files."""
    event, about, arrays = result.event, result.details["slip"], result.arrays
    # Readers count the subfaults by dividing the sizes as they are printed.
    dx, dz = round(about["subfault_length_km"], 4), round(about["subfault_width_km"], 4)
    columns = columns_of(result)
    rake = np.average(arrays["subfault_rake_deg"].ravel(), weights=columns["moment_nm"])
    rise_s = 2 * np.average(columns["half_duration_s"], weights=columns["moment_nm"])
    speed = result.details["rupture"]["speed_km_s"]["value"] or 999
    step_s, planes = float(arrays["fit_step_s"]), len(planes_of(result))
    tops_km = places_on(result, [[0, -0.5]])[:, 0, 2].reshape(about["rows"], -1).mean(axis=1)
    counts = collections.Counter(one["kind"] for one in about.get("static_fits", []))
    sites = sum(one["points"] for one in about.get("static_fits", []) if one["kind"] == "gnss")
    strike, dip = (
        _angles(columns, planes_of(result)[0]) if planes == 1 else (result.strike, result.dip)
    )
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
        f"Mech : STRK = {strike:.2f}  DIP = {dip:.2f}  "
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
        f"Invs : Ntw = 1  Nsg = {planes}  (# of time-windows,# of fault segments)",
        f"Invs : LEN = {2 * step_s:.2f} s  SHF = {step_s:.2f} s  "
        "(time-window length and time-shift)",
        "SVF  : triangle  (type of slip-velocity function used)",
        "",
        "Data : \tSGM \tTELE \tTRIL \tLEVEL \tGPS \tINSAR \tSURF \tOTHER",
        f"Data : \t0 \t{stations} \t0 \t0 \t{sites} \t{counts['insar']} \t0 \t0",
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
        *[f"  Nsbfs = {about['rows'] * about['columns']} subfaults"] * (planes == 1),
        "  X, Y and Z in km, SLIP in m, RAKE in deg, TRUP and RISE in s, SF_MOMENT in Nm",
        "  Coordinates are given for top-center of each subfault or segment: |'|",
        "  Origin of local coordinate system at epicenter: X (EW) = 0, Y (NS) = 0",
        "",
        *[_RULE, f"{' MULTISEGMENT MODEL '.center(98, '-')}", _RULE] * (planes > 1),
    ]


def _segment_header(
    number: int, columns: dict[str, np.ndarray], tops: np.ndarray, numbers: np.ndarray
) -> list[str]:
    (strike, dip), (rows, count) = _angles(columns, numbers), numbers.shape
    dx, dz = (round(columns[key][numbers[0, 0]], 4) for key in ("length_km", "width_km"))
    first, last = tops[numbers[0, [0, -1]]]
    latitude, longitude, top_km = first + wrap_degrees(last - first) / 2
    return [
        f"SEGMENT # {number}: STRIKE = {strike:.2f} deg  DIP = {dip:.2f} deg",
        f"  LEN = {dx * count:.4f} km  WID = {dz * rows:.4f} km",
        f"  Dx = {dx:.4f} km  Dz = {dz:.4f} km",
        f"  depth to top: Z2top = {top_km:.2f} km",
        "  coordinates of top-center:",
        f"  LAT = {latitude:.4f}, LON = {wrap_degrees(longitude):.4f}",
        f"  Nsbfs = {numbers.size} subfaults",
    ]


def fsp(result: Result) -> str:
    event, columns, planes = result.event, columns_of(result), planes_of(result)
    latitude, longitude, depth_km = (tops := places_on(result, [[0, -0.5]])[:, 0]).T
    north_km, east_km = offset_km(event.latitude, event.longitude, latitude, longitude)
    half_s = columns["half_duration_s"]
    places = (latitude, wrap_degrees(longitude), east_km, north_km, depth_km)
    slip = (columns["slip_m"], columns["rake_deg"], columns["centroid_time_s"] - half_s, 2 * half_s)
    table = np.column_stack([*places, *slip, columns["moment_nm"]])
    lines = [f"% {line}".rstrip() for line in _fsp_header(result)]
    for number, numbers in enumerate(planes, 1):
        own = _segment_header(number, columns, tops, numbers) if planes[1:] else []
        names = " ".join(f"{name:>9}" for name in _NAMES.split())
        lines += [f"% {line}" for line in (*own, names, _RULE)]
        lines += [
            " ".join(f"{x:9.4f}" for x in row[:-1]) + f" {row[-1]:.4e}"
            for row in table[numbers.ravel()]
        ]
    return "\n".join(lines) + "\n"
