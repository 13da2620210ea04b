"""A centroid moment tensor from long-period body waves, by grid search (after Hara).

Z, R and T are cut before waves of 4.7 km/s arrive, and fitted as spectra at 6–20 mHz, or 3–10 mHz
for a great earthquake, with the W phase's centroid search and intervals. The first magnitude is
from the median of each element fitted alone. The least squares are the W phase's, with a Fourier
transform in the window. The grid spans the rupture length, and at least 120 km. 24 time shifts are
tried at every centroid, and then again at two fifths of the step.

It departs from its paper as follows, each time with the reason:

- Wells & Coppersmith replace Vakov (1996), whose law Hara's note names without giving it.
- The bands are wider than 10–20 mHz, because in one octave a shift of half a cycle passes for the
  opposite mechanism.
- The first magnitude uses moduli, and is then found again until it gives back its own half
  duration. An unknown delay and a long source both make it too small. The preliminary magnitude
  plays no part.
- Windows start just before P, since only noise comes earlier.

The longer band is taken where the shorter gives Mw 7.6 or more. Such a rupture is long for a point
source, so Mw depends on the duration assumed, and its interval is wider by 0.1. If the first
examination finds a source so slow that the middle of the band sees under half of its moment, the
grade is D.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
