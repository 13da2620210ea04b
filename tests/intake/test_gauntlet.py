"""Inputs that a guess once spoiled, and a sample of the gauntlet, through the installed command."""

import pytest

import jaxsrc
from testbed import gauntlet, installed
from testbed.common import DATA, GCMT, kagan
from testbed.events import solved
from testbed.gauntlet import Case

pytestmark = pytest.mark.usefixtures("data")


@pytest.mark.parametrize(("method", "name"), [("scardec", "slow-9001"), ("joint", "slow-9013")])
def test_a_slow_thrust_is_left_as_it_is_and_is_right(method, name, tmp_path):
    result = installed.result_of(method, *gauntlet.arguments(Case(name), tmp_path))
    plane, _, mw = gauntlet.truth_of(name)
    assert not gauntlet.changes(result) and result.details["tsunami"]["flagged"]
    assert kagan(result, plane) <= 10 and result.mw == pytest.approx(mw, abs=0.1)


def test_the_cmt_of_a_slow_thrust_is_not_trusted(tmp_path):
    result = installed.result_of("joint", *gauntlet.arguments(Case("slow-9207"), tmp_path))
    assert result.parts["cmt"].quality["grade"] == "D"
    assert result.mw == pytest.approx(gauntlet.truth_of("slow-9207")[2], abs=0.2)


@pytest.mark.parametrize(
    "case",
    [
        Case("wenchuan2008", "filter", ((0.01, 0.2), False, 2, 60, True)),
        Case("loyalty2017", "filter", ((0.008, 0.06), False, 6, 30, True)),
        Case("illapel2015", "filter", ((0.005, 0.05), False, 4, 600, False)),
        Case("molucca2019", "epicentre", (0, 100)),
        Case("palu2018", "filter", ((0.01, 0.2), False, 2, 60, True)),
        Case("antofagasta2010", "windows", (50,)),
        Case("loyalty2017", "windows", (53,)),
    ],
    ids=str,
)
def test_a_flawed_copy_gives_the_clean_answer(case, tmp_path):
    result = installed.result_of("scardec", *gauntlet.arguments(case, tmp_path))
    assert gauntlet.verdict(case, result, solved("scardec", case.earthquake)) == "right"


def test_a_deep_earthquake_that_is_given_as_shallow_is_found(tmp_path):
    case = Case("deep-9007", "depth", (10, False))
    result = installed.result_of("scardec", *gauntlet.arguments(case, tmp_path))
    plane, depth_km, _ = gauntlet.truth_of(case.earthquake)
    assert depth_km == 580 and abs(result.depth_km - 580) < 15 and kagan(result, plane) <= 10


def test_a_tie_has_no_answer_until_its_flags_are_given(tmp_path):
    """With P alone, a causal high-pass passes for the opposite slip."""
    case = Case("wenchuan2008", "filter", ((0.004, 0.5), False, 6, 38, False))
    (folder,) = gauntlet.arguments(case, tmp_path)
    with pytest.raises(jaxsrc.InputError, match="Two readings.*\n.*--filtered 0 0") as refusal:
        installed.result_of("scardec", folder)
    flags = str(refusal.value).rpartition("give ")[2].rstrip(".").split()
    assert "causal" in flags and installed.run("check", folder, *flags)[0] == 0


@pytest.mark.parametrize(("name", "window_s"), [("pisco2007", 72), ("wenchuan2008", 164)])
def test_a_source_that_may_have_been_cut_short_is_not_trusted(name, window_s, tmp_path):
    case = Case(name, "windows", (window_s,))
    result = installed.result_of("scardec", *gauntlet.arguments(case, tmp_path))
    assert result.uncertainty["mw_is_lower_bound"] and result.quality["grade"] == "D"


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="Its rupture is a third as long as the distance to the few stations that have recorded.",
)
def test_sumatra_is_right_after_25_minutes():
    result = installed.result_of("wphase", DATA / "events/sumatra2004", "--until", 25)
    assert kagan(result, GCMT["sumatra2004"][0]) <= 15
