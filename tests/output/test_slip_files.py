"""A slip model as other people's programs read it."""

import dataclasses
import json
import re

import numpy as np
import pytest

import jaxsrc
from jaxsrc.records import read_solutions
from jaxsrc.source import wrap_degrees
from tests.conftest import TOP


@pytest.fixture(scope="module")
def model():
    return dataclasses.replace(jaxsrc.load_result(TOP / "tests/stored/v1-0.3/slip"), parts={})


def test_the_fsp_gives_its_grid_and_the_moment_rate_of_the_cmtsolution(model, tmp_path):
    model.save(tmp_path, report=False)
    text, rows = (
        (tmp_path / "slip.fsp").read_text(),
        np.loadtxt(tmp_path / "slip.fsp", comments="%"),
    )
    length, width, dx, dz = (
        float(re.search(rf"{x} = (\S+)", text)[1]) for x in ["LEN", "WID", "Dx", "Dz"]
    )
    assert (int(round(length / dx, 2)), int(round(width / dz, 2))) == (24, 6)
    assert "Coordinates are given for top-center of each subfault" in text
    (source,) = read_solutions(tmp_path / "CMTSOLUTION")
    spans_s = [(x.time_shift_s - x.half_duration_s, 2 * x.half_duration_s) for x in source.parts]
    np.testing.assert_allclose(rows[rows[:, 9] > 1e-6 * model.m0_nm, 7:9], spans_s, atol=2e-4)
    assert rows[:, 7].min() >= 0
    time_s, rate = model.arrays["moment_rate"]
    assert source.time_shift_s == pytest.approx(np.average(time_s, weights=rate), abs=0.05)


def test_geojson_is_cut_at_the_antimeridian(model, tmp_path):
    def rings_by_subfault(result, folder):
        result.save(folder, report=False)
        shapes = [
            x["geometry"] for x in json.loads((folder / "slip.geojson").read_text())["features"]
        ]
        return [
            [
                np.array(ring)
                for (ring,) in ([x["coordinates"]] if x["type"] == "Polygon" else x["coordinates"])
            ]
            for x in shapes
        ]

    def area(ring):
        x, y, _ = (ring - ring[0]).T
        return (x[:-1] * y[1:] - x[1:] * y[:-1]).sum() / 2

    places, east = model.arrays["subfault_places"].astype(float), 180 - model.longitude
    places[..., 1] = wrap_degrees(places[..., 1] + east)
    event = dataclasses.replace(model.event, longitude=wrap_degrees(model.event.longitude + east))
    moved = dataclasses.replace(
        model, event=event, arrays=model.arrays | {"subfault_places": places}
    )
    whole, cut = rings_by_subfault(model, tmp_path / "a"), rings_by_subfault(moved, tmp_path / "b")
    assert max(map(len, whole)) == 1 and sum(len(rings) == 2 for rings in cut) >= 6
    for ring in (ring for rings in cut for ring in rings):
        assert np.abs(ring[:, 0]).max() <= 180 and np.ptp(ring[:, 0]) < 1
        assert area(ring) >= 0 and (ring[0] == ring[-1]).all()
    np.testing.assert_allclose(
        *([sum(map(area, x)) for x in one] for one in (cut, whole)), rtol=2e-3
    )
