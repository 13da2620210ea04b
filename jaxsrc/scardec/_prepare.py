"""From records to a `Problem`: the last step that knows of channels and files."""

import math

import jax
import numpy as np

from jaxsrc._errors import InputError
from jaxsrc._progress import stage
from jaxsrc._settings import ScardecSettings
from jaxsrc.bodywaves._plan import Plan
from jaxsrc.bodywaves._select import WAVES, ray_depth_km, select
from jaxsrc.bodywaves._windows import LENGTHS, Windows, cut_windows, depth_nodes
from jaxsrc.earth._geometry import azimuth_weights
from jaxsrc.greens._places import local_paths, local_structure
from jaxsrc.greens._sampling import Band, gaussian_sigma_s
from jaxsrc.records._correction import FLAT_TO
from jaxsrc.records._records import Records
from jaxsrc.records._selection import Screened, Trace, require_enough
from jaxsrc.scardec._problem import DEPTH_NODES, Notes, Problem
from jaxsrc.solvers._shapes import bucket
from jaxsrc.source._event import Event

Settings = ScardecSettings
_BROAD_BAND_HZ = 0.5
_BROAD_BAND_UNKNOWNS = (64, 128, 256, 384)


def screen(records: Records, event: Event, settings: ScardecSettings) -> Screened:
    return select(records, event, settings).screened_for("SCARDEC")


def prepare(records: Records, event: Event, settings: ScardecSettings | None = None) -> Problem:
    """Screen, correct and window the records of an earthquake, and trace its rays."""
    settings = settings or ScardecSettings()
    structure = local_structure(event.latitude, event.longitude, settings)
    with stage("reading"):
        traces, plan, picks, ledger = select(records, event, settings)
        require_enough(traces, ledger, "SCARDEC")
        assert plan is not None
        waves = [WAVES[trace.component] for trace in traces]
        if "P" not in waves:
            raise InputError(f"No P wave can be used. Add vertical channels. {ledger.digest()}")
        azimuths = np.array([trace.sensor.azimuth_deg for trace in traces])
        distances = np.array([trace.sensor.distance_deg for trace in traces])
        source = (event.latitude, event.longitude, ray_depth_km(event, plan))
        paths = local_paths(waves, distances, azimuths, source, settings, structure)
        windows = cut_windows(
            traces, plan, Band(plan.highpass_hz, plan.sigma_s, plan.step_s), plan.unknowns, LENGTHS
        )
        first = np.array([plan.support_s(wave)[0] for wave in waves])
        problem = Problem(
            data_m=windows.data_m,
            weights=wave_weights(azimuths, paths.is_sh, np.ones(len(traces), bool)),  # type: ignore[arg-type]
            structure=structure,
            function_times_s=first[:, None] + plan.step_s * np.arange(plan.unknowns),
            _paths=paths,
            _samples=windows.samples,
            _allowed=windows.allowed,
            _band=windows.band,
            _depth_km=depth_nodes(*plan.depth_range_km, DEPTH_NODES),  # type: ignore[arg-type]
            _broad_band=_broad_band(traces[: waves.count("P")], plan, paths._lag_s[:, 0, 2].max()),
            _notes=Notes(
                event,
                settings,
                plan,
                [
                    trace.describe(wave) | {"arrival_s": trace.start_s - plan.start_s(wave)}
                    for trace, wave in zip(traces, waves, strict=True)
                ],
                ledger,
                picks,
            ),
        )
    return jax.device_put(jax.tree.map(np.asarray, problem))


def wave_weights(azimuths: np.ndarray, is_sh: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Equation 9's weights for the uneven spread of stations, for P and SH apart."""
    weights = np.zeros(len(azimuths))
    for group in (used & is_sh, used & ~is_sh):
        if group.any():
            weights[group] = azimuth_weights(azimuths[group])
    return weights


def _broad_band(traces: list[Trace], plan: Plan, depth_phase_s: float) -> Windows:
    """The P traces again, up to 0.5 Hz or as far as each one's sampling allows."""
    first, last = plan.support_s("P")
    corners = [min(_BROAD_BAND_HZ, FLAT_TO / 3 / t.sensor.channels[0].raw.step_s) for t in traces]
    sigmas = np.array([gaussian_sigma_s(corner) for corner in corners])
    step = max(1.4 * sigmas.min(), 0.5, (last - first) / (_BROAD_BAND_UNKNOWNS[-1] - 2))
    n = bucket(math.ceil((last - first) / step) + 1, _BROAD_BAND_UNKNOWNS)
    # Later phases are poorly modelled at these frequencies, so the window ends soon.
    longest = last + depth_phase_s + 30
    band = Band(plan.highpass_hz, np.maximum(sigmas, step / 1.9), step)
    return cut_windows(traces, plan, band, n, (256, 512), longest)
