"""Constrained deconvolution and searches that work on any objective."""

import lazy_loader as _lazy

# The stub lists what the rest of jaxsrc may import. Only the names below are public.
__getattr__ = _lazy.attach_stub(__name__, __file__)[0]
__all__ = ["Ensemble", "appraise", "deconvolve", "neighbourhood_search"]  # noqa: F822


def __dir__() -> list[str]:
    return __all__
