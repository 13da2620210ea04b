"""SCARDEC (Vallée et al. 2011): mechanism, depth, moment and source time functions."""

from jaxsrc.methods.scardec import Fit, Problem, Settings, invert, prepare

__all__ = ["Fit", "Problem", "Settings", "invert", "prepare"]
