"""The programs that a device runs most, on one earthquake's arrays, with the CPU's answers."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxsrc.centroid import TIMES_S
from jaxsrc.core import MisfitTable, evaluate
from jaxsrc.greens import Modes, mode_seismograms, normal_modes
from jaxsrc.methods import joint, scardec, slip
from jaxsrc.pipeline import load
from jaxsrc.results import Result

_SOURCES = 4096
_SLIP_STEPS = 400
"""As many as a member of an ensemble takes."""
_DISTANCES_DEG = np.linspace(5, 105, 421)
"""As many as a table of long periods has."""
_TENSOR_NM = 1e20 * np.array([1.0, -0.3, -0.7, 0.5, -0.8, 0.2])
_KINKED_SHARE = 0.05
"""In this share of gradients, float32 and float64 may lie on two sides of a kink in the misfit."""


def _largest_difference(found: np.ndarray, exact: np.ndarray) -> float:
    return float(np.abs(found - exact).max())


def _over_largest_value(found: np.ndarray, exact: np.ndarray) -> float:
    return _largest_difference(found, exact) / float(np.abs(exact).max())


def _away_from_kinks(found: np.ndarray, exact: np.ndarray) -> float:
    errors = np.linalg.norm(found - exact, axis=1) / np.linalg.norm(exact, axis=1)
    return float(np.quantile(errors, 1 - _KINKED_SHARE))


class Case(NamedTuple):
    """`kernel(shared, rows)` gives one array, with a part for each row."""

    kernel: Callable[[Any, Float[Array, "row n"]], Float[Array, "row *rest"]]
    shared: Any
    rows: Float[np.ndarray, "row n"]
    what: str
    """What the rows are, in the plural."""
    checked: int
    """How many rows are held to the CPU's answer. A CPU is also timed on so many."""
    on_gpu: int
    """How many rows a GPU is timed on."""
    tolerance: float
    error: Callable[[np.ndarray, np.ndarray], float] = _over_largest_value

    def exact(self) -> Float[np.ndarray, "row *rest"]:
        """The first rows' answers in float64, in which no kernel of ours takes part."""

        def widened(leaf: np.ndarray) -> np.ndarray:
            return leaf.astype(float) if leaf.dtype == np.float32 else leaf

        with jax.enable_x64():
            given = jax.tree.map(np.asarray, (self.shared, self.rows[: self.checked]))
            return np.asarray(jax.jit(self.kernel)(*jax.tree.map(widened, given)))


class Earthquake:
    """A folder of records, and what the CPU makes of it. Each part is made when first needed."""

    def __init__(self, folder: Path) -> None:
        self._records, self._event = load([folder], {})

    @functools.cached_property
    def problem(self) -> joint.Problem:
        return joint.prepare(self._records, self._event)

    @functools.cached_property
    def solution(self) -> Result:
        return joint.invert(self.problem)

    @functools.cached_property
    def body_waves(self) -> scardec.Problem:
        return self.problem.body_waves or scardec.prepare(self._records, self._event)


def _within(bounds: Float[np.ndarray, "axis 2"]) -> Float[np.ndarray, "source axis"]:
    low, high = bounds.T
    return np.random.default_rng(0).uniform(low, high, (_SOURCES, len(bounds))).astype("f4")


def log_misfits(table: Any, sources: Float[Array, "source 4"]) -> Float[Array, "source 2"]:
    """The logarithms of the misfit and of the moment, from a table that is packed or not."""
    packed = isinstance(table, scardec.PackedTable)
    fit = (scardec.evaluate_packed if packed else evaluate)(table, sources)
    return jnp.log(jnp.stack([fit.misfit, fit.moment_nm], axis=1))


def _gradient(table: MisfitTable, sources: Float[Array, "source 4"]) -> Float[Array, "source 4"]:
    return jax.grad(lambda rows: evaluate(table, rows).misfit.sum())(sources)


def _mode_sums(modes: Modes, depths_km: Float[Array, "depth 1"]) -> Float[Array, "depth *rest"]:
    places = (_DISTANCES_DEG, 3 * _DISTANCES_DEG, TIMES_S)
    return jax.lax.map(lambda km: mode_seismograms(modes, _TENSOR_NM, km[0], *places), depths_km)


def _table_and_sources(earthquake: Earthquake) -> tuple[MisfitTable, np.ndarray]:
    return scardec.cached_table(earthquake.body_waves)[0], _within(earthquake.body_waves.bounds)


def misfit_case(earthquake: Earthquake) -> Case:
    given = _table_and_sources(earthquake)
    return Case(log_misfits, *given, "candidates", 256, 2**16, 1e-3, _largest_difference)


def gradient_case(earthquake: Earthquake) -> Case:
    given = _table_and_sources(earthquake)
    return Case(_gradient, *given, "gradients", 64, 2048, 1e-2, _away_from_kinks)


def modes_case(earthquake: Earthquake) -> Case:
    depths_km = np.linspace(12, 600, 8, dtype="f4")[:, None]
    return Case(_mode_sums, normal_modes(), depths_km, "depths", 2, 8, 1e-3)


def joint_case(earthquake: Earthquake) -> Case:
    program = joint.misfit_program(earthquake.problem, _within(earthquake.problem.bounds))
    return Case(*program, "candidates", 256, _SOURCES, 1e-3)


def slip_case(earthquake: Earthquake) -> Case:
    given = slip.prepare_from_solution(
        earthquake.solution, earthquake.body_waves, slip.Settings(), None, 0
    )
    return Case(
        slip.FirstRound(_SLIP_STEPS), *slip.pilot_rows(given, 64), "slip models", 4, 64, 2e-2
    )
