"""The tutorials on real earthquakes, as they are printed."""

import re

import numpy as np
import pytest

import jaxsrc
from testbed.common import GCMT, kagan
from tests.conftest import TOP
from tests.test_surface import blocks

FOLDERS = ("antofagasta2010", "molucca2019", "reykjanes2015")


@pytest.fixture
def run(data, tmp_path, monkeypatch):
    for name in FOLDERS:
        (tmp_path / name[:-4]).symlink_to(data / "events" / name)
    monkeypatch.chdir(tmp_path)

    def run(page):
        (code,), names = blocks(TOP / f"docs/tutorials/{page}.md", "python"), {}
        assert code.count("\n") < 40 and not re.search(r"\._|from jaxsrc|import jaxsrc\.", code)
        exec(code, names)
        return names

    return run


def test_the_differentiable_experiment(run):
    names = {}
    for code in blocks(TOP / "docs/experiment.md", "python"):
        exec(code, names)
    assert kagan(names["result"], np.asarray(names["source"][:3])) < 10
    assert names["shares"].sum() == pytest.approx(1, abs=0.02)
    assert float(names["found"]) == pytest.approx(float(names["predicted"]), rel=0.2)


def test_a_pick_is_moved(run):
    names = run("move-a-pick")
    delays = {trace["id"]: trace["delay_s"] for trace in names["second"].used if trace["delay_s"]}
    assert list(delays) == [names["traces"].ids[names["row"]]] and 9 < sum(delays.values()) < 15
    assert kagan(names["second"], names["first"].moment_tensor_nm) < 5
    settings = jaxsrc.scardec.Settings(traces="moved/traces.csv")
    again = jaxsrc.scardec.prepare("reykjanes/", "reykjanes/event.xml", settings)
    np.testing.assert_array_equal(again.delays_s, names["moved"].delays_s)


def test_a_likelihood_of_ones_own_is_sampled(run):
    names, (plane, depth_km, _) = run("own-likelihood"), GCMT["antofagasta2010"]
    samples = np.asarray(names["samples"])
    assert names["accepted"].mean() > 0.5 and samples.std(axis=0).min() > 0.5
    assert jaxsrc.kagan_angle(samples.mean(axis=0)[:3], plane) < 20
    assert samples[:, 3].mean() == pytest.approx(depth_km, abs=10)


def test_a_step_in_shared_attenuation_lessens_the_misfit(run):
    names = run("shared-attenuation")
    fall = float(names["before"] - names["after"])
    assert fall == pytest.approx(0.2 * np.linalg.norm(names["slope"]), rel=0.3)
