"""Records that their owners have filtered: the band is found, and the predictions share it."""

import dataclasses
import functools

import jax
import numpy as np
import obspy
import pytest
from scipy import fft

import jaxsrc
from jaxsrc.intake import examine
from jaxsrc.methods import cmt, scardec
from jaxsrc.records import Ledger, Passband
from jaxsrc.settings._input import MOST_POLES, Reading
from testbed import installed, processed
from testbed.common import GCMT, PROCESSED, kagan, outside, real_event
from testbed.events import solved
from tests.checks import assert_typed


@pytest.mark.parametrize("zero_phase", [False, True])
@pytest.mark.parametrize("poles", [2, 4])
@pytest.mark.parametrize("restored", [False, True])
def test_corrected_records_are_causal_and_match_the_predictions(poles, zero_phase, restored):
    """Against ObsPy's recursive filter, for a pulse that is far below the Nyquist frequency."""
    pulse = np.zeros(2**16)
    pulse[20_000:20_021] = np.hanning(21)
    trace = obspy.Trace(pulse, {"delta": 0.1})
    trace.filter("bandpass", freqmin=0.01, freqmax=0.1, corners=poles, zerophase=zero_phase)
    passband, frequency = Passband((0.01, 0.1), poles, zero_phase, True), fft.rfftfreq(2**16, 0.1)
    passband = passband.restored((0.001, 1)) if restored else passband
    got = fft.irfft(fft.rfft(trace.data) * passband.correction(frequency))
    wanted = fft.irfft(fft.rfft(pulse) * passband.prefilter.response(frequency))
    assert passband.passes_hz == ((0.005, 0.2) if restored else (0.01, 0.1))
    assert np.abs(got - wanted).max() < 0.01 * wanted.max()
    assert np.abs(got[:20_000]).max() < 0.01 * wanted.max()
    assert (np.abs(trace.data[:20_000]).max() > 0.1 * trace.data.max()) == zero_phase


def test_the_steepest_filter_does_not_overflow_in_compiled_code():
    steep = Passband((0.02, 1.0), MOST_POLES).prefilter
    gains = jax.jit(lambda f: (f + 1) * steep.response(f))(np.array([0, 0.14], "f4"))
    assert np.abs(gains) == pytest.approx([0, 1.14], abs=1e-3)


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"filtered": (10, 100)}, "not periods"),
        ({"filtered": (0.1, 0.01)}, "low corner first"),
        ({"filtered": (-1, 0.01)}, "outside the supported range"),
        ({"filter_phase": "zero"}, "describe --filtered"),
    ],
)
def test_an_impossible_filter_is_refused(given, complaint):
    with pytest.raises(jaxsrc.InputError, match=complaint):
        Reading(**given)


@pytest.mark.parametrize("name", ["loyalty2017", "molucca2019", "pisco2007", "sumatra2004"])
def test_raw_records_show_no_filter_and_keep_their_hypocentre(data, name):
    records, event = real_event(name)
    found = examine(records, event, jaxsrc.cmt.Settings(), cmt.reach)
    assert not found.passband.filtered and found.event == event
    assert found.passband.held_hz[1] > 0.25 and found.passband.cut_off_hz == np.inf


@pytest.mark.parametrize(
    ("name", "magnitude"), [("illapel2015", None), ("illapel2015", 7.3), ("antofagasta2010", None)]
)
def test_a_missing_or_small_magnitude_makes_no_filter_and_no_depth(data, name, magnitude):
    records, event = real_event(name)
    event = dataclasses.replace(event, magnitude=magnitude)
    found = examine(records, event, jaxsrc.cmt.Settings(), cmt.reach)
    assert not found.passband.filtered and found.event == event


@pytest.fixture(scope="module")
def copy_of(data, tmp_path_factory):
    @functools.cache
    def made(name, corners_hz, zero_phase):
        return processed.filtered(name, tmp_path_factory.mktemp(name), corners_hz, zero_phase)

    return made


DECLARED = {"illapel2015": ((0.02, 1), True), "antofagasta2010": ((0.01, 0.1), False)}


@pytest.fixture(scope="module")
def declared(copy_of):
    return {
        name: installed.result_of("scardec", copy_of(name, *shape), "--filtered", *shape[0])
        for name, shape in DECLARED.items()
    }


@pytest.mark.parametrize("name", DECLARED)
def test_a_declared_filter_gives_the_raw_answer(declared, name):
    raw, result, zero_phase = solved("scardec", name), declared[name], DECLARED[name][1]
    assert kagan(result, raw.moment_tensor_nm) <= 10
    assert result.mw == pytest.approx(raw.mw, abs=0.07)
    known = result.details["band"]["filter"]
    assert (known["phase"] == "zero", known["poles"], known["declared"]) == (zero_phase, 4, True)
    assert_typed(result)


def test_what_needs_missing_frequencies_is_withheld(declared, tmp_path):
    result = declared["antofagasta2010"]
    physics, tsunami = result.details["source_physics"], result.details["tsunami"]
    for entry in (physics["radiated_energy_j"], physics["energy_over_moment"]):
        assert entry["value"] is None and "the records hold" in entry["withheld"]
    assert tsunami["flagged"] is None and any("withheld" in text for text in result.warnings)
    result.save(tmp_path)
    assert "flag withheld" in (tmp_path / "report.html").read_text()


def test_the_energy_is_kept_where_its_band_is(declared):
    found, raw = (
        result.details["source_physics"]["radiated_energy_j"]["value"]
        for result in (declared["illapel2015"], solved("scardec", "illapel2015"))
    )
    assert found == pytest.approx(raw, rel=0.3)


def test_a_filter_that_is_not_declared_is_named_and_lowers_the_grade(data, copy_of):
    result = installed.result_of("cmt", copy_of("antofagasta2010", (0.01, 0.1), False))
    assert result.quality["grade"] in "CD" and "--filtered 0.01" in result.quality["reasons"][0]
    assert kagan(result, GCMT["antofagasta2010"][0]) <= 20


def test_filtered_counts_are_known_by_their_gains(data, copy_of):
    records = jaxsrc.read_records(copy_of("loyalty2017", (0.01, 0.1), False))
    warnings = " ".join(_body_waves(records).ledger.warnings)
    assert "--filtered 0.01" in warnings


def test_a_declared_filter_that_leaves_no_precursors_has_its_phase_from_the_waves(data, copy_of):
    corners_hz = (0.005, 0.05)
    folder = copy_of("illapel2015", corners_hz, False)
    known = _body_waves(jaxsrc.read_records(folder, filtered=corners_hz)).ledger.details["band"]
    assert (known["filter"]["phase"], known["filter"]["poles"]) == ("causal", 4)


def _body_waves(records):
    return scardec.screen(records, records.event(), jaxsrc.scardec.Settings())


def test_a_band_that_was_cut_to_an_undeclared_filter_is_doubted():
    for band_hz, grade in (((0.02, 0.09), "C"), ((0.03, 0.09), "A")):
        Passband((0.02, 1.0)).report(ledger := Ledger([], []), band_hz)
        assert ledger.filter_assumed == (grade == "C")


def test_a_method_whose_band_is_gone_stands_aside(data, copy_of):
    with pytest.raises(jaxsrc.InputError, match="band of the W phase.* is gone"):
        folder = copy_of("antofagasta2010", (0.01, 0.1), False)
        installed.result_of("wphase", folder, "--filtered", 0.01, 0.1)


def test_long_periods_alone_are_fitted_without_scardec(data):
    result, (plane, _, mw) = solved("joint", "okhotsk2008_lp"), PROCESSED["okhotsk2008_lp"]
    assert list(result.details["joint"]["misfits"]) == ["wphase", "cmt"]
    assert "is gone" in result.details["methods"][0]["reason"]
    assert kagan(result, plane) <= 20 and result.mw == pytest.approx(mw, abs=0.1)
    assert result.quality["grade"] == "C" and not outside(result, PROCESSED["okhotsk2008_lp"])
    assert result.details["band"]["filter"]["corners_hz"] == pytest.approx([0.004, 0.011], rel=0.2)
    assert_typed(result)


def test_a_tapered_folder_is_right(data):
    result, (plane, _, mw) = solved("joint", "virginia2011"), PROCESSED["virginia2011"]
    assert kagan(result, plane) <= 20 and result.mw == pytest.approx(mw, abs=0.1)
    assert any("--filtered 0.01" in reason for reason in result.quality["reasons"])


def test_check_shows_the_band_and_every_method(data, tmp_path):
    folder = data / "events/okhotsk2008_lp"
    status, text = installed.run(
        "check", folder, "--ground-motion", "displacement", "--method", "joint", "--out", tmp_path
    )
    assert status == 0 and "Band: 0.00" in text and "zero-phase" in text and "is gone" in text
    assert "W phase: used for Z" in (tmp_path / "channels.csv").read_text()
