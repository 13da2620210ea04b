"""Slip on a finite fault, by multiple time windows (Hartzell & Heaton 1983), as an ensemble."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
