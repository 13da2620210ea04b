"""The core on plain arrays: against the parts that it is made of, and under transformations."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxsrc
from jaxsrc import core, greens
from jaxsrc.earth import great_circle, offset_place, travel
from jaxsrc.signals import band_pass, butterworth
from jaxsrc.source import triangle_spectrum

TENSOR = 1e21 * jaxsrc.moment_tensor([215, 25, 95])
DISTANCES, AZIMUTHS = np.array([40.0, 70, 85]), np.array([10.0, 130, 250])
TIMES = np.arange(-20.0, 108)


def apart(found, wanted):
    return np.linalg.norm(np.asarray(found, float) - wanted) / np.linalg.norm(wanted)


@pytest.fixture(scope="module")
def body():
    waves = ["P", "P", "SH"]
    return core.body_wave_traces(waves, DISTANCES, AZIMUTHS, TIMES, (0.01, 0.1), depth_km=30)


@pytest.mark.slow
def test_body_waves_are_the_rays_filtered_and_delayed(body):
    late = eqx.tree_at(lambda t: t.delays_s, body, np.array([0, 2.5, -4.0]))
    source = core.PointSources(TENSOR, 30.0, time_s=12.0, half_duration_s=8.0)
    found = core.seismograms(greens.RayGreens(), source, late, windowed=False)
    paths, f = greens.ray_paths(body.waves, DISTANCES, AZIMUTHS, 30.0), np.fft.rfftfreq(4096)
    spectra = np.array(greens.ray_spectra(paths, greens.Structure(), TENSOR, 30.0, f))
    spectra *= butterworth(f, 0.01, 6) * 2 ** (-((f / 0.1) ** 2) / 2)
    spectra *= triangle_spectrum(f, 12 + 20 + late.delays_s[:, None], 8)
    assert apart(found, np.fft.irfft(spectra)[:, : TIMES.size]) < 0.01
    windowed = core.seismograms(greens.RayGreens(), source, late)
    assert not windowed[1, :2].any() and not windowed[2, -4:].any() and windowed[2, -5]


@pytest.mark.slow
def test_a_source_elsewhere_is_what_rays_from_there_give(body):
    source = core.PointSources(TENSOR, 45.0, 40.0, -30.0, 10.0, 10.0)
    stations = travel(0, 0, DISTANCES, AZIMUTHS)
    distances, azimuths, _ = great_circle(*offset_place(0, 0, 40.0, -30.0), *stations)
    there = core.body_wave_traces(body.waves, distances, azimuths, TIMES, (0.01, 0.1), depth_km=45)
    there = eqx.tree_at(lambda t: t.first_s, there, body.first_s)
    rays, at_home = greens.RayGreens(), source._replace(north_km=0.0, east_km=0.0)
    wanted = core.seismograms(rays, at_home, there, windowed=False)
    assert apart(core.seismograms(rays, source, body), wanted) < 0.05
    assert apart(core.seismograms(rays, at_home, body), wanted) > 0.25


@pytest.mark.slow
def test_the_tiles_give_what_a_transformation_does(body):
    rays = core.greens_for(greens.RayGreens(), body)
    sources = core.PointSources(TENSOR, np.array([[20.0], [35.0]]), np.array([0.0, 30, 60]))
    tiled = core.seismograms(rays, sources, body)
    assert tiled.shape == (2, 3, 3, TIMES.size)
    assert apart(jax.jit(core.seismograms)(rays, sources, body), tiled) < 1e-3
    inside = jax.jit(lambda x: x * core.seismograms(rays, sources, body))(1.0)
    assert apart(inside, tiled) < 1e-6
    with pytest.raises(jaxsrc.InputError, match="Call greens_for before"):
        jax.jit(core.seismograms)(greens.RayGreens(), sources, body)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["modes", "table"])
def test_whole_seismograms_are_the_modes_from_where_the_source_is(kind, tmp_path):
    modes, times, band = (
        greens.normal_modes().below(0.008),
        np.arange(0.0, 2400, 10),
        (0.002, 0.005),
    )
    traces = core.whole_traces("ZRT", DISTANCES, AZIMUTHS, times, band, latitude=60)
    earth = greens.ModeGreens(modes)
    if kind == "table":
        earth.save(tmp_path / "t.nc", [28, 30, 32], np.arange(35.0, 92), np.arange(0.0, 2600, 10))
        earth = greens.read_greens(tmp_path / "t.nc")
    found = core.seismograms(earth, core.PointSources(TENSOR, 30.0, 150.0, 200.0, 40, 30), traces)

    stations = travel(60, 0, DISTANCES, AZIMUTHS)
    distances, azimuths, back = great_circle(*offset_place(60, 0, 150.0, 200.0), *stations)
    given = (modes, TENSOR, 30.0, distances, azimuths, times)
    up, along, across = np.swapaxes(greens.mode_seismograms(*given, seismometer=True), 0, 1)
    turn = np.exp(1j * np.radians(back - great_circle(60, 0, *stations)[2]))[:, None]
    level, f = (along + 1j * across) * turn, np.fft.rfftfreq(4096, 10)
    spectra = np.fft.rfft([up[0], level[1].real, level[2].imag], 4096)
    wanted = np.fft.irfft(spectra * band_pass(f, band) * triangle_spectrum(f, 40, 30))
    assert max(map(apart, found, wanted[:, : times.size])) < (0.003 if kind == "modes" else 0.02)


def test_station_terms_find_a_delay_a_gain_and_a_reversed_trace():
    times = np.arange(100.0)
    pulse = 1e-6 * np.exp(-(((times - 50) / 4) ** 2)) * (times - 50)
    data = np.array([2 * pulse, 2 * pulse, 2 * np.roll(pulse, -2), 6 * pulse, -2 * pulse])
    predicted = np.tile(pulse, (5, 1))
    for fit in (core.fit_station_terms, jax.jit(core.fit_station_terms)):
        terms = fit(data, predicted, 0.5, reach_s=1.5)
        np.testing.assert_allclose(terms.delay[:4], [0, 0, -1, 0], atol=1e-6)
        np.testing.assert_allclose(terms.gain[:4], [1, 1, 1, 3], rtol=1e-3)
        assert terms.common_gain == pytest.approx(2, rel=1e-3)
        assert terms.residual[4] > 0.99 and terms.weight[4] < terms.weight[0] / 40
    slope = jax.grad(lambda x: core.fit_station_terms(x * data, predicted, 0.5).common_gain)(1.0)
    assert slope == pytest.approx(2, rel=1e-3)


def test_scardecs_misfit_needs_only_arrays():
    rng = np.random.default_rng(0)
    kernels, rate = 1e-5 * rng.normal(size=(6, 40)), np.hanning(8)
    data = np.array([np.convolve(row, rate)[:40] for row in kernels])

    def fit(gains):
        own = kernels * gains[:, None]
        return core.scardec_fit(data, own, np.arange(6) >= 3, 8, roughness=0.0)

    right, wrong = fit(jnp.ones(6)), jnp.array([1.5, 1, 1, 1, 1, 1])
    assert right.misfit < 1e-4 and right.moment_nm == pytest.approx(1e20 * rate.sum(), rel=1e-3)
    np.testing.assert_allclose(right.functions, np.tile(rate / rate.sum(), (6, 1)), atol=1e-3)
    assert fit(wrong).residual[0] > 0.05 > 100 * fit(wrong).residual[1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"waves": ["P", "SV", "SH"]}, "one of P, SH"),
        ({"azimuth_deg": [0.0]}, "a distance and an azimuth"),
        ({"times_s": [0.0, 1, 3]}, "evenly spaced"),
        ({"times_s": np.arange(600.0, 700)}, "from each arrival"),
        ({"band_hz": (0.01, 0.4)}, "up to 0.25 Hz"),
    ],
)
def test_arrays_that_make_no_traces_are_refused(change, message):
    given = {"waves": ["P"] * 3, "distance_deg": DISTANCES, "azimuth_deg": AZIMUTHS}
    given |= {"times_s": TIMES, "band_hz": (0.01, 0.1), "depth_km": 30}
    with pytest.raises(jaxsrc.InputError, match=message):
        core.body_wave_traces(**given | change)
