"""The dictionaries of a comparison, a map, a catalogue and a watched folder, as they are stored.

`scorecard.csv` has a line for each subset that has earthquakes, with these columns:

- `group` is `all`, `grade`, `depth` or `size`, and `subset` is the subset's name.
- `earthquakes` counts those that are solved and have a reference, and `wrong` those that are over
  25° or 0.2 in Mw off.
- `median_kagan_deg` and `kagan_90_deg` are the median and the 90th percentile of the Kagan angle.
- `mean_delta_mw`, `std_delta_mw` and `median_abs_delta_depth_km` are of our values less the
  reference's.
- `inside_68` and `inside_95` are the shares of the reference's values inside `catalog_intervals`,
  over the five parameters. They are empty for a method without intervals.
- `strike_inside_68` to `mw_inside_95` are the same shares for each parameter.
- `format_version` is 1.

`comparison.json` has its `format_version` (1), its `warnings`, and these keys:

- `event` is the first solution's hypocentre.
- `solutions` holds each source and its differences from the first, and `kagan_deg` the angle
  between every pair.
- With `--records`, `surface_waves`, `normal_modes` and `body_waves` each hold `scores` by solution
  and component, and the traces `used` and `rejected`.
- With `--catalog`, `nearby_thrusts` holds their `dips`, and the `median_dip` or null.
- With `--slab`, `slab` holds a row for each of the `solutions`, and the mean differences on the
  interface.
"""

from typing import Literal, NotRequired, TypedDict

import numpy as np
from jaxtyping import Float

from jaxsrc.keys._results import Angles, EventRecord, Mode, Rejection, Run, Spans, UsedTrace

TestName = Literal["surface_waves", "normal_modes", "body_waves"]
Scores = dict[str, dict[str, float | None]]
"""One solution's scores, by component and then by measure."""


class Source(Angles):
    depth_km: float
    mw: float


class Difference(Source):
    """A solution, and how it departs from the first."""

    name: str
    m0_nm: float
    latitude: float
    longitude: float
    time_shift_s: float
    half_duration_s: float
    moment_tensor_nm: list[float]
    kagan_deg: float
    delta_mw: float
    delta_dip: float
    delta_depth_km: float
    mw_at_first_dip: float | None
    taken: str


class SlabRow(TypedDict):
    """Where there is no slab, `region` is None and the rest is missing."""

    name: str
    mw: float
    depth_km: float
    region: str | None
    on_interface: bool
    dip: NotRequired[float]
    slab_dip: NotRequired[float]
    slab_strike: NotRequired[float]
    slab_depth_km: NotRequired[float]
    delta_dip: NotRequired[float]
    delta_depth_km: NotRequired[float]


class SlabFindings(TypedDict):
    solutions: list[SlabRow]
    on_interface: int
    mean_abs_delta_dip: float | None
    mean_abs_delta_depth_km: float | None


class NearbyThrusts(TypedDict):
    dips: dict[str, float]
    median_dip: float | None


class WaveTest(TypedDict):
    scores: dict[str, Scores]
    used: list[str]
    rejected: list[Rejection]


class Findings(TypedDict):
    """What `comparison.json` holds."""

    format_version: int
    event: EventRecord
    solutions: list[Difference]
    kagan_deg: list[list[float]]
    warnings: list[str]
    slab: NotRequired[SlabFindings]
    nearby_thrusts: NotRequired[NearbyThrusts]
    surface_waves: NotRequired[WaveTest]
    normal_modes: NotRequired[WaveTest]
    body_waves: NotRequired[WaveTest]


class Curve(UsedTrace):
    """One record of a comparison and each solution's prediction, for drawing."""

    x: Float[np.ndarray, " sample"]
    observed: Float[np.ndarray, " sample"]
    predicted: list[Float[np.ndarray, " sample"]]


class MapSummary(TypedDict):
    candidates: int
    best: dict[str, float]
    acceptable: int
    within_10_percent: Spans
    effective_samples: NotRequired[float]
    modes: NotRequired[list[Mode]]
    intervals: NotRequired[dict[str, Spans]]
    log_bayes_factor: NotRequired[float]


class MapAbout(TypedDict):
    method: str
    event: EventRecord
    run: Run
    used: list[UsedTrace]
    rejected: list[Rejection]
    warnings: list[str]


class CatalogRow(TypedDict, total=False):
    """A line of `catalog.csv`, in the order of its columns. A failure has the first three."""

    name: str
    status: str
    reason: str
    method: str
    time: str
    latitude: float
    longitude: float
    strike: float
    dip: float
    rake: float
    depth_km: float
    mw: float
    m0_nm: float
    misfit: float
    grade: str
    traces: int


class ComparedRow(CatalogRow, total=False):
    """With the entry of a reference catalogue that matches it."""

    reference: str
    reference_strike: float
    reference_dip: float
    reference_rake: float
    reference_depth_km: float
    reference_mw: float
    delta_mw: float
    delta_dip: float
    delta_depth_km: float
    kagan_deg: float


class ScoreRow(TypedDict, total=False):
    """A line of `scorecard.csv`, in the order of its columns."""

    group: str
    subset: str
    earthquakes: int
    median_kagan_deg: float
    kagan_90_deg: float
    mean_delta_mw: float
    std_delta_mw: float
    median_abs_delta_depth_km: float
    wrong: int
    inside_68: float
    strike_inside_68: float
    dip_inside_68: float
    rake_inside_68: float
    depth_km_inside_68: float
    mw_inside_68: float
    inside_95: float
    strike_inside_95: float
    dip_inside_95: float
    rake_inside_95: float
    depth_km_inside_95: float
    mw_inside_95: float


class WatchedSolution(Source):
    grade: str
    methods: list[str]
