"""Synthetic seismograms, and whole synthetic earthquakes (private)."""
