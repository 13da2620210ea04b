"""Speed, always as a ratio to a baseline measured in the same run.

    python -m experiments.benchmark [PART ...]

With no argument, every one of `PARTS` runs.
"""

import collections
import functools
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import jax
import numpy as np
import threadpoolctl

import jaxsrc
from experiments.commands import first_result, throughput
from experiments.common import example_problem, table
from experiments.slip_speed import slip, static_data
from experiments.timing import seconds
from jaxsrc.calibration import read_calibration
from jaxsrc.earth._geometry import travel
from jaxsrc.foundations._processes import usable_cores
from jaxsrc.methods.scardec import _search
from jaxsrc.records.formats._stations import Station
from jaxsrc.results._assembly import run_record
from jaxsrc.settings._methods import Selection
from jaxsrc.synth import _scenario
from testbed.baselines import nnls_on_design, nnls_on_factor, reference
from testbed.common import DATA, random_sources, real_event


def synthetic_problem():
    """20 P and 20 SH traces of a Mw 8.2 thrust."""
    rupture, azimuths = _scenario.Rupture((215, 22, 95), 8.2, 26.0), np.arange(20) * 18.0 + 1
    places = zip(
        *travel(rupture.latitude, rupture.longitude, 62 + azimuths * 7 % 26, azimuths), strict=True
    )
    stations = [Station("SY", f"S{number}", *place) for number, place in enumerate(places)]
    recorded = _scenario.record(
        rupture, stations, np.random.default_rng(0), _scenario.Flaws(coda=0.2, gain=0.15)
    )
    return jaxsrc.scardec.prepare(jaxsrc.Records.from_obspy(*recorded), rupture.event)


def _timed_baseline(baseline, sources):
    with threadpoolctl.threadpool_limits(1):
        start = time.perf_counter()
        values = np.array([baseline(source) for source in sources])
        return values, len(sources) / (time.perf_counter() - start)


def _on_every_core(baseline, sources):
    """Values, and candidates a second with a process on each core, not counting their start."""
    with multiprocessing.get_context("spawn").Pool(usable_cores()) as pool:
        parts = pool.starmap(
            _timed_baseline, [(baseline, part) for part in np.array_split(sources, usable_cores())]
        )
    return np.concatenate([values for values, _ in parts]), sum(rate for _, rate in parts)


def misfit():
    rows = collections.defaultdict(list)
    for problem in (example_problem(), synthetic_problem()):
        sources, best = random_sources(problem, 4096), _search.search(problem, 0).ensemble.best
        near = best + np.random.default_rng(0).normal(0, 1.5, (200, 4))
        fast = len(sources) / seconds(lambda: problem.misfit(sources))  # noqa: B023
        solvers = (nnls_on_factor, nnls_on_design)
        single = max(
            _timed_baseline(reference(problem, solver), sources[:100])[1] for solver in solvers
        )
        tried = np.concatenate([sources[:1000], near])
        exact, parallel = _on_every_core(reference(problem), tried)
        ours = problem.fit(tried)
        error = np.abs(np.asarray(ours.misfit) / exact[:, 0] - 1)
        for label, value in {
            "Traces": len(problem.ids),
            "jaxsrc (candidates/s)": f"{fast:.0f}",
            "Times SciPy `nnls`": f"{fast / single:.0f} ({single:.0f}/s)",
            "Times SciPy `nnls` with a process on each core": (
                f"{fast / parallel:.0f} ({parallel:.0f}/s)"
            ),
            "Misfit error, 99th percentile of random": f"{np.quantile(error[:1000], 0.99):.0e}",
            "Misfit error, worst near the optimum": f"{error[1000:].max():.0e}",
            "Mw error, worst": f"{np.abs(np.log10(ours.moment_nm / exact[:, 1])).max() / 1.5:.0e}",
        }.items():
            rows[label].append(value)
    table(
        ["", "Illapel" if DATA.is_dir() else "Like Illapel", "20 P + 20 SH"],
        [(k, *v) for k, v in rows.items()],
    )


def joint():
    """The joint objective, beside SCARDEC's misfit and the same sums from seismograms in NumPy."""
    from jaxsrc.centroid._fitting import deviatoric_weights
    from jaxsrc.centroid._greens import Greens
    from jaxsrc.earth._geometry import offset_place
    from jaxsrc.methods.joint._long_periods import delay_spectrum

    records, event = real_event("illapel2015")
    problem, rng = jaxsrc.joint.prepare(records, event), np.random.default_rng(0)
    fitter, body = problem._notes.fitter, reference(problem.body_waves)
    sources = rng.uniform(*problem.bounds.T, (4096, 8))

    def one(source):
        place, misfits = (
            offset_place(event.latitude, event.longitude, *source[5:7]),
            [body(source[:4])[0]],
        )
        weights = deviatoric_weights(jaxsrc.moment_tensor(source[:3]))
        for own in (data.outcome for data in fitter.sets[1:]):
            seen = own.solved.observations
            greens = Greens(
                own.steps, seen.band_hz, delay_spectrum(fitter.frame.spectrum, source[7])
            )
            design = np.tensordot(weights, greens.design(seen, *place, source[3]), 1)
            a, b = (seen.measure(series).ravel() for series in (design, seen.data_m))
            misfits.append(1 - max(a @ b, 0) ** 2 / (a @ a) / (b @ b))
        return misfits

    # At a depth that is tabulated, so that the baseline need not sum the modes again.
    sources[:64, 3] = fitter.frame.depths_km[4]
    one(sources[0])
    exact, slow = _timed_baseline(one, sources[:64])
    error = np.abs(fitter.terms(sources[:64]).misfit - exact).max(axis=0)
    fast, alone = (
        len(sources) / seconds(function, 7)
        for function in (
            lambda: problem.misfit(sources),
            lambda: problem.body_waves.misfit(sources[:, :4]),
        )
    )
    rows = [
        ("Candidates a second", f"{fast:.0f}"),
        ("Cost, in SCARDEC misfits", f"{alone / fast:.2f}"),
        ("Times a loop over seismograms and `nnls`", f"{fast / slow:.0f} ({slow:.1f}/s)"),
        (f"Worst misfit error: {', '.join(problem.methods)}", ", ".join(f"{e:.0e}" for e in error)),
    ]
    table(["The joint objective", "Illapel"], rows)


def gradients():
    problem, rows = example_problem(), []
    functions = [jax.jit(x) for x in (problem.misfit, jax.grad(lambda x: problem.misfit(x).sum()))]
    for count in (128, 512):
        sources = random_sources(problem, count)
        value, slope = (seconds(functools.partial(one, sources), 5) for one in functions)
        rows.append((count, f"{count / slope:.0f}", f"{slope / value:.1f}"))
    table(["Batch", "Gradients a second", "Cost, in misfits"], rows)


def drawing(count=10**6):
    """A whole map of the posterior, with its search and its files, beside its bare misfits."""
    problem = example_problem()
    with tempfile.TemporaryDirectory() as scratch:
        jaxsrc.map_misfit(problem, Path(scratch, "warm"), candidates=20_000).close()
        start = time.perf_counter()
        with jaxsrc.map_misfit(problem, Path(scratch, "whole"), candidates=count) as found:
            whole_s = time.perf_counter() - start
            sources = np.column_stack([found[key] for key in ("strike", "dip", "rake", "depth_km")])
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    problem.misfit(sources[:20_000])
    start = time.perf_counter()
    problem.misfit(sources)
    bare_s = time.perf_counter() - start
    header = ["Candidates", "Map (s)", "Bare misfits (s)", "Ratio", "Peak of this process (GB)"]
    cells = (f"{whole_s:.1f}", f"{bare_s:.1f}", f"{whole_s / bare_s:.2f}", f"{peak_gb:.1f}")
    table(header, [(count, *cells)])


PARTS = {
    part.__name__: part
    for part in (drawing, misfit, joint, gradients, first_result, throughput, slip, static_data)
}


def main(names=()):
    jaxsrc.use_device()
    about = run_record(Selection(), read_calibration(None))
    print(
        f"{about['device']}, {usable_cores()} cores; "
        + ", ".join(map(" ".join, about["versions"].items()))
        + "\n"
    )
    for name in names or PARTS:
        PARTS[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
