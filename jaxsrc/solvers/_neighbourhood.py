"""The Neighbourhood Algorithm (Sambridge 1999, parts I and II), on the device.

Points live in the unit cube, where distances define the Voronoi cells. Along a periodic axis the
cube's faces are joined.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray

from jaxsrc.foundations import InputError, track
from jaxsrc.solvers._compiling import tuned_jit

_MOST_SHRINKS = 40
"""Each halves a slice on average, so by then it is narrower than float32 resolves."""


class Ensemble(NamedTuple):
    """Every point that a search evaluated, in order, and the box that it searched."""

    points: Float[np.ndarray, "point axis"]
    values: Float[np.ndarray, " point"]
    bounds: Float[np.ndarray, "axis 2"]
    periodic: Bool[np.ndarray, " axis"]

    @property
    def best(self) -> Float[np.ndarray, " axis"]:
        return self.points[self.values.argmin()]


def _offset(difference: Array, periodic: Array) -> Array:
    return difference - jnp.where(periodic, jnp.round(difference), 0)


def _squared_distances(
    points: Float[Array, "axis point"], walkers: Float[Array, "axis walker"], periodic: Array
) -> Float[Array, "walker point"]:
    terms = (
        _offset(p - w[:, None], wraps) ** 2
        for p, w, wraps in zip(points, walkers, periodic, strict=True)
    )
    return functools.reduce(jnp.add, terms)


def walk_in_cells(
    points: Float[Array, "axis point"],
    known: Bool[Array, " point"],
    cells: Int[Array, " walker"],
    periodic: Bool[Array, " axis"],
    draws: Float[Array, "axis walker"],
) -> Float[Array, "axis walker"]:
    """One Gibbs sweep from the centre of each cell, given uniform `draws`.

    Along each axis in turn, the walker jumps uniformly between the cell's two walls.
    """
    centres = points[:, cells]

    def jump(excess: Array, along: tuple[Array, ...]) -> tuple[Array, Array]:
        # `excess` is the walker's squared distance to each point less that to its own centre.
        coordinate, centre, wraps, draw = along
        offset = _offset(coordinate - centre[:, None], wraps)
        across = excess - offset**2

        def wall(side: int) -> Array:
            ahead = side * offset
            ahead += jnp.where(wraps & (ahead <= 0), 1, 0)
            distance = jnp.where(ahead > 0, (ahead + across / ahead) / 2, jnp.inf).min(axis=1)
            return jnp.clip(distance, 0, jnp.where(wraps, 0.5, (side > 0) - side * centre))

        low, high = -wall(-1), wall(1)
        step = (low + draw * (high - low))[:, None]
        moved = centre + step[:, 0]
        excess = across + _offset(offset - step, wraps) ** 2 - step**2
        return excess, jnp.where(wraps, moved % 1, moved)

    excess = jnp.where(known, _squared_distances(points, centres, periodic), jnp.inf)
    return jax.lax.scan(jump, excess, (points, centres, periodic, draws))[1]


class _State(NamedTuple):
    points: Float[Array, "axis point"]
    values: Float[Array, " point"]
    known: Int[Array, ""]


def _advance_island(
    state: _State,
    values: Float[Array, " walker"],
    draws: Float[Array, "generation axis walker"],
    bounds: Float[Array, "axis 2"],
    periodic: Bool[Array, " axis"],
    stages: Int[Array, "2"],
    cells: int,
    niche_axis: int | None,
) -> tuple[_State, Float[Array, "walker axis"]]:
    """Record the values of the last generation, and propose the next one."""
    size = values.shape[0]
    values = jnp.where(jnp.isnan(values), jnp.inf, values).astype(state.values.dtype)
    scores = jax.lax.dynamic_update_slice_in_dim(state.values, values, state.known, axis=0)
    count = state.known + size
    draw = draws[count // size]

    def resample() -> Array:
        best = jax.lax.top_k(-scores, cells)[1]
        if niche_axis is not None:
            band = jnp.floor(state.points[niche_axis] * cells) == jnp.arange(cells)[:, None]
            local = jnp.where(band, scores, jnp.inf).argmin(axis=1)
            best = jnp.where(count < stages[1], local, best)
        best = best[jnp.arange(size) % cells]
        return walk_in_cells(state.points, jnp.arange(scores.size) < count, best, periodic, draw)

    # No branch, for which a GPU would report to the host.
    fresh = jnp.where(count < stages[0], draw, resample())
    points = jax.lax.dynamic_update_slice_in_dim(state.points, fresh, count, axis=1)
    return _State(points, scores, count), bounds[:, 0] + fresh.T * (bounds[:, 1] - bounds[:, 0])


@tuned_jit("cells", "niche_axis")
def advance(
    state: _State,
    values: Float[Array, " island*walker"],
    draws: Float[Array, "island generation axis walker"],
    bounds: Float[Array, "axis 2"],
    periodic: Bool[Array, " axis"],
    stages: Int[Array, "2"],
    cells: int,
    niche_axis: int | None,
) -> tuple[_State, Float[Array, "island*walker axis"]]:
    """Advance every island. The state's points and values have a first axis for them."""

    def one(state: _State, values: Array, draws: Array) -> tuple[_State, Array]:
        return _advance_island(state, values, draws, bounds, periodic, stages, cells, niche_axis)

    axes: Any = _State(0, 0, None)  # type: ignore[arg-type]
    state, fresh = jax.vmap(one, (axes, 0, 0), (axes, 0))(
        state, values.reshape(len(draws), -1), draws
    )
    return state, fresh.reshape(-1, len(bounds))


def neighbourhood_search(
    objective: Callable[[Float[Array, "point axis"]], Float[Array, " point"]],
    bounds: Float[ArrayLike, "axis 2"],
    *,
    periodic: Sequence[bool] | None = None,
    seed: int = 0,
    size: int = 128,
    explore: int = 8,
    generations: int = 24,
    cells: int = 16,
    niche_axis: int | None = None,
    islands: int = 1,
) -> Ensemble:
    """Minimise a function inside a box, by the Neighbourhood Algorithm (Sambridge 1999).

    Args:
        objective: Scores a whole generation, one point a row, in one call. A NaN counts as the
            worst value.
        bounds: The least and the greatest value of each axis.
        periodic: For each axis, whether its ends are joined, as those of strike are.
        seed: The same seed gives the same ensemble.
        size: Points in a generation.
        explore: Generations that are drawn uniformly, before the others.
        generations: Those that are then shared among the Voronoi cells of the best points so far.
        cells: How many such cells.
        niche_axis: The first half of the generations go instead to the best point in each of
            `cells` slices along this axis, so that a broad basin does not starve a narrow, deeper
            one.
        islands: Independent searches that share each call of `objective`, which is how to fill a
            GPU. The first is the same search however many there are.

    Returns:
        Every point that was tried, with its value.

    Raises:
        InputError: If the bounds or the counts make no search.

    Example:
        >>> def bowl(points):
        ...     return ((points - 0.25) ** 2).sum(axis=1)
        >>> ensemble = jaxsrc.solvers.neighbourhood_search(bowl, [(0, 1), (0, 1)])
        >>> [round(float(x), 2) for x in ensemble.best]
        [0.25, 0.25]
    """
    start = start_search(bounds, periodic, seed, size, explore, generations, cells, islands)
    constants, proposed = jax.device_put((start.constants, start.proposed))
    home, seen = proposed.sharding, []
    state = jax.device_put(start.state, home)
    for _ in track(range(explore + generations), "Searching"):
        seen.append(proposed)
        values = jax.device_put(objective(proposed), home)
        state, proposed = advance(state, values, *constants, cells=cells, niche_axis=niche_axis)
    return start.ensemble(np.concatenate(seen), np.asarray(state.values))


class Start(NamedTuple):
    """A search before its first generation is scored."""

    state: _State
    proposed: Float[np.ndarray, "island*walker axis"]
    constants: tuple[np.ndarray, ...]
    """The last four arrays that `advance` takes."""
    bounds: Float[np.ndarray, "axis 2"]

    def ensemble(
        self, points: Float[np.ndarray, "point axis"], values: Float[np.ndarray, "island capacity"]
    ) -> Ensemble:
        draws, _, wraps, _ = self.constants
        by_round = values.reshape(len(draws), -1, draws.shape[-1]).swapaxes(0, 1)
        return Ensemble(points, by_round.ravel()[: len(points)], self.bounds, wraps)


def start_search(
    bounds: Float[ArrayLike, "axis 2"],
    periodic: Sequence[bool] | None,
    seed: int,
    size: int,
    explore: int,
    generations: int,
    cells: int,
    islands: int,
    capacity: int = 0,
) -> Start:
    """With arrays for at least `capacity` generations."""
    box = np.asarray(bounds, dtype=float)
    wraps = np.zeros(len(box), bool) if periodic is None else np.asarray(periodic, dtype=bool)
    if box.shape != (wraps.size, 2) or not (box[:, 0] < box[:, 1]).all():
        raise InputError("Give bounds as one (low, high) pair for each axis, with low < high.")
    if min(explore, islands) < 1 or generations < 0 or not 1 <= cells <= size:
        raise InputError(
            "The search needs explore ≥ 1, islands ≥ 1, generations ≥ 0 and 1 ≤ cells ≤ size."
        )
    rounds, dtype = max(explore + generations, capacity), jnp.result_type(float)
    draws = np.random.default_rng(seed).random((islands, rounds + 1, len(box), size)).astype(dtype)
    points = np.zeros((islands, len(box), (rounds + 1) * size), dtype)
    points[..., :size] = draws[:, 0]
    state = _State(points, np.full_like(points[:, 0], np.inf), np.int32(0))  # type: ignore[arg-type]
    stages = np.array([explore, explore + generations // 2], np.int32) * size
    proposed = (box[:, 0] + np.hstack(list(draws[:, 0])).T * np.ptp(box, axis=1)).astype(dtype)
    return Start(state, proposed, (draws, box.astype(dtype), wraps, stages), box)


@functools.partial(jax.jit, static_argnames="sweeps")
def _slice_sample(
    points: Float[Array, "axis point"],
    log_density: Float[Array, " point"],
    periodic: Bool[Array, " axis"],
    walkers: Float[Array, "axis walker"],
    key: PRNGKeyArray,
    sweeps: int,
) -> Float[Array, "sweep axis walker"]:
    def density(at: Array) -> Array:
        return log_density[_squared_distances(points, at, periodic).argmin(axis=1)]

    def along(walkers: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        axis, key = step
        here, wraps = walkers[axis], periodic[axis]
        first, second, key = jax.random.split(key, 3)
        level = density(walkers) - jax.random.exponential(first, here.shape)
        low = jnp.where(wraps, here - jax.random.uniform(second, here.shape), 0)

        def shrink(state: Any) -> Any:
            found, done, low, high, count = state
            draw = jax.random.uniform(jax.random.fold_in(key, count), here.shape)
            trial = low + draw * (high - low)
            accept = ~done & (density(walkers.at[axis].set(trial)) >= level)
            low, high = jnp.where(trial < here, trial, low), jnp.where(trial < here, high, trial)
            return jnp.where(accept, trial, found), done | accept, low, high, count + 1

        start = (here, jnp.zeros(here.shape, bool), low, low + 1, jnp.array(0))
        found = jax.lax.while_loop(lambda s: ~s[1].all() & (s[4] < _MOST_SHRINKS), shrink, start)[0]
        walkers = walkers.at[axis].set(jnp.where(wraps, found % 1, found))
        return walkers, walkers

    axes = len(points)
    steps = (jnp.tile(jnp.arange(axes), sweeps), jax.random.split(key, sweeps * axes))
    return jax.lax.scan(along, walkers, steps)[1][axes - 1 :: axes]


def appraise(
    ensemble: Ensemble,
    log_density: Float[ArrayLike, " point"],
    *,
    samples: int = 2048,
    seed: int = 0,
) -> Float[np.ndarray, "sample axis"]:
    """Sample the density that is constant in each Voronoi cell, with no new evaluations.

    Args:
        ensemble: From `neighbourhood_search`.
        log_density: The log posterior of each of its points, up to a constant.
        samples: How many to draw.
        seed: The seed of the random numbers.

    Returns:
        One sample a row, in the units of the search's bounds.

    Example:
        >>> def bowl(points):
        ...     return ((points - 0.25) ** 2).sum(axis=1)
        >>> ensemble = jaxsrc.solvers.neighbourhood_search(bowl, [(0, 1), (0, 1)])
        >>> samples = jaxsrc.solvers.appraise(ensemble, -ensemble.values / 0.005)
        >>> bool(abs(samples.mean() - 0.25) < 0.02)
        True
    """
    walkers, burn_in = 64, 10
    log_density = np.nan_to_num(np.asarray(log_density, dtype=float), nan=-np.inf)
    if log_density.shape != ensemble.values.shape:
        raise InputError("Give one log density for each point of the ensemble.")
    low, width = ensemble.bounds[:, 0], np.ptp(ensemble.bounds, axis=1)
    unit = ((ensemble.points - low) / width).T
    relative = np.maximum(log_density - log_density.max(), -1e30)
    weights = np.exp(relative)
    starts = np.random.default_rng(seed).choice(weights.size, walkers, p=weights / weights.sum())
    sweeps = burn_in - (-samples // walkers)
    drawn = _slice_sample(
        unit, relative, ensemble.periodic, unit[:, starts], jax.random.key(seed), sweeps
    )
    flat = np.asarray(drawn)[burn_in:].transpose(0, 2, 1).reshape(-1, len(unit))
    return low + flat[:samples] * width
