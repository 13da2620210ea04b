"""What a user is told of a verdict: each change to the input, or why there is no answer."""

import numpy as np

from jaxsrc.calibration import NO_ERROR, ModelError
from jaxsrc.earth import great_circle
from jaxsrc.intake._rivals import distance_km
from jaxsrc.intake._trial import TrialFit
from jaxsrc.intake._verdict import Verdict
from jaxsrc.records import Ledger
from jaxsrc.source import (
    DEPTH_REACH_KM,
    MAX_DEPTH_KM,
    Event,
    half_duration_s,
    has_doubtful_depth,
    kagan_angle,
    plane_text,
    seismic_moment,
)

_GRID = (12.0, 10.0, 0.05)
"""By these degrees, km and Mw, two trials of one earthquake differ through their coarse grids."""
_MOST_HIDDEN_CYCLES = 0.5
"""If more cycles of a high-pass's corner fit within the source's duration, the flat part of its
spectrum is unseen.
"""


def report(ledger: Ledger, given: Event, used: Event, verdict: Verdict | None) -> None:
    """Tell a method's ledger what was changed of the input, and what doubt is left."""
    ledger.warnings[:0] = _changes_to(given, used)
    if verdict and verdict.standing.hypothesis.passband.filtered:
        _report_filter(ledger, verdict.standing)
    if verdict and verdict.alike:
        _report_alike(ledger, verdict, given)


def _report_filter(ledger: Ledger, fit: TrialFit) -> None:
    ledger.trial_plane, (event, passband) = fit.plane.tolist(), fit.hypothesis
    lasts_s = 2 * half_duration_s(seismic_moment(max(fit.mw, event.magnitude or 0)))
    if not passband.declared and passband.corners_hz[0] * lasts_s > _MOST_HIDDEN_CYCLES:
        ledger.doubt(
            "D",
            "The filter that the records seem to have had removed the periods that measure so "
            "long a source, so Mw rests on its exact corners. Give them with --filtered LOW HIGH.",
        )


def _report_alike(ledger: Ledger, verdict: Verdict, given: Event) -> None:
    own = verdict.standing
    apart = [
        (kagan_angle(one.plane, own.plane), one.depth_km - own.depth_km, one.mw - own.mw)
        for one in verdict.alike
    ]
    # The angle is shared among three axes. Either may be right, so half of each square is added.
    furthest = np.sqrt(np.maximum(np.square(apart).max(axis=0) - np.square(_GRID), 0) / [3, 1, 1])
    ledger.rival_error = NO_ERROR.plus(ModelError(*furthest), 0.5)
    words, flags = _reading_of((verdict.others or verdict.alike)[0], own, given)
    if verdict.others:
        ledger.doubt(
            "D",
            "The windows hardly outlast the source, so another earthquake fits them as well, with "
            f"{words}. Give longer records.",
        )
        return
    ledger.warn(
        f"The records fit about as well with {words}. That gives much the same earthquake, and "
        f"the intervals allow for it. If it is right, give {flags}."
    )


def _shift(event: Event, given: Event) -> str:
    later_s = event.timestamp - given.timestamp
    return f"{abs(later_s):.1f} s {'later' if later_s > 0 else 'earlier'}"


def _changes_to(given: Event, event: Event) -> list[str]:
    """A warning for each thing that was changed of the hypocentre."""
    news, is_shifted = [], event.time != given.time
    retimed = f", from an origin time {_shift(event, given)}" * is_shifted
    if (event.latitude, event.longitude) != (given.latitude, given.longitude):
        azimuth = great_circle(given.latitude, given.longitude, event.latitude, event.longitude)[1]
        news.append(
            "The epicentre given is wrong: the times of the waves vary with azimuth as they would "
            f"from {event.latitude:.2f}, {event.longitude:.2f}, which is "
            f"{distance_km(event, given):.0f} km toward {azimuth:.0f}°. That place was used"
            f"{retimed}. Give the true one with --origin, or keep yours with --keep-origin."
        )
    if event.depth_km != given.depth_km:
        kind = "a fixed or default one" if has_doubtful_depth(given) else "in doubt"
        news.append(
            f"The depth given, {given.depth_km:g} km, is {kind}: the waves put the source near "
            f"{event.depth_km:.0f} km, so the search was made around that{retimed * (not news)}. "
            "--depth-range overrides it."
        )
    if is_shifted and not news:
        news.append(
            f"The origin time given is too {'early' if event.time > given.time else 'late'}, or "
            f"every clock is wrong: P comes {_shift(event, given)} than it predicts, at all "
            "stations alike. The origin time was moved by that much. --keep-origin overrides it."
        )
    return news


def _reading_of(fit: TrialFit, other: TrialFit, given: Event) -> tuple[str, str]:
    """How one hypothesis differs from another, and the flags that choose it."""
    (event, passband), words, flags = fit.hypothesis, [], []
    if passband != other.hypothesis.passband:
        words.append(str(passband))
        flags.append(passband.flags)
    rival = other.hypothesis.event
    if event.depth_km != rival.depth_km:
        top, bottom = (fit.depth_km + side * DEPTH_REACH_KM / 2 for side in (-1, 1))
        words.append(f"a depth near {fit.depth_km:.0f} km")
        flags.append(f"--depth-range {max(top, 3):.0f} {min(bottom, MAX_DEPTH_KM):.0f}")
    elif event != rival:
        words.append(
            "the epicentre and the origin time " + ("given" if event == given else "moved")
        )
        origin = f"{event.time:%Y-%m-%dT%H:%M:%S} {event.latitude:.2f} {event.longitude:.2f}"
        flags.append(f"--origin {origin} {event.depth_km:g} " * (event != given) + "--keep-origin")
    return " and ".join(words), " ".join(flags)


def no_answer(one: TrialFit, other: TrialFit, given: Event) -> str:
    lines = ["Two readings of these records fit alike, and give different earthquakes."]
    for fit, rival in ((one, other), (other, one)):
        words, flags = _reading_of(fit, rival, given)
        lines.append(
            f"With {words}, it is about Mw {fit.mw:.1f} and {plane_text(fit.plane)} at "
            f"{fit.depth_km:.0f} km. If that reading is right, give {flags}."
        )
    return "\n".join(lines)
