"""SCARDEC (Vallée et al. 2011): mechanism, depth, moment and source time functions."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
