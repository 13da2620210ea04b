"""Solutions against each other and against records (private).

Predictions are mode sums for PREM with each solution's own moment rate: our Earth is 1-D. SCARDEC's
source is stated at the epicentre. As in Vallée et al., it is moved to the centroid of the first
solution that has one, or else to that of its own resolved rupture.

- Surface waves at 4–8 mHz give a phase shift, an amplitude ratio and a misfit (Vallée et al.,
  section 4). They are windowed by group velocity, and summed up by medians, which a nodal station
  cannot swamp.
- Normal modes at 0.1–4 mHz, in 3 to 48 hours of records, give an amplitude misfit and a complex one
  (Lentas et al., section 3). They are compared in acceleration, so that the lowest frequencies do
  not dominate. A 0.3 mHz band is noisy if it holds four times the power that any of the solutions
  predicts.
- P and SH give a misfit at 4–20 mHz, which is where the modes end (their section 4).

`--synthetics` replaces the body-wave predictions with SPECFEM3D's SAC output. It is convolved with
the source time function about its centroid time, so run SPECFEM3D with a half duration of zero or
pass `--no-convolve`. `--catalog` gives the median dip of thrusts of Mw 5.5–7.2 within 2°, from a
month before to three months after, and from 20 km above to 5 km below the main shock.

`--slab` reads Slab2's depth, dip and strike at each centroid (Lentas et al., section 5), and takes
the nodal plane that lies nearer the slab's. A thrust within 35° and 25 km of a slab that is under
70 km deep counts as on the interface. Given only catalogues, it lists every earthquake in them.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
