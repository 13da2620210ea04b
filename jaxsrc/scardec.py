"""SCARDEC (Vallée et al. 2011): mechanism, depth, moment and source time functions."""

from jaxsrc.core import Fit
from jaxsrc.methods.scardec import Problem, Settings, invert, prepare

__all__ = ["Fit", "Problem", "Settings", "invert", "prepare"]
