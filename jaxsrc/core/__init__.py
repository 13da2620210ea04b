"""What every method stands on: pure functions over pytrees, for `jit`, `vmap` and `grad`."""

import lazy_loader as _lazy

# The stub lists what the rest of jaxsrc may import. Only the names below are public.
__getattr__ = _lazy.attach_stub(__name__, __file__)[0]
__all__ = [
    "PointSources",
    "StationTerms",
    "Subfaults",
    "Traces",
    "body_wave_traces",
    "fit_station_terms",
    "greens_for",
    "scardec_fit",
    "seismograms",
    "static_displacement",
    "whole_traces",
]  # noqa: F822


def __dir__() -> list[str]:
    return __all__
