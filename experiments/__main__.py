"""Make every figure that the manual states: `python -m experiments [NAME ...]`.

It takes under an hour on two cores, and keeps the tables in `experiments/results/`.
"""

import os
import subprocess
import sys
import tempfile
import time

from experiments.common import RESULTS

NAMES = ("events", "coverage", "calibration", "posterior", "gauntlet", "ruptures", "slip")
NAMES += ("statics", "greens", "ray_corrections", "pictures", "benchmark")

if __name__ == "__main__":
    RESULTS.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as solved:
        os.environ.setdefault("JAXSRC_SOLVED", solved)
        for name in sys.argv[1:] or NAMES:
            start, words = time.perf_counter(), [sys.executable, "-m", f"experiments.{name}"]
            tables = subprocess.run(words, stdout=subprocess.PIPE, text=True, check=True).stdout
            (RESULTS / f"{name}.md").write_text(tables, encoding="utf-8")
            print(f"## {name} ({time.perf_counter() - start:.0f} s)\n\n{tables}", flush=True)
