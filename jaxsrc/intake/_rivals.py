"""The hypotheses that compete with the input: a filter, an origin time, an epicentre, a depth.

- The filters are Butterworth's, of 2 to 6 poles and either phase, and a taper. The low corner runs
  from 2 to 40 mHz, and the high one is where the spectra fall away. A declared filter keeps its
  corners, and has 2 or 4 poles unless another order clearly wins.
- Another origin time follows from the delay of the stacked onsets of P. Where P has no onset, times
  10, 20 and 30 s earlier are tried.
- Another epicentre is the one within 800 km that best explains each station's onset. Unless the
  onsets are sharp, the one to which the waveforms lead is tried too, if no rupture could reach it.
- The other depths are 57 from 3 to 700 km. They leave out the 50 km that the methods search
  themselves, or the 25 km around a doubtful depth.

An onset of P above 0.25 Hz is a measurement, and so is an early one in any band. A time or a place
that such onsets show is taken unless the waveforms clearly refute it. A late onset in a lower band
may be the faint start of a slow rupture, so there the waveforms must call for the change. A gentle
low-pass alone looks like a smooth source, and is not tried.
"""

import dataclasses
import datetime
from collections.abc import Iterable, Sequence

import numpy as np

from jaxsrc.earth import KM_PER_DEGREE, arrival_s, great_circle, offset_place
from jaxsrc.intake._filter import suspected_filters
from jaxsrc.intake._onset import Location, Onset
from jaxsrc.intake._trial import RUPTURE_KM_S, Hypothesis, Trial, TrialFit
from jaxsrc.records import Passband, Spectra
from jaxsrc.settings import Fitting
from jaxsrc.source import DEPTH_REACH_KM, Event, half_duration_s, has_doubtful_depth, seismic_moment

_FULLY_FITTED = 2
_EARLIER_S = (-10.0, -20.0, -30.0)
"""Origin times that are tried where P has no onset. A later one would only fit a later function."""
_LEAST_MOVE_KM = 40.0
"""The 3-D Earth moves an epicentre that is found from distant stations by up to this."""
_LOCATED_GAIN = 0.3
"""At this `Location.gain`, the picks at held-out stations lie about half as far off as before."""
_UNDER_WAY = 0.05
"""A source is under way once it has released this share of its moment."""
_WALK_KM = (200.0, 100.0, 50.0)
_AROUND = np.exp(2j * np.pi * np.arange(6) / 6)


def delayed(event: Event, seconds: float) -> Event:
    return dataclasses.replace(event, time=event.time + datetime.timedelta(seconds=seconds))


def at_depth(event: Event, depth_km: float) -> Event:
    """From the origin time that leaves P at 60° when it was."""
    before_s, after_s = (arrival_s("iasp91", "P", 60, x) for x in (event.depth_km, depth_km))
    return dataclasses.replace(delayed(event, round(before_s - after_s, 1)), depth_km=depth_km)


def _at_place(event: Event, latitude: float, longitude: float) -> Event:
    place = {"latitude": round(float(latitude), 2), "longitude": round(float(longitude), 2)}
    return dataclasses.replace(event, **place)  # type: ignore[arg-type]


def distance_km(one: Event, other: Event) -> float:
    apart_deg = great_circle(one.latitude, one.longitude, other.latitude, other.longitude)[0]
    return float(apart_deg * KM_PER_DEGREE)


@dataclasses.dataclass(frozen=True, eq=False)
class Rivals:
    """Each of its kinds takes the hypothesis that stands, and fits some that differ in one way."""

    given: Event
    settings: Fitting
    trial: Trial
    scout: Trial
    """The first band alone, which picks the depths that are worth fitting in all."""
    depths_km: np.ndarray
    spectra: Spectra
    onset: Onset | None
    location: Location | None

    def _is_near(self, event: Event) -> np.ndarray:
        """The depths that a method's own search would reach. A doubtful one must be about right."""
        reach_km = DEPTH_REACH_KM / (1 + has_doubtful_depth(event))
        top, bottom = self.settings.depth_range_km or (
            event.depth_km - reach_km,
            event.depth_km + reach_km,
        )
        outside_km = np.abs(self.depths_km - np.clip(self.depths_km, top, bottom))
        return np.asarray(outside_km == outside_km.min())

    def _best_depths(self, hypothesis: Hypothesis, depths_km: Iterable[float]) -> list[TrialFit]:
        tried = [hypothesis._replace(event=at_depth(hypothesis.event, x)) for x in depths_km]
        tried.sort(key=self._rough_cost)
        return [self.trial.fit(one) for one in tried[:_FULLY_FITTED]]

    def fit(self, hypothesis: Hypothesis) -> TrialFit:
        """With its centroid at the best of the depths near its hypocentre."""
        fits = self._best_depths(
            hypothesis, self.depths_km[self._is_near(hypothesis.event)].tolist()
        )
        if not self.settings.depth_range_km:
            fits.append(self.trial.fit(hypothesis))
        return min(fits, key=lambda fit: fit.cost)._replace(hypothesis=hypothesis)

    def defended(self, standing: TrialFit, rival: TrialFit) -> TrialFit:
        """Fitted again from a rival's source, lest it lose only by a poor start."""
        event, passband = standing.hypothesis
        again = self.trial.fit_from(Hypothesis(at_depth(event, standing.depth_km), passband), rival)
        return (
            again._replace(hypothesis=standing.hypothesis)
            if again.cost < standing.cost
            else standing
        )

    def through(self, event: Event, passbands: Sequence[Passband]) -> list[TrialFit]:
        """The best few of each phase."""
        fits = sorted(
            (self.trial.fit(Hypothesis(event, one)) for one in passbands), key=lambda fit: fit.cost
        )
        by_phase = (
            [fit.hypothesis for fit in fits if fit.hypothesis.passband.zero_phase == zero_phase]
            for zero_phase in (True, False)
        )
        return [self.fit(one) for own in by_phase for one in own[:_FULLY_FITTED]]

    def filters(self, standing: TrialFit) -> list[TrialFit]:
        event, unfiltered = standing.hypothesis
        if unfiltered.declared:
            return []

        def cost(passband: Passband) -> float:
            return self.trial.fit(Hypothesis(event, passband), rough=True).cost

        price = self.trial.calibration.change_price
        return self.through(event, suspected_filters(unfiltered, self.spectra, cost, price))

    def _may_move(self, standing: Hypothesis) -> bool:
        return standing.event == self.given and not self.settings.keep_origin

    def _located(self) -> Event | None:
        """Where the picks put the earthquake, if that is elsewhere and explains them better."""
        found, onset = self.location, self.onset
        if not (found and onset and found.gain > _LOCATED_GAIN):
            return None
        is_late = abs(found.delay_s) > onset.tolerance_s
        event = _at_place(delayed(self.given, round(found.delay_s, 1) * is_late), *found[:2])
        return event if distance_km(event, self.given) > _LEAST_MOVE_KM else None

    def is_measured(self, rival: Hypothesis, standing: Hypothesis) -> bool:
        """Whether the onsets of P show this change, whatever the source and the waveforms are.

        In a low band a faint start seems late, but only a zero-phase filter makes P seem early.
        """
        onset, event = self.onset, rival.event
        if onset is None or event == standing.event:
            return False
        is_early = onset.delay_s < 0 and not standing.passband.filtered and not self._located()
        if not (onset.is_sharp or is_early):
            return False
        if event.depth_km != standing.event.depth_km:
            return event.time == self.given.time and self._is_on_time(event.depth_km)
        # A great earthquake begins faintly, so its picks lean toward where it grew strong.
        lean_km = RUPTURE_KM_S * half_duration_s(seismic_moment(self.spectra.magnitude or 0))
        if (located := self._located()) and distance_km(
            located, self.given
        ) > _LEAST_MOVE_KM + lean_km:
            return event == located
        return event == delayed(self.given, onset.delay_s)

    def _is_on_time(self, depth_km: float) -> bool:
        """Whether this depth, with the origin time given, explains the delay that P has."""
        later_s = self.given.timestamp - at_depth(self.given, depth_km).timestamp
        onset = self.onset
        return bool(onset and onset.is_off and abs(later_s - onset.delay_s) < onset.tolerance_s)

    def origin_times(self, standing: TrialFit) -> list[TrialFit]:
        onset, (event, passband) = self.onset, standing.hypothesis
        delays_s = _EARLIER_S if onset is None else [onset.delay_s] * onset.is_off
        events = [delayed(event, x) for x in delays_s if self._may_move(standing.hypothesis)]
        fits = [self.fit(Hypothesis(one, passband)) for one in events]
        return [fit for fit in fits if onset or self._begins_early(fit)]

    def _begins_early(self, fit: TrialFit) -> bool:
        """Whether its source is under way before the origin time given."""
        early_s = self.given.timestamp - fit.hypothesis.event.timestamp
        return self.trial.release_s(fit, _UNDER_WAY) < early_s

    def epicentres(self, standing: TrialFit) -> list[TrialFit]:
        """Sharp picks find the epicentre. Others, and the waveforms, are drawn to the centroid."""
        if not self._may_move(standing.hypothesis):
            return []
        events, least_km = [self._located()], 0.0
        if not (self.onset and self.onset.is_sharp):
            events, least_km = [*events, self._walked(standing.hypothesis)], standing.reach_km
        return [
            self.fit(standing.hypothesis._replace(event=event))
            for event in events
            if event and distance_km(event, self.given) > least_km
        ]

    def _walked(self, standing: Hypothesis) -> Event | None:
        event = standing.event
        for step_km in _WALK_KM:
            steps = step_km * _AROUND
            places = zip(
                *offset_place(event.latitude, event.longitude, steps.real, steps.imag), strict=True
            )
            tried = [event, *(_at_place(event, *place) for place in places)]
            event = min(tried, key=lambda x: self._rough_cost(standing._replace(event=x)))
        return event if event != standing.event else None

    def _rough_cost(self, hypothesis: Hypothesis) -> float:
        return self.scout.fit(hypothesis, rough=True).cost

    def depths(self, standing: TrialFit) -> list[TrialFit]:
        """From the origin time that stands, or else from one that leaves P when that has it."""
        if self.settings.depth_range_km:
            return []
        event, passband = standing.hypothesis
        far_km = self.depths_km[~self._is_near(event)].tolist()
        retimed = (
            [] if self.settings.keep_origin else self._best_depths(standing.hypothesis, far_km)
        )
        if retimed and (event.time != self.given.time or (self.onset and not self.onset.is_off)):
            return retimed
        tried = [Hypothesis(dataclasses.replace(event, depth_km=x), passband) for x in far_km]
        kept = self.trial.fit(min(tried, key=self._rough_cost))
        # A new origin time is a second change.
        price = self.trial.calibration.change_price
        return [fit for fit in retimed if fit.cost < kept.cost - price] or [kept]
