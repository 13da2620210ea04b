"""SCARDEC (Vallée et al. 2011): mechanism, depth, moment and source time functions.

The duration is the n/4-th end of the 1–3 Hz P signals, plus 25 s, less pP − P, and SH gets 1.15
times that. From Mw 6 to Mw 7.8 the six-pole high-pass falls geometrically from 0.0125 Hz to 0.005
Hz, or to 1/(2.5 × duration) down to 0.003 Hz. The Gaussian low-pass falls from 0.06 to 0.03 Hz, the
window after the depth phase grows from 50 s until it reaches PPP and SS, and the least depth grows
from 3 to 12 km.

It departs from its paper as follows, each time with the reason:

- The deconvolution is solved exactly, by principal pivoting, and not by Landweber iteration. It is
  faster, needs no count of iterations, and leaves the inverse that the derivative needs.
- An RSTF is a row of Gaussian pulses 1 to 1.5 widths apart. 16 to 64 unknowns then suffice.
- Second differences are penalised with 0.1 of the kernel's norm and the RSTF itself with 0.02. A
  stopped iteration regularises by itself, and an exact solver makes combs. Heavier penalties take
  moment from a long source, and draw it to the Moho.
- The median is smoothed between the quartiles, since each jump of a plain one is a false minimum.
- RSTFs may start 3 s (P) or 6 s (SH) early, and end as much late. Travel times are those of a 1-D
  Earth.
- Stations from 30° are used, with the window ending at PP below 60°. That adds stations wherever
  the source and its depth phases fit before the next phase.
- Below Mw 7, or without 1–3 Hz signal, the duration is the Global CMT one plus half of it, or plus
  25 s if that is less. Coda outlasts a small source. For great earthquakes this runs through the
  paper's table 2.
- pP − P is not subtracted if the signal ends before pP. It cannot have lengthened it.
- The azimuth weights apply to equation 11 too. One weight then controls each trace.
- A first search with a robust misfit finds the traces to drop. Each other trace then counts
  inversely to its own residual plus the median one. One poor trace can dominate equation 9.
- Every station is used, up to 40 for each wave; beyond that the poorer of the nearest two goes. The
  azimuth weights already allow for crowding.
- The source that is reported is the mean of the central 68 % of its posterior's chief mode, with
  the Mw that is likeliest there. The least of a flat misfit falls anywhere, as it does in depth for
  a long source. A median jumps between two near minima.
- The search keeps a niche for each slice of depth, then zooms in on the best valley and on the best
  one 50° away. A broad shallow basin otherwise starves a narrow, deeper one.

`--refine` reports the least misfit instead, after 60 Adam steps from the four best distinct minima.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
