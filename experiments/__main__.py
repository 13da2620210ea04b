"""Regenerate every figure that the docs state: `python -m experiments`.

It takes over two hours on two cores. `experiments.gpu` needs an extra of its own, and is run apart.
"""

import subprocess
import sys
import time

from experiments.common import RESULTS

NAMES = ("benchmark", "events", "faults", "greens", "recovery", "subevents", "comparison")
NAMES += ("ray_corrections", "coverage", "gains", "own_loop", "responses", "scorecard")
NAMES += ("replay", "posterior", "ruptures", "gauntlet", "spoiling", "calibration", "slip")
NAMES += ("statics",)
NAMES += ("pictures",)

if __name__ == "__main__":
    RESULTS.mkdir(exist_ok=True)
    for name in NAMES:
        start = time.perf_counter()
        reply = subprocess.run(
            [sys.executable, "-m", f"experiments.{name}"],
            stdout=subprocess.PIPE,
            text=True,
            check=True,
        )
        (RESULTS / f"{name}.md").write_text(reply.stdout, encoding="utf-8")
        print(f"## {name} ({time.perf_counter() - start:.0f} s)\n\n{reply.stdout}", flush=True)
