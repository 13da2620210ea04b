"""Checks of a posterior: another sampler, halves of a folder, and sources that are no fault."""

import dataclasses

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from scipy import special

import jaxsrc
from jaxsrc.source import PARAMETERS, unwrap_sources
from testbed import fullwave
from testbed.common import real_event

SPLITS = ("at random", "by azimuth", "P against the rest")


def by_nuts(density, guide, chains=8, draws=250):
    """BlackJAX's samples of a public density. The `guide` gives only the starts and the metric."""
    limited = np.array([n not in (0, 1, 2, 4) for n in range(guide.shape[1])])
    low, width = density.bounds[:, 0], np.ptp(density.bounds, axis=1)
    opened = np.where(limited, special.logit(np.clip((guide - low) / width, 1e-3, 0.999)), guide)
    middle, root = opened.mean(axis=0), np.linalg.cholesky(np.cov(opened.T))

    def source_at(white):
        free = middle + white @ root.T
        stretch = jax.nn.log_sigmoid(free) + jax.nn.log_sigmoid(-free)
        return jnp.where(limited, low + width * jax.nn.sigmoid(free), free), stretch @ limited

    def log_density(white):
        source, stretch = source_at(white)
        return density.log_density(source) + stretch

    nuts = blackjax.nuts(log_density, 0.35, jnp.ones(middle.size), max_num_doublings=4)

    def chain(start, key):
        def step(state, key):
            state, _ = nuts.step(key, state)
            return state, state.position

        return jax.lax.scan(step, nuts.init(start), jax.random.split(key, draws + 20))[1][20:]

    # A start outside the guide can lie in a valley of no weight, which a short chain never leaves.
    starts = np.random.default_rng(0).choice(opened, chains)
    starts = np.linalg.solve(root, (starts - middle).T).T.astype("f4")
    white = jax.jit(jax.vmap(chain))(starts, jax.random.split(jax.random.key(0), chains))
    return np.asarray(source_at(white.reshape(-1, middle.size))[0], float)


def widths(samples, plane):
    """Of the 95 % intervals of the five parameters."""
    return np.ptp(np.percentile(unwrap_sources(samples[:, :5], plane), [2.5, 97.5], axis=0), axis=0)


def left_out_of_halves(result, split, seed):
    """Two lists for `exclude`, which share no channel that the result has used."""
    if split == SPLITS[2]:
        return ["*.*.*.??[!Z]"], ["*.*.*.??Z"]
    azimuths = {".".join(one["id"].split(".")[:2]): one["azimuth_deg"] for one in result.used}
    rng, sites = np.random.default_rng(seed), np.array(sorted(azimuths))
    ranks = rng.random(sites.size)
    if split == SPLITS[1]:
        ranks = (np.array([azimuths[site] for site in sites]) - 360 * ranks[0]) % 360
    unused = sorted({".".join(one["id"].split(".")[:2]) for one in result.rejected} - set(sites))
    return [[*map(str, half), *unused] for half in np.array_split(sites[ranks.argsort()], 2)]


def solved_without(name, exclude):
    """`solve`, or None if it refuses or claims nothing."""
    try:
        found = jaxsrc.solve(*real_event(name), jaxsrc.joint.Settings(exclude=exclude))
    except jaxsrc.InputError:
        return None
    return None if found.quality["grade"] == "D" else found


def agreeing(first, second):
    """For each parameter, whether the 95 % interval of two results' difference holds zero."""
    plane = np.array([first.strike, first.dip, first.rake])
    one, other = (unwrap_sources(x.arrays["samples"].astype(float), plane) for x in (first, second))
    low, high = np.percentile(one - np.random.default_rng(0).permutation(other), [2.5, 97.5], 0)
    return dict(zip(PARAMETERS, (low <= 0) & (high >= 0), strict=True))


def solved_with_clvd(seed, share, tensor="deviatoric"):
    """A full-wave earthquake with coda, gains and delays, and with this share of a CLVD."""
    quake = dataclasses.replace(fullwave.random_quake(seed), clvd_share=share)
    return jaxsrc.solve(fullwave.records_of(quake, fullwave.ROUGH), quake.event, tensor=tensor)
