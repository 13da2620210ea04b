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
        "SCARDEC's own error, which resampled stations and other Earths do not show. It is "
        "multiplied by the square root of the residual."
    )
    wphase_error: ModelError = _value(
        "The W phase's own error, which resampled stations do not show. It is multiplied by the "
        "square root of the residual."
    )
    cmt_error: ModelError = _value(
        "The body-wave CMT's own error, which resampled stations do not show. It is multiplied by "
        "the square root of the residual."
    )
    joint_error: ModelError = _value(
        "The joint fit's own error, which joining the data sets does not lessen. It is multiplied "
        "by the square root of the residual."
    )
    catalog_error: ModelError = _value(
        "A catalogue's solution lies this much further from ours than a method's own errors allow."
    )
    gain_only_error: ModelError = _value(
        "This error is added where no trace has the poles of its sensor."
    )
    long_source_error: ModelError = _value(
        "This error is added where the rupture lasts about as long as the shortest period that is "
        "fitted."
    )
    short_window_error: ModelError = _value(
        "This error is added as a fit's unknowns near its independent data, which leaves no "
        "residual to judge it by."
    )
    hypocentre_scatter_km: float = _value(
        "The centroid's depth scatters about that of a located hypocentre on this scale.",
        (0.5, 10000.0),
    )
    misfit_error: float = _value(
        "This change in the logarithm of a misfit makes a centroid's place e times less likely.",
        (0.001, 1.0),
    )
    temperature: float = _value(
        "For given stations and a given Earth, this change in the logarithm of a misfit makes a "
        "source e times less likely.",
        (0.001, 1.0),
    )
    crust_thickness_error: float = _value(
        "The thicknesses of the source's crust and of the sea over it are uncertain by this share.",
        (0.0, 0.5),
    )
    crust_speed_error: float = _value(
        "The speeds of P and S in the source's crust are uncertain by this share.", (0.0, 0.2)
    )
    t_star_error: float = _value(
        "The attenuation t* of P and of S is uncertain by this share.", (0.0, 1.0)
    )
    centroid_place_error_km: float = _value(
        "The 3-D Earth moves a centroid that is found in a 1-D Earth by about this distance.",
        (1.0, 500.0),
    )
    centroid_time_error_s: float = _value(
        "The 3-D Earth shifts a centroid time that is found in a 1-D Earth by about this much.",
        (0.1, 100.0),
    )
    centroid_time_error_share: float = _value(
        "This share of the centroid time is added to its error.", (0.0, 1.0)
    )
    rupture_error: RuptureError = _value(
        "The error of the direction of rupture that resampled stations do not show. It is "
        "multiplied by the square root of the residual."
    )
    slip_error: RuptureError = _value(
        "The errors of a finite fault that resampled stations do not show. They are multiplied by "
        "the square root of the residual, and the width errs as much as the length."
    )
    energy_error: float = _value(
        "The logarithm of the radiated energy has this error, which doubles if all the energy is "
        "extrapolated.",
        (0.0, 3.0),
    )
    least_residual: float = _value(
        "Rays leave this share of the waves' energy unexplained even in a 1-D Earth.", (0.0001, 0.5)
    )
    joint_misfit_floor: float = _value(
        "This is added to each misfit in the joint fit. Without it, the data set that fits best "
        "would be the easiest to overrule.",
        (0.001, 1.0),
    )

    # Bands and penalties
    lowpass_hz: BySize = _value(
        "The upper corner of SCARDEC's band. Shorter periods say more of the 3-D Earth than of "
        "the source.",
        (0.02, 0.2),
    )
    window_s: BySize = _value(
        "The body waves' windows last this long after the depth phases. Any later, a moderate "
        "earthquake has only coda.",
        (20.0, 500.0),
    )
    shallowest_km: BySize = _value(
        "No shallower depth is searched. Near the surface, the dip and the moment of a wide "
        "thrust trade off without bound.",
        (1.0, 30.0),
    )
    roughness: float = _value(
        "The penalty on second differences of a station's source time function, relative to the "
        "norm of its Green's function. Without it, an exact solver returns a comb of spikes.",
        (0.0, 2.0),
    )
    damping: float = _value(
        "The penalty on the size of a station's source time function, which keeps float32 "
        "accurate. A larger one draws a long source to the Moho.",
        (0.003, 1.0),
    )
    pilot_moment_penalty: float = _value(
        "The penalty on total moment in the preliminary fit, relative to the best match of one "
        "pulse. It stops a constant moment rate, which high-passed data cannot see, from growing "
        "without bound.",
        (0.0, 1.0),
    )
    pilot_tensor_damping: float = _value(
        "The damping of the tensor in the preliminary fit. Near the surface two of its elements "
        "radiate little, and without damping they could fit the waves of any depth.",
        (1e-06, 1.0),
    )
    broad_band_roughness: float = _value(
        "The penalty on second differences of the broad-band source time functions.", (0.0, 2.0)
    )
    rupture_moment_penalty: float = _value(
        "The penalty on total moment when the direction of rupture is fitted, relative to the "
        "best match of one pulse. It keeps coda from passing for a long rupture.",
        (0.0, 1.0),
    )
    rupture_memory_s: float = _value(
        "When the direction of rupture is fitted, longer periods than this are fitted as "
        "velocity. They would otherwise drown the periods that show directivity.",
        (0.01, 1000.0),
    )
    slip_rise_share: Span = _value(
        "A subfault may slip for at most this share of the source's duration.", (0.01, 1.0)
    )
    slip_smoothing: Span = _value(
        "The penalty on first differences of the slip in space and time, relative to the size of "
        "one subfault's waves.",
        (0.001, 10.0),
    )
    slip_spread_penalty: Span = _value(
        "The penalty on moment that lies far from where the fault is slipping at that time.",
        (0.0001, 100.0),
    )
    slip_free_spread: Span = _value(
        "Moment is not penalised within this many usual rupture widths of where the fault is "
        "slipping.",
        (0.001, 100.0),
    )
    slip_pulse_share: float = _value(
        "The place where the fault is slipping is averaged over this share of the source's "
        "duration.",
        (0.01, 10.0),
    )
    slip_water_level: float = _value(
        "The residuals' spectrum is not whitened where it falls below this share of their power.",
        (1e-06, 100.0),
    )
    slip_edge_share: float = _value(
        "A fault grows while an edge has this share of the moment of its fullest row or column.",
        (0.01, 1.0),
    )
    slip_static_weight: Span = _value(
        "The weights that are tried for GNSS or InSAR. At a weight of one, their residual counts "
        "as much as that of the waves.",
        (0.001, 1000.0),
    )
    epicentre_error_km: float = _value(
        "The epicentre has this error to the north and to the east, and so has a fault that "
        "passes through it.",
        (0.0, 100.0),
    )
    fault_place_error_km: float = _value(
        "The place of a plane is uncertain by this distance before GNSS or InSAR move it.",
        (0.01, 100.0),
    )
    fault_angle_error_deg: float = _value(
        "The strike and the dip of a plane are uncertain by this angle before GNSS or InSAR turn "
        "it.",
        (0.01, 30.0),
    )
    energy_water_level: float = _value(
        "For the radiated energy, a Green's function's power is kept above this share of its mean "
        "over an octave. A rupture that spans several depths fills the notches of a point source.",
        (0.0, 1.0),
    )
    energy_t_star_fall: float = _value(
        "The attenuation t* falls by this share for each decade of frequency above 0.1 Hz.",
        (0.0, 1.0),
    )
    rupture_delay_cost: float = _value(
        "Delaying a station by one timing error costs this much. Free delays would take up the "
        "directivity.",
        (0.0, 100.0),
    )
    rupture_rise_share: float = _value(
        "Half of the time for which one place slips is this share of the centroid time.", (0.0, 0.9)
    )
    rupture_front_share: float = _value(
        "Rupture fronts are averaged if their cost is within this share of what the best one "
        "gains.",
        (0.001, 1.0),
    )

    # Ray corrections
    p_correction: RayCorrection = _value(
        "The correction of P rays at each distance: the logarithm of a gain, an addition to t*, "
        "and a share of the wave's own integral.",
        (-1000.0, 1000.0),
    )
    pp_correction: RayCorrection = _value(
        "The correction of PP rays, in the same form as that of P.", (-1000.0, 1000.0)
    )
    s_correction: RayCorrection = _value(
        "The correction of S rays, in the same form as that of P.", (-1000.0, 1000.0)
    )
    scs_correction: RayCorrection = _value(
        "The correction of ScS rays, in the same form as that of P.", (-1000.0, 1000.0)
    )

    # Thresholds
    least_signal_to_noise: float = _value(
        "A trace needs this ratio of signal to noise to be deconvolved.", (0.0, 100.0)
    )
    cmt_signal_to_noise: float = _value(
        "A trace needs this ratio of signal to noise for the body-wave CMT, in which a weak trace "
        "has little weight.",
        (0.0, 100.0),
    )
    amplitude_factor: float = _value(
        "A body wave is rejected if its size is further than this factor from the median, which "
        "no radiation pattern or distance explains.",
        (2.0, 1000000.0),
    )
    outlier_factor: float = _value(
        "A trace is dropped if its residual is this many times the usual one.", (1.0, 1000000.0)
    )
    outlier_residual: float = _value(
        "SCARDEC drops no trace whose residual is under this share of its own energy.", (0.0, 1.0)
    )
    cmt_outlier_residual: float = _value(
        "The body-wave CMT drops no trace whose residual is under this share of its own energy. "
        "Its largest traces leave the largest residuals.",
        (0.0, 1.0),
    )
    fault_correlation: float = _value(
        "A trace is said to be reversed, late or of a wrong gain if it then correlates this well "
        "with its prediction.",
        (0.0, 1.0),
    )
    fault_gain: float = _value(
        "A trace's gain is said to be wrong if it is off by more than this factor.", (1.0, 100.0)
    )
    clock_error_s: float = _value(
        "A trace is dropped if it is this far out of step with the others.", (12.0, 1000000.0)
    )
    directivity_share: float = _value(
        "No trace is dropped for a delay under this share of the duration allowed, since "
        "directivity can cause that.",
        (0.0, 1.0),
    )
    echo_factor: float = _value(
        "A source has ended where a longer moment-rate function lessens the residual by less than "
        "this factor, as fitting coda would.",
        (1.0, 10.0),
    )
    still_going_factor: float = _value(
        "A source is still going if a function half as long again as was allowed lessens the "
        "residual by this factor.",
        (1.0, 10.0),
    )
    ended_factor: float = _value(
        "A source that is still going is taken to end where its residual comes within this factor "
        "of that of the longer function.",
        (1.0, 10.0),
    )
    duration_room: float = _value(
        "The duration allowed is this many times the one that is seen, to leave room for a faint "
        "end and for directivity.",
        (1.2, 5.0),
    )
    most_room_s: float = _value(
        "The duration allowed exceeds the one that is seen by at most this much, since a longer "
        "allowance costs the nearer stations.",
        (0.0, 250.0),
    )
    lengthening_factor: float = _value(
        "The windows are chosen again for a source that needs this many times the duration "
        "allowed.",
        (1.0, 10.0),
    )
    magnitude_tolerance: float = _value(
        "The windows are chosen again for a source whose magnitude is this far from the one that "
        "they were chosen for.",
        (0.05, 10.0),
    )
    cmt_great_mw: float = _value(
        "From this magnitude on, a source is long for the shorter periods of the body-wave CMT, "
        "which then underrate it.",
        (5.0, 10.0),
    )
    onset_level: float = _value(
        "P has begun when its stacked envelope is this many times the noise.", (1.0, 100.0)
    )
    onset_clarity: float = _value(
        "An onset of P counts only if the peak of the stacked envelope is this many times the "
        "noise.",
        (1.0, 1000000.0),
    )
    change_price: float = _value(
        "A filter or another hypocentre is accepted only if it lessens the logarithm of the "
        "residuals by this much.",
        (0.0, 100.0),
    )
    rupture_least_gain: float = _value(
        "A rupture front must lessen the logarithm of held-out stations' residuals by this much "
        "to be resolved.",
        (0.0, 10.0),
    )
    rupture_least_score: float = _value(
        "A rupture's gain at held-out stations must also be this many standard errors.",
        (0.0, 100.0),
    )
    rupture_most_lengths: float = _value(
        "A rupture is not resolved if it is over this many times the usual length for its "
        "magnitude. Echoes from the sea can pass for a long rupture.",
        (1.0, 1000000.0),
    )
    rupture_widest_deg: float = _value(
        "A rupture is not resolved if the 95 % interval of its azimuth is wider than this.",
        (0.0, 360.0),
    )
    slip_least_gain: float = _value(
        "A finite fault must lessen the logarithm of held-out stations' residuals by this much to "
        "be resolved. It has more ways than a front to fit what is wrong.",
        (0.0, 10.0),
    )
    subevent_least_gain: float = _value(
        "One more subevent must explain this share of what is still unexplained.", (0.0, 1.0)
    )
    subevent_least_moment: float = _value(
        "Each subevent must have this share of the moment.", (0.0, 0.5)
    )
    subevent_smoothing: float = _value(
        "The moment rate is smoothed over this many samples, so that its ripple is not taken for "
        "pulses.",
        (0.01, 10.0),
    )
    subevent_trough: float = _value(
        "Two pulses are separate subevents if the moment rate between them falls to this share of "
        "the smaller one.",
        (0.0, 1.0),
    )
    subevent_least_pulse: float = _value(
        "Two pulses are separate subevents only if the smaller one reaches this share of the "
        "highest moment rate.",
        (0.0, 1.0),
    )

    # Grades
    crowded_deviations: float = _value(
        "A depth lies on a bound of the search if the median of its samples is within this many "
        "of their standard deviations of it.",
        (0.0, 10.0),
    )
    misfit_grades: Grades = _value(
        "A method's misfit above these limits gives the grades B, C and D.", (0.0, 1000000.0)
    )
    station_grades: Grades = _value(
        "Fewer stations than these give the grades B, C and D.", (0.0, 1000000.0)
    )
    gap_grades_deg: Grades = _value(
        "An azimuthal gap above these limits gives the grades B, C and D.", (0.0, 360.0)
    )
    rival_grades: Grades = _value(
        "A rival source that has more than these shares of the samples gives the grades B, C and "
        "D.",
        (0.0, 1.0),
    )
    mw_grades: Grades = _value(
        "A 95 % interval of Mw whose half width is above these limits gives the grades B, C and D.",
        (0.0, 10.0),
    )
    dropped_grades: Grades = _value(
        "If no source explains more than these shares of SCARDEC's traces, the grade is B, C or D.",
        (0.0, 1.0),
    )
    screened_grades: Grades = _value(
        "If screening drops more than these shares of the W phase's traces, the grade is B, C or "
        "D.",
        (0.0, 1.0),
    )
    unknown_grades: Grades = _value(
        "If a fit's unknowns are more than these shares of its independent data, the grade is B, "
        "C or D.",
        (0.0, 1.0),
    )
    condition_grades: Grades = _value(
        "A long-period fit whose condition number is above these limits gets the grades B, C and "
        "D.",
        (1.0, 1000000000000.0),
    )
    sample_grades: Grades = _value(
        "Fewer effective samples of the posterior than these give the grades B, C and D.",
        (0.0, 1000000.0),
    )
    negative_grades: Grades = _value(
        "Subevents with more than these shares of negative moment rate get the grades B, C and D. "
        "A minimum of the misfit is not accepted above the second limit.",
        (0.0, 1.0),
    )

    def error_of(self, method: str) -> ModelError:
        error: ModelError = getattr(self, f"{method}_error")
        return error

    def correction_of(self, phase: str) -> RayCorrection | None:
        return getattr(self, f"{phase.lower()}_correction", None)


VALUES = {field.name: field for field in dataclasses.fields(Calibration) if field.metadata}
