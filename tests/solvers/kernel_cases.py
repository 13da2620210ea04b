"""What the tests of the C and of the CUDA kernels share."""

import os
import shutil

import jax
import numpy as np
import pytest

from jaxsrc.core import MisfitTable, make_table

needs_compiler = pytest.mark.skipif(
    not (shutil.which("cc") or os.environ.get("JAXSRC_REQUIRE_DATA")), reason="No C compiler."
)
SPOILED = 7


def awkward_problem(n, length, count=9, first_sh=5, sources=40):
    """With dropped, padding and short traces, and sources that are off the table or NaN."""
    rng, rows = np.random.default_rng(n), np.r_[:count, count - 1, count - 1]
    greens, data = (rng.normal(size=(count, *shape, length)).cumsum(-1) for shape in ((6, 3), ()))
    samples = rng.integers(length // 2, length + 1, count)
    *scaled, overlap = make_table(greens[rows], data[rows], samples[rows], 1.4, n, length)
    allowed = np.arange(n)[:, None] < rng.integers(2, n + 1, count)[rows]
    weights = np.r_[0, 1:count, 0, 0] / count
    fields = (np.arange(6.0), 40.0 * rows, rows >= first_sh, allowed, weights, overlap)
    table = MisfitTable(*jax.device_put((*scaled, *fields, np.full(2, 0.1))))
    tried = rng.uniform([0, 0, -180, -1], [360, 90, 180, 6], (sources, 4)).astype("f4")
    tried[SPOILED] = np.nan
    return table, tried


def assert_same_fits(found, plain):
    assert np.isnan(found.misfit[SPOILED])
    for name, mine, theirs in zip(plain._fields, found, plain, strict=True):
        mine, theirs = (np.delete(x, SPOILED, axis=0) for x in (mine, theirs))
        np.testing.assert_allclose(mine, theirs, atol=2e-3 * np.abs(theirs).max(), err_msg=name)
