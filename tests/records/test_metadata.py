"""Flawed metadata of real stations, in every format: the clean windows, or a stated reason."""

import copy
import re

import numpy as np
import pytest

from jaxsrc.records.instruments._responses import parse_unit
from testbed.responses import spoiled_responses
from tests.folders import errors, screened
from tests.inventories import WRITERS

pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.slow]
every_format = pytest.mark.parametrize("form", WRITERS)


def written(six, form, edit=lambda text: text):
    """SAC headers give the places, which RESP lacks."""
    return six.with_text("metadata", edit(WRITERS[form](six.inventory))).as_sac()


def sensors(six, site=""):
    return [c.response.response_stages[0] for _, s, c in six.channels if site in s.code]


def reasons(chosen):
    return {id_: text for id_, text in chosen.ledger.reasons.items() if "not used" not in text}


def one_sign_in_a_pair(pick, sign):
    def spoil(stage):
        kept = pick((complex(p) for p in stage.poles if p.imag * sign > 0), key=abs)
        stage.poles = [kept if p == kept.conjugate() else p for p in stage.poles]

    return spoil


def unstable(stage):
    stage.poles = [complex(-p.real, p.imag) if abs(p) < 1 else p for p in stage.poles]


def in_unit(unit):
    return lambda stage: setattr(stage, "input_units", unit)


MENDED = {
    "fastest pair": (one_sign_in_a_pair(max, 1), "conjugate pairs"),
    "slowest pair": (one_sign_in_a_pair(min, -1), "conjugate pairs"),
    "unstable": (unstable, "unstable pole"),
    "acceleration": (in_unit("M/S**2"), r"M/S\*\*2"),
    "displacement": (in_unit("M"), "is in M,|unit than M;"),
    "negative power": (in_unit("m.s-1"), ""),
}


@every_format
@pytest.mark.parametrize("case", MENDED)
def test_a_flaw_with_one_mending_is_mended_and_told(six, clean_six, case, form):
    spoil, warning = MENDED[case]
    for stage in sensors(six):
        spoil(stage)
    chosen, warnings = screened(written(six, form))
    assert max(errors(chosen, clean_six)) < 0.04 and re.search(warning, warnings)
    # These two formats give the sensitivity no unit. Only the channel's code is then against
    # metres, and the waves are about as large in either.
    undecided = case == "displacement" and form in ("RESP", "pole-zero")
    assert max((one.grade for one in chosen.ledger.caveats), default="A") == "AC"[undecided]


@pytest.mark.parametrize("site", ["", "MAJO"])
@pytest.mark.parametrize("wrong", ["stage", "sensitivity"])
def test_the_size_of_the_waves_tells_metres_from_nanometres(six, clean_six, wrong, site):
    for _, station, channel in six.channels:
        response = channel.response
        part = response.response_stages[0] if wrong == "stage" else response.instrument_sensitivity
        part.input_units = "NM/S" if site in station.code else part.input_units
    chosen, warnings = screened(written(six, "StationXML"))
    assert max(errors(chosen, clean_six)) < 0.04 and "m/s was believed" in warnings


@every_format
def test_a_gain_that_cannot_be_told_costs_its_own_station(six, clean_six, form):
    for stage in sensors(six, "MAJO"):
        stage.stage_gain *= 1.5
    chosen, warnings = screened(written(six, form))
    assert max(errors(chosen, clean_six, lost=2)) < 0.04 and "set aside" in warnings
    assert {id_[:7] for id_, text in reasons(chosen).items() if "stage gains" in text} == {
        "IU.MAJO"
    }


@every_format
def test_a_normalisation_that_does_not_match_is_never_used_as_it_stands(six, clean_six, form):
    for stage in sensors(six, "MAJO"):
        stage.normalization_factor *= 3
    chosen, _ = screened(written(six, form))
    assert max(errors(chosen, clean_six, lost=2)) < 0.04 and len(reasons(chosen)) == 3


def test_contradictions_in_most_channels_lower_the_grade_and_refuse_nothing(six, clean_six):
    for stage in sensors(six):
        stage.normalization_factor *= 3
    chosen, _ = screened(written(six, "StationXML"))
    used = [trace.describe("", 0) for trace in chosen.traces]
    assert max(errors(chosen, clean_six)) < 0.04
    assert {grade for grade, _ in chosen.ledger.findings(used)} == {"C"}


def gain_changes(six, seconds):
    """Until then, MAJO's response has a quarter of its true gain."""
    for _, station, channel in six.channels:
        if station.code == "MAJO":
            old = copy.deepcopy(channel)
            old.end_date = channel.start_date = six.origin + seconds
            old.response.response_stages[0].stage_gain /= 4
            old.response.instrument_sensitivity.value /= 4
            station.channels.insert(0, old)
    return six


@every_format
def test_the_epoch_of_the_window_counts(six, clean_six, form):
    chosen, _ = screened(written(gain_changes(six, 120), form))
    assert max(errors(chosen, clean_six)) < 0.04


def test_a_window_across_two_epochs_is_set_aside(six, clean_six):
    chosen, _ = screened(written(gain_changes(six, 645), "StationXML"))
    assert max(errors(chosen, clean_six, lost=1)) < 0.04
    assert "another epoch" in reasons(chosen)["IU.MAJO.00.BHZ"]


@pytest.mark.parametrize(
    ("form", "pattern", "new", "reason"),
    [
        ("StationXML", r"(<Dip\b[^>]*>)[^<]*", r"\g<1>120", "dip is 120"),
        ("SeisComP", r"<dip>[^<]*", "<dip>120", "dip is 120"),
        ("pole-zero", r"DIP \(SEED\) : .*", "DIP (SEED) : 120", "dip is 120"),
        ("StationXML", r"<NormalizationFreq.*?Frequency>", "", "no normalisation frequency"),
        ("StationXML", r"(<Real\b[^>]*>)[^<]*", r"\1x", "damaged"),
        ("SeisComP", r"<poles>\(", "<poles>", "damaged"),
        ("RESP", r"B053F15-18 0 \S+", "B053F15-18 0 x", "mend the metadata"),
        ("pole-zero", r"(POLES \d+\n)\S+", r"\1x", "damaged"),
        ("pole-zero", r"CONSTANT.*\n", "", "damaged"),
    ],
)
def test_a_flaw_costs_its_own_channel_alone(six, clean_six, form, pattern, new, reason):
    chosen, _ = screened(written(six, form, lambda text: re.sub(pattern, new, text, count=1)))
    assert max(errors(chosen, clean_six, lost=1)) < 0.04
    assert reason in reasons(chosen)["II.KDAK.00.BH1"] and len(reasons(chosen)) == 2


@pytest.mark.parametrize(
    ("pattern", "new"),
    [
        (r"(<Azimuth\b[^>]*>)([^<]*)", lambda m: f"{m[1]}{float(m[2]) - 360}"),
        (r"<(Depth|Elevation|Site|Created)\b.*?</\1>", ""),
        (r'startDate="[^"]*"', 'startDate="long ago"'),
    ],
)
def test_a_flaw_that_does_not_matter_costs_nothing(six, clean_six, pattern, new):
    six.as_miniseed().with_event()
    six.with_text("xml", re.sub(pattern, new, WRITERS["StationXML"](six.inventory), flags=re.S))
    assert max(errors(screened(six)[0], clean_six)) < 1e-6


@pytest.mark.parametrize("form", ["StationXML", "RESP", "SeisComP"])
@pytest.mark.parametrize("missing", ["stage_gain", "decimation_", "stage_gain|decimation_"])
def test_an_incomplete_last_stage_costs_nothing(six, clean_six, form, missing):
    tags = missing.replace("stage_gain", "StageGain").replace("decimation_", "Decimation")

    def without_tags(response):
        head, mark, last = response[0].rpartition("<Stage ")
        return head + mark + re.sub(rf"(?s)<({tags})>.*?</\1>", "", last)

    for *_, channel in six.channels if form != "StationXML" else []:
        last = channel.response.response_stages[-1]
        vars(last).update({key: None for key in vars(last) if re.match(missing, key)})
    written(six, form, lambda text: re.sub(r"(?s)<Response\b.*?</Response>", without_tags, text))
    chosen, warnings = screened(six)
    assert max(errors(chosen, clean_six)) < 0.04
    assert "is incomplete" in warnings or (form, missing) == ("SeisComP", "decimation_")


@pytest.mark.parametrize("padding", [None, "constant", "edge", "mean", "detrended", "NaN"])
def test_padding_is_the_end_of_the_record(six, clean_six, padding):
    ends_s = {"KDAK": 1405, "NWAO": 931}
    for trace in (trace for trace in six.stream if trace.stats.station in ends_s):
        kept = trace.slice(None, six.origin + ends_s[trace.stats.station]).data.astype("f4")
        width = (0, (trace.data.size - kept.size) * bool(padding))
        trace.data = np.pad(kept, width, padding if padding in ("edge", "mean") else "constant")
        if padding == "NaN":
            trace.data[kept.size :] = np.nan
        if padding == "detrended" and not trace.id.endswith("Z"):
            trace.detrend("linear")
    chosen, _ = screened(written(six, "StationXML"), units="counts")
    assert max(errors(chosen, clean_six, lost=2)) < 0.04
    assert "ends at 1405 s" in reasons(chosen)["II.KDAK.00.BH1"]
    assert "ends at 931 s" in reasons(chosen)["IU.NWAO.00.BH1"]


def test_padding_is_the_start_of_the_record(six, clean_six):
    (trace,) = six.stream.select(id="IU.MAJO.00.BHZ")
    trace.data[: 700 * 20] = trace.data[700 * 20]
    chosen, _ = screened(written(six, "StationXML"))
    assert max(errors(chosen, clean_six, lost=1)) < 0.04
    assert "starts at 700 s" in reasons(chosen)[trace.id]


@pytest.mark.parametrize(
    ("unit", "expected"),
    [("m s-1", (1, 1)), ("m.s^-2", (1, 2)), ("nm s⁻¹", (1e-9, 1)), ("m*s**-1", (1, 1))],
)
def test_units_with_negative_powers(unit, expected):
    assert parse_unit(unit) == expected


@pytest.fixture(scope="module")
def spoiled(data):
    return list(spoiled_responses(600, seed=7))


def test_a_spoiled_field_is_harmless_or_sets_its_channel_aside(spoiled):
    """But for what gives the response of another real sensor, which the next test holds."""
    wrong = [what for what, error in spoiled if error and error > 0.05]
    assert 50 < sum(error is None for _, error in spoiled) < len(spoiled) / 4
    slow_root = r"(Pole|Zero)/Real -0\.0|PzTransferFunctionType|Correction .* made 0.0$"
    assert not [what for what in wrong if not re.search(slow_root, what)]


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="Nothing else in the metadata checks a slow real root, or a delay left uncorrected.",
)
def test_no_spoiled_field_at_all_goes_unseen(spoiled):
    assert all(error is None or error < 0.05 for _, error in spoiled)
