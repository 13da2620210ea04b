"""Reading, using and fitting a calibration."""

import dataclasses
import datetime

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import jaxsrc
from jaxsrc.calibration import VALUES, Grades, read_calibration, write_calibration
from jaxsrc.output.exchange._formats import cmtsolution
from jaxsrc.results import as_solution
from jaxsrc.source._mechanism import tensor_elements, tensor_matrix
from jaxsrc.tasks._calibrating import Case, refit_calibration
from testbed import installed
from tests.conftest import THRUST, TOP

STORED = TOP / "tests/stored/calibration-v1/calibration.toml"
HEAD = 'format_version = 1\nversion = "mine"\n'


def test_each_shipped_value_says_what_it_was_fitted_on_and_survives_a_file(tmp_path):
    shipped = read_calibration(None)
    assert all(len(shipped.fitted_on[name]) > 20 for name in VALUES)
    write_calibration(tmp_path / "copy.toml", shipped)
    assert dataclasses.asdict(read_calibration(tmp_path / "copy.toml")) == dataclasses.asdict(
        shipped
    )


def test_a_value_of_an_earlier_release_is_passed_over(tmp_path):
    (tmp_path / "old.toml").write_text(HEAD + "[least_precursor]\nvalue = 0.015\n")
    assert read_calibration(tmp_path / "old.toml").version == "mine"


def test_a_stored_file_replaces_only_what_it_holds():
    own, shipped = read_calibration(STORED), read_calibration(None)
    assert (own.version, own.catalog_error, own.crust_speed_error) == ("sample", (15, 20, 0.1), 0.1)
    assert own.scardec_error == shipped.scardec_error
    assert own.fitted_on["crust_speed_error"] == "Not stated."


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("version = ", "not TOML"),
        ('version = "mine"', "format_version is None"),
        ('format_version = 2\nversion = "mine"', "upgrade jaxsrc"),
        ("format_version = 1", "Give it a name"),
        (f"{HEAD}[catalogue_error]\nmw = 1", "Did you mean 'catalog_error'"),
        (f"{HEAD}[cmt_error]\nrotation = 1", "Did you mean 'rotation_deg'"),
        (f"{HEAD}t_star_error = 0.2", r"Write \[t_star_error\]"),
        (f'{HEAD}[t_star_error]\nvalue = "0.2"', "without quotes"),
        (f"{HEAD}[cmt_error]\nmw = -1", "outside the supported range"),
        (f"{HEAD}[cmt_error]\nmw = nan", "outside the supported range"),
        (f"{HEAD}[p_correction]\nlog_gain = 0", "Give a list"),
        (f"{HEAD}[p_correction]\nlog_gain = [0, 0]", "as many numbers in each list"),
        (f"{HEAD}[misfit_grades]\nb = 0.7", "out of order"),
        (f"{HEAD}[station_grades]\nb = 6", "out of order"),
    ],
)
def test_a_faulty_file_is_refused(text, complaint, tmp_path):
    (tmp_path / "own.toml").write_text(text)
    with pytest.raises(jaxsrc.InputError, match=f"own.toml.*{complaint}"):
        read_calibration(tmp_path / "own.toml")


def test_the_fit_finds_errors_of_known_size():
    rng, cases = np.random.default_rng(0), []
    own, catalog = np.array([8, 8, 8, 12, 0.1]), np.array([4, 4, 4, 5, 0.04])
    for number in range(1200):
        residual, is_exact = rng.uniform(0.02, 0.5), number % 2 == 0
        variance = np.square([2, 2, 2, 3, 0.02]) + own**2 * residual + catalog**2 * (not is_exact)
        differences = rng.normal(0, np.sqrt(variance))
        cases.append(Case(str(number), "cmt", differences, residual, [2, 3, 0.02], is_exact))
    shipped = read_calibration(None)
    found = refit_calibration(shipped, "test", cases, [])
    assert found.cmt_error == pytest.approx(own[2:], rel=0.1)
    assert found.catalog_error == pytest.approx(catalog[2:], rel=0.25)
    assert found.scardec_error == shipped.scardec_error and "600" in found.fitted_on["cmt_error"]
    with pytest.raises(jaxsrc.InputError, match="only 4 match"):
        refit_calibration(shipped, "test", cases[:4], [])


def width(result, key, kind="intervals"):
    return np.ptp(result.uncertainty[kind]["95"][key])


def test_a_less_certain_earth_widens_the_source_and_a_catalogue_does_not(
    recorded, problem, result, tmp_path
):
    settings = jaxsrc.scardec.Settings(calibration=STORED)
    records = jaxsrc.Records.from_obspy(*recorded)
    other = jaxsrc.scardec.invert(own := jaxsrc.scardec.prepare(records, THRUST.event, settings))
    assert other.run["calibration"]["version"] == "sample" != result.run["calibration"]["version"]
    assert other.run["calibration"]["digest"] != result.run["calibration"]["digest"]
    # The sample's crust widens Mw by 22 %, and a seed moves that by 4 %.
    worse = dataclasses.replace(read_calibration(STORED), crust_speed_error=0.2)
    write_calibration(path := tmp_path / "worse.toml", worse)
    worst = jaxsrc.scardec.prepare(records, THRUST.event, jaxsrc.scardec.Settings(calibration=path))
    widths = [width(one, "mw") for one in (result, other, jaxsrc.scardec.invert(worst))]
    assert widths == sorted(widths) and widths[2] > 1.2 * widths[0]
    # Each resample's best source is picked from random candidates, so one seed is some 5 % out.
    alone = [
        np.mean(
            [width(jaxsrc.scardec.invert(one, seed=n), "mw", "bootstrap_alone") for n in range(4)]
        )
        for one in (own, problem)
    ]
    assert alone[0] == pytest.approx(alone[1], rel=0.05)
    assert width(other, "dip") < 2 * width(result, "dip") < width(other, "dip", "catalog_intervals")


@pytest.mark.slow
def test_corrections_penalties_and_grades_are_the_files(recorded, problem, tmp_path):
    shipped, path = read_calibration(None), tmp_path / "own.toml"
    doubled = {
        name: old._replace(log_gain=(np.log(2) + old.log_gain).tolist())
        for name in ("s_correction", "scs_correction")
        for old in [getattr(shipped, name)]
    }

    def prepared(**values):
        write_calibration(path, dataclasses.replace(shipped, **values))
        settings = jaxsrc.scardec.Settings(calibration=path)
        return jaxsrc.scardec.prepare(jaxsrc.Records.from_obspy(*recorded), THRUST.event, settings)

    source = np.array([*THRUST.plane, THRUST.depth_km])
    halved = prepared(**doubled).moment_nm(source)
    assert float(halved) == pytest.approx(float(problem.moment_nm(source)) / 2, rel=0.05)
    stiff = prepared(roughness=2.0, station_grades=Grades(30, 20, 10))
    path.write_text("Changed since, which no result may record.")
    assert not np.allclose(stiff.fit(source).functions, problem.fit(source).functions, atol=0.005)
    quality = jaxsrc.scardec.invert(stiff).quality
    assert quality["grade"] == "D" and "8 stations" in quality["reasons"][0]


def test_the_command_fits_a_folder_of_results(result, tmp_path):
    rng, references = np.random.default_rng(0), []
    for day in range(9):
        event = dataclasses.replace(result.event, time=result.event.time + datetime.timedelta(day))
        own = dataclasses.replace(result, event=event)
        own.save(tmp_path / "batch" / f"day{day}", report=False)
        turn = Rotation.from_rotvec(rng.normal(0, 14, 3), degrees=True).as_matrix()
        tensor = tensor_elements(turn @ tensor_matrix(own.moment_tensor_nm) @ turn.T)
        references.append(dataclasses.replace(as_solution(own, f"D{day}"), moment_tensor_nm=tensor))
    (tmp_path / "reference").write_text("".join(cmtsolution([one]) for one in references[:-1]))
    old = TOP / "tests/stored/v1/scardec"
    flags = ("--reference", tmp_path / "reference", "--out", tmp_path / "out", "--name", "ours")
    status, text = installed.run("calibrate", tmp_path / "batch", old, *flags)
    assert status == 0 and "day8 was left out: no reference" in text and f"{old} was left" in text
    found = read_calibration(tmp_path / "out/calibration.toml")
    assert found.version == "ours" and "8 earthquakes" in found.fitted_on["catalog_error"]
    assert 10 < found.catalog_error.rotation_deg < 18

    status, text = installed.run("calibrate", tmp_path / "batch/day0", *flags)
    assert status == 2 and "only 1 match" in text
