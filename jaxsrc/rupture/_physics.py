"""What follows from a source's energy, duration and size: `details.source_physics`."""

from typing import Any

import numpy as np
from jaxtyping import Float

from jaxsrc.keys import Derived, SourcePhysics
from jaxsrc.rupture._energy import Energy
from jaxsrc.rupture._estimate import Rupture
from jaxsrc.source import estimate

_CORNER_TIMES_DURATION, _RADIUS_TIMES_CORNER = 0.6, 0.32
"""The second over the shear speed, for a crack that breaks at 0.9 of it."""
_SLOWEST = 1 / 3
"""Of that speed: about 1 km/s. A crack that is slower is smaller for the same duration."""
_ASSUMPTIONS = {
    "radiated_energy_j": "A point source's P spectra, with S in proportion and ω⁻² above the band.",
    "energy_over_moment": "As for the energy. Ordinary earthquakes have about 1e-5.",
    "stress_drop_from_duration_mpa": "A circular crack that breaks at 0.9 of the shear speed, for "
    "as long as a triangle of this moment and peak rate lasts. The interval allows for one "
    "that is up to three times slower.",
    "stress_drop_from_size_mpa": "A circular crack of the rupture's area. Its width is half its "
    "length, or less if that would reach above the surface. The length holds the middle "
    "90 % of the moment. It is often too short, and this stress drop too high.",
}


def _entry(key: str, value: float, samples: Float[np.ndarray, " draw"]) -> Derived:
    found = estimate(value, samples)
    return {
        "value": found["value"],
        "interval_95": found["interval_95"],
        "assumes": _ASSUMPTIONS[key],
    }


def _crack_mpa(moment_nm: Any, radius_km: Any) -> Any:
    """Eshelby's stress drop."""
    return 7 / 16 * moment_nm / (radius_km * 1e3) ** 3 / 1e6


def source_physics(
    energy: Energy,
    moment_nm: float,
    mw_error: float,
    duration_s: float,
    vs_km_s: float,
    rupture: Rupture,
    source: Float[np.ndarray, "4"],
    radius_error: float,
    rng: np.random.Generator,
) -> SourcePhysics:
    """`source` has the dip of the plane that is taken to have broken."""

    def scatter(error: float) -> Float[np.ndarray, " draw"]:
        return np.exp(rng.normal(0, error, energy.samples.size))

    moments = moment_nm * scatter(1.5 * np.log(10) * mw_error)
    radius = _RADIUS_TIMES_CORNER * vs_km_s * duration_s / _CORNER_TIMES_DURATION
    slower = _SLOWEST ** np.maximum(rng.uniform(-1, 1, moments.size), 0)
    drops = _crack_mpa(moments, radius * slower * scatter(radius_error))
    found: SourcePhysics = {
        "radiated_energy_j": {
            **_entry("radiated_energy_j", energy.joules, energy.samples),
            **energy.about,
        },
        "energy_over_moment": _entry(
            "energy_over_moment", energy.joules / moment_nm, energy.samples / moments
        ),
        "stress_drop_from_duration_mpa": _entry(
            "stress_drop_from_duration_mpa", _crack_mpa(moment_nm, radius), drops
        ),
        "stress_drop_from_size_mpa": None,
    }
    if not rupture.about["resolved"]:
        return found

    _, dip, _, depth_km = source
    lengths_km = rupture.lengths_km
    widths_km = np.minimum(lengths_km / 2, 2 * depth_km / max(np.sin(np.radians(dip)), 0.1))
    radius, *others = np.sqrt(lengths_km * widths_km / np.pi)
    radii = np.resize(others, moments.size) * scatter(radius_error)
    drop, drops = _crack_mpa(moment_nm, radius), _crack_mpa(moments, radii)
    found["stress_drop_from_size_mpa"] = _entry("stress_drop_from_size_mpa", drop, drops)
    return found
