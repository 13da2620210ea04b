"""The W-phase centroid moment tensor (Duputel et al. 2012)."""

from jaxsrc.methods.wphase import Problem, Settings, invert, prepare

__all__ = ["Problem", "Settings", "invert", "prepare"]
