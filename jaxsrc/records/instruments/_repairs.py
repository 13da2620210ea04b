"""Holding a chain's stages to what physics requires, and mending what has only one mending."""

import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float

from jaxsrc.records.instruments._stages import DIGITAL, HERTZ, RADIANS, Chain, Stage
from jaxsrc.records.ledger import Caveat, Rejected

TOLERANCE = 0.05
"""Responses that differ by less are the same to us. Evalresp allows a sensitivity as much."""
_ROUNDING = 0.01
"""A root and its conjugate may differ by this share, as they are sometimes written with different
digits.
"""
_FAR_BETTER = 20.0
_BAND_HZ = (0.001, 1.0)

_PAIRED = Caveat(
    "The complex poles or zeros of {} were not in conjugate pairs, as every instrument's are. The "
    "pairs were mended in the one way that fits."
)
_MIRRORED = Caveat("The response of {} had an unstable pole, whose real part was made negative.")
OTHER_DOMAIN = Caveat(
    "The poles and zeros of {} fit their normalisation only with hertz and rad/s exchanged, and "
    "were read so."
)
_INCOMPLETE = Caveat(
    "A digital stage of {} is incomplete, which does not matter far below the Nyquist frequency."
)
_GAIN_FILLED = Caveat("A stage of {} has no gain, so the overall sensitivity was used.")

Roots = tuple[complex, ...]


def band_hz(nyquist_hz: float) -> Float[np.ndarray, " f"]:
    """The frequencies at which the methods fit waveforms."""
    return np.geomspace(min(_BAND_HZ[0], nyquist_hz / 20), min(_BAND_HZ[1], nyquist_hz / 2), 16)


def normalisation(stage: Stage) -> float:
    """The modulus of a stage where it is normalised or has its gain; one if that is unstated."""
    # Writers put 0 or 1 for a factor that they have not worked out.
    if not stage.has_roots or stage.domain == DIGITAL or stage.a0 in (None, 0, 1):
        return 1.0
    moduli = [abs(stage.a0 or 1) * stage.modulus(hz) for hz in (stage.a0_hz, stage.gain_hz)]
    return min((one for one in moduli if one > 0), key=lambda one: abs(one - 1), default=1.0)


def is_normalised(stage: Stage) -> bool:
    return abs(normalisation(stage) - 1) < TOLERANCE


def repair(chain: Chain, nyquist_hz: float) -> tuple[Chain, list[Caveat]]:
    """The chain with its flaws mended, and a sentence for each. Raises `Rejected` if it cannot."""
    if chain.flaw:
        raise Rejected(chain.flaw)
    stages, caveats = [], []
    for number, stage in enumerate(chain.stages):
        if stage.domain == DIGITAL:
            if (stage.rate_hz or 0) < nyquist_hz:  # Readers put 0 or 1 for a rate that is missing.
                stage = stage._replace(rate_hz=None)
            is_whole = stage.gain and (stage.rate_hz or stage.has_roots) and not stage.lacks_units
            caveats += [_INCOMPLETE] * (not is_whole)
            if not stage.rate_hz and (stage.has_roots or stage.denominator):
                # A recursive filter may be a high-pass, and does not decimate.
                rates = (later.rate_hz for later in chain.stages[number:])
                stage = stage._replace(rate_hz=next(filter(None, rates), 2 * nyquist_hz))
        elif stage.has_roots:
            stage, said = _repair_roots(stage, band_hz(nyquist_hz))
            caveats += said
        stages.append(stage)
    mended = dataclasses.replace(chain, stages=tuple(stages))
    if not all(stage.gain for stage in stages):
        mended, said = _fill_gain(mended)
        caveats += said
    return mended, list(dict.fromkeys(caveats))


def _fill_gain(chain: Chain) -> tuple[Chain, list[Caveat]]:
    if not (overall := chain.sensitivity) or chain.stages[0].is_constant:
        if all(stage.gain or len(stage.numerator) > 1 for stage in chain.stages):
            return chain, []
        raise Rejected("a stage of its response has no gain, and no overall sensitivity gives it")
    modulus = abs(chain.transfer(np.array([overall.frequency_hz]))[0])
    sign = math.prod(math.copysign(1, stage.gain or 1) for stage in chain.stages)
    with np.errstate(all="ignore"):
        missing = sign * overall.counts_per_unit / modulus
    if abs(missing - 1) < TOLERANCE:
        return chain, []
    return dataclasses.replace(chain, stages=(*chain.stages, Stage(missing))), [_GAIN_FILLED]


def _repair_roots(stage: Stage, band: Float[np.ndarray, " f"]) -> tuple[Stage, list[Caveat]]:
    if not np.isfinite([*stage.zeros, *stage.poles]).all():
        raise Rejected("a pole or a zero of its response is not a number")
    stable = tuple(complex(-abs(pole.real), pole.imag) for pole in stage.poles)
    options = [
        stage._replace(zeros=zeros, poles=poles)
        for zeros, poles in itertools.product(_pairings(stage.zeros), _pairings(stable))
    ]
    # The normalisation factor was worked out for the true roots, and so checks a mending.
    options = list(filter(is_normalised, options)) or options
    shapes = [np.abs(option.factor) * _positive_transfer(option, band) for option in options]
    if not options or not all(np.allclose(shape, shapes[0], TOLERANCE, 0) for shape in shapes):
        raise Rejected(
            "the complex poles or zeros of its response are not in conjugate pairs, and more than "
            "one mending fits: mend the metadata"
        )
    mended = options[0]
    caveats = [_MIRRORED] * (stable != stage.poles)
    caveats += [_PAIRED] * ((mended.zeros, mended.poles) != (stage.zeros, stable))
    if caveats and not mended.is_constant:
        # A0's sign may have been chosen for the roots as they were.
        mended = mended._replace(a0=math.copysign(mended.a0 or 1, root_sign(mended)))
    other = mended._replace(domain=RADIANS if mended.domain == HERTZ else HERTZ)
    stated_error, other_error = (abs(normalisation(one) - 1) for one in (mended, other))
    if other_error < min(_ROUNDING, stated_error / _FAR_BETTER) and stated_error > _ROUNDING / 10:
        return other, [*caveats, OTHER_DOMAIN]
    return mended, caveats


def root_sign(stage: Stage) -> int:
    """Each zero on the positive real axis turns the pass band upside down."""
    return (-1) ** sum(zero.real > 0 for zero in stage.zeros)


def _positive_transfer(stage: Stage, band: Float[np.ndarray, " f"]) -> np.ndarray:
    return root_sign(stage) * stage.transfer(band)


def _near(first: complex, second: complex) -> bool:
    return abs(first - second) <= _ROUNDING * abs(first)


def _pairings(roots: Roots) -> Iterator[Roots]:
    """The roots as they are, if they are paired; or else each way that one slip could be undone."""
    real = [root for root in roots if _near(root, root.conjugate())]
    left, paired, lone = [root for root in roots if root not in real], [], []
    is_sound = True
    while left:
        root = left.pop()
        partners = [other for other in left if _near(root, other.conjugate())]
        twins = [other for other in left if _near(root, other)]
        if partners or twins:
            is_sound &= bool(partners)
            left.remove((partners or twins)[0])
            paired += [root, root.conjugate()]
        else:
            lone.append(root)
    if not lone:
        yield roots if is_sound else (*real, *paired)
    elif len(lone) == 2:
        yield from ((*real, *paired, root, root.conjugate()) for root in lone)
    elif len(lone) == 1:
        # Its partner is missing or has lost its imaginary part, or it should have none itself.
        (root,) = lone
        yield (*real, *paired, root, root.conjugate())
        yield (*real, *paired, complex(root.real))
        for at in (at for at, other in enumerate(real) if _near(complex(root.real), other)):
            yield (*real[:at], *real[at + 1 :], *paired, root, root.conjugate())
