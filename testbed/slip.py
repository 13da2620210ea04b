"""Finite faults beside published models and beside full-wave truths."""

import runpy

import numpy as np

import jaxsrc
from jaxsrc.earth import offset_place
from jaxsrc.source import fault_vectors, release_times, wrap_degrees
from testbed import fullwave
from testbed.common import DATA

PUBLISHED = {
    "illapel2015": {"length_km": (138, 196), "speed_km_s": (1.5, 2.0)},
    "wenchuan2008": {"length_km": (237, 253), "speed_km_s": (3.0, 3.0)},
    "palu2018": {"length_km": (186, 186), "speed_km_s": (4.1, 4.1)},
}
"""The ranges of the models in `solutions/slip` of the data, which names their authors."""
ILLAPEL_STRESS_DROP_MPA = 3.0


def _scoring():
    return runpy.run_path(str(DATA.parent / "slip_score.py"))


def model_of(result):
    latitude, longitude, _ = result.arrays["subfault_places"].reshape(-1, 3).T
    moments = result.arrays["subfault_history_nm"].astype(float).sum(axis=0).ravel()
    return {"latitude": latitude, "longitude": longitude, "moment_nm": moments}


def published_scores(result, name):
    """Against each model of the earthquake, by its author."""
    scoring = _scoring()
    return {
        path.stem.partition("_")[2]: scoring["score"](model_of(result), scoring["read"](path))
        for path in sorted((DATA / "solutions/slip").glob(f"{name}_*.csv"))
    }


def true_score(result, quake):
    latitude, longitude = offset_place(*fullwave.PLACE, *quake.offsets_km.T)
    truth = {"latitude": latitude, "longitude": longitude, "moment_nm": quake.shares}
    return _scoring()["score"](model_of(result), truth)


def is_rough(seed):
    """Whether the records have coda, gains and delays beside their noise, as three in five do."""
    return seed % 30 < 18


def solved(quake):
    records = fullwave.records_of(
        quake, fullwave.ROUGH if is_rough(quake.seed) else fullwave.SMOOTH
    )
    return jaxsrc.slip.invert(jaxsrc.slip.prepare(records, quake.event))


def _long_axis(quake):
    return np.linalg.eigh(np.cov(quake.offsets_km.T, aweights=quake.shares))[1][:, -1]


def truth_of(quake):
    """The direction to the centroid, the mean speed, and the length along the long axis."""
    places = quake.offsets_km
    along = places @ _long_axis(quake)
    order, (north, east) = np.argsort(along), quake.shares @ places
    reached_km = np.hypot(np.linalg.norm(places, axis=1), quake.deeper_km)
    return {
        "azimuth_deg": np.degrees(np.arctan2(east, north)),
        "speed_km_s": quake.shares @ reached_km / (quake.shares @ quake.starts_s),
        "length_km": np.ptp(release_times(along[order], quake.shares[order], [0.05, 0.95])),
    }


def errors(result, quake):
    """Of azimuth in degrees, and of the logarithms of speed and length; and which intervals hold.

    What is not resolved has no error, and its length only a bound.
    """
    rupture, truth = result.details["rupture"], truth_of(quake)
    sides, azimuth = 1 + (rupture["style"] == "bilateral"), rupture["azimuth_deg"]["value"]
    if sides == 2:  # The axis of a rupture that runs both ways.
        truth["azimuth_deg"] = np.degrees(np.arctan2(*_long_axis(quake)[::-1]))
    turn = wrap_degrees(azimuth - truth["azimuth_deg"], sides)
    truth["azimuth_deg"] = azimuth - turn
    if not rupture["resolved"]:
        return [np.nan] * 3, [
            np.nan,
            np.nan,
            truth["length_km"] <= rupture["length_km"]["interval_95"][1],
        ]
    logs = [np.log(rupture[key]["value"] / truth[key]) for key in ("speed_km_s", "length_km")]
    held = [
        rupture[k]["interval_95"][0] <= x <= rupture[k]["interval_95"][1] for k, x in truth.items()
    ]
    return [turn, *logs], held


def has_the_plane(result, plane):
    normals = (
        fault_vectors(np.array(one, float))[0] for one in (plane, (result.strike, result.dip, 0))
    )
    return bool(abs(np.dot(*normals)) > 0.5**0.5)
