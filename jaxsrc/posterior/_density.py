"""A posterior as arrays, which a user's sampler, ours and a worker of a cluster all evaluate."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxsrc.core import as_rows, in_shape, with_angles
from jaxsrc.foundations import InputError
from jaxsrc.posterior._objective import AFTER_DEPTH, Errors, Terms, marginal, objective, stack_terms
from jaxsrc.posterior._space import Space
from jaxsrc.solvers import AnyArray, array_module, is_traced
from jaxsrc.source import lune_log_prior

_MOST_ROWS = 2**16
Evaluator = Callable[[Float[np.ndarray, "source k"]], Terms]


class Likelihood(Protocol):
    """One data set as a tree of arrays. Its sources are rows of `COLUMNS`, or hold a tensor."""

    def terms(self, sources: Float[AnyArray, "source k"]) -> Terms:
        """Under any transformation."""

    def evaluator(self) -> Evaluator:
        """The same for concrete sources, on every device."""


class Evaluated(NamedTuple):
    rows: Float[np.ndarray, "source column"]
    """Each with a magnitude that is drawn from its own distribution."""
    log_target: Float[np.ndarray, " source"]
    """The logarithm of the posterior in the box, without the magnitude."""
    log_density: Float[np.ndarray, " source"]
    misfit: Float[np.ndarray, " source"]
    """The mean of the sets' own, by their weights."""
    likeliest_mw: Float[np.ndarray, " source"]


class Posterior(eqx.Module):
    """The density whose samples make a result, from `scardec.posterior` or `joint.posterior`."""

    _likelihoods: tuple[Any, ...]
    _errors: Errors
    _plane: Float[ArrayLike, "3"]
    _limits: Float[ArrayLike, "more 2"]
    _mw: Float[ArrayLike, ""]
    _tensor: str = eqx.field(static=True)

    @property
    def columns(self) -> tuple[str, ...]:
        """The name of each number of a source."""
        return posterior_space(self).columns

    @property
    def bounds(self) -> Float[np.ndarray, "column 2"]:
        """Outside this box the density is zero, except that the angles and Mw have no limit."""
        return with_angles(
            np.insert(posterior_space(self).box, 1, self._mw + np.array([-1, 1]), axis=0)
        )

    # This is a closure, as jax.jit could not hash a method of this module.
    @property
    def log_density(self) -> Callable[[Float[ArrayLike, "*batch k"]], Float[Array, "*batch"]]:
        """`log_density(sources)`: for each unit of the `columns`, up to a constant."""

        def require(count: int) -> None:
            if count != len(self.columns):
                raise InputError(f"A source has {count} columns. Give {', '.join(self.columns)}.")

        def log_density(sources: Float[ArrayLike, "*batch k"]) -> Float[Array, "*batch"]:
            rows, shape = as_rows(sources, require)
            if is_traced((self, rows)):
                whole = posterior_space(self).sources(jnp.asarray(rows))
                terms = stack_terms([one.terms(whole) for one in self._likelihoods])
            else:
                with jax.core.eval_context():
                    terms = terms_of(self, posterior_space(self).sources(rows))
            return in_shape(_log_density(self, terms, rows), shape)

        return log_density

    @functools.cached_property
    def _evaluators(self) -> list[Evaluator]:
        return [one.evaluator() for one in self._likelihoods]

    def __reduce__(self) -> tuple[Any, ...]:
        arrays = (self._likelihoods, self._errors, self._plane, self._limits, self._mw)
        return Posterior, (*jax.device_get(arrays), self._tensor)

    def __repr__(self) -> str:
        return f"<posterior of {', '.join(self.columns)}>"


def posterior_of(
    likelihoods: tuple[Likelihood, ...], errors: Errors, space: Space, mw: float
) -> Posterior:
    return Posterior(likelihoods, errors, space.plane, space.limits, np.array(mw), space.tensor)  # type: ignore[call-arg]


def posterior_space(posterior: Posterior) -> Space:
    return Space(posterior._plane, posterior._limits, posterior._tensor)  # type: ignore[arg-type]


def with_tensor(posterior: Posterior, tensor: str) -> Posterior:
    space = posterior_space(posterior)._replace(tensor=tensor)
    return posterior_of(posterior._likelihoods, posterior._errors, space, float(posterior._mw))  # type: ignore[arg-type]


def in_pieces(evaluate: Evaluator, sources: Float[np.ndarray, "source k"]) -> Terms:
    """In flat memory, though an evaluator holds something of every trace for every source."""
    each = map(evaluate, np.split(sources, range(_MOST_ROWS, len(sources), _MOST_ROWS)))
    return Terms(*map(np.concatenate, zip(*each, strict=True)))


def terms_of(posterior: Posterior, sources: Float[np.ndarray, "source k"]) -> Terms:
    return stack_terms([in_pieces(evaluate, sources) for evaluate in posterior._evaluators])


def _log_prior(space: Space, rows: Float[AnyArray, "source k"]) -> Float[AnyArray, " source"]:
    """Uniform over orientations and over tensors."""
    xp, lune = array_module(rows), rows[:, rows.shape[1] - space.lune :]
    return xp.log(xp.abs(xp.sin(xp.deg2rad(rows[:, 1])))) + lune_log_prior(lune)


@jax.jit
def _log_density(posterior: Posterior, terms: Terms, rows: Float[Array, "source k"]) -> Array:
    space = posterior_space(posterior)
    value = _log_prior(space, rows) - objective(posterior._errors, terms, space.sources(rows))
    rest = jnp.delete(rows[:, 3:], 1, axis=1)
    is_inside = (rest >= space.box[:, 0]) & (rest <= space.box[:, 1])
    return jnp.where(is_inside.all(axis=1), value, -jnp.inf)


def candidates_at(
    posterior: Posterior, points: Float[np.ndarray, "source axis"], rng: np.random.Generator
) -> Evaluated:
    space = posterior_space(posterior)
    sources = space.sources(rows := space.rows(points))
    terms = terms_of(posterior, sources)
    cost, mw, (below, above) = marginal(posterior._errors, terms, sources)
    sides = np.where(rng.random(mw.size) * (below + above) < above, above, -below)
    rows[:, 4] = mw + sides * np.abs(rng.normal(size=mw.size))
    sources[:, -AFTER_DEPTH] = rows[:, 4]
    return Evaluated(
        rows,
        np.nan_to_num(space.log_prior(points) - cost, nan=-1e30),
        _log_prior(space, rows) - objective(posterior._errors, terms, sources),
        np.average(terms.misfit, axis=1, weights=posterior._errors.weight + 1e-9),
        mw,
    )


def at_likeliest_mw(
    posterior: Posterior, row: Float[np.ndarray, " column"]
) -> Float[np.ndarray, " column"]:
    sources = posterior_space(posterior).sources(row[None])
    (mw,) = marginal(posterior._errors, terms_of(posterior, sources), sources).mw
    return np.array([*row[:4], mw, *row[5:]])
