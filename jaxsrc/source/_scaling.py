"""Magnitude, and the laws that give a rupture's duration and size from it."""

from typing import Any

import numpy as np


def moment_magnitude(m0_nm: Any) -> Any:
    """Mw from the scalar moment in N·m, for numbers and NumPy or JAX arrays."""
    xp = m0_nm.__array_namespace__() if hasattr(m0_nm, "__array_namespace__") else np
    return (xp.log10(m0_nm) - 9.1) * 2 / 3


def seismic_moment(mw: float) -> float:
    """The scalar moment in N·m."""
    return 10 ** (1.5 * mw + 9.1)


def half_duration_s(m0_nm: float) -> float:
    """The Global CMT project's half duration, 1.05e-8 M0^(1/3) with M0 in dyne·cm."""
    return float(1.05e-8 * (m0_nm * 1e7) ** (1 / 3))


def rupture_length_km(mw: float) -> float:
    """Subsurface rupture length for all slip types (Wells & Coppersmith 1994)."""
    return 10 ** (-2.44 + 0.59 * mw)


def rupture_width_km(mw: float) -> float:
    """Down-dip rupture width for all slip types (Wells & Coppersmith 1994)."""
    return 10 ** (-1.01 + 0.32 * mw)
