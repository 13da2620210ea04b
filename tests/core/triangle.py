"""A new method on the core: a double couple with a triangle, fitted to P and SH waves."""

import jax.numpy as jnp
import numpy as np

from jaxsrc import bodywaves, core, results, scardec, solvers, source
from jaxsrc.earth import MOMENT_UNIT_NM


class Problem(bodywaves.BodyWaveProblem):
    """A source is strike, dip, rake, depth and half duration. Its moment is what fits best."""

    @property
    def bounds(self):
        sampling, depths_km, _ = bodywaves.space_of(self)
        return core.with_angles(jnp.array([depths_km, [1.0, sampling.last_s[0] / 2]]))

    def _ready(self):
        """The windows in the search's band, and their Green's functions by depth."""
        windows = bodywaves.search_windows(self)
        nodes_km = core.depth_nodes(bodywaves.space_of(self).depth_range_km, 19)
        return windows, nodes_km, core.elementary_traces(self.greens, windows.traces, nodes_km)

    def _fit(self, ready, row):
        (windows, nodes_km, table), paths = ready, self.greens.paths
        where = nodes_km, paths.azimuth_deg, paths.is_sh, *core.split_sources(row[None, :4])
        steps = core.at_sources(table.swapaxes(2, 3), *where)[:, 0].T
        frequency_hz = np.fft.rfftfreq(size := 2 * steps.shape[1]) / windows.traces.step_s
        rate = jnp.sinc(frequency_hz * row[4]) ** 2 * core.turns(2 * np.pi * frequency_hz * row[4])
        waves = jnp.fft.irfft(jnp.fft.rfft(steps, size) * rate)[:, : size // 2]
        given = {"window": windows.traces.window, "weights": self.weights}
        terms = core.fit_station_terms(windows.data_m, waves, windows.traces.step_s, **given)
        return terms, terms.common_gain * waves

    def _predict(self, ready, row):
        return core.interpolated_onto(self._fit(ready, row)[1], ready[0].traces, self.traces)

    def _misfit(self, ready, row):
        return jnp.average(self._fit(ready, row)[0].residual, weights=self.weights)


def prepare(records, event, settings):
    return Problem(**bodywaves.fields_of_problem(scardec.prepare(records, event, settings)))


def invert(problem, *, seed=0):
    periodic, notes = (True, False, True, False, False), bodywaves.notes_of(problem)
    found = solvers.neighbourhood_search(
        problem.misfit, np.asarray(problem.bounds), periodic=periodic, seed=seed
    )
    (*plane, depth_km, half_s), event = found.best.tolist(), notes.event
    terms, _ = problem._fit(problem._ready(), found.best)
    tensor_nm = float(terms.common_gain) * MOMENT_UNIT_NM * source.moment_tensor(plane)
    used, ledger = core.weighted_traces(problem, problem.weights, {})
    grader, misfit = results.Grader(notes.calibration), float(found.values.min())
    grader.misfit(misfit)
    traces, predicted_m = problem.traces, problem.predict(found.best)
    return results.assemble(
        "triangle",
        source.Solution(
            event, tensor_nm, event.latitude, event.longitude, depth_km, half_s, half_s
        ),
        source.shallower_plane(plane),
        misfit=misfit,
        used=used,
        ledger=ledger,
        grader=grader,
        uncertainty={},
        details={},
        run=results.run_record(notes.settings, notes.calibration, seed=seed),
        arrays=results.trace_arrays(traces.first_s, traces.step_s, problem.data_m, predicted_m),
    )
