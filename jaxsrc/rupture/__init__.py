"""How an earthquake broke, from its body waves: direction, extent and energy (private).

With SCARDEC's mechanism and depth, the P and SH waveforms are fitted again by a horizontal row of
point sources through the hypocentre. The band is wider, with 48 pulses over the duration allowed,
and the traces are nearly velocity. P, PcP, PP, S and ScS each have their own slowness.

1. The row breaks in turn, at one of 7 speeds from 0.7 to 5 km/s, toward every 20° or both ways at
   once. Each such front gets one positive moment-rate function, and each station and wave a delay
   and a gain.
2. The fronts are cross-validated in four folds of sites. The front that three of them prefer is
   judged on the fourth.
3. The azimuth and the offset of the centroid are averaged over the fronts that fit nearly best.
   Their intervals come from 512 resamples of the stations, and a model error in proportion to the
   root of the residual. A real fault also has a width, and its slip may lie to either side of the
   row. So the interval of azimuth allows for a centroid anywhere across the usual width for the
   magnitude (Wells & Coppersmith 1994).

The row follows the centre of the slip, which lags behind the front if a fault breaks to several
sides. Its own speed and length are therefore too small. They are withheld, as is the stress drop,
and `slip` measures all three.

To be `resolved`, a rupture needs all of this:

- If it runs one way, held-out stations fit 4 % better than by a point, and better by 2.5 standard
  errors than by the opposite front. Any front blurs SH as the 3-D Earth does, but only the right
  way round fits.
- If it runs both ways, they fit better by 4 % and by 2.5 standard errors than by a point, and than
  by one way.
- There are 8 sites, and the interval of the row's own azimuth is under 120°.
- It has at most 3.5 times the usual length for the magnitude. Echoes from the sea can pass for a
  long, fast rupture.
- The grade is above D, since the fronts are fitted for that mechanism.

The row does not follow a plane down its dip, so a vertical rupture is not seen. A nodal plane is
favoured only if the other could not hold that horizontal velocity below 5.5 km/s.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
