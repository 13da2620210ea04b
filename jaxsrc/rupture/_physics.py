"""What follows from a source's radiated energy: `details.source_physics`."""

import numpy as np
from jaxtyping import Float

from jaxsrc.keys import Derived, SourcePhysics
from jaxsrc.rupture._energy import Energy
from jaxsrc.rupture._estimate import left_to_slip
from jaxsrc.source import estimate

_OF_ENERGY = "A point source's P spectra, with S in proportion and ω⁻² above the band."
_OF_RATIO = "As for the energy. Ordinary earthquakes have about 1e-5."


def _entry(value: float, samples: Float[np.ndarray, " draw"], assumes: str) -> Derived:
    found = estimate(value, samples)
    return {"value": found["value"], "interval_95": found["interval_95"], "assumes": assumes}


def source_physics(
    energy: Energy, moment_nm: float, mw_error: float, rng: np.random.Generator
) -> SourcePhysics:
    moments = moment_nm * 10 ** rng.normal(0, 1.5 * mw_error, energy.samples.size)
    return {
        "radiated_energy_j": {**_entry(energy.joules, energy.samples, _OF_ENERGY), **energy.about},
        "energy_over_moment": _entry(
            energy.joules / moment_nm, energy.samples / moments, _OF_RATIO
        ),
        "stress_drop_from_duration_mpa": left_to_slip(),
        "stress_drop_from_size_mpa": left_to_slip(),
    }
