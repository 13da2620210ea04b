"""How an ensemble moves the ground: each member's own fault, and the mean model's uplift."""

import numpy as np
from jaxtyping import Float

from jaxsrc.core import static_displacement
from jaxsrc.earth import offset_place
from jaxsrc.methods.slip._measures import Model
from jaxsrc.methods.slip._prepare import ProblemData
from jaxsrc.methods.slip._search import SlipSearch
from jaxsrc.source import (
    Origin,
    Subfaults,
    corners_km,
    fault_axes,
    nearest_equivalent_plane,
    on_globe,
    seismic_moment,
)

_NODES, _MARGIN = 48, 0.3
"""The map of uplift has so many nodes along each side, and reaches past the fault by this share."""


def _as_sampled(
    model: Model, sample: Float[np.ndarray, "5"], moment_nm: float, shift_km: np.ndarray
) -> tuple[Subfaults, np.ndarray, np.ndarray]:
    """Turned about its start to a sample's plane, with that one's moment and the same depths."""
    fault = model.fault
    strike, dip, rake = nearest_equivalent_plane(sample[:3], fault.plane)
    own = fault.subfaults
    dip = np.clip(dip, own.dip.mean() / 2, min(2 * own.dip.mean(), 179))
    stretch = fault.axes[1, 2] / np.sin(np.radians(dip))
    spans_km = fault.offsets_km @ fault.axes.T * [1, stretch]
    north_km, east_km, _ = np.moveaxis(spans_km @ fault_axes(strike, dip), -1, 0)
    ones, place = (
        np.ones(fault.shape),
        (north_km + shift_km[0], east_km + shift_km[1], own.depth_km),
    )
    subfaults = Subfaults(*place, strike * ones, dip * ones, own.length_km, own.width_km * stretch)
    factor = seismic_moment(sample[4]) / moment_nm / stretch
    return subfaults, model.slip_m * factor, model.rakes_deg + rake - fault.plane[2]


def member_faults(given: ProblemData, found: SlipSearch, origin: Origin, seed: int) -> np.ndarray:
    """By member, row and column: the seven numbers of `on_globe`, the slip and the rake.

    A fault that hangs from the epicentre gets that one's error, and a plane of the point source's
    posterior.
    """
    rng, solution, rows = np.random.default_rng([seed, 1]), given.solution, []
    is_held = given.settings.mechanism or given.settings.start
    for model in found.models:
        each = model.fault.subfaults, model.slip_m, model.rakes_deg
        if not model.fault.is_placed:
            sample = rng.choice(solution.arrays["samples"]).astype(float)
            sample[:3] = model.fault.plane if is_held else sample[:3]
            shift_km = rng.normal(0, given.point.place_error_km, 2)
            each = _as_sampled(model, sample, solution.m0_nm, shift_km)
        rows.append(np.dstack([on_globe(origin, each[0]), *each[1:]]))
    return np.array(rows, "f4")


def displacement_m(
    model: Model, points_km: Float[np.ndarray, "point 2"]
) -> Float[np.ndarray, "point 3"]:
    given = model.fault.subfaults, model.slip_m, model.rakes_deg
    return np.asarray(static_displacement(*given, *points_km.T), float)


def uplift(model: Model, origin: Origin) -> Float[np.ndarray, "3 north east"]:
    """Latitude, longitude and metres, on a square of the map around the fault."""
    corners = corners_km(model.fault.subfaults).reshape(-1, 3)[:, :2]
    middle_km = (corners.max(axis=0) + corners.min(axis=0)) / 2
    axis_km = np.linspace(-1, 1, _NODES) * (0.5 + _MARGIN) * np.ptp(corners, axis=0).max()
    points_km = middle_km + np.stack(np.meshgrid(axis_km, axis_km, indexing="ij"), -1).reshape(
        -1, 2
    )
    places = offset_place(*origin, *points_km.T)
    return np.array([*places, displacement_m(model, points_km)[:, 2]]).reshape(3, _NODES, _NODES)
