"""What the static data need before an ensemble: their signs, their errors and the planes' places.

Each subfault keeps the timing of a first model. Waves and offsets are then linear in two moments a
subfault, which are few enough to be solved for exactly. At that solution the slope of the least
misfit is the slope at fixed moments, so gradients move the planes as if the slip followed them.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float
from scipy import fft, optimize

from jaxsrc.core import turns
from jaxsrc.earth import MOMENT_UNIT_NM
from jaxsrc.methods.slip._fault import Fault
from jaxsrc.methods.slip._given import mean_plane
from jaxsrc.methods.slip._objective import (
    ANGLES,
    PERIOD,
    SAMPLES,
    FaultTable,
    MemberFits,
    Members,
    equations_of,
    slip_windows,
)
from jaxsrc.methods.slip._point import PointSource
from jaxsrc.methods.slip._statics import (
    StaticSet,
    Viewpoints,
    block_numbers,
    static_kernels,
    viewpoints,
    whiten,
    with_errors,
)
from jaxsrc.methods.slip._waves import DepthSpectra, FaultWaves, depth_spectra, even_nodes
from jaxsrc.solvers import array_module, positive_solution
from jaxsrc.source import Subfaults, corners_km, fault_axes

_MOST_STEPS, _MOST_DEVIATIONS = 12, 3.0
_FAINT = 0.01
"""A subfault that did not slip gets this share of the usual moment, so that it has a timing."""
_CLEAR = 0.5
"""A scene is reversed if that leaves this share of what its stated sign leaves, or less."""

Moves = Float[Any, "segment 4"]
"""How the middle of each top edge moves to the right and down in km, and how the strike and the dip
turn in degrees.
"""


class _Layout(NamedTuple):
    """A fault as its moves see it."""

    subfaults: Subfaults
    segments: np.ndarray
    tops_km: Float[ArrayLike, "column 3"]
    spans_km: Float[ArrayLike, "row column 3"]
    """From the top of the segment: along, down and across each subfault."""

    def moved(self, moves: Moves) -> Subfaults:
        xp, (right, down, strike, dip) = array_module(moves), moves[self.segments].T
        across = fault_axes(self.subfaults.strike, 0 * down)[..., 1, :] * right[:, None]
        strike, dip = self.subfaults.strike + strike, self.subfaults.dip + dip
        axes = fault_axes(strike, dip)
        axes = xp.concatenate([axes, xp.cross(axes[..., :1, :], axes[..., 1:, :])], axis=-2)
        onward = (axes * xp.asarray(self.spans_km)[..., None]).sum(axis=-2)
        north, east, depth = xp.moveaxis(self.tops_km + across + onward, -1, 0)
        return Subfaults(north, east, depth + down, strike, dip, *self.subfaults[5:])


def _layout(fault: Fault) -> _Layout:
    edges = corners_km(fault.subfaults)[0][:, [0, 3]].mean(axis=1)
    tops_km = np.array([edges[fault.segments == n].mean(axis=0) for n in fault.segments])
    spans_km = np.matvec(fault.frames, fault.offsets_km + fault.start_km - tops_km)
    return _Layout(fault.subfaults, fault.segments, tops_km, spans_km)


class _Frozen(NamedTuple):
    layout: _Layout
    rakes: Float[ArrayLike, "row column"]
    first: Float[ArrayLike, "row column"]
    """One for the subfault whose waves keep their time, wherever it goes."""
    start_km: Float[ArrayLike, "3"]
    """From that one's centre."""
    depths: DepthSpectra
    slips_m: Float[ArrayLike, " node"]
    """The slip that the whole moment would make on a square kilometre, at each depth."""
    timing: Complex[Any, "row column f"]
    shaping: Complex[ArrayLike, "trace f"]
    inside: Float[ArrayLike, "trace sample"]
    seen: tuple[Viewpoints, ...]


def _kernels(frozen: _Frozen, moves: Moves) -> tuple[Array, list[Array]]:
    """The waves' spectra, and each set's offsets in metres."""
    subfaults = frozen.layout.moved(moves)
    start_km = (jnp.stack(subfaults[:3]) * frozen.first).sum(axis=(1, 2)) + frozen.start_km
    spectra = frozen.depths.of(subfaults, frozen.rakes, start_km) * frozen.timing[:, :, None]
    slips_m = jnp.interp(subfaults.depth_km, frozen.depths.nodes_km, frozen.slips_m)
    slips_m /= subfaults.length_km * subfaults.width_km
    offsets = [static_kernels(one, subfaults, frozen.rakes, slips_m) for one in frozen.seen]
    return spectra.reshape(-1, *spectra.shape[-2:]), offsets


def _traces(frozen: _Frozen, spectra: Array) -> Array:
    series = jnp.fft.irfft(spectra * frozen.shaping, PERIOD)[..., :SAMPLES] * frozen.inside
    return series.reshape(*spectra.shape[:-2], -1)


@jax.jit
def _designs(frozen: _Frozen, moves: Moves) -> list[Array]:
    spectra, offsets = _kernels(frozen, moves)
    return [_traces(frozen, spectra).T, *offsets]


@jax.jit
@jax.grad
def _slope(moves: Moves, frozen: _Frozen, shares: Array, pulls: list[Array]) -> Array:
    """`pulls` are the slopes of the misfit in each prediction."""
    spectra, offsets = _kernels(frozen, moves)
    waves = _traces(frozen, (spectra * shares[:, None, None]).sum(axis=0))
    predicted = [waves, *((one * shares).sum(axis=1) for one in offsets)]
    return jnp.asarray(sum((x * pull).sum() for x, pull in zip(predicted, pulls, strict=True)))


class _Solved(NamedTuple):
    shares: Float[np.ndarray, " 2*subfault"]
    cost: float
    left: list[np.ndarray]
    """The whitened residuals of the waves, and then of each set."""


@dataclasses.dataclass
class FrozenFit:
    """One fault with the timing of one member. Weights are those of the sets, over the waves'."""

    fault: Fault
    waves: FaultWaves
    frozen: _Frozen
    data: Float[np.ndarray, " trace*sample"]
    penalty: tuple[Float[np.ndarray, "n n"], Float[np.ndarray, " n"], float]
    """The Hessian, the right-hand side and the constant of the smoothing and the ties."""

    def designs(self, moves: Moves | None = None) -> list[np.ndarray]:
        moves = np.zeros((self.fault.segments.max() + 1, 4)) if moves is None else moves
        return [np.asarray(one) for one in _designs(self.frozen, moves)]

    def solve(self, designs: list[np.ndarray], sets: Sequence[StaticSet], weights: Any) -> _Solved:
        whitened = (whiten(one.whitening, x) for one, x in zip(sets, designs[1:], strict=True))
        data, weights = [self.data, *(one.data for one in sets)], np.append(1, weights)
        parts = list(zip([designs[0].astype(float), *whitened], data, weights, strict=True))
        gram = self.penalty[0] + sum(weight * (x.T @ x) for x, _, weight in parts)
        rhs = self.penalty[1] + sum(weight * (y @ x) for x, y, weight in parts)
        shares = positive_solution(gram, rhs)
        whole = self.penalty[2] + sum(weight * (y @ y) for _, y, weight in parts)
        return _Solved(shares, float(whole - shares @ rhs), [x @ shares - y for x, y, _ in parts])

    def balanced(
        self, designs: list[np.ndarray], sets: Sequence[StaticSet]
    ) -> tuple[_Solved, np.ndarray]:
        """With the weights at which halving the waves' residual counts as halving all the sets'."""
        known, weights = self.waves.calibration, np.ones(len(sets))
        for _ in range(3):
            solved = self.solve(designs, sets, weights)
            of_waves, *others = (x @ x for x in solved.left)
            weights = (
                (of_waves + known.joint_misfit_floor)
                / np.add(others, known.least_residual)
                / len(sets)
            )
        return solved, weights

    def with_signs(self, sets: Sequence[StaticSet]) -> list[StaticSet]:
        """Each scene is fitted both ways round, together with the waves and the GNSS."""
        designs, found = self.designs(), list(sets)
        for number, one in enumerate(sets):
            if one.given.kind == "insar":
                weights = [other is one or other.given.kind == "gnss" for other in sets]
                ways = [
                    [x if other is one else other for other in sets] for x in (one, one.reversed())
                ]
                stated, turned = (self.solve(designs, x, weights).left[1 + number] for x in ways)
                if turned @ turned < _CLEAR * (stated @ stated):
                    found[number] = one.reversed()
        return found

    def with_errors(
        self, sets: Sequence[StaticSet], moves: Moves | None = None
    ) -> tuple[list[StaticSet], np.ndarray]:
        """And their weights."""
        shares = self.balanced(designs := self.designs(moves), sets)[0].shares
        found = [with_errors(one, x @ shares) for one, x in zip(sets, designs[1:], strict=True)]
        return found, self.balanced(designs, found)[1]

    def best_moves(
        self, sets: Sequence[StaticSet], weights: np.ndarray, surface_km: float, start: Moves
    ) -> Moves:
        """By L-BFGS. No top rises above the surface, and each move has a Gaussian prior."""
        known, layout = self.waves.calibration, _layout(self.fault)
        columns = np.unique(self.fault.segments, return_index=True)[1]
        scales = np.tile(
            np.repeat([known.fault_place_error_km, known.fault_angle_error_deg], 2),
            (columns.size, 1),
        )
        low, high = -_MOST_DEVIATIONS * scales, _MOST_DEVIATIONS * scales
        low[:, 1] = np.minimum(surface_km - np.asarray(layout.tops_km)[columns, 2], 0)
        dips = np.asarray(layout.subfaults.dip)[0, columns]
        low[:, 3] = np.maximum(low[:, 3], np.minimum(1 - dips, 0))
        # Slip can leave the top rows, so a top that is at the surface stays there.
        high[:, 1] *= low[:, 1] < -1e-3
        # One deviation of a move costs as much as one of a block, whose offsets share their errors.
        left = self.solve(self.designs(start), sets, weights).left[1:]
        whole = weights @ [x @ x + known.least_residual for x in left]
        notable = whole / block_numbers(sets)[1].size

        def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
            moves = flat.reshape(-1, 4) * scales
            shares, value, (of_waves, *left) = self.solve(self.designs(moves), sets, weights)
            pulls = [
                w * whiten(one.whitening.T, x[:, None])[:, 0]
                for one, w, x in zip(sets, weights, left, strict=True)
            ]
            slope = 2 * np.asarray(_slope(moves, self.frozen, shares, [of_waves, *pulls]), float)
            return value + notable * flat @ flat, (slope * scales).ravel() + 2 * notable * flat

        bounds = optimize.Bounds((low / scales).ravel(), (high / scales).ravel())
        options = {"maxfun": _MOST_STEPS, "ftol": 1e-4}
        best = optimize.minimize(
            cost, (start / scales).ravel(), jac=True, bounds=bounds, options=options
        )
        return best.x.reshape(-1, 4) * scales

    def with_timing_of(self, later: "FrozenFit") -> "FrozenFit":
        """Take over the fit to this fault after a move. Moves still count from where it began."""
        frozen = later.frozen._replace(layout=self.frozen.layout)
        return dataclasses.replace(later, fault=self.fault, frozen=frozen)

    def moved(self, moves: Moves) -> Fault:
        fault = self.fault._replace(subfaults=_layout(self.fault).moved(moves))
        plane = mean_plane(fault.subfaults, fault.rakes, fault.areas_km2)
        return fault._replace(plane=plane, is_placed=True).starting_at(fault.start_km)


def frozen_fit(
    waves: FaultWaves,
    fault: Fault,
    point: PointSource,
    table: FaultTable,
    member: Members,
    fit: MemberFits,
    sets: Sequence[StaticSet],
) -> FrozenFit:
    """From one member's fit to the waves alone."""
    last = MemberFits(*(jnp.moveaxis(part, 0, -1) for part in fit))
    equations, first = (
        equations_of(table, member, jnp.asarray(waves.weights[:, None]), last),
        np.zeros(fault.shape),
    )
    first[fault.first] = 1
    history, allowed = (
        np.asarray(last.moments).sum(axis=(1, 4)),
        np.asarray(slip_windows(table, member))[:, 0, ..., 0],
    )
    history = history + _FAINT * history.mean() * (allowed + 1e-6)
    history /= history.sum(axis=0)
    weights, gains, delays = (np.asarray(x, float)[:, :1] for x in equations[:3])
    shaping = waves.shaping * gains * turns(delays * ANGLES) * point.moment_nm / MOMENT_UNIT_NM
    depths_km = np.asarray(fault.subfaults.depth_km)
    nodes_km = even_nodes(waves, depths_km.min() / 2, depths_km.max() * 1.5)
    frozen = _Frozen(
        _layout(fault),
        fault.rakes,
        first,
        -fault.offsets_km[fault.first],
        depth_spectra(
            waves.phases, waves.traces, waves.step_s, nodes_km, fault.hypocentre_depth_km
        ),
        point.moment_nm / waves.rigidities_pa(nodes_km) / 1e6,
        np.moveaxis(fft.rfft(history, PERIOD, axis=0)[: ANGLES.size], 0, -1),
        shaping,
        waves.inside * np.sqrt(weights),
        tuple(map(viewpoints, sets)),
    )
    scale = float(
        np.square(member.smoothing)[0] * (np.asarray(table.power) @ (weights * gains**2))[0]
    )
    rough = scale * np.median((history**2).sum(axis=0)) * np.asarray(table.stiffness, float)
    ties = np.tile(np.reshape(table.ties, (4, -1)), 2)
    gram = np.kron(np.eye(2), rough + 1e-3 * rough.max() * np.eye(len(rough))) + ties.T @ ties
    data = (np.transpose(table.data) * np.sqrt(weights)).ravel()
    tied_to = np.asarray(table.tied_to)
    penalty = gram, tied_to @ ties, float(tied_to @ tied_to)
    return FrozenFit(fault, waves, jax.device_put(frozen), data, penalty)
