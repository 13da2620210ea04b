"""The files of a folder that releases up to 0.3 wrote. Those kept no list of them."""

import contextlib
import json
from collections.abc import Iterable
from pathlib import Path

_MARK = ".jaxsrc-output"
"""They left this empty file in every folder of results."""
_COMPARED = ("sources", "slab", "surface_waves", "normal_modes", "body_waves")
_OUTPUTS = {
    "catalog.csv": (b"format_version", ["catalog.xml", "index.html", "figures/reference.png"]),
    "scorecard.csv": (b"format_version", []),
    "comparison.json": (
        b"format_version",
        ["report.html", *(f"figures/{x}.png" for x in _COMPARED)],
    ),
    "watch.json": (b"format_version", ["index.html"]),
    "channels.csv": (b"signal_to_noise,verdict", ["record_section.png"]),
    "map.nc": (b"\x89HDF", ["map.png"]),
}
"""Each command's main file, what its start holds, and the files that came with it."""


def _begins_with(path: Path, sign: bytes) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        return sign in file.read(4096)
    return False


def _present(folder: Path, names: Iterable[str]) -> set[str]:
    paths = {name: folder / name for name in names if ".." not in Path(name).parts}
    return {name for name, path in paths.items() if path.is_relative_to(folder) and path.is_file()}


def earlier_results(folder: Path) -> set[str]:
    names = []
    if _begins_with(folder / "result.json", b"format_version"):
        with contextlib.suppress(ValueError, LookupError, TypeError, RecursionError):
            listed = json.loads((folder / "result.json").read_bytes())["files"]
            names += ["result.json", *map(str, listed)]
    for main, (sign, others) in _OUTPUTS.items():
        if _begins_with(folder / main, sign):
            names += [main, *others * (folder / _MARK).exists()]
    return _present(folder, names)


def earlier_records(folder: Path) -> set[str]:
    """Those of `fetch`, `watch` and `demo`. Only `fetch` names a sensor's two files alike."""
    has_our_event = _begins_with(folder / "event.xml", b"smi:local/jaxsrc/")
    names = ["event.xml", "stations.xml", "waveforms.mseed"] * has_our_event
    for path in folder.glob("waveforms/*.*.*.??.mseed"):
        if has_our_event or (folder / "stations" / f"{path.stem}.xml").exists():
            names += [f"waveforms/{path.name}", f"stations/{path.stem}.xml"]
    return _present(folder, names)
