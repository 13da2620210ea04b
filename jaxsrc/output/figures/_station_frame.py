"""Where the map of stations puts each place, for the figure and for the marks over it on a page."""

import math

from jaxsrc.results import Result

SIZE_IN, MARGIN_IN, LEGEND_IN = 5.6, 0.3, 0.35


def reach_deg(result: Result) -> float:
    """The distance from the epicentre to the rim."""
    return max(100, 5 + max(trace["distance_deg"] for trace in result.used))


def place_on_map(result: Result, distance_deg: float, azimuth_deg: float) -> tuple[float, float]:
    """Shares of the figure's side, from its top left. A station past the rim lies on it."""
    radius_in = (SIZE_IN - LEGEND_IN) / 2 - MARGIN_IN
    out_in, turn = radius_in * min(distance_deg / reach_deg(result), 1), math.radians(azimuth_deg)
    down_in = MARGIN_IN + radius_in - out_in * math.cos(turn)
    return 0.5 + out_in * math.sin(turn) / SIZE_IN, down_in / SIZE_IN
