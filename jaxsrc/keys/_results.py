"""The dictionaries of a result, as `result.json` holds them, and the arrays beside it.

`uncertainty` also holds `bootstrap_alone`, the intervals from resampled stations alone, and a
`budget` with the `residual` and the deviations (turn, depth, Mw) that are `unmodelled` and the
`rest`. A data set that `solve` does not follow is the `rival`, with its `method` and the
probability that it is right as its `share`.

An entry of `used` has the window, the delay and the `given_weight` that the user gave. Its `weight`
is that in the fit. For SCARDEC, `residual` is that of the station's own function, and
`common_residual` and `fitted_delay_s` are those of the function that all share.
`details["rejected_places"]` holds the distance and the azimuth of each rejected channel whose place
is known.

A key that a result of an earlier release lacks is `NotRequired`. `docs/output.md` lists the rest.

`slip` has arrays of its own. Their rows run from the top down and their columns along the strike,
with several planes side by side.

- `subfault_history_nm` (time, row, column) is the moment in each time window, and `subfault_time_s`
  holds the windows' centres.
- `subfault_slip_m`, `subfault_rake_deg` and `subfault_onset_s` (row, column) are the mean model.
- `member_slip_m` (member, row, column) is the slip of each member on the model's plane.
- `subfault_places` (row, column, 3) holds the latitude, longitude and depth of the centres. For one
  plane, `subfault_corners` holds those of the grid's nodes.
- `subfault_shapes` (row, column, 4) holds strike, dip, length and width, and `subfault_segment` the
  number of each column's plane, from 1.
- `subfault_along_km` (column) and `subfault_down_km` (row) are the centres on the fault.
- `subfault_material` (row, 3) holds each row's mean vp, vs and density.
- `member_subfaults` (member, row, column, 9) holds each member's own places and shapes, and then
  its slip and rake.
- `uplift` (3, north, east) holds latitude, longitude and metres.
- `checkerboard` (2, row, column) holds the checks, and what is recovered of them.

`static_fit_0` holds the first static file's places, its values without the ramp, and their
predictions.

For a source of duration T, the stress drop and the tsunami flag are withheld unless the records
hold the frequencies from 1/T to 4/T. The radiated energy needs the same, and up to 0.3 Hz in
records that were filtered.
"""

from collections.abc import Sequence
from typing import Any, NotRequired, TypedDict

Spans = dict[str, list[float]]
"""The two ends of each parameter's interval."""


class EventRecord(TypedDict):
    time: str
    latitude: float
    longitude: float
    depth_km: float
    magnitude: float | None


class UsedTrace(TypedDict):
    id: str
    wave: str
    channels: list[str]
    latitude: float
    longitude: float
    distance_deg: float
    azimuth_deg: float
    signal_to_noise: float
    arrival_s: float
    start_s: NotRequired[float]
    end_s: NotRequired[float]
    """Both of the window, before the delay."""
    delay_s: NotRequired[float]
    given_weight: NotRequired[float]
    """Both as the user gave them."""
    fitted_delay_s: NotRequired[float]
    residual: NotRequired[float]
    common_residual: NotRequired[float]
    moment_nm: NotRequired[float]
    weight: NotRequired[float]
    method: NotRequired[str]


class Rejection(TypedDict):
    id: str
    reason: str


class Quality(TypedDict):
    grade: str
    reasons: list[str]


class Angles(TypedDict):
    strike: float
    dip: float
    rake: float


class SomeSource(TypedDict, total=False):
    strike: float
    dip: float
    rake: float
    depth_km: float
    misfit: float


class Rival(Angles):
    depth_km: float
    mw: float
    kagan_deg: float
    share: float
    method: NotRequired[str]


class ErrorBudget(TypedDict):
    """Each list is of standard deviations: a turn about each axis, depth and Mw."""

    residual: float
    unmodelled: list[float]
    rest: list[float]


class Uncertainty(TypedDict, total=False):
    intervals: dict[str, Spans]
    catalog_intervals: dict[str, Spans]
    budget: ErrorBudget
    bootstrap_alone: dict[str, Spans]
    rival: Rival | None
    note: str
    mw_is_lower_bound: bool
    within_10_percent: Spans
    covariance_nm2: list[list[float]]
    condition_number: float


class Estimate(TypedDict):
    value: float
    interval_95: list[float]


class Size(TypedDict):
    """A size of a finite fault. If that is not resolved, it has no value and only a bound."""

    value: float | None
    interval_95: Sequence[float | None]


class Derived(TypedDict):
    """The numbers are None if it is withheld."""

    value: float | None
    interval_95: Sequence[float | None]
    assumes: str
    withheld: NotRequired[str]


class EnergyBand(TypedDict):
    stations: int
    highest_hz: float
    extrapolated_share: float


class RadiatedEnergy(Derived, EnergyBand):
    pass


class SourcePhysics(TypedDict):
    radiated_energy_j: RadiatedEnergy
    energy_over_moment: Derived
    stress_drop_from_duration_mpa: Derived
    stress_drop_from_size_mpa: Derived | None


class CentroidOffset(TypedDict):
    distance_km: Estimate
    north_km: float
    east_km: float


class RuptureDetails(TypedDict):
    resolved: bool
    style: str
    style_support: float
    azimuth_deg: Estimate
    speed_km_s: Estimate | Size | Derived
    length_km: Estimate | Size | Derived
    misfit_reduction: float
    cross_validation: NotRequired[dict[str, dict[str, float]]]
    plane_support: list[float]
    favoured_plane: int | None
    centroid_offset: NotRequired[CentroidOffset]
    second_moments: NotRequired[dict[str, float]]


class StaticFit(TypedDict):
    name: str
    kind: str
    points: int
    fitted_points: int
    left_out: int
    reversed: bool
    errors: dict[str, float]
    weight: list[float]
    explained: float


class MovedPlane(TypedDict):
    right_km: float
    down_km: float
    strike_deg: float
    dip_deg: float


class SlipDetails(TypedDict):
    rows: int
    columns: int
    subfault_length_km: float
    subfault_width_km: float
    hypocentre_depth_km: float
    width_km: Estimate | Size
    area_km2: Estimate | Size
    peak_slip_m: Estimate | None
    members: int
    members_on_plane: int
    problem_plane: NotRequired[int]
    """Which of the problem's `planes` holds the model."""
    chosen: dict[str, list[float]]
    geometry: NotRequired[str]
    """Whence it comes: the point source, planes or slab."""
    static_fits: NotRequired[list[StaticFit]]
    moved_planes: NotRequired[list[MovedPlane]]


class Criterion(TypedDict):
    value: float | None
    limit: float
    met: bool | None


class Tsunami(TypedDict):
    flagged: bool | None
    withheld: NotRequired[str]
    shallow_dipping_thrust: bool
    mw: NotRequired[Criterion]
    depth_km: Criterion
    duration_ratio: Criterion
    peak_deficit_ratio: Criterion
    log_energy_over_moment: NotRequired[Criterion]


class Timing(TypedDict):
    duration_s: float
    centroid_time_s: float
    peak_moment_rate_nm_s: float


class TimeFunction(Timing):
    stations: list[str]
    representative: str


class SearchDetails(TypedDict):
    evaluations: int
    generation_size: int
    misfit: float


class Level(SomeSource):
    """One of the W phase's output levels. The first has a magnitude alone."""

    level: int
    reach_deg: float
    mw: float
    traces: int
    latitude: NotRequired[float]
    longitude: NotRequired[float]
    time_shift_s: NotRequired[float]
    half_duration_s: NotRequired[float]
    moment_tensor_nm: NotRequired[list[float]]
    band_hz: NotRequired[Sequence[float]]


class SubeventDetails(Angles):
    start_s: float
    time_s: float
    duration_s: float
    depth_km: float
    north_km: NotRequired[float]
    east_km: NotRequired[float]
    latitude: NotRequired[float]
    longitude: NotRequired[float]
    m0_nm: float
    mw: float
    moment_tensor_nm: list[float]
    intervals_95: NotRequired[Spans]


class MethodSummary(SomeSource):
    method: str
    in_answer: bool
    reason: str | None
    mw: NotRequired[float]
    grade: NotRequired[str]
    traces: NotRequired[int]
    kagan_deg: NotRequired[float]
    unexplained: NotRequired[float]
    independent_samples: NotRequired[float]


class Conflict(TypedDict):
    methods: Sequence[str]
    about: str
    grade: str
    text: str


class NonDoubleCouple(TypedDict):
    share: float
    interval_95: list[float]
    needed: bool
    unit_tensor: list[float]


class Mode(Angles):
    depth_km: float
    mw: float
    share: float


class TensorDetails(TypedDict):
    kind: str
    lune_longitude: Estimate
    lune_latitude: Estimate | None
    clvd_share: Estimate
    log_bayes_factor: float
    needed: bool


class PosteriorDetails(TypedDict):
    effective_samples: float
    evaluations: int
    modes: list[Mode]
    tensor: TensorDetails | None


class Sampling(TypedDict):
    r_hat: NotRequired[float]
    """Only results of release 0.3 and earlier have this, as they were sampled by walkers."""
    effective_samples: float
    evaluations: int


class JointDetails(TypedDict):
    misfits: dict[str, float]
    magnitudes: dict[str, float]
    weights: dict[str, float]
    source: dict[str, float]
    widened: float
    disagreements: list[Conflict]
    non_double_couple: NonDoubleCouple
    sampling: Sampling


class PlanDetails(TypedDict, total=False):
    """`cmt` has the first three, and the other methods all but the second and third."""

    magnitude: float
    grid_step_km: float
    time_step_s: float
    duration_s: float
    duration_from: str
    highpass_hz: float
    lowpass_hz: float
    step_s: float
    unknowns: int
    depth_range_km: Sequence[float]


class FilterDetails(TypedDict):
    corners_hz: list[float]
    declared: bool
    phase: str
    poles: int | None
    treatment: str


class BandDetails(TypedDict):
    held_hz: Sequence[float] | None
    filter: FilterDetails | None


class HypocentreDetails(TypedDict):
    given: EventRecord
    delay_s: float | None
    depth_doubtful: bool
    scanned_depth_km: float | None


class Details(TypedDict, total=False):
    """Each method has some of these."""

    band: BandDetails
    hypocentre: HypocentreDetails
    rejected_places: dict[str, list[float]]
    plan: PlanDetails
    source_time_function: TimeFunction
    rupture: RuptureDetails
    source_physics: SourcePhysics
    tsunami: Tsunami
    slip: SlipDetails
    search: SearchDetails
    posterior: PosteriorDetails
    methods: list[MethodSummary]
    joint: JointDetails | None
    levels: list[Level]
    band_hz: Sequence[float]
    double_couple_share: float
    centroids_tried: int
    first_magnitude: float
    variance_reduction: float
    subevents: list[SubeventDetails]
    stopped_because: str
    single_source_misfit: float
    start: list[float]


class CalibrationRecord(TypedDict):
    version: str
    digest: str


class Run(TypedDict):
    """What is needed to repeat a run."""

    settings: dict[str, Any]
    versions: dict[str, str]
    device: str
    precision: str
    calibration: NotRequired[CalibrationRecord]
    seed: NotRequired[int]
    refine: NotRequired[bool]
    tensor: NotRequired[str]
    solver: NotRequired[str]
    """The code that made the deconvolutions of the search."""
    structure: NotRequired[dict[str, Any]]
    traces: NotRequired[list[dict[str, Any]]]
    """The rows of `--traces` that were for this method."""
    inputs: NotRequired[str]
    """The fingerprint by which `batch` knows a finished event."""
    truth: NotRequired[dict[str, float]]


def angles(plane: Any) -> Angles:
    """From three numbers."""
    strike, dip, rake = map(float, plane)
    return {"strike": strike, "dip": dip, "rake": rake}
