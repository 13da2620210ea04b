"""No command replaces, deletes or hides a file that is not its own."""

import concurrent.futures
import json
import os
import shutil

import pytest

import jaxsrc
from jaxsrc.output.exchange._formats import cmtsolution
from jaxsrc.results import as_solution
from jaxsrc.saving import _folder, claim
from tests.conftest import TOP
from tests.samples import CMTSOLUTION, NDK

STORED = TOP / "tests/stored/v1"


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name[0] != ".")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture
def commands(folder, tmp_path, monkeypatch):
    """Each command's arguments, in a folder of their own. Any that begins its work fails."""
    monkeypatch.chdir(tmp_path)
    for name, text in (("source", CMTSOLUTION), ("STATIONS", "MAJO IU 36.5 138.2 0 0")):
        (tmp_path / name).write_text(text)
    for work in ("records.read_records", "synth.station_motions", "compare.comparison_of"):
        monkeypatch.setattr(f"jaxsrc.{work}", None)
    closed = ("--provider", "http://127.0.0.1:9", "--once")
    monkeypatch.setattr("jaxsrc.watch.Watcher", None)
    return dict.fromkeys(("invert", "solve", "slip", "batch", "map", "check"), (folder,)) | {
        "synth": ("--source", "source", "--stations", "STATIONS"),
        "compare": ("source",),
        "deform": ("source",),
        "report": (STORED / "cmt",),
        "calibrate": (STORED / "cmt", "--reference", "source"),
        "watch": closed,
        "demo": (),
    }


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *(("invert", x) for x in ("CMTSOLUTION", "solution.xml", "traces/observed.mseed")),
        *(("batch", x) for x in ("catalog.csv", "scorecard.csv", "{}/meca.txt")),
        ("solve", "wphase/CMTSOLUTION"),
        ("slip", "slip.fsp"),
        ("deform", "displacement.nc"),
        ("map", "map.png"),
        ("check", "channels.csv"),
        ("synth", "IU.MAJO.mseed"),
        ("compare", "report.html"),
        ("report", "figures/fits.png"),
        ("calibrate", "calibration.toml"),
        ("watch", "index.html"),
        ("demo", "result.json"),
    ],
)
def test_a_file_of_the_user_is_named_before_any_work(
    cli, commands, folder, tmp_path, command, name
):
    path = tmp_path / "out" / (name := name.format(folder.name))
    path.parent.mkdir(parents=True)
    path.write_text("mine")
    status, text = cli(command, *commands[command], "--out", "out")
    assert status == 2 and f"would replace out/{name}," in text
    assert contents(tmp_path / "out") == {name: b"mine"}


@pytest.mark.parametrize(
    ("command", "option", "name"),
    [
        ("batch", "--reference", "catalog.xml"),
        ("subevents", "--start", "CMTSOLUTION"),
        ("subevents", "--start", "."),
        ("wphase", "--subtract", "solution.xml"),
    ],
)
def test_an_input_is_not_replaced_though_we_wrote_it(cli, folder, tmp_path, command, option, name):
    jaxsrc.load_result(STORED / "cmt").save(tmp_path, report=False)
    with claim(tmp_path) as held, held.writing() as scratch:
        shutil.copyfile(tmp_path / "solution.xml", scratch / "catalog.xml")
    before = contents(tmp_path)
    status, text = cli(command, folder, option, tmp_path / name, "--out", tmp_path)
    assert status == 2 and "would replace the input" in text and contents(tmp_path) == before


def test_a_file_that_took_the_place_of_ours_is_the_users(tmp_path):
    result = jaxsrc.load_result(STORED / "cmt")
    result.save(tmp_path, report=False)
    (tmp_path / "CMTSOLUTION").write_text(CMTSOLUTION)
    with pytest.raises(jaxsrc.InputError, match="CMTSOLUTION, which .* changed"):
        result.save(tmp_path, report=False)
    assert (tmp_path / "CMTSOLUTION").read_text() == CMTSOLUTION


def test_a_report_of_the_user_is_not_called_ours(cli, folder, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    status, text = cli("invert", folder, "--no-report", "--out", tmp_path)
    assert status == 0 and text.endswith("result.json\n")
    assert (tmp_path / "report.html").read_text() == "mine"


def test_a_folder_of_an_earlier_release_is_still_ours(tmp_path):
    shutil.copytree(TOP / "tests/stored/v1-0.2/joint", tmp_path, dirs_exist_ok=True)
    (tmp_path / "wphase/notes").write_text("mine")
    jaxsrc.load_result(STORED / "cmt").save(tmp_path, report=False)
    listed = json.loads((tmp_path / "result.json").read_text())["files"]
    assert set(contents(tmp_path)) == {*listed, "result.json", "wphase/notes"}


def test_the_stored_list_tells_our_files_from_those_that_were_changed(tmp_path):
    shutil.copytree(TOP / "tests/stored/v1-0.4/slip", tmp_path, dirs_exist_ok=True)
    result = jaxsrc.load_result(tmp_path)
    (tmp_path / "slip.csv").write_text("mine")
    with pytest.raises(jaxsrc.InputError, match="slip.csv"):
        result.save(tmp_path, report=False)
    (tmp_path / "slip.csv").unlink()
    result.save(tmp_path, report=False)
    assert (tmp_path / "slip.csv").read_text().startswith("latitude")


def test_a_part_that_was_redrawn_is_still_ours(cli, tmp_path):
    joint = jaxsrc.load_result(TOP / "tests/stored/v1-0.2/joint")
    joint.save(tmp_path, report=False)
    jaxsrc.load_result(STORED / "wphase").save(tmp_path / "wphase", report=False)
    joint.save(tmp_path, report=False)
    assert jaxsrc.load_result(tmp_path).parts["wphase"].mw == joint.parts["wphase"].mw


def test_a_save_that_was_killed_among_its_moves_can_be_repeated(tmp_path, monkeypatch):
    first, second = (jaxsrc.load_result(STORED / name) for name in ("cmt", "wphase"))
    first.save(tmp_path, report=False)
    moves = iter([os.replace] * 3)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):

        def publish(*paths):
            if not (move := next(moves, None)):
                raise KeyboardInterrupt
            move(*paths)

        patch.setattr(_folder, "publish", publish)
        second.save(tmp_path, report=False)
    second.save(tmp_path, report=False)
    assert jaxsrc.load_result(tmp_path).method == "wphase"


def test_two_saves_at_once_leave_one_result(tmp_path):
    results = [jaxsrc.load_result(STORED / name) for name in ("cmt", "scardec")]

    def save(result, out):
        try:
            result.save(out, report=False)
        except jaxsrc.InputError as error:
            assert "Another run" in str(error)

    for out in (tmp_path / str(number) for number in range(12)):
        with concurrent.futures.ThreadPoolExecutor(2) as pool:
            list(pool.map(save, results, [out] * 2))
        listed = json.loads((out / "result.json").read_text())["files"]
        assert set(contents(out)) == {*listed, "result.json"}
        assert (out / "CMTSOLUTION").read_text() == cmtsolution(
            [as_solution(jaxsrc.load_result(out))]
        )


def test_results_among_the_records_hide_none_and_are_not_read(cli, folder, tmp_path):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    (tmp_path / "IU").mkdir()
    (tmp_path / "waveforms.mseed").rename(tmp_path / "IU/all.mseed")
    status, text = cli("check", tmp_path, "--out", tmp_path / "IU")
    assert status == 2 and "holds input" in text
    # Release 0.3 left this mark, and then passed the folder over.
    (tmp_path / "IU/.jaxsrc-output").touch()
    for place in ("IU", "result"):
        jaxsrc.load_result(STORED / "scardec").save(tmp_path / place, report=False)
    (tmp_path / "result/.jaxsrc-files").unlink()
    records, clean = jaxsrc.read_records(tmp_path), jaxsrc.read_records(folder)
    assert records.ids == clean.ids and records.event() == clean.event()
    assert not records._index.warnings


def test_a_catalogue_names_no_folder_of_the_machine(cli, folder, tmp_path):
    (home := tmp_path / "someone").mkdir()
    shutil.copytree(folder, home / "quake")
    (home / "empty").mkdir()
    for name, text in (("quake/notes", "Of no format."), ("crust", "30 6 3.5 2.7"), ("ndk", NDK)):
        (home / name).write_text(text)
    options = ("--receiver-crust", home / "crust", "--reference", home / "ndk", "--workers", 1)
    assert cli("batch", home / "empty", home / "quake", *options, "--out", home / "out")[0] == 1
    written = contents(home / "out")
    assert b"found in empty." in written["catalog.csv"]
    assert b"quake/notes" in written["quake/report.html"]
    assert not [name for name, content in written.items() if b"someone" in content]


def test_a_batch_does_not_replace_the_result_that_it_starts_from(cli, folder, tmp_path):
    jaxsrc.load_result(STORED / "cmt").save(earlier := tmp_path / folder.name, report=False)
    before = contents(tmp_path)
    for start in (earlier, earlier / "CMTSOLUTION"):
        options = ("--method", "subevents", "--start", start, "--out", tmp_path)
        status, text = cli("batch", folder, *options)
        assert status == 2 and "would replace the input" in text and contents(tmp_path) == before
