"""How often the intervals hold the truth, on earthquakes that break the method's assumptions.

    python -m experiments.coverage [--events 100] [--first-seed 1000]

The model-error terms of `jaxsrc/scardec/_uncertainty.py` were set on `--first-seed 0 --events 60`.
The default seeds are other earthquakes.
"""

import argparse
import json

import numpy as np

import jaxsrc
from experiments.common import RESULTS, synthetic_records, table
from jaxsrc.greens import Structure
from jaxsrc.scardec import _search, _uncertainty
from jaxsrc.source._intervals import PARAMETERS
from jaxsrc.source._mechanism import nearest_spelling, shallower_plane
from jaxsrc.source._scaling import moment_magnitude
from jaxsrc.synth._scenario import Flaws, Rupture


def random_crust(rng, water_km):
    top, base, thickness = rng.uniform(5.6, 6.2), rng.uniform(6.7, 7.8), rng.uniform(25, 35)
    layers = [(water_km, 1.5, 0, 1.02)] if water_km else []
    solid = [v for vp in (top, base) for v in (vp, vp / rng.uniform(1.7, 1.8), 0.32 * vp + 0.77)]
    crust = jaxsrc.Crust.from_layers([*layers, (thickness, *solid)])
    # One number of slices for every crust, so that the synthetics compile once.
    return type(crust)(**{**vars(crust), "_slices": (7,)})


def random_earthquake(seed):
    """A finite rupture, its records, and the event that a catalogue would give for it."""
    rng = np.random.default_rng([seed, 1])
    plane = (
        rng.uniform(0, 360),
        np.degrees(np.arccos(rng.uniform(0.02, 0.98))),
        rng.uniform(-180, 180),
    )
    mw = rng.uniform(6.3, 8.4)
    depth = rng.uniform(14, 50) if rng.random() < 0.8 else rng.uniform(60, 250)
    usual = Rupture(plane, mw, depth).lasts_s
    rupture = Rupture(
        plane,
        mw,
        depth,
        speed_km_s=rng.uniform(1.5, 3.2),
        direction_deg=rng.choice([0, 180]),
        bilateral=bool(rng.random() < 0.3),
        duration_s=usual * rng.uniform(0.7, 1.25),
    )
    structure = Structure(
        random_crust(rng, rng.choice([0, rng.uniform(1, 4)])),
        random_crust(rng, 0),
        np.array([1.0, 4.0]) * rng.uniform(0.7, 1.3),
    )
    flaws = Flaws(
        noise_m_s=rng.uniform(3e-8, 2e-7), coda=rng.uniform(0.1, 0.4), gain=0.2, timing_s=1.0
    )
    count = int(rng.integers(12, 21))
    records = synthetic_records(rupture, count, seed, (35, 89), flaws=flaws, structure=structure)
    guess = (max(depth + rng.normal(0, 8), 5), round(mw + rng.normal(0, 0.1), 1))
    return (
        rupture,
        records,
        jaxsrc.Event(rupture.event.time, rupture.latitude, rupture.longitude, *guess),
    )


def trial(seed):
    rupture, records, event = random_earthquake(seed)
    problem = jaxsrc.scardec.prepare(records, event)
    searched = _search.search(problem, 0)
    best = np.append(shallower_plane(searched.ensemble.best[:3]), searched.ensemble.best[3])
    found, _ = _uncertainty.bootstrap(searched, best, problem, 0)
    fit = _search.fit_of(searched.evaluate, best)
    truth = [*nearest_spelling(rupture.plane, best[:3]), rupture.depth_km, rupture.mw]
    return found | {
        "truth": list(map(float, truth)),
        "best": [*best.tolist(), float(moment_magnitude(fit.moment_nm))],
        "misfit": float(fit.misfit),
        "sigma_s": problem._notes.plan.sigma_s,
        "within_10_percent": _uncertainty.dip_depth_map(searched.evaluate, best, problem.bounds[3])[
            0
        ],
    }


def held(trials, intervals_of):
    """The percentage of trials whose interval holds the truth, for each parameter."""
    row = []
    for index, name in enumerate(PARAMETERS):
        pairs = [(intervals_of(t).get(name), t["truth"][index]) for t in trials]
        row.append(
            f"{100 * np.mean([a <= x <= b for (a, b), x in pairs]):.0f}" if pairs[0][0] else ""
        )
    return row


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1000)
    options = parser.parse_args(arguments)
    jaxsrc.use_device()
    trials = []
    RESULTS.mkdir(exist_ok=True)
    for seed in range(options.first_seed, options.first_seed + options.events):
        try:
            trials.append(trial(seed))
        except jaxsrc.InputError as error:
            print(f"Seed {seed} was refused: {error}")
    (RESULTS / f"coverage_{options.first_seed}.json").write_text(json.dumps(trials, default=float))
    rows = [
        [f"{label}, {level} %", *held(trials, lambda t, key=key, level=level: t[key][level])]
        for key, label in (("intervals", "Reported"), ("bootstrap_alone", "Bootstrap alone"))
        for level in ("95", "68")
    ]
    rows.append(["Misfit within 10 %", *held(trials, lambda t: t["within_10_percent"])])
    errors = np.array([np.subtract(t["best"], t["truth"]) for t in trials])
    rows.append(["Median error", *(f"{e:+.2f}" for e in np.median(errors, axis=0))])
    rows.append(["Median absolute error", *(f"{e:.2f}" for e in np.median(np.abs(errors), axis=0))])
    print(f"{len(trials)} earthquakes\n")
    table(["Holds the truth (%)", *PARAMETERS], rows)


if __name__ == "__main__":
    main()
