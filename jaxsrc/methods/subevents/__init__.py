"""Subevents with their own depth and mechanism (Lundgren et al. 1988)."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
