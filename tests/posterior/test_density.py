"""A result, a map and a user's own sampler all give one density."""

import json
import pickle

import jax
import numpy as np
import pytest
import xarray

import jaxsrc
from jaxsrc.source import PARAMETERS
from testbed import posterior
from testbed.common import outside, real_event
from testbed.events import solved
from testbed.gains import with_gains_alone
from tests.checks import assert_same, assert_typed

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def density(problem):
    return jaxsrc.scardec.posterior(problem)


def plane_of(result):
    return np.array([result.strike, result.dip, result.rake])


def assert_alike(samples, result):
    own, plane = result.arrays["samples"], plane_of(result)
    wanted = posterior.widths(own, plane)
    np.testing.assert_allclose(posterior.widths(samples, plane), wanted, rtol=0.15)
    assert (np.abs(np.median(samples[:, :5], 0) - np.median(own, 0)) < 0.1 * wanted).all()


def test_the_intervals_are_the_quantiles_of_the_samples(result):
    for level, ends in (("68", [16, 84]), ("95", [2.5, 97.5])):
        spans = [result.uncertainty["intervals"][level][key] for key in PARAMETERS]
        np.testing.assert_allclose(spans, np.percentile(result.arrays["samples"], ends, 0).T, 1e-5)


def test_nuts_on_the_public_density_gives_the_results_intervals(density, result):
    guide = result.arrays["samples"].astype(float)
    assert_alike(posterior.by_nuts(density, guide, chains=16, draws=80), result)


def test_the_density_is_the_same_traced_pickled_and_on_either_plane(density, result):
    sources = result.arrays["samples"][:8]
    plain = np.asarray(density.log_density(sources.reshape(2, 4, 5))).ravel()
    np.testing.assert_allclose(jax.jit(density.log_density)(sources), plain, atol=0.01)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(density)).log_density(sources), plain)
    planes = np.array([plane_of(result), result.auxiliary_plane])
    both = density.log_density(np.column_stack([planes, [[result.depth_km, result.mw]] * 2]))
    assert np.ptp(both - np.log(np.sin(np.radians(planes[:, 1])))) < 0.01
    assert density.log_density([*sources[0, :3], density.bounds[3, 1] + 1, 8]) == -np.inf
    with pytest.raises(jaxsrc.InputError, match="Give strike, dip, rake, depth_km, mw"):
        density.log_density(np.zeros(4))


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_map_is_a_weighted_sample_of_it_that_arviz_opens(problem, density, result, tmp_path):
    import arviz

    found = jaxsrc.map_misfit(problem, tmp_path, candidates=20_000).load()
    found.close()
    summary, weights = json.loads(found.attrs["summary"]), found.weight.values
    assert weights.sum() == pytest.approx(1) and summary["modes"][0]["share"] > 0.95
    assert summary["effective_samples"] == pytest.approx(1 / (weights**2).sum(), rel=1e-4)
    assert summary["effective_samples"] > 5000
    rows = np.column_stack([found[key] for key in density.columns])
    assert_alike(np.random.default_rng(0).choice(rows, 10_000, p=weights), result)
    heavy = weights.argsort()[-50:]
    np.testing.assert_allclose(
        found.log_posterior[heavy], density.log_density(rows[heavy]), 0, 0.02
    )
    drawn = arviz.from_netcdf(tmp_path / "map.nc").posterior
    assert_alike(np.column_stack([drawn[key][0] for key in density.columns]), result)


def test_a_full_tensor_is_mapped_and_its_isotropic_part_stays_open(cli, folder, tmp_path):
    arguments = ("map", folder, "--tensor", "full", "--candidates", 4000, "--out", tmp_path)
    status, text = cli(*arguments, "--layout", "grid")
    assert status == 2 and "--layout posterior" in text and cli(*arguments)[0] == 0
    summary = json.loads(xarray.load_dataset(tmp_path / "map.nc").attrs["summary"])
    low, high = summary["intervals"]["95"]["lune_latitude"]
    assert low < -2 and high > 2 and summary["log_bayes_factor"] < 0


def test_a_clvd_is_recovered_from_full_waves(data, tmp_path):
    result = posterior.solved_with_clvd(9012, 0.3)
    low, high = result.details["posterior"]["tensor"]["clvd_share"]["interval_95"]
    assert 0 < low < 0.3 < high
    assert result.arrays["lune_samples"].shape == (len(result.arrays["samples"]), 1)
    assert_typed(result)
    result.save(tmp_path)
    assert_same(jaxsrc.load_result(tmp_path), result)
    assert (tmp_path / "figures/lune.png").exists()


def test_illapels_verticals_with_gains_alone_hold_the_whole_folders_dip_and_mw(data):
    (records, event), whole = real_event("illapel2015"), solved("joint", "illapel2015")
    settings = jaxsrc.joint.Settings(exclude=["*.*.*.??[!Z]"])
    part = jaxsrc.solve(with_gains_alone(records, False), event, settings)
    assert {channel[-1] for one in part.used for channel in one["channels"]} == {"Z"}
    assert not {"dip", "mw"} & set(outside(part, (plane_of(whole), whole.depth_km, whole.mw)))
