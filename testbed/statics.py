"""Static displacement by an outside program, and how well a slip model predicts real offsets."""

import dataclasses
import functools
import tempfile
import warnings
from pathlib import Path

import cutde.halfspace
import numpy as np

import jaxsrc
from jaxsrc.earth import offset_place
from jaxsrc.methods.slip import data_of
from jaxsrc.source import Subfaults, corners_km, fault_axes, seismic_moment, turn_of_north
from testbed import events, fullwave, installed
from testbed.common import DATA

AXES = ("east", "north", "up")
SCENES = ("insar_ascending.csv", "insar_descending.csv")


def triangles(subfaults, slip_m, rake):
    """Two for each rectangle, east, north and up, with cutde's three slips."""
    *fields, slip_m, rake = map(np.ravel, np.broadcast_arrays(*subfaults, slip_m, rake))
    corners = corners_km(Subfaults(*fields))[..., [1, 0, 2]] * [1, 1, -1]
    slips = slip_m * np.array([np.cos(np.radians(rake)), np.sin(np.radians(rake)), 0 * rake])
    halves = corners[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, 3)
    return np.ascontiguousarray(halves), np.repeat(slips.T, 2, axis=0)


def by_cutde(subfaults, slip_m, rake, north_km, east_km, poisson=0.25):
    points = np.column_stack([east_km, north_km, 0 * north_km])
    return cutde.halfspace.disp_free(points, *triangles(subfaults, slip_m, rake), poisson)


def table_of(name, file):
    return np.genfromtxt(DATA / "static" / name / file, delimiter=",", names=True)


def predicted(result, table, members=False):
    """`deform` at a table's places, from the mean model alone unless the members are wanted."""
    arrays = result.arrays | {"member_subfaults": result.arrays["member_subfaults"][: 64 * members]}
    places = np.column_stack([table["latitude"], table["longitude"]])
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return jaxsrc.deform(dataclasses.replace(result, arrays=arrays), places)


def gnss_explained(result, table, axes=AXES):
    """The share of the observed energy."""
    moved = predicted(result, table)
    left = sum(np.nansum((table[f"{x}_m"] - moved[f"{x}_m"].values) ** 2) for x in axes)
    return 1 - left / sum(np.nansum(table[f"{x}_m"] ** 2) for x in axes)


def insar_explained(result):
    """Of both of Illapel's scenes, with no ramp removed."""
    table = np.concatenate([table_of("illapel2015", one) for one in SCENES])
    moved, observed = predicted(result, table), table["toward_satellite_m"]
    toward = sum(moved[f"{x}_m"].values * table[f"look_{x}"] for x in AXES)
    return 1 - ((observed - toward) ** 2).sum() / (observed**2).sum()


def held_by_bands(result, table):
    """The share of the offsets that lie within the ensemble's 95 % bands."""
    moved = predicted(result, table, members=True)
    ends = [(moved[f"{x}_low_m"], table[f"{x}_m"], moved[f"{x}_high_m"]) for x in AXES]
    return np.mean([(low <= value) & (value <= high) for low, value, high in ends])


def inverted(name, *options):
    return installed.result_of("slip", DATA / "events" / name, *options)


@functools.cache
def illapel(*given):
    """By the installed command, with any of the keys of `options`."""
    folder = DATA / "static/illapel2015"
    options = {
        "slab": ["--slab", DATA / "models/slab2"],
        "gnss": ["--gnss", folder / "gnss.csv"],
        "insar": [x for one in SCENES for x in ("--insar", folder / one)],
        **{f"seed {n}": ["--seed", n] for n in (1, 2)},
        "usgs": ["--gnss", folder / "usgs/gnss_data"],
    }
    for scene in ("ascending", "descending"):
        options["usgs"] += ["--insar", folder / f"usgs/insar_{scene}.txt"]
    if not given:
        return events.solved("slip", "illapel2015")
    return inverted("illapel2015", *(x for one in given for x in options[one]))


def wenchuan_held_out(half):
    """The result from every second site, and how much it explains of the others' horizontals."""
    folder = DATA / "static/wenchuan2008"
    names, *rows = (folder / "gnss.csv").read_text().splitlines()
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, "half.csv")).write_text("\n".join([names, *rows[half::2]]))
        result = inverted("wenchuan2008", "--fault", folder / "fault.csv", "--gnss", path)
    others = table_of("wenchuan2008", "gnss.csv")[1 - half :: 2]
    return result, gnss_explained(result, others, AXES[:2])


def _write(path, names, columns):
    np.savetxt(path, np.column_stack(columns), "%.6f", ",", header=names, comments="")
    return path


@functools.cache
def from_a_wrong_plane(seed, off_km=15.0, off_deg=8.0):
    """How far from a full-wave fault its plane ends, in km and degrees, with 60 noisy GNSS sites.

    The plane begins so far to the side, and turned so far in both strike and dip.
    """
    quake, rng = fullwave.plane_rupture(seed), np.random.default_rng(seed)
    (strike, dip, rake), length_km = quake.plane, np.ptp(quake.along_km)
    sizes_km = length_km / 31, 10 / np.sin(np.radians(dip))
    patches = Subfaults(*quake.offsets_km.T, quake.depths_km, strike, dip, *sizes_km)
    slip_m = seismic_moment(quake.mw) * quake.shares / 45e9 / np.prod(sizes_km) / 1e6
    centre_km = quake.shares @ np.column_stack(patches[:3])
    sites_km = centre_km[:2] + rng.uniform(-0.6, 0.6, (60, 2)) * max(length_km, 150)
    moved_m = by_cutde(patches, slip_m, rake, *sites_km.T) + rng.normal(0, 0.005, (60, 3))
    places = offset_place(*fullwave.PLACE, *sites_km.T)
    turns = np.exp(-1j * np.radians(turn_of_north(fullwave.PLACE, *places)))
    level_m = (moved_m[:, 0] + 1j * moved_m[:, 1]) * turns
    along, down = fault_axes(strike, dip)
    top_km = np.mean(patches[:3], axis=1) - down * np.mean(patches.depth_km) / down[2]
    top = offset_place(*fullwave.PLACE, *(top_km + off_km * np.array([-along[1], along[0], 0]))[:2])
    angles = (
        (strike + turn_of_north(fullwave.PLACE, *top) + off_deg) % 360,
        dip - np.copysign(off_deg, dip - 45),
    )
    with tempfile.TemporaryDirectory() as scratch:
        names = "latitude,longitude,top_km,strike,dip,length_km,width_km,rake"
        plane = [*top, 0, *angles, 1.3 * length_km, 4.2 * sizes_km[1], rake]
        fault = _write(Path(scratch, "fault.csv"), names, plane)
        columns = [*places, level_m.real, level_m.imag, moved_m[:, 2]]
        gnss = _write(Path(scratch, "gnss.csv"), "latitude,longitude,east_m,north_m,up_m", columns)
        settings = jaxsrc.slip.Settings(fault=fault, gnss=[gnss])
        problem = jaxsrc.slip.prepare(
            fullwave.records_of(quake, fullwave.ROUGH), quake.event, settings
        )
    found = data_of(problem).pilots[0].fault
    normal = found.frames[0, 0, 2]
    turn_deg = np.degrees(np.arccos(min(abs(normal @ np.cross(along, down)), 1)))
    return abs(normal @ (centre_km - found.start_km)), turn_deg
