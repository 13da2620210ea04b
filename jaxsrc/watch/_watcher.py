"""One round of watching: ask the catalogue, then do whatever has come due.

- A watch that was killed can be run again. It keeps each finished solution, and finds the
  earthquakes of the time between. A second watch on the same folder is refused.
- If several times have passed, as when an earthquake is listed late, only the latest is solved.
- If records are minutes late, it solves with what is there and says how far that reached. It then
  asks only for what is missing. Stations that fail count as late.
- While the long-period channels lag, the W phase and the CMT take the broad-band ones, of which an
  hour before the origin is fetched.
- The same time is solved again once late records add a fifth, and the last time once they add 0.5
  %. It looks for them for a day, at intervals that grow from five minutes.
- While the event service is down, it goes on with the earthquakes that it knows. A data centre that
  is down is tried again in each round, for a day.
- Within a day, a revised origin makes a new version if it moves by 2 s, 0.15° or 15 km in depth, or
  the magnitude by 0.3.
- Origins within 30 s and 0.75° are taken for one earthquake, whatever their ids.
- A deleted earthquake is marked as withdrawn. Its versions are kept, and it is solved no more
  unless it comes back.
- An earthquake up to six hours earlier, and at most 0.5 smaller, is subtracted from the W phase.
  Its latest solution is used for that, unless it is graded D.
"""

import contextlib
import dataclasses
import gc
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

from jaxsrc.foundations import InputError, reason_of
from jaxsrc.keys import WatchedSolution, angles
from jaxsrc.methods.joint import check_files, solve
from jaxsrc.methods.wphase import LEAD_S
from jaxsrc.output.exchange import event_catalog, write_quakeml
from jaxsrc.pipeline import paths_in
from jaxsrc.records import (
    BODY_WAVES_END_S,
    USABLE,
    Refused,
    ServiceError,
    base_url,
    fetch_event,
    index_of,
    read_records,
    recent_events,
)
from jaxsrc.results import Result, load_result, without_folders
from jaxsrc.saving import claim
from jaxsrc.settings import Fetching, JointSettings, Search, Watching, take
from jaxsrc.source import Event, plane_text
from jaxsrc.watch._announce import announce, words_of
from jaxsrc.watch._arrivals import arrivals_in
from jaxsrc.watch._index import write_index
from jaxsrc.watch._state import STATE_FILE, FollowedEvent, State, Version, load_state, save_state

now, sleep = time.time, time.sleep
_HOUR_S = 3600.0
_REVISIONS_S = 24 * _HOUR_S
"""How long a catalogue's revisions are followed, and a data centre that is down is waited for."""
_DOWNGRADE = 0.5
"""An earthquake that is being followed may fall this far below the least magnitude."""
_DISTURBS_S, _DISTURBS_MW = 6 * _HOUR_S, 0.5
"""An earlier earthquake is subtracted if it is this recent, and at most this much smaller."""
_SAME_S = 60.0
"""One that is nearer in time may be this very earthquake."""


class Watcher:
    """Goes on from where the last one in its folder stopped."""

    def __init__(
        self, out: Path, values: dict[str, Any], report: bool, say: Callable[[str], None]
    ) -> None:
        self.out, self.values, self.report, self.say = out, values, report, say
        self.options, self.search = take(Watching, values), take(Search, values)
        self.command = words_of(self.options.run)
        # A wrong option is told now, and not when an earthquake comes.
        check_files(take(JointSettings, values))
        base_url(self.options.provider)
        since = now() - self.options.since_h * _HOUR_S
        self.state = load_state(out) or State(since, polled=since)

    def round(self) -> bool:
        """False if a service was down. What it kept from being done is done in a later round."""
        well = self._poll()
        for one in self.state.followed:
            self._adopt(one)
            age_min = (now() - one.event.timestamp) / 60
            minutes = max((t for t in self.options.times_min if t <= age_min), default=None)
            if minutes and not one.withdrawn:
                well &= self._update(one, minutes)
            self._announce(one)
        return well

    def _save(self) -> None:
        save_state(self.state, self.out)
        write_index(self.state, self.out)

    def _poll(self) -> bool:
        asked, least = now(), self.options.min_magnitude
        start = max(self.state.since - _HOUR_S, self.state.polled - _REVISIONS_S)
        try:
            entries = recent_events(self.options, start, least - _DOWNGRADE)
        except ServiceError as error:
            if isinstance(error, Refused) and not (self.out / STATE_FILE).exists():
                raise InputError(f"The event service refused the request. {error}") from None
            self.say(f"The event service failed: {error}")
            return False
        self.state.take(entries, start, least)
        self.state.polled = asked
        self._save()
        return True

    def _next_folder(self, one: FollowedEvent) -> Path:
        return self.out / one.name / f"v{len(one.versions) + 1:02d}"

    def _adopt(self, one: FollowedEvent) -> None:
        """Take up a result that was saved just before a kill."""
        with contextlib.suppress(InputError):
            self._keep(one, load_result(self._next_folder(one)))

    def _keep(self, one: FollowedEvent, result: Result) -> None:
        solution: WatchedSolution = {
            **angles((result.strike, result.dip, result.rake)),
            "depth_km": result.depth_km,
            "mw": result.mw,
            "grade": result.quality["grade"],
            "methods": [row["method"] for row in result.details["methods"] if row["in_answer"]],
        }
        arrived = (one.sites, one.reached_min)
        minutes, folder = result.run["settings"]["until_min"], self._next_folder(one)
        # The catalogue's origin, which a revision is told by, and not one that the records moved.
        about = result.details.get("hypocentre")
        event = Event(**cast(Any, about["given"])) if about else result.event
        one.versions.append(Version(folder.name, minutes, event, solution, "", False, *arrived))
        self._save()
        self.say(
            f"{one.name} at {minutes:g} min: Mw {result.mw:.2f}, "
            f"{plane_text((result.strike, result.dip, result.rake))}, {result.depth_km:.0f} km, "
            f"grade {solution['grade']}, from records to {one.reached_min or minutes:.1f} min, "
            f"in {folder}"
        )

    def _update(self, one: FollowedEvent, minutes: float) -> bool:
        """Fetch what has arrived, and solve if the time is new or the records have grown."""
        is_due = one.is_due(minutes)
        if not (is_due or one.awaits_data(minutes, now())):
            return True
        folder = self.out / one.name / "records"
        try:
            self._fetch(one, folder, minutes)
            if not (is_due or one.has_grown(minutes == max(self.options.times_min))):
                return True
            result = self._published(self._solve(one, folder, minutes))
        except OSError:
            raise  # A full disk is no fault of this earthquake's, and would fail the next too.
        except Exception as error:
            late_s = now() - one.event.timestamp - 60 * minutes
            if isinstance(error, ServiceError) and late_s < _REVISIONS_S:
                self.say(f"{one.name} must wait, as the data centre failed: {error}")
                return False
            if is_due or one.has_grown(is_last_time=True):
                name, reason = self._next_folder(one).name, self._published(reason_of(error))
                arrived = (one.sites or 0.0, one.reached_min)
                one.versions.append(
                    Version(name, minutes, one.event, None, reason, False, *arrived)
                )
                self.say(f"{one.name} at {minutes:g} min: {reason}")
            one.fetched = now()
            self._save()
            return True
        result.save(self._next_folder(one), report=self.report)
        self._keep(one, result)
        gc.collect()
        return True

    def _published(self, outcome: Any) -> Any:
        return without_folders(outcome, [self.out, *paths_in(self.values)])

    def _fetch(self, one: FollowedEvent, folder: Path, minutes: float) -> None:
        asked, options = now(), take(Fetching, self.values | {"hours": 1})
        with claim(folder) as held:
            with held.writing(records=True) as scratch:
                write_quakeml(event_catalog(one.event), scratch / "event.xml")
            outcomes = fetch_event(one.event, held, options, LEAD_S)
        failures = [outcome for outcome in outcomes if outcome.startswith("failed: ")]
        if failures and not outcomes.keys() & set(USABLE):
            raise ServiceError(failures[0].removeprefix("failed: "))
        one.fetched = asked
        one.sites, one.reached_min = arrivals_in(folder, one.event, minutes)
        save_state(self.state, self.out)

    def _solve(self, one: FollowedEvent, folder: Path, minutes: float) -> Result:
        records = read_records(folder)
        if (one.reached_min or 0) < min(minutes, BODY_WAVES_END_S / 60) - 0.1:
            index_of(records).warn(
                f"At half of the stations, the records had reached only {one.reached_min:.1f} "
                "minutes after the origin."
            )
        values = self.values | {"until_min": minutes, "subtract": self._earlier(one)}
        search = dataclasses.asdict(self.search)
        return solve(records, one.event, take(JointSettings, values), **search)

    def _earlier(self, one: FollowedEvent) -> list[Path]:
        """The latest trusted solutions of the earthquakes whose waves still ring."""
        return [
            self.out / other.name / latest.name
            for other in self.state.followed
            if (latest := other.latest) and latest.solution and not other.withdrawn
            if _SAME_S < one.event.timestamp - latest.event.timestamp < _DISTURBS_S
            if latest.solution["mw"] >= (one.event.magnitude or 0) - _DISTURBS_MW
            if latest.solution["grade"] != "D"
        ]

    def _announce(self, one: FollowedEvent) -> None:
        for version in one.versions:
            if version.solution and not version.announced:
                if trouble := announce(self.command, self.out / one.name / version.name):
                    self.say(trouble)
                version.announced = True
                save_state(self.state, self.out)
