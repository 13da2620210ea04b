"""The joint fit: on mode sums of a known source, and on real earthquakes."""

import dataclasses
import functools
import json
import re

import equinox as eqx
import jax
import numpy as np
import obspy
import pytest

import jaxsrc
from jaxsrc.calibration import read_calibration
from jaxsrc.centroid._fitting import solve
from jaxsrc.centroid._greens import Greens
from jaxsrc.earth._geometry import offset_place
from jaxsrc.methods import wphase
from jaxsrc.methods.joint import _methods
from jaxsrc.methods.joint._agreement import dissents
from jaxsrc.methods.joint._long_periods import LongPeriods
from jaxsrc.output.exchange._formats import write_event_folder
from jaxsrc.posterior import _sampling
from jaxsrc.records.folders._index import Index
from jaxsrc.source import PARAMETERS
from testbed import coverage, fullwave, recovery, spoiling
from testbed.common import kagan, outside
from testbed.events import solved
from tests.checks import assert_same, assert_typed

pytestmark = pytest.mark.slow

EVENT, PLANE = jaxsrc.Event("2020-01-01 12:00", 46, 153, 35, 8.0), (215, 25, 95)
# The modes end at 25 mHz, and so must SCARDEC's band.
SETTINGS = jaxsrc.joint.Settings(band_hz=(0.004, 0.012), depth_range_km=(20, 50))


@pytest.fixture(scope="module")
def raw():
    return recovery.mode_sums([recovery.point_source(EVENT, PLANE)], 14, (35, 85))


@pytest.fixture(scope="module")
def joint(raw):
    return jaxsrc.joint.prepare(jaxsrc.Records.from_obspy(*raw), EVENT, SETTINGS)


@pytest.fixture(scope="module")
def answer(joint):
    return jaxsrc.joint.invert(joint)


@pytest.fixture(scope="module")
def best(answer):
    return np.array(list(answer.details["joint"]["source"].values()), "f4")


def width_over_its_parts(answer, key):
    """The W phase fits these mode sums exactly, and so claims next to no error."""
    compared = (answer, answer.parts["scardec"], answer.parts["cmt"])
    own, *others = (np.ptp(r.uncertainty["intervals"]["95"][key]) for r in compared)
    return own / min(others)


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="The error of Mw that all sets share is calibrated to be as large as SCARDEC's own.",
)
def test_joining_narrows_the_magnitude_by_a_tenth_whatever_the_seed(raw, answer):
    assert width_over_its_parts(answer, "mw") < 0.9
    for seed in (1, 2, 3):
        other = jaxsrc.joint.invert(
            jaxsrc.joint.prepare(raw, EVENT, SETTINGS, seed=seed), seed=seed
        )
        assert width_over_its_parts(other, "mw") < 0.9


def test_a_known_source_comes_out_with_narrower_intervals(joint, answer):
    assert joint.methods == list(answer.parts) == ["scardec", "wphase", "cmt"]
    assert kagan(answer, PLANE) <= 4 and answer.mw == pytest.approx(8.0, abs=0.04)
    assert set(outside(answer, (PLANE, 35, 8.0))) <= {"mw"}  # Which the next test holds.
    assert answer.time_shift_s == pytest.approx(20, abs=3)
    assert width_over_its_parts(answer, "dip") < 1
    about = answer.details["joint"]
    assert about["sampling"]["effective_samples"] > 1000 and not about["disagreements"]
    assert not about["non_double_couple"]["needed"] and about["non_double_couple"]["share"] < 0.1
    assert answer.parts["scardec"].details.keys() < answer.details.keys()
    used = {channel for trace in answer.used for channel in trace["channels"]}
    assert len(used) + len(answer.rejected) == 42


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="Phases that rays lack put a tail on the common function, which adds 0.03 to every set.",
)
def test_the_magnitude_of_a_known_source_is_within_its_deviation(answer):
    low, high = answer.uncertainty["intervals"]["68"]["mw"]
    assert low <= 8.0 <= high


def test_the_objective_is_batched_and_differentiable(joint, best):
    steps = np.array([3, 3, 3, 2, 0.03, 10, 10, 2], "f4")
    around = best + 4 * steps * np.concatenate([np.eye(8), -np.eye(8)]).astype("f4")
    values = joint.misfit(around.reshape(2, 8, 8))
    assert values.shape == (2, 8) and (values.mean(axis=0) > joint.misfit(best)).all()
    as_tensors = np.column_stack([7 * jaxsrc.moment_tensor(around[:, :3]), around[:, 3:]])
    np.testing.assert_allclose(joint.misfit(as_tensors), values.ravel(), rtol=5e-3, atol=5e-3)

    point = best + steps
    ahead, behind = (joint.misfit(point + sign * np.diag(steps) / 100) for sign in (1, -1))
    slopes = jax.jit(jax.grad(joint.misfit))(point) * steps
    # The misfit has kinks, as where a pulse leaves zero. One may lie within a step to either side.
    here = joint.misfit(point)
    sides = 100 * np.array([ahead - here, here - behind])
    nearer = sides[np.abs(sides - slopes).argmin(axis=0), np.arange(8)]
    np.testing.assert_allclose(slopes, nearer, rtol=0.05, atol=0.05)

    without = eqx.tree_at(lambda p: p.weights, joint, joint.weights * 0)
    assert without.misfit(around[0]) < values[0, 0] - 1
    assert joint.misfit(np.zeros((0, 8))).shape == (0,)
    with pytest.raises(jaxsrc.InputError, match="End it with 8"):
        joint.misfit(best[:4])


def test_the_tables_give_the_misfit_of_the_waveforms(answer, joint):
    """Both the interpolated normal equations and the search's, against plain least squares."""
    for name in ("wphase", "cmt"):
        rows = np.array([trace["method"] == name for trace in answer.used])
        observed, predicted = (answer.arrays[f"{k}_m"][rows] for k in ("observed", "predicted"))
        plain = np.nansum((observed - predicted) ** 2) / np.nansum(observed**2)
        assert plain == pytest.approx(answer.details["joint"]["misfits"][name], abs=0.015)

        outcome = joint._notes.fitter.found.sets[name].outcome
        observations = outcome.solved.observations
        greens, data = Greens(outcome.steps, observations.band_hz), observations.data_m
        places = np.column_stack(
            offset_place(46, 153, np.array([0, 37, -210]), np.array([0, 91, 64]))
        )
        quick = greens.misfits(observations, observations.measure(data)[None], 30.5, places)[:, 0]
        slow = [solve(observations, greens.design(observations, *p, 30.5)).misfit for p in places]
        np.testing.assert_allclose(quick, slow, atol=5e-4)


def test_the_folder_holds_every_part_and_one_report(answer, tmp_path):
    answer.save(tmp_path)
    assert_same(jaxsrc.load_result(tmp_path), answer)
    assert_typed(answer)
    assert_same(jaxsrc.load_result(tmp_path / "wphase"), answer.parts["wphase"])
    page = (tmp_path / "report.html").read_text()
    order = [
        page.index(f">{title}</h2>") for title in ("Methods", "Dip and moment", "Waveform fits")
    ]
    assert order == sorted(order) and not (tmp_path / "wphase/report.html").exists()
    assert len(obspy.read(str(tmp_path / "traces/observed.mseed"))) == len(answer.used)
    answer.parts["cmt"].save(tmp_path, report=False)
    assert not jaxsrc.load_result(tmp_path).parts and not list(tmp_path.glob("*/result.json"))


def changed(data, strike=0.0, mw=0.0, misfit=None, deeper_km=0.0):
    """As if the set had found another source, or fitted its own less well."""
    own = data.result
    result = dataclasses.replace(
        own,
        strike=own.strike + strike,
        m0_nm=own.m0_nm * 10 ** (1.5 * mw),
        moment_tensor_nm=jaxsrc.moment_tensor([own.strike + strike, own.dip, own.rake]),
        depth_km=own.depth_km + deeper_km,
        event=dataclasses.replace(own.event, depth_km=36),  # Located, as 35 km is a default.
        misfit=misfit or own.misfit,
        arrays={"samples": own.arrays["samples"] + [strike, 0, 0, deeper_km, mw]},
    )
    return dataclasses.replace(data, result=result)


def _dissents(sets):
    return dissents(sets, read_calibration(None))


def test_disagreement_is_put_in_words(joint):
    scardec, wphase, cmt = joint._notes.fitter.found.members
    assert not _dissents([scardec, wphase, cmt])
    (size,) = _dissents([scardec, changed(wphase, mw=0.3), cmt])
    assert (size.data.name, size.about, size.conflict["grade"]) == ("wphase", "mw", "C")
    assert re.search(r"8\.\d\d by the W phase and \d\.\d\d by ", size.conflict["text"])
    (turn,) = _dissents([changed(scardec, strike=45), wphase, cmt])
    assert (turn.data.name, turn.about, turn.conflict["grade"]) == ("scardec", "mechanism", "C")
    assert size.share < 0.05 and turn.share < 0.05


def test_of_two_depths_that_disagree_the_one_near_the_hypocentre_is_followed(joint):
    _, wphase, cmt = joint._notes.fitter.found.members
    for deeper_km, rival in (((90, 0), "wphase"), ((0, 90), "cmt")):
        pair = zip((wphase, cmt), deeper_km, strict=True)
        (found,) = _dissents([changed(one, misfit=0.1, deeper_km=km) for one, km in pair])
        assert (found.data.name, found.about) == (rival, "depth_km") and found.share < 0.05


def test_of_two_sets_that_disagree_the_better_fit_is_followed(joint):
    _, wphase, cmt = joint._notes.fitter.found.members
    for misfits, rival in (((0.1, 0.4), "cmt"), ((0.4, 0.1), "wphase")):
        (found,) = _dissents([changed(wphase, misfit=misfits[0]), changed(cmt, 60, 0, misfits[1])])
        assert found.data.name == rival and 0.02 < found.share < 0.5
    assert changed(cmt, misfit=0.8).variance_factor > 4 * cmt.variance_factor


@functools.cache
def clean_and_spoiled(data_set, seed):
    fault = {"wphase": "gain", "scardec": "foreign"}[data_set]
    spoiled = spoiling.solved_with("illapel2015", data_set, fault, seed)
    return solved("joint", "illapel2015"), spoiled


@pytest.mark.parametrize("data_set", ["wphase", "scardec"])
def test_a_spoiled_set_hardly_moves_the_answer(data, data_set):
    for seed in range(4):
        clean, result = clean_and_spoiled(data_set, seed)
        assert kagan(result, clean.moment_tensor_nm) <= 5
        assert result.mw == pytest.approx(clean.mw, abs=0.05)


@pytest.mark.parametrize("data_set", ["wphase", "scardec"])
def test_a_spoiled_set_is_named_and_not_followed(data, data_set, tmp_path):
    clean, result = clean_and_spoiled(data_set, 0)
    for key, (low, high) in result.uncertainty["intervals"]["68"].items():
        assert key not in PARAMETERS or low < getattr(clean, key) < high, key
    assert result.uncertainty["rival"]["method"] == data_set and result.quality["grade"] == "C"
    assert [one["methods"][0] for one in result.details["joint"]["disagreements"]] == [data_set]
    result.save(tmp_path)
    assert_same(jaxsrc.load_result(tmp_path), result)
    assert "The evidence is against" in (tmp_path / "report.html").read_text()


def test_a_new_data_set_takes_one_kind_in_the_list(raw, monkeypatch, tmp_path):
    """Here the W phase again, in a band of its own."""
    own = jaxsrc.wphase.Settings(band_hz=(0.004, 0.01), depth_range_km=SETTINGS.depth_range_km)

    def fitted(examined, _):
        found = wphase.outcome(wphase.prepare_from_sensors(examined, own))
        return LongPeriods.of(
            found._replace(result=dataclasses.replace(found.result, method="new")),
            examined.calibration,
        )

    kind = _methods.KINDS[1]._replace(name="new", fitted=fitted, goes_first=False)
    monkeypatch.setattr(_methods, "KINDS", [*_methods.KINDS[1:], kind])
    result = jaxsrc.solve(jaxsrc.Records.from_obspy(*raw), EVENT, SETTINGS)
    assert list(result.details["joint"]["misfits"]) == ["wphase", "cmt", "new"]
    assert [row["method"] for row in result.details["methods"]] == list(result.parts)
    assert kagan(result, PLANE) <= 4 and result.mw == pytest.approx(8.0, abs=0.04)
    result.save(tmp_path)
    assert_same(jaxsrc.load_result(tmp_path), result)
    assert ">new<" in (tmp_path / "report.html").read_text()


def test_too_few_effective_samples_lower_the_grade(joint, monkeypatch):
    monkeypatch.setattr(_sampling, "_MOST_ROUNDS", 1)
    monkeypatch.setattr(_sampling, "ROUND", 128)
    quality = jaxsrc.joint.invert(joint).quality
    assert quality["grade"] in "CD" and "posterior" in quality["reasons"][0]


def test_the_misfit_the_density_and_the_map_are_one_posterior(joint, answer, best, tmp_path):
    density = jaxsrc.joint.posterior(joint)
    sources = best + np.random.default_rng(0).normal(size=(6, 8)) * [1, 1, 1, 1, 0.01, 5, 5, 1]
    wanted = np.log(np.sin(np.radians(sources[:, 1]))) - joint.misfit(sources)
    for function in (density.log_density, jax.jit(density.log_density)):
        np.testing.assert_allclose(function(sources), wanted, atol=0.02)
    with jaxsrc.map_misfit(joint, tmp_path, candidates=10_000) as found:
        spans = json.loads(found.attrs["summary"])["intervals"]["95"]
        assert float(found.weight.sum()) == pytest.approx(1) and "delay_s" in found
    for key in ("strike", "dip", "rake", "depth_km", "mw"):
        own = answer.uncertainty["intervals"]["95"][key]
        assert spans[key] == pytest.approx(own, abs=0.1 * np.ptp(own)), key


def test_a_tensor_that_is_no_double_couple_is_noticed():
    source = recovery.point_source(EVENT, PLANE)
    dipole = source.m0_nm * np.array([0.3, -0.6, 0.3, 0, 0, 0])
    source = dataclasses.replace(
        source, moment_tensor_nm=source.m0_nm * jaxsrc.moment_tensor([0, 45, 90]) + dipole
    )
    records = jaxsrc.Records.from_obspy(*recovery.mode_sums([source], 14, (35, 85)))
    found = jaxsrc.solve(records, EVENT, SETTINGS).details["joint"]["non_double_couple"]
    assert found["needed"] and found["share"] == pytest.approx(2 * 0.6 / 1.3, abs=0.15)


def test_until_uses_nothing_later_and_the_files_are_read_once(raw, monkeypatch):
    stream, loads, load = raw[0].copy(), [], Index.load
    for trace in stream:
        trace.data[1500 + 20 * 60 + 1 :] = 0
    monkeypatch.setattr(Index, "load", lambda *a: loads.append(1) or load(*a))
    settings = dataclasses.replace(SETTINGS, until_min=20)
    early, blind = (
        jaxsrc.solve(jaxsrc.Records.from_obspy(one, raw[1]), EVENT, settings)
        for one in (raw[0], stream)
    )
    assert_same(early, blind)
    assert len(loads) == 2 and kagan(early, PLANE) <= 10
    counts = np.isfinite(early.arrays["observed_m"]).sum(axis=1)
    assert (
        1100
        < (early.arrays["fit_start_s"] + (counts - 1) * early.arrays["fit_step_s"]).max()
        <= 1200
    )
    with pytest.raises(jaxsrc.InputError, match="(?s)No method can use.*SCARDEC: .*W phase: "):
        jaxsrc.solve(jaxsrc.Records.from_obspy(*raw), EVENT, jaxsrc.joint.Settings(until_min=5))


def test_one_method_stands_alone_and_says_why(cli, tmp_path):
    near = recovery.mode_sums([recovery.point_source(EVENT, PLANE)], 8, (10, 24))
    write_event_folder(tmp_path / "near", EVENT, *near)
    arguments = ("batch", tmp_path / "near", "--method", "joint", "--out", tmp_path / "out")
    assert cli(*arguments)[0] == 0 and "1 already finished" in cli(*arguments)[1]
    result = jaxsrc.load_result(tmp_path / "out/near")
    assert result.method == "joint" and list(result.parts) == ["wphase"]
    assert result.moment_tensor_nm == result.parts["wphase"].moment_tensor_nm
    assert any("without SCARDEC" in text and "outside 30" in text for text in result.warnings)
    status, text = cli(
        "solve", tmp_path / "near", "--crust1", tmp_path / "no", "--out", tmp_path / "b"
    )
    assert status == 2 and "CRUST1.0" in text


@pytest.mark.parametrize(
    ("name", "methods"),
    [
        ("illapel2015", "scardec wphase cmt"),
        ("reykjanes2015", "scardec wphase cmt"),
        ("palu2018", "scardec cmt"),
        ("molucca2019", "scardec cmt"),
    ],
)
def test_each_method_that_real_records_allow_has_a_part(data, name, methods):
    assert list(solved("joint", name).details["joint"]["misfits"]) == methods.split()


def test_the_w_phase_stands_alone_for_sumatra(data):
    result = solved("joint", "sumatra2004")
    assert list(result.parts) == ["wphase"] and result.mw == pytest.approx(9.15, abs=0.15)
    assert any("SCARDEC holds up to 250 s" in text for text in result.warnings)


def test_a_slow_thrust_is_flagged(data):
    quake = fullwave.slow_thrust(coverage.SLOW["Java 2006"])
    result = coverage.solved(quake, method="joint")
    assert result.details["tsunami"]["flagged"] and result.mw == pytest.approx(quake.mw, abs=0.1)
