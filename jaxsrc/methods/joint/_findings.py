"""What each method found on its own, and what `solve` asks of a method."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

from jaxsrc.calibration import Calibration, ModelError
from jaxsrc.methods.joint._agreement import Dissent
from jaxsrc.methods.joint._data_set import DataSet
from jaxsrc.records import ExaminedRecords, Reach, ScreenedTraces
from jaxsrc.results import Result
from jaxsrc.settings import JointSettings, Search
from jaxsrc.source import Event


@dataclasses.dataclass(eq=False)
class Findings:
    event: Event
    settings: JointSettings
    options: Search
    calibration: Calibration
    channels: list[str]
    order: list[str]
    """The methods in the order in which results list them."""
    rival_error: ModelError
    """The error from other readings of the records. All sets share it, so joining them does not
    lessen it.
    """
    sets: dict[str, DataSet] = dataclasses.field(default_factory=dict)
    absent: dict[str, str] = dataclasses.field(default_factory=dict)
    """Why a method was not run, or has no part in the answer."""
    dissents: list[Dissent] = dataclasses.field(default_factory=list)

    @property
    def results(self) -> dict[str, Result]:
        return {name: self.sets[name].result for name in self.order if name in self.sets}

    @property
    def members(self) -> list[DataSet]:
        """The sets that make the answer."""
        return [self.sets[name] for name in self.results if name not in self.absent]

    @property
    def sizing(self) -> list[str]:
        """The members that set the magnitude. A lower bound does only if nothing else can."""
        doubted = [one.data for one in self.dissents]
        reliable = [one for one in self.members if one not in doubted]
        whole = [one for one in reliable if not one.result.uncertainty.get("mw_is_lower_bound")]
        return [one.name for one in whole or reliable]

    @property
    def first_look(self) -> Result | None:
        """The W phase's result, unless it is not to be trusted."""
        found = self.results.get("wphase")
        return found if found and found.quality["grade"] <= "C" else None


class Kind(NamedTuple):
    """How `solve` comes by one data set. Either function may refuse with `InputError`."""

    name: str
    """The `method` of the set's result."""
    reach: Callable[[JointSettings, Event], Reach]
    screened: Callable[[ExaminedRecords, JointSettings], ScreenedTraces]
    """The traces that it would begin with."""
    fitted: Callable[[ExaminedRecords, Findings], DataSet]
    """Runs its own method, given what those before it found."""
    goes_first: bool = False
