"""One interface for rays, modes and a user's table."""

import dataclasses
import re

import equinox as eqx
import jax
import numpy as np
import pytest
import xarray
from scipy import fft

import jaxsrc
from jaxsrc import greens
from jaxsrc.earth import arrival_s
from jaxsrc.greens import _providers
from jaxsrc.signals import band_pass
from testbed import fullwave, installed, qssp
from testbed.common import GCMT, kagan
from tests.conftest import TOP

TIMES_S = np.arange(0, 2000, 2.0)
STORED = TOP / "tests/stored/greens-v1/table.nc"


@pytest.fixture(scope="module")
def table(data, tmp_path_factory):
    return qssp.write_table(tmp_path_factory.mktemp("greens") / "qssp.nc")


def band_passed(series, band_hz):
    changes = np.diff(series, prepend=0)
    spectra = fft.rfft(changes, 4096) * band_pass(fft.rfftfreq(4096, 2.0), band_hz)
    return np.cumsum(fft.irfft(spectra), axis=-1)[..., : TIMES_S.size]


@pytest.mark.parametrize(
    ("kind", "band_hz", "windows"),
    [
        ("modes", (0.008, 0.015), dict.fromkeys(range(10), ("P", "SS"))),
        ("rays", (0.015, 0.04), {0: ("P", "PP"), 1: ("P", "PP"), 3: ("P", "PP"), 9: ("S", "SS")}),
    ],
)
def test_each_kind_gives_the_same_elementary_seismograms(table, kind, band_hz, windows):
    ours = (
        greens.RayGreens(qssp.structure(), "prem")
        if kind == "rays"
        else greens.ModeGreens(greens.normal_modes("prem-no-ocean"))
    )
    found, theirs = (
        band_passed(np.asarray(one.seismograms(110.0, np.array([60.0]), TIMES_S))[0], band_hz)
        for one in (ours, greens.read_greens(table))
    )
    if kind == "rays":  # Of a tensor without trace.
        theirs[:2] -= theirs[2]
    for row, phases in windows.items():
        first_s, last_s = (arrival_s("prem", phase, 60, 110) for phase in phases)
        pair = [
            one[row, (first_s - 20 < TIMES_S) & (last_s - 20 > TIMES_S)] for one in (found, theirs)
        ]
        assert np.corrcoef(pair)[0, 1] > 0.9, row
        assert pair[0].std() == pytest.approx(pair[1].std(), rel=0.2), row


def test_the_manuals_example_writes_a_table(table, tmp_path):
    (code,) = re.findall(r"```python\n(.*?)```", (TOP / "docs/greens.md").read_text("utf-8"), re.S)
    exec(code, names := {})
    with xarray.open_dataset(table) as known:
        axes = [20, 30], [50, 52.5], known.time_s.values + qssp.EARLY_S

        def seismogram(name, depth_km, distance_deg):
            return known[name].sel(depth_km=depth_km, distance_deg=distance_deg).values

        names["write_table"](tmp_path / "own.nc", seismogram, *axes)
    own, whole = (
        np.asarray(greens.read_greens(path).seismograms(20.0, np.array([50.0]), TIMES_S))
        for path in (tmp_path / "own.nc", table)
    )
    np.testing.assert_allclose(own, whole, atol=0.02 * np.abs(whole).max())


def test_a_table_works_under_jit_vmap_and_grad(table):
    table = greens.read_greens(table)

    def energy(table, depth_km, distance_deg):
        return ((1e3 * table.seismograms(depth_km, distance_deg[None], TIMES_S)) ** 2).sum()

    depths, distances = np.array([13.0, 24.0], "f4"), np.array([61.0, 48.2], "f4")
    slopes = jax.jit(jax.vmap(jax.grad(energy, (1, 2)), (None, 0, 0)))(table, depths, distances)
    at = jax.vmap(energy, (None, 0, 0))
    for slope, (down, away) in zip(slopes, 0.03 * np.eye(2, dtype="f4"), strict=True):
        ahead, behind = (at(table, depths + s * down, distances + s * away) for s in (1, -1))
        np.testing.assert_allclose(slope, (ahead - behind) / 0.06, rtol=0.03)


def test_scardec_finds_a_full_wave_source_and_is_differentiable(table):
    quake = fullwave.random_quake(1001)
    settings = jaxsrc.scardec.Settings(greens=greens.read_greens(table), depth_range_km=(10, 30))
    problem = jaxsrc.scardec.prepare(fullwave.records_of(quake), quake.event, settings)
    result = jaxsrc.scardec.invert(problem)
    assert kagan(result, quake.plane) < 5 and result.mw == pytest.approx(quake.mw, abs=0.04)
    # The hypocentre is given 17 km too deep, and draws the posterior's middle toward it.
    best = result.arrays["search_points"][result.arrays["search_misfit"].argmin()]
    low, high = result.uncertainty["intervals"]["95"]["depth_km"]
    assert best[3] == pytest.approx(quake.depth_km, abs=5) and low < quake.depth_km < high
    source, step = np.array([*quake.plane, 14.0]), np.array([0, 0, 0, 0.25])
    slope = eqx.filter_jit(jax.grad(problem.misfit))(source)[3]
    difference = (problem.misfit(source + step) - problem.misfit(source - step)) / 0.5
    assert float(slope) == pytest.approx(float(difference), rel=0.1)


def test_a_real_earthquake_by_the_command(data, table):
    folder, flags = data / "events/illapel2015", ("--greens", table)
    with pytest.raises(jaxsrc.InputError, match="lacks depths: none between 30 and 110 km"):
        installed.result_of("scardec", folder, *flags)
    result = installed.result_of("joint", folder, *flags, "--depth-range", 10, 30)
    assert kagan(result, GCMT["illapel2015"][0]) < 15 and result.mw == pytest.approx(8.27, abs=0.1)
    reasons = {row["method"]: row["reason"] for row in result.details["methods"]}
    assert "lacks distances: none between 32.5 and 35°" in reasons["cmt"]


def test_a_table_of_the_modes_gives_their_centroid(data, tmp_path):
    quake, path = fullwave.random_quake(1004), tmp_path / "modes.nc"
    modes = greens.ModeGreens(greens.normal_modes())
    modes.save(path, np.arange(100, 126, 5), np.arange(25, 100, 0.5), np.arange(0, 2400, 8.0))
    records = fullwave.records_of(quake)
    own, tabled = (
        jaxsrc.cmt.invert(jaxsrc.cmt.prepare(records, quake.event, settings))
        for name in (None, path)
        for settings in [jaxsrc.cmt.Settings(greens=name, depth_range_km=(100, 125))]
    )
    assert kagan(tabled, own.moment_tensor_nm) < 1 and tabled.mw == pytest.approx(own.mw, abs=0.01)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda d: d.sel(depth_km=[20, 30]), "lacks depths: none under 20 km"),
        (lambda d: d.sel(distance_deg=slice(0, 70)), "lacks distances: none over 70°"),
        (lambda d: d.isel(distance_deg=slice(0, None, 4)), "none between 30 and 40°"),
        (lambda d: d.assign_attrs(highest_hz=0.02), r"holds 0–0.02 Hz, and the fit reaches"),
        (lambda d: d.sel(time_s=slice(0, 900)), "holds 0–900 s after the origin"),
    ],
)
def test_a_table_that_lacks_what_is_needed_is_refused(table, change, complaint, tmp_path):
    with xarray.open_dataset(table) as dataset:
        change(dataset).to_netcdf(tmp_path / "less.nc", engine="h5netcdf")
    quake = fullwave.random_quake(1001)
    settings = jaxsrc.scardec.Settings(greens=tmp_path / "less.nc", depth_range_km=(10, 30))
    with pytest.raises(jaxsrc.InputError, match=complaint):
        jaxsrc.scardec.prepare(fullwave.records_of(quake), quake.event, settings)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda d: d.drop_vars(["T_rp", "R_pp"]), "lacks R_pp, T_rp"),
        (lambda d: d.rename(depth_km="depth"), "no coordinate depth_km"),
        (lambda d: d.assign_coords(depth_km=d.depth_km * 1e3), "Check its unit"),
        (lambda d: d.assign_coords(time_s=d.time_s**1.2), "not evenly spaced"),
        (lambda d: d.assign_attrs(format_version=2), "Upgrade jaxsrc"),
        (lambda d: d.assign_attrs(moment_nm="1e20 N m"), "attribute moment_nm"),
        (lambda d: d.assign_attrs(ground_motion="counts"), "attribute ground_motion"),
        (lambda d: d.assign(Z_tt=d.Z_tt.where(d.time_s > 100)), "Z_tt holds NaN"),
        (lambda d: d.assign(Z_rr=d.Z_rr.isel(depth_km=0, drop=True)), "Give Z_rr the dimensions"),
        (lambda d: d.where(d.depth_km > 20, 0), "only zeros"),
        (lambda d: d.assign(moment_rate=("n", [0, 1, 0])), "its times in s as coordinate"),
    ],
)
def test_a_faulty_table_is_refused(change, complaint, tmp_path):
    with xarray.open_dataset(STORED) as dataset:
        change(dataset).assign_attrs(change(dataset).attrs or dataset.attrs).to_netcdf(
            tmp_path / "bad.nc", engine="h5netcdf"
        )
    with pytest.raises(jaxsrc.InputError, match=complaint):
        greens.read_greens(tmp_path / "bad.nc")


def test_a_file_that_is_no_table_is_refused(tmp_path):
    (tmp_path / "cut.nc").write_bytes(STORED.read_bytes()[:2000])
    (tmp_path / "text.nc").write_text("depth distance")
    for name, complaint in (("cut", "cannot be read"), ("text", "NetCDF"), ("none", "not a file")):
        with pytest.raises(jaxsrc.InputError, match=complaint):
            greens.read_greens(tmp_path / f"{name}.nc")
    with pytest.raises(jaxsrc.InputError, match="--t-star changes the rays"):
        jaxsrc.scardec.Settings(greens=STORED, t_star_s=(0.7, 3))


def test_the_stored_table_opens_in_any_order_and_either_netcdf(tmp_path):
    with xarray.open_dataset(STORED) as dataset:
        wanted, times = dataset.T_tp.values[1, 0], dataset.time_s.values
        turned = dataset.transpose("time_s", ...).isel(depth_km=[1, 0])
        turned.to_netcdf(tmp_path / "classic.nc", engine="scipy")
    for path in (STORED, tmp_path / "classic.nc"):
        found = greens.read_greens(path).seismograms(30.0, np.array([40.0]), times)[0, 9]
        np.testing.assert_allclose(found[:-12], wanted[:-12], atol=0.01 * np.abs(wanted).max())


def test_a_new_kind_takes_a_class_and_one_line(table, tmp_path, monkeypatch):
    class Weaker(greens.GreensFunctions):
        known: greens.GreensFunctions

        @property
        def coverage(self):
            return self.known.coverage

        def seismograms(self, depth_km, distance_deg, times_s):
            return self.known.seismograms(depth_km, distance_deg, times_s) / 2

    weaker = Weaker(greens.read_greens(table))
    reader = (lambda head: head == b"weaker", lambda _: weaker)
    monkeypatch.setattr(_providers, "READERS", [*_providers.READERS, reader])
    (tmp_path / "own").write_text("weaker")
    quake = fullwave.random_quake(1001)
    settings = jaxsrc.scardec.Settings(greens=table, depth_range_km=(10, 30))
    whole, half = (
        jaxsrc.scardec.prepare(fullwave.records_of(quake), quake.event, one).moment_nm(
            [*quake.plane, quake.depth_km]
        )
        for one in (settings, dataclasses.replace(settings, greens=tmp_path / "own"))
    )
    assert float(half / whole) == pytest.approx(2, rel=0.03)
