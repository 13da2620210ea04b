"""Cross-validation on both planes, and the slip models of the ensemble that it chooses."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxsrc.foundations import working_on
from jaxsrc.methods.slip import _ensemble
from jaxsrc.methods.slip._ensemble import MEMBERS, Ensemble, Trials
from jaxsrc.methods.slip._measures import Model
from jaxsrc.methods.slip._objective import TIMES
from jaxsrc.methods.slip._point import PointSource
from jaxsrc.methods.slip._prepare import ProblemData
from jaxsrc.rupture import HeldOutGain
from jaxsrc.source import centres_km, is_thrust

DECIDED = 0.95
"""The chance at which a plane is favoured, as an interval's."""


class SlipSearch(NamedTuple):
    """The first plane is that of the model."""

    planes: list[Trials]
    first: int
    """Its place among the problem's planes."""
    support: list[float]
    ensemble: Ensemble
    models: list[Model]
    """One for each member, on either plane."""
    mean: Model
    gain: HeldOutGain
    """What the best finite trial gains over the point source."""
    beats_column: bool
    """Whether it predicts held-out stations clearly better than the hypocentre's own column."""

    @property
    def own(self) -> np.ndarray:
        """The members on the first plane."""
        return np.flatnonzero(self.ensemble.plane == 0)


def _model(
    given: ProblemData, trials: Trials, start: Float[np.ndarray, "2"], shares: np.ndarray
) -> Model:
    """`start` is the hypocentre's place down the dip, and the head start.

    Static data tell the moment themselves. Without them it is the point source's.
    """
    fault, early_s = trials.fault.from_hypocentre_at(start[0]), start[1]
    material = given.waves.materials(fault.subfaults.depth_km)
    times_s, moment_nm = given.waves.step_s * np.arange(TIMES), given.point.moment_nm
    model = Model(fault, times_s, early_s, moment_nm * np.asarray(shares, float), material)
    model = model if given.waves.statics else model.with_moment(moment_nm)
    return model if fault.is_placed else _located(model, given.point)


def _located(model: Model, point: PointSource) -> Model:
    """Move a model to where the epicentre and the long periods' centroid together put it.

    P and SH waves tell only where the slip lies from the hypocentre, wherever that is.
    """
    centroid_km = np.average(centres_km(model.fault.subfaults), (0, 1), model.moments_nm + 1e-9)
    step_km = (point.centroid_km - centroid_km)[:2] * (point.place_error_km / point.errors[1]) ** 2
    return model._replace(fault=model.fault.moved(step_km))


def _choose_plane(planes: list[Trials], support: list[float]) -> int:
    """The likelier, or a thrust's shallower plane where the records cannot tell."""
    shallower = int(np.argmin([one.fault.plane[1] for one in planes]))
    if max(support) < DECIDED and is_thrust(planes[shallower].fault.plane):
        return shallower
    return int(np.argmax(support))


def search(given: ProblemData, seed: int) -> SlipSearch:
    waves = given.waves
    with working_on("Cross-validating"):
        planes = [_ensemble.all_trials(waves, one, given.point, seed) for one in given.pilots]
    weights = _ensemble.resamples(waves, seed)
    support, held = _ensemble.plane_support(waves, planes, weights), given.settings.mechanism
    if first := 0 if held else _choose_plane(planes, support):
        planes, support = planes[::-1], support[::-1]
    others = 0 if held or support[0] >= DECIDED else round(min(support[1], 0.5) * MEMBERS)
    ensemble = _ensemble.ensemble_of(waves, planes, [MEMBERS - others, others], weights)
    starts = np.column_stack([ensemble.members.hypocentre_km, ensemble.members.head_start_s])
    rows = zip(ensemble.plane, starts, np.asarray(ensemble.fits.moments), strict=True)
    models = [_model(given, planes[plane], start, shares) for plane, start, shares in rows]
    own = slice(MEMBERS - others)
    components_nm = np.mean([model.components_nm for model in models[own]], axis=0)
    mean = _model(given, planes[0], starts[own].mean(axis=0), components_nm / given.point.moment_nm)
    gain = _ensemble.gain_over_point(waves, planes[0], weights)
    clear = gain.is_clear(waves.calibration) and gain.mean > waves.calibration.slip_least_gain
    return SlipSearch(planes, first, support, ensemble, models, mean, gain, clear)
