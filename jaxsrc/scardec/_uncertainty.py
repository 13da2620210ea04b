"""How well a source is known: the paper's dip–depth map, and a bootstrap over stations."""

from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxsrc.scardec._objective import Table, combine, sets_moment, wave_shares
from jaxsrc.scardec._problem import Problem
from jaxsrc.scardec._search import Searched
from jaxsrc.solvers._batching import Batched
from jaxsrc.solvers._compiling import stored_jit
from jaxsrc.source._intervals import intervals, jitter
from jaxsrc.source._mechanism import nearest_spelling
from jaxsrc.source._scaling import moment_magnitude

ACCEPTABLE = 1.1
REPLICATES = 512
_CLOUD = 1024
# What every station gets wrong alike, which no resampling of stations can show. These are
# standard deviations, set with experiments/coverage.py on earthquakes other than its test set.
_MODEL_ROTATION_DEG = 1.5
_MODEL_DEPTH_KM = 2.5
_MODEL_MW = 0.04
_MODEL_MISFIT = 0.07
"""Of the misfit's logarithm, as a random function of depth, which is what a wrong crust skews."""
_MODEL_WAVELENGTH_KM = 80.0


def dip_depth_map(
    evaluate: Batched, best: Float[np.ndarray, "4"], depth_range_km: Float[np.ndarray, "2"]
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Misfit and Mw within 15° and 30 km of the best source (section 2.4.2), and their ranges."""
    dips = np.unique(np.clip(best[1] + np.arange(-15, 16), 0, 90))
    depths = np.unique(np.clip(best[3] + np.arange(-30, 31, 2), *depth_range_km))
    dip, depth = np.meshgrid(dips, depths)
    sources = np.stack(np.broadcast_arrays(best[0], dip, best[2], depth), axis=-1)
    misfit, moment = evaluate(sources.reshape(-1, 4), lambda fit: (fit.misfit, fit.moment_nm))
    misfit, mw = misfit.reshape(dip.shape), moment_magnitude(moment.reshape(dip.shape))
    centre = misfit[np.abs(depths - best[3]).argmin(), np.abs(dips - best[1]).argmin()]
    inside = misfit <= ACCEPTABLE * centre
    ranges = {
        name: [values[inside].min(), values[inside].max()]
        for name, values in (("dip", dip), ("depth_km", depth), ("mw", mw))
    }
    return ranges, {"map_dip": dips, "map_depth_km": depths, "map_misfit": misfit, "map_mw": mw}


@stored_jit()
def _redrawn_misfits(
    table: Table,
    counts: Float[Array, "replicate trace"],
    residual: Float[Array, "source trace"],
    dissimilarity: Float[Array, "source trace"],
) -> Float[Array, "replicate source"]:
    shares = jax.vmap(wave_shares, (None, 0))(table.is_sh, table.weights * counts)
    return jax.vmap(combine, (0, None, None))(shares, residual, dissimilarity)


def bootstrap(
    searched: Searched, best: Float[np.ndarray, "4"], problem: Problem, seed: int
) -> tuple[dict[str, Any], Float[np.ndarray, "sample 5"]]:
    """Intervals from redrawing the stations, and the samples behind them.

    Each replicate weighs the traces anew and picks its best source among the search's ensemble
    and a cloud drawn around the best, so a replicate costs no deconvolution.
    """
    rng, table = np.random.default_rng(seed), jax.device_get(searched.table)
    used = table.weights > 0
    sites = [".".join(name.split(".")[:2]) for name in problem.ids]
    names, site = np.unique(np.array(sites)[used[: len(sites)]], return_inverse=True)
    counts = np.zeros((REPLICATES, used.size), table.weights.dtype)
    counts[:, used] = rng.multinomial(names.size, np.ones(names.size) / names.size, REPLICATES)[
        :, site
    ]

    def spelled(points: np.ndarray) -> np.ndarray:
        return np.column_stack([nearest_spelling(points[:, :3], best[:3]), points[:, 3]])

    size = rng.rayleigh(_MODEL_MISFIT, (REPLICATES, 1)).astype("f4")
    wavenumber = rng.normal(0, 2 * np.pi / _MODEL_WAVELENGTH_KM, (REPLICATES, 1)).astype("f4")
    phase = rng.uniform(0, 2 * np.pi, (REPLICATES, 1)).astype("f4")

    def picks() -> tuple[np.ndarray, np.ndarray]:
        """Each replicate's best point, without and with its skew in depth."""
        misfits = np.fmin(_redrawn_misfits(table, *jax.device_put([counts, *terms[:2]])), np.inf)
        skew = np.exp(size * np.cos(wavenumber * points[:, 3].astype("f4") + phase))
        return misfits.argmin(axis=1), (misfits * skew).argmin(axis=1)

    def samples_of(picks: np.ndarray) -> np.ndarray:
        setters = np.asarray(sets_moment(table.is_sh, used))
        moments = [
            np.median(np.repeat(chosen, count if count.any() else setters))
            for chosen, count in zip(terms[2][picks], counts.astype(int) * setters, strict=True)
        ]
        return np.column_stack(
            [spelled(points[picks]), moment_magnitude(np.maximum(moments, 1e10))]
        )

    # The ensemble's worst points give up their places to the cloud, which keeps one shape.
    order = np.argsort(searched.ensemble.values)
    points = searched.ensemble.points[order].astype(float)
    fits = searched.fits
    terms = [
        np.asarray(part)[order]
        for part in (fits.residual, fits.dissimilarity, fits.station_moment_nm)
    ]
    offsets = spelled(points[picks()[1]]) - best
    spread = offsets.T @ offsets / REPLICATES + np.eye(4)
    cloud = best + 1.5 * rng.multivariate_normal(np.zeros(4), spread, _CLOUD)
    cloud[:, 3] = np.clip(cloud[:, 3], *searched.ensemble.bounds[3])
    more = searched.evaluate(cloud, lambda f: (f.residual, f.dissimilarity, f.station_moment_nm))
    for whole, part in zip([points, *terms], [cloud, *more], strict=True):
        whole[-_CLOUD:] = part

    alone, skewed = map(samples_of, picks())
    samples = jitter(skewed, best[:3], _MODEL_ROTATION_DEG, _MODEL_DEPTH_KM, _MODEL_MW, rng)
    return {"intervals": intervals(samples), "bootstrap_alone": intervals(alone)}, samples
