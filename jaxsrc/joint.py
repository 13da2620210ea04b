"""One answer from SCARDEC, the W phase and long-period body waves together."""

from jaxsrc.methods.joint import Problem, Settings, invert, posterior, prepare

__all__ = ["Problem", "Settings", "invert", "posterior", "prepare"]
