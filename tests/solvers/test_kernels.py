"""The kernels give what plain JAX gives, and stand aside with a warning when they cannot."""

import os
import re
import subprocess
import sys
import types
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads

import jaxsrc
from jaxsrc.core import evaluate
from jaxsrc.gpu_check import _hlo
from jaxsrc.greens._modes import _sum_by_group
from jaxsrc.methods.scardec import _packed
from jaxsrc.methods.scardec._problem import batch_evaluator, cached_table, solver_of
from jaxsrc.solvers import (
    _correlation,
    _kernels,
    _native,
    _pivoting,
    _tableau,
    deconvolve,
    fall_backs,
)
from jaxsrc.solvers._kernel_checks import pivoting_error
from testbed import installed
from testbed.baselines import reference
from testbed.common import random_sources, real_problem
from tests.solvers.kernel_cases import assert_same_fits, awkward_problem, needs_compiler


@pytest.mark.parametrize("name", ["illapel2015", "antofagasta2010"])
@pytest.mark.parametrize(
    "pivoting",
    [_tableau.pivot_until_optimal, _tableau.pivot_in_blocks, _kernels.optimal_tableau],
    ids=["plain", "blocks", "chosen"],
)
def test_each_path_equals_the_reference_on_real_problems(data, name, pivoting, monkeypatch):
    problem, calls = real_problem(name), []
    monkeypatch.setattr(_pivoting, "optimal_tableau", lambda *a: calls.append(1) or pivoting(*a))
    sources = random_sources(problem, 12).astype("f4")
    fit = jax.jit(lambda *arguments: evaluate(*arguments))(cached_table(problem)[0], sources)
    exact = np.array(list(map(reference(problem), sources)))
    assert len(calls) == 2
    np.testing.assert_allclose(np.transpose([fit.misfit, fit.moment_nm]), exact, rtol=1e-4)


@needs_compiler
@pytest.mark.parametrize("n", [2, 5, 16, 33, 130])
def test_the_c_kernel_is_scipy_at_any_size(n):
    assert _kernels.why_unavailable("cpu") is None
    assert pivoting_error(_native.pivot_until_optimal, n, "cpu") < 1e-4


@needs_compiler
@pytest.mark.parametrize(("n", "length"), [(5, 20), (16, 64), (24, 96), (33, 50), (64, 200)])
def test_the_whole_misfit_in_c_is_plain_jax_at_any_size(n, length):
    table, sources = awkward_problem(n, length)
    assert _packed.why_no_kernel(table) is None
    found = jax.jit(_packed.evaluate_packed)(_packed.pack_table(table), sources)
    assert_same_fits(found, jax.jit(evaluate)(table, sources))


@needs_compiler
@pytest.mark.parametrize("name", ["illapel2015", "antofagasta2010"])
def test_the_whole_misfit_in_c_equals_the_reference_on_real_problems(data, name):
    problem = real_problem(name)
    sources, (table, run) = random_sources(problem, 40), cached_table(problem)
    assert run.program.kernel is _packed.evaluate_packed and solver_of(table) == "C kernel"
    exact, fit = np.array(list(map(reference(problem), sources))), run(sources)
    np.testing.assert_allclose(np.transpose([fit.misfit, fit.moment_nm]), exact, rtol=1e-4)


@needs_compiler
def test_a_whole_misfit_that_fails_its_check_gives_way(problem, unchecked, monkeypatch):
    table = cached_table(problem)[0]
    monkeypatch.setattr(_packed, "_checked", set())
    monkeypatch.setattr(_packed, "NODAL_FLOOR", 3.0)
    with pytest.warns(RuntimeWarning, match="failed its check"):
        assert batch_evaluator(table).program.kernel is evaluate
    assert solver_of(table).startswith("plain JAX, as the kernel failed its check")


def test_apples_stub_of_a_compiler_is_never_called(tmp_path, monkeypatch):
    monkeypatch.setattr(_native.platform, "system", lambda: "Darwin")
    monkeypatch.setattr(_native.shutil, "which", lambda name: f"/usr/bin/{name}")
    monkeypatch.setattr(_native, "_APPLE_TOOLS", [tmp_path])
    monkeypatch.setattr(_native.subprocess, "run", None)
    for name in ("CC", "DEVELOPER_DIR"):
        monkeypatch.delenv(name, raising=False)
    with pytest.raises(FileNotFoundError, match="no C compiler"):
        _native._build(tmp_path / "library", [])
    (tmp_path / "usr/bin").mkdir(parents=True)
    assert not _native._is_apple_stub("/usr/bin/cc")


def test_without_jaxs_private_flag_the_code_is_portable():
    assert _kernels._is_export(types.SimpleNamespace(module_context=object()))


@pytest.mark.parametrize("n", [5, 16, 48])
@pytest.mark.parametrize("pivoting", [_tableau.pivot_until_optimal, _tableau.pivot_in_blocks])
def test_pivots_in_blocks_and_one_by_one_are_scipy(n, pivoting):
    assert pivoting_error(pivoting, n, "cpu") < 1e-4


@pytest.mark.parametrize("spoiled", [np.nan, np.inf, 0.0])
def test_a_spoiled_lane_ends_and_harms_no_other(spoiled):
    data, kernel = np.random.default_rng(0).normal(size=(2, 11, 40))
    clean = deconvolve(data, kernel, 12, total=1.0)
    kernel[3], data[9] = spoiled, spoiled
    found, rest = deconvolve(data, kernel, 12, total=1.0), np.isin(range(11), [3, 9], invert=True)
    np.testing.assert_allclose(found[rest], clean[rest], atol=1e-6)


def _not_numbers(*given):
    solved = _tableau.pivot_until_optimal(*given)
    return solved._replace(rhs=solved.rhs * np.nan)


def _crashes(*_):
    raise RuntimeError("too many registers\nand a long story")


@pytest.mark.parametrize(
    ("kernel", "fault"),
    [
        (lambda tableau, *_: tableau, r"failed its check, with an error of \de"),
        (_not_numbers, "an error of nan"),
        (_crashes, r"as too many registers\. The answer"),
    ],
)
@needs_compiler
def test_a_kernel_that_fails_its_check_gives_way_with_a_warning(
    kernel, fault, unchecked, monkeypatch
):
    data, response = np.random.default_rng(0).normal(size=(2, 3, 30))
    right = deconvolve(data, response, 7)
    _kernels._faults.clear()
    monkeypatch.setattr(_native, "pivot_until_optimal", kernel)
    with pytest.warns(RuntimeWarning, match=fault):
        found = jax.jit(lambda d: deconvolve.__wrapped__(d, response, 7))(data)
    np.testing.assert_allclose(found, right, atol=1e-5)
    assert _kernels.why_unavailable("cpu") in fall_backs()[0]


@needs_compiler
@pytest.mark.slow
def test_no_compiler_a_broken_one_and_a_cut_library_only_cost_time(tmp_path):
    def solver(**environment):
        script = (
            "import jaxsrc; jaxsrc.use_device(); from jaxsrc.solvers import why_unavailable\n"
            "x = jaxsrc.solvers.deconvolve([[2.0, 1, 0]], [[1.0, 0, 0]], 2, roughness=0)\n"
            "assert abs(x[0, 0] - 2) < 1e-3; print(why_unavailable('cpu') or 'C kernel')"
        )
        environment = os.environ | {"JAXSRC_CACHE": str(tmp_path), "CC": ""} | environment
        return subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)

    assert "there is no C compiler" in solver(PATH="")
    assert "false cannot build it" in solver(CC="false")
    assert "JAXSRC_KERNELS is off" in solver(JAXSRC_KERNELS="off")
    assert solver() == solver(PATH="") == "C kernel\n"
    (library,) = tmp_path.glob("code/kernels/*")
    whole = library.read_bytes()
    library.write_bytes(whole[:5000])
    assert solver() == "C kernel\n" and len(library.read_bytes()) == len(whole)


@pytest.mark.slow
def test_a_slow_compiler_is_a_warning_in_the_result(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(_native, "_PATIENCE_S", 0.2)
    monkeypatch.setenv("CC", "sh -c 'exec sleep 30'")
    with pytest.raises(TimeoutError, match="sh did not build it in 0.2 s"):
        _native._build(tmp_path / "library", [])
    # The command meets the same error at once, from a compiler that gives up.
    cache = tmp_path / "cache"
    (cache / "code").mkdir(0o700, parents=True)
    cache.chmod(0o700)
    shared = Path(os.environ["JAXSRC_CACHE"])
    for kept in (*shared.iterdir(), *shared.glob("code/*")):
        if kept.name not in ("code", "kernels"):
            (cache / kept.relative_to(shared)).symlink_to(kept)
    monkeypatch.setenv("JAXSRC_CACHE", str(cache))
    monkeypatch.setenv("CC", "false")
    status, text = installed.run("invert", folder, "--out", tmp_path / "out", "--no-report")
    result = jaxsrc.load_result(tmp_path / "out")
    assert status == 0 and "false cannot build it" in text and result.quality["grade"] in "AB"
    assert result.run["solver"].startswith("plain JAX, as false cannot build it")
    assert sum("false cannot build it" in warning for warning in result.warnings) == 1


@pytest.mark.slow
def test_a_users_export_holds_no_kernel_of_ours(problem):
    sources = random_sources(problem, 4).astype("f4")
    exported = jax.export.export(jax.jit(problem.misfit), platforms=["cpu", "cuda"])(sources)
    assert not re.search("jaxsrc_pivot|jaxsrc_two", exported.mlir_module())
    np.testing.assert_allclose(exported.call(sources), problem.misfit(sources), rtol=1e-4)


def test_for_a_gpu_the_misfit_is_one_kernel_or_two_and_no_open_loop(problem, monkeypatch):
    monkeypatch.setitem(_kernels._faults, "cuda", None)
    table = jax.device_get(cached_table(problem)[0])
    for function, given, calls in (
        (lambda *arrays: evaluate(*arrays), table, [_native.PIVOTING] * 2),
        (_packed.evaluate_packed, _packed.pack_table(table), [_native.TWO_PASSES]),
    ):
        traced = jax.jit(function).trace(given, np.ones((128, 4), "f4"))
        text = traced.lower(lowering_platforms=("cuda",)).as_text()
        assert re.findall(r"custom_call @(jaxsrc\w+)", text) == calls
        assert not re.search(r"stablehlo.while[^\n]*xi1>", text)


@pytest.mark.parametrize(("length", "n"), [(5, 9), (64, 24), (201, 7)])
def test_correlations_and_gram_matrices_in_both_forms(length, n):
    kernel, other = np.random.default_rng(0).normal(size=(2, length, 3)).astype("f4")
    padded = np.pad(kernel, ((0, 2 * n), (0, 0)))
    windows = np.array([padded[lag : lag + length] for lag in range(n)])
    gram, matched = np.einsum("itl,jtl->ijl", windows, windows), (windows * other).sum(axis=1)
    beyond = _correlation.correlation(jnp.array(padded[n:]), jnp.array(padded[n:]), n)
    for found, exact in (
        (_correlation.gram_matrix(kernel, n), gram),
        (_correlation._gram_at_once(jnp.array(padded[: 2 * n]), beyond), gram),
        (_correlation.correlation(kernel, other, n), matched),
        (_correlation._correlation(kernel, other, n, _correlation._GPU_TERMS), matched),
        (jax.vmap(lambda k: _correlation.correlation(k, other, n))(kernel[None])[0], matched),
    ):
        np.testing.assert_allclose(found, exact, atol=2e-4)
    with jax.enable_x64():
        pair = (jnp.array(kernel, float), jnp.array(other, float))
        check_grads(jax.jit(lambda a, b: _correlation.correlation(a, b, n)), pair, 1)


@pytest.mark.slow
def test_mode_sums_for_a_gpu_scatter_nothing(monkeypatch):
    rows, groups = np.random.default_rng(0).normal(size=(6, 2, 3)), np.array([0, 0, 3, 1, 1, 1])
    arguments = (jaxsrc.greens.normal_modes(), np.ones(6), 20.0, np.ones(2), np.ones(2), np.ones(9))
    traced = jaxsrc.greens.mode_seismograms.trace(*arguments)
    texts = [traced.lower(lowering_platforms=(name,)).as_text() for name in ("cpu", "cuda")]
    assert ["stablehlo.scatter" in text for text in texts] == [True, False]
    on_cpu = _sum_by_group(groups, jnp.array(rows), 4)
    monkeypatch.setattr(jax.lax, "platform_dependent", lambda cpu, default: default())
    np.testing.assert_allclose(_sum_by_group(groups, jnp.array(rows), 4), on_cpu, atol=1e-6)


def test_the_work_of_a_compiled_program_is_counted():
    def looping(matrix):
        matrix = jax.lax.fori_loop(0, 5, lambda _, m: jnp.sin(m), matrix)
        return jax.lax.while_loop(lambda m: m[0, 0] < 9, jnp.exp, matrix)

    text = jax.jit(looping).lower(np.ones((500, 500), "f4")).compile().as_text()
    few, many = (_hlo.work(_hlo.computations(text), trips) for trips in (1, 11))
    assert (few["round trips"], many["round trips"]) == (1, 11)
    assert many["bytes"] - few["bytes"] == pytest.approx(10 * 2e6, rel=0.01)
    assert 6 * 2e6 <= few["bytes"] <= 8 * 2e6
