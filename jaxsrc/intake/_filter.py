"""Which filter the records have had: its corners from their spectra, its shape from P waves."""

import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np

from jaxsrc.bodywaves import TIMING_ERROR_S
from jaxsrc.foundations import InputError
from jaxsrc.intake._trial import LEAST_TRACES, Trial
from jaxsrc.records import CLEAR_OF_NOISE, Passband, Spectra, to_displacement
from jaxsrc.settings import Reading
from jaxsrc.signals import butterworth
from jaxsrc.source import half_duration_s, seismic_moment

_USUAL_POLES = (None, 4, 2)
"""A cosine taper, and the defaults of ObsPy and of SAC. Records cannot tell finer steps apart."""
_NEAR_CORNERS = (0.85, 1.0, 1.18)
"""Of the corner that the spectra suggest, which the source's own spectrum shifts."""
_HIDDEN_CORNERS_HZ = (0.0, 0.005, 0.01)
"""Noise can fill what a gentle high-pass took from the spectra, but cannot undo its phase."""


def _candidates(unfiltered: Passband, reading: Reading, spectra: Spectra) -> Iterator[Passband]:
    low_cut, high_cut = spectra.cuts_hz
    orders = (reading.filter_poles,) if reading.filter_poles else _USUAL_POLES
    phases = (reading.filter_phase == "zero",) if reading.filter_phase else (True, False)
    for poles, zero_phase in itertools.product(orders, phases):
        shaped = dataclasses.replace(unfiltered, poles=poles, zero_phase=zero_phase)
        factor = shaped.tenth_at
        lows = np.multiply(_NEAR_CORNERS, low_cut * factor) if low_cut else _HIDDEN_CORNERS_HZ
        guesses = [(float(low), high_cut / factor) for low in lows if 2 * low < high_cut / factor]
        for corners in [reading.passes_hz] if reading.filtered else guesses:
            one = dataclasses.replace(shaped, corners_hz=corners)
            if one.filtered and (poles or zero_phase):
                yield one


def _can_be_told(passband: Passband, lead_s: float) -> bool:
    """Without half a period before P, a high-pass is lost in the record's unknown offset.

    Nor can a zero-phase one then be made causal, as what it put before P is missing.
    """
    short = 0 < passband.corners_hz[0] * lead_s < 0.5
    return not (short and passband.poles and (passband.zero_phase or not passband.declared))


def _has_precursors(trial: Trial, low_hz: float) -> bool | None:
    """Whether a high-pass has put signal before P; None where the noise would hide it."""
    period_s, rows = 1 / low_hz, []
    for sensor, p_s in zip(trial.sensors, trial.onsets_s, strict=True):
        end_s = p_s - TIMING_ERROR_S["P"]
        raw = sensor.vertical.raw.cut(end_s - 8 * period_s, p_s + 2 * period_s)
        if raw.start_s < end_s - 2 * period_s:
            # Causal, so that P itself puts nothing there.
            ground = to_displacement(
                raw,
                sensor.vertical.response,
                band=lambda f: butterworth(f, low_hz / 2, 4) * butterworth(f, 4 * low_hz, 4, False),
                quiet_until_s=end_s,
                ring_s=10 * period_s,
                step_s=period_s / 40,
            )
            spans = np.array([(-4, -1.5), (-0.5, 0), (0, 2)]) * period_s + end_s
            rows.append([ground.rms(*span) for span in spans])
    if len(rows) < LEAST_TRACES:
        return None
    noise, before, after = np.maximum(rows, 1e-300).T
    if np.median(np.nan_to_num(before / noise)) > CLEAR_OF_NOISE:
        return True
    return False if np.median(before / after) < trial.calibration.least_precursor else None


def _spectral_mismatch(passband: Passband, spectra: Spectra) -> float:
    """Between where the filter leaves a tenth and where the spectra do, in octaves."""
    factor = passband.tenth_at
    pairs = zip(
        np.multiply(passband.corners_hz, [1 / factor, factor]), spectra.cuts_hz, strict=True
    )
    return sum(abs(math.log2(own / cut)) for own, cut in pairs if own and 0 < cut < math.inf > own)


def find_passband(
    reading: Reading, spectra: Spectra, trial: Trial | None, node: int | None = None
) -> Passband:
    """The declared filter in the shape that fits best; or one that the records cannot do without.

    The P waves are fitted from the depth `node`, or from the best near the event's.
    """
    unfiltered = Passband(
        declared=bool(reading.filtered), held_hz=spectra.held_hz, cut_off_hz=spectra.cuts_hz[1]
    )
    low_cut, high_cut = spectra.cuts_hz
    if not (reading.filtered or low_cut or high_cut < math.inf):
        return unfiltered
    # A smooth source looks like a low-pass, but leaves what lies below its corner frequency.
    below_corner = high_cut * half_duration_s(seismic_moment(spectra.magnitude or 0)) < 0.3
    certain = bool(reading.filtered or low_cut or below_corner)
    candidates = list(_candidates(unfiltered, reading, spectra))
    if trial is None:
        if reading.filtered and candidates and not reading.filter_phase:
            raise InputError(
                "Too few P waves between 30° and 90° show whether the filter of --filtered was "
                "causal. Give --filter-phase causal or --filter-phase zero."
            )
        usual = (one for one in candidates if one.poles or not reading.filtered)
        return next(usual, unfiltered) if certain else unfiltered
    if not candidates:
        return unfiltered
    flat = dataclasses.replace(candidates[0], poles=None, zero_phase=True)
    candidates = [one for one in candidates if _can_be_told(one, trial.lead_s)] or [flat]
    low_hz = candidates[0].corners_hz[0]
    precursors = _has_precursors(trial, low_hz) if low_hz else None
    if precursors is not None:
        candidates = [one for one in candidates if one.zero_phase == precursors] or candidates
    nodes = trial.nodes_near() if node is None else [node]
    fits = {one: trial.best(nodes, one.gain(trial.frequency_hz)) for one in candidates}
    best = min(fits.values(), key=lambda fit: fit.misfit)
    if not (certain or best.clearly_beats(trial.best(nodes, unfiltered.gain(trial.frequency_hz)))):
        return unfiltered

    plausible = [one for one, fit in fits.items() if not best.clearly_beats(fit)]
    if reading.filtered:
        # The spectra tell the steepness of each phase, and the waveforms which of those two it is.
        by_spectra = sorted(fits, key=lambda one: (not one.poles, _spectral_mismatch(one, spectra)))
        of_each_phase = {one.zero_phase: one for one in reversed(by_spectra)}
        chosen = min(of_each_phase.values(), key=lambda one: fits[one].misfit)
    else:
        # What changes the records least comes first, unless its precursors show.
        chosen = min(
            plausible,
            key=lambda one: (
                not one.zero_phase,
                bool(one.poles) != bool(precursors),
                fits[one].misfit,
            ),
        )
    return dataclasses.replace(
        chosen, phase_in_doubt=len({one.zero_phase for one in plausible}) > 1
    )
