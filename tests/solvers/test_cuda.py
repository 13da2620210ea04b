"""The CUDA kernels with no card: their own source and launcher in emulation, and NVRTC."""

import concurrent.futures
import sys
import types

import equinox as eqx
import jax
import numpy as np
import pytest

from jaxsrc.core import evaluate
from jaxsrc.methods.scardec import _packed
from jaxsrc.methods.scardec._problem import cached_table
from jaxsrc.methods.scardec._reference import Reference
from jaxsrc.solvers import (
    _cuda,
    _kernel_checks,
    _kernels,
    _native,
    _nvrtc,
    _pivoting,
    deconvolve,
    fall_backs,
)
from jaxsrc.solvers._two_passes import SIZES
from testbed import emulated_card
from testbed.common import random_sources, real_problem
from tests.solvers.kernel_cases import assert_same_fits, awkward_problem, needs_compiler

pytestmark = [needs_compiler, pytest.mark.skipif(sys.platform != "linux", reason="As is CUDA.")]


def on_card(table, sources, backward=False):
    with emulated_card.emulating(backward):
        before = emulated_card.variable("launches").value
        program = jax.jit(lambda *given: _packed.evaluate_packed(*given))
        fit = jax.device_get(program(_packed.pack_table(table), sources))
    assert emulated_card.variable("launches").value == before + 1
    return fit


def assert_is_reference(fit, table, sources):
    exact = np.array(list(map(Reference(table), sources)))
    np.testing.assert_allclose(np.transpose(fit[:2]), exact, rtol=1e-4)


@pytest.mark.parametrize(
    ("n", "length", "count", "first_sh"),
    [
        (16, 64, 9, 5),
        (24, 96, 37, 2),  # The traces that set the moment fill three rounds, and over a warp.
        (29, 50, 20, 20),  # With no SH, all traces set the moment.
        (48, 200, 17, 9),
        (64, 384, 12, 2),
        (21, 900, 9, 5),  # The windows leave shared memory for half of the teams.
    ],
)
def test_the_whole_misfit_is_the_reference_in_any_order_of_the_threads(n, length, count, first_sh):
    table, sources = awkward_problem(n, length, count, first_sh, sources=12)
    found = on_card(table, sources)
    jax.tree.map(np.testing.assert_array_equal, found, on_card(table, sources, backward=True))
    assert_same_fits(found, jax.jit(evaluate)(table, sources))
    inside = np.abs(sources[:, 3] - 2.5) < 1.5
    assert inside.sum() > 1
    assert_is_reference(jax.tree.map(lambda x: x[inside], found), table, sources[inside])

    # A vertical strike-slip fault sends nothing to a trace that has only its third element.
    table = eqx.tree_at(lambda t: t.greens, table, table.greens.at[:, :2, :, 1].set(0))
    sources[:2] = (0, 89.9, 0, 2.5), (0, 90, 0, 2.5)
    found = on_card(table, sources)
    assert_is_reference(jax.tree.map(lambda x: x[:1], found), table, sources[:1])
    # Exactly on the node, the Green's function is only rounding, which differs in float64.
    np.testing.assert_allclose(found.misfit[1], jax.jit(evaluate)(table, sources).misfit[1], 2e-3)


@pytest.mark.parametrize("name", ["illapel2015", "antofagasta2010"])
def test_both_kernels_equal_the_reference_on_real_problems(data, name, monkeypatch):
    problem = real_problem(name)
    table, sources = cached_table(problem)[0], random_sources(problem, 24).astype("f4")
    assert_is_reference(on_card(table, sources), table, sources)

    def with_slopes():
        function = jax.value_and_grad(lambda rows: evaluate(table, rows).misfit.sum())
        return jax.device_get(
            jax.jit(lambda rows: (evaluate(table, rows), function(rows)[1]))(sources)
        )

    on_cpu = with_slopes()[1]
    monkeypatch.setattr(_pivoting, "optimal_tableau", _native.pivot_until_optimal)
    with emulated_card.emulating():
        before = emulated_card.variable("launches").value
        fit, slopes = with_slopes()
    assert emulated_card.variable("launches").value > before
    assert_is_reference(fit, table, sources)
    np.testing.assert_allclose(slopes, on_cpu, atol=1e-3 * np.abs(on_cpu).max())


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize("n", [2, 16, 21, 32, 40, 64])
def test_the_pivoting_is_scipy_at_any_size(n, backward):
    with emulated_card.emulating(backward):
        assert _kernel_checks.pivoting_error(_native.pivot_until_optimal, n, "cpu") < 1e-4


@pytest.mark.parametrize("architecture", ["sm_75", "sm_80", "sm_90"])
@pytest.mark.slow
def test_every_size_compiles_and_keeps_its_tableau_in_registers(architecture):
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        images = list(pool.map(lambda size: _nvrtc.compile_image(architecture, size), SIZES))
    for image in images:
        assert image.code.startswith(b"\x7fELF") and "warning" not in image.log
        assert set(image.usage) == {"two_passes", "pivot_until_optimal"}
        # The least tableau has 128 bytes a thread.
        assert all(used <= 255 and spilled < 128 for used, spilled in image.usage.values())


def test_a_card_that_nvrtc_does_not_know_is_named():
    with pytest.raises(ChildProcessError, match="NVRTC cannot compile for sm_11"):
        _nvrtc.compile_image("sm_11", 16)


def test_a_launch_that_the_driver_refuses_is_an_error(monkeypatch):
    monkeypatch.setattr(emulated_card.variable("most_shared_bytes"), "value", 100)
    with pytest.raises(Exception, match="kernel did not start: BAD_LAUNCH"):
        on_card(*awkward_problem(16, 64))


@pytest.fixture
def card(unchecked, tmp_path, monkeypatch):
    """A card as JAX describes one. The result sets the Python that its trial runs."""
    about = {"device_kind": "Emulated", "compute_capability": "9.0", "local_hardware_id": 0}
    monkeypatch.setattr(_cuda, "DRIVER", emulated_card.driver()._name)
    monkeypatch.setattr(_cuda, "_card", lambda: types.SimpleNamespace(**about))
    monkeypatch.setattr(_cuda, "_installed", {})
    monkeypatch.setenv("JAXSRC_CACHE", str(tmp_path))
    return lambda code: monkeypatch.setattr(_cuda, "_TRIAL", code)


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("import os; os.abort()", r"trial on the card crashed \(Aborted\)"),
        ("import time; time.sleep(60)", "trial on the card did not end in 3 s"),
        ("raise OSError('busy')", r"trial on the card failed \(OSError: busy\)"),
    ],
)
def test_a_trial_that_crashes_or_hangs_costs_only_speed(card, code, cause, tmp_path, monkeypatch):
    card(code)
    monkeypatch.setattr(_cuda, "PATIENCE_S", 3.0)
    data = np.ones((3, 30), "f4")
    with pytest.warns(RuntimeWarning, match=cause):
        traced = jax.jit(lambda d: deconvolve.__wrapped__(d, d, 7)).trace(data)
        text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert "jaxsrc_pivot" not in text and _kernels.why_unavailable("cuda") in fall_backs()[0]
    assert not list(tmp_path.glob("kernels/*.npz"))


def test_workers_that_wait_for_a_failing_trial_do_not_repeat_it(card, tmp_path):
    card(f"import time; open({str(tmp_path / 'tried')!r}, 'a').write('x'); time.sleep(1); 1 / 0")
    with concurrent.futures.ThreadPoolExecutor(3) as pool:
        faults = [pool.submit(_cuda.checked_images) for _ in range(3)]
    assert all("ZeroDivisionError" in str(fault.exception()) for fault in faults)
    with pytest.raises(ChildProcessError):  # A later run tries again.
        _cuda.checked_images()
    assert (tmp_path / "tried").read_text() == "xx"


@pytest.mark.slow
def test_only_kernels_that_pass_their_trial_are_kept(card):
    # The child has the emulated card where it would have a real one.
    trial = "import sys; from testbed.emulated_card import trial; trial({}, *sys.argv[1:])"
    card(trial.format((b"edge[r] += head[r]", b"edge[r] -= head[r]")))
    with pytest.warns(RuntimeWarning, match="the misfit for 16 unknowns failed its check"):
        assert _kernels.why_unavailable("cuda") and not _cuda.kernel_usage()
    for code in (trial.format((b"", b"")), "raise SystemExit(1)"):
        card(code)
        _kernels._faults.clear()
        assert _kernels.why_unavailable("cuda") is None
    assert list(_cuda.kernel_usage()) == list(SIZES)


def test_an_amd_card_gets_plain_jax_and_a_warning(unchecked):
    with pytest.warns(RuntimeWarning, match="there is no kernel for rocm"):
        assert _kernels.why_unavailable("rocm")
