"""All writing to disk: output folders, which know our files, and the cache (private)."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
