"""A result in words and small tables, for the report and for the terminal alike."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, cast

from jaxsrc.keys import (
    Angles,
    Derived,
    Estimate,
    JointDetails,
    Level,
    MethodSummary,
    Mode,
    RuptureDetails,
    Size,
    SlipDetails,
    SomeSource,
    SourcePhysics,
    StaticFit,
    SubeventDetails,
    TensorDetails,
    TimeFunction,
    Tsunami,
)
from jaxsrc.results import Result, method_title
from jaxsrc.source import kagan_angle, plane_text

_GRADES = {"A": "good", "B": "fair", "C": "doubtful", "D": "do not trust"}
_LEADING_WARNINGS = 4
_PARAMETERS = (
    ("mw", "Mw", ".2f"),
    ("strike", "Strike (°)", ".0f"),
    ("dip", "Dip (°)", ".0f"),
    ("rake", "Rake (°)", ".0f"),
    ("depth_km", "Depth (km)", ".1f"),
)
_CENTROID = (
    ("latitude", "Latitude (°)", ".2f"),
    ("longitude", "Longitude (°)", ".2f"),
    ("time_shift_s", "Centroid time (s)", ".1f"),
)


class Link(NamedTuple):
    text: str
    href: str


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    note: str = ""


def headline(result: Result) -> list[tuple[str, str]]:
    grade = result.quality["grade"]
    bound = ", a lower bound" * bool(result.uncertainty.get("mw_is_lower_bound"))
    planes = (
        f"{plane_text((result.strike, result.dip, result.rake))} and "
        f"{plane_text(result.auxiliary_plane)}"
    )
    return [
        ("Magnitude", f"Mw {result.mw:.2f} ({result.m0_nm:.2e} N·m){bound}"),
        ("Strike/dip/rake", planes),
        ("Depth", f"{result.depth_km:.1f} km"),
        ("Centroid time", f"{result.time_shift_s:.1f} s"),
        ("Misfit", f"{result.misfit:.3f} on {len(result.used)} traces"),
        ("Quality", f"{grade} ({_GRADES[grade]})"),
    ]


def _number(value: float, spec: str) -> str:
    """With a spec that counts significant digits, 120 is still written 120."""
    return f"{float(f'{value:{spec}}'):g}" if spec.endswith("g") else f"{value:{spec}}"


def _span(ends: Sequence[float] | None, spec: str) -> str:
    return f"{_number(ends[0], spec)} to {_number(ends[1], spec)}" if ends else ""


def leading_warnings(result: Result) -> tuple[list[str], list[str]]:
    """The few that matter most, with all that lower the grade first, and the rest."""
    ordered = list(dict.fromkeys(result.quality["reasons"] + result.warnings))
    count = max(len(result.quality["reasons"]), _LEADING_WARNINGS)
    return ordered[:count], ordered[count:]


def _truth(result: Result) -> Table:
    truth, rupture = result.run["truth"], result.details["rupture"]
    plane = (truth["strike"], truth["dip"], truth["rake"])
    rows = [
        (
            "Strike/dip/rake",
            plane_text(plane),
            plane_text((result.strike, result.dip, result.rake)),
        ),
        ("Kagan angle (°)", "", f"{kagan_angle(plane, result.moment_tensor_nm):.1f}"),
    ]
    for label, key, found, spec in (
        ("Mw", "mw", result.mw, ".2f"),
        ("Depth (km)", "depth_km", result.depth_km, ".1f"),
        ("Centroid time (s)", "time_shift_s", result.time_shift_s, ".1f"),
        ("Rupture azimuth (°)", "rupture_azimuth_deg", rupture["azimuth_deg"]["value"], ".0f"),
    ):
        rows.append((label, f"{truth[key]:{spec}}", f"{found:{spec}}"))
    note = "This earthquake never happened: jaxsrc made its records, with noise and errors added."
    return Table("The truth", ("", "Truth", "Found"), rows, note)


def result_tables(result: Result) -> Iterator[Table]:
    if "truth" in result.run:
        yield _truth(result)
    columns = {
        f"{level} % interval": spans
        for level, spans in result.uncertainty.get("intervals", {}).items()
    }
    if expected := result.uncertainty.get("catalog_intervals"):
        columns["Global CMT expected, 95 %"] = expected["95"]
    if "within_10_percent" in result.uncertainty:
        columns["Misfit within 10 %"] = result.uncertainty["within_10_percent"]
    if columns:
        rows = [
            [
                label,
                f"{getattr(result, key):{spec}}",
                *(_span(spans.get(key), spec) for spans in columns.values()),
            ]
            for key, label, spec in _PARAMETERS + _CENTROID
            if any(key in spans for spans in columns.values())
        ]
        yield Table("Uncertainty", ["", "Best", *columns], rows, result.uncertainty.get("note", ""))
    if sampled := result.details.get("posterior"):
        if len(sampled["modes"]) > 1:
            yield modes_table(sampled["modes"])
        if sampled["tensor"]:
            yield _tensor(sampled["tensor"])
    for key, make in _DETAILS.items():
        if key == "rupture" and "slip" in result.details:
            yield _finite_fault(result.details["rupture"], result.details["slip"])
            if fits := result.details["slip"].get("static_fits"):
                yield _static_fits(fits)
        elif about := result.details.get(key):
            yield make(about)


def _function(about: TimeFunction) -> Table:
    rows = [
        ("Duration", f"{about['duration_s']:.1f} s"),
        ("Centroid time", f"{about['centroid_time_s']:.1f} s"),
        ("Peak moment rate", f"{about['peak_moment_rate_nm_s']:.2e} N·m/s"),
        ("Most representative station", about["representative"]),
    ]
    return Table("Average source time function", (), rows)


def _estimate(label: str, entry: Estimate | Size | Derived, spec: str) -> tuple[str, str, str]:
    low, high = cast(list[float], entry["interval_95"])
    if entry["value"] is None:
        return label, "", f"at most {_number(high, spec)}"
    return label, _number(entry["value"], spec), _span((low, high), spec)


def _finite_fault(rupture: RuptureDetails, about: SlipDetails) -> Table:
    rows = [
        _estimate("Length (km)", rupture["length_km"], ".0f"),
        _estimate("Width (km)", about["width_km"], ".0f"),
        _estimate("Area (km²)", about["area_km2"], ".2g"),
    ]
    note = "The records do not resolve the rupture, and give only these bounds."
    if about["peak_slip_m"]:
        rows += [
            _estimate("Peak slip (m)", about["peak_slip_m"], ".2g"),
            _estimate("Azimuth (°)", rupture["azimuth_deg"], ".0f"),
            _estimate("Speed (km/s)", rupture["speed_km_s"], ".1f"),
        ]
        note = (
            f"Sizes hold 90 % of the moment. The rupture is {rupture['style']} in "
            f"{rupture['style_support']:.0%} of the ensemble."
        )
        if rupture["plane_support"][1:]:
            chance = rupture["plane_support"][0]
            note += f" Held-out stations give the first nodal plane a chance of {chance:.0%}."
    return Table("Finite fault", ("", "Best", "95 % interval"), rows, note)


def _static_fits(fits: list[StaticFit]) -> Table:
    rows = [
        (x["name"], str(x["points"]), f"{x['weight'][1]:.2g}", f"{x['explained']:.1%}")
        for x in fits
    ]
    note = "Held-out data chose the weights. A scene's share is of what is left without its ramp."
    return Table("Static data", ("File", "Points", "Weight", "Energy explained"), rows, note)


def _rupture(about: RuptureDetails) -> Table:
    if not about["resolved"]:
        note = "The data cannot tell which way the rupture ran, nor on which nodal plane."
        return Table("Rupture", (), [], note)
    rows = [_estimate("Azimuth (°)", about["azimuth_deg"], ".0f")]
    if "centroid_offset" in about and about["style"] == "unilateral":
        rows.append(
            _estimate("To the centroid (km)", about["centroid_offset"]["distance_km"], ".0f")
        )
    plane = about["favoured_plane"]
    verdict = (
        f"It favours the {('first', 'second')[plane - 1]} nodal plane."
        if plane
        else "The data cannot tell which nodal plane broke."
    )
    style = f"The rupture looks {about['style']} in {about['style_support']:.0%} of the resamples."
    caution = "jaxsrc slip measures its length, its speed and its stress drop."
    return Table("Rupture", ("", "Best", "95 % interval"), rows, f"{style} {verdict} {caution}")


def _derived_row(label: str, entry: Derived, spec: str) -> tuple[str, ...]:
    if entry["value"] is None:
        return label, "withheld", "", entry.get("withheld", "")
    return *_estimate(label, entry, spec), entry["assumes"]


def _physics(about: SourcePhysics) -> Table:
    drop = about["stress_drop_from_size_mpa"]
    rows = [
        _derived_row(label, entry, spec)
        for entry, label, spec in (
            (about["radiated_energy_j"], "Radiated energy (J)", ".1e"),
            (about["energy_over_moment"], "Energy over moment", ".1e"),
            (drop, "Stress drop (MPa)", ".2g"),
        )
        if entry
    ]
    energy = about["radiated_energy_j"]
    note = (
        f"The energy is from {energy['stations']} stations up to {energy['highest_hz']:.2g} Hz, "
        f"and {energy['extrapolated_share']:.0%} of it is extrapolated. "
    ) * (energy["value"] is not None)
    note += "An interval holds only if what it assumes does."
    return Table("Energy and stress drop", ("", "Best", "95 % interval", "Assumes"), rows, note)


def _tsunami(about: Tsunami) -> Table:
    if "withheld" in about:
        return Table("Tsunami earthquake: flag withheld", (), [], about["withheld"])
    rows = [
        ("Thrust dipping under 40°", "", "", "yes" if about["shallow_dipping_thrust"] else "no")
    ]
    for entry, label, sense, style in (
        (about.get("mw"), "Mw", "≥", ".2f"),
        (about.get("depth_km"), "Shallowest depth considered (km)", "<", ".1f"),
        (about.get("duration_ratio"), "Duration over the usual", "≥", ".2f"),
        (about.get("peak_deficit_ratio"), "Usual peak rate over this one's", "≥", ".2f"),
        (about.get("log_energy_over_moment"), "Logarithm of energy over moment", "<", ".2f"),
    ):
        if not entry or entry["value"] is None:
            continue
        rows.append(
            (
                label,
                format(entry["value"], style),
                f"{sense} {entry['limit']:g}",
                "yes" if entry["met"] else "no",
            )
        )
    title = f"Tsunami earthquake: {'flagged' if about['flagged'] else 'not flagged'}"
    note = (
        "It needs the dip, size and depth, and two of the other signs. "
        "An indicator for research, not a tsunami warning. An earthquake that is not flagged can "
        "still cause a great tsunami."
    )
    return Table(title, ("Criterion", "Value", "Needs", "Met"), rows, note)


def _levels(levels: list[Level]) -> Table:
    rows = []
    for level in levels:
        row = [
            ("Amplitudes", "Hypocentre", "Centroid")[level["level"] - 1],
            f"{level['reach_deg']:.0f}°",
            level["traces"],
            f"{level['mw']:.2f}",
        ]
        if level["level"] > 1:
            row += [
                _angles(level),
                f"{level['depth_km']:.1f}",
                f"{level['time_shift_s']:.0f}",
                f"{level['misfit']:.3f}",
            ]
        rows.append(row)
    header = (
        "Level",
        "Within",
        "Traces",
        "Mw",
        "Strike/dip/rake",
        "Depth (km)",
        "Time shift (s)",
        "Misfit",
    )
    return Table("Output levels", header, rows)


def _angles(source: Angles | SomeSource) -> str:
    return plane_text((source["strike"], source["dip"], source["rake"]))


def _subevents(parts: list[SubeventDetails]) -> Table:
    rows = [
        (
            number,
            *(f"{x:.1f}" for x in (part["time_s"], part["duration_s"], part["depth_km"])),
            *(f"{part.get(key, 0):.0f}" for key in ("north_km", "east_km")),
            _angles(part),
            f"{part['m0_nm']:.2e}",
            f"{part['mw']:.2f}",
        )
        for number, part in enumerate(parts, 1)
    ]
    return Table(
        "Subevents",
        (
            "",
            "Time (s)",
            "Duration (s)",
            "Depth (km)",
            "North",
            "East",
            "Strike/dip/rake",
            "M0 (N·m)",
            "Mw",
        ),
        rows,
    )


def _methods(methods: list[MethodSummary]) -> Table:
    rows = []
    for one in methods:
        row: list[Any] = [method_title(one["method"]), "yes" if one["in_answer"] else "no"]
        if "mw" in one:
            row += [f"{one['mw']:.2f}", _angles(one), f"{one['depth_km']:.0f}"]
            row += [f"{one['kagan_deg']:.0f}", one["traces"], one["grade"]]
        rows.append(row)
    header = ("", "In the answer", "Mw", "Strike/dip/rake", "Depth (km)", "Kagan angle (°)")
    return Table("Methods", (*header, "Traces", "Grade"), rows)


def _joint(about: JointDetails) -> Table:
    other, sampling = about["non_double_couple"], about["sampling"]
    rows = [
        (method_title(name), f"{misfit:.3f}", f"{about['magnitudes'][name]:.2f}")
        for name, misfit in about["misfits"].items()
    ]
    note = (
        f"The long periods favour a non-double-couple share of {other['share']:.0%} "
        f"({_span(other['interval_95'], '.0%')}), and {'' if other['needed'] else 'do not '}need "
        f"it. The sampling is worth {sampling['effective_samples']:.0f} independent draws."
    )
    return Table("At the answer", ("Data", "Misfit", "Best-fitting Mw"), rows, note)


def modes_table(modes: Sequence[Mode]) -> Table:
    rows = [
        (f"{one['share']:.1%}", _angles(one), f"{one['depth_km']:.0f}", f"{one['mw']:.2f}")
        for one in modes
    ]
    return Table("Modes of the posterior", ("Share", "Strike/dip/rake", "Depth (km)", "Mw"), rows)


def evidence_text(log_bayes_factor: float) -> str:
    side = "against" if log_bayes_factor > 0 else "for"
    odds = f"{math.exp(abs(log_bayes_factor)):.0f}" if abs(log_bayes_factor) < 9 else "over 8000"
    return f"The evidence {side} a double couple is {odds} to 1."


def _tensor(about: TensorDetails) -> Table:
    shown = (
        ("Lune longitude (°)", about["lune_longitude"], ".1f"),
        ("Lune latitude (°)", about["lune_latitude"], ".1f"),
        ("CLVD share", about["clvd_share"], ".0%"),
    )
    rows = [
        (label, f"{x['value']:{spec}}", _span(x["interval_95"], spec))
        for label, x, spec in shown
        if x
    ]
    rows.append(("Other than a double couple", "yes" if about["needed"] else "not shown", ""))
    return Table("Tensor", ("", "Best", "95 %"), rows, evidence_text(about["log_bayes_factor"]))


_DETAILS: dict[str, Callable[[Any], Table]] = {
    "methods": _methods,
    "joint": _joint,
    "levels": _levels,
    "subevents": _subevents,
    "source_time_function": _function,
    "rupture": _rupture,
    "source_physics": _physics,
    "tsunami": _tsunami,
}
