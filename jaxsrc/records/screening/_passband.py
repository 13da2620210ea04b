"""The frequencies that a folder holds, and how a method allows for a filter that it has had.

- A Butterworth filter is applied to the predictions. If it was zero-phase, a causal all-pass first
  turns its backward pass into a second forward one. That moves the precursors behind P, so that
  they are neither noise nor a breach of causality.
- If it was declared, SCARDEC also moves its corners outward by up to an octave, with a causal
  filter on records and predictions. Further out, the noise of zero-phase records grows faster than
  their signal.
- After a taper, each method's band is cut to the flat part.

A long-period band is gone if its top is under 1.5 times its bottom, and SCARDEC's if under 3 times.
The W phase then takes the nearest band of its table that is left.

Without the longest periods, a source half a cycle later passes for the opposite slip. So a result
of filtered records that lies over 60° from the trial's mechanism is graded D. A high-pass also
hides a pedestal under the moment-rate function, so a duration from 1–3 Hz is not used if it exceeds
the longest period left. Nor do the waveforms lengthen a source past the period of its corner, since
a filter's ringing passes for more source. What a small penalty on the moment removes of SCARDEC's
Mw is therefore added to its error.

What is done with a filter depends on what is known of it:

- A declared filter is taken as a Butterworth band-pass of 2 to 6 poles, causal or zero-phase, or as
  a taper, whichever the records bear out. `--filter-phase` and `--filter-poles` say which.
- If the records do not show its phase, the intervals allow for both. If the two phases give
  different earthquakes, the command asks for `--filter-phase`.
- A filter that is not declared may clearly fit the records better than none. Its shape is then
  estimated, and a warning gives the flags. If it touches a method's band, the grade is C at best
  and the intervals are wider. It is D if the source lasts over half of the low corner's period.
- A method refuses if too little of its band is left, and `solve` goes on without it.
- Energy, stress drop and the tsunami flag are withheld if the frequencies that they need are gone.
  The duration is not measured at 1–3 Hz if a filter has left under a thousandth of that.
"""

import dataclasses
import math

import numpy as np
from jaxtyping import Complex, Float

from jaxsrc.keys import BandDetails
from jaxsrc.records.ledger import Ledger
from jaxsrc.signals import Prefilter

Band = tuple[float, float]
_MOST_RESTORED = 2.0
"""Beyond an octave, the noise of a zero-phase filter's records grows faster than their signal."""
_TAPER_POWER, _TAPER_HALF_GAIN = 16, 1.15
"""A taper as a power of frequency, and how far outside its flat part half of it is left."""
_LEAST_LEFT = 1e-3
"""A frequency of which a filter leaves a smaller share is drowned by what leaks from the pass band.
"""
LEAST_WIDTH = 1.5
"""The least ratio of a band's top to its bottom. In a narrower band, half a cycle passes for the
other sign.
"""


@dataclasses.dataclass(frozen=True)
class Passband:
    """A filter that the records' owner applied, if any, and what it and the noise have left."""

    corners_hz: Band = (0.0, math.inf)
    poles: int | None = None
    """The order of a Butterworth filter. Any other is taken to be flat between its corners."""
    zero_phase: bool = True
    declared: bool = False
    restored_hz: Band | None = None
    """Where the corners are moved out to, if they are."""
    held_hz: Band | None = None
    """Where the spectra stand above the noise, if there are enough to tell."""
    cut_off_hz: float = math.inf
    """Above this the spectra fall away, whether by a filter or because the source is smooth."""

    @property
    def filtered(self) -> bool:
        return self.corners_hz != (0.0, math.inf)

    @property
    def passes_hz(self) -> Band:
        """The corners of the records once they have had `correction`."""
        return self.restored_hz or self.corners_hz

    @property
    def prefilter(self) -> Prefilter | None:
        """What the predictions must pass through to match records that had `correction`."""
        if self.poles is None:
            return None
        low, high = self.passes_hz
        return Prefilter(low, 1 / high, float(self.poles), 1.0 + self.zero_phase)

    @property
    def highest_hz(self) -> float:
        return min(self.corners_hz[1], self.cut_off_hz)

    def leaves(self, frequency_hz: float) -> bool:
        """Whether waves of this frequency can be brought out. A gentle low-pass leaves enough."""
        if self.poles and self.corners_hz[1] < math.inf:
            return bool(np.abs(self.gain(np.array(frequency_hz))) > _LEAST_LEFT)
        return self.highest_hz >= frequency_hz

    @property
    def ring_s(self) -> float:
        """How long `correction` takes to die away."""
        lowest_hz = self.passes_hz[0] or self.passes_hz[1]
        changes = self.zero_phase or self.restored_hz
        return 2 * self.poles / lowest_hz if self.poles and changes else 0.0

    @property
    def delay_s(self) -> float:
        """By which `prefilter` holds back the waves just inside its corners."""
        if self.prefilter is None:
            return 0.0
        low, short, poles, passes = self.prefilter
        # Each pole delays by about a tenth of its period, and by half that further in.
        return float(0.1 * poles * passes * (short + (0.5 / low if low else 0)))

    @property
    def tenth_at(self) -> float:
        """How many times outside its corners the filter leaves a tenth."""
        if self.poles is None:
            return float(_TAPER_HALF_GAIN * 10 ** (1 / _TAPER_POWER))
        return float(10 ** (1 / (self.poles * (1 + self.zero_phase))))

    def gain(self, frequency_hz: Float[np.ndarray, " f"]) -> Complex[np.ndarray, " f"]:
        """The gain of the filter as it was applied."""
        (low, high), frequency = self.corners_hz, frequency_hz + 1e-9
        if self.poles is None:
            outside = np.maximum(low / frequency, frequency / high) / _TAPER_HALF_GAIN
            return 1 / (1 + outside**_TAPER_POWER) + 0j
        once = Prefilter(low, 1 / high, self.poles, 1).response(frequency_hz)
        return np.abs(once) ** 2 + 0j if self.zero_phase else once

    def correction(
        self, frequency_hz: Float[np.ndarray, " f"]
    ) -> Complex[np.ndarray, " f"] | float:
        """The causal filter that leaves the records as if they had had `prefilter` instead.

        It turns a backward pass into a second forward one, which moves what lay before P behind
        it and amplifies nothing. Being causal, it brings nothing back from a record's end.
        """
        if self.prefilter is None:
            return 1.0
        return np.asarray(self.prefilter.response(frequency_hz) / self.gain(frequency_hz))

    def restored(self, toward_hz: Band) -> "Passband":
        """With the corners moved out toward a method's own, where the filter is known."""
        low, high = self.corners_hz
        wider = (
            min(max(toward_hz[0], low / _MOST_RESTORED), low),
            max(min(toward_hz[1], high * _MOST_RESTORED), high),
        )
        known = self.poles and self.declared and wider != self.corners_hz
        return dataclasses.replace(self, restored_hz=wider) if known else self

    def narrowed(self, band_hz: Band) -> Band | None:
        """The band to fit in place of a method's own, or None if too little of that is left."""
        low, high = max(band_hz[0], self.corners_hz[0]), min(band_hz[1], self.corners_hz[1])
        if (low, high) != band_hz and high < LEAST_WIDTH * low:
            return None
        return band_hz if self.poles else (low, high)

    def touches(self, band_hz: Band) -> bool:
        """Whether the filter changes the waves in a band. A causal one turns them far from it.

        A band that ends at one of its corners has been cut to it.
        """
        low, high = self.corners_hz
        return bool(self.poles) or low >= band_hz[0] or high <= band_hz[1] * (1 + 1e-9)

    def __str__(self) -> str:
        low, high = self.corners_hz
        if not self.filtered:
            return "no filter"
        span = (
            f"below {high:.2g} Hz"
            if not low
            else f"above {low:.2g} Hz"
            if high == math.inf
            else f"{low:.2g}–{high:.2g} Hz"
        )
        shape = f"{self.poles}-pole Butterworth filter" if self.poles else "filter"
        return f"a {'zero-phase' if self.zero_phase else 'causal'} {shape} that passes {span}"

    @property
    def flags(self) -> str:
        """That declare it."""
        low, high = self.corners_hz
        corners = f"--filtered {low:.2g} {high if high < math.inf else 0:.2g}"
        phase = f" --filter-phase {'zero' if self.zero_phase else 'causal'}" * self.filtered
        return corners + phase + f" --filter-poles {self.poles}" * bool(self.poles)

    def gone(self, method: str, band_hz: Band) -> str:
        """Why a method stands aside."""
        doubt = "" if self.declared else " If that is not so, say what is with --filtered LOW HIGH."
        return (
            f"The band of {method}, {band_hz[0]:.2g}–{band_hz[1]:.2g} Hz, is gone: the records "
            f"{'have' if self.declared else 'seem to have'} had {self}. Use another method, or "
            f"the unfiltered records.{doubt}"
        )

    def report(self, ledger: Ledger, band_hz: Band) -> None:
        """Tell a method's ledger how the filter was allowed for in its own band."""
        ledger.details["band"] = self.details()
        if not self.filtered:
            if self.cut_off_hz < math.inf and not self.declared:
                ledger.warn(
                    f"The records hold next to nothing above {self.cut_off_hz:.2g} Hz. If they "
                    "were filtered, give the corners with --filtered LOW HIGH."
                )
            return
        touched = self.touches(band_hz)
        treatment = "Only frequencies inside that band were fitted."
        if self.poles:
            wider = ", once both were widened by up to an octave" * bool(self.restored_hz)
            treatment = f"The predictions were given the same filter{wider}."
        if self.declared:
            advice = "--filter-phase and --filter-poles set its shape."
            ledger.warn(f"The records were taken to have had {self}. {treatment} {advice}")
            return
        text = (
            f"The records seem to have had {self}, which was not declared. {treatment} Give its "
            f"true corners, as in {self.flags}, or --filtered 0 0 if there was none."
        )
        ledger.filter_assumed = touched
        ledger.doubt("C" if touched else "A", text)

    def details(self) -> BandDetails:
        low, high = self.corners_hz
        about: BandDetails = {"held_hz": self.held_hz, "filter": None}
        if self.filtered:
            about["filter"] = {
                "corners_hz": [low, high if high < math.inf else 0.0],
                "declared": self.declared,
                "phase": "zero" if self.zero_phase else "causal",
                "poles": self.poles,
                "treatment": "on the predictions" if self.poles else "inside the band",
            }
        return about
