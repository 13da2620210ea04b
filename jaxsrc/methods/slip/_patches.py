"""Subevents of a slip model: patches that lie apart in space and time.

A patch is a peak of the moment rate in space and time, between which and any other the rate falls
to a quarter. One in the last time window, or at an end of the fault, is taken for coda.
"""

import numpy as np
from jaxtyping import Float, Int
from scipy import ndimage

from jaxsrc.calibration import Calibration
from jaxsrc.earth import offset_place
from jaxsrc.keys import SubeventDetails, angles
from jaxsrc.methods.slip._given import mean_plane
from jaxsrc.methods.slip._measures import Model
from jaxsrc.methods.slip._search import SlipSearch
from jaxsrc.source import (
    Event,
    centres_km,
    describe,
    moment_magnitude,
    moment_tensor,
    standard_plane,
)

_AROUND = np.ones((3, 3, 3), bool)
_LEVELS = np.geomspace(1, 1e-4, 40)
"""Patches are flooded in these steps, which are shares of the highest moment rate."""


def _peaks(density: Float[np.ndarray, "time row column"], trough: float) -> list[np.ndarray]:
    """Highest first, those from which every way to a higher one falls to this share of them.

    What still rises in the last time window, or at an end of the fault, is coda and no peak.
    """
    tops = np.argwhere((density == ndimage.maximum_filter(density, 3)) & (density > 0))
    tops, peaks = tops[np.argsort(-density[*tops.T])], list[np.ndarray]()
    for rank, top in enumerate(tops):
        regions = ndimage.label(density > trough * density[*top], _AROUND)[0]
        apart = regions[*top] not in regions[*tops[:rank].T]
        inside = top[0] < len(density) - 1 and 0 < top[2] < density.shape[2] - 1
        if apart and (inside or not peaks):
            peaks.append(top)
    return peaks


def _watershed(
    density: Float[np.ndarray, "time row column"], peaks: list[np.ndarray]
) -> Int[np.ndarray, "time row column"]:
    """The number of the peak whose slope each unknown lies on."""
    labels = np.zeros(density.shape, int)
    labels[*np.transpose(peaks)] = 1 + np.arange(len(peaks))
    for level in (*_LEVELS * density.max(), -1):
        beside = ndimage.maximum_filter(labels, 3)
        while (new := (labels == 0) & (beside > 0) & (density > level)).any():
            labels[new] = beside[new]
            beside = ndimage.maximum_filter(labels, 3)
    return labels - 1


def patch_labels(
    histories: Float[np.ndarray, "member time row column"], known: Calibration
) -> Int[np.ndarray, "time row column"]:
    """Number the patches of the members' mean, from zero on.

    A patch joins its neighbours unless it has enough moment in nearly every member. Coda makes
    patches too, but other ones for other stations.
    """
    density = ndimage.gaussian_filter(
        histories.mean(axis=0), known.subevent_smoothing, mode="constant"
    )
    peaks = _peaks(density, known.subevent_trough)
    labels = _watershed(density, peaks).ravel()
    shares = [np.bincount(labels, one.ravel()) / one.sum() for one in histories]
    lows = np.percentile(shares, 2.5, axis=0)
    least = min(known.subevent_least_moment, lows.max())
    return _watershed(density, [top for top, low in zip(peaks, lows, strict=True) if low >= least])


def _centroid(model: Model, own: np.ndarray) -> dict[str, float]:
    history = model.history_nm * own + 1e-9
    places_km = centres_km(model.fault.subfaults)
    north, east, depth_km = np.tensordot(history.sum(axis=0), places_km, 2) / history.sum()
    return {
        "time_s": float(np.average(model.times_s, weights=history.sum(axis=(1, 2)))),
        "north_km": north,
        "east_km": east,
        "depth_km": depth_km,
        "mw": float(moment_magnitude(history.sum())),
    }


def _subevent(mean: Model, members: list[Model], own: np.ndarray, event: Event) -> SubeventDetails:
    rate, found = (mean.history_nm * own).sum(axis=(1, 2)), _centroid(mean, own)
    below, above = (mean.components_nm * own[:, None]).sum(axis=(0, 2, 3))
    whole = mean_plane(
        mean.fault.subfaults, mean.fault.rakes, (mean.history_nm * own).sum(0) + 1e-9
    )
    plane = standard_plane(whole + [0, 0, np.degrees(np.arctan2(above, below)) - 45])
    latitude, longitude = offset_place(
        event.latitude, event.longitude, found["north_km"], found["east_km"]
    )
    each = [_centroid(member, own) for member in members]
    duration_s = describe(mean.times_s, rate)["duration_s"]
    return {
        "start_s": max(found["time_s"] - duration_s / 2, 0),
        "time_s": found["time_s"],
        "duration_s": duration_s,
        "depth_km": found["depth_km"],
        "north_km": found["north_km"],
        "east_km": found["east_km"],
        "latitude": float(latitude),
        "longitude": float(longitude),
        **angles(plane),
        "m0_nm": rate.sum(),
        "mw": found["mw"],
        "moment_tensor_nm": (rate.sum() * moment_tensor(plane)).tolist(),
        "intervals_95": {
            key: np.percentile([one[key] for one in each], [2.5, 97.5]).tolist() for key in found
        },
    }


def subevents_of(
    found: SlipSearch, resolved: bool, event: Event, known: Calibration
) -> list[SubeventDetails]:
    """In order of time. A rupture that is not resolved is one patch, as its others are echoes.

    The intervals are of each member's moment within the mean's patches.
    """
    members = [found.models[row] for row in found.own]
    histories = np.array([one.history_nm for one in members]) + 1e-9
    labels = patch_labels(histories, known) * resolved
    parts = [_subevent(found.mean, members, labels == label, event) for label in np.unique(labels)]
    return sorted(parts, key=lambda part: part["time_s"])
