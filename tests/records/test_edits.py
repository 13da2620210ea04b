"""`--traces` and `traces.csv`: the table as people save it, and what it does in each method."""

import csv
import shutil

import numpy as np
import pytest

import jaxsrc
from jaxsrc.output.exchange._formats import write_event_folder
from jaxsrc.records import TraceEdit, read_edits
from testbed import installed, recovery
from tests.conftest import THRUST, TOP

CLEAN = "id,use,weight,delay_s\nIU.ANMO.00.BHZ,1,0.5,-2.5\nIU.MACI..BHT,0,,\n"
EDITS = [TraceEdit("IU.ANMO.00.BHZ", "", 0.5, -2.5), TraceEdit("IU.MACI..BHT", "", 0.0)]
EVENT = jaxsrc.Event("2020-01-01 12:00", 46, 153, 35, 8.0)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "sep=;\r\nID;Use;Weight;Delay_s\r\n"
        "IU.ANMO.00.BHZ;TRUE;0,5;-2,5\r\nIU.MACI..BHT;FALSE\r\n;;;\r\n",
        "My picks\n\nuse\tid\tdelay_s\tweight\tnote\n"
        "\tiu.anmo.00.bhz\t\u22122.5\t.5\nno\tIU.MACI.--.BHT\t\t\tx",
        '"id", "weight", "delay_s", "note"\n"IU.ANMO.00.BHZ", 0.5, -2.5, "a,\nb"\n'
        "IU.MACI..BHT, 0,,\n",
    ],
)
def test_a_table_as_people_save_it(text, tmp_path):
    (tmp_path / "t.csv").write_bytes(text.encode("utf-16"))
    assert read_edits(tmp_path / "t.csv") == EDITS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "Name the columns"),
        ("IU.ANMO.00.BHZ,0", "line 1: Name the columns"),
        ("id,use,delay\nIU.ANMO.00.BHZ,1,2", "Did you mean 'delay_s'"),
        ("id,use,use\nIU.ANMO.00.BHZ,1,0", "there twice"),
        ("id,weight\n\nIU.ANMO.00.BHZ,0,5", "line 3: It has 3 values for 2 columns"),
        ("id,weight\nIU.ANMO.00.BHZ,-1", "weight is -1"),
        ("id,weight\nIU.ANMO.00.BHZ,nan", "weight is nan"),
        ("id,delay_s\nIU.ANMO.00.BHZ,3 s", "delay_s is '3 s'"),
        ("id,use\nANMO,0", "Give a whole one"),
        ("id,use\nIU.ANMO.00.BHZ,2", "Give 1 or 0"),
        ("id,use,method\nIU.ANMO.00.BHZ,0,wphse", "Did you mean 'wphase'"),
        ("id,use\nIU.ANMO.00.BHZ,0\nIU.ANMO.00.BHZ,1", "line 3: .* another row above"),
        ("id,start_s,end_s\nIU.ANMO.00.BHZ,700,90", "from the origin time"),
        ('id,use\n"IU.ANMO.00.BHZ,0\nIU.MACI..BHT,0', "plain CSV"),
        ("id,use,format_version\nIU.ANMO.00.BHZ,0,2", "Upgrade jaxsrc"),
    ],
)
def test_a_table_that_is_in_doubt_is_refused(text, message, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(jaxsrc.InputError, match=message):
        read_edits(tmp_path / "t.csv")


def test_the_stored_table_opens():
    edits = read_edits(TOP / "tests/stored/traces-v1/traces.csv")
    assert {edit.method for edit in edits} == {"scardec", "wphase", "cmt"}
    assert sum(edit.weight == 0 for edit in edits) == sum(edit.delay_s != 0 for edit in edits) == 3


def rows_of(folder):
    with (folder / "traces.csv").open(encoding="utf-8") as file:
        return {(row["method"], row["id"]): row for row in csv.DictReader(file)}


def write(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, next(iter(rows.values())))
        writer.writeheader(), writer.writerows(rows.values())


@pytest.mark.slow
def test_a_results_own_table_gives_it_again_and_can_be_edited(tmp_path):
    """Through `solve`, and so in each of its methods. One station's clock is a minute late."""
    stream, inventory = recovery.mode_sums(
        [recovery.point_source(EVENT, (215, 25, 95))], 14, (35, 85)
    )
    write_event_folder(tmp_path / "clean", EVENT, stream, inventory)
    for trace in stream.select(station="S005"):
        trace.stats.starttime += 60
    write_event_folder(tmp_path / "late", EVENT, stream, inventory)

    def solve(folder, out, *more):
        flags = ("--band", 0.004, 0.012, "--depth-range", 20, 50, "--no-report", *more)
        status, text = installed.run("solve", tmp_path / folder, *flags, "--out", tmp_path / out)
        assert status == 0, text
        return jaxsrc.load_result(tmp_path / out), rows_of(tmp_path / out)

    first, rows = solve("clean", "a")
    again, _ = solve("clean", "a", "--traces", shutil.copy(tmp_path / "a/traces.csv", tmp_path))
    for name, part in first.parts.items():
        same = again.parts[name].moment_tensor_nm
        np.testing.assert_allclose(same, part.moment_tensor_nm, atol=1e-3 * part.m0_nm)

    for (_, name), row in rows.items():
        row["delay_s"] = 60 * ("S005" in name) if row["use"] else ""
        if name.endswith("Z"):
            row["use"], row["weight"] = int("S001" not in name), 3 if "S002" in name else 1
        if name == "SY.S003..LHZ":
            row["end_s"] = float(row["end_s"]) - 40
    write(tmp_path / "traces.csv", rows)
    edited, saved = solve("late", "b", "--traces", tmp_path / "traces.csv")
    for name, part in edited.parts.items():
        used, clean = ({t["id"]: t for t in one.used} for one in (part, first.parts[name]))
        assert {"id": "SY.S001..LHZ", "reason": "left out by --traces"} in part.rejected
        late = "SY.S005..LHZ"
        assert used[late]["residual"] == pytest.approx(clean[late]["residual"], abs=0.05)
        assert used["SY.S003..LHZ"]["end_s"] == pytest.approx(
            clean["SY.S003..LHZ"]["end_s"] - 40, abs=1.1
        )
        kept = [
            saved[name, f"SY.S00{n}..LHZ"][key]
            for n, key in ((1, "use"), (2, "weight"), (5, "delay_s"))
        ]
        assert kept == ["0", "3", "60"]


@pytest.mark.slow
def test_rows_reach_the_problem_in_python(recorded, problem, tmp_path):
    arrival_s, name = float(problem.traces.arrival_s[0]), problem.ids[0]
    text = f"id,weight,delay_s,end_s\n{name},2,4,{arrival_s + 100}\n{problem.ids[-1][:-1]}1,0"
    (tmp_path / "t.csv").write_text(text)
    settings = jaxsrc.scardec.Settings(traces=tmp_path / "t.csv")
    edited = jaxsrc.scardec.prepare(recorded, THRUST.event, settings)
    assert edited.ids == problem.ids[:-1] and edited.delays_s.tolist()[:2] == [4, 0]
    assert edited.weights[0] == pytest.approx(2 * float(problem.weights[0]))
    last_s = edited.traces.times_s[0][edited.traces.window[0] > 0][-1]
    assert last_s == pytest.approx(arrival_s + 104, abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "text", "message"),
    [
        ("invert", "id,use\nSY.S01..LHZ,0", "SY.S01..LHZ matches no trace. The nearest"),
        ("invert", "id,use\nSY.S001..LHR,0", "SY.S001..LHR matches no trace"),
        ("invert", "id,use,method\nSY.S001..LHZ,0,cmt", "rows for cmt alone"),
        ("solve", "id,end_s\nSY.S001..LHZ,900", "Add the column method"),
        ("solve", "id,method,end_s\nSY.S001..LHZ,scardec,90", "from the origin time"),
        ("invert", "id,start_s\nSY.S001..LHZ,800", "must hold its arrival"),
    ],
)
def test_a_row_that_matches_no_trace_is_named(folder, cli, tmp_path, command, text, message):
    (tmp_path / "t.csv").write_text(text)
    status, said = cli(command, folder, "--traces", tmp_path / "t.csv", "--out", tmp_path / "out")
    assert status == 2 and message in said
