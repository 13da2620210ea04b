"""The record of every channel: used, or left out for a stated reason."""

import contextlib
import dataclasses
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from jaxsrc.calibration import NO_ERROR, ModelError
from jaxsrc.foundations import listing
from jaxsrc.keys import Details, Rejection, UsedTrace
from jaxsrc.records.ledger._edits import TraceEdit

_TELLING_SHARE = 1 / 3
"""Less than this share of the channels in use can be outvoted, or dropped as unexplained."""


class Rejected(Exception):
    """A channel cannot be used. The message is the reason."""

    def __init__(self, reason: str, channel: str = "") -> None:
        super().__init__(reason)
        self.channel = channel


class Caveat(NamedTuple):
    """Something doubtful or assumed about channels that are used all the same."""

    text: str
    """A sentence with `{}` where the channels are named."""
    grade: str = "A"
    """The best that a result can get if it rests on such channels."""


@dataclasses.dataclass(eq=False)
class Ledger:
    channels: list[str]
    warnings: list[str]
    geometry: dict[str, tuple[float, float, float]] = dataclasses.field(default_factory=dict)
    """Distance, azimuth and back azimuth in degrees."""
    signal_to_noise: dict[str, float] = dataclasses.field(default_factory=dict)
    reasons: dict[str, str] = dataclasses.field(default_factory=dict)

    remarks: dict[str, str] = dataclasses.field(default_factory=dict)
    """By trace: a flaw that it survived, worth a warning if it ends up used."""

    caveats: dict[Caveat, list[str]] = dataclasses.field(default_factory=dict)

    doubts: list[tuple[str, str]] = dataclasses.field(default_factory=list)
    """The grade and the reason of each doubt about the records as a whole."""
    filter_assumed: bool = False
    """A filter that nobody declared was estimated, and changes the band that is fitted."""
    rival_error: ModelError = NO_ERROR
    """How far the earthquake would move under other readings of the records that fit as well."""
    trial_plane: list[float] | None = None
    """The mechanism of the fit that chose the records' filter, if they have had one."""
    details: Details = dataclasses.field(default_factory=Details)
    """What was found of the band and the hypocentre, for the result."""
    edits: list[TraceEdit] = dataclasses.field(default_factory=list)
    """The rows of `--traces` that are for this method."""

    def doubt(self, grade: str, reason: str) -> None:
        self.warn(reason)
        if grade != "A":
            self.doubts.append((grade, reason))

    def note(self, caveat: Caveat, channel: str) -> None:
        self.caveats.setdefault(caveat, []).append(channel)

    def share(self, caveat: Caveat, used: list[UsedTrace]) -> float:
        """The share of the traces in use that have a caveat."""
        noted = set(self.caveats.get(caveat, ()))
        return sum(not noted.isdisjoint(trace["channels"]) for trace in used) / max(len(used), 1)

    def _sentence(self, caveat: Caveat) -> str:
        return caveat.text.replace("{}", listing(self.caveats[caveat]))

    def findings(self, used: list[UsedTrace]) -> list[tuple[str, str]]:
        """The grade and the reason of each caveat that a result rests on."""
        return self.doubts + [
            (caveat.grade, self._sentence(caveat))
            for caveat in self.caveats
            if caveat.grade != "A" and self.share(caveat, used) >= _TELLING_SHARE
        ]

    def warnings_for(self, traces: Iterable[str]) -> list[str]:
        remarks = [
            f"{id_} was used, but {self.remarks[id_]}." for id_ in traces if id_ in self.remarks
        ]
        return [*map(self._sentence, self.caveats), *self.warnings, *remarks]

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def reject(self, channels: Iterable[str], reason: str) -> None:
        """Note why channels are left out. The first reason given for each stands."""
        for channel in channels:
            self.reasons.setdefault(channel, reason)

    @contextlib.contextmanager
    def noting(self, channels: list[str]) -> Iterator[None]:
        """End this block quietly at a rejection, and note it against `channels`."""
        try:
            yield
        except Rejected as error:
            if error.channel:
                self.reject([error.channel], str(error))
                self.reject(channels, f"needs {error.channel}, which is unusable ({error})")
            self.reject(channels, str(error))

    def rejected(self, used: Iterable[str]) -> list[Rejection]:
        """Every channel that is not among those used, with its reason."""
        unused = sorted(set(self.channels) - set(used))
        return [
            {"id": channel, "reason": self.reasons.get(channel, "this component is not used")}
            for channel in unused
        ]

    def rejections_and_warnings(self, used: list[UsedTrace]) -> tuple[list[Rejection], list[str]]:
        """A result's `rejected` and `warnings`, given its `used`."""
        channels = (channel for trace in used for channel in trace["channels"])
        return self.rejected(channels), self.warnings_for(trace["id"] for trace in used)

    def digest(self) -> str:
        """The commonest reasons, for an error message."""
        kinds = {
            reason: re.sub(r"[-\d.e+]*\d", "", reason)[:24] for reason in self.reasons.values()
        }
        counts = Counter(kinds[reason] for reason in self.reasons.values())
        example = {kind: reason for reason, kind in kinds.items()}
        parts = [f'{count} like "{example[kind]}"' for kind, count in counts.most_common(3)]
        return f"Channels left out: {'; '.join(parts)}." if parts else ""
