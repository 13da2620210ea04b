"""Separate cuts of P and SH."""

import pytest

import jaxsrc
from jaxsrc.calibration import read_calibration
from jaxsrc.records import Ledger
from jaxsrc.results import Grader, as_solution, assemble
from testbed import installed, processed, recovery
from testbed.common import GCMT, PROCESSED, kagan, outside
from testbed.events import solved


@pytest.mark.parametrize("name", ["denali2002", "hawaii2018"])
def test_cuts_use_their_sh_and_are_right_or_say_that_they_may_not_be(data, name):
    result, (plane, _, mw) = solved("joint", name), PROCESSED[name]
    assert sum(trace["wave"] == "SH" for trace in result.used) >= 7
    right = kagan(result, plane) <= 20 and abs(result.mw - mw) <= 0.1
    assert right or (result.quality["grade"] in "CD" and not outside(result, PROCESSED[name]))


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="It began as a thrust, and which of two minima is least turns on the duration allowed",
)
def test_a_rupture_that_changed_its_mechanism_gives_that_of_its_larger_part(data):
    assert kagan(solved("joint", "denali2002"), PROCESSED["denali2002"][0]) <= 20


def test_a_fit_that_can_hardly_fail_says_so(data):
    assert "can hardly fail" in " ".join(solved("joint", "hawaii2018").quality["reasons"])


@pytest.fixture(scope="module")
def short_cuts(data, tmp_path_factory):
    return processed.windowed("loyalty2017", tmp_path_factory.mktemp("short") / "cut", 10, 50)


@pytest.fixture(scope="module")
def of_short_cuts(short_cuts):
    return installed.result_of("scardec", short_cuts, "--ground-motion", "displacement")


def test_windows_that_hold_the_source_are_right(of_short_cuts):
    plane, _, mw = GCMT["loyalty2017"]
    assert kagan(of_short_cuts, plane) <= 10 and of_short_cuts.mw == pytest.approx(mw, abs=0.1)
    assert not of_short_cuts.uncertainty["mw_is_lower_bound"]


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="In windows of a minute Mw is 0.08 too large, where whole records make it 0.02.",
)
def test_windows_that_hold_the_source_give_mw_as_whole_records_do(of_short_cuts):
    assert of_short_cuts.mw == pytest.approx(GCMT["loyalty2017"][2], abs=0.07)


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="By the seed, 4 to 8 % of the resamples lie over 25° away, and grade C begins at 5 %.",
)
def test_windows_that_hold_the_source_are_trusted(short_cuts):
    records = jaxsrc.read_records(short_cuts, ground_motion="displacement")
    problem = jaxsrc.scardec.prepare(records, records.event())
    assert all(jaxsrc.scardec.invert(problem, seed=n).quality["grade"] in "AB" for n in range(6))


def test_windows_that_end_before_the_source_give_a_lower_bound(data, tmp_path):
    folder = processed.windowed("illapel2015", tmp_path / "cut", 10, 50)
    arguments = (
        folder,
        "--ground-motion",
        "displacement",
        "--no-report",
        "--out",
        tmp_path / "out",
    )
    status, text = installed.run("invert", *arguments)
    result = jaxsrc.load_result(tmp_path / "out")
    assert status == 0 and "a lower bound" in text and result.uncertainty["mw_is_lower_bound"]
    assert result.mw < GCMT["illapel2015"][2] and result.quality["grade"] == "D"
    assert result.uncertainty["intervals"]["95"]["mw"][1] > result.mw + 0.4


def test_no_rupture_is_resolved_at_grade_d(result):
    def graded(grade):
        grader = Grader(read_calibration(None))
        grader.note(grade, "For a reason.")
        kept = {
            name: getattr(result, name) for name in ("misfit", "used", "details", "run", "arrays")
        }
        plane, ledger = (result.strike, result.dip, result.rake), Ledger([], [])
        return assemble(
            "scardec",
            as_solution(result),
            plane,
            ledger=ledger,
            grader=grader,
            uncertainty={},
            **kept,
        )

    fair, poor = graded("C"), graded("D")
    assert fair.details["rupture"]["resolved"] and not poor.details["rupture"]["resolved"]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["wphase", "cmt"])
def test_a_lone_transverse_channel_serves_the_long_periods(method):
    event, plane = jaxsrc.Event("2020-01-01 12:00", 46, 153, 30, 7.5), (215, 25, 95)
    stream, inventory = recovery.mode_sums([recovery.point_source(event, plane)], 8, (35, 85))
    stream.rotate("->ZNE", inventory=inventory)
    for station in inventory[0]:
        back = float(jaxsrc.earth.great_circle(46, 153, station.latitude, station.longitude)[2])
        stream.select(station=station.code).rotate("NE->RT", back_azimuth=back)
        station[1].code, station[1].azimuth = "LHT", (back + 270) % 360
    records = jaxsrc.Records.from_obspy(stream.select(channel="LH[ZT]"), inventory, units="counts")
    module = getattr(jaxsrc, method)
    result = module.invert(module.prepare(records, event))
    assert sum(trace["wave"] == "T" for trace in result.used) >= 4 and kagan(result, plane) <= 5
