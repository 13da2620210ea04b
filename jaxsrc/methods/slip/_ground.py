"""An ensemble and the ground: each member's geometry, the static fits and a checkerboard."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxsrc.core import static_displacement
from jaxsrc.earth import offset_place
from jaxsrc.keys import MovedPlane, StaticFit
from jaxsrc.methods.slip import _objective
from jaxsrc.methods.slip._ensemble import fit_models, take_members
from jaxsrc.methods.slip._measures import Model
from jaxsrc.methods.slip._objective import MEMBER_STEPS
from jaxsrc.methods.slip._prepare import ProblemData
from jaxsrc.methods.slip._search import SlipSearch
from jaxsrc.methods.slip._statics import StaticSet, block_numbers, on_the_map, ramps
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
_CHECKS = (2, 6)
"""Down the dip and along the strike."""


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


def _moved_m(model: Model, points_km: Float[np.ndarray, "point 2"]) -> Float[np.ndarray, "point 3"]:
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
    return np.array([*places, _moved_m(model, points_km)[:, 2]]).reshape(3, _NODES, _NODES)


def _fit_of(one: StaticSet, mean: Model, origin: Origin) -> tuple[float, np.ndarray]:
    """The share that is explained of all its points, and their rows for the result."""
    given, (points_km, directions) = one.given, on_the_map(one.given, origin)
    predicted_m, observed_m = np.matvec(directions, _moved_m(mean, points_km)), given.observed_m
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


def checkerboard(given: ProblemData, found: SlipSearch) -> Float[np.ndarray, "2 row column"]:
    """Slip of one and none by turns, and what the usual member makes of its data, free of noise."""
    waves, (fault, table, *_), ensemble = given.waves, found.planes[0], found.ensemble
    usual = found.own[
        np.argsort(np.take(ensemble.members.smoothing, found.own))[[found.own.size // 2]]
    ]
    member = take_members(ensemble.members, usual)
    allowed = np.asarray(_objective.slip_windows(table, member))
    checks = np.indices(fault.shape).T * _CHECKS // fault.shape
    board = (checks.T.sum(axis=0) % 2 == 0) * allowed.any(axis=(0, 1, 4))
    unit_nm = waves.rigidities_pa(fault.subfaults.depth_km) * fault.areas_km2
    shares = board * unit_nm / (total := (board * unit_nm).sum() + 1e-30)
    moments = np.repeat(allowed / np.maximum(allowed.sum(axis=0), 1) * shares[..., None] / 2, 2, 1)
    delays = np.multiply.outer(table.lead, member.hypocentre_km)
    data = np.asarray(_objective.predict(table, *map(jnp.asarray, (moments, delays))))[..., 0]
    norms = np.linalg.norm(data, axis=0) + 1e-30
    scale = np.tile(1 / norms, 2)
    table = table._replace(
        greens=table.greens * scale[:, None],
        adjoint=table.adjoint * scale,
        power=table.power / norms**2,
        data=data / norms,
        tied_to=np.tensordot(table.ties, shares, 2) - table.tie_shift * member.hypocentre_km,
        offsets_data=table.offsets @ moments.sum(axis=0).ravel(),
        steps=np.array(MEMBER_STEPS),
    )
    of_blocks = ensemble.static_weights[usual][:, block_numbers(waves.statics)[1]]
    fits = fit_models(table, member, np.hstack([waves.weights[None], of_blocks]))
    return np.array([board, np.sum(fits.moments, axis=(0, 1, 2)) * total / unit_nm], "f4")
