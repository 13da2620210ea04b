"""How much of an earthquake's records has reached the data centre."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxsrc.records import BODY_WAVES_END_S, read_holdings
from jaxsrc.source import Event


class Arrivals(NamedTuple):
    sites: float
    """Their number, each counted by the share of its record that is there."""
    reached_min: float
    """After the origin: the end of the median site's record."""


def arrivals_in(folder: Path, event: Event, minutes: float) -> Arrivals:
    """What has arrived of the first `minutes` after the origin, as far as any method uses them.

    Half of a site's share is that of its fullest sensor, which gives the long periods. The other
    half is that of its broad-band sensor, where it has one.
    """
    length_s = min(60 * minutes, BODY_WAVES_END_S)
    wanted = (event.timestamp, event.timestamp + length_s)
    shares: dict[str, dict[str, float]] = defaultdict(dict)
    ends_s: dict[str, float] = defaultdict(float)
    for path in (folder / "waveforms").glob("*.mseed"):
        if (held := read_holdings(path)).spans:
            site, _, band = path.stem.rsplit(".", 2)
            share = np.mean([held.held_s(channel, wanted) for channel in held.spans]) / length_s
            shares[site][band] = max(shares[site].get(band, 0.0), float(share))
            last = max(end for spans in held.spans.values() for _, end in spans)
            ends_s[site] = max(ends_s[site], last - event.timestamp)
    total = 0.0
    for bands in shares.values():
        broad = [share for band, share in bands.items() if band != "LH"]
        total += (max(bands.values()) + max(broad or bands.values())) / 2
    return Arrivals(total, min(float(np.median([*ends_s.values()] or [0])) / 60, minutes))
