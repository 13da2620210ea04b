"""What a channel's samples are: counts, or ground motion of some kind in some unit.

How records are taken depends on what is known of them:

- What `--ground-motion` declares is taken as that, in metres or in the `--units` given. Whole
  numbers with a `CALIB`, as in GSE2, are first multiplied by it. They are refused if the P waves
  are then some 60 times too large.
- Records are raw if `--units counts` says so, or if they are whole numbers that have a response.
- SAC's `IDEP`, ObsPy's `remove_response` and a SPECFEM name mark a kind of ground motion. It is in
  metres or in nanometres, whichever is of the right size.
- Fractions that span less than 1 cannot be counts. They are taken as the one kind of ground motion
  that fits, at grade B at best, or else refused with the flag to add.
- Anything else is raw if it has responses and that fits, and is otherwise refused with the
  likeliest flags. Its size never makes it ground motion.

To fit, the P spectra at 0.02–0.3 Hz of three stations or more must have the level and the slope of
an ω² source of the preliminary magnitude. Only what `--filtered` passes counts, so a folder of long
periods needs `--ground-motion`.

Where a channel is there twice, as in `raw/` and `processed/`, the raw copy is used, or with
`--ground-motion` the processed one.
"""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import obspy
from jaxtyping import Float

from jaxsrc.foundations import listing
from jaxsrc.records.folders._index import Piece
from jaxsrc.records.folders._sizes import SizeFit, fit_as
from jaxsrc.records.instruments import GROUND_MOTIONS, METRES, Response, already_corrected
from jaxsrc.records.ledger import Caveat, Rejected
from jaxsrc.settings import Reading
from jaxsrc.source import Event

_SAC_MOTIONS = {6: "displacement", 7: "velocity", 8: "acceleration"}
_OBSPY_OUTPUT = re.compile(r"remove_response\(.{0,300}?output='(DISP|VEL|ACC)'")
CLEARLY_BETTER = 6.0
"""In χ²: odds of twenty to one."""
FITS = 14.0
"""The χ² of level and slope that one right reading in a thousand exceeds."""
_RARE_UNIT = {"m": 0.0, "nm": 0.0, "um": 2.0, "mm": 5.0, "cm": 5.0}
"""In χ². ObsPy writes metres and SAC nanometres; few programs write anything else."""
_WRONG_UNIT_DECADES = 1.8
"""A little over half of the step between common units, as the peak of five bands runs high."""
LEAST_TO_JUDGE = 3
"""Stations with a P wave."""

NO_SAMPLES = "no samples in the time needed"


class Form(NamedTuple):
    """What samples show of themselves without metadata. Channels of one form are read alike."""

    whole: bool
    """All are whole numbers, as a digitiser's are."""
    tiny: bool
    """They span less than one, so they cannot be counts."""
    motion: str | None
    """What the header says that they are."""


class Unit(NamedTuple):
    motion: str | None
    """None for counts."""
    length: str = "m"

    def __str__(self) -> str:
        per = ("", "/s", "/s²")[GROUND_MOTIONS.index(self.motion)] if self.motion else ""
        return f"{self.motion} in {self.length}{per}" if self.motion else "counts"

    @property
    def flags(self) -> str:
        if self.motion is None:
            return "--units counts"
        return f"--ground-motion {self.motion}" + f" --units {self.length}" * (self.length != "m")


COUNTS = Unit(None)


def _stated_motion(stats: obspy.core.Stats) -> str | None:
    steps = [_OBSPY_OUTPUT.search(step) for step in stats.get("processing", [])]
    later = " ".join(stats.get("processing", [])).rpartition("remove_response")[2]
    if any(steps) and "differentiate" not in later and "integrate" not in later:
        output = [step[1] for step in steps if step][-1].lower()
        return next(motion for motion in GROUND_MOTIONS if motion.startswith(output))
    return stats.get("motion") or _SAC_MOTIONS.get(stats.get("sac", {}).get("idep"))


def _form(pieces: Sequence[Piece]) -> Form:
    values = np.concatenate([piece.series.values for piece in pieces])
    values = values[np.isfinite(values)]
    whole = bool((values == np.rint(values)).all())
    return Form(whole, not whole and bool(np.ptp(values) < 1), _stated_motion(pieces[0].stats))


def one_copy(
    pieces: Sequence[Piece], declared: Reading, has_response: bool
) -> tuple[Form, list[Piece], Caveat | None]:
    """Choose the copy to use of a channel that is there both raw and processed."""
    if not pieces:
        raise Rejected(NO_SAMPLES)
    by_file: dict[str, list[Piece]] = defaultdict(list)
    for piece in pieces:
        by_file[piece.label].append(piece)
    copies: dict[Form, list[Piece]] = defaultdict(list)
    for group in by_file.values():
        copies[_form(group)] += group
    want_raw = has_response and not declared.ground_motion and declared.units in (None, "counts")
    lasts_s = {
        form: sum(piece.series.end_s - piece.series.start_s for piece in group)
        for form, group in copies.items()
    }

    def merit(form: Form) -> tuple[bool, bool, int]:
        rawness = 2 * form.whole + (not form.tiny and not form.motion)
        asked = bool(form.motion) and form.motion == declared.ground_motion
        return lasts_s[form] > max(lasts_s.values()) / 4, asked, rawness * (1 if want_raw else -1)

    best = max(copies, key=merit)
    start = min(piece.series.start_s for piece in copies[best])
    end = max(piece.series.end_s for piece in copies[best])
    others = [piece for form, group in copies.items() if form != best for piece in group]
    if not any(piece.series.start_s < end and piece.series.end_s > start for piece in others):
        return best, copies[best], None
    used, left = (listing(_folder(p.label) for p in group) for group in (copies[best], others))
    kind = "raw" if best.whole else "processed"
    where = f" Those in {used} were used, and not those in {left}." if used != left else ""
    text = f"There are differing copies of {{}}, of which the {kind} ones count.{where}"
    return best, copies[best], Caveat(text)


def _folder(label: str) -> str:
    return re.split(r"[/\\](?=[^/\\]*+$)", label)[0]


@dataclasses.dataclass(frozen=True)
class Evidence:
    """The P waves of the channels of one form."""

    event: Event
    excesses: Mapping[str, Float[np.ndarray, " band"]]
    responses: Mapping[str, Response]
    """The responses of those channels of the form that have one."""

    def fit(self, unit: Unit) -> SizeFit | None:
        """None where too few stations can tell."""
        ids = [id_ for id_ in self.excesses if unit.motion or id_ in self.responses]
        if len(ids) < LEAST_TO_JUDGE:
            return None
        responses = [
            already_corrected(unit.motion, unit.length) if unit.motion else self.responses[i]
            for i in ids
        ]
        return fit_as(np.array([self.excesses[id_] for id_ in ids]), responses, self.event)


def read_as(form: Form, declared: Reading, evidence: Evidence) -> tuple[Unit, list[Caveat]]:
    """The unit of the channels of one form, and what to say of it.

    The user's word counts first, then whole numbers, then the header, and then size and spectrum.
    """
    if declared.units == "counts":
        return COUNTS, []
    if declared.ground_motion:
        unit, caveats = _with_length(declared.ground_motion, declared.units, form, evidence)
        if form.motion not in (None, declared.ground_motion):
            text = (
                f"The headers of {{}} say {form.motion}, but --ground-motion says "
                f"{declared.ground_motion}, which was believed. If the headers are right, the "
                "result is wrong: leave the flag out."
            )
            caveats.append(Caveat(text, "C"))
        return unit, caveats
    if form.whole and not declared.units and (evidence.responses or not form.motion):
        text = (
            f"The headers of {{}} say {form.motion}, but they hold whole numbers and were taken "
            "as counts. --ground-motion overrides that."
        )
        return COUNTS, [Caveat(text)] * bool(form.motion)
    if form.motion:
        unit, _ = _with_length(form.motion, declared.units, form, evidence)
        text = f"{{}} were taken as {unit}, already corrected, from their headers and their size."
        return unit, [Caveat(text)]
    return _infer_unit(form, declared, evidence)


def _with_length(
    motion: str, length: str | None, form: Form, evidence: Evidence
) -> tuple[Unit, list[Caveat]]:
    """The declared unit of length, or else metres or nanometres, whichever is of the right size."""
    fit = evidence.fit(Unit(motion))
    if fit is None:
        return Unit(motion, length or ("nm" if form.motion and not form.tiny else "m")), []
    off = {name: fit.peak + np.log10(metres) for name, metres in METRES.items()}
    for name in [length] if length else ["m", "nm"]:
        # Counts are about as large as nanometres, and a flag may have been given by mistake.
        ambiguous = name == "nm" and not length and not form.motion
        # No unit is larger than the metre, so records that are too small for it are filtered.
        fits = (off[name] if name == "m" else abs(off[name])) < _WRONG_UNIT_DECADES
        if fits and not ambiguous:
            text = "{} were taken to be in nm, as SAC writes them. --units overrides that."
            return Unit(motion, name), [Caveat(text)] * (name == "nm" and not length)
    likely = Unit(motion, min(off, key=lambda name: abs(off[name])))
    raise Rejected(
        f"as {Unit(motion, length or 'm')}, the P waves are {10 ** off[length or 'm']:.0e} times "
        f"their expected size: give --units {likely.length} if they are {likely}, or leave out "
        "--ground-motion if they are raw"
    )


def _infer_unit(form: Form, declared: Reading, evidence: Evidence) -> tuple[Unit, list[Caveat]]:
    """Samples with fractions: filtered counts, or corrected records that do not say so.

    Size is what is being measured, so it never makes ground motion of what could be counts.
    """
    length = declared.units
    may_be_counts = not (form.tiny or length)
    has_responses = may_be_counts and bool(evidence.responses)
    units = [Unit(m, name) for m in GROUND_MOTIONS for name in ([length] if length else METRES)]
    fits = {unit: fit for unit in units + [COUNTS] * has_responses if (fit := evidence.fit(unit))}
    if has_responses and COUNTS not in fits:
        return COUNTS, []
    if not fits:
        raise Rejected(
            "its samples are not counts with a response, and nothing says what they are: give "
            "--ground-motion, and --units unless they are in metres"
        )
    # Scatter tells counts from ground motion only where both are judged on the same stations.
    alike = all(id_ in evidence.responses for id_ in evidence.excesses)
    cost = {
        unit: fit.surprise + alike * fit.scatter + _RARE_UNIT[unit.length]
        for unit, fit in fits.items()
    }
    best, second = sorted(cost, key=cost.__getitem__)[:2]
    if has_responses:
        # A filter changes the size and the spectrum, but not how well the stations' gains agree.
        agree_better = alike * (fits[best].scatter - fits[COUNTS].scatter)
        is_filtered = declared.filtered and abs(fits[COUNTS].peak) < _WRONG_UNIT_DECADES
        needed = -CLEARLY_BETTER if is_filtered else CLEARLY_BETTER
        if cost[COUNTS] < cost[best] + CLEARLY_BETTER or agree_better > needed:
            text = (
                "{} are not whole numbers, but fit counts, so their responses were removed. If "
                "they are already corrected, give --ground-motion and --units."
            )
            return COUNTS, [Caveat(text)]
        raise Rejected(
            f"its samples do not look like counts, and nothing says what they are: give "
            f"{best.flags} if they are {best}, which fits best, or --units counts if they are "
            "counts; and --filtered LOW HIGH if they were filtered"
        )
    if may_be_counts:
        raise Rejected(
            "its samples could be counts, but have no response: add their StationXML, RESP or "
            "pole-zero files. If they are already corrected, give --ground-motion and --units: by "
            f"their size, {best.flags} is likeliest"
        )
    if cost[second] > cost[best] + CLEARLY_BETTER and fits[best].surprise < FITS:
        text = (
            f"{{}} are not counts, and nothing says what they are. They were taken as {best}, "
            f"the one reading that fits the magnitude. Confirm it with {best.flags}."
        )
        return best, [Caveat(text, "B")]
    raise Rejected(
        f"its samples are not counts, and nothing says what they are: give {best.flags} if they "
        f"are {best}, which fits best, or {second.flags} if they are {second}; and "
        "--filtered LOW HIGH if they were filtered"
    )
