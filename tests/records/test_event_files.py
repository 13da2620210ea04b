"""Which hypocentre and magnitude an event file gives, and what is said when it gives none."""

import io
import re

import obspy
import pytest
from obspy.core.event import Catalog, Event, Magnitude, Origin

import jaxsrc
from jaxsrc.foundations import read_toml
from jaxsrc.records.formats import entry_warnings, parse_entries

ILLAPEL = jaxsrc.Event("2015-09-16T22:54:32.9", -31.57, -71.67, 22.4, 8.3)
TIME = obspy.UTCDateTime(ILLAPEL.time)
PLACE = "-31.57,-71.67,22.4"


def document(format_name="QUAKEML", before=(), kind=None):
    """Illapel's origin and Mww, each listed after rivals and not marked as preferred."""
    right = Origin(time=TIME, latitude=-31.57, longitude=-71.67, depth=22400)
    right.evaluation_status = "reviewed"
    rivals = [
        Origin(time=TIME + 8, latitude=-30, longitude=-70, depth=150e3, evaluation_status=status)
        for status in before
    ]
    sizes = [
        Magnitude(mag=size, magnitude_type=name, origin_id=right.resource_id)
        for name, size in (("mb", 6.4), ("Ms", 8.4), ("Mww", 8.3))
    ]
    buffer = io.BytesIO()
    quake = Event(origins=[*rivals, right], magnitudes=sizes, event_type=kind)
    Catalog([quake]).write(buffer, format_name)
    return buffer.getvalue().decode()


@pytest.mark.parametrize("format_name", ["QUAKEML", "SCML"])
def test_a_reviewed_origin_and_a_moment_magnitude_are_taken_and_named(format_name):
    (entry,) = parse_entries(document(format_name, ("rejected", "preliminary")), "f")
    said = " ".join(entry_warnings(entry, "f"))
    assert entry.event == ILLAPEL and "the reviewed one" in said and "Mww 8.3" in said


@pytest.mark.parametrize("format_name", ["QUAKEML", "SCML"])
def test_an_event_of_unknown_type_is_used_and_a_withdrawn_one_is_not(format_name):
    withdrawn = document(format_name, kind="not existing")
    (entry,) = parse_entries(withdrawn.replace("not existing", "unknown"), "f")
    assert entry.event == ILLAPEL
    with pytest.raises(jaxsrc.InputError, match=r"withdrawn.*--origin"):
        parse_entries(withdrawn, "f")


@pytest.mark.parametrize(
    ("pattern", "new", "cause"),
    [
        ("<event .*</event>", "", "holds no event"),
        ("<origin .*</origin>", "", "without any origin"),
        ("<depth>.*</depth>", "", "without depth"),
        ("<origin ", '<origin xmlns="http://quakeml.org/xmlns/bed-rt/1.2" ', "another namespace"),
    ],
)
def test_a_file_without_a_hypocentre_is_refused_with_its_cause(pattern, new, cause):
    with pytest.raises(jaxsrc.InputError, match=cause):
        parse_entries(re.sub(pattern, new, document(), flags=re.S), "f")


@pytest.mark.parametrize(
    "text",
    [
        "Date;Time UTC;Latitude;Longitude;Depth;Magnitude Type;Magnitude;\n"
        "2015-09-16;22:54:32.9;-31.57;-71.67;22.4;Mw;8.3;",
        "A bulletin\n--EVENT--|--ORIGIN--\n EVENTID,DATE ,TIME ,LAT ,LON ,DEPTH,AUTHOR,TYPE ,MAG\n"
        f"1,2015-09-16,22:54:32.90,{PLACE},ISC,mb,6.4,ISC,MS,8.4,GCMT,MW,8.3\n\nSTOP\nCredits",
        f"Mw,Year,Month,Day,Hour,Minute,Second,Lat,Long,Dep\n8.3,2015,9,16,22,54,32.9,{PLACE}",
        "# Licence\n" * 40 + f"# date , lat , lon , depth , mw\n2015-09-16 22:54:32.9,{PLACE},8.3",
        "Origin time (UTC)\tLat (°N)\tLon (°E)\tDepth [m]\tmb\tMs\n"
        "2015/09/16 22:54:32.9\t-31.57\t-71.67\t22400\t6.4\t8.3",
        "date  time  lat  lon  depth (km)  mag\n2015-09-16 22:54:32.9  -31.57 -71.67  22.4 8.3",
        "time lat lon depth mag\n2015-09-16 22:54:32.9 -31.57 -71.67 22.4 8.3",
        f"time,lat,lon,depth,mag,type\n2015-09-16T22:50:00,{PLACE},7,not existing\n"
        f"2015-09-16T22:54:32.9Z,{PLACE},8.3,earthquake",
    ],
)
def test_lists_are_read_by_their_column_names(text):
    assert [entry.event for entry in parse_entries(text, "f")] == [ILLAPEL]


def test_a_local_time_is_not_taken_for_utc():
    with pytest.raises(jaxsrc.InputError):
        parse_entries(f"Date,Time (JST),Lat,Lon,Depth\n2015-09-17,07:54:32.9,{PLACE}", "f")


@pytest.mark.parametrize("option", ["--config", "--calibration"])
@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        (rb'crust1 = "C:\Users\x\crust1"', "single quotes"),
        (rb'crust1 = "C:\temp\new"', "single quotes"),
        (b"seed = " + b"[" * 5000 + b"]" * 5000, "too deeply"),
        ('crust1 = "地殻表"'.encode("shift_jis"), "Save it as UTF-8"),
    ],
    ids=["bad escape", "good escape", "deep", "code page"],
)
def test_a_toml_file_that_cannot_be_read_gets_its_true_remedy(
    cli, folder, tmp_path, option, content, remedy
):
    (tmp_path / "s.toml").write_bytes(content)
    status, text = cli("check", folder, option, tmp_path / "s.toml")
    assert status == 2 and remedy in text


def test_comments_in_any_code_page_and_latin_values_are_read(tmp_path):

    (tmp_path / "s").write_bytes("# Данные\n".encode("cp1251") + "out = 'Größe'".encode("latin-1"))
    assert read_toml(tmp_path / "s", "") == {"out": "Größe"}
