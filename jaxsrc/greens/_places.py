"""Rays on the real Earth: flattened, with a crust each for source, bounce point and station.

By default the source lies in PREM's crust with its steps smoothed, 28 km thick, under up to 3 km of
sea. The crust at PP's bounce point runs from 35 km on a continent to 8 km under 4.2 km of water,
and a station's is 35 km thick. With CRUST1.0 the source gets every layer of its cell, a bounce
point the cell's crystalline thickness, water and sediments, and a station the same without water.

The default share of sea is that within 80 km of the source and 400 km of the bounce point, by the
GSHHG land mask. The bounce points and stations stretch one profile, the receiver crust, which goes
from 5.8 to 7.0 km/s. A moment is in proportion to the rigidity assumed at the source; PREM's is the
default because the global catalogues use it. Long waves measure depth over rigidity, which in that
crust is the same at 13, 20 and 30 km. So the depth of a long source within it is poorly told. A
slower crust hides that, but makes moments at 20–30 km about 0.04 too small in Mw.
`greens.Structure()` and `greens.ray_paths` know no places: they give the paper's crust everywhere,
on a sphere.
"""

from collections.abc import Sequence

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float

from jaxsrc.calibration import Calibration, read_calibration
from jaxsrc.earth import (
    CRYSTALLINE,
    RADIUS_KM,
    SEDIMENTS,
    WATER,
    Crust,
    RayPaths,
    columns,
    ellipticity_s,
    ocean_share,
    rays_of,
    traced_rays,
    travel,
)
from jaxsrc.greens._layers import SEDIMENT
from jaxsrc.greens._rays import Structure
from jaxsrc.settings import RayModel

SOURCE_LAYERS = ((12.0, 5.7, 3.15, 2.55, 5.9, 3.3, 2.65), (16.0, 5.9, 3.3, 2.65, 8.04, 4.47, 3.32))
"""PREM's crust with its steps smoothed, so that the moment does not jump with depth.

A moment is in proportion to the rigidity assumed, and the global catalogues assume PREM's. Long
waves measure depth over rigidity, which here hardly changes from 12 to 30 km. A slower crust would
seem to tell those depths apart, but only by assuming it, and would make moments too small.
"""
STATION_LAYERS = ((35.0, 5.8, 3.35, 2.65, 7.0, 3.9, 2.95),)
"""An average continent's. A crust that speeds up to the mantle's speed amplifies too little."""
_SEA_AT_SOURCE_KM, _SOURCE_RADIUS_KM = 3.0, 80.0
_CONTINENT, _SEA_FLOOR = (35.0, 0.0, 0.0), (8.0, 4.2, 0.3)
"""Thickness in km of the crystalline crust, the water and the sediments."""
_BOUNCE_RADIUS_KM = 400.0
"""PP's bounce is about as wide as its wavelength."""
_UPPER_MANTLE_KM_S = (9.0, 5.0)
"""The speeds of P and S set the angle at which the arc that stands for a ray begins."""
_THINNEST_KM = 0.05


def _crust_of(given: Crust | str) -> Crust:
    return given if isinstance(given, Crust) else Crust.read(given)


def local_structure(latitude: float, longitude: float, model: RayModel) -> Structure:
    """The user's crusts, or else the source's by its place, and a continent's for the stations."""
    place = np.array([latitude]), np.array([longitude])
    if model.source_crust:
        source = _crust_of(model.source_crust)
    elif model.crust1:
        column = columns(model.crust1, *place)[0]
        source = Crust.from_layers([row for row in column if row[0] >= _THINNEST_KM])
    else:
        water_km = _SEA_AT_SOURCE_KM * ocean_share(*place, _SOURCE_RADIUS_KM)[0]
        source = Crust.from_layers([(water_km, 1.5, 0, 1.02), *SOURCE_LAYERS])
    receiver = (
        _crust_of(model.receiver_crust)
        if model.receiver_crust
        else Crust.from_layers(STATION_LAYERS)
    )
    return Structure(source, receiver, jax.device_put(np.array(model.t_star_s)))


def _columns(
    places: tuple[np.ndarray, np.ndarray], model: RayModel, is_station: bool
) -> Float[np.ndarray, "place 3"]:
    """As `_CONTINENT` is, at each place."""
    if not model.crust1:
        if is_station:
            return np.tile(_CONTINENT, (len(places[0]), 1))
        share = ocean_share(*places, _BOUNCE_RADIUS_KM)[:, None]
        return (1 - share) * _CONTINENT + share * _SEA_FLOOR
    thickness, vp = np.moveaxis(columns(model.crust1, *places)[..., :2], -1, 0)
    soft = SEDIMENTS
    # As much of our one sediment as takes P equally long to cross.
    sediment = (thickness[:, soft] / np.maximum(vp[:, soft], 1)).sum(axis=1) * SEDIMENT[0]
    water = thickness[:, WATER] * (not is_station)
    return np.column_stack([thickness[:, CRYSTALLINE].sum(axis=1), water, sediment])


def ellipticity_delays_s(
    paths: RayPaths,
    distance_deg: Float[np.ndarray, " trace"],
    azimuth_deg: Float[np.ndarray, " trace"],
    latitude: float,
) -> Float[np.ndarray, "trace 3"]:
    """The delay of each family of rays by the Earth's flattening."""
    speed = np.where(paths.is_sh, *_UPPER_MANTLE_KM_S[::-1])[:, None]
    takeoff = np.arcsin(np.minimum(rays_of(paths).slowness_s_rad[:, :, 0] * speed / RADIUS_KM, 1))
    time_s = paths.arrival_s[:, None] + rays_of(paths).lag_s[:, :, 0]
    distance, azimuth = distance_deg[:, None], azimuth_deg[:, None]
    late_s = ellipticity_s(time_s, takeoff, distance, azimuth, latitude)
    late_s[:, 2] = sum(
        ellipticity_s(time_s / 2, takeoff, distance / 2, azimuth, latitude, start)[:, 2]
        for start in (0.0, distance / 2)
    )
    return late_s


def local_paths(
    waves: Sequence[str],
    distance_deg: Float[np.ndarray, " trace"],
    azimuth_deg: Float[np.ndarray, " trace"],
    source: tuple[float, float, float],
    model: RayModel,
    structure: Structure,
    calibration: Calibration | None = None,
) -> RayPaths:
    """The rays from a latitude, longitude and depth, each with its station's and bounce's crust."""
    (latitude, longitude, depth_km), calibration = source, calibration or read_calibration(None)
    paths = traced_rays(waves, distance_deg, azimuth_deg, depth_km, model.earth_model, calibration)
    receiver = jax.device_get(structure.receiver_crust)
    station, bounce = (
        _columns(travel(latitude, longitude, share * distance_deg, azimuth_deg), model, share == 1)
        / [receiver.thickness_km.sum(), 1, 1]
        for share in (1, 0.5)
    )
    station = rays_of(paths).sites[:, 0] if model.receiver_crust else station
    bounce[:, 1] -= receiver.water[0]

    late_s = ellipticity_delays_s(paths, distance_deg, azimuth_deg, latitude)
    relative_s = (late_s - late_s[:, :1])[..., None]
    return eqx.tree_at(
        lambda p: (p.arrival_s, rays_of(p).delay_s, rays_of(p).lag_s, rays_of(p).sites),
        paths,
        (
            paths.arrival_s + late_s[:, 0],
            rays_of(paths).delay_s + relative_s,
            rays_of(paths).lag_s + relative_s,
            np.stack([station, bounce], axis=1),
        ),
    )
