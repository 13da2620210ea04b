"""The forward model: point sources, Green's functions and traces in, and seismograms out."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Complex, Float
from scipy import fft

from jaxsrc.core._body_waves import Frequencies, as_series, family_spectra_at, frequencies_of
from jaxsrc.core._resampling import turns
from jaxsrc.core._traces import Traces, band_of, sizes_of
from jaxsrc.earth import MOMENT_UNIT_NM, RADIUS_KM, ray_paths, slowness_vectors_s_km
from jaxsrc.foundations import InputError
from jaxsrc.greens import (
    GreensFunctions,
    Phases,
    RayGreens,
    RayPhases,
    radiation_weights,
    tensor_weights,
)
from jaxsrc.solvers import AnyArray, array_module, as_arrays, is_traced

_RINGING_WINDOWS = 3
"""A whole seismogram is filtered in a Fourier transform of so many times its length."""


class PointSources(NamedTuple):
    """Any number of point sources. The fields broadcast against each other."""

    tensor_nm: Float[ArrayLike, "*#batch 6"]
    """Mrr, Mtt, Mpp, Mrt, Mrp and Mtp."""
    depth_km: Float[ArrayLike, "*#batch"]
    north_km: Float[ArrayLike, "*#batch"] = 0.0
    east_km: Float[ArrayLike, "*#batch"] = 0.0
    """Both from the epicentre."""
    time_s: Float[ArrayLike, "*#batch"] = 0.0
    """The middle of a triangular moment rate, in seconds after the origin."""
    half_duration_s: Float[ArrayLike, "*#batch"] = 0.0
    pulses: Float[ArrayLike, "2 pulse"] | None = None
    """Times and shares of the moment. With these, every source repeats its triangle at each."""


def greens_for(greens: GreensFunctions | Phases, traces: Traces) -> GreensFunctions | Phases:
    """Do what JAX cannot: trace the rays to these stations. Other Green's functions need nothing.

    `seismograms` calls it, so it is needed only where the traces are an argument of a transformed
    function, and to save its time in a loop.

    Args:
        greens: Rays, modes or a table.
        traces: From `body_wave_traces` or a problem.

    Returns:
        Green's functions for these traces alone, which are a pytree as a problem's `greens` are.

    Raises:
        InputError: If rays are given for whole seismograms, or for traces under a transformation.

    Example:
        >>> rays = jaxsrc.core.greens_for(jaxsrc.greens.RayGreens(), problem.traces)
        >>> rays.structure.t_star_s.tolist()
        [1.0, 4.0]
    """
    if not isinstance(greens, GreensFunctions | Phases) or not isinstance(traces, Traces):
        raise InputError(
            f"The Green's functions are a {type(greens).__name__}, and the traces a "
            f"{type(traces).__name__}. Give a problem's own, or those of jaxsrc.greens and "
            "jaxsrc.core."
        )
    if not isinstance(greens, RayGreens):
        return greens
    where = (traces.distance_deg, traces.azimuth_deg, traces.depth_km)
    if is_traced(where):
        raise InputError("Rays cannot be traced under a transformation. Call greens_for before it.")
    distance, azimuth, depth = map(np.asarray, where)
    paths = ray_paths(traces.waves, distance, azimuth, float(depth), earth_model=greens.earth_model)
    return RayPhases.of(paths, greens.structure, float(depth))


def seismograms(
    greens: GreensFunctions | Phases,
    sources: PointSources,
    traces: Traces,
    *,
    windowed: bool = True,
) -> Float[Array, "*batch trace time"]:
    """The filtered, windowed displacement of each source. Add them up for a finite one.

    It works under `jit`, `vmap` and `grad`, in the sources, the traces' delays and the Earth. Rays
    take a source's place as a plane wave does, which holds for some hundred km from the epicentre,
    and hold for depths within 100 km of the hypocentre's.

    Args:
        greens: Rays, modes, a table, or a problem's `greens`.
        sources: They may have any batch shape.
        traces: The stations, samples, band, delays and windows.
        windowed: False gives every sample, as a kernel for a convolution needs.

    Returns:
        Metres, at `traces.times_s`.

    Raises:
        InputError: If the Green's functions do not suit the traces, or the tensors are not of six.

    Example:
        >>> tensor = 2e21 * jaxsrc.moment_tensor([215, 22, 95])
        >>> sources = jaxsrc.core.PointSources(tensor, [20.0, 26.0], time_s=30, half_duration_s=30)
        >>> waves = jaxsrc.core.seismograms(problem.greens, sources, problem.traces)
        >>> waves.shape == (2, *problem.data_m.shape)
        True
    """
    greens = greens_for(greens, traces)
    xp = jnp if is_traced((greens, sources, traces)) else np
    fields: list[Any] = [x if x is None else xp.asarray(x, float) for x in sources]
    sources = PointSources(*fields)
    if sources.tensor_nm.shape[-1:] != (6,):  # type: ignore[union-attr]
        raise InputError("Give tensors of six elements, as jaxsrc.moment_tensor makes them.")
    if isinstance(greens, Phases):
        _, (greens, traces, sources) = as_arrays((greens, traces, sources))
        series = as_series(body_wave_spectra(greens, sources, frequencies_of(traces)), traces)
    else:
        series = _whole(greens, sources, traces)
    return series * traces.window.astype(series.dtype) if windowed else series


def _rate_spectra(
    sources: Any, frequency_hz: Float[AnyArray, " f"]
) -> Complex[AnyArray, "... 1 f"]:
    xp, omega = array_module(frequency_hz, sources.time_s), 2 * np.pi * frequency_hz
    spectra = turns(omega * sources.time_s[..., None, None])
    if sources.pulses is not None:
        times_s, shares = sources.pulses[..., None]
        spectra = spectra * (shares * turns(omega * times_s)).sum(axis=0)
    triangles = xp.sinc(frequency_hz * sources.half_duration_s[..., None, None]) ** 2
    return (spectra * triangles).astype(jnp.result_type(complex))


def body_wave_spectra(
    greens: Phases, sources: Any, grid: Frequencies
) -> Complex[AnyArray, "... trace f"]:
    """In m·s and unfiltered, with time zero at the arrival. Each depth's rays are made once."""
    paths, depth_km = greens.paths, sources.depth_km
    each = family_spectra_at(greens, depth_km.ravel(), grid)
    each = each.reshape(*depth_km.shape, *each.shape[1:])
    tensors = sources.tensor_nm[..., None, :] / MOMENT_UNIT_NM
    weights = radiation_weights(tensors, paths.azimuth_deg, paths.is_sh).astype(each.real.dtype)
    north, east = slowness_vectors_s_km(paths, greens.depth_km).T
    late_s = -north * sources.north_km[..., None, None] - east * sources.east_km[..., None, None]
    omega, total = (2 * np.pi * grid.frequency_hz).astype(each.real.dtype), 0
    for family in range(len(north)):
        waves = sum(each[..., k, family, :, :] * weights[k][..., None] for k in range(3))
        total = total + waves * turns(omega * late_s[..., family, :, None].astype(omega.dtype))
    return total * _rate_spectra(sources, grid.frequency_hz)


def _unit(vectors: Float[Array, "*batch 3"]) -> Float[Array, "*batch 3"]:
    return vectors / jnp.linalg.norm(vectors, axis=-1, keepdims=True)


def _seen_from(
    traces: Traces, north_km: Float[Array, ""], east_km: Float[Array, ""]
) -> tuple[Float[Array, " trace"], Float[Array, " trace"], Float[Array, "trace 3"]]:
    """The traces' distances, azimuths and directions from another place.

    The axes are east, north and up at the epicentre, where nothing is singular.
    """
    arc, toward, latitude = map(
        jnp.deg2rad, (traces.distance_deg, traces.azimuth_deg, traces.latitude)
    )
    station = jnp.stack(
        [jnp.sin(arc) * jnp.sin(toward), jnp.sin(arc) * jnp.cos(toward), jnp.cos(arc)], axis=-1
    )
    offset = jnp.stack([east_km, north_km]) / RADIUS_KM
    squared = (offset**2).sum()  # The series is that of an arc over its tangent.
    source = _unit(jnp.append(offset, 1 - squared / 3 - squared**2 / 45))
    east = _unit(jnp.cross(jnp.stack([0 * latitude, jnp.cos(latitude), jnp.sin(latitude)]), source))
    x, y, z = ((station * axis).sum(axis=-1) for axis in (east, jnp.cross(source, east), source))
    before, right = (_unit(jnp.cross(station, one)) for one in (jnp.array([0.0, 0, 1]), source))
    up, along, across = traces.direction.T
    motion = along[:, None] * jnp.cross(station, before) + across[:, None] * before
    level = [(motion * axis).sum(axis=-1) for axis in (jnp.cross(station, right), right)]
    distance, azimuth = jnp.arctan2(jnp.hypot(x, y), z), jnp.arctan2(x, y)
    return jnp.rad2deg(distance), jnp.rad2deg(azimuth), jnp.stack([up, *level], axis=-1)


@jax.jit
def _whole(greens: GreensFunctions, sources: Any, traces: Traces) -> Float[Array, "... trace time"]:
    """From the seismograms of a step in moment, since the origin. Each place is worked out once."""
    length, period, reach = sizes_of(traces)
    times_s, size = traces.step_s * np.arange(reach), max(_RINGING_WINDOWS * reach, period)

    def elements(place: Float[Array, "3"]) -> Float[Array, "6 trace time"]:
        distance, azimuth, direction = _seen_from(traces, *place[1:])
        weights = tensor_weights(jnp.eye(6)[:, None], azimuth)
        parts = (weights[..., :4], weights[..., :4], weights[..., 4:])
        mix = jnp.concatenate([x * y[:, None] for x, y in zip(parts, direction.T, strict=True)], -1)
        ten = greens.seismograms(place[0], distance, times_s)
        return jnp.einsum("kre,ret->krt", mix, ten, precision="highest")

    places = jnp.stack(jnp.broadcast_arrays(*sources[1:4]), axis=-1)
    each = jax.lax.map(elements, places.reshape(-1, 3))
    each = each.reshape(*places.shape[:-1], *each.shape[1:])
    steps = (each * (sources.tensor_nm / MOMENT_UNIT_NM)[..., None, None]).sum(axis=-3)
    frequency_hz = fft.rfftfreq(size) / traces.step_s
    shaping = band_of(traces).response(frequency_hz) * _rate_spectra(sources, frequency_hz)
    shaping *= turns(2 * np.pi * frequency_hz * (traces.delays_s - traces.first_s)[:, None])
    return jnp.fft.irfft(jnp.fft.rfft(steps, size) * shaping, size)[..., :length]
