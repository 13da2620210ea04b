"""Responses, their epochs, and correcting records for them (private).

The epoch that is open when a channel's wave arrives is used: P on a vertical, S on a horizontal.
Where another response or orientation takes over, the record ends. If two epochs overlap and differ
by over 5 %, the channel is rejected. A flaw in a file costs only its own channel. Metadata files
take precedence over SAC headers, and a stated orientation over the channel's name. A record without
a network or location code takes the only sensor that fits. Channels named R and T are radial and
transverse, whatever an old `cmpaz` says. Displacement, velocity and acceleration in m, cm, mm, µm
and nm are honoured, written `m/s` or `m s-1`.

Every response is held to what physics requires. Each of these gets a warning.

- Complex poles or zeros that are not conjugate are mended, if all mendings that fit the
  normalisation agree within 5 %. Otherwise the channel is rejected.
- An unstable pole is mirrored.
- Roots may fit their normalisation only in the other of hertz and rad/s, or have a corner beyond
  500 s. They are then read in the other, if that gives an ordinary sensor.
- A digital stage without its gain, rate or units is taken as flat. A missing gain comes from the
  overall sensitivity.
- Where the first stage, the sensitivity and the channel's code disagree on the unit, each is a
  vote, and so is the size of the P waves.
- Where the stages and the overall sensitivity differ by 5–10 %, their mean counts. Beyond that, the
  size of the P waves decides if it can.
- A channel is undecided if those two differ in sign, or if the normalisation is over 5 % off. So is
  one whose FIR filters are not flat, or not corrected by their own delay.

An undecided channel is rejected. If that would cost half of the channels, they are used with the
likeliest response (the stages, normalised anew, with the negative sign), at grade C at best if it
may be over 15 % off.

A wrong real pole or zero at long periods goes unseen, and so does a filter's delay that is said to
be uncorrected, since nothing else in the metadata contradicts them.

SAC's `SCALE`, StationXML without stages and FDSN station text give only counts per m/s. The poles
are then those of the sensor that the metadata name. Without a name, `invert` and `subevents` tell
the kind of sensor from the waveforms, and `cmt` assumes one of 200 s.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
