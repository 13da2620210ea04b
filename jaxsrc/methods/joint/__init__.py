"""One answer from SCARDEC, the W phase and long-period body waves together."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
