"""What the body waves say of a source whose mechanism, depth and moment are settled."""

from typing import NamedTuple

import jax
import numpy as np

from jaxsrc.bodywaves import notes_of
from jaxsrc.core import Fit, take_traces
from jaxsrc.earth import material_at
from jaxsrc.foundations import stage
from jaxsrc.keys import Details, RuptureDetails, SourcePhysics, Spans, UsedTrace
from jaxsrc.methods.scardec._outliers import predict
from jaxsrc.methods.scardec._problem import Problem
from jaxsrc.methods.scardec._rstfs import Rstfs, broad_band_rstfs
from jaxsrc.methods.scardec._search import SearchResult
from jaxsrc.methods.scardec._stacking import CommonFunction
from jaxsrc.posterior import Answer
from jaxsrc.results import trace_arrays
from jaxsrc.rupture import (
    PointSource,
    fit_rupture,
    radiated_energy,
    source_physics,
    waves_of,
    withhold_unseen,
)
from jaxsrc.solvers import bucket, run_in_background, take_rows
from jaxsrc.source import (
    describe,
    moment_magnitude,
    smooth_pulses,
    tsunami_criteria,
)

_TRACES = (32, 48, 80)
"""The few sizes that the rupture's code is compiled for."""


class SourceDescription(NamedTuple):
    used: list[UsedTrace]
    details: Details
    arrays: dict[str, np.ndarray]


def describe_source(
    problem: Problem,
    searched: SearchResult,
    best: Answer,
    fit: Fit,
    common: CommonFunction,
    spans: Spans,
    seed: int,
) -> SourceDescription:
    """The fits, the RSTFs, the rupture and its physics. `spans` are the 68 % intervals."""
    plan, moment = notes_of(problem).plan, common.moment_nm
    weights = np.asarray(searched.table.weights)[: len(problem.ids)]
    rows = np.flatnonzero(weights)
    times, rates = smooth_pulses(
        np.asarray(problem.function_times_s)[rows],
        np.asarray(fit.functions[rows]) * moment,
        plan.sigma_s,
    )
    with stage("source time functions and rupture"):
        broad_band = run_in_background(broad_band_rstfs, problem, best.source, moment, weights > 0)
        rupture = _rupture(problem, searched, best, fit, common, seed)
        functions = broad_band.result()
        physics = _physics(problem, best, common, functions, spans, seed)

    entries = searched.used_traces(problem)[0]
    used: list[UsedTrace] = [
        trace
        | {
            "residual": float(fit.residual[index]),
            "moment_nm": float(fit.station_moment_nm[index]),
            "weight": weights[index],
            "common_residual": common.residuals[row],
            "fitted_delay_s": common.delays_s[row],
        }
        for row, (trace, index) in enumerate(zip(entries, rows, strict=True))
    ]
    observed, predicted = predict(problem, searched.table, best.source, fit, fit.functions)
    starts = [trace["arrival_s"] + trace["delay_s"] + plan.start_s(trace["wave"]) for trace in used]
    arrays = {
        **trace_arrays(
            starts, plan.step_s, [observed[i] for i in rows], [predicted[i] for i in rows]
        ),
        "common_predicted_m": common.predicted_m.astype("f4"),
        "moment_rate": np.stack([functions.time_s, functions.average_nm_s]),
        "common_moment_rate": np.stack([common.time_s, common.rate_nm_s]),
        "station_rate_nm_s": functions.stations_nm_s,
        "function_time_s": times,
        "function_rate_nm_s": rates,
    }
    # The depth of a long, shallow source is poorly known, and must not hide a slow one.
    shallowest_km = min(best.row[3], spans["depth_km"][0])
    details: Details = {
        "plan": plan.details(),
        "source_time_function": {
            **describe(functions.time_s, functions.average_nm_s),
            "stations": [problem.ids[index] for index in functions.rows],
            "representative": problem.ids[functions.rows[functions.representative]],
        },
        "rupture": rupture,
        "source_physics": physics,
        "tsunami": tsunami_criteria(
            best.row[:3],
            shallowest_km,
            common.time_s,
            common.rate_nm_s,
            moment,
            physics["radiated_energy_j"],
        ),
    }
    duration_s = details["source_time_function"]["duration_s"]
    withhold_unseen(physics, details["tsunami"], plan.passband, duration_s)
    return SourceDescription(used, details, arrays)


def _rupture(
    problem: Problem,
    searched: SearchResult,
    best: Answer,
    fit: Fit,
    common: CommonFunction,
    seed: int,
) -> RuptureDetails:
    given = np.asarray(searched.table.weights, float)
    rows = np.arange(bucket(len(problem.ids), _TRACES))
    weights, rows = np.pad(given, (0, rows.size))[rows], np.minimum(rows, len(problem.ids) - 1)
    waves = waves_of(
        take_rows(problem.data_m, rows),
        take_traces(problem.traces, rows),
        problem.greens.take(rows),
        notes_of(problem).plan,
        common.moment_nm * best.unit_tensor,
        best.row[3],
    )
    point = PointSource(
        best.row[:3],
        moment_magnitude(common.moment_nm),
        describe(common.time_s, common.rate_nm_s)["centroid_time_s"],
        float(np.median(fit.residual[given > 0])),
    )
    sites = [problem.ids[row].rsplit(".", 2)[0] for row in rows]
    return fit_rupture(waves, sites, weights, point, notes_of(problem).calibration, seed)


def _physics(
    problem: Problem,
    best: Answer,
    common: CommonFunction,
    functions: Rstfs,
    spans: Spans,
    seed: int,
) -> SourcePhysics:
    rng, known = np.random.default_rng(seed), notes_of(problem).calibration
    crust = jax.device_get(problem.structure.source_crust)
    material = material_at(problem.greens.paths, crust, best.row[3])
    rate = np.stack([functions.time_s, functions.average_nm_s])
    energy = radiated_energy(functions.broad, rate, material, known, rng)
    return source_physics(energy, common.moment_nm, np.ptp(spans["mw"]) / 2, rng)
