"""Elementary seismograms from rays and from normal modes."""

import lazy_loader as _lazy

# The stub lists what the rest of jaxsrc may import. Only the names below are public.
__getattr__ = _lazy.attach_stub(__name__, __file__)[0]
__all__ = [
    "Modes",
    "RayPaths",
    "Structure",
    "mode_seismograms",
    "normal_modes",
    "ray_paths",
    "ray_spectra",
]  # noqa: F822


def __dir__() -> list[str]:
    return __all__
