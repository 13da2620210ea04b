"""The W-phase centroid moment tensor (Duputel et al. 2012).

A three-parameter sensor is fitted to each response, and removed recursively together with the
causal band-pass of table 2. A fast record is first smoothed and lowered to 2 Hz, which looks at
most 1.5 s ahead. Windows run from P for 15 s a degree. Channels are screened on noise against
Peterson's high model, on completeness, on amplitude (0.1 to 3 times the median) and on misfit (3,
2, 1). The three levels are a magnitude from amplitudes, a deviatoric tensor at the hypocentre, and
the best centroid on a 40 km and then a 10 km grid, first within 50° and then within 90°. The
centroid is searched only with 30 traces and a gap under 270°.

It departs from its paper as follows, each time with the reason:

- The sensor is fitted at 1–20 mHz, since only that band is used.
- Noise is judged from 2000 s or more, and not at all on shorter records. Few folders hold three
  hours before the origin.
- Amplitudes are compared with our own seismograms of a thrust dipping 15°. They replace the
  published table of decay and its calibration.
- A trace's misfit is relative to its own prediction. Relative to all of them, no trace would reach
  the limits.
- The band and the traces are chosen once, by a fit of all stations at the hypocentre, and every
  level uses those. All levels then follow from one set of data. `watch` and `--until` show what was
  known earlier.
- The time shift is searched again at the centroid. Place and time trade off.

The intervals come from 512 resamples of the stations. Each refits the tensor, and chooses among the
best centroid of every depth and a range of time shifts. The method's calibrated error is added, but
none of the Earth's. So are 25 km in place and 2.5 s and 7 % in time. `covariance_nm2` is formal,
with two independent samples for each cycle of the bandwidth, and is too small. The condition number
is that of the normal matrix.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
