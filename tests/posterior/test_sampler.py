"""The sampler and its box, on densities whose answers are known."""

import numpy as np
import pytest
from scipy import special, stats

import jaxsrc
from jaxsrc.posterior import Space
from jaxsrc.solvers import ImportanceSampler, effective_size, fitted_mixture, resampled
from jaxsrc.source import clvd_share, lune_tensor, modes_of

CENTRES, SCALES = np.array([[0.5, 0.2, -0.3, 0], [-0.6, -0.4, 0.5, 0.3]]), (0.08, 0.02)
SPACE = Space(np.array([215.0, 25, 95]), np.array([[10.0, 50]]), "full")


def eigenvalues(tensors):
    matrices = tensors[..., [0, 3, 4, 3, 1, 5, 4, 5, 2]]
    return np.linalg.eigvalsh(matrices.reshape(*tensors.shape[:-1], 3, 3))


@pytest.mark.parametrize("share", [0.1, 0.7])
def test_a_narrow_mode_and_a_wide_one_get_their_shares_from_a_start_that_has_them_reversed(share):
    def log_target(points):
        each = [
            stats.norm(c, s).logpdf(points).sum(1) for c, s in zip(CENTRES, SCALES, strict=True)
        ]
        return special.logsumexp(each, axis=0, b=[[1 - share], [share]])

    rng = np.random.default_rng(0)
    modes = np.repeat([0, 1], [round(1000 * share), round(1000 * (1 - share))])
    start = CENTRES[modes] + np.take(SCALES, modes)[:, None] * rng.normal(1, 2, (1000, 4))
    sampler = ImportanceSampler(fitted_mixture(start, np.zeros(1000), rng), rng)
    for _ in range(6):
        sampler.draw(2048)
        sampler.adapt(log_weights := log_target(sampler.points) - sampler.log_proposal)
    drawn = sampler.points[resampled(log_weights, 4000, rng)]
    narrow = drawn[drawn[:, 0] < 0]
    assert effective_size(log_weights) > 4000
    assert len(narrow) / len(drawn) == pytest.approx(share, abs=0.02)
    np.testing.assert_allclose(narrow.std(axis=0), SCALES[1], rtol=0.12)
    # The evidence is the mean over the box, whose volume is 16.
    assert np.exp(log_weights).mean() == pytest.approx(1 / 16, rel=0.04)


def test_the_prior_is_that_of_tensors_with_independent_normal_elements():
    rng = np.random.default_rng(0)
    points = rng.uniform(-1, 1, (100_000, 6))
    log_prior = SPACE.log_prior(points)
    assert np.exp(log_prior).mean() == pytest.approx(1, abs=0.02)
    tensors = SPACE.sources(SPACE.rows(points[resampled(log_prior, 10_000, rng)]))[:, :6]
    scales = np.repeat([1, 2**0.5], 3)
    normal = rng.normal(size=(10_000, 6))
    wanted = 2**0.5 * normal / np.linalg.norm(normal, axis=1, keepdims=True) / scales
    for ours, theirs in ((tensors, wanted), (eigenvalues(tensors), eigenvalues(wanted))):
        assert stats.ks_2samp(ours, theirs).statistic.max() < 0.03


def test_each_source_lies_once_in_the_box():
    points = np.random.default_rng(0).uniform(-1, 1, (500, 6))
    np.testing.assert_allclose(SPACE.points(SPACE.rows(points)), points, atol=1e-5)
    assert jaxsrc.kagan_angle(SPACE.rows(0 * points[:1])[0, :3], SPACE.plane) < 1e-3


@pytest.mark.parametrize(
    ("lune", "ratios"), [((0, 0), (-1, 0, 1)), ((30, 0), (-2, 1, 1)), ((7, 90), (1, 1, 1))]
)
def test_the_lunes_landmarks(lune, ratios):
    found = eigenvalues(lune_tensor(SPACE.plane, np.array(lune, float)))
    np.testing.assert_allclose(found, 2**0.5 * np.divide(ratios, np.linalg.norm(ratios)), atol=1e-6)


def test_the_clvd_share_is_twice_the_middle_eigenvalue_over_the_largest():
    for longitude in (-30.0, -11.0, 4.0):
        found = eigenvalues(lune_tensor(SPACE.plane, np.array([longitude])))
        assert clvd_share(longitude) == pytest.approx(2 * found[1] / np.abs(found).max(), abs=1e-6)


def test_modes_are_told_apart_and_nodal_planes_are_not():
    rng = np.random.default_rng(0)
    rows = np.repeat([[0, 30, 90, 20, 7], [180, 60, 90, 20, 7], [0, 80, 0, 40, 7]], [4, 3, 3], 0)
    samples = rng.permutation(np.repeat(rows, 200, 0)) + rng.normal(size=(2000, 5)) * [
        2,
        2,
        2,
        1,
        0,
    ]
    first, second = modes_of(samples)
    assert (first["share"], second["share"]) == pytest.approx((0.7, 0.3))
    assert (first["dip"], second["depth_km"]) == pytest.approx((30, 40), abs=0.5)
