"""A synthetic rupture from Python and through `batch`: the solver, the model and its files."""

import csv
import json

import jax
import numpy as np
import obspy
import pytest

import jaxsrc
from jaxsrc.earth import KM_PER_DEGREE, great_circle
from jaxsrc.methods.slip import FirstRound
from jaxsrc.methods.slip._prepare import data_of
from jaxsrc.output.exchange._formats import write_event_folder
from jaxsrc.records import read_solutions
from jaxsrc.solvers import Batched, positive_solution
from jaxsrc.source import other_plane, release_times, wrap_degrees
from jaxsrc.synth._scenario import DEMO, demo_records
from testbed import installed, slip_solver
from tests.checks import assert_same, assert_typed
from tests.conftest import THRUST

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The result that `batch --method slip` writes for the demo's records."""
    top = tmp_path_factory.mktemp("slip")
    write_event_folder(top / "demo", DEMO.event, *demo_records())
    status, text = installed.run("batch", top / "demo", "--method", "slip", "--out", top / "out")
    assert status == 0, text
    return top / "out" / "demo"


@pytest.fixture(scope="module")
def wrong_plane(recorded):
    """`THRUST` at eight stations, with the auxiliary plane held."""
    settings = jaxsrc.slip.Settings(mechanism=tuple(other_plane(THRUST.plane)))
    return jaxsrc.slip.prepare(jaxsrc.Records.from_obspy(*recorded), THRUST.event, settings)


def test_the_demos_records_give_their_rupture(demo):
    result, patches = jaxsrc.load_result(demo), DEMO.patches()
    rupture, along_km = result.details["rupture"], np.linalg.norm(patches.offsets_km, axis=1)
    shares = np.linalg.norm(patches.tensors_nm, axis=1)
    length_km = np.ptp(release_times(along_km, shares, [0.05, 0.95]))
    assert_typed(result)
    assert (result.method, rupture["resolved"], rupture["style"]) == ("slip", True, "unilateral")
    assert abs(result.dip - DEMO.plane[1]) < 10 and len(result.details["subevents"]) == 1
    assert abs(wrap_degrees(rupture["azimuth_deg"]["value"] - DEMO.plane[0])) < 20
    low_km, high_km = rupture["length_km"]["interval_95"]
    assert rupture["length_km"]["value"] == pytest.approx(length_km, rel=0.25)
    assert low_km < length_km < high_km
    # A level line lies in both nodal planes.
    assert rupture["favoured_plane"] is None and "which nodal plane" in " ".join(result.warnings)
    page = (demo / "report.html").read_text(encoding="utf-8")
    assert all(title in page for title in ("Slip on the fault", "Slip on the map", "Finite fault"))


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="Smoothing blurs a thin line: its slip seems early and far.",
)
def test_the_demos_records_give_their_speed(demo):
    speed = jaxsrc.load_result(demo).details["rupture"]["speed_km_s"]
    assert speed["value"] == pytest.approx(DEMO.speed_km_s, rel=0.25)


def test_every_format_holds_the_same_model(demo):
    result = jaxsrc.load_result(demo)
    table = np.genfromtxt(demo / "slip.csv", delimiter=",", names=True)
    first = ("latitude", "longitude", "depth_km", "moment_nm", "slip_m", "rupture_time_s")
    assert table.dtype.names[:6] == first and (table["format_version"] == 1).all()
    assert table["moment_nm"].sum() == pytest.approx(result.m0_nm, rel=1e-4)

    fsp = np.loadtxt(demo / "slip.fsp", comments="%")
    np.testing.assert_allclose(fsp[:, 5], table["slip_m"], atol=1e-3)
    half_km = result.details["slip"]["subfault_width_km"] / 2
    apart_km = great_circle(*fsp[:, :2].T, table["latitude"], table["longitude"])[0] * KM_PER_DEGREE
    np.testing.assert_allclose(
        np.hypot(apart_km, table["depth_km"] - fsp[:, 4]), half_km, rtol=0.02
    )
    assert (fsp[:, 4] < table["depth_km"]).all()

    features = json.loads((demo / "slip.geojson").read_text())["features"]
    rings = np.array([feature["geometry"]["coordinates"][0] for feature in features])
    np.testing.assert_allclose(rings[:, :4, 1].mean(axis=1), table["latitude"], atol=2e-3)
    x, y = rings[..., 0], rings[..., 1]
    assert ((x[:, :-1] * y[:, 1:] - x[:, 1:] * y[:, :-1]).sum(axis=1) > 0).all()
    assert [one["properties"]["slip_m"] for one in features] == table["slip_m"].tolist()

    entries = read_solutions(demo / "CMTSOLUTION")[0].parts
    assert len(entries) == (table["moment_nm"] > 1e-6 * result.m0_nm).sum() > 30
    assert len(obspy.read_events(str(demo / "CMTSOLUTION"), "CMTSOLUTION")) == len(entries)
    with (demo.parent / "catalog.csv").open(encoding="utf-8") as file:
        assert [row["method"] for row in csv.DictReader(file)] == ["slip"]


def test_the_subfaults_predict_the_records_and_add_up_to_the_source(demo, cli, tmp_path):
    result = jaxsrc.load_result(demo)
    offset = result.details["rupture"]["centroid_offset"]
    summed, _ = jaxsrc.compare_solutions([demo / "CMTSOLUTION", demo])["solutions"]
    north_km = (summed["latitude"] - DEMO.latitude) * KM_PER_DEGREE
    assert summed["mw"] == pytest.approx(result.mw, abs=0.02)
    assert north_km == pytest.approx(offset["north_km"], abs=2)

    (tmp_path / "STATIONS").write_text("BFO SY 48.3 8.3 0 0\n")
    source = ("--source", demo / "CMTSOLUTION", "--stations", tmp_path / "STATIONS")
    assert cli("synth", *source, "--length", 1000, "--out", tmp_path / "made")[0] == 0
    (made,) = obspy.read(str(tmp_path / "made" / "*.mseed")).select(component="Z")
    row = [trace["id"] for trace in result.used].index("SY.BFO..BHZ")
    observed = result.arrays["observed_m"][row]
    times = result.arrays["fit_start_s"][row] + result.arrays["fit_step_s"] * np.arange(
        observed.size
    )
    made.filter("highpass", freq=result.details["band_hz"][0], corners=6)
    pair = np.array([observed, np.interp(times, made.times(), made.data)])[:, np.isfinite(observed)]
    assert np.corrcoef(pair)[0, 1] > 0.9 and 0.7 < pair[1].std() / pair[0].std() < 1.4


def test_the_solver_gives_scipys_answer(wrong_plane):
    table, rows = slip_solver.programs(wrong_plane, 8)
    ours = Batched(FirstRound(), table, 600_000, cpu_rows=8)(rows)
    for own, row in zip(ours[:2], rows, strict=False):
        hessian, rhs, free = slip_solver.written_out(table, row)
        assert free.size > 800 and np.abs(hessian - hessian.T).max() < 1e-5 * hessian.max()
        theirs = positive_solution(hessian, rhs)
        objective, moments = slip_solver.differences(own, theirs, hessian, rhs, free)
        assert abs(objective) < 1e-5 and moments < 0.01 and not np.delete(own, free).any()


def test_the_misfit_is_differentiable(wrong_plane):
    shape = (wrong_plane.times_s.size, 2, *wrong_plane.subfaults.shape[1:3])
    moment_nm, rng = data_of(wrong_plane).point.moment_nm, np.random.default_rng(0)
    shares = rng.random(shape) / np.prod(shape)

    def misfit(shares):
        return wrong_plane.misfit(moment_nm * shares, plane=1)

    # The stations' delays jump from one trial lag to the next, which spoils a few of the steps.
    gradient = jax.jit(jax.grad(misfit))(shares)
    turn = 0.002 * shares * np.sign(gradient)
    steps = np.diff(misfit(np.stack([shares + k * turn / 4 for k in range(-4, 5)])))
    slope = float((gradient * turn).sum())
    assert misfit(0 * shares) == pytest.approx(1, abs=1e-4) and abs(slope) > 1e-3
    assert slope == pytest.approx(4 * np.median(steps), rel=0.01)
    with pytest.raises(jaxsrc.InputError, match="time, rake, row and column"):
        wrong_plane.misfit(shares[0])


def test_a_given_plane_is_held(wrong_plane, tmp_path):
    result = jaxsrc.slip.invert(wrong_plane)
    assert (result.strike, result.dip, result.rake) == pytest.approx(tuple(wrong_plane.planes[0]))
    assert result.dip > 60 and "intervals" not in result.uncertainty
    assert result.details["slip"]["members_on_plane"] == result.details["slip"]["members"]
    result.save(tmp_path, report=False)
    assert_same(jaxsrc.load_result(tmp_path), result)


def test_too_few_stations_are_refused(recorded):
    settings = jaxsrc.slip.Settings(exclude=("S000", "S002", "S004"))
    with pytest.raises(jaxsrc.InputError, match="of 6 stations, and 5 can be used"):
        jaxsrc.slip.prepare(jaxsrc.Records.from_obspy(*recorded), THRUST.event, settings)
