"""The C kernels, and the code that starts the CUDA ones, built for this machine on first use."""

import contextlib
import ctypes
import functools
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

import jax
import jaxlib
from jaxtyping import Array, Bool, Float

from jaxsrc.saving import atomic
from jaxsrc.solvers import _tableau
from jaxsrc.solvers._code_cache import code_folder, keeps_code
from jaxsrc.solvers._tableau import Tableau

PIVOTING = "jaxsrc_pivot_until_optimal"
TWO_PASSES = "jaxsrc_two_passes"
_CONSTANTS = ("GREEDY_PIVOTS", "MOST_PIVOTS", "ROUNDING", "LEAST_REACH")
_APPLE_TOOLS = (
    "/var/db/xcode_select_link",
    "/Applications/Xcode.app/Contents/Developer",
    "/Library/Developer/CommandLineTools",
)
_PATIENCE_S = 300
_DIGEST_BYTES = 32


def source_of(*names: str) -> bytes:
    """These files of C or CUDA as one text, after the constants and the rules that all share."""
    constants = (f"#define {name} {getattr(_tableau, name)}\n".encode() for name in _CONSTANTS)
    files = (Path(__file__).with_name(name).read_bytes() for name in ("_rules.h", *names))
    return b"".join([*constants, *files])


SOURCE = source_of("_ffi.h", "_tableau.c", "_two_passes.c", "_launch.c")


def pivot_until_optimal(
    tableau: Tableau, allowed: Bool[Array, "n lane"], total: Float[Array, " lane"] | None
) -> Tableau:
    shapes = [jax.ShapeDtypeStruct(part.shape, part.dtype) for part in tableau]
    call = jax.ffi.ffi_call(PIVOTING, shapes)
    return Tableau(*call(*tableau, allowed, *([] if total is None else [total])))


def register(platform: str) -> None:
    """Make both custom calls known to XLA, for "cpu" or "cuda"."""
    for target in (PIVOTING, TWO_PASSES):
        handler = jax.ffi.pycapsule(getattr(library(), target.replace("jaxsrc", platform)))
        jax.ffi.register_ffi_target(target, handler, {"cuda": "CUDA"}.get(platform, platform))


def _options() -> list[str]:
    # Named extensions, not -march=native: the nodes of a cluster share one cache.
    offered = set()
    with contextlib.suppress(OSError), open("/proc/cpuinfo", encoding="utf-8") as lines:
        offered = set(next((line for line in lines if line.startswith("flags")), "").split())
    return [
        *("-O2", "-std=gnu11", "-shared", "-fPIC", "-ffp-contract=fast", "-fno-strict-aliasing"),
        *("-ftree-vectorize", "-fno-math-errno", "-pthread"),
        *(f"-m{name}" for name in ("avx2", "fma", "avx512vl") if name in offered),
    ]


@functools.cache
def library() -> ctypes.CDLL:
    """From the cache, or newly built. Raises `OSError` with the cause if it cannot be built."""
    options = _options()
    about = (
        options,
        jaxlib.__version__,
        platform.system(),
        platform.machine(),
        platform.libc_ver(),
    )
    name = f"{hashlib.sha256(SOURCE + repr(about).encode()).hexdigest()[:32]}.so"
    kept = code / "kernels" / name if (code := code_folder()) else None
    # Loading a library that was cut short would crash, so each ends with its checksum.
    with contextlib.suppress(OSError):
        if kept and (content := kept.read_bytes()) == _append_checksum(content[:-_DIGEST_BYTES]):
            return ctypes.CDLL(str(kept.absolute()))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        built = Path(scratch, name)
        _build(built, options)
        if kept and keeps_code():
            with contextlib.suppress(OSError):  # A read-only home only costs time.
                kept.parent.mkdir(parents=True, exist_ok=True)
                with atomic(kept) as fresh:
                    fresh.write_bytes(_append_checksum(built.read_bytes()))
                return ctypes.CDLL(str(kept.absolute()))
        return ctypes.CDLL(str(built))


def _append_checksum(content: bytes) -> bytes:
    return content + hashlib.sha256(content).digest()


def _is_apple_stub(program: str) -> bool:
    """Without Apple's developer tools, the compilers in /usr/bin only open a dialog."""
    if platform.system() != "Darwin" or Path(program).parent != Path("/usr/bin"):
        return False
    folders = (os.environ.get("DEVELOPER_DIR"), *_APPLE_TOOLS)
    return not any(folder and Path(folder, "usr/bin").is_dir() for folder in folders)


def _build(target: Path, options: list[str]) -> None:
    programs = filter(None, map(shutil.which, ("cc", "gcc", "clang")))
    found = next((program for program in programs if not _is_apple_stub(program)), None)
    compiler = shlex.split(os.environ.get("CC", "")) or [found or ""]
    if not compiler[0]:
        raise FileNotFoundError("there is no C compiler; install gcc or clang")
    words = [*compiler, *options, f"-I{jax.ffi.include_dir()}", "-o", str(target), "-x", "c", "-"]
    words.append("-lm")
    try:
        subprocess.run(words, input=SOURCE, capture_output=True, check=True, timeout=_PATIENCE_S)
    except subprocess.TimeoutExpired:
        raise TimeoutError(f"{compiler[0]} did not build it in {_PATIENCE_S:g} s") from None
    except subprocess.CalledProcessError as error:
        said = " ".join(error.stderr.decode(errors="replace").split())[:200]
        raise ChildProcessError(f"{compiler[0]} cannot build it ({said})") from None
