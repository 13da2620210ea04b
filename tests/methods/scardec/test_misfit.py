"""The fast misfit: its answers, its derivatives and its readiness for GPUs."""

import os
import pickle
import re
import subprocess
import sys

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsrc
from jaxsrc.core import evaluate
from jaxsrc.methods.scardec import _benchmark, _invert, _pilot, _reference, _search
from jaxsrc.methods.scardec._problem import cached_table
from jaxsrc.posterior import _sampling
from jaxsrc.solvers import _batching, _neighbourhood
from testbed.baselines import landweber, reference
from testbed.common import random_sources
from tests.conftest import THRUST

pytestmark = pytest.mark.slow

NEAR = np.array([212.0, 27.0, 99.0, 27.3])


def test_float32_matches_the_exact_float64_reference(problem):
    sources = np.concatenate(
        [random_sources(problem, 100), NEAR + np.random.default_rng(0).normal(0, 2, (28, 4))]
    )
    fit, exact = problem.fit(sources), np.array(list(map(reference(problem), sources)))
    np.testing.assert_allclose(fit.misfit, exact[:, 0], rtol=1e-3)
    np.testing.assert_allclose(fit.moment_nm, exact[:, 1], rtol=1e-3)
    assert fit.functions.min() >= 0
    np.testing.assert_allclose(fit.functions[100:].sum(axis=-1), 1, rtol=1e-3)
    assert reference(problem, landweber(300))(NEAR)[0] == pytest.approx(
        reference(problem)(NEAR)[0], rel=0.01
    )


def test_any_batch_gives_the_same_values_without_compiling(problem, caplog):
    sources = random_sources(problem, 300)
    whole = np.asarray(problem.misfit(sources))
    with jax.log_compiles():
        part = problem.misfit(sources[:270].reshape(9, 30, 4))
    assert not caplog.records
    np.testing.assert_array_equal(np.ravel(part), whole[:270])
    assert problem.misfit(np.zeros((0, 4))).shape == (0,)
    with pytest.raises(jaxsrc.InputError, match="strike, dip, rake, depth"):
        problem.misfit(np.zeros(3))


def test_a_tensor_at_any_scale_is_its_double_couple(problem):
    sources = random_sources(problem, 128)
    tensors = np.column_stack([1e22 * jaxsrc.moment_tensor(sources[:, :3]), sources[:, 3]])
    np.testing.assert_allclose(problem.misfit(tensors), problem.misfit(sources), rtol=1e-3)


def test_gradients_are_finite_where_things_are_singular(problem):
    azimuth = float(problem.greens.paths.azimuth_deg[0])
    # Flat and vertical planes, a station on a node, an interface, the Moho, and off the table.
    sources = np.array(
        [
            [10, 0, 90, 30],
            [10, 90, 90, 30],
            [azimuth, 90, 0, 30],
            [215, 25, 95, 20],
            [215, 25, 95, 35],
            [215, 25, 95, 200],
            [215, 25, -85, 30],
        ],
        float,
    )
    both = jax.jit(jax.vmap(jax.value_and_grad(problem.misfit)))
    values, slopes = both(sources)
    assert np.isfinite(values).all() and np.isfinite(slopes).all() and slopes[5, 3] > 0
    # On the node itself, rounding decides that trace's polarity: 1e-5° moves the misfit by 4 %.
    sources[2, 0] += 0.001
    values = both(sources)[0]
    np.testing.assert_allclose(values, problem.misfit(np.tile(sources, (2, 1)))[:7], rtol=1e-3)


def test_derivatives_match_float64_finite_differences(recorded):
    with jax.enable_x64():
        problem = jaxsrc.scardec.prepare(jaxsrc.Records.from_obspy(*recorded), THRUST.event)
        mix = np.random.default_rng(0).normal(size=problem.function_times_s.shape)

        def blend(pair):
            fit = pair[0].fit(pair[1])
            return fit.misfit + jnp.log(fit.moment_nm) + (mix * fit.functions).sum()

        pair = (
            eqx.tree_at(lambda p: p.delays_s, problem, problem.delays_s + 0.1),
            jnp.asarray(NEAR),
        )
        compiled = eqx.filter_jit(blend)
        value, gradient = eqx.filter_jit(eqx.filter_value_and_grad(compiled))(pair)
        assert value.dtype == np.float64
        for where in (
            lambda p: p[1],
            lambda p: p[0].data_m,
            lambda p: p[0].weights,
            lambda p: p[0].delays_s,
            lambda p: p[0].structure.t_star_s,
            lambda p: p[0].structure.source_crust.vp_km_s,
            lambda p: p[0].structure.source_crust.vs_km_s,
            lambda p: p[0].structure.receiver_crust.vp_km_s,
        ):
            step = 1e-7 * where(pair) * np.random.default_rng(1).normal(size=where(pair).shape)
            up, down = (compiled(eqx.tree_at(where, pair, where(pair) + s)) for s in (step, -step))
            assert abs(up - down) > 1e-12
            assert float((where(gradient) * step).sum()) == pytest.approx(
                float(up - down) / 2, rel=1e-3, abs=0
            )


def test_forward_and_reverse_jacobians_agree(problem):
    def outputs(source):
        fit = problem.fit(source)
        return jnp.append(fit.functions[0, :8], jnp.log(fit.moment_nm))

    forward, reverse = (jax.jit(mode(outputs))(NEAR) for mode in (jax.jacfwd, jax.jacrev))
    assert np.abs(forward).max() > 1e-3
    np.testing.assert_allclose(forward, reverse, atol=1e-3 * np.abs(forward).max())


def search_step(table, state, sources):
    draws, bounds, wraps = jnp.zeros((1, 3, 4, 128)), jnp.ones((4, 2)), jnp.ones(4, bool)
    values = _batching.in_chunks(evaluate, table, sources, 64).misfit
    return _neighbourhood.advance(
        state, values, draws, bounds, wraps, jnp.array([1, 2]), cells=12, niche_axis=3
    )


@pytest.mark.parametrize("name", ["misfit", "gradient", "search"])
def test_cuda_code_has_full_precision_and_no_callback(problem, name):
    state = _neighbourhood._State(jnp.zeros((1, 4, 384)), jnp.zeros((1, 384)), jnp.array(0))
    function = {
        "misfit": problem.misfit,
        "gradient": jax.grad(lambda x: problem.misfit(x).sum()),
        "search": lambda x: search_step(cached_table(problem)[0], state, x),
    }[name]
    text = jax.export.export(jax.jit(function), platforms=["cuda"])(
        jax.ShapeDtypeStruct((128, 4), np.float32)
    ).mlir_module()
    products = re.findall(r"stablehlo\.(?:dot|convolution).*", text)
    assert products and all("precision = [HIGHEST, HIGHEST]" in line for line in products)
    assert not re.search(
        r"custom_call.*callback|stablehlo.infeed|stablehlo.outfeed|stablehlo.(send|recv)", text
    )


def test_four_devices_give_what_one_does(problem, tmp_path):
    sources, path = random_sources(problem, 200), tmp_path / "table"
    path.write_bytes(pickle.dumps((jax.device_get(cached_table(problem)[0]), sources)))
    script = (
        "import pickle, sys, numpy, jaxsrc; jaxsrc.use_device()\n"
        "from jaxsrc.methods.scardec._problem import batch_evaluator\n"
        "table, sources = pickle.load(open(sys.argv[1], 'rb')); run = batch_evaluator(table)\n"
        "assert len(run.block(sources[:128].astype('f4')).misfit.sharding.device_set) == 4\n"
        "numpy.save(sys.argv[1], run(sources).misfit)"
    )
    subprocess.run(
        [sys.executable, "-c", script, path],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": "4"},
        check=True,
    )
    np.testing.assert_allclose(np.load(f"{path}.npy"), problem.misfit(sources), rtol=1e-6)


def test_a_search_as_wide_as_a_gpus_finds_the_source_too(problem, result, monkeypatch):
    for module in (_search, _pilot, _sampling, _invert):
        monkeypatch.setattr(module, "islands", lambda: 3)
    wide = jaxsrc.scardec.invert(problem)
    for key in ("evaluations", "generation_size"):
        assert wide.details["search"][key] == 3 * result.details["search"][key]
    assert jaxsrc.kagan_angle(wide.moment_tensor_nm, result.moment_tensor_nm) < 2
    assert wide.mw == pytest.approx(result.mw, abs=0.02)


def test_the_benchmark_checks_the_device_and_can_fail(cli, monkeypatch):
    monkeypatch.setattr(_benchmark, "seconds_of", lambda function: 1.0)
    status, text = cli("benchmark")
    assert status == 0 and text.count(": passed |") == 4 and "| Solver |" in text
    monkeypatch.setattr(_reference, "_EQUALITY_WEIGHT", 0.1)
    status, text = cli("benchmark")
    assert status == 1 and re.search(r"Misfit, worst .*FAILED", text)
