"""A slip problem: the waves of any model on either plane, and how well they fit."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float

from jaxsrc.bodywaves import TIMING_ERROR_S, Windows, WindowSampling, cut_windows, notes_of
from jaxsrc.core import BaseProblem, delayed, fit_station_terms, interpolated_onto, over_sources
from jaxsrc.earth import MOMENT_UNIT_NM
from jaxsrc.foundations import InputError
from jaxsrc.methods import scardec
from jaxsrc.methods.slip._fault import Fault
from jaxsrc.methods.slip._objective import ANGLES, LAGS, PERIOD, SAMPLES, TIMES
from jaxsrc.methods.slip._waves import FaultWaves, depth_spectra, nodes_of, slip_sampling, whitened
from jaxsrc.solvers import AnyArray, as_arrays, is_traced
from jaxsrc.source import Subfaults, on_globe


class Faults(NamedTuple):
    """One on each nodal plane, or the one given, and how the waves are held against them."""

    planes: Float[AnyArray, "plane 3"]
    subfaults: Float[AnyArray, "plane 7 row column"]
    rakes: Float[AnyArray, "plane row column"]
    start_km: Float[AnyArray, "plane 3"]
    nodes_km: Float[AnyArray, "plane node"]
    places: Float[AnyArray, "plane row column 3"]
    moment_nm: Float[AnyArray, ""]
    sampling: WindowSampling
    whitening: Float[AnyArray, "trace order"]
    floor: Float[AnyArray, ""]
    delay_cost: Float[AnyArray, ""]


class Problem(BaseProblem):
    """One earthquake's P and SH waves, and the faults that `prepare` made.

    There is one on each nodal plane, or one alone if its geometry was given.

    A model is the moment in N·m of each of `times_s`, of two rakes, and of each subfault of one
    plane. The rakes lie 45° below and above the plane's, and their moments count along it. Without
    that axis, as in a result's `subfault_history_nm`, all slip has the plane's rake. Gradients
    reach `data_m`, `weights`, `delays_s` and `greens`. Change them with `equinox.tree_at`.
    """

    _faults: Faults

    @property
    def planes(self) -> Float[np.ndarray, "plane 3"]:
        """Strike, dip and rake of each, in degrees."""
        return as_arrays(self._faults.planes)[1]

    @property
    def times_s(self) -> Float[np.ndarray, " time"]:
        """After the origin."""
        return as_arrays(self._faults.sampling.step_s)[1][..., None] * np.arange(TIMES)

    @property
    def subfaults(self) -> Float[np.ndarray, "plane row column 3"]:
        """Latitude, longitude and depth in km of their centres on each plane, from the top down."""
        return as_arrays(self._faults.places)[1]

    @property
    def bounds(self) -> Float[np.ndarray, "time 2 row column 2"]:
        """Each number of a model lies between no moment and the point source's."""
        moment_nm = as_arrays(self._faults.moment_nm)[1]
        return moment_nm.reshape(*moment_nm.shape, 1, 1, 1, 1, 1) * np.tile(
            [0.0, 1], (*self._model, 1)
        )

    @property
    def predict(self) -> Callable[..., Float[Array, "*batch trace time"]]:
        """`predict(models, plane=0)`: metres, shaped as `data_m` and in the band of the fit."""
        return lambda models, plane=0: over_sources(self, "_predict", self._rows(models, plane))

    @property
    def misfit(self) -> Callable[..., Float[Array, "*batch"]]:
        """`misfit(models, plane=0)`: the usual share of the whitened waves that is unexplained.

        Each station has its best delay and gain, and the mean is geometric, as in `invert`. Its
        members add penalties of their own, which this misfit at held-out stations chooses.
        """
        return lambda models, plane=0: over_sources(self, "_misfit", self._rows(models, plane))

    def _require_columns(self, count: int) -> None:
        """`_rows` has checked them."""

    def _ready(self) -> tuple[Windows, Complex[AnyArray, "plane 2 row column trace f"]]:
        xp, (faults, greens, traces) = as_arrays((self._faults, self.greens, self.traces))
        step_s = faults.sampling.step_s
        each = [
            depth_spectra(greens, traces, step_s, nodes_km, start_km[2]).of(
                Subfaults(*subfaults), rakes, start_km
            )
            for subfaults, rakes, start_km, nodes_km in zip(*faults[1:5], strict=True)
        ]
        return cut_windows(self.data_m, self.traces, faults.sampling), xp.stack(each)

    def _waves(self, ready: Any, row: Float[Array, " k"]) -> Float[Array, "trace sample"]:
        spectra = jnp.where(row[-1] > 0, ready[1][-1], ready[1][0])
        sources = jnp.fft.rfft(row[:-1].reshape(self._model) / MOMENT_UNIT_NM, PERIOD, axis=0)
        summed = jnp.einsum("fkzx,kzxrf->rf", sources[: ANGLES.size], spectra, precision="highest")
        return jnp.fft.irfft(summed, PERIOD)[:, :SAMPLES]

    def _predict(self, ready: Any, source: Float[Array, " k"]) -> Float[Array, "trace time"]:
        return interpolated_onto(self._waves(ready, source), ready[0].traces, self.traces)

    def _misfit(self, ready: Any, source: Float[Array, " k"]) -> Float[Array, ""]:
        faults, window = self._faults, ready[0].traces.window
        data, predicted = (
            whitened(1e6 * x, faults.whitening)
            for x in (ready[0].data_m, self._waves(ready, source))
        )
        step_s, is_sh = faults.sampling.step_s, self.greens.paths.is_sh
        reach_s = LAGS[-1] * jnp.where(is_sh, TIMING_ERROR_S["SH"], TIMING_ERROR_S["P"])
        given = {"window": window, "weights": self.weights, "floor": faults.floor}
        terms = fit_station_terms(
            data,
            predicted,
            step_s,
            reach_s=reach_s,
            delay_cost=faults.delay_cost * LAGS[-1] ** 2,
            **given,
        )
        # The gain that all stations share is the model's own error.
        late = delayed(predicted, terms.delay / step_s) * terms.gain[:, None]
        left, whole = (((x * window) ** 2).sum(axis=1) for x in (data - late, data))
        costs = jnp.log(left / whole + faults.floor)
        costs += faults.delay_cost * (LAGS[-1] * terms.delay / reach_s) ** 2
        return jnp.exp(jnp.average(costs, weights=self.weights)) - faults.floor

    @property
    def _model(self) -> tuple[int, ...]:
        return TIMES, 2, *np.shape(self._faults.rakes)[-2:]

    def _rows(self, models: ArrayLike, plane: int) -> Float[AnyArray, "*batch k"]:
        """Each model as one row, with its plane last."""
        xp: Any = jnp if is_traced(models) else np
        array, shape, planes = (
            xp.asarray(models, float),
            self._model,
            np.shape(self._faults.rakes)[-3],
        )
        if array.shape[-3:] == (TIMES, *shape[2:]):
            array = xp.stack([array / 2] * 2, axis=-3)
        if array.shape[-4:] != shape or plane not in range(planes):
            raise InputError(
                f"The models have shape {array.shape}, and the plane is {plane!r}. End the shape "
                f"with {shape} (time, rake, row and column), and give a plane below {planes}."
            )
        rows = array.reshape(*array.shape[:-4], math.prod(shape))
        return xp.concatenate([rows, xp.full((*rows.shape[:-1], 1), plane)], axis=-1)


def problem_on(
    body_waves: scardec.Problem,
    waves: FaultWaves,
    faults: list[Fault],
    moment_nm: float,
    notes: Any,
) -> Problem:
    """With SCARDEC's traces, in the windows that slip is fitted to."""
    event, known = notes_of(body_waves).event, waves.calibration
    sampling = slip_sampling(body_waves, waves.step_s)
    arrays = Faults(
        np.array([one.plane for one in faults]),
        np.array([one.subfaults for one in faults]),
        np.array([one.rakes for one in faults]),
        np.array([one.start_km for one in faults]),
        np.array([nodes_of(waves, one) for one in faults]),
        np.array(
            [on_globe((event.latitude, event.longitude), x.subfaults)[..., :3] for x in faults]
        ),
        np.array(moment_nm),
        sampling,
        waves.whitening_of(np.asarray(body_waves.greens.paths.is_sh)),
        np.array(known.joint_misfit_floor),
        np.array(known.rupture_delay_cost),
    )
    _, traces = as_arrays(body_waves.traces)
    end_s = np.minimum(traces.end_s, traces.arrival_s + sampling.longest_s)
    traces = dataclasses.replace(body_waves.traces, end_s=jax.device_put(end_s))
    given = (body_waves.data_m, body_waves.weights, traces, body_waves.greens)
    return Problem(*given, notes, jax.device_put(arrays))  # type: ignore[call-arg]
