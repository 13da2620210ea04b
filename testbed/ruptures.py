"""What is found of full-wave ruptures."""

import dataclasses

import numpy as np

import jaxsrc
from jaxsrc.source._mechanism import wrap_degrees
from jaxsrc.synth._scenario import Flaws, Rupture
from testbed import coverage
from testbed.common import synthetic_records

# vp, vs and density in PREM at the table's depths.
_PREM = {
    10: (5.8, 3.2, 2.6),
    20: (6.8, 3.9, 2.9),
    30: (8.11, 4.49, 3.38),
    110: (8.06, 4.46, 3.37),
    580: (10.05, 5.46, 3.95),
}
KNOWN_FUNCTION = Rupture((40, 60, -70), 7.0, 110.0)


def true_energy_j(time_s, rate_nm_s, depth_km):
    vp, vs, density = 1e3 * np.array(_PREM[min(_PREM, key=lambda z: abs(z - depth_km))])
    squares = np.trapezoid(np.gradient(rate_nm_s, time_s) ** 2, time_s)
    return (1 / (15 * vp**5) + 1 / (10 * vs**5)) / (np.pi * density) * squares


def energy_of_known(rupture):
    """Found over true, for a point source that is recorded by rays at ten samples a second."""
    still, time = dataclasses.replace(rupture, speed_km_s=0.0), np.arange(0, 200, 0.02)
    records = synthetic_records(
        still, 8, 0, (62, 88), flaws=Flaws(coda=0.1, gain=0.1), broad_band=True
    )
    result = jaxsrc.scardec.invert(jaxsrc.scardec.prepare(records, still.event))
    found = result.details["source_physics"]["radiated_energy_j"]
    return found["value"] / true_energy_j(time, still.moment_rate(time), still.depth_km), result


def details_of(quake, flaws):
    return coverage.solved(quake, flaws).details


def azimuth_error(rupture, quake):
    """In degrees, and whether the interval holds the truth."""
    azimuth, (low, high) = (rupture["azimuth_deg"][key] for key in ("value", "interval_95"))
    turn = wrap_degrees(azimuth - quake.plane[0] - 180 * (quake.along_km[-1] < 0))
    return turn, low <= azimuth - turn <= high
