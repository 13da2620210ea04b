"""The installed command's results on the real folders, and what is published of them."""

import functools
import os
from pathlib import Path

import numpy as np
from scipy import ndimage

import jaxsrc
from jaxsrc.records.formats._events import read_solutions
from testbed import installed
from testbed.common import DATA, ground_motion_of

CENTROID_AZIMUTHS_DEG = {
    "illapel2015": 321,
    "palu2018": 178,
    "reykjanes2015": 276,
    "wenchuan2008": 56,
    "pisco2007": 232,
}
"""From the epicentre to Global CMT's centroid, where that is over 50 km away."""


@functools.cache
def solved(method, name):
    """By the installed command. Processes share their results in the folder `JAXSRC_SOLVED`."""
    kept = (shared := os.environ.get("JAXSRC_SOLVED")) and Path(shared, f"{method}-{name}")
    if kept and kept.exists():
        return jaxsrc.load_result(kept)
    motion = ground_motion_of(name)
    flags = ("--ground-motion", motion) if motion else ()
    return installed.result_of(method, DATA / "events" / name, *flags, keep_in=kept)


def published_function(pattern):
    (path,) = (DATA / "solutions" / "scardec").glob(f"*{pattern}*/fctmoysource*")
    return read_solutions(path)[0]


def correlation_with_published(result):
    """Of the two average moment-rate functions, each smoothed at 1 s, without any shift."""
    theirs = published_function(f"{result.event.time:%Y%m%d}").moment_rate
    times = np.arange(-5, max(theirs[0, -1], result.arrays["moment_rate"][0, -1]), 0.1)
    pair = (np.interp(times, *f, left=0, right=0) for f in (theirs, result.arrays["moment_rate"]))
    return np.corrcoef([ndimage.gaussian_filter1d(rate, 10) for rate in pair])[0, 1]
