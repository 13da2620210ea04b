"""A centroid moment tensor from long-period body waves, by grid search (after Hara)."""

from jaxsrc.methods.cmt import Problem, Settings, invert, prepare

__all__ = ["Problem", "Settings", "invert", "prepare"]
