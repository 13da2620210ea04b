"""The waves of slip on a fault, and the least-squares problem of each member of an ensemble.

The unknowns are shares of the moment, on one time axis for all subfaults. A member's front and rise
time only say which of them may be used. So the waves are a convolution, and one matrix for each
frequency serves every member. Members lie along the last axis.
"""

import dataclasses
import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from jaxsrc.core import TRIAL_LAGS, best_terms, robust_weights
from jaxsrc.solvers import projected_gradient

TIMES = 28
SAMPLES = 2 * TIMES
PERIOD = 7 * TIMES // 2
"""Holds the source, its delay at the far end and a kernel, so that nothing wraps around."""
ANGLES = 2 * np.pi * np.arange(3 * TIMES // 2) / PERIOD
"""In radians a sample. The low-pass leaves 3 % at the highest."""
LAGS = 1.5 * TRIAL_LAGS
"""The delays tried for a trace, in its wave's timing error."""
_ROUNDS = 4
"""The moments are solved for so many times, each followed by the delays, gains, weights and
penalties.
"""
TRIAL_STEPS, MEMBER_STEPS = 40, 100
"""The solver takes so many steps in each round. A misfit settles long before the slip that gives it
does.
"""
_NODAL = 9.0
"""Times the usual power: a trace is near a node if its kernels are three times as large."""
_DAMPING = 0.1
"""Beside the smoothing's first differences. It keeps the problem well conditioned."""
_einsum = functools.partial(jnp.einsum, precision="highest")

Moments = Float[Array, "time 2 row column member"]
Seen = Float[Array, "sample trace member"]


class FaultTable(NamedTuple):
    """One fault and the whitened traces, each of unit norm. Times are in samples."""

    greens: Float[ArrayLike, "frequency 2*trace 2*unknown"]
    """Real and imaginary parts, for the whole moment on each component of each subfault."""
    adjoint: Float[ArrayLike, "frequency 2*unknown 2*trace"]
    power: Float[ArrayLike, " trace"]
    """The mean squared norm of a subfault's trace."""
    data: Float[ArrayLike, "sample trace"]
    inside: Bool[ArrayLike, "sample trace"]
    is_sh: Bool[ArrayLike, " trace"]
    timing_error: Float[ArrayLike, " trace"]
    lead: Float[ArrayLike, " trace"]
    """How much sooner the direct wave comes from 1 km down the dip."""
    columns_km: Float[ArrayLike, "2 column"]
    """North and east of each column."""
    spans_km: Float[ArrayLike, "2 3 row column"]
    """From the start, and its step down the dip: along, down and across each subfault."""
    halves_km: Float[ArrayLike, "3 row column"]
    """Half of each subfault's size in those directions."""
    column: Bool[ArrayLike, "row column"]
    """The subfaults above and below the start."""
    stiffness: Float[ArrayLike, "subfault subfault"]
    """The Hessian of the squared differences on the fault."""
    stiffness_in_time: Float[ArrayLike, "row column"]
    step_s: Float[ArrayLike, ""]
    ties: Float[ArrayLike, "4 row column"]
    """Weighted sums of the moment: itself, and its centroid north, east and down."""
    tied_to: Float[ArrayLike, "4"]
    tie_shift: Float[ArrayLike, "4"]
    """What the sums gain with a hypocentre 1 km down the dip, which moves the fault sideways."""
    floor: Float[ArrayLike, ""]
    """The residual below which a better fit of one trace means little."""
    delay_cost: Float[ArrayLike, ""]
    pulse_share: Float[ArrayLike, ""]
    """The place of the slip is averaged over this share of the duration."""
    steps: Int[ArrayLike, ""]
    offsets: Float[ArrayLike, "value 2*unknown"]
    """The whitened static displacements, of which there may be none."""
    offsets_data: Float[ArrayLike, " value"]
    blocks: Int[ArrayLike, " value"]


class Members(NamedTuple):
    speed_km_s: Float[ArrayLike, " member"]
    """The front's speed. At zero, only the hypocentre's column slips, but at any time."""
    rise_s: Float[ArrayLike, " member"]
    hypocentre_km: Float[ArrayLike, " member"]
    """Down the dip from the table's."""
    head_start_s: Float[ArrayLike, " member"]
    """How long before the origin time the front sets out."""
    smoothing: Float[ArrayLike, " member"]
    spread_penalty: Float[ArrayLike, " member"]
    free_spread_km: Float[ArrayLike, " member"]
    """How far the slip of an instant may lie from its centre at no cost."""


class MemberFits(NamedTuple):
    """Members lie along the first axis."""

    moments: Float[Array, "member time 2 row column"]
    cost: Float[Array, "member trace"]
    """The logarithm of the residual, with the cost of the delay. Held-out traces have one too."""
    delay: Float[Array, "member trace"]
    """In timing errors."""
    gain: Float[Array, "member trace"]
    residual: Float[Array, "member trace"]
    predicted: Float[Array, "member sample trace"]
    """With the delays, and without the gains."""


def _fourier(count: int) -> Float[np.ndarray, "2*frequency count"]:
    phase = ANGLES[:, None] * np.arange(count)
    return np.stack([np.cos(phase), -np.sin(phase)], axis=1).reshape(-1, count)


_TO_SPECTRA = _fourier(TIMES)
_TO_TRACES = _fourier(SAMPLES).T * np.repeat(np.where(ANGLES > 0, 2, 1), 2) / PERIOD


def _times(matrix: np.ndarray, values: Array) -> Array:
    """Along the first axes."""
    flat = values.reshape(matrix.shape[1], -1)
    return _einsum("ij,jk->ik", jnp.asarray(matrix, values.dtype), flat)


def _delay_spectra(spectra: Array, delays: Float[Array, "trace member"]) -> Array:
    real, imaginary = jnp.moveaxis(spectra.reshape(ANGLES.size, 2, *delays.shape), 1, 0)
    turn = jnp.asarray(ANGLES, delays.dtype)[:, None, None] * delays
    cos, sin = jnp.cos(turn), jnp.sin(turn)
    return jnp.stack([real * cos + imaginary * sin, imaginary * cos - real * sin], axis=1)


def _spectra(table: FaultTable, moments: Moments) -> Float[Array, "frequency 2*trace member"]:
    sources = _times(_TO_SPECTRA, moments).reshape(ANGLES.size, -1, moments.shape[-1])
    return _einsum("fru,fum->frm", table.greens, sources)


def _traces(table: FaultTable, spectra: Array, delays: Float[Array, "trace member"]) -> Seen:
    traces = _times(_TO_TRACES, _delay_spectra(spectra, delays)).reshape(SAMPLES, *delays.shape)
    return traces * jnp.asarray(table.inside)[..., None]


def predict(table: FaultTable, moments: Moments, delays: Float[Array, "trace member"]) -> Seen:
    return _traces(table, _spectra(table, moments), delays)


def _back_project(table: FaultTable, traces: Seen, delays: Float[Array, "trace member"]) -> Moments:
    """The adjoint of `predict`, for traces that are zero outside their windows."""
    count = delays.shape[1]
    spectra = _delay_spectra(_times(_TO_TRACES.T, traces), -delays).reshape(ANGLES.size, -1, count)
    sources = _einsum("fur,frm->fum", table.adjoint, spectra)
    return _times(_TO_SPECTRA.T, sources).reshape(TIMES, 2, *np.shape(table.column), count)


def _roughness(table: FaultTable, moments: Moments) -> Moments:
    """The Hessian of the squared differences in time and on the fault."""
    padded = jnp.pad(moments, [(1, 1)] + [(0, 0)] * 4)
    in_time = (2 + _DAMPING) * moments - padded[:-2] - padded[2:]
    flat = moments.reshape(2 * TIMES, -1, moments.shape[-1])
    on_fault = _einsum("ij,tjm->tim", table.stiffness, flat).reshape(moments.shape)
    return on_fault + in_time * jnp.asarray(table.stiffness_in_time)[..., None]


def slip_windows(table: FaultTable, members: Members) -> Bool[Array, "time 1 row column member"]:
    """From when the front enters a subfault, for the rise time after it passes the middle.

    The front runs straight, and so jumps from one segment to another.
    """
    own, step = jnp.asarray(table.spans_km)[..., None]
    apart_km = jnp.abs(own - step * members.hypocentre_km)
    outside_km = jnp.maximum(apart_km - jnp.asarray(table.halves_km)[..., None], 0)
    middle_km, nearest_km = (jnp.linalg.norm(x, axis=0) for x in (apart_km, outside_km))
    time_s = table.step_s * np.arange(TIMES)[:, None, None, None, None] + members.head_start_s
    reached = members.speed_km_s * (time_s + table.step_s / 2) >= nearest_km
    healed = members.speed_km_s * (time_s - members.rise_s) > middle_km
    column = jnp.asarray(table.column)[..., None]
    return jnp.where(jnp.asarray(members.speed_km_s) > 0, reached & ~healed, column)


def _penalties(
    table: FaultTable, moments: Moments, free_km: ArrayLike
) -> Float[Array, "time 1 row column member"]:
    """The distance along the fault from where it is slipping at each time, less its mean.

    Distant waves say where the slip of an instant is centred, but hardly how far it is spread. So
    scattered waves pass for slip at the far ends, unless that is penalised. Distances are over
    the duration, as the resolution is in proportion to it. Those within `free_km` cost nothing,
    or the penalty would also heap each patch up on its own centre. Down the dip, the depth phases
    tell the spread themselves.
    """
    shares = moments.sum(axis=1) + 1e-12
    apart = (np.arange(TIMES)[:, None] - np.arange(TIMES)) / (TIMES * table.pulse_share)
    around = _einsum("st,trcm->srcm", jnp.exp(-(apart**2) / 2) + 1e-4, shares)
    around /= around.sum(axis=(1, 2), keepdims=True)
    squares = jnp.zeros_like(shares)
    for km in jnp.asarray(table.columns_km)[..., None]:
        centre_km = (around * km).sum(axis=(1, 2), keepdims=True)
        squares += (km - centre_km) ** 2
    distances = jnp.maximum(jnp.sqrt(squares) - free_km, 0) / (TIMES * table.step_s)
    mean = (distances * shares).sum(axis=(0, 1, 2)) / shares.sum(axis=(0, 1, 2))
    return (distances - mean)[:, None]


class Equations(NamedTuple):
    """What is held while the moments are solved for."""

    weights: Float[Array, "trace member"]
    gains: Float[Array, "trace member"]
    delays: Float[Array, "trace member"]
    """In samples."""
    smoothing: Float[Array, " member"]
    tied_to: Float[Array, "4 member"]
    penalties: Float[Array, "time 1 row column member"]
    of_offsets: Float[Array, "value member"]
    """The weights of the static data."""

    def _spread_back(self, table: FaultTable, offsets: Float[ArrayLike, "value #member"]) -> Array:
        pulls = _einsum("vu,vm->um", table.offsets, self.of_offsets * offsets)
        return jnp.asarray(pulls.reshape(2, *np.shape(table.column), -1))

    def hessian(self, table: FaultTable, moments: Moments) -> Moments:
        weights = self.weights * self.gains**2
        waves = _back_project(table, weights * predict(table, moments, self.delays), self.delays)
        final = _times(np.ones((1, TIMES)), moments).reshape(moments.shape[1:])
        sums = _einsum("krc,rcm->km", table.ties, final.sum(axis=0))
        lasting = _einsum("krc,km->rcm", table.ties, sums)
        if self.of_offsets.size:
            moved = _einsum("vu,um->vm", table.offsets, final.reshape(-1, final.shape[-1]))
            lasting += self._spread_back(table, moved)
        scale = self.smoothing**2 * _einsum("r,rm->m", table.power, weights)
        return waves + scale * _roughness(table, moments) + lasting

    def rhs(self, table: FaultTable) -> Moments:
        data = jnp.asarray(table.data)[..., None] * self.weights * self.gains
        ties = _einsum("krc,km->rcm", table.ties, self.tied_to)
        if self.of_offsets.size:
            ties += self._spread_back(table, jnp.asarray(table.offsets_data)[:, None])
        return _back_project(table, data, self.delays) + ties - self.penalties

    def solved(
        self, table: FaultTable, allowed: Array, start: Moments, steps: Int[ArrayLike, ""]
    ) -> Moments:
        hessian = functools.partial(self.hessian, table)
        return projected_gradient(hessian, self.rhs(table), allowed, start, steps)


def _delays(table: FaultTable, members: Members, lags: Float[ArrayLike, "#trace #member"]) -> Array:
    lead, error = (jnp.asarray(each)[:, None] for each in (table.lead, table.timing_error))
    return lead * members.hypocentre_km + error * lags


def equations_of(table: FaultTable, members: Members, given: Array, last: MemberFits) -> Equations:
    """With the last round's delays, gains and robust weights. Its members lie on the last axis."""
    # Near a node, a trace is small beside its kernels, and so beside their errors. Its full weight
    # would also slow the solver tenfold.
    power = jnp.asarray(table.power)
    given, of_blocks = given[: power.size], jnp.asarray(given[power.size :])
    nodal = jnp.maximum(power / (_NODAL * jnp.median(power)), 1)
    weights = given * robust_weights(last.residual, table.floor) / nodal[:, None]
    shift = jnp.asarray(table.tie_shift)[:, None] * members.hypocentre_km
    return Equations(
        weights / weights.sum(axis=0),
        last.gain,
        _delays(table, members, last.delay),
        jnp.asarray(members.smoothing),
        jnp.asarray(table.tied_to)[:, None] + shift,
        members.spread_penalty
        * last.moments.any(axis=(0, 1, 2, 3))
        * _penalties(table, last.moments, members.free_spread_km),
        of_blocks[table.blocks] if of_blocks.size else of_blocks,
    )


def _fit_station_terms(
    table: FaultTable, members: Members, given: Array, moments: Moments, last: MemberFits
) -> MemberFits:
    """Each trace's delay and gain for these moments."""
    spectra, lags = _spectra(table, moments), jnp.asarray(LAGS, moments.dtype)
    given = given[: np.size(table.power)]

    def products(lag: Array) -> tuple[Array, Array]:
        traces = _traces(table, spectra, _delays(table, members, lag))
        return (traces * jnp.asarray(table.data)[..., None]).sum(axis=0), (traces**2).sum(axis=0)

    # The origin time was found from P, but SH may be early or late at all stations.
    of_sh = jnp.asarray(table.is_sh)[:, None]
    common = of_sh * (of_sh * given * last.delay).sum(axis=0) / ((of_sh * given).sum(axis=0) + 1e-9)
    costs = table.delay_cost * (lags[:, None, None] - common) ** 2
    match, energy = jax.lax.map(products, lags)
    terms = best_terms(match, energy, lags[:, None, None], given, table.floor, costs)
    predicted = _traces(table, spectra, _delays(table, members, terms.delay))
    return MemberFits(moments, terms.cost, terms.delay, terms.gain, terms.residual, predicted)


def no_fits(table: FaultTable, given: Float[Array, "weight member"]) -> MemberFits:
    """To begin with. Its members lie on the last axis."""
    zeros = jnp.zeros_like(given[: np.size(table.power)])
    moments = jnp.zeros((TIMES, 2, *np.shape(table.column), zeros.shape[1]), zeros.dtype)
    return MemberFits(moments, zeros, zeros, zeros + 1, zeros + 1, jnp.stack([zeros] * SAMPLES))


def fit_members(table: FaultTable, rows: Float[Array, "member n"]) -> MemberFits:
    """Each row holds `Members`, then the weights of the traces and of the static data's blocks."""
    count = len(Members._fields)
    members, given = Members(*rows.T[:count]), rows.T[count:]
    allowed = slip_windows(table, members)

    def improve(_: int, last: MemberFits) -> MemberFits:
        equations = equations_of(table, members, given, last)
        moments = equations.solved(table, allowed, last.moments, table.steps)
        return _fit_station_terms(table, members, given, moments, last)

    found = jax.lax.fori_loop(0, _ROUNDS, improve, no_fits(table, given))
    return MemberFits(*(jnp.moveaxis(part, -1, 0) for part in found))


def first_round(
    table: FaultTable, rows: Float[Array, "member n"]
) -> tuple[Equations, Array, Moments]:
    """The equations that `fit_members` begins with, the moments that may slip, and no slip."""
    count = len(Members._fields)
    members, given = Members(*rows.T[:count]), rows.T[count:]
    start = no_fits(table, given)
    return equations_of(table, members, given, start), slip_windows(table, members), start.moments


@dataclasses.dataclass(frozen=True)
class FirstRound:
    """The solver alone, as a kernel for `Batched` that gives each row's moments."""

    steps: int = 1200
    """From no slip at all, so many give each subfault its moment to 1 % of the largest."""

    def __call__(
        self, table: FaultTable, rows: Float[Array, "member n"]
    ) -> Float[Array, "member k"]:
        equations, allowed, start = first_round(table, rows)
        return equations.solved(table, allowed, start, self.steps).reshape(-1, len(rows)).T
