"""The Green's functions of the traces that were chosen."""

import numpy as np

from jaxsrc.bodywaves._plan import Plan
from jaxsrc.bodywaves._select import WAVES, ray_depth_km
from jaxsrc.greens import Needs, Phases, Structure, body_wave_greens, local_paths, phases_of
from jaxsrc.records import Trace
from jaxsrc.settings import BodyWaveSettings
from jaxsrc.source import Event


def phases_for(
    traces: list[Trace], plan: Plan, event: Event, settings: BodyWaveSettings, structure: Structure
) -> Phases:
    waves = [WAVES[trace.component] for trace in traces]
    distances, azimuths = np.transpose(
        [(trace.sensor.distance_deg, trace.sensor.azimuth_deg) for trace in traces]
    )
    source = (event.latitude, event.longitude, ray_depth_km(event, plan))
    paths = local_paths(waves, distances, azimuths, source, settings, structure, plan.calibration)
    needs = Needs(
        distances, plan.depth_range_km, plan.reach_hz, plan.lowpass_hz, settings.earth_model
    )
    return phases_of(body_wave_greens(settings), paths, needs)
