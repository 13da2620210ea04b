"""SCARDEC (Vallée et al. 2011): mechanism, depth, moment and source time functions."""

from jaxsrc.core import Fit
from jaxsrc.methods.scardec import Problem, Settings, invert, posterior, prepare
from jaxsrc.posterior import Posterior

__all__ = ["Fit", "Posterior", "Problem", "Settings", "invert", "posterior", "prepare"]
