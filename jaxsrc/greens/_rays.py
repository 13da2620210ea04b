"""Teleseismic body-wave Green's functions from rays through layered crusts.

By reciprocity, the wave that a moment tensor sends to a station is that tensor contracted with
the strain which a wave from the station causes at the source. So the same plane-wave response
serves the source crust, the receiver crust and the bounce point of PP.

Times and ray parameters come from ObsPy's TauP for IASP91. The ray parameter is smoothed over
distance so that spreading is smooth. Each depth phase has its own ray parameter, which matters for
deep sources. t* is 1 s for P and 4 s for S, twice as much for PP, adjusted for depth, and causal
with times that hold at 1 Hz.

Long waves feel the upper mantle's discontinuities beyond the triplications, and the core before its
shadow. So P, PP, S and ScS each get a gain, more or less t*, and a share of their own integral, all
smooth in distance. These were fitted to full-wave seismograms of PREM. The ellipticity correction
integrates the flattening along an arc that stands for the ray.

The source term comes from reciprocity. Terms of order 1/ω are left out, so Mφφ alone sends nothing
due north.
"""

import functools
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Complex, Float

from jaxsrc.earth import MANTLE_DEPTHS_KM, MOMENT_UNIT_NM, RADIUS_KM, Crust, RayPaths, rays_of
from jaxsrc.earth import ray_paths as ray_paths
from jaxsrc.greens import _layers
from jaxsrc.solvers import array_module, is_traced
from jaxsrc.source import rotate_to_azimuth

T_STAR_S = (1.0, 4.0)
_TAIL_S = 60.0
_LEG_OF_WAVE = np.array([0, 0, 1, 2])
_PASSES_THROUGH_MANTLE = np.array([1.0, 1.0, 2.0])


def _as_floats(values: Any) -> Array:
    """`jnp.asarray` would compile a conversion."""
    return jnp.asarray(values) if is_traced(values) else jax.device_put(np.asarray(values, float))


class Structure(eqx.Module):
    """What the Earth model leaves open: the two crusts, and t* of P and S from a surface source."""

    source_crust: Crust = eqx.field(default_factory=Crust.default)
    receiver_crust: Crust = eqx.field(default_factory=Crust.default)
    t_star_s: Float[Array, "2"] = eqx.field(default=T_STAR_S, converter=_as_floats)


def radiation_weights(
    tensor: Float[ArrayLike, "*#batch 6"],
    azimuth_deg: Float[ArrayLike, "*#batch"],
    is_sh: Bool[ArrayLike, "*#batch"],
) -> Float[Array, "3 *batch"]:
    """How much of each elementary seismogram a tensor sends to an azimuth."""
    xx, _, zz, xy, xz, yz = rotate_to_azimuth(tensor, azimuth_deg)
    # The reciprocal wave travels toward the source, which reverses the horizontal axes.
    xp = array_module(xx, is_sh)
    return xp.where(is_sh, xp.stack([xy, 0 * zz, -yz]), xp.stack([xx, zz, -xz]))


def tail_operator(omega: Any, rate_per_s: Any) -> Any:
    """Adds a wave's own integral, which fades in `_TAIL_S` so that no offset is left."""
    return 1 + rate_per_s / (1j * omega + 1 / _TAIL_S)


def _mantle_at(
    mantle: Float[Array, "column node"], depth_km: Array
) -> Float[Array, "*shape column"]:
    position = jnp.clip(depth_km / MANTLE_DEPTHS_KM[1], 0, MANTLE_DEPTHS_KM.size - 1.001)
    above = position.astype(jnp.int32)
    upper, lower = mantle.T[above], mantle.T[above + 1]
    return upper + (lower - upper) * (position - above)[..., None]


def _at_source(
    stack: _layers.Stack,
    mantle: Float[Array, "3 node"],
    slowness_s_rad: Float[Array, ""],
    is_sh: Bool[Array, ""],
    depth_km: Float[Array, " depth"],
) -> tuple[Array, Float[Array, "depth 3 4"], Float[Array, "depth 2"], Float[Array, " depth"]]:
    """At each depth: its slice, each wave's strain, the vertical travel times of both kinds of
    wave from the top of the slice, and that of the first kind from the solid surface.

    Below the crust the waves are rays, which keep their energy flux and do not reflect.
    """
    depth_km = jnp.where(depth_km < stack.top_km[0], stack.top_km[0], depth_km)
    tops = jnp.append(stack.top_km, stack.moho_km)
    index = (depth_km[:, None] >= tops[1:]).sum(axis=1)
    in_mantle = (index == stack.top_km.size)[:, None]
    own = jnp.minimum(index, stack.top_km.size - 1)
    below_top = (depth_km - tops[index])[:, None]
    p = slowness_s_rad / (RADIUS_KM - jnp.where(in_mantle[:, 0], depth_km, stack.moho_km))
    deep = _mantle_at(mantle, depth_km)
    uniform = jnp.where(in_mantle, deep, stack.material[own])
    off_middle = jnp.where(in_mantle, 0, below_top - stack.thickness_km[own, None] / 2)
    local = uniform + stack.gradient[own] * off_middle
    strain = _layers.strains(_layers.wave_states(uniform, p, is_sh), local, p, is_sh)

    eta = _layers.vertical_slowness(
        mantle.T, slowness_s_rad / (RADIUS_KM - MANTLE_DEPTHS_KM), is_sh
    )
    total = (jnp.cumsum(eta, axis=0) - eta / 2) * MANTLE_DEPTHS_KM[1]
    sunk = _mantle_at(total.T, depth_km) - _mantle_at(total.T, stack.moho_km)
    time = jnp.where(in_mantle, sunk, _layers.vertical_slowness(uniform, p, is_sh) * below_top)
    crust_p = slowness_s_rad / (RADIUS_KM - stack.moho_km)
    transit = _layers.vertical_slowness(stack.material, crust_p, is_sh)[:, 0] * stack.thickness_km
    from_surface = jnp.append(0.0, jnp.cumsum(transit))[index] + time[:, 0]
    return index, strain, time, from_surface


def _respond(
    stack: _layers.Stack,
    mantle: Float[Array, "3 node"],
    omega: Float[Array, " f"],
    slowness_s_rad: Float[Array, ""],
    is_sh: Bool[Array, ""],
) -> tuple[Array, Array, Array]:
    p = slowness_s_rad / (RADIUS_KM - stack.moho_km)
    return _layers.respond(stack, _mantle_at(mantle, stack.moho_km), p, is_sh, omega)


def _under_source(
    crust: Crust,
    mantle: Float[Array, "3 node"],
    depth_km: Float[Array, " depth"],
    omega: Float[Array, " f"],
    slowness_s_rad: Float[Array, ""],
    is_sh: Bool[Array, ""],
) -> tuple[Array, ...]:
    """The waves of one ray in the source's crust, and `_at_source`."""
    stack = _layers.slice_crust(crust)
    waves = _respond(stack, mantle, omega, slowness_s_rad, is_sh)[1]
    return waves, *_at_source(stack, mantle, slowness_s_rad, is_sh, depth_km)


def _under_site(
    crust: Crust,
    mantle: Float[Array, "3 node"],
    omega: Float[Array, " f"],
    slowness_s_rad: Float[Array, ""],
    is_sh: Bool[Array, ""],
    site: Float[Array, "3"],
) -> tuple[Complex[Array, "2 f"], Complex[Array, " f"]]:
    """The motion of the ground at a station or at PP's bounce, and the wave that it reflects.

    Down over up at the Moho is the surface reflection, late by two crossings of the crust.
    """
    stack = _layers.at_site(_layers.slice_crust(crust), site)
    motion, waves, crossing_s = _respond(stack, mantle, omega, slowness_s_rad, is_sh)
    return motion, waves[-1, 2] * _layers.delay_operator(omega, -crossing_s)


def family_spectra(
    paths: RayPaths,
    structure: Structure,
    depth_km: Float[Array, " depth"],
    frequency_hz: Float[Array, " f"],
    radial: Bool[ArrayLike, ""] = False,
) -> tuple[Complex[Array, "trace 3 depth 3 f"], Float[Array, "trace depth"]]:
    """Spectra in m·s of the elementary seismograms of each ray family, for `MOMENT_UNIT_NM`.

    The moment is a step, and time zero is the direct arrival whatever the depth. P traces are
    upward displacement (away from the source if `radial`), and SH traces are to the right.
    Also returns how much earlier than from the surface the direct wave arrives from each depth.
    """
    omega, is_sh = 2 * jnp.pi * frequency_hz, jnp.asarray(paths.is_sh)[:, None, None, None]
    mantle, sites = jnp.asarray(rays_of(paths).mantle), jnp.asarray(rays_of(paths).sites)
    slowness = jnp.asarray(rays_of(paths).slowness_s_rad)
    under_source = functools.partial(_under_source, structure.source_crust, mantle, depth_km, omega)
    rays = jax.vmap(under_source)(slowness.ravel(), jnp.repeat(paths.is_sh, 9))
    waves, index, strain, time, rise = (x.reshape(-1, 3, 3, *x.shape[1:]) for x in rays)
    # PP's bounce is taken with the stations as a fourth family, so that it is compiled only once.
    is_bounce = np.arange(12) >= 9
    rays = jax.vmap(functools.partial(_under_site, structure.receiver_crust, mantle, omega))(
        jnp.concatenate([slowness, slowness[:, 2:]], axis=1).ravel(),
        (is_sh.reshape(-1, 1) & ~is_bounce).ravel(),
        jnp.where(is_bounce[:, None], sites[:, 1:], sites[:, :1]).reshape(-1, 3),
    )
    motion, bounce = (x.reshape(-1, 4, 3, *x.shape[1:]) for x in rays)
    motion, bounce = motion[:, :3], bounce[:, 3:]

    t_star = jnp.where(is_sh, structure.t_star_s[1], structure.t_star_s[0])
    t_star = (
        t_star * _PASSES_THROUGH_MANTLE[:, None, None] + rays_of(paths).extra_t_star_s[..., None]
    )
    # Constant Q, with the dispersion that makes it causal; travel times hold at 1 Hz.
    dispersion = -t_star / jnp.pi * jnp.log(jnp.maximum(omega, 1e-6) / (2 * jnp.pi))
    along = _layers.delay_operator(omega, rays_of(paths).delay_s[..., None] + dispersion)
    along *= rays_of(paths).spreading_s[..., None] * jnp.exp(-omega * t_star / 2)
    along *= tail_operator(omega, rays_of(paths).tail_per_s[..., None])
    along *= jnp.where(is_sh | radial, motion[..., 0, :], -motion[..., 1, :])
    # PP touches a caustic, which advances every frequency by a quarter cycle.
    along *= jnp.where(np.arange(3)[:, None, None] == 2, 1j * bounce, 1)

    def arriving(wave: int) -> Complex[Array, "trace 3 depth f"]:
        leg = _LEG_OF_WAVE[wave]
        late = time[:, :, leg, :, wave % 2] * (1 if wave >= 2 else -1) + rise[:, :1, 0]
        amplitude = (waves[:, :, leg, :, wave] * along[:, :, leg, None])[:, :, index[0, 0, 0]]
        return amplitude * _layers.delay_operator(omega, late[..., None])

    # As a product, each wave is worked out once and not for each of the three strains.
    amplitudes = jnp.stack(list(map(arriving, range(4))), axis=3)
    strains = jnp.stack(
        [strain[:, :, leg, :, :, wave] for wave, leg in enumerate(_LEG_OF_WAVE)], -1
    )
    parts = (
        jnp.matmul(strains, x, precision="highest") for x in (amplitudes.real, amplitudes.imag)
    )

    # 1e-15 turns km, km/s and g/cm³ into SI.
    scale = MOMENT_UNIT_NM * 1e-15 / (4 * jnp.pi * RADIUS_KM * (RADIUS_KM - depth_km))
    return jax.lax.complex(*parts) * scale[:, None, None], rise[:, 0, 0]


@jax.jit
def ray_spectra(
    paths: RayPaths,
    structure: Structure,
    tensor_nm: Float[ArrayLike, "6"],
    depth_km: Float[ArrayLike, ""],
    frequency_hz: Float[ArrayLike, " f"],
) -> Complex[Array, "trace f"]:
    """Body waves from rays. It is differentiable in everything, and ready for `jax.vmap`.

    Args:
        paths: From `ray_paths`.
        structure: The crusts and t*.
        tensor_nm: Mrr, Mtt, Mpp, Mrt, Mrp and Mtp in N·m, as a step.
        depth_km: The source's depth, which may differ from that of the paths by some tens of km.
        frequency_hz: At which the spectra are wanted.

    Returns:
        Displacement spectra in m·s, in NumPy's FFT convention, with time zero at `paths.arrival_s`.
        P traces are upward and SH traces are transverse.

    Example:
        >>> paths = jaxsrc.greens.ray_paths(["P", "SH"], [70.0, 70.0], [40.0, 40.0], 30.0)
        >>> tensor, crusts = 1e20 * jaxsrc.moment_tensor([0, 30, 90]), jaxsrc.greens.Structure()
        >>> jaxsrc.greens.ray_spectra(paths, crusts, tensor, 30.0, np.fft.rfftfreq(512)).shape
        (2, 257)
    """
    depth = jnp.asarray(depth_km, dtype=float)[None]
    elementary = family_spectra(paths, structure, depth, jnp.asarray(frequency_hz))[0].sum(axis=1)
    tensor = jnp.asarray(tensor_nm) / MOMENT_UNIT_NM
    weights = radiation_weights(tensor, paths.azimuth_deg, paths.is_sh)
    return (elementary[:, 0] * weights.T[..., None]).sum(axis=1)
