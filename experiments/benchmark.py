"""Speed, always as a ratio to a baseline measured in the same run.

    python -m experiments.benchmark [misfit scaling gradients inversion reading centroids batch]

With no argument every part runs, in about a quarter of an hour on two cores.
"""

import collections
import functools
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import jax
import numpy as np
import psutil
import threadpoolctl

import jaxsrc
from experiments import reference
from experiments.common import (
    DATA,
    example_problem,
    random_sources,
    real_event,
    synthetic_records,
    table,
)
from jaxsrc import _progress
from jaxsrc._processes import usable_cores
from jaxsrc._settings import Selection
from jaxsrc.earth._geometry import travel
from jaxsrc.output._exchange import write_event_folder
from jaxsrc.records._stations import Station
from jaxsrc.results._assembly import run_record
from jaxsrc.scardec import _search
from jaxsrc.scardec._problem import batched, tabulated
from jaxsrc.synth import _scenario


def seconds(function, repeat=3):
    """The least of a few timings, after a call that compiles."""
    jax.block_until_ready(function())
    return min(timeit.repeat(lambda: jax.block_until_ready(function()), number=1, repeat=repeat))


def megabytes():
    return psutil.Process().memory_info().rss / 1e6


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
    matrix = jax.numpy.ones((2048, 2048))
    peak = (
        2 * 2048**3 / seconds(lambda: jax.numpy.matmul(matrix, matrix, precision="highest")) / 1e9
    )
    rows = collections.defaultdict(list)
    for problem in (example_problem(), synthetic_problem()):
        sources, best = random_sources(problem, 4096), _search.search(problem, 0).ensemble.best
        near = best + np.random.default_rng(0).normal(0, 1.5, (200, 4))
        fast = len(sources) / seconds(lambda: problem.misfit(sources))  # noqa: B023
        solvers = (reference.nnls_on_factor, reference.nnls_on_design)
        single = max(
            _timed_baseline(reference.Reference(problem, solver), sources[:100])[1]
            for solver in solvers
        )
        tried = np.concatenate([sources[:1000], near])
        exact, parallel = _on_every_core(reference.Reference(problem), tried)
        ours = problem.fit(tried)
        error = np.abs(np.asarray(ours.misfit) / exact[:, 0] - 1)
        for iterations in (25, 50, 100, 200, 400, 800):
            values, slow = _timed_baseline(
                reference.Reference(problem, reference.landweber(iterations)),
                tried[[0, 1, 2, -2, -1]],
            )
            if (
                np.abs(values[:, 0] / exact[[0, 1, 2, -2, -1], 0] - 1) < [0.01] * 3 + [0.001] * 2
            ).all():
                break
        n, traces = tabulated(problem)[0].allowed.shape
        useful = fast * traces * (2 * n * n * 1.5 * n + 4 * n * 96 + 24 * 96) / 1e9
        for label, value in {
            "Traces, unknowns": f"{len(problem.ids)}, {n}",
            "jaxsrc (candidates/s)": f"{fast:.0f}",
            "Times SciPy `nnls`": f"{fast / single:.0f} ({single:.0f}/s)",
            "Times SciPy `nnls` with a process on each core": (
                f"{fast / parallel:.0f} ({parallel:.0f}/s)"
            ),
            "Times Landweber": f"{fast / slow:.0f} ({slow:.1f}/s, {iterations} iterations)",
            "Share of the matrix-product rate": f"{useful / peak:.0%} of {peak:.0f} GFLOP/s",
            "Misfit error, 99th percentile of random": f"{np.quantile(error[:1000], 0.99):.0e}",
            "Misfit error, worst near the optimum": f"{error[1000:].max():.0e}",
            "Mw error, worst": f"{np.abs(np.log10(ours.moment_nm / exact[:, 1])).max() / 1.5:.0e}",
        }.items():
            rows[label].append(value)
    table(
        ["", "Illapel" if DATA.is_dir() else "Like Illapel", "20 P + 20 SH"],
        [(k, *v) for k, v in rows.items()],
    )


def scaling(counts=(10**3, 10**4, 10**5, 10**6)):
    """On a moderate earthquake at eight stations, so that a million candidates take minutes."""
    rupture = _scenario.Rupture((215, 22, 95), 6.6, 26.0)
    problem, rows = jaxsrc.scardec.prepare(synthetic_records(rupture, 8), rupture.event), []
    problem.misfit(random_sources(problem, 1000))
    for count in counts:
        sources, start = random_sources(problem, count), time.perf_counter()
        problem.misfit(sources)
        rows.append(
            (
                f"{count:.0e}",
                f"{(time.perf_counter() - start) / count * 1e6:.0f}",
                f"{megabytes():.0f}",
            )
        )
    table(["Candidates", "µs each", "Process memory (MB)"], rows)
    base, sources, rows = jax.device_get(tabulated(problem)[0]), random_sources(problem, 512), []
    for copies in (1, 10):
        many = {
            key: np.tile(value, copies)
            for key, value in vars(base).items()
            if key not in ("moment_unit", "depth_km", "overlap")
        }
        evaluate = batched(type(base)(**vars(base) | many))
        elapsed = seconds(functools.partial(evaluate, sources, lambda fit: fit.misfit))
        traces = many["weights"].size
        rows.append((traces, f"{elapsed / len(sources) / traces * 1e6:.1f}"))
    table(["Traces", "µs a candidate and trace"], rows)


def gradients():
    problem = example_problem()
    sources = random_sources(problem, 128)
    functions = (problem.misfit, jax.grad(lambda x: problem.misfit(x).sum()))
    value, slope = (seconds(lambda f=f: f(sources), 5) for f in map(jax.jit, functions))
    print(f"A gradient costs {slope / value:.1f} misfits.\n")
    table_, evaluate = tabulated(problem)
    rows = []
    for seed in range(2):
        whole = _search.explore(evaluate, problem.bounds, seed)[0]
        goal = 1.001 * whole.values.min()
        cheapest = "never"
        for used in range(384, len(whole.values), 256):
            part = whole._replace(points=whole.points[:used], values=whole.values[:used])
            if _search.fit_of(evaluate, _search.polish(table_, part)).misfit <= goal:
                cheapest = f"{used} + {_search.REFINED_MINIMA * _search.REFINEMENT_STEPS} gradients"
                break
        rows.append((seed, (whole.values <= goal).argmax() + 1, cheapest))
    table(["Seed", "Evaluations to within 0.1 %, search alone", "With refinement"], rows)


def _count_compilations():
    compiled = []

    def listen(event, elapsed_s, **about):
        if event.endswith(("backend_compile_duration", "jaxpr_to_mlir_module_duration")):
            _progress.charge("compilation", elapsed_s)
        if event.endswith("backend_compile_duration"):
            compiled.append(about.get("fun_name", ""))

    jax.monitoring.register_event_duration_secs_listener(listen)
    return compiled


def _one_command(*arguments):
    """Runs in a fresh process, and prints what it cost."""
    import resource

    from jaxsrc.cli._main import main

    compiled, memory = _count_compilations(), []
    save = jaxsrc.Result.save
    jaxsrc.Result.save = lambda *a, **k: (save(*a, **k), memory.append(megabytes()))
    with _progress.timings() as stages:
        main([*arguments, "--quiet"])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(
        json.dumps(
            {
                "stages": stages,
                "peak": peak,
                "memory": memory,
                "compiled": collections.Counter(compiled),
            }
        )
    )


def _fresh(cache, *arguments):
    code = "import sys, experiments.benchmark as b; b._one_command(*sys.argv[1:])"
    start = time.perf_counter()
    reply = subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)],
        env=os.environ | {"JAXSRC_CACHE": str(cache)},
        capture_output=True,
        text=True,
        check=True,
    )
    return json.loads(reply.stdout.splitlines()[-1]) | {"wall": time.perf_counter() - start}


def inversion():
    with tempfile.TemporaryDirectory() as scratch:
        runs = [
            _fresh(
                scratch, "invert", DATA / "events" / "illapel2015", "--out", Path(scratch, "out")
            )
            for _ in range(2)
        ]
    rows = [
        (
            "imports and the rest",
            *(f"{run['wall'] - sum(run['stages'].values()):.1f}" for run in runs),
        )
    ]
    rows += [(name, *(f"{run['stages'][name]:.1f}" for run in runs)) for name in runs[0]["stages"]]
    rows += [
        ("whole", *(f"{run['wall']:.1f}" for run in runs)),
        ("peak memory (MB)", *(f"{run['peak']:.0f}" for run in runs)),
    ]
    table(["`jaxsrc invert`, Illapel (s)", "Cold", "Warm cache"], rows)
    asking = seconds(
        lambda: subprocess.run([sys.executable, "-m", "jaxsrc", "--help"], capture_output=True)
    )
    print(f"`jaxsrc --help` takes {asking:.2f} s.\n")


def _write_synthetic(folder, rupture, count, seed):
    rng = np.random.default_rng(seed)
    stations = _scenario.scattered_stations(rupture.event, count, rng)
    write_event_folder(folder, rupture.event, *_scenario.record(rupture, stations, rng))
    return folder


def reading():
    from jaxsrc.bodywaves._select import select

    rupture, rows = _scenario.Rupture((215, 22, 95), 7.5, 26.0), []
    with tempfile.TemporaryDirectory() as scratch:
        for count in (20, 200):
            folder = _write_synthetic(Path(scratch, str(count)), rupture, count, 0)
            elapsed = seconds(
                lambda f=folder: (
                    select(jaxsrc.read_records(f), rupture.event, jaxsrc.scardec.Settings())
                    and None
                ),
                1,
            )
            rows.append((count, f"{elapsed:.2f}"))
    table(["Stations", "Reading and screening (s)"], rows)


def centroids():
    from jaxsrc.centroid import _fitting
    from jaxsrc.centroid._traces import observe
    from jaxsrc.greens._modes import tensor_weights

    records, event = real_event("loyalty2017")
    problem, band = jaxsrc.wphase.prepare(records, event), (0.004, 0.01)
    observations = observe(problem._traces[band][:128], band, False)
    greens, data = (
        _fitting.Greens(problem._modes, band, 8, 8),
        observations.measure(observations.data_m),
    )
    places = np.random.default_rng(0).normal([event.latitude, event.longitude], 0.5, (2048, 2))
    fast = len(places) / seconds(lambda: greens.misfits(observations, data[None], 20.0, places))
    rows = np.asarray(greens._table(20.0), float)
    # The weights are tabulated by azimuth, so that the loop calls nothing but NumPy.
    around = np.asarray(tensor_weights(_fitting.DEVIATORIC, np.arange(36001)[:, None] / 100), float)

    def one(place):
        distance, azimuth, radial, transverse = _fitting.geometry(observations, place[None])[0]
        near, beyond, six = (
            (distance * 10).astype(int),
            (distance * 10 % 1)[:, None, None],
            around[np.round(azimuth * 100).astype(int)],
        )
        shares = (observations.axes[:, 2], radial, transverse)
        ten = np.dstack(
            [
                w * s[:, None, None]
                for w, s in zip((six[..., :4], six[..., :4], six[..., 4:]), shares, strict=True)
            ]
        )
        design = ten @ (rows[near] * (1 - beyond) + rows[near + 1] * beyond)
        return _fitting.solve(observations, design.swapaxes(0, 1)).misfit

    values, slow = _timed_baseline(one, places[:200])
    error = np.abs(
        greens.misfits(observations, data[None], 20.0, places[:200])[:, 0] - values
    ).max()
    print(
        f"Centroids a second on {len(data)} traces: {fast:.0f}, {fast / slow:.1f} times a "
        f"NumPy loop; misfits agree to {error:.0e}."
    )
    print(
        "The whole W-phase search of Loyalty takes "
        f"{seconds(lambda: jaxsrc.wphase.invert(problem) and None, 1):.0f} s.\n"
    )


def batch(count=30):
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as scratch:
        folders = []
        for number in range(count):
            rupture = _scenario.Rupture(
                (rng.uniform(0, 360), rng.uniform(15, 85), rng.uniform(-180, 180)),
                rng.uniform(6.2, 8.4),
                rng.uniform(15, 80),
            )
            folders.append(
                _write_synthetic(
                    Path(scratch, f"event{number:02d}"), rupture, int(rng.integers(8, 31)), number
                )
            )
        run = _fresh(scratch, "batch", *folders, "--out", Path(scratch, "out"), "--no-report")
    kernels = sum(n for name, n in run["compiled"].items() if "on_devices" in name)
    memory = ", ".join(f"{run['memory'][i]:.0f}" for i in range(4, len(run["memory"]), 5))
    print(
        f"{len(run['memory'])} of {count} events, without reports and from a cold cache: "
        f"{count / run['wall'] * 3600:.0f} an hour."
    )
    print(
        f"The misfit was compiled {kernels} times; {sum(run['compiled'].values())} "
        f"compilations in all. MB after every fifth event: {memory}.\n"
    )


PARTS = {
    part.__name__: part
    for part in (misfit, scaling, gradients, inversion, reading, centroids, batch)
}


def main(names=()):
    jaxsrc.use_device()
    about = run_record(Selection())
    print(
        f"{about['device']}, {usable_cores()} cores; "
        + ", ".join(map(" ".join, about["versions"].items()))
        + "\n"
    )
    for name in names or PARTS:
        PARTS[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
