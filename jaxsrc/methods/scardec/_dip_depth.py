"""The paper's measure of how well a source is known: a map of the misfit by dip and depth."""

import numpy as np
from jaxtyping import Float

from jaxsrc.keys import Spans
from jaxsrc.solvers import Batched
from jaxsrc.source import (
    ACCEPTABLE,
    moment_magnitude,
)


def dip_depth_map(
    evaluate: Batched,
    best: Float[np.ndarray, "4"],
    best_mw: float,
    depth_range_km: Float[np.ndarray, "2"],
) -> tuple[Spans, dict[str, np.ndarray]]:
    """Misfit and Mw within 15° and 30 km of the best source (section 2.4.2), and their ranges."""
    dips = np.unique(np.clip(best[1] + np.arange(-15, 16), 0, 90))
    depths = np.unique(np.clip(best[3] + np.arange(-30, 31, 2), *depth_range_km))
    dip, depth = np.meshgrid(dips, depths)
    sources = np.stack(np.broadcast_arrays(best[0], dip, best[2], depth), axis=-1)
    misfit, moment = evaluate(sources.reshape(-1, 4), lambda fit: (fit.misfit, fit.moment_nm))
    misfit, mw = misfit.reshape(dip.shape), moment_magnitude(moment.reshape(dip.shape))
    centre = np.abs(depths - best[3]).argmin(), np.abs(dips - best[1]).argmin()
    inside, mw = misfit <= ACCEPTABLE * misfit[centre], mw - mw[centre] + best_mw
    ranges = {
        name: [values[inside].min(), values[inside].max()]
        for name, values in (("dip", dip), ("depth_km", depth), ("mw", mw))
    }
    return ranges, {"map_dip": dips, "map_depth_km": depths, "map_misfit": misfit, "map_mw": mw}
