"""The catalogue of normal modes: computed once for a model, and kept in a cache.

Spectral elements of order 6 solve for the radial, spheroidal and toroidal modes of a transversely
isotropic, self-gravitating, attenuating Earth up to 33 mHz. Sums are whole to 25 mHz and fade out
above. For each degree, the Earth is held still below the depth at which all its modes have died
away by a factor of exp(12).

Core undertones and the Slichter mode are left out. Receivers stand on the solid surface.
"""

from typing import NamedTuple

import equinox as eqx
import numpy as np
import threadpoolctl
from jaxtyping import Bool, Float, Int

from jaxsrc.earth._eigenproblem import Eigenproblem
from jaxsrc.earth._mesh import DENSITY, TIME_S
from jaxsrc.earth._radial import RadialModel, radial_model
from jaxsrc.earth._units import MOMENT_UNIT_NM
from jaxsrc.foundations import PathLike, check_range, stage, track
from jaxsrc.saving import cached_arrays

CACHE_VERSION = 2
HIGHEST_HZ = 1 / 30
ROW = 8


class Modes(eqx.Module):
    """Normal modes in rows of one degree and kind, padded with modes that nothing excites."""

    degree: Int[np.ndarray, " row"]
    toroidal: Bool[np.ndarray, " row"]
    frequency_hz: Float[np.ndarray, "row mode"]
    """Zero for padding."""
    inverse_q: Float[np.ndarray, "row mode"]
    _surface: Float[np.ndarray, "2 2 row mode"]
    """Vertical and horizontal motion of the solid surface, then as a seismometer feels it."""
    _strain: Float[np.ndarray, "element node 4 row mode"]
    """Scaled so that, times `surface`, it gives metres for `MOMENT_UNIT_NM`."""
    _depth_km: Float[np.ndarray, "element node"]
    highest_hz: Float[np.ndarray, ""]
    _degrees: int = eqx.field(static=True)

    def below(self, highest_hz: float) -> "Modes":
        """Fewer modes, for a faster sum.

        Args:
            highest_hz: The highest frequency that the sum is to hold.

        Returns:
            Only the modes that such a sum needs.

        Example:
            >>> modes = jaxsrc.greens.normal_modes()
            >>> modes.below(0.005).frequency_hz.size < modes.frequency_hz.size
            True
        """
        rows = np.flatnonzero(self.frequency_hz[:, 0] <= highest_hz)
        return Modes(
            self.degree[rows],
            self.toroidal[rows],
            self.frequency_hz[rows],
            self.inverse_q[rows],
            self._surface[:, :, rows],
            self._strain[..., rows, :],
            self._depth_km,
            np.minimum(self.highest_hz, highest_hz),
            int(self.degree[rows].max()) + 1,
        )


class Shapes(NamedTuple):
    """What `Modes` keeps to itself, with the same meanings."""

    surface: Float[np.ndarray, "2 2 row mode"]
    strain: Float[np.ndarray, "element node 4 row mode"]
    depth_km: Float[np.ndarray, "element node"]
    degrees: int


def shapes_of(modes: Modes) -> Shapes:
    return Shapes(modes._surface, modes._strain, modes._depth_km, modes._degrees)


def normal_modes(model: PathLike = "prem", highest_hz: float = HIGHEST_HZ) -> Modes:
    """The normal modes of a spherical Earth, computed on first use and then kept on disk.

    Args:
        model: "prem", "prem-no-ocean", or the path of a Mineos model file.
        highest_hz: The highest frequency of the modes.

    Returns:
        The modes, in rows of one degree and kind. A frequency of zero is padding.

    Raises:
        InputError: If the model file cannot be read, or is no Earth.

    Example:
        >>> frequency_hz = jaxsrc.greens.normal_modes().frequency_hz
        >>> round(1 / float(frequency_hz[frequency_hz > 0].min()) / 60)  # ₀S₂, in minutes.
        54
    """
    check_range("The highest frequency in Hz", highest_hz, 0.002, 0.06)
    radial = radial_model(str(model))
    name = f"modes/v{CACHE_VERSION}-{radial.digest[:20]}-{highest_hz * 1e3:.3f}mHz.npz"
    with stage("modes"):
        fields = dict(cached_arrays(name, lambda: vars(compute_modes(radial, highest_hz))))
    return Modes(_degrees=int(fields.pop("_degrees")), **fields)


def compute_modes(model: RadialModel, highest_hz: float) -> Modes:
    # Threads pay better across degrees than inside matrices this small.
    with threadpoolctl.threadpool_limits(1, "blas"):
        problem = Eigenproblem(model, highest_hz)
        expected = round(2 * np.pi * highest_hz * problem.radius_m / 3850)
        parts = [
            part
            for found in track(problem.degrees(), "Computing normal modes", expected)
            for part in found
        ]

    def rows(name: str) -> np.ndarray:
        padded = []
        for part in parts:
            values = getattr(part, name)
            padded.append(
                np.concatenate([values, np.zeros((-len(values) % ROW, *values.shape[1:]))])
            )
        return np.concatenate(padded).reshape(-1, ROW, *padded[0].shape[1:])

    counts = [-(-part.omega.size // ROW) for part in parts]
    degree, toroidal = (np.repeat([part[i] for part in parts], counts) for i in (0, 1))
    omega, (up, across, potential) = rows("omega"), np.moveaxis(rows("surface"), -1, 0)
    by_omega_squared = np.divide(1, omega**2, out=np.zeros_like(omega), where=omega > 0)
    # Dahlen & Tromp (1998), section 10.4: free air, tilt, and the change of the potential.
    ell, radius, lifted = (
        degree[:, None],
        problem.source_radii[-1, -1],
        problem.surface_gravity * up,
    )
    felt_up = up + (2 * lifted + (ell + 1) * potential) / radius * by_omega_squared
    k = np.sqrt(np.maximum(ell * (ell + 1), 1))
    felt_across = across - (ell > 0) * k * (lifted + potential) / radius * by_omega_squared
    metres = MOMENT_UNIT_NM * TIME_S**2 / (DENSITY * problem.radius_m**4)
    scale = (2 * ell + 1) / (4 * np.pi) * by_omega_squared * metres
    return Modes(
        degree.astype(np.int32),
        toroidal,
        omega / (2 * np.pi * TIME_S),
        rows("inverse_q"),
        np.array([[up, across / k], [felt_up, felt_across / k]], dtype=np.float32),
        np.ascontiguousarray(rows("strain").transpose(3, 4, 2, 0, 1) * scale, dtype=np.float32),
        (1 - problem.source_radii) * problem.radius_m / 1e3,
        np.array(highest_hz),
        int(degree.max()) + 1,
    )
