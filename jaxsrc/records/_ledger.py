"""The account of every channel: used, or left out for a stated reason."""

import contextlib
import dataclasses
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from jaxsrc.records._responses import Rejected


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

    def warnings_for(self, traces: Iterable[str]) -> list[str]:
        remarks = [
            f"{id_} was used, but {self.remarks[id_]}." for id_ in traces if id_ in self.remarks
        ]
        return self.warnings + remarks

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

    def rejected(self, used: Iterable[str]) -> list[dict[str, str]]:
        """Every channel that is not among those used, with its reason."""
        unused = sorted(set(self.channels) - set(used))
        return [
            {"id": channel, "reason": self.reasons.get(channel, "this component is not used")}
            for channel in unused
        ]

    def account(self, used: list[dict[str, Any]]) -> tuple[list[dict[str, str]], list[str]]:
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
