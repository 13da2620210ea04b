"""An ensemble as a result holds it: the fits, the model and its description."""

import jax
import numpy as np

from jaxsrc.bodywaves import timing_errors_s
from jaxsrc.core import LEAD_SAMPLES
from jaxsrc.earth import offset_place
from jaxsrc.keys import SlipDetails, UsedTrace
from jaxsrc.methods.slip._ensemble import MEMBERS
from jaxsrc.methods.slip._prepare import ProblemData
from jaxsrc.methods.slip._search import SlipSearch
from jaxsrc.methods.slip._summary import Summary, upper_bound
from jaxsrc.methods.slip._waves import PULSE, FaultWaves
from jaxsrc.results import trace_arrays
from jaxsrc.source import corners_km, on_globe, smooth_pulses


def fitted_traces(
    waves: FaultWaves, found: SlipSearch
) -> tuple[list[UsedTrace], dict[str, np.ndarray]]:
    """The members' mean prediction, with the stations' delays but without their gains."""
    fits = jax.tree.map(lambda leaf: np.asarray(leaf, float)[found.own], found.ensemble.fits)
    totals = fits.moments.sum(axis=(1, 2, 3, 4))[:, None, None] + 1e-30
    totals = np.ones(1) if waves.statics else totals
    predicted = waves.in_metres((fits.predicted / totals).mean(axis=0))
    delays_s = fits.delay.mean(axis=0) * timing_errors_s(waves.is_sh)
    pairs = [
        (data[inside], own[inside])
        for data, own, inside, _ in zip(
            waves.data_m, predicted, waves.inside, waves.used, strict=False
        )
    ]
    used: list[UsedTrace] = [
        trace
        | {
            "residual": 1 - max(data @ own, 0) ** 2 / (data @ data * (own @ own) + 1e-300),
            "weight": waves.weights[row],
            "fitted_delay_s": delays_s[row],
        }
        for row, (trace, (data, own)) in enumerate(zip(waves.used, pairs, strict=True))
    ]
    starts_s = [
        trace["arrival_s"] + trace["delay_s"] - LEAD_SAMPLES * waves.step_s for trace in used
    ]
    return used, trace_arrays(starts_s, waves.step_s, *zip(*pairs, strict=True))


def model_arrays(given: ProblemData, found: SlipSearch) -> dict[str, np.ndarray]:
    mean, own = found.mean, [found.models[row] for row in found.own]
    fault, event = mean.fault, given.solution.event
    moments = np.array([one.moments_nm for one in own]) + 1e-9
    onsets_s = np.average([one.onsets_s - one.head_start_s for one in own], 0, moments)
    pulses_nm = mean.history_nm.sum(axis=(1, 2))[None]
    time, rates = smooth_pulses(mean.times_s, pulses_nm, PULSE * given.waves.step_s)
    rows = on_globe(origin := (event.latitude, event.longitude), fault.subfaults)
    # The nodes of a grid, which only one plane has.
    corners = corners_km(fault.subfaults)
    nodes_km = np.concatenate([corners[:, :, 0], corners[-1:, :, 1]])
    nodes_km = np.hstack([nodes_km, np.concatenate([corners[:, -1:, 3], corners[-1:, -1:, 2]])])
    nodes = np.dstack(
        [*offset_place(*origin, *nodes_km.T[:2].swapaxes(1, 2)), nodes_km[..., 2].clip(0)]
    )
    is_plane = not (fault.segments.any() or given.settings.slab)
    return ({"subfault_corners": nodes} if is_plane else {}) | {
        "moment_rate": np.stack([time, rates[0]]),
        "subfault_places": rows[..., :3],
        "subfault_shapes": rows[..., 3:],
        "subfault_segment": fault.segments + 1,
        "subfault_along_km": mean.fault.columns_km,
        "subfault_down_km": mean.fault.rows_km,
        "subfault_time_s": mean.times_s,
        "subfault_history_nm": mean.history_nm.astype("f4"),
        "subfault_model_nm": mean.components_nm.astype("f4"),
        "subfault_material": mean.material.mean(axis=1),
        "subfault_rake_deg": mean.rakes_deg,
        "subfault_onset_s": onsets_s,
        "subfault_slip_m": mean.slip_m,
        "member_slip_m": np.array([one.slip_m for one in own], "f4"),
    }


def slip_details(found: SlipSearch, summary: Summary, resolved: bool) -> SlipDetails:
    fault, sizes, members = found.mean.fault, summary.sizes, found.ensemble.members
    chosen = {
        "front_speed_km_s": members.speed_km_s,
        "rise_time_s": members.rise_s,
        "hypocentre_depth_km": [one.fault.hypocentre_depth_km for one in found.models],
        "head_start_s": members.head_start_s,
        "smoothing": members.smoothing,
        "spread_penalty": members.spread_penalty,
        "free_spread_km": members.free_spread_km,
    }
    return {
        "rows": fault.shape[0],
        "columns": fault.shape[1],
        "subfault_length_km": fault.subfault_km[0],
        "subfault_width_km": fault.subfault_km[1],
        "hypocentre_depth_km": fault.hypocentre_depth_km,
        "width_km": sizes["width_km"] if resolved else upper_bound(sizes["width_km"]),
        "area_km2": sizes["area_km2"] if resolved else upper_bound(sizes["area_km2"]),
        "peak_slip_m": sizes["peak_slip_m"] if resolved else None,
        "problem_plane": found.first,
        "members": MEMBERS,
        "members_on_plane": found.own.size,
        "chosen": {key: np.percentile(x, [2.5, 50, 97.5]).tolist() for key, x in chosen.items()},
    }
