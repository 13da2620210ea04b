"""The finite fault's solver beside SciPy's, its dislocations beside cutde's, and whole runs."""

import tempfile
import time
from pathlib import Path

import numpy as np

import jaxsrc
from experiments.commands import ILLAPEL, timed, warm
from experiments.common import side_by_side, table
from experiments.timing import seconds
from jaxsrc.core import Subfaults, static_displacement
from jaxsrc.foundations._processes import usable_cores
from jaxsrc.methods.slip import FirstRound
from jaxsrc.solvers import Batched, positive_solution
from jaxsrc.source import cut_plane
from testbed import slip_solver, statics
from testbed.common import DATA, real_event

_PROGRAMS, _FOR_SCIPY = 64, 8


def _timed_scipy(hessian, rhs):
    start = time.perf_counter()
    return positive_solution(hessian, rhs), time.perf_counter() - start


def _solver_rows():
    """SciPy is handed each Hessian ready made, and is timed with a process on each core."""
    problem = jaxsrc.slip.prepare(*real_event("illapel2015"))
    shared, rows = slip_solver.programs(problem, _PROGRAMS)
    batched = Batched(FirstRound(), shared, 600_000, _PROGRAMS, 32)
    ours, rate = batched(rows), _PROGRAMS / seconds(lambda: batched(rows))
    written = [slip_solver.written_out(shared, row) for row in rows[:_FOR_SCIPY]]
    theirs, each_s = zip(*side_by_side(_timed_scipy, [one[:2] for one in written]), strict=True)
    baseline = usable_cores() / np.mean(each_s)
    gaps = [
        slip_solver.differences(a, b, *one)
        for a, b, one in zip(ours, theirs, written, strict=False)
    ]
    sizes = [one[2].size for one in written]
    return [
        ("Unknowns", f"{min(sizes)} to {max(sizes)}"),
        ("Problems a second", f"{rate:.1f}"),
        (
            "Times SciPy `nnls` with a process on each core",
            f"{rate / baseline:.0f} ({baseline:.2f}/s)",
        ),
        (
            "Worst error of the objective, and of a subfault",
            "{:.0e}, {:.2%}".format(*np.abs(gaps).max(axis=0)),
        ),
    ]


def slip():
    (solve_s, _), (slip_s, peak) = warm("solve", ILLAPEL), warm("slip", ILLAPEL)
    whole = f"{slip_s / solve_s:.1f} ({slip_s:.0f} s and {solve_s:.0f} s)"
    rows = [("`slip` over `solve`, warm", whole), ("Peak memory of `slip`", f"{peak / 1e3:.1f} GB")]
    table(["Finite fault", "Illapel"], rows + _solver_rows())


def _denser(scene, path, times):
    """Each point again, up to 2 km away and with 5 mm of noise."""
    rows = np.repeat(np.loadtxt(scene, delimiter=",", skiprows=1), times, axis=0)
    rows[:, :3] += np.random.default_rng(0).uniform(-1, 1, (len(rows), 3)) * [0.02, 0.02, 0.005]
    np.savetxt(path, rows, "%.6f", ",", header=scene.read_text().split("\n")[0], comments="")
    return path


def _dislocation_rows():
    """Illapel's usual fault at 4096 points. cutde has two triangles for each rectangle."""
    fault, rng = cut_plane(Subfaults(0, 0, 26, 5, 20, 400, 150), 6, 24), np.random.default_rng(0)
    given = fault, rng.uniform(0, 5, (6, 24)), 100, *rng.uniform(-300, 300, (2, 4096))
    ours, theirs = (
        seconds(lambda f=f: np.asarray(f(*given))) for f in (static_displacement, statics.by_cutde)
    )
    apart_m = np.abs(static_displacement(*given) - statics.by_cutde(*given)).max()
    return [
        ("Rectangles times points a second", f"{144 * 4096 / ours:.2g}"),
        ("Times `cutde` on the same cores", f"{theirs / ours:.0f} ({144 * 4096 / theirs:.2g}/s)"),
        ("Largest difference from it", f"{1e3 * apart_m:.3f} mm"),
    ]


def static_data():
    folder, (plain_s, _) = DATA / "static/illapel2015", warm("slip", ILLAPEL)
    with tempfile.TemporaryDirectory() as scratch:
        scenes = [folder / name for name in statics.SCENES]
        dense = [_denser(one, Path(scratch, one.name), 10) for one in scenes]
        words = "slip", ILLAPEL, "--gnss", folder / "gnss.csv"
        whole_s, peak = warm(*words, "--insar", scenes[0], "--insar", scenes[1])
        dense_s, dense_peak = timed(*words, "--insar", dense[0], "--insar", dense[1])
    rows = [
        (
            "With all three files, over `slip` alone",
            f"{whole_s / plain_s:.1f} ({whole_s:.0f} s and {plain_s:.0f} s)",
        ),
        ("With ten times the InSAR points, over that", f"{dense_s / whole_s:.1f}"),
        ("Peak memory of those two", f"{peak / 1e3:.1f} and {dense_peak / 1e3:.1f} GB"),
    ]
    table(["Static data", "Illapel"], rows + _dislocation_rows())
