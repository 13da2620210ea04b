"""What ray theory misses at periods of 10 to 200 s, as smooth functions of distance.

Long waves feel the discontinuities of the upper mantle beyond the rays' triplications, and the
core before the rays' shadow. `experiments.ray_corrections` fits these numbers to full-wave
seismograms of PREM.
"""

import numpy as np
from jaxtyping import Float

TABLES: dict[str, tuple[tuple[float, ...], ...]] = {
    "P": (
        (26, 30, 34, 40, 55, 70, 80, 85, 90, 95, 100),
        (0.49, 0.24, -0.04, -0.13, -0.07, -0.05, -0.05, -0.17, -0.32, -0.43, -0.5),
        (0.72, 0.49, 0.18, -0.45, -0.27, 0.05, -0.13, -0.34, 0.01, 0.54, 1.02),
        (29.6, 31.8, 32.2, 25.4, 13.3, 4.4, 1.7, 5.4, 12.4, 19.2, 24.7),
    ),
    "PP": (
        (52, 60, 66, 72, 80, 100),
        (0.32, 0.15, -0.05, -0.17, -0.16, -0.09),
        (1.15, 0.76, 0.3, -0.24, -0.62, -0.52),
        (23.3, 28.1, 31.5, 32.4, 31.3, 30.9),
    ),
    "S": (
        (26, 30, 34, 40, 55, 70, 80, 85, 90, 95, 100),
        (0.28, -0.05, -0.21, -0.18, -0.04, -0.06, -0.02, -0.03, -0.15, -0.35, -0.56),
        (-0.02, 0.08, -0.12, -0.23, 0.57, 1.26, 1.53, 1.48, 1.55, 2.09, 2.57),
        (97.3, 76.8, 52.3, 25.9, 11.7, 11.0, 8.6, 4.9, 4.3, 7.3, 10.1),
    ),
    "ScS": (
        (45, 60, 70, 80, 85, 90, 95, 100),
        (-0.0, -0.04, -0.12, -0.27, -0.41, -0.49, -0.53, -0.55),
        (0.74, 0.93, 0.95, 0.79, 0.46, 0.22, 0.16, 0.12),
        (-7.0, -8.9, -10.1, -9.6, -8.2, -5.7, -2.2, 1.2),
    ),
}
"""By phase: the distance in degrees of a ray from the surface; the logarithm of its gain; its t*
in s beyond the usual; and the rate, in 1/1000 s, at which its integral is added to it.
"""


def corrections(phase: str, surface_deg: Float[np.ndarray, " n"]) -> Float[np.ndarray, "3 n"]:
    """Gain, extra t* in s, and the rate in 1/s of the term of order 1/ω."""
    distances, *columns = TABLES.get(phase, ((0,),) * 4)
    gain, t_star, rate = (np.interp(surface_deg, distances, column) for column in columns)
    return np.stack([np.exp(gain), t_star, rate / 1000])
