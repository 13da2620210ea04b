"""What every method's problem promises: members, gradients, stacks, and one copy of its data."""

import functools
import pickle
import re

import equinox as eqx
import jax
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import jaxsrc
from jaxsrc import core
from jaxsrc.bodywaves import cut_windows, notes_of, search_windows, space_of
from jaxsrc.core import sampled_as
from jaxsrc.earth import offset_km
from jaxsrc.methods.slip import _objective, data_of
from jaxsrc.methods.slip._waves import PULSE
from jaxsrc.methods.subevents._objective import designs
from jaxsrc.methods.subevents._problem import tabulate
from jaxsrc.rupture import _waves
from jaxsrc.synth import _scenario
from testbed import recovery
from testbed.common import kagan
from tests.conftest import THRUST

pytestmark = pytest.mark.slow
METHODS = ["scardec", "wphase", "cmt", "subevents", "joint", "slip"]
EVENT, PLANE = jaxsrc.Event("2020-01-01 12:00", 46, 153, 35, 8.0), (215, 25, 95)
SETTINGS = {
    "scardec": {"duration_s": 80},
    "subevents": {"duration_s": 80, "mechanism": THRUST.plane, "max_subevents": 1},
    "slip": {"duration_s": 80, "mechanism": THRUST.plane},
    "wphase": {"depth_range_km": (20, 50)},
    "cmt": {"depth_range_km": (20, 50)},
    "joint": {"band_hz": (0.004, 0.012), "depth_range_km": (20, 50)},
}


@pytest.fixture(scope="module")
def solved(recorded):
    """A method's problem, its result, and that result as one of the problem's sources."""
    whole = recovery.mode_sums([recovery.point_source(EVENT, PLANE)], 14, (35, 85))

    @functools.cache
    def of(name):
        method = getattr(jaxsrc, name)
        records = (recorded, THRUST.event) if "duration_s" in SETTINGS[name] else (whole, EVENT)
        problem = method.prepare(*records, method.Settings(**SETTINGS[name]))
        return problem, (result := method.invert(problem)), source_of(result)

    return of


def source_of(result):
    row = [result.strike, result.dip, result.rake, result.depth_km]
    if result.method in ("wphase", "cmt"):
        event = result.event
        place = offset_km(event.latitude, event.longitude, result.latitude, result.longitude)
        row = [*result.moment_tensor_nm, result.depth_km, result.mw, *place, result.time_shift_s]
    elif result.method == "subevents":
        keys = ("strike", "dip", "rake", "depth_km", "north_km", "east_km", "start_s")
        row = [part[key] for part in result.details["subevents"] for key in keys]
    elif result.method == "joint":
        row = list(result.details["joint"]["source"].values())
    return np.array(result.arrays.get("subfault_model_nm", row), float)


def changed(problem, name, function):
    return eqx.tree_at(lambda p: getattr(p, name), problem, replace_fn=function)


@pytest.mark.parametrize("name", METHODS)
def test_a_problem_predicts_its_data_for_the_source_that_invert_found(solved, name):
    problem, result, source = solved(name)
    traces, data = problem.traces, np.asarray(problem.data_m, float)
    assert traces.times_s.shape == traces.window.shape == data.shape
    rows = (traces.ids, traces.waves, traces.distance_deg, traces.azimuth_deg, problem.delays_s)
    assert {len(one) for one in rows} == {len(data)}
    for trace in result.used[:3]:
        row = traces.ids.index(trace["id"])
        assert traces.distance_deg[row] == pytest.approx(trace["distance_deg"])
        assert traces.times_s[row, 0] < trace["arrival_s"] < traces.times_s[row, -1]
    predicted, data = np.asarray(problem.predict(source), float), data * traces.window
    left = ((data - predicted) ** 2).sum(axis=1) / (data**2).sum(axis=1)
    assert predicted.shape == data.shape and np.median(left) < 0.2
    low, high = np.moveaxis(problem.bounds, -1, 0)
    anywhere = np.random.default_rng(0).uniform(low, high)
    assert problem.misfit(anywhere) > problem.misfit(source) + 0.3
    with pytest.raises(jaxsrc.InputError, match="The (sources|models) have"):
        problem.misfit(np.zeros(3))


@pytest.mark.parametrize("name", ["wphase", "cmt"])
def test_the_search_of_a_centroid_minimises_the_problems_misfit(solved, name):
    """So its tables of normal equations are the core's seismograms."""
    problem, result, source = solved(name)
    assert problem.misfit(source) == pytest.approx(result.misfit, abs=3e-4)
    inside = np.asarray(problem.traces.window) > 0
    saved = result.arrays["predicted_m"]
    saved = saved[np.isfinite(saved)] * np.asarray(problem.traces.window)[inside]
    assert np.linalg.norm(problem.predict(source)[inside] - saved) < 0.01 * np.linalg.norm(saved)
    assert problem.misfit([*PLANE, 35]) < 0.05 < 0.9 < problem.misfit([215, 25, -85, 35])


def test_the_search_for_subevents_minimises_the_problems_misfit(solved):
    problem, result, source = solved("subevents")
    fitted_s = np.array([trace["fitted_delay_s"] for trace in result.used], "f4")
    problem = changed(problem, "delays_s", lambda x: x + fitted_s)
    best = float(problem.misfit(source))
    assert best == pytest.approx(result.misfit, rel=0.02)
    split = np.append(source, source + [0, 0, 0, 0, 0, 0, 30])
    turned = split + 40 * (np.arange(14) == 9)
    assert problem.misfit(split) == pytest.approx(best, rel=1e-4)
    assert problem.misfit(turned) > 2 * result.misfit


def apart(found, wanted):
    return np.linalg.norm(np.asarray(found, float) - wanted) / np.linalg.norm(wanted)


def test_scardecs_table_and_kernel_give_the_cores_misfit(solved):
    problem, _, source = solved("scardec")
    (own, _, penalty), windows = space_of(problem), search_windows(problem)
    step = core.PointSources(1e20 * jaxsrc.moment_tensor(source[:3]), source[3])
    given = problem.greens.from_depth(source[3]), step, windows.kernel_traces
    fit = core.scardec_fit(
        windows.data_m,
        core.seismograms(*given, windowed=False),
        problem.greens.paths.is_sh,
        own.unknowns,
        weights=problem.weights,
        samples=windows.samples,
        allowed=windows.allowed,
        step_in_sigmas=own.step_s / own.sigma_s,
        roughness=penalty[0],
        damping=penalty[1],
    )
    np.testing.assert_allclose(fit[:2], problem.fit(source)[:2], rtol=3e-3)


def test_the_table_of_subevents_gives_the_cores_seismograms(solved):
    problem, row = solved("subevents")[0], np.array([200.0, 30, 80, 41.3, 50, -30])
    table, windows, scales_m, unit, times_s = tabulate(problem)
    found = np.asarray(designs(table, row[None]))[0, 5].T[: scales_m.size] * scales_m[:, None]
    point = core.PointSources(1e20 * unit * jaxsrc.moment_tensor(row[:3]), *row[3:], times_s[5])
    assert apart(found, core.seismograms(problem.greens, point, windows.traces)) < 0.02


def test_the_quick_ruptures_pulses_are_the_cores_seismograms(solved):
    problem, tensor = solved("scardec")[0], 1e20 * jaxsrc.moment_tensor(THRUST.plane)
    plan, greens = notes_of(problem).plan, problem.greens.from_depth(25.0)
    waves = _waves.waves_of(problem.data_m, problem.traces, greens, plan, tensor, 25.0)
    found = np.asarray(_waves.pulses(waves, np.array([[60.0, -40]]), np.array([30.0])))[:, 0]
    sampling = _waves.rupture_sampling(problem.traces, greens, plan)
    onto = cut_windows(problem.data_m, problem.traces, sampling).traces
    made = core.seismograms(greens, core.PointSources(tensor, 25.0, 60.0, -40.0, 30.0), onto)
    wanted = _waves._whiten(made, float(waves.step_s), plan) * waves.inside
    assert apart(*(x / np.linalg.norm(x, axis=1, keepdims=True) for x in (found, wanted))) < 0.05


def test_slips_matrices_give_the_cores_seismograms(solved):
    problem, model = solved("slip")[0], np.zeros((28, 2, 6, 24), "f4")
    model[9, :, 4, 3] = 0.5
    given = data_of(problem)
    (fault, table, *_), waves, moment_nm = given.pilots[0], given.waves, given.point.moment_nm
    seen = _objective.predict(table, model[..., None], np.zeros((waves.weights.size, 1), "f4"))
    north, east, down = fault.offsets_km[4, 3]
    depth_km, tensor = fault.hypocentre_depth_km, moment_nm * jaxsrc.moment_tensor(fault.plane)
    point = core.PointSources(tensor, depth_km + down, north, east, problem.times_s[9])
    greens, step_s = problem.greens.from_depth(depth_km), waves.step_s
    band = np.hypot(1, PULSE) * step_s, 8  # With room for the high-pass to ring out.
    made = core.seismograms(
        greens, point, sampled_as(problem.traces, -3 * step_s, step_s, 56, *band)
    )
    assert apart(waves.in_metres(np.asarray(seen)[..., 0])[: len(made)], made) < 0.02
    length, first_s = problem.data_m.shape[1], problem.traces.first_s - problem.traces.arrival_s
    made = core.seismograms(greens, point, sampled_as(problem.traces, first_s, 0.5, length, *band))
    assert apart(problem.predict(moment_nm * model), made) < 0.05


def test_slip_takes_the_model_that_it_saved(solved):
    problem, result, source = solved("slip")
    plane, history = result.details["slip"]["problem_plane"], result.arrays["subfault_history_nm"]
    best = float(problem.misfit(source, plane))
    assert problem.misfit(history, plane) == pytest.approx(best, abs=0.1)
    assert best < min(problem.misfit([2 * source, source / 2, source[..., ::-1]], plane))
    assert best < problem.misfit(source, 1 - plane)


@pytest.mark.parametrize("name", METHODS[1:])
def test_gradients_match_central_differences_in_float64(solved, name):
    """SCARDEC's are tested beside its misfit."""
    problem, _, source = solved(name)
    rng = np.random.default_rng(1)
    # Away from the least misfit, where slopes vanish, and from the nodes of tables.
    source = source * rng.uniform(0.93, 0.97, source.shape) + 0.37 * (name != "slip")
    places = [lambda p: p[1], lambda p: p[0].data_m, lambda p: p[0].weights]
    places += [lambda p: p[0].delays_s]
    if name in ("wphase", "cmt"):
        places += [lambda p: p[0].greens.modes.frequency_hz]
    else:
        own = (lambda p: p[0].body_waves) if name == "joint" else (lambda p: p[0])
        places += [lambda p: own(p).greens.structure.t_star_s]
        places += [lambda p: own(p).greens.structure.source_crust.vs_km_s]
    with jax.enable_x64():
        pair = changed(problem, "delays_s", lambda x: x + 0.13), source
        pair = jax.tree.map(
            lambda x: np.asarray(x, float if eqx.is_inexact_array(x) else None), pair
        )
        misfit = eqx.filter_jit(lambda p: p[0].misfit(p[1]))
        value, gradient = eqx.filter_jit(eqx.filter_value_and_grad(misfit))(pair)
        assert value.dtype == np.float64
        for number, where in enumerate(places):
            step = 1e-6 * where(pair) * rng.normal(size=where(pair).shape)
            up, down = (misfit(eqx.tree_at(where, pair, where(pair) + s)) for s in (step, -step))
            assert abs(up - down) > 1e-14 * abs(value), number
            slope = float((where(gradient) * step).sum())
            assert slope == pytest.approx(float(up - down) / 2, rel=2e-3, abs=0), number


@pytest.mark.parametrize("name", METHODS)
def test_a_result_follows_the_size_and_the_time_of_the_data(solved, name):
    problem, before, _ = solved(name)
    steps_s = np.diff(problem.traces.times_s[:, :2])[:, 0]
    late_s = 8.0  # A whole number of every method's samples.

    def moved(data):
        counts = np.rint(late_s / steps_s).astype(int)
        return 2 * np.array([np.pad(x, (n, 0))[:-n] for x, n in zip(data, counts, strict=True)])

    after = getattr(jaxsrc, name).invert(changed(problem, "data_m", moved))
    assert (
        after.m0_nm / before.m0_nm == pytest.approx(2, rel=0.1)
        and kagan(after, before.moment_tensor_nm) < 5
    )
    assert after.time_shift_s - before.time_shift_s == pytest.approx(late_s, abs=2)
    for key, part in after.parts.items():
        assert part.mw - before.parts[key].mw == pytest.approx(0.2, abs=0.05), key
    if name in ("scardec", "slip"):
        energies = [x.details["source_physics"]["radiated_energy_j"] for x in (after, before)]
        assert energies[0]["value"] / energies[1]["value"] == pytest.approx(4, rel=0.25)


def numbers(tree, path=""):
    if isinstance(tree, dict | list):
        for key, item in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from numbers(item, f"{path}/{key}")
    elif isinstance(tree, float) or getattr(tree, "dtype", np.dtype(int)).kind == "f":
        is_drawn = path.endswith("/samples")  # Rounding may change which candidates are drawn.
        yield path, np.percentile(tree, [16, 50, 84], 0) if is_drawn else np.asarray(tree, float)


def scaled(path, value, factor):
    """What its name says that a number becomes when the data are multiplied."""
    if re.search("plan|/given/", path):  # It was chosen by `prepare`, or was an input.
        return value
    if re.search(r"(mw|magnitude)($|/value|/\d)", path):
        return value + np.log10(factor) / 1.5
    if re.search(r"_ratio/value", path):  # Over the usual duration, which grows with the moment.
        return value / factor ** (1 / 3)
    if re.search(r"moment_rate$", path):
        return value * [[1], [factor]]
    if re.search(r"/samples$", path):
        return value + np.log10(factor) / 1.5 * (np.arange(5) == 4)
    if re.search(r"_nm2|_j/(value|interval)", path):
        return value * factor**2
    is_linear = re.search(r"(_nm|_nm_s|_m|/energy_over_moment)($|/\d|/value|/interval)", path)
    return value * factor if is_linear else value


def wrongly_scaled(before, after, factor):
    old, new = (dict(numbers(vars(one))) for one in (before, after))
    assert len(old) > 100
    for path in old:
        wanted = scaled(path, old[path], factor)
        is_magnitude = re.search("mw|magnitude", path)
        slack = 0.02 if is_magnitude else 0.03 * np.nanmax(np.abs(wanted)) + 1e-6
        if not np.allclose(new[path], wanted, 0, slack, equal_nan=True):
            yield path, np.ravel(wanted)[-1], np.ravel(new[path])[-1]


@pytest.mark.parametrize("name", ["wphase", "cmt", "subevents"])
@settings(max_examples=3, phases=[Phase.generate])  # Shrinking would invert a hundred times.
@given(st.floats(1.2, 2.5) | st.floats(0.4, 0.8))
def test_every_number_of_a_result_scales_as_its_unit_says(solved, name, factor):
    problem, before, _ = solved(name)
    after = getattr(jaxsrc, name).invert(changed(problem, "data_m", lambda x: factor * x))
    assert not list(wrongly_scaled(before, after, factor))


@pytest.mark.parametrize("factor", [0.5, 2])
def test_every_number_of_a_sampled_result_scales_as_its_unit_says(solved, factor):
    """A power of two changes no rounding, so the sampler draws the same candidates."""
    problem, before, _ = solved("scardec")
    after = jaxsrc.scardec.invert(changed(problem, "data_m", lambda x: factor * x))
    assert not list(wrongly_scaled(before, after, factor))


@pytest.mark.parametrize("name", ["scardec", "cmt", "subevents"])
def test_a_delay_undoes_a_late_trace(solved, name):
    problem, _, source = solved(name)
    count = round(8 / float(problem.traces.step_s))
    late = changed(problem, "data_m", lambda x: x.at[0].set(np.roll(x[0], count)))
    mended = changed(late, "delays_s", lambda x: x.at[0].add(8.0))
    clean = problem.misfit(source)
    assert abs(mended.misfit(source) - clean) < (late.misfit(source) - clean) / 10


def test_problems_of_other_earthquakes_stack(solved):
    rupture, rng = _scenario.Rupture((30, 70, 10), 6.6, 80.0, -20, 170), np.random.default_rng(0)
    stations = _scenario.scattered_stations(rupture.event, 5, rng)
    small = jaxsrc.scardec.prepare(_scenario.record(rupture, stations, rng), rupture.event)
    (large, _, source), sources = solved("scardec"), [[*rupture.plane, 80.0]]
    both, sources = jaxsrc.stack([small, large]), np.array([*sources, source]) + 3
    assert small.data_m.shape[0] < large.data_m.shape[0] == both.data_m.shape[1]
    assert both.traces.ids == [small.ids, large.ids] and both.bounds.shape == (2, 4, 2)
    found = jax.jit(jax.vmap(lambda p, x: p.fit(x)[:2]))(both, sources)
    wanted = np.transpose([p.fit(x)[:2] for p, x in zip((small, large), sources, strict=True)])
    np.testing.assert_allclose(found, wanted, rtol=0.01)
    for call in (jaxsrc.scardec.invert, lambda stack: stack.misfit(source)):
        with pytest.raises(jaxsrc.InputError, match="stack"):
            call(both)
    with pytest.raises(jaxsrc.InputError, match="differ in their method"):
        jaxsrc.stack([small, solved("cmt")[0]])


@pytest.mark.parametrize("name", METHODS[1:])
def test_each_methods_problems_stack(solved, name):
    problem, _, source = solved(name)
    other = changed(problem, "delays_s", lambda x: x + 2.0 * (np.arange(x.size) % 3))
    found = jax.jit(jax.vmap(lambda p: p.misfit(source)))(jaxsrc.stack([problem, other]))
    # A joint problem as it was prepared uses tables, but one that is an argument uses the core.
    alone = misfit_by_the_core(problem, source) if name == "joint" else problem.misfit(source)
    assert found[0] == pytest.approx(float(alone), rel=0.01, abs=1e-4)
    assert abs(found[1] - found[0]) > 1e-3


def misfit_by_the_core(problem, sources):
    return jax.jit(lambda p: p.misfit(sources))(problem)


def test_the_joint_tables_give_the_cores_posterior_at_their_depths_and_between(solved):
    problem, _, source = solved("joint")
    sources = np.tile(source, (6, 1))
    sources[:, 3] = np.linspace(30.5, 35.5, 6)
    assert np.isin(sources[[0, -1], 3], problem._notes.fitter.frame.depths_km).all()
    apart = np.asarray(problem.misfit(sources) - misfit_by_the_core(problem, sources))
    assert 0 < np.abs(apart[[0, -1]]).max() < 0.3 and np.ptp(apart) < 0.3


def test_a_problem_that_was_spoiled_is_refused(solved):
    problem = pickle.loads(pickle.dumps(solved("wphase")[0]))
    for name, function, message in (
        ("data_m", lambda x: x.at[0, 0].set(np.nan), "NaN"),
        ("data_m", lambda x: x[:-1], "Keep the problem's"),
        ("weights", lambda x: x.at[3:].set(0), "at least 4"),
    ):
        with pytest.raises(jaxsrc.InputError, match=message):
            jaxsrc.wphase.invert(changed(problem, name, function))
    with pytest.raises(jaxsrc.InputError, match="what prepare returns"):
        jaxsrc.wphase.invert("illapel/")
