"""What is required on real records. Every earthquake is held to the same bounds.

A known miss is a strict expected failure. `test_snapshots.py` notices smaller changes.
"""

import itertools

import numpy as np
import pytest

from jaxsrc.source._mechanism import wrap_degrees
from testbed.common import GCMT, ORDINARY, kagan, outside
from testbed.events import CENTROID_AZIMUTHS_DEG, solved

pytestmark = pytest.mark.usefixtures("data")

WRONG_DEG, WRONG_MW = 25, 0.2
PUBLISHED_SCARDEC_DEG = 7.4
"""Its median Kagan angle to Global CMT, over 99 earthquakes."""


def missed(reason, *case):
    return pytest.param(
        *case, marks=pytest.mark.xfail(strict=True, raises=AssertionError, reason=reason)
    )


def is_right(result, name):
    plane, _, mw = GCMT[name]
    return kagan(result, plane) <= WRONG_DEG and abs(result.mw - mw) <= WRONG_MW


@pytest.mark.parametrize(
    ("method", "name"), list(itertools.product(("scardec", "joint"), ORDINARY))
)
def test_no_ordinary_earthquake_is_wrong_or_called_slow(method, name):
    result = solved(method, name)
    assert is_right(result, name) and not result.details["tsunami"]["flagged"]


@pytest.mark.parametrize("name", ORDINARY)
def test_a_part_is_right_or_doubtful(name):
    for part in solved("joint", name).parts.values():
        assert is_right(part, name) or part.quality["grade"] in "CD", part.method


@pytest.mark.parametrize("method", ["scardec", "joint"])
def test_the_intervals_hold_global_cmt(method):
    misses = [outside(solved(method, n), GCMT[n], kind="catalog_intervals") for n in ORDINARY]
    assert 1 - np.mean(list(map(len, misses))) / 5 >= 0.85


_FEW_WAVES = (
    "Three of the eight folders have no SH and only gains, and Reykjanes trades dip for depth."
)


@pytest.mark.parametrize("method", [missed(_FEW_WAVES, "scardec"), missed(_FEW_WAVES, "joint")])
def test_the_mechanisms_are_as_near_as_the_published_scardecs(method):
    angles = [kagan(solved(method, name), GCMT[name][0]) for name in ORDINARY]
    assert np.median(angles) <= PUBLISHED_SCARDEC_DEG


@pytest.mark.parametrize("method", ["scardec", "wphase"])
def test_the_source_of_3d_synthetics_comes_out(method):
    result, (plane, _, mw) = solved(method, "illapel2015_sem"), GCMT["illapel2015_sem"]
    assert kagan(result, plane) <= 3 and result.mw == pytest.approx(mw, abs=0.07)


_FLAT_IN_DEPTH = "Long waves see depth over rigidity, which is flat from 12 to 30 km."


@pytest.mark.parametrize(
    "name",
    [
        "loyalty2017",
        "antofagasta2010",
        missed(_FLAT_IN_DEPTH, "illapel2015"),
        missed(_FLAT_IN_DEPTH, "illapel2015_sem"),
    ],
)
def test_the_depth_is_within_6_km(name):
    assert solved("scardec", name).depth_km == pytest.approx(GCMT[name][1], abs=6)


@pytest.mark.parametrize("name", CENTROID_AZIMUTHS_DEG)
def test_a_rupture_runs_toward_its_centroid(name):
    """To the nearest quadrant: a centroid in a 1-D Earth is 25 km off, and these lie 50 km out."""
    found = solved("scardec", name).details["rupture"]["azimuth_deg"]["value"]
    assert abs(wrap_degrees(found - CENTROID_AZIMUTHS_DEG[name])) <= 45


_WEAK_FRONT = "At held-out stations, a front gains too little over a point."


@pytest.mark.parametrize(
    "name",
    ["illapel2015", "wenchuan2008", "pisco2007", "reykjanes2015", missed(_WEAK_FRONT, "palu2018")],
)
def test_a_long_rupture_is_resolved(name):
    assert solved("scardec", name).details["rupture"]["resolved"]
