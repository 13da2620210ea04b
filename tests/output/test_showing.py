"""A result in a notebook, on a map and in the terminal."""

import dataclasses
import itertools

import numpy as np
import obspy
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Annotation, Text

import jaxsrc
from jaxsrc.cli._printing import print_result
from jaxsrc.foundations._progress import show_progress, track, working_on
from jaxsrc.output.figures import spread_out
from tests.conftest import TOP


@pytest.fixture(scope="module")
def stored():
    return jaxsrc.load_result(TOP / "tests/stored/v1/scardec")


def test_a_result_shows_itself_and_keeps_text_as_text(stored):
    html = dataclasses.replace(stored, warnings=["<script>", *"abcdefgh"])._repr_html_()
    assert f"Mw {stored.mw:.2f}" in html and "base64,iVBOR" in html
    assert "&lt;script&gt;" in html and "<script>" not in html and "more warnings" in html


def test_plot_gives_any_figure_of_the_report(stored):
    assert stored.plot()._repr_png_().startswith(b"\x89PNG")
    assert "predicted" in stored.plot("fits").get_suptitle()
    with pytest.raises(jaxsrc.InputError, match="Did you mean 'station_map'"):
        stored.plot("stations")


def test_the_tsunami_flag_says_which_depth_it_judged(stored, tmp_path):
    stored.save(tmp_path)
    page = (tmp_path / "report.html").read_text()
    row = page.partition("Shallowest depth considered (km)")[2].partition("</tr>")[0]
    assert ">35.9<" in row


def test_to_obspy_is_the_quakeml(stored, tmp_path):
    stored.save(tmp_path, report=False)
    event, (written,) = stored.to_obspy(), obspy.read_events(str(tmp_path / "solution.xml"))
    assert event.preferred_magnitude().mag == pytest.approx(stored.mw, abs=0.005)
    assert event.focal_mechanisms[0].nodal_planes == written.focal_mechanisms[0].nodal_planes


@pytest.mark.parametrize("spread_deg", [360, 40])
def test_a_hundred_labels_do_not_overlap(stored, spread_deg):
    places = np.random.default_rng(0).uniform((0, 30), (spread_deg, 90), (100, 2))
    used = [
        stored.used[0] | {"id": f"XX.WM{n:02d}..BHZ", "azimuth_deg": a, "distance_deg": d}
        for n, (a, d) in enumerate(places)
    ]
    figure = dataclasses.replace(stored, used=used).plot("station_map")
    figure.set_dpi(150)
    FigureCanvasAgg(figure).draw()
    labels = [one for one in figure.axes[0].texts if isinstance(one, Annotation)]
    boxes = [Text.get_window_extent(label) for label in labels]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    notes = [f"No room to name {100 - len(labels)} stations"] * (spread_deg < 360)
    assert [text.get_text() for text in figure.texts] == notes
    assert len(labels) == 100 if spread_deg == 360 else len(labels) > 40


def test_the_map_has_land_where_the_earth_has(stored):
    event = jaxsrc.Event("2020-01-01 12:00", 0, -30, 10)
    land = next(
        one
        for one in dataclasses.replace(stored, event=event).plot("station_map").axes[0].collections
        if getattr(one, "filled", False)
    )
    # From the middle of the Atlantic: the Congo, the Amazon, and open sea to the north and south.
    places = np.array([(np.pi / 2, 52), (1.47 * np.pi, 30), (0.02, 25), (np.pi, 30)])
    inside = land.get_paths()[0].contains_points(places)
    assert inside.tolist() == [True, True, False, False]


def test_crowded_labels_move_apart_in_their_order():
    moved = spread_out(np.array([5.0, 50, 5.1, 4.9]), 1)
    assert moved.argsort().tolist() == [3, 0, 2, 1] and moved[1] == 50
    np.testing.assert_allclose(moved[[3, 0, 2]], [4, 5, 6])


def test_the_summary_leads_with_what_lowers_the_grade(stored, tmp_path, capsys):
    remarks = [f"Remark {n}." for n in range(20)]
    quality = {"grade": "C", "reasons": ["The misfit is high."]}
    print_result(
        dataclasses.replace(stored, quality=quality, warnings=remarks + quality["reasons"]),
        tmp_path,
        True,
    )
    lines = [line for line in capsys.readouterr().out.splitlines() if "arning" in line]
    assert lines[0] == "Warning: The misfit is high." and len(lines) == 5 and "17 more" in lines[4]


def test_a_progress_bar_names_its_search_and_ends_full(capsys):
    with show_progress(), working_on("W phase"):
        list(track(iter(range(2)), "Searching centroids", total=5))
    shown = capsys.readouterr().err
    assert "W phase: searching centroids" in shown and "100%" in shown
