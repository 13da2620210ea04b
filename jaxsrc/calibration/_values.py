"""The fitted values, each with what it means and the range in which it makes sense."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from jaxsrc.calibration._kinds import BySize, Grades, ModelError, RayCorrection, RuptureError, Span

_ERRORS = (0.0, 100.0)


def _value(meaning: str, limits: tuple[float, float] = _ERRORS) -> Any:
    return dataclasses.field(metadata={"meaning": meaning, "limits": limits})


@dataclasses.dataclass(frozen=True, eq=False)
class Calibration:
    """All that was fitted or tuned for the methods. The reader of records has limits of its own."""

    version: str
    fitted_on: Mapping[str, str]
    """By the name of each value."""

    # Errors
    scardec_error: ModelError = _value(
        "What resampled stations and other Earths do not show, over the root of the residual."
    )
    wphase_error: ModelError = _value("The same for the W phase.")
    cmt_error: ModelError = _value("The same for the body-wave CMT.")
    joint_error: ModelError = _value("The same for the joint fit, beyond its posterior.")
    catalog_error: ModelError = _value(
        "How much further a catalogue lies from any method than the method's own errors allow."
    )
    gain_only_error: ModelError = _value("Added where every trace lacks its poles.")
    long_source_error: ModelError = _value(
        "Added where the rupture lasts about as long as the shortest period that is fitted."
    )
    short_window_error: ModelError = _value(
        "Added as a fit's unknowns near its independent data, which leaves no residual to judge by."
    )
    hypocentre_scatter_km: float = _value(
        "The scale of the centroid's depth about a located hypocentre's.", (0.5, 10000.0)
    )
    misfit_error: float = _value(
        "The change of a misfit's logarithm that makes a centroid's place e times less likely.",
        (0.001, 1.0),
    )
    temperature: float = _value(
        "The change of a misfit's logarithm that makes a source e times less likely, for given "
        "stations and a given Earth.",
        (0.001, 1.0),
    )
    crust_thickness_error: float = _value(
        "Of the source's crust and of the sea over it, as a share.", (0.0, 0.5)
    )
    crust_speed_error: float = _value("Of vp and of vs in that crust, as a share.", (0.0, 0.2))
    t_star_error: float = _value("Of t* of P and of S, as a share.", (0.0, 1.0))
    centroid_place_error_km: float = _value(
        "How far the 3-D Earth moves a centroid that is found in a 1-D one.", (1.0, 500.0)
    )
    centroid_time_error_s: float = _value("The same for its time.", (0.1, 100.0))
    centroid_time_error_share: float = _value(
        "Added to that, as a share of the centroid time.", (0.0, 1.0)
    )
    rupture_error: RuptureError = _value(
        "What resampled stations do not show of a rupture, over the root of the residual."
    )
    slip_error: RuptureError = _value("The same for a finite fault. Its width errs as its length.")
    energy_error: float = _value(
        "Of the radiated energy's logarithm. It doubles if all the energy is extrapolated.",
        (0.0, 3.0),
    )
    least_residual: float = _value(
        "The share of the energy that rays leave unexplained even in a 1-D Earth.", (0.0001, 0.5)
    )
    joint_misfit_floor: float = _value(
        "Added to each misfit in the joint fit, or the set that fits best is the cheapest to "
        "overrule.",
        (0.001, 1.0),
    )

    # Bands and penalties
    lowpass_hz: BySize = _value(
        "Of SCARDEC's band. Shorter periods hold more of the 3-D Earth than of the source.",
        (0.02, 0.2),
    )
    window_s: BySize = _value(
        "Of the body waves' windows, after the depth phases. Later, a moderate earthquake has "
        "only coda.",
        (20.0, 500.0),
    )
    shallowest_km: BySize = _value(
        "The least depth searched. Near the surface, a wide thrust's dip and moment trade off "
        "without bound.",
        (1.0, 30.0),
    )
    roughness: float = _value(
        "The penalty on second differences of a function, over the kernel's norm. An exact solver"
        " makes combs.",
        (0.0, 2.0),
    )
    damping: float = _value(
        "The same on the function, which keeps float32 accurate. More draws a long source to the "
        "Moho.",
        (0.003, 1.0),
    )
    pilot_moment_penalty: float = _value(
        "Of moment in the quick fits, over a pulse's best match. Without it a pedestal never ends.",
        (0.0, 1.0),
    )
    pilot_tensor_damping: float = _value(
        "Near the surface two elements radiate little, and would fit any depth's waves.",
        (1e-06, 1.0),
    )
    broad_band_roughness: float = _value(
        "The roughness penalty of the broad-band functions.", (0.0, 2.0)
    )
    rupture_moment_penalty: float = _value(
        "Of moment, over a pulse's best match. It keeps coda from passing for a long rupture.",
        (0.0, 1.0),
    )
    rupture_memory_s: float = _value(
        "Longer periods are fitted as velocity, or they drown those that show directivity.",
        (0.01, 1000.0),
    )
    slip_rise_share: Span = _value(
        "The longest that a subfault may slip, as a share of the duration.", (0.01, 1.0)
    )
    slip_smoothing: Span = _value(
        "Of first differences of the slip in space and time, over a subfault's waves.",
        (0.001, 10.0),
    )
    slip_spread_penalty: Span = _value(
        "Of moment that lies far from where the fault is slipping at that time.", (0.0001, 100.0)
    )
    slip_free_spread: Span = _value(
        "The distance within which that is not penalised, over a usual rupture's width.",
        (0.001, 100.0),
    )
    slip_pulse_share: float = _value(
        "Of the duration: the time over which that place is averaged.", (0.01, 10.0)
    )
    slip_water_level: float = _value(
        "Of the residuals' power, below which their spectrum is not whitened.", (1e-06, 100.0)
    )
    slip_edge_share: float = _value(
        "A fault grows while an edge has this share of the moment of its fullest row or column.",
        (0.01, 1.0),
    )
    slip_static_weight: Span = _value(
        "Of GNSS or InSAR, over the weight at which their residual counts as the waves' does.",
        (0.001, 1000.0),
    )
    epicentre_error_km: float = _value(
        "North and east. A fault that hangs from the epicentre is as far out.", (0.0, 100.0)
    )
    fault_place_error_km: float = _value("Of a plane, before GNSS or InSAR move it.", (0.01, 100.0))
    fault_angle_error_deg: float = _value("Likewise of its strike and its dip.", (0.01, 30.0))
    energy_water_level: float = _value(
        "Of a kernel's power over an octave. A rupture that spans depths fills a point's notches.",
        (0.0, 1.0),
    )
    energy_t_star_fall: float = _value(
        "The share by which t* falls for each decade of frequency above 0.1 Hz.", (0.0, 1.0)
    )
    rupture_delay_cost: float = _value(
        "Of a station's delay by one timing error. Free delays would take up the directivity.",
        (0.0, 100.0),
    )
    rupture_rise_share: float = _value(
        "Half the time for which a place slips, as a share of the centroid time.", (0.0, 0.9)
    )
    rupture_front_share: float = _value(
        "Fronts are averaged whose cost is within this share of the best one's gain.", (0.001, 1.0)
    )

    # Ray corrections
    p_correction: RayCorrection = _value(
        "Of P, by distance: the logarithm of its gain, more t*, and a share of its own integral.",
        (-1000.0, 1000.0),
    )
    pp_correction: RayCorrection = _value("Of PP.", (-1000.0, 1000.0))
    s_correction: RayCorrection = _value("Of S.", (-1000.0, 1000.0))
    scs_correction: RayCorrection = _value("Of ScS.", (-1000.0, 1000.0))

    # Thresholds
    least_signal_to_noise: float = _value("Of a trace that is deconvolved.", (0.0, 100.0))
    cmt_signal_to_noise: float = _value(
        "The same for the body-wave CMT, in which a weak trace has little weight.", (0.0, 100.0)
    )
    amplitude_factor: float = _value(
        "From the median, beyond which no radiation or distance explains a body wave's size.",
        (2.0, 1000000.0),
    )
    outlier_factor: float = _value(
        "A trace is dropped whose residual is this many times the usual one.", (1.0, 1000000.0)
    )
    outlier_residual: float = _value(
        "But none is whose residual is under this share of its own energy.", (0.0, 1.0)
    )
    cmt_outlier_residual: float = _value(
        "The same for the body-wave CMT, whose largest traces leave the largest residuals.",
        (0.0, 1.0),
    )
    fault_correlation: float = _value(
        "With its prediction, from which a trace is said to be reversed, late or of a wrong gain.",
        (0.0, 1.0),
    )
    fault_gain: float = _value("Past this factor a gain is said to be wrong.", (1.0, 100.0))
    clock_error_s: float = _value(
        "A trace is dropped that is this far out of step with the others.", (12.0, 1000000.0)
    )
    directivity_share: float = _value(
        "But none is within this share of the duration allowed, which directivity can make.",
        (0.0, 1.0),
    )
    echo_factor: float = _value(
        "A source has ended where a longer function lessens the residual by less, as coda does.",
        (1.0, 10.0),
    )
    still_going_factor: float = _value(
        "But it goes on if half as long again as was allowed lessens the residual by this.",
        (1.0, 10.0),
    )
    ended_factor: float = _value(
        "It is then taken to end within this factor of the residual at that length.", (1.0, 10.0)
    )
    duration_room: float = _value(
        "The duration allowed over the one seen: for the faint end, and for directivity.",
        (1.2, 5.0),
    )
    most_room_s: float = _value(
        "But at most this much more, as a longer allowance costs the nearer stations.", (0.0, 250.0)
    )
    lengthening_factor: float = _value(
        "Windows are chosen again for a source that needs this many times the duration allowed.",
        (1.0, 10.0),
    )
    magnitude_tolerance: float = _value(
        "And for one whose magnitude is this far from the one that they were chosen for.",
        (0.05, 10.0),
    )
    cmt_great_mw: float = _value(
        "From here on a source is long for the CMT's shorter periods, which then underrate it.",
        (5.0, 10.0),
    )
    onset_level: float = _value(
        "Of P's stacked envelope over the noise, at which it has begun.", (1.0, 100.0)
    )
    onset_clarity: float = _value("The same at its peak, for an onset to count.", (1.0, 1000000.0))
    change_price: float = _value(
        "A filter or another hypocentre must lessen the logarithm of the residuals by this much.",
        (0.0, 100.0),
    )
    rupture_least_gain: float = _value(
        "By which a front must lessen the logarithm of held-out stations' residuals.", (0.0, 10.0)
    )
    rupture_least_score: float = _value("The same in standard errors.", (0.0, 100.0))
    rupture_most_lengths: float = _value(
        "Of the usual one for the magnitude. Echoes from the sea can pass for a long rupture.",
        (1.0, 1000000.0),
    )
    rupture_widest_deg: float = _value(
        "Of the 95 % interval of a resolved rupture's azimuth.", (0.0, 360.0)
    )
    slip_least_gain: float = _value(
        "As `rupture_least_gain`, for a finite fault, which has more ways to fit what is wrong.",
        (0.0, 10.0),
    )
    subevent_least_gain: float = _value(
        "The share of what is unexplained that one more subevent must explain.", (0.0, 1.0)
    )
    subevent_least_moment: float = _value(
        "The share of the moment that each subevent must have.", (0.0, 0.5)
    )
    subevent_smoothing: float = _value(
        "In samples, so that the ripple of a moment rate is not taken for pulses.", (0.01, 10.0)
    )
    subevent_trough: float = _value(
        "Two pulses are subevents if the rate between them falls to this share of the lesser.",
        (0.0, 1.0),
    )
    subevent_least_pulse: float = _value(
        "And if the lesser is this share of the highest.", (0.0, 1.0)
    )

    # Grades
    crowded_deviations: float = _value(
        "A depth lies on a bound if its samples' median is within this many of their deviations.",
        (0.0, 10.0),
    )
    misfit_grades: Grades = _value("Of a method's misfit.", (0.0, 1000000.0))
    station_grades: Grades = _value(
        "Of the number of stations, which must not be under these.", (0.0, 1000000.0)
    )
    gap_grades_deg: Grades = _value("Of the azimuthal gap.", (0.0, 360.0))
    rival_grades: Grades = _value("Of the share of resamples that prefer a rival.", (0.0, 1.0))
    mw_grades: Grades = _value("Of half the width of Mw's 95 % interval.", (0.0, 10.0))
    dropped_grades: Grades = _value(
        "Of the share of SCARDEC's traces that no source explains.", (0.0, 1.0)
    )
    screened_grades: Grades = _value(
        "Of the share of the W phase's traces that screening drops.", (0.0, 1.0)
    )
    unknown_grades: Grades = _value("Of a fit's unknowns over its independent data.", (0.0, 1.0))
    condition_grades: Grades = _value("Of the condition number of a long-period fit.", (1.0, 1e12))
    sample_grades: Grades = _value(
        "Of the posterior's effective samples, which must not be under these.", (0.0, 1000000.0)
    )
    negative_grades: Grades = _value(
        "Of the subevents' share of negative moment rate. Past c, a minimum is not accepted.",
        (0.0, 1.0),
    )

    def error_of(self, method: str) -> ModelError:
        error: ModelError = getattr(self, f"{method}_error")
        return error

    def correction_of(self, phase: str) -> RayCorrection | None:
        return getattr(self, f"{phase.lower()}_correction", None)


VALUES = {field.name: field for field in dataclasses.fields(Calibration) if field.metadata}
