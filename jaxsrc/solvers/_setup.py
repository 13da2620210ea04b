"""Setting JAX up for a run. Nothing here happens on import."""

import contextlib
import importlib.util
import logging.handlers
import os
import pkgutil

from jaxsrc.foundations import InputError, usable_cores
from jaxsrc.solvers._code_cache import code_folder, keeps_code, tidy
from jaxsrc.solvers._fall_backs import note_fall_back

DEVICES = ("auto", "cpu", "gpu")
_MOST_CPU_DEVICES = 16
_GPUS = ("cuda", "rocm")


def cpu_devices_wanted() -> int | None:
    """The largest power of two that the cores allow, or None if the environment sets a number."""
    if "JAX_NUM_CPU_DEVICES" in os.environ or "device_count" in os.environ.get("XLA_FLAGS", ""):
        return None
    return 2 ** (min(usable_cores(), _MOST_CPU_DEVICES).bit_length() - 1)


def gpu_plugins() -> list[str]:
    """The kinds of GPU, "cuda" or "rocm", that JAX is installed for and JAX_PLATFORMS allows."""
    package = importlib.util.find_spec("jax_plugins")
    found = pkgutil.iter_modules(package.submodule_search_locations) if package else []
    names, allowed = " ".join(module.name for module in found), os.environ.get("JAX_PLATFORMS")
    kinds = [kind for kind in _GPUS if kind in names]
    return [kind for kind in kinds if not allowed or kind in allowed or "gpu" in allowed]


def keep_to_card(number: int) -> None:
    """Let JAX, which must not have started, use only this one of the cards that it can see."""
    import jax

    for kind in _GPUS:
        jax.config.update(f"jax_{kind}_visible_devices", str(number))


def note_cpu_for_gpu(why: str) -> None:
    note_fall_back(f"jaxsrc ran on the CPU, though JAX is installed for a GPU. {why}")


def why_no_gpu() -> str | None:
    """Start JAX. If it finds no GPU, say so with its own account of the cause, and the remedy."""
    import jax

    # What a plugin raises as it is loaded, JAX only writes to its log.
    log = logging.handlers.BufferingHandler(capacity=1000)
    logging.getLogger("jax").addHandler(log)
    try:
        jax.local_devices(backend=next(iter(gpu_plugins()), "gpu"))
        return None
    except RuntimeError as error:
        causes = [record.exc_info[1] for record in log.buffer if record.exc_info] or [error]
        return (
            f"JAX finds no GPU ({' '.join(str(causes[0]).split())[:300]}). Check nvidia-smi and "
            "that jaxsrc has the extra cuda12 or cuda13, or use --device cpu."
        )
    finally:
        logging.getLogger("jax").removeHandler(log)


def use_device(device: str = "auto", *, cores: int | None = None, cache: bool = True) -> None:
    """Set JAX up as the command line does. Call it before anything is computed.

    Batches use all cores without it too, but nothing compiled is kept between runs.

    Args:
        device: "cpu", "gpu", or "auto" for the GPUs if there are any.
        cores: How many of the CPU's cores become devices. All by default.
        cache: Whether to keep compiled code on disk.

    Raises:
        InputError: If a GPU is asked for and JAX finds none.

    Example:
        >>> jaxsrc.use_device("cpu")
    """
    import jax

    if device not in DEVICES:
        raise InputError(f"Unknown device {device!r}. Choose from {', '.join(DEVICES)}.")
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    if count := cores or cpu_devices_wanted():
        with contextlib.suppress(RuntimeError):  # JAX has started: its devices stay as they are.
            jax.config.update("jax_num_cpu_devices", count)
    if device == "cpu":
        jax.config.update("jax_platforms", "cpu")
    expects_gpu = device == "gpu" or (gpu_plugins() and jax.config.jax_platforms != "cpu")  # type: ignore[attr-defined]
    if expects_gpu and (why := why_no_gpu()):
        if device == "gpu":
            raise InputError(f"A GPU was asked for, but {why}")
        jax.config.update("jax_platforms", "cpu")
        note_cpu_for_gpu(why)
    if device != "auto":
        found = jax.local_devices(backend=device)[0]
        if found.platform != jax.default_backend():
            jax.config.update("jax_default_device", found)
    if cache and not keeps_code() and (code := code_folder()):
        with contextlib.suppress(OSError):  # A read-only home only costs time.
            folder = code / "compiled"
            folder.mkdir(exist_ok=True)
            if os.access(folder, os.W_OK):
                tidy(folder)
                jax.config.update("jax_compilation_cache_dir", str(folder))
                jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
