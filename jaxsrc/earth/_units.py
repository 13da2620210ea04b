"""The scale that keeps Green's functions inside float32."""

MOMENT_UNIT_NM = 1e20
"""Elementary seismograms are for this moment, so that float32 holds their squares."""
