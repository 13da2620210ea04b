"""Forms, faults and limits of the one reader."""

import copy
import gzip
import io
import os
import pickle
import shutil
import tarfile
import zipfile

import numpy as np
import obspy
import pytest

import jaxsrc
from jaxsrc.earth._geometry import travel
from jaxsrc.records import Window, clean_stretch
from jaxsrc.records.formats import _scan, _waveforms
from jaxsrc.records.formats._stations import Station
from jaxsrc.records.instruments import PolesAndZeros
from jaxsrc.scardec import Settings
from jaxsrc.signals import Series
from jaxsrc.synth import _scenario
from testbed.common import real_event, select
from testbed.faults import spoil
from tests.conftest import THRUST
from tests.forms import FORMS

SENSORS = ("II.SUR.00.BH?", "IU.MACI..BH?", "G.CCD.00.BH?", "IU.TUC.00.BH?")


@pytest.fixture(scope="module")
def illapel(data):
    """Four of Illapel's sensors, and the problem that their clean files give."""
    records, event = real_event("illapel2015")
    stream = obspy.read(str(data / "events/illapel2015/broadband/*.sac"))
    traces = [
        t.slice(None, t.stats.starttime + 1900)
        for pattern in SENSORS
        for t in stream.select(id=pattern)
    ]
    responses = {
        epoch.id: PolesAndZeros(stage.zeros, stage.poles, stage.gain)
        for epochs in records._index.epochs.values()
        for epoch in epochs
        for stage in (epoch.response.stages if epoch.response else ())
    }
    clean = jaxsrc.scardec.prepare(records, event, Settings(include=SENSORS))
    return [(trace, responses[trace.id]) for trace in traces], event, clean


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("form", FORMS)
def test_illapel_in_each_form_gives_the_clean_problem(illapel, form, tmp_path):
    channels, event, clean = illapel
    form(channels, tmp_path)
    problem = jaxsrc.scardec.prepare(jaxsrc.read_records(tmp_path), event)
    assert problem.ids == clean.ids and len(clean.ids) == 8
    assert problem._notes.plan == clean._notes.plan
    np.testing.assert_allclose(
        problem.greens.paths.arrival_s, clean.greens.paths.arrival_s, atol=0.01
    )
    errors = np.abs(problem.data_m - clean.data_m).max(axis=1) / np.abs(clean.data_m).max(axis=1)
    assert errors.max() < 2e-3


@pytest.fixture(scope="module")
def ring():
    """Records at six stations, each alone in its sector of azimuth."""
    places = zip(
        *travel(THRUST.latitude, THRUST.longitude, 75, np.arange(6) * 55 + 25), strict=True
    )
    stations = [Station("SY", f"S00{number}", *place) for number, place in enumerate(places)]
    return _scenario.record(THRUST, stations, np.random.default_rng(0))


def screen(stream, inventory, **settings):
    chosen = select(
        jaxsrc.Records.from_obspy(stream, inventory), THRUST.event, Settings(**settings)
    )
    return {trace.id: trace for trace in chosen.traces}, chosen.ledger


@pytest.fixture(scope="module")
def clean(ring):
    return screen(*ring)[0]


def spoiled(ring, clean, fault, offset_s=0, channel="SY.S001..LHZ"):
    onset = (
        THRUST.event.timestamp
        + clean["SY.S001..LHZ" if channel[-1] == "Z" else "SY.S001..LHT"].start_s
        + offset_s
    )
    traces = [
        part
        for trace in ring[0]
        for part in (spoil(trace, fault, onset) if trace.id == channel else [trace])
    ]
    return screen(obspy.Stream(traces), ring[1])


@pytest.mark.parametrize(
    ("fault", "word"),
    [
        ("gap", "gap"),
        ("overlap", "overlap"),
        ("ends", "ends"),
        ("clipped", "clipped"),
        ("spike", "spike"),
        ("NaN", "NaN"),
        ("zeros", "constant"),
        ("dead", "dead"),
        ("noise", "noisy or dead"),
        ("gain", "wrong gain"),
    ],
)
@pytest.mark.parametrize("channel", ["SY.S001..LHZ", "SY.S001..LH2"])
def test_a_fault_in_the_window_is_named(ring, clean, fault, word, channel):
    used, ledger = spoiled(ring, clean, fault, 0, channel)
    assert len(used) == len(clean) - 1
    assert (word if channel[-1] == "Z" or fault != "noise" else "dead") in ledger.reasons[channel]


@pytest.mark.parametrize("fault", ["gap", "overlap", "spike", "NaN"])
@pytest.mark.parametrize("offset_s", [-300, 420])
def test_a_fault_outside_the_window_does_no_harm(ring, clean, fault, offset_s):
    found, before = (
        used["SY.S001..LHZ"] for used in (spoiled(ring, clean, fault, offset_s)[0], clean)
    )
    times = np.arange(before.start_s, before.end_s)
    assert np.abs(found.series.at(times) - before.series.at(times)).max() < 0.03 * before.amplitude


def test_a_late_start_and_an_early_end_are_survived_with_a_warning(ring, clean):
    stream, origin = ring[0].copy(), obspy.UTCDateTime(THRUST.event.time)
    stream.select(id="SY.S001..LHZ").trim(origin + clean["SY.S001..LHZ"].start_s - 45)
    stream.select(id="SY.S002..LHZ").trim(None, origin + clean["SY.S002..LHZ"].start_s + 150)
    used, ledger = screen(stream, ring[1])
    assert used.keys() == clean.keys()
    assert used["SY.S001..LHZ"].amplitude == pytest.approx(
        clean["SY.S001..LHZ"].amplitude, rel=0.02
    )
    late, early = sorted(ledger.warnings_for(used)[-2:])
    assert "starts only" in late and "shortened" in early


def test_orientation_comes_from_the_metadata_and_not_the_name(ring, clean):
    stream, inventory = copy.deepcopy(ring)
    for item in (*stream, *(channel for station in inventory[0] for channel in station)):
        holder, key = (item.stats, "channel") if isinstance(item, obspy.Trace) else (item, "code")
        setattr(holder, key, getattr(holder, key).replace("1", "N").replace("2", "E"))
    stream.remove(stream.select(id="SY.S002..LHE")[0])
    used, ledger = screen(stream, inventory)
    np.testing.assert_allclose(
        used["SY.S001..LHT"].series.values, clean["SY.S001..LHT"].series.values, atol=1e-9
    )
    assert any("from where its name says" in warning for warning in ledger.warnings)
    assert "missing" in ledger.reasons["SY.S002..LHN"]


def test_epochs_and_twin_sensors(ring, clean):
    stream, inventory = copy.deepcopy(ring)
    first, second, third = (station.channels for station in inventory[0][:3])
    first.append(copy.deepcopy(first[0]))
    first[-1].response.response_stages[0].stage_gain *= 2
    second[0].end_date = obspy.UTCDateTime(2010, 1, 1)
    third.append(copy.deepcopy(third[0]))
    twin = stream.select(id="SY.S002..LHZ")[0].copy()
    third[-1].location_code = twin.stats.location = "10"
    used, ledger = screen(stream + twin, inventory, exclude=["S004", "nowhere"])
    assert (
        "overlapping epochs" in ledger.reasons["SY.S000..LHZ"]
        and "no epoch" in ledger.reasons["SY.S001..LHZ"]
    )
    assert len({"SY.S002..LHZ", "SY.S002.10.LHZ"} & used.keys()) == 1
    assert (
        "--exclude" in ledger.reasons["SY.S004..LH1"]
        and "'nowhere' matches no channel" in ledger.warnings[0]
    )


def test_a_missing_magnitude_is_estimated(recorded):
    event = jaxsrc.Event(THRUST.event.time, THRUST.latitude, THRUST.longitude, THRUST.depth_km)
    assert select(
        jaxsrc.Records.from_obspy(*recorded), event, Settings()
    ).plan.magnitude == pytest.approx(THRUST.mw, abs=0.4)


def test_too_few_stations_are_refused_and_inputs_never_change(recorded):
    before = copy.deepcopy(recorded)
    with pytest.raises(jaxsrc.InputError, match="Too few stations.*--include"):
        jaxsrc.scardec.prepare(
            jaxsrc.Records.from_obspy(*recorded), THRUST.event, Settings(include=["S00[01]"])
        )
    assert before[0] == recorded[0] and before[1] == recorded[1]


@pytest.mark.parametrize(
    ("depths", "expected"), [((30, 30), 30), ((30000, 30), 30), ((30, 60), None)]
)
def test_the_event_in_sac_headers(recorded, tmp_path, depths, expected):
    for trace, depth in zip(recorded[0].copy(), depths, strict=False):
        trace.stats.sac = {"evla": 46.0, "evlo": 153.0, "evdp": depth, "o": -5.0, "mag": 7.9}
        trace.write(str(tmp_path / trace.id), "SAC")
    if expected is None:
        with pytest.raises(jaxsrc.InputError, match="different origins"):
            jaxsrc.read_records(tmp_path).event()
    else:
        event = jaxsrc.read_records(tmp_path).event()
        assert (event.depth_km, event.timestamp) == (expected, THRUST.event.timestamp - 5)


def test_broken_files_are_named_and_the_rest_read(folder, recorded, tmp_path):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    recorded[0][0].write(str(tmp_path / "cut.sac"), "SAC")
    os.truncate(tmp_path / "cut.sac", 3000)
    (tmp_path / "empty").touch()
    (tmp_path / "cut.mseed").write_bytes((folder / "waveforms.mseed").read_bytes()[:6000])
    (tmp_path / "cut.xml").write_bytes((folder / "stations.xml").read_bytes()[:3000])
    (tmp_path / "cut.gz").write_bytes(gzip.compress(os.urandom(5000))[:2000])
    (tmp_path / "loop").symlink_to(tmp_path)
    os.mkfifo(tmp_path / "pipe")
    records = jaxsrc.read_records(tmp_path)
    assert len(records.ids) == 24
    for name in ("cut.sac", "empty", "cut.mseed", "cut.xml", "cut.gz", "pipe"):
        assert any(str(tmp_path / name) in warning for warning in records._index.warnings), name


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_archives_stay_inside_and_nothing_is_unpickled(folder, recorded, tmp_path):
    inside, escaped = tmp_path / "in", tmp_path / "escaped"
    inside.mkdir()
    content = (folder / "waveforms.mseed").read_bytes()
    with zipfile.ZipFile(inside / "a.zip", "w") as archive:
        archive.writestr(f"../../../../../..{escaped}", content)
    with tarfile.open(inside / "b.tar", "w") as bundle:
        entry = tarfile.TarInfo(str(escaped))
        entry.size = len(content)
        bundle.addfile(entry, io.BytesIO(content))
    (inside / "stream.pickle").write_bytes(pickle.dumps([obspy.Stream(), Trap(str(escaped))], 2))
    assert len(jaxsrc.read_records(inside).ids) == 24
    assert not escaped.exists()


@pytest.mark.parametrize(
    ("module", "limit", "value", "complaint"),
    [
        (_scan, "MAX_FILES", 2, "over 2 files"),
        (_scan, "_FREE_BYTES", 10**6, "unpacks to over"),
        (_scan, "MAX_NESTING", 0, "nested"),
        (_waveforms, "MAX_SAMPLES", 100, "over 100 samples"),
    ],
)
def test_limits(folder, tmp_path, monkeypatch, module, limit, value, complaint):
    (tmp_path / "zeros.gz").write_bytes(gzip.compress(b"\1" * 3_000_000))
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(jaxsrc.InputError, match=complaint):
        jaxsrc.read_records([folder, tmp_path])


def test_rest_before_a_step_in_displacement_is_no_clip():
    times = np.arange(0, 250, 0.1)
    step = Series(0.0, 0.1, -np.tanh((times - 40) / 5) - times / 300 + 0.01 * np.sin(times))
    assert clean_stretch(step, [], Window(0, 100, 240))[1] == ""
