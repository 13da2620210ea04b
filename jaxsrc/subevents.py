"""Subevents with their own depth and mechanism (Lundgren et al. 1988)."""

from jaxsrc.methods.subevents import Problem, Settings, invert, prepare

__all__ = ["Problem", "Settings", "invert", "prepare"]
