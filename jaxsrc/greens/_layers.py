"""Plane waves in a layered crust, by propagator matrices.

Time goes as exp(iωt), x is the horizontal direction of travel and z points down. A state is
(ux, uz, σxz, σzz), with the stresses divided by -iω so that it is real for a single wave. The four
waves are P up, S up, P down and S down, each scaled to carry unit energy flux. SH uses the same
algebra: it takes the place of P, with (uy, σyz) for (ux, σxz), beside a wave that nothing excites.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float

from jaxsrc.earth import Crust, slices_of

SEDIMENT = (3.2, 1.6, 2.2)
"""vp, vs and density."""
_COSINE, _SINE = (
    np.array([(-1) ** k / math.factorial(2 * k + odd) for k in range(6, -1, -1)]) for odd in (0, 1)
)
"""Taylor's series in the square of an angle, which are exact in float32 up to a right angle."""


class Stack(NamedTuple):
    """A crust cut into uniform slices. Materials are vp, vs and density."""

    top_km: Float[Array, " slice"]
    thickness_km: Float[Array, " slice"]
    material: Float[Array, "slice 3"]
    gradient: Float[Array, "slice 3"]
    """Change per km of the graded layer that each slice stands for."""
    water: Float[Array, "3"]

    @property
    def moho_km(self) -> Float[Array, ""]:
        return self.top_km[-1] + self.thickness_km[-1]


def slice_crust(crust: Crust) -> Stack:
    counts = np.array(slices_of(crust))
    layer = np.repeat(np.arange(counts.size), counts)
    middle = np.concatenate([(np.arange(count) + 0.5) / count for count in counts])
    ends = jnp.stack([crust.vp_km_s, crust.vs_km_s, crust.density_g_cm3], axis=-1)[layer]
    change = ends[:, 1] - ends[:, 0]
    thickness = (crust.thickness_km / counts)[layer]
    return Stack(
        top_km=crust.water[0] + jnp.cumsum(thickness) - thickness,
        thickness_km=thickness,
        material=ends[:, 0] + middle[:, None] * change,
        gradient=change / crust.thickness_km[layer][:, None],
        water=crust.water,
    )


def at_site(stack: Stack, site: Float[Array, "3"]) -> Stack:
    """Stretched by a factor, and under more water and a layer of sediment."""
    stretch, water_km, sediment_km = site
    thickness = jnp.append(sediment_km, stack.thickness_km * stretch)
    water = stack.water + jnp.array([1.0, 0, 0]) * water_km
    return Stack(
        top_km=water[0] + jnp.cumsum(thickness) - thickness,
        thickness_km=thickness,
        material=jnp.concatenate([jnp.array([SEDIMENT]), stack.material]),
        gradient=jnp.pad(stack.gradient / stretch, ((1, 0), (0, 0))),
        water=water,
    )


def vertical_slowness(
    material: Float[Array, "*batch 3"], p: Float[Array, "*#batch"], is_sh: Bool[Array, ""]
) -> Float[Array, "*batch 2"]:
    """The vertical slowness of both kinds of wave in s/km, held short of horizontal travel."""
    speed = jnp.where(is_sh, material[..., 1:2], material[..., :2])
    return jnp.sqrt(jnp.maximum(speed**-2 - p[..., None] ** 2, 0.01 * speed**-2))


def wave_states(
    material: Float[Array, "*batch 3"], p: Float[Array, "*#batch"], is_sh: Bool[Array, ""]
) -> Float[Array, "*batch 4 4"]:
    """The state (row) of each of the four waves (column)."""
    vp, vs, density = (material[..., i, None] for i in range(3))
    eta = vertical_slowness(material, p, is_sh)
    q = jnp.concatenate([-eta, eta], axis=-1)
    p = p[..., None]
    first = np.array([True, False, True, False])
    mu = density * vs**2
    ux, uz = jnp.where(first, p, q), jnp.where(first, q, -p)
    normal = (density * vp**2 - 2 * mu) * (p * ux + q * uz) + 2 * mu * q * uz
    coupled = jnp.stack([ux, uz, mu * (q * ux + p * uz), normal], axis=-2)
    u, v = first / vs, ~first / vs
    scalar = jnp.stack([u, v, mu * q * u, mu * q * v], axis=-2)
    return jnp.where(is_sh, scalar, coupled) / jnp.sqrt(density * jnp.abs(q))[..., None, :]


def _wave_amplitudes(states: Float[Array, "*batch 4 4"]) -> Float[Array, "*batch 4 4"]:
    """The inverse of `wave_states`, from the orthogonality of the waves in energy flux."""
    flux_sign = np.array([-0.5, -0.5, 0.5, 0.5])
    return jnp.swapaxes(jnp.roll(states, 2, axis=-2), -1, -2) * flux_sign[:, None]


def _apply(matrix: Float[Array, "4 4"], vectors: Float[Array, "4 2 f"]) -> Float[Array, "4 2 f"]:
    return sum(matrix[:, k, None, None] * vectors[k] for k in range(4))  # type: ignore[return-value]


def delay_operator(
    omega: Float[Array, "*#shape"], time_s: Float[Array, "*#shape"]
) -> Complex[Array, "*shape"]:
    """exp(-iωt), without the cost of a complex exponential."""
    cos, sin = _cos_and_sin(omega * time_s)
    return jax.lax.complex(cos, -sin)


def _cos_and_sin(phase: Float[Array, "*shape"]) -> tuple[Array, Array]:
    if phase.dtype != np.float32:
        return jnp.cos(phase), jnp.sin(phase)
    # On a CPU, XLA takes each sine by itself, and polynomials eight at a time.
    turns = phase / (2 * np.pi)
    half = np.pi * (turns - jnp.round(turns))
    cos, sin = jnp.polyval(_COSINE, half**2), half * jnp.polyval(_SINE, half**2)
    return cos**2 - sin**2, 2 * sin * cos


@jax.jit
def respond(
    stack: Stack,
    mantle: Float[Array, "3"],
    p: Float[Array, ""],
    is_sh: Bool[Array, ""],
    omega: Float[Array, " f"],
) -> tuple[Complex[Array, "2 f"], Complex[Array, "slice+1 4 f"], Float[Array, ""]]:
    """The crust's answer to a unit P or SH wave from the mantle.

    Returns the displacement of the solid surface and the four amplitudes at the top of each
    slice and of the mantle, and how long the direct wave takes to cross the solid. Time zero is
    when it reaches the top.
    """
    materials = jnp.concatenate([stack.material, mantle[None]])
    states = wave_states(materials, p, is_sh)
    inverse = _wave_amplitudes(states)
    crossings = (inverse[1:, :, :, None] * states[:-1, None]).sum(axis=2)
    transit = vertical_slowness(stack.material, p, is_sh) * stack.thickness_km[:, None]

    # Two motions meet the conditions at the top: sliding, and pumping the water column.
    depth, sound, density = stack.water
    eta = jnp.sqrt(jnp.maximum(sound**-2 - p**2, 1e-4))
    phase = omega * eta * jnp.where(is_sh, 0, depth)
    zero, one = jnp.zeros_like(phase), jnp.ones_like(phase)
    pressure = -1j * density / eta * jnp.sin(phase)
    surface = jnp.array([[one, zero], [zero, jnp.cos(phase)], [zero, zero], [zero, pressure]])

    # XLA vectorises real numbers, so the parts go down the stack side by side.
    def descend(
        waves: tuple[Array, Array], step: tuple[Array, ...]
    ) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        (real, imaginary), (crossing, cos, sin) = waves, step
        turned = (real * cos - imaginary * sin, real * sin + imaginary * cos)
        return (_apply(crossing, turned[0]), _apply(crossing, turned[1])), waves

    start = (_apply(inverse[0], surface.real), _apply(inverse[0], surface.imag))
    cos, sin = _cos_and_sin(omega * transit[..., None, None])
    turns = jnp.concatenate([cos, cos], axis=1), jnp.concatenate([sin, -sin], axis=1)
    base, tops = (jax.lax.complex(*x) for x in jax.lax.scan(descend, start, (crossings, *turns)))
    # Mix the two so that the mantle sends up one unit of the first wave and none of the second.
    determinant = base[0, 0] * base[1, 1] - base[0, 1] * base[1, 0]
    scale = delay_operator(omega, -transit[:, 0].sum()) / determinant
    mix = jnp.stack([base[1, 1], -base[1, 0]]) * scale
    waves = jnp.concatenate([tops, base[None]])
    return (surface[:2] * mix).sum(axis=-2), (waves * mix).sum(axis=-2), transit[:, 0].sum()


def strains(
    states: Float[Array, "*batch 4 4"],
    material: Float[Array, "*batch 3"],
    p: Float[Array, "*#batch"],
    is_sh: Bool[Array, ""],
) -> Float[Array, "*batch 3 4"]:
    """Strain over -iω of each wave: xx, zz and twice xz; for SH twice xy, zero and twice yz.

    Taking the strain from the state, which is continuous, and from the true local material
    keeps it continuous through a graded layer although the slices are not.
    """
    vp, vs, density = (material[..., i, None] for i in range(3))
    mu, modulus = density * vs**2, density * vp**2
    horizontal = p[..., None] * states[..., 0, :]
    vertical = (states[..., 3, :] - (modulus - 2 * mu) * horizontal) / modulus
    return jnp.stack([horizontal, jnp.where(is_sh, 0, vertical), states[..., 2, :] / mu], axis=-2)
