"""A response as a chain of stages, in one form for every format of metadata.

The chain is evaluated here, and evalresp is the reference in the tests. Evalresp refuses a whole
response for one missing field, prints its complaints and serves one thread at a time.
"""

import dataclasses
import functools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from jaxsrc.records.instruments._gains import Gain, gain_in_inventory
from jaxsrc.records.instruments._responses import PolesAndZeros
from jaxsrc.records.ledger import Rejected

RADIANS, HERTZ, DIGITAL = "rad/s", "Hz", "digital"
_MOSTLY = 0.8
"""If this share of a filter's weights equal their mirror images, the rest are misprints."""


class Stage(NamedTuple):
    """One stage as its metadata state it. None stands for a field that they leave out."""

    gain: float | None = None
    gain_hz: float | None = None
    domain: str = RADIANS
    """The domain in which the roots or the coefficients are given."""
    zeros: tuple[complex, ...] = ()
    poles: tuple[complex, ...] = ()
    a0: float | None = None
    """The factor that normalises the poles and zeros to one at `a0_hz`."""
    a0_hz: float | None = None
    numerator: tuple[float, ...] = ()
    denominator: tuple[float, ...] = ()
    rate_hz: float | None = None
    """The rate of the samples that enter a digital stage."""
    correction_s: float | None = None
    """How much of a filter's delay the digitiser took off the time stamps."""
    table: tuple[tuple[float, float, float], ...] = ()
    """Frequency in Hz, amplitude and phase in degrees."""
    is_constant: bool = False
    """`gain` multiplies the bare poles and zeros, as the CONSTANT of a SAC file does."""
    lacks_units: bool = False

    @property
    def has_roots(self) -> bool:
        return bool(self.zeros or self.poles)

    def transfer(self, frequency_hz: Float[np.ndarray, " f"]) -> Complex[np.ndarray, " f"]:
        """Without its gain or its normalisation. A digital stage of unknown rate is flat."""
        return _remembered_transfer(self, np.asarray(frequency_hz, float).tobytes())

    def _transfer(self, frequency_hz: Float[np.ndarray, " f"]) -> Complex[np.ndarray, " f"]:
        if len(self.table) > 1:
            known_hz, amplitude, phase = np.array(sorted(self.table)).T
            logarithm = np.log(amplitude) + 1j * np.unwrap(np.radians(phase))
            known, wanted = (np.log(np.maximum(hz, 1e-9)) for hz in (known_hz, frequency_hz))
            # Below the table, the amplitude goes on as a power of frequency.
            slope = (logarithm[1] - logarithm[0]).real / (known[1] - known[0])
            below = slope * np.minimum(wanted - known[0], 0)
            return np.exp(np.interp(wanted, known, logarithm) + below)
        variable = 1j * frequency_hz * (1 if self.domain == HERTZ else 2 * np.pi)
        if self.domain == DIGITAL:
            if not self.rate_hz:
                return np.ones_like(variable)
            if not self.has_roots:
                return self._filter(variable / self.rate_hz)
            variable = np.exp(variable / self.rate_hz)
        above = np.prod(variable[:, None] - np.array(self.zeros), axis=1)
        below = np.prod(variable[:, None] - np.array(self.poles), axis=1)
        for_polynomials = (self.numerator or (1,), self.denominator or (1,))
        top, bottom = (np.polyval(part[::-1], variable) for part in for_polynomials)
        return above * top / (below * bottom)

    def _filter(self, phase: Complex[np.ndarray, " f"]) -> Complex[np.ndarray, " f"]:
        """Evaluate the coefficients at i ω Δt. A symmetric filter has zero phase, as in SEED."""
        weights = self.numerator or (1.0,)
        values = np.polyval(weights[::-1], np.exp(-phase))
        if self.denominator:
            return values / np.polyval(self.denominator[::-1], np.exp(-phase))
        if np.mean(np.equal(weights, weights[::-1])) > _MOSTLY:
            return values * np.exp(phase * (len(weights) - 1) / 2)
        correction_s = self.delay_s if self.correction_s is None else self.correction_s
        return values * np.exp(phase * correction_s * (self.rate_hz or 0))

    @property
    def is_fir(self) -> bool:
        return self.domain == DIGITAL and len(self.numerator) > 1 and not self.denominator

    @property
    def delay_s(self) -> float:
        """The delay of a FIR filter at long periods, before any correction."""
        moment = np.arange(len(self.numerator)) @ self.numerator
        return float(moment / (sum(self.numerator) or math.inf) / (self.rate_hz or math.inf))

    def modulus(self, frequency_hz: float | None) -> float:
        """The modulus of `transfer` at a frequency, or NaN if it is missing or has a root there."""
        with np.errstate(all="ignore"):
            value = abs(self.transfer(np.array([frequency_hz], float))[0])
        return float(value) if 0 < value < math.inf else math.nan

    @property
    def factor(self) -> float:
        """What multiplies `transfer`, so that the stage has its gain where that is stated."""
        gain = self.gain or 1.0
        if self.is_constant or len(self.table) > 1:
            return gain
        is_low_pass = not (self.has_roots or self.denominator) and self.modulus(0) > 0.5
        for frequency_hz in (0,) if is_low_pass else (self.gain_hz, self.a0_hz):
            if (modulus := self.modulus(frequency_hz)) > 0:
                return gain * math.copysign(1, self.a0 or 1) / modulus
        return gain * (self.a0 or 1.0)


@functools.lru_cache(2048)
def _remembered_transfer(stage: Stage, frequency_hz: bytes) -> Complex[np.ndarray, " f"]:
    """A network's digitisers have the same few filters, and each check asks for them again."""
    return stage._transfer(np.frombuffer(frequency_hz))


@dataclasses.dataclass(frozen=True)
class Chain:
    """Called with frequencies in Hz, it gives counts per metre as its stages state them."""

    stages: tuple[Stage, ...]
    unit: str
    """The unit of the first stage's input."""
    sensitivity: Gain | None = None
    """What the metadata say of the whole chain."""
    flaw: str = ""
    """Why it could not be read, if it could not."""

    def transfer(self, frequency_hz: Float[np.ndarray, " f"]) -> Complex[np.ndarray, " f"]:
        """Counts per `unit`."""
        if self.flaw:
            raise Rejected(self.flaw)
        with np.errstate(all="ignore"):
            return np.prod([s.factor * s.transfer(frequency_hz) for s in self.stages], axis=0)

    def __call__(self, frequency_hz: Float[np.ndarray, " f"]) -> Complex[np.ndarray, " f"]:
        return self.transfer(frequency_hz) * PolesAndZeros(unit=self.unit)(frequency_hz)


def unreadable(cause: object) -> Chain:
    return Chain((), "", flaw=f"its response is incomplete or damaged ({cause}): mend the metadata")


def domain_of(name: str | None, otherwise: str = RADIANS) -> str:
    """From a type of transfer function, in StationXML's words or as SEED's letter."""
    text = (name or "").strip().upper()
    if text == "D" or "DIGITAL" in text:
        return DIGITAL
    if text == "B" or "HERTZ" in text:
        return HERTZ
    return RADIANS if text == "A" or "RAD" in text else otherwise


def fir_weights(listed: Iterable[float], symmetry: str | None) -> tuple[float, ...]:
    """All of a filter's coefficients, of which a symmetric one lists the first half."""
    half, kind = tuple(map(float, listed)), (symmetry or "").strip().upper()
    return half + (half[-2::-1] if kind in ("ODD", "B") else half[::-1] * (kind in ("EVEN", "C")))


def chain_of(response: Any) -> Chain | None:
    """From ObsPy's response, if that has stages."""
    if not (stages := getattr(response, "response_stages", None)):
        return None
    sensitivity = gain_in_inventory(response, None)
    unit = stages[0].input_units or (sensitivity.unit if sensitivity else "")
    try:
        return Chain(tuple(map(_stage_of, stages)), str(unit), sensitivity)
    except (TypeError, ValueError) as error:
        return unreadable(error)


def _stage_of(stage: Any) -> Stage:
    def number(name: str) -> float | None:
        return None if (value := getattr(stage, name, None)) is None else float(value)

    if hasattr(stage, "approximation_type"):
        raise ValueError("a stage is a polynomial, as no seismometer's is")
    kinds = (getattr(stage, f"{kind}_transfer_function_type", None) for kind in ("pz", "cf"))
    is_fir = hasattr(stage, "symmetry")
    weights = stage.coefficients if is_fir else getattr(stage, "numerator", ())
    rows = getattr(stage, "response_list_elements", ())
    return Stage(
        number("stage_gain"),
        number("stage_gain_frequency"),
        DIGITAL if is_fir else domain_of(next(filter(None, kinds), None)),
        tuple(map(complex, getattr(stage, "zeros", ()))),
        tuple(map(complex, getattr(stage, "poles", ()))),
        number("normalization_factor"),
        number("normalization_frequency"),
        fir_weights(weights, stage.symmetry if is_fir else None),
        tuple(map(float, getattr(stage, "denominator", ()))),
        number("decimation_input_sample_rate"),
        number("decimation_correction"),
        tuple((float(row.frequency), float(row.amplitude), float(row.phase)) for row in rows),
    )
