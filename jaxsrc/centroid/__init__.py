"""The centroid search that the W phase and the body-wave CMT share (private)."""
