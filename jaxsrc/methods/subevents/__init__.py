"""Subevents with their own depth and mechanism (Lundgren et al. 1988).

One moment-rate function serves all stations, each weighted by its variance and, from ten traces on,
with a delay. Depth is scanned, then rake (or all angles, with `--vary all`), and then the place.
The function is cut at a trough, and each part gets a source of its own. A cut is kept in two cases;
otherwise the next trough is tried.

- It parts two pulses: the rate falls to a quarter of the lesser, which is a third of the highest or
  more.
- It passes the Bayesian information criterion, explains a tenth of what was left, leaves each
  subevent 5 % of the moment, and turns none against the largest.

If that leaves one source of Mw 7 or more and there are ten traces, a finite fault is fitted around
SCARDEC's source. Where it has several patches, each starts a subevent at its time and place. They
are kept if they fit better, each has 5 % of the moment and none is reversed. `--max-subevents 1`
and `--cut` skip this.

The grade is no better than a C or D of SCARDEC's mechanism, where that is the start. A minimum with
over 20 % of negative moment rate is not accepted. `--cut`, `--mechanism` and `--depth-range` fix
windows, the plane and depths.

It departs from its paper as follows, each time with the reason:

- Earlier subevents are refitted with each trial, not subtracted once; all sources and cuts are
  refitted in turn after each cut. An early error would otherwise stay in every later residual.
- Positivity is the default; `--deconvolution damped` is the paper's. High-passed traces leave the
  area of a free function too small.
- SH is used where there is any, since it constrains the rake.
- From ten traces on, each subevent has a place. Directivity would else hide it from a function that
  all stations share.

`--deconvolution stripping` is Kikuchi & Kanamori's (1982) method, with 24 pulses.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
