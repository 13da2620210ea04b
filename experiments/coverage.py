"""Errors and intervals on full-wave earthquakes.

    python -m experiments.coverage [--events 50] [--first-seed 8000]

Constants were chosen on the seeds below 100. The default seeds are other earthquakes.
"""

import argparse

import numpy as np
from scipy import stats

import jaxsrc
from experiments.common import side_by_side, table
from jaxsrc.source._intervals import PARAMETERS
from testbed import fullwave
from testbed.common import kagan, outside
from testbed.coverage import solved_varied


def _spread(values, spec):
    return f"{np.median(np.abs(values)):{spec}} ({np.abs(values).max():{spec}})"


def _widths(result):
    """Of the 95 % intervals. The mechanism's is the Kagan angle that holds as many samples."""
    spans, samples = result.uncertainty["intervals"]["95"], result.arrays["samples"]
    angles = jaxsrc.kagan_angle(samples[:, :3], result.moment_tensor_nm)
    return np.percentile(angles, 95), np.ptp(spans["depth_km"]), np.ptp(spans["mw"])


def _shares_inside(pairs, level):
    misses = [outside(r, (q.plane, q.depth_km, q.mw), level) for r, q in pairs]
    shares = [np.mean([key not in missed for missed in misses]) for key in PARAMETERS]
    return *shares, np.mean(shares)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=8000)
    options = parser.parse_args(arguments)
    jaxsrc.use_device()
    quakes = [fullwave.random_quake(options.first_seed + n) for n in range(options.events)]
    joint = side_by_side(solved_varied, [(quake,) for quake in quakes])
    errors, held, ranked = [], [], []
    for label, results in (
        ("`solve`", joint),
        *(
            (f"Its `{name}`", [r and r.parts.get(name) for r in joint])
            for name in ("scardec", "wphase", "cmt")
        ),
    ):
        pairs = [pair for pair in zip(results, quakes, strict=False) if pair[0]]
        angle, mw, depth = np.transpose(
            [(kagan(r, q.plane), r.mw - q.mw, r.depth_km - q.depth_km) for r, q in pairs]
        )
        trusted = np.array([r.quality["grade"] in "AB" for r, _ in pairs])
        wrong = trusted & ((angle > 25) | (np.abs(mw) > 0.2))
        flagged = sum(bool(r.details.get("tsunami", {}).get("flagged")) for r, _ in pairs)
        within = " / ".join(
            f"{np.mean(np.abs(x) <= most):.0%}" for x, most in ((angle, 3), (mw, 0.03), (depth, 5))
        )
        spreads = (_spread(angle, ".1f"), _spread(mw, ".3f"), _spread(depth, ".1f"))
        errors.append(
            (label, len(pairs), *spreads, f"{mw.mean():+.3f}", within, wrong.sum(), flagged)
        )
        shares = zip(*(_shares_inside(pairs, level) for level in ("68", "95")), strict=True)
        held.append((label, *(f"{100 * one:.0f}, {100 * other:.0f}" for one, other in shares)))
        widths = np.transpose([_widths(r) for r, _ in pairs])
        ranks = (
            stats.spearmanr(w, np.abs(x))[0]
            for w, x in zip(widths, (angle, depth, mw), strict=True)
        )
        ranked.append((label, *(f"{rank:.2f}" for rank in ranks)))
    header = ["Median (worst) error", "Events", "Kagan (°)", "Mw", "Depth (km)", "Mean ΔMw"]
    table([*header, "Within 3° / 0.03 / 5 km", "A or B but wrong", "Flagged as slow"], errors)
    table(["The 68 % and 95 % intervals hold the truth (%)", *PARAMETERS, "All"], held)
    table(["Rank correlation of width and error", "Mechanism", "Depth", "Mw"], ranked)


if __name__ == "__main__":
    main()
