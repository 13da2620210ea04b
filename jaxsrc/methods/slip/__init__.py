"""Slip on a finite fault, by multiple time windows (Hartzell & Heaton 1983), as an ensemble.

Each term of a member's objective has its reason:

- The traces' residuals are squared, each trace with unit norm and its own delay and gain. The 3-D
  Earth shifts and scales each station's waves. A trace near a node, or one that fits badly, counts
  for less.
- One filter for P and one for SH whiten the residuals of a first fit. Else the longest periods
  drown the short ones, which alone tell how far the slip is spread.
- The total moment and the centroid are tied to those of `solve`, within their errors. Body waves
  hold the longest periods poorly. Each model is then scaled to that moment.
- First differences of the slip are penalised, in time and on the fault, since neighbouring
  subfaults cannot be told apart. Differences of moment would heap slip up in the soft rock near the
  surface.
- Moment is penalised by its distance along the fault from where that is slipping at the time. The
  waves say where the slip of an instant is centred, but hardly how far it is spread. Without it,
  coda becomes slip at the far ends. About a rupture's width is free, or each patch would shrink to
  a peak.

Delays, gains, robust weights and penalties are renewed four times. The solver is a projected
gradient with momentum, batched over members and sharded over devices. It needs only products with
one matrix for each frequency, which all members share.

1. The first fault holds the hypocentre and the centroid, give or take that one's error, with half a
   usual rupture length beyond each, or a whole one without a centroid. An edge moves out while slip
   touches it, but not past the surface or below the depths that SCARDEC searched. With
   `--depth-range` or `--greens` it keeps within those.
2. On each plane, 63 trials spread over the front's speed (1 to 5.5 km/s), the rise time, the
   hypocentre's depth, the smoothing and the penalty on spread. Each is fitted to half of the
   stations and scored on the others, and then the other way round.
3. The stations are resampled 64 times. Each resample takes the trial that predicts its held-out
   stations best, and is fitted with it. If neither plane is favoured, both get members. The mean is
   then of a thrust's shallower plane, or else of the likelier one, and the intervals are of both.
4. The intervals hold the members' spread, and `slip_error` times the root of the residual. The
   width is taken to err as the length does.
5. A plane through the hypocentre is only as well placed as that is, so each model is moved toward
   the long periods' centroid as far as the two errors call for. For the ground's displacement, each
   member also gets the error of place that remains, and the plane and the moment of one sample of
   `solve`'s posterior. Its subfaults keep their depths, which the waves hold.

The rupture is resolved if the fault predicts held-out stations better than the hypocentre's own
column of subfaults, by 10 % and 2.5 standard errors. On a shallowly dipping fault, one column of
subfaults already spans a wide area, so the full fault improves little on it. The rupture is
therefore also resolved if SCARDEC's direction of rupture is, and runs within 45° of the model's.
Records without frequencies above 0.3 Hz can make a faint start look like a late origin time. Where
that time was moved, half of the trials therefore start from the one that was given.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
