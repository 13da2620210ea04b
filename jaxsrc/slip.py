"""Slip on a finite fault, from P and SH waves, as an ensemble that says how sure it is."""

from jaxsrc.methods.slip import Problem, Settings, invert, prepare

__all__ = ["Problem", "Settings", "invert", "prepare"]
