"""Rows of point sources that break in turn from the hypocentre, fitted to the waveforms."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from jaxsrc.core import best_terms, robust_weights
from jaxsrc.rupture._waves import LAGS, FrontWaves, pulses
from jaxsrc.solvers import Batched, Dense, Penalty, penalty_matrix, solve_positive

_AZIMUTHS_DEG, _SPEEDS_KM_S = np.arange(0, 180, 20.0), np.geomspace(0.7, 5.0, 7)
_ROW_BYTES = 300_000
_ROUNDS = 3
_einsum = functools.partial(jnp.einsum, precision="highest")


class FrontTrial(NamedTuple):
    waves: FrontWaves
    weights: Float[ArrayLike, "fold trace"]
    """Zero for the traces that a fold does not fit."""
    floor: Float[ArrayLike, ""]
    """The residual below which a better fit of one trace means little."""
    running_s: Float[ArrayLike, " n"]
    """How long the front had run when it reached the place that slips most at each time."""
    penalty: Penalty
    moment_penalty: Float[ArrayLike, ""]
    """The penalty on moment, as a share of the best match of a single pulse."""
    delay_cost: Float[ArrayLike, ""]
    """The cost of a delay of one `TIMING_ERROR_S` from the wave's mean."""


class FrontFit(NamedTuple):
    cost: Float[Array, "*front fold trace"]
    """The logarithm of the residual, with the cost of the delay."""
    function: Float[Array, "*front n"]
    """Shares of the moment. This and what follows are of the first fold."""
    lag: Float[Array, "*front trace"]
    gain: Float[Array, "*front trace"]
    residual: Float[Array, "*front trace"]


class Fronts(NamedTuple):
    """A point source, then each line's fronts: ahead, the opposite way, and both ways."""

    fitted: FrontFit
    azimuth_deg: Float[np.ndarray, " front"]
    speed_km_s: Float[np.ndarray, " front"]
    sides: Int[np.ndarray, " front"]
    opposite: Int[np.ndarray, " front"]


def _fit_front(trial: FrontTrial, design: Float[Array, "trace n time"]) -> FrontFit:
    waves, given = trial.waves, jnp.asarray(trial.weights)
    gram, rhs = _einsum("rit,rjt->rij", design, design), _einsum("rlt,rit->rli", waves.data, design)
    energy, n = jnp.square(waves.data).sum(axis=-1).T[..., None], gram.shape[1]
    same_wave = jnp.equal(*jnp.meshgrid(jnp.asarray(waves.is_sh), jnp.asarray(waves.is_sh))) * 1.0
    allowed = jnp.broadcast_to(jnp.asarray(waves.allowed)[:, None], (n, len(given)))

    def improve(last: FrontFit, _: None) -> tuple[FrontFit, None]:
        """The function for these delays and gains, and then each trace's delay and gain for it."""
        weights = given * robust_weights(last.residual, trial.floor)
        chosen = (weights * last.gain)[..., None] * (last.lag[..., None] == np.arange(LAGS.size))
        normal = _einsum("fr,rij->ijf", weights * last.gain**2, gram)
        size = jnp.diagonal(normal).max(axis=-1) + 1e-12
        match = _einsum("frl,rli->if", chosen, rhs) / size
        normal = normal / size + penalty_matrix(n, trial.penalty)[..., None]
        function = solve_positive(
            Dense(normal), match - trial.moment_penalty * match.max(axis=0), allowed
        )[0].T

        match = _einsum("rli,fi->lrf", rhs, function) / energy
        squares = (_einsum("rji,fi->rfj", gram, function) * function).sum(axis=-1) / energy
        sums = _einsum(
            "kfr,rs->ksf", jnp.stack([given * jnp.asarray(LAGS)[last.lag], given]), same_wave
        )
        costs = trial.delay_cost * (LAGS[:, None, None] - sums[0] / (sums[1] + 1e-6)) ** 2
        lags = np.arange(LAGS.size, dtype=np.int32)[:, None, None]
        terms = best_terms(match, squares, lags, given.T, trial.floor, costs)
        function *= terms.common_gain[:, None]
        return FrontFit(terms.cost.T, function, terms.delay.T, terms.gain.T, terms.residual.T), None

    ones, middle = jnp.ones_like(given), jnp.full(given.shape, LAGS.size // 2, jnp.int32)
    first = FrontFit(ones, jnp.zeros((len(given), n), given.dtype), middle, ones, ones)
    cost, *rest = jax.lax.scan(improve, first, length=_ROUNDS)[0]
    return FrontFit(cost, *(part[0] for part in rest))


def fit_fronts(trial: FrontTrial, velocities_km_s: Float[Array, "line 2"]) -> FrontFit:
    """Three fronts for each velocity, north and east: ahead, the opposite way, and both ways."""
    times = jnp.asarray(trial.waves.times_s)

    def three(velocity: Float[Array, "2"]) -> FrontFit:
        places = jnp.asarray(trial.running_s)[:, None] * velocity
        ahead, behind = (pulses(trial.waves, side * places, times) for side in (1, -1))
        designs = jnp.stack([ahead, behind, (ahead + behind) / 2])
        return jax.lax.map(functools.partial(_fit_front, trial), designs)

    return jax.lax.map(three, velocities_km_s)


def fit_all(trial: FrontTrial) -> Fronts:
    azimuth, speed = (np.append(0, grid) for grid in np.meshgrid(_AZIMUTHS_DEG, _SPEEDS_KM_S))
    velocities = speed[:, None] * np.column_stack(
        [np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))]
    )
    fitted = Batched(fit_fronts, trial, _ROW_BYTES, len(velocities))(velocities)
    rows = np.arange(3 * len(velocities))[2:]
    return Fronts(
        jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:])[rows], fitted),
        (azimuth[:, None] + [0, 180, 0]).ravel()[rows],
        np.repeat(speed, 3)[rows],
        np.where(rows == 2, 0, 1 + (rows % 3 == 2)),
        rows - 2 + np.array([1, -1, 0])[rows % 3],
    )
