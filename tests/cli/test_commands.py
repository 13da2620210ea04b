import json
import re
import shutil
import subprocess
import sys
import time

import equinox as eqx
import numpy as np
import obspy
import pytest
import xarray

import jaxsrc
from jaxsrc.cli._commands import read_config
from testbed import installed
from tests.conftest import THRUST, TOP
from tests.samples import CMTSOLUTION, NDK


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--origin", "01/02/2020 12:00", 46, 153, 30], "day-first"),
        (["--origin", "2020-01-01T12:00", 153, 46, 30], "Latitude"),
        (["--origin", "2020-01-01T12:00", 46, 153, 30000], "kilometres"),
        (["--origin", "2021-01-01T12:00", 46, 153, 30], "no samples in the time needed"),
        (["--event", "absent.xml"], "absent.xml"),
        (["--duration", -3], "range 1 to 250"),
        (["--duration", "nan"], "range 1 to 250"),
        (["--band", 0.1, 0.01], "low corner first"),
        (["--band", 0.01, 0.4], "Lower --band"),
        (["--depth-range", 0, 700], "at most 200 km"),
        (["--device", "gpu"], "cuda12"),
        (["--seeed", 1], "--seed"),
    ],
    ids=range(12),
)
def test_bad_input_gives_status_2_and_a_remedy(cli, folder, tmp_path, arguments, complaint):
    status, text = cli("invert", folder, "--out", tmp_path / "out", *arguments)
    assert status == 2 and complaint in text and "Traceback" not in text


def test_output_never_lands_on_the_input(cli, folder):
    assert cli("invert", folder, "--out", folder)[0] == 2
    assert "Cannot write" in cli("invert", folder, "--out", folder / "event.xml" / "out")[1]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("duraton = 50", "Did you mean 'duration'"),
        ("seed = -1", "range"),
        ('seed = "1"', "without quotes"),
        ('device = "cpuu"', "'cpu'"),
        ("[invrt]\nseed = 1", "'invert'"),
        ("seed: 1", "line 1"),
        ("band = [1]", "range"),
        ("[wphase]\nrefine = true", "no setting"),
    ],
)
def test_bad_settings_suggest_the_fix(tmp_path, text, complaint):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(jaxsrc.InputError, match=f"c.toml.*{complaint}"):
        read_config(str(tmp_path / "c.toml"), "invert")


@pytest.mark.slow
def test_settings_from_a_file_and_the_command_line(cli, folder, tmp_path):
    text = (
        'origin = [2020-01-01T12:00:00, 46, 153, 30]\nmagnitude = 7.9\nexclude = "S001"\nseed = '
        '5\nout = "out"\nreport = false\n'
    )
    (tmp_path / "c.toml").write_text(text + '[invert]\nsource_crust = "crust"', "utf-16")
    (tmp_path / "crust").write_text(
        "# as the default\n35 6.0 3.46 2.7 8.04 4.47 3.32\n0 8.04 4.47 3.32\n"
    )
    assert cli("invert", folder, "--config", tmp_path / "c.toml", "--seed", 7)[0] == 0
    result = jaxsrc.load_result(tmp_path / "out")
    assert (
        result.run["seed"] == 7
        and result.event == THRUST.event
        and not (tmp_path / "out/report.html").exists()
    )
    assert {"id": "SY.S001..LHZ", "reason": "matches --exclude"} in result.rejected


def test_check_lists_every_channel_and_passes_over_its_own_output(cli, folder, tmp_path):
    shutil.copytree(folder, tmp_path / "event")
    for _ in range(2):
        status, text = cli(
            "check", tmp_path / "event", "--exclude", "*1", "--out", tmp_path / "event/out"
        )
        assert status == 0 and "Passed over" not in text
    assert text.count("SY.S00") >= 24 and "used for P" in text and "matches --exclude" in text
    assert (tmp_path / "event/out/record_section.png").exists()


@pytest.mark.slow
def test_demo(tmp_path, every_core):
    """As a process of its own, where helpers draw the figures, in a folder with a stray module."""
    (tmp_path / "matplotlib.py").write_text("open('imported', 'w')")
    script = "import sys; from jaxsrc.cli._main import main; sys.exit(main())"
    command = [sys.executable, "-P", "-c", script, "demo", "--out", tmp_path, "--quiet"]
    reply = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert reply.returncode == 0 and "Truth" in reply.stdout and "Traceback" not in reply.stderr
    assert len(list(tmp_path.glob("figures/*.png"))) == 8 and not (tmp_path / "imported").exists()
    result = jaxsrc.load_result(tmp_path)
    assert jaxsrc.kagan_angle(
        result.moment_tensor_nm, (215, 22, 95)
    ) < 5 and result.mw == pytest.approx(8.2, abs=0.06)
    assert result.details["plan"]["duration_from"] == "high frequencies"
    page = (tmp_path / "report.html").read_text()
    assert "a synthetic earthquake</h1>" in page and "<td>215/22/95</td>" in page
    shown = re.sub("(?s)<script.*?</script>|base64,[^>]*", "", page)
    assert not re.search(r"\.\d{7}|e\+0\d", shown)

    # Its records hold rays alone, which the long-period methods cannot explain.
    answer = installed.result_of("joint", tmp_path / "records")
    assert jaxsrc.kagan_angle(answer.moment_tensor_nm, (215, 22, 95)) <= 5
    assert answer.mw == pytest.approx(8.2, abs=0.05) and answer.depth_km == pytest.approx(
        26, abs=10
    )


@pytest.mark.slow
def test_synth_by_rays(cli, tmp_path):
    (tmp_path / "source").write_text(CMTSOLUTION)
    (tmp_path / "STATIONS").write_text("NORTH XX 47.6 -166.1 0 0\nNEAR XX -10 -166 0 0\n")
    status, text = cli(
        "synth",
        "--source",
        tmp_path / "source",
        "--stations",
        tmp_path / "STATIONS",
        "--method",
        "rays",
        "--out",
        tmp_path / "out",
    )
    assert status == 0 and "XX.NEAR is left out" in text
    files = ("--source", tmp_path / "source", "--stations", tmp_path / "STATIONS")
    assert "no option of rays" in cli("synth", *files, "--mode-model", "prem")[1]
    up, north, east = obspy.read(str(tmp_path / "out/*.mseed"))
    assert (
        up.stats.starttime == obspy.UTCDateTime("2020-01-02T03:04:05.6")
        and east.stats.channel == "LXE"
    )
    # A thrust's P wave, due at 602 s, pushes the ground up and away; SH comes much later.
    first = np.flatnonzero(np.abs(up.data) > 0.1 * np.abs(up.data).max())[0]
    assert 600 < first < 612 and up.data[first] > 0 and north.data[first] > 0
    assert 1e-6 < np.abs(up.data).max() < 1e-3 and np.abs(east.data).argmax() > 1090
    with pytest.warns(UserWarning, match="XX.NEAR is left out"):
        same = jaxsrc.synthesise(tmp_path / "source", tmp_path / "STATIONS")
    assert same[2].id == east.id and (same[0].data.astype("f4") == up.data).all()
    origin = ("--event", tmp_path / "source", "--ground-motion", "displacement")
    verdicts = cli("check", tmp_path / "out", tmp_path / "STATIONS", *origin)[1]
    assert "used for P" in verdicts and "used for SH" in verdicts


@pytest.mark.slow
def test_a_killed_map_resumes_to_the_same_contents(cli, folder, problem, result, tmp_path):
    arguments = ["map", str(folder), "--candidates", "17000", "--out"]
    process = subprocess.Popen(
        [sys.executable, "-m", "jaxsrc", *arguments, tmp_path / "a", "--quiet"]
    )
    while process.poll() is None and not list(tmp_path.glob("a/*/0-*.npy")):
        time.sleep(0.02)
    process.kill()
    assert process.wait() < 0 and not (tmp_path / "a/map.nc").exists()
    status, text = cli(*arguments, tmp_path / "a", "--duration", 70)
    assert status == 2 and "other records or settings" in text
    assert cli(*arguments, tmp_path / "a")[0] == cli(*arguments, tmp_path / "b")[0] == 0
    # Not byte for byte: an older h5py stamps the file with the time.
    xarray.testing.assert_identical(*(xarray.load_dataset(tmp_path / x / "map.nc") for x in "ab"))
    with xarray.open_dataset(tmp_path / "a/map.nc") as found:
        sources = np.column_stack(
            [found.misfit[name][-128:] for name in ("strike", "dip", "rake", "depth_km")]
        )
        weights = np.array([trace["weight"] for trace in result.used], "f4")
        weighed = eqx.tree_at(lambda p: p.weights, problem, weights)
        np.testing.assert_allclose(found.misfit[-128:], weighed.misfit(sources), rtol=1e-3)
    with jaxsrc.map_misfit(problem, tmp_path / "c", candidates=4096, layout="sample") as found:
        # Uniform over orientations: the cosine of dip is uniform.
        assert float(np.cos(np.radians(found.dip)).mean()) == pytest.approx(0.5, abs=0.002)


@pytest.mark.slow
def test_a_map_of_an_earlier_release_is_kept_and_made_anew(cli, folder, tmp_path):
    old = (TOP / "tests/stored/v1/map.nc").read_bytes()
    arguments = ("map", folder, "--candidates", 500, "--out", tmp_path)
    (tmp_path / "map.nc").write_bytes(old)
    # What a killed run of 0.1 or 0.2 leaves.
    (shards := tmp_path / ".jaxsrc-map-shards").mkdir()
    (shards / "fingerprint").write_text("0" * 64)
    np.save(shards / "0.npy", np.zeros((2, 500)))
    status, text = cli(*arguments)
    assert "begun again" in text and len(list(tmp_path.glob(".jaxsrc-map-shards-*/0.npy"))) == 1
    assert xarray.load_dataset(tmp_path / "map.nc").misfit.min() > 0
    assert status == 0 and "kept as" in text and (tmp_path / "map-0.1.0.nc").read_bytes() == old
    assert xarray.load_dataset(tmp_path / "map.nc").misfit.shape == (500,)
    # Neither this release's map, nor a kept one, nor a stranger's file gives way.
    for content in ((tmp_path / "map.nc").read_bytes(), old, b"no map"):
        (tmp_path / "map.nc").write_bytes(content)
        status, text = cli(*arguments, "--seed", 1)
        assert status == 2 and "another --out" in text
        assert (tmp_path / "map.nc").read_bytes() == content


def test_compare_without_records(cli, tmp_path):
    for name, text in {
        "a": CMTSOLUTION,
        "<b>": CMTSOLUTION.replace("e+2", "0e+2").replace("30.0", "36.0"),
        "many": NDK.replace("01/02", "01/09") + NDK,
    }.items():
        (tmp_path / name).write_text(text)
    stored = TOP / "tests/stored/v1/subevents"
    status, text = cli(
        "compare",
        *(tmp_path / n for n in ("a", "<b>", "many")),
        stored,
        stored / "CMTSOLUTION",
        "--out",
        tmp_path / "out",
    )
    rows = json.loads((tmp_path / "out/comparison.json").read_text())["solutions"]
    assert (
        status == 0
        and "another earthquake" in text
        and "<b>" not in (tmp_path / "out/report.html").read_text()
    )
    assert [row["delta_depth_km"] for row in rows[:3]] == [0, 6, 0] and rows[2]["kagan_deg"] < 1e-3
    np.testing.assert_allclose(
        rows[3]["moment_tensor_nm"], rows[4]["moment_tensor_nm"], atol=1e-5 * rows[3]["m0_nm"]
    )


def test_compare_leaves_the_report_of_any_result_alone(cli, tmp_path):
    shutil.copytree(TOP / "tests/stored/v1/cmt", tmp_path / "out")
    (tmp_path / "out/report.html").write_text("its own")
    (tmp_path / "a").write_text(CMTSOLUTION)
    for solution in (tmp_path / "a", tmp_path / "out"):
        status, text = cli("compare", solution, "--out", tmp_path / "out")
        assert status == 2 and "holds a result" in text
    assert (tmp_path / "out/report.html").read_text() == "its own"
