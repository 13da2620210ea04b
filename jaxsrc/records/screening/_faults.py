"""Faults in raw samples: joining fragments, and finding the clean stretch around a window."""

import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxsrc.foundations import listing
from jaxsrc.records.ledger import Rejected
from jaxsrc.signals import Series

_SPIKE_RATIO, _SPIKE_SHARE = 12.0, 0.02
"""A spike is this much larger than the jumps near it, and this share of the record's range."""
_NEAR = np.arange(6, 27)
"""The samples on each side of a spike that it is measured against."""
_FILL_S, _FILL_SAMPLES = 10.0, 8
"""Live ground does not stand still so long."""
_ONSET_S = 60.0
"""A synthetic wave grows out of stillness for about this long, and recorded noise not at all."""
_OTHER_RATE = "its sampling rate changes"
_LEAST_LEVELS = 8
"""A channel with fewer values toggles its last three bits at most."""


class Fault(NamedTuple):
    start_s: float
    end_s: float
    reason: str


def _runs(flags: Bool[np.ndarray, " time"]) -> np.ndarray:
    """First and one-past-last index of each run of True."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def join(labelled: list[tuple[Series, str]]) -> tuple[Series, list[Fault]]:
    """One series from a channel's fragments and their files' names, with its faults.

    Where one channel comes at several rates, the rate that covers the most time is kept.
    """
    pieces = [piece for piece, _ in labelled]

    def at_rate(step_s: float) -> list[Series]:
        return [piece for piece in pieces if abs(piece.step_s / step_s - 1) < 1e-4]

    def coverage(step_s: float) -> tuple[int, float]:
        return round(sum(piece.values.size for piece in at_rate(step_s)) * step_s / 60), -step_s

    first_s, last_s = min(one.start_s for one in pieces), max(one.end_s for one in pieces)
    pieces = at_rate(max({piece.step_s for piece in pieces}, key=coverage))
    step = max(pieces, key=lambda piece: piece.values.size).step_s
    start = min(piece.start_s for piece in pieces)
    others = ((first_s, start), (max(piece.end_s for piece in pieces) - step, last_s))
    changes = [Fault(*span, _OTHER_RATE) for span in others if span[1] - span[0] > 2 * step]
    firsts = [round((piece.start_s - start) / step) for piece in pieces]
    size = max(first + piece.values.size for first, piece in zip(firsts, pieces, strict=True))
    values, covered, clash = np.full(size, np.nan), np.zeros(size, bool), np.zeros(size, bool)
    for first, piece in zip(firsts, pieces, strict=True):
        part = slice(first, first + piece.values.size)
        if covered[part].any():
            clash[part] |= np.abs(values[part] - piece.values) > 1e-6 * np.abs(piece.values)
            values[part] = np.where(np.isnan(values[part]), piece.values, values[part])
        else:
            values[part] = piece.values
        covered[part] = True
    good = np.isfinite(values)
    if not good.any():
        raise Rejected("all its samples are NaN")
    if not good.all():
        values = np.interp(np.arange(size), np.flatnonzero(good), values[good])
    live = _without_padding(values, good, step)
    start += live.start * step
    values, covered, clash, good = values[live], covered[live], clash[live], good[live]
    kinds = {
        "gap": ~covered,
        f"overlap with different samples in {listing(label for _, label in labelled)}": clash,
        "NaN or masked samples": covered & ~good,
        "gap filled with a constant": _fills(values, step),
        "spike": _spikes(values),
    }
    faults = [
        Fault(start + first * step, start + (last - 1) * step, reason)
        for reason, flags in kinds.items()
        for first, last in _runs(flags)
    ]
    return Series(start, step, values), faults + changes


def _padding_length(values: Float[np.ndarray, " time"]) -> int:
    """How many of the first samples are padding: a constant, or one that was detrended since."""
    rounding = 8 * np.finfo(np.float32).eps * np.abs(values[[0, -1]]).max()
    if (np.abs(np.diff(values[:_FILL_SAMPLES], 2)) > rounding).any():
        return 0
    bends = np.abs(np.diff(values, 2))
    count = int((bends > rounding).argmax()) + 2 if (bends > rounding).any() else 0
    is_level = count and values[0] == values[count - 1]
    # A smooth record is straight for a while too, but does not end that with a corner.
    has_corner = count and np.median(bends[count - 2 :][:_FILL_SAMPLES]) > _SPIKE_RATIO * rounding
    return count if count >= _FILL_SAMPLES and (is_level or has_corner) else 0


def _without_padding(
    values: Float[np.ndarray, " time"], good: Bool[np.ndarray, " time"], step_s: float
) -> slice:
    """From the first recorded sample to the last. Synthetics are still before P, and stay whole."""
    first = max(_padding_length(values), int(good.argmax()))
    last = values.size - max(_padding_length(values[::-1]), int(good[::-1].argmax()))
    jumps = np.abs(np.diff(values[first : first + round(_ONSET_S / step_s)]))
    if first and good[0] and jumps.size:
        is_gradual = np.median(jumps[:_FILL_SAMPLES]) <= jumps.mean() / _SPIKE_RATIO
        first, last = (0, values.size) if is_gradual else (first, last)
    return slice(first, last) if first < last else slice(0, values.size)


def _fills(values: Float[np.ndarray, " time"], step_s: float) -> Bool[np.ndarray, " time"]:
    """Long constant runs between live samples, other than at the extremes, where they are clips."""
    flags = np.zeros(values.size, bool)
    runs = _runs(np.diff(values) == 0)
    for first, last in runs[np.ptp(runs, axis=1) >= max(_FILL_S / step_s, _FILL_SAMPLES)]:
        if first > 0 and last < values.size - 1 and values.min() < values[first] < values.max():
            flags[first : last + 1] = True
    return flags


def _spikes(values: Float[np.ndarray, " time"]) -> Bool[np.ndarray, " time"]:
    """Jumps of a few samples that dwarf every jump near them, and matter beside the signal.

    An earthquake's onset is sudden too, but is followed by jumps of its own size.
    """
    jumps = np.abs(np.diff(values, prepend=values[0]))
    # None is a spike whose neighbours run past the end, and few stand out from even one of them.
    padded = np.pad(jumps, _NEAR[-1], "symmetric")
    flags, step = np.zeros(jumps.size, bool), _NEAR[_NEAR.size // 2]
    flags[:-step] = jumps[:-step] > np.maximum(
        _SPIKE_RATIO * jumps[step:], _SPIKE_SHARE * np.ptp(values)
    )
    at = np.flatnonzero(flags)
    before, after = (padded[at[:, None] + _NEAR[-1] + side * _NEAR].max(axis=1) for side in (-1, 1))
    around = np.maximum(before * (at >= step), after)
    flags[at] = (jumps[at] > _SPIKE_RATIO * around) & (around > 0)
    return flags


def _first_clip(series: Series) -> float:
    """When the samples first pile up at an extreme, or infinity.

    A smooth peak spends less time in its top than just below it, and a clipped one far more.
    The wider test finds clips that a later anti-alias filter has rippled.
    """
    values = series.values - np.median(series.values)
    reach, first = np.abs(values).max(), np.inf
    for signed in (values, -values):
        if (peak := signed.max()) < reach / 2:
            continue
        for top, below, least in ((0.985, 0.9, 5), (0.88, 0.6, 20)):
            high = signed >= top * peak
            # Displacement that steps away from rest has an extreme where it begins.
            high[: (signed < below * peak).argmax()] = False
            if high.sum() >= max(least, 2 * ((signed >= below * peak) & ~high).sum()):
                first = min(first, series.start_s + series.step_s * high.argmax())
    return first


@dataclasses.dataclass(frozen=True)
class Window:
    """Seconds after the origin. A record must be clean from `start_s` to `least_end_s`."""

    start_s: float
    least_end_s: float
    end_s: float


def clean_stretch(series: Series, faults: list[Fault], window: Window) -> tuple[Series, str]:
    """The longest faultless stretch around a window, and why it ends early if it does."""
    if series.start_s > window.start_s:
        why = next((x.reason for x in faults if x.start_s < window.start_s < x.end_s), "starts")
        raise Rejected(f"{why} at {series.start_s:.0f} s; needed from {window.start_s:.0f} s")
    inside = series.cut(window.start_s, window.end_s)
    stops = [Fault(series.end_s, np.inf, "ends")]
    stops += [fault for fault in faults if fault.end_s >= window.start_s]
    end, _, reason = min(stops)
    levels = np.unique(inside.values[:: inside.values.size // 500 + 1]).size
    if levels == 1 or (0 < levels < _LEAST_LEVELS and end > window.least_end_s):
        raise Rejected("dead: its samples hardly change")
    live = inside.cut(-np.inf, end - series.step_s)
    # The few peaks of a record that has only begun its window may look like a clip.
    too_short = reason == "ends" and end <= window.least_end_s
    if live.values.size and not too_short and (clip := _first_clip(live)) < end:
        end, reason = clip, "clipped"
    if end <= window.least_end_s:
        when = end if too_short or reason == _OTHER_RATE else max(end, window.start_s)
        raise Rejected(
            f"{reason} at {when:.0f} s, within the {window.start_s:.0f}–"
            f"{window.least_end_s:.0f} s needed"
        )
    start = max([-np.inf, *(fault.end_s for fault in faults if fault.end_s < window.start_s)])
    stretch = series.cut(start + series.step_s / 2, min(end - series.step_s / 2, window.end_s))
    return stretch, f"{reason} at {end:.0f} s" if end < window.end_s - series.step_s else ""
