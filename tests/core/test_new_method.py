"""A new method takes one file, and one line in the table of methods."""

from pathlib import Path

import pytest

import jaxsrc
from jaxsrc.pipeline import METHODS, Method, solve_folder
from jaxsrc.settings import ScardecSettings, Seeded
from testbed.common import kagan
from tests.conftest import THRUST
from tests.core import triangle


@pytest.mark.slow
def test_a_point_source_with_a_triangle(folder, tmp_path, monkeypatch):
    assert len(Path(triangle.__file__).read_text().splitlines()) < 100
    line = Method("tests.core.triangle", ScardecSettings, (Seeded,))
    monkeypatch.setitem(METHODS, "triangle", line)
    solve_folder("triangle", [folder], {"seed": 1}).save(tmp_path)
    result = jaxsrc.load_result(tmp_path)
    assert kagan(result, THRUST.plane) < 15 and result.mw == pytest.approx(THRUST.mw, abs=0.15)
    assert result.half_duration_s == pytest.approx(THRUST.lasts_s / 2, rel=0.3)
    assert result.run["seed"] == 1 and "triangle" in (tmp_path / "report.html").read_text()
