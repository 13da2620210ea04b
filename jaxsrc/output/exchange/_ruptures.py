"""A slip model for other codes: Coulomb's input, and the Standard Rupture Format."""

import numpy as np

from jaxsrc.earth import KM_PER_DEGREE
from jaxsrc.output.exchange._subfaults import FORMAT_VERSION, columns_of, places_on, planes_of
from jaxsrc.results import Result, static_slip
from jaxsrc.source import corners_km, wrap_degrees

_ELASTIC = """\
#reg1=  0  #reg2=  0  #fixed={count:4d}  sym=  1
 PR1=       0.250     PR2=       0.250   DEPTH={depth_km:12.3f}
  E1=      8.000e+05   E2=      8.000e+05
XSYM=       .000     YSYM=       .000
FRIC=          0.400
S1DR=         19.000 S1DP=         -0.010 S1IN=        100.000 S1GD=          0.000
S2DR=         89.990 S2DP=         89.990 S2IN=         30.000 S2GD=          0.000
S3DR=        109.000 S3DP=         -0.010 S3IN=          0.000 S3GD=          0.000

  #   X-start    Y-start     X-fin      Y-fin   Kode  rake     netslip   dip angle     top      bot
xxx xxxxxxxxxx xxxxxxxxxx xxxxxxxxxx xxxxxxxxxx xxx xxxxxxxxxx xxxxxxxxxx xxxxxxxxxx xxxxxxxxxx xxxxxxxxxx"""  # noqa: E501
"""Coulomb reads these by their positions. The moduli and the stress are its own defaults."""
_FINER = 4
"""Samples of an SRF's slip rate to each time window."""


def _block(title: str, entries: dict[str, float]) -> list[str]:
    rows = enumerate(entries.items(), 1)
    return ["", f"     {title}", *(f"  {n}  {f' {key}':->36} = {x:16.7f}" for n, (key, x) in rows)]


def coulomb(result: Result) -> str:
    """Each subfault by the ends of its top, in km east and north of the epicentre."""
    (origin, subfaults, slip_m, rake), event = static_slip(result), result.event
    corners, lines = corners_km(subfaults).reshape(-1, 4, 3), []
    each = zip(corners, *map(np.ravel, (slip_m, rake, subfaults.dip)), strict=True)
    for number, ((start, base, _, end), slip, turn, dip) in enumerate(each, 1):
        if dip > 90:  # The same slip, seen from the other side.
            start, end, turn, dip = end, start, -turn, 180 - dip
        top = "".join(f" {x:10.4f}" for x in (*start[1::-1], *end[1::-1]))
        rest = (wrap_degrees(turn), slip, dip, max(start[2], 0), base[2])
        lines.append(f"  1{top} 100{''.join(f' {x:10.4f}' for x in rest)} {number}")
    reach_km = 1.5 * np.abs(corners[..., :2]).max()
    degrees = reach_km / KM_PER_DEGREE / np.array([max(np.cos(np.radians(origin[0])), 0.05), 1])
    (west, south), (east, north) = origin[::-1] - degrees, origin[::-1] + degrees
    names = ("Start-x", "Start-y", "Finish-x", "Finish-y")
    grid = dict(zip(names, reach_km * np.array([-1, -1, 1, 1]), strict=True))
    section = dict(zip(names, (west, origin[0], east, origin[0]), strict=True))
    section |= {"Distant-increment": reach_km / 50, "Z-depth": -2 * corners[..., 2].max()}
    sizes = {"Plot size": 2, "Shade/Color increment": 1, "Exaggeration for disp.& dist.": 1e4}
    on_map = {"min. lon": west, "max. lon": east, "zero lon": origin[1]}
    on_map |= {"min. lat": south, "max. lat": north, "zero lat": origin[0]}
    parts = [
        f"Slip of the Mw {result.mw:.2f} earthquake of {event.time:%Y-%m-%d %H:%M:%S}",
        f"The mean of an ensemble. jaxsrc format {FORMAT_VERSION}.",
        _ELASTIC.format(count=len(lines), depth_km=result.depth_km),
        *lines,
        *_block("Grid Parameters", grid | {f"{x}-increment": reach_km / 50 for x in "xy"}),
        *_block("Size Parameters", sizes),
        *_block("Cross section default", section | {"Z-increment": 1}),
        *_block("Map info", on_map),
    ]
    return "\n".join(parts) + "\n"


def srf(result: Result) -> str:
    """Version 2.0, in cm and g. Each point has the slip rate of its subfault's triangle."""
    columns, planes = columns_of(result), planes_of(result)
    tops = places_on(result, [[0, -0.5]])[:, 0]
    step_s = float(result.arrays["fit_step_s"]) / _FINER
    _, vs, density = np.repeat(
        result.arrays["subfault_material"], result.details["slip"]["columns"], axis=0
    ).T
    lines, points = ["2.0", f"# jaxsrc format {FORMAT_VERSION}", f"PLANE {len(planes)}"], []
    for numbers in planes:
        own = {key: values[numbers] for key, values in columns.items()}
        middle = numbers[0, [(numbers.shape[1] - 1) // 2, numbers.shape[1] // 2]]
        first, second = tops[middle]
        latitude, longitude, top_km = first + wrap_degrees(second - first) / 2
        length_km, width_km = own["length_km"][0].sum(), own["width_km"][:, 0].sum()
        row, column = np.unravel_index(
            np.hypot(own["along_strike_km"], own["down_dip_km"]).argmin(), numbers.shape
        )
        start_km = np.array([column + 0.5, row + 0.5]) / numbers.shape[::-1] * [length_km, width_km]
        lines += [
            f"{wrap_degrees(longitude):.5f} {latitude:.5f} {numbers.shape[1]} {numbers.shape[0]} "
            f"{length_km:.4f} {width_km:.4f}",
            f"{columns['strike_deg'][middle[0]]:.2f} {own['dip_deg'].mean():.2f} {top_km:.4f} "
            f"{start_km[0] - length_km / 2:.4f} {start_km[1]:.4f}",
        ]
        points.append(f"POINTS {numbers.size}")
        for n in numbers.ravel():
            one = {key: values[n] for key, values in columns.items()}
            area_cm2, half_s = 1e10 * one["length_km"] * one["width_km"], one["half_duration_s"]
            rate = np.bartlett(2 * round(half_s / step_s) + 1)
            rate *= 100 * one["slip_m"] / (rate.sum() * (own_s := 2 * half_s / (rate.size - 1)))
            # Readers multiply slip, area and rigidity, which must give the subfault's moment.
            rigidity = (
                1e5 * one["moment_nm"] / (one["slip_m"] * area_cm2) if one["slip_m"] > 0 else 0
            )
            vs_cm_s = np.sqrt(rigidity / density[n]) or 1e5 * vs[n]
            points += [
                f"{one['longitude']:.5f} {one['latitude']:.5f} {one['depth_km']:.4f} "
                f"{one['strike_deg']:.2f} {one['dip_deg']:.2f} {area_cm2:.5e} "
                f"{one['centroid_time_s'] - half_s:.4f} {own_s:.5e} {vs_cm_s:.5e} {density[n]:.4f}",
                f"{one['rake_deg']:.2f} {100 * one['slip_m']:.4f} {rate.size} 0.0 0 0.0 0",
                *(" ".join(f"{x:.5e}" for x in rate[at : at + 6]) for at in range(0, rate.size, 6)),
            ]
    return "\n".join(lines + points) + "\n"
