"""The pictures of the README and the manual, as `jaxsrc slip` and `jaxsrc map` draw them.

python -m experiments.pictures
"""

import shutil
import tempfile
from pathlib import Path

from testbed import installed
from testbed.common import DATA

DOCS = Path(__file__).parents[1] / "docs"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as out:
        status, text = installed.run("slip", DATA / "events/illapel2015", "--out", out)
        assert status == 0, text
        for drawn, kept in (("summary", "source"), ("slip_on_fault", "slip")):
            shutil.copyfile(Path(out, "figures", f"{drawn}.png"), DOCS / f"illapel-{kept}.png")
        options = "--candidates", 1_000_000, "--out", Path(out, "map")
        status, text = installed.run("map", DATA / "events/illapel2015", *options)
        assert status == 0, text
        shutil.copyfile(Path(out, "map/map.png"), DOCS / "illapel-map.png")
