"""A map on disk: shards while it is computed, then one NetCDF file and its figure."""

import contextlib
import importlib.metadata
import json
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
from jaxtyping import Float
from matplotlib.figure import Figure

from jaxsrc.foundations import InputError, safe_name
from jaxsrc.keys import MapAbout, MapSummary
from jaxsrc.output._map_contents import Layout, Shards
from jaxsrc.output._save import output_folder
from jaxsrc.output.figures import style
from jaxsrc.saving import atomic, claim

FORMAT_VERSION = 2
MAP_FILES = MAP_FILE, _FIGURE_FILE = "map.nc", "map.png"


def _read_finished_map(path: Path) -> tuple[str, MapSummary | None, str]:
    """A finished map's fingerprint, summary and release of jaxsrc. Empty if it is no such map."""
    try:
        with h5netcdf.File(path, "r") as file:
            summary, run = (json.loads(file.attrs[key]) for key in ("summary", "run"))
            return file.attrs["fingerprint"], summary, str(run["versions"]["jaxsrc"])
    except (OSError, KeyError, TypeError, ValueError):
        return "", None, ""


class MapFolder:
    """Each shard is written whole or not at all, so a run that was killed resumes from them."""

    def __init__(self, folder: Path, layout: Layout, fingerprint: str) -> None:
        self._folder, self._layout, self._fingerprint = folder, layout, fingerprint
        self._shards = folder / ".jaxsrc-map-shards"
        self.notices: list[str] = []

    @contextlib.contextmanager
    def claimed(self) -> Iterator[MapSummary | None]:
        """Hold the folder for this map. Yields the summary if the map is already there."""
        with claim(self._folder, MAP_FILES):
            yield self._claim()

    def _claim(self) -> MapSummary | None:
        finished, mark = self._folder / MAP_FILE, self._shards / "fingerprint"
        release_mark, own_release = self._shards / "release", importlib.metadata.version("jaxsrc")
        if mark.exists() and not (
            release_mark.exists() and release_mark.read_text() == own_release
        ):
            # Two releases' misfits differ, so their shards must not be joined.
            kept = self._shards.rename(f"{self._shards}-{time.time_ns()}")
            self.notices.append(
                f"Another release left this map unfinished, so it was begun again. Its shards are "
                f"in {kept}, which you may delete."
            )
        summary, found = None, mark.read_text() if mark.exists() else self._fingerprint
        if finished.exists():
            found, summary, release = _read_finished_map(finished)
            if found != self._fingerprint and self._set_aside(release):
                return self._claim()
        if found != self._fingerprint:
            raise InputError(
                f"{self._folder} holds a map made from other records or settings. Repeat that "
                "command, or choose another --out."
            )
        if summary is None:
            self._shards.mkdir(exist_ok=True)
            for path, text in ((release_mark, own_release), (mark, self._fingerprint)):
                with atomic(path) as scratch:
                    scratch.write_text(text)
        return summary

    def _set_aside(self, release: str) -> bool:
        """Rename the map if another release made it, since no command could now repeat it."""
        old = [self._folder / _FIGURE_FILE, self._folder / MAP_FILE]
        new = [path.with_stem(f"{path.stem}-{safe_name(release)}") for path in old]
        if release in ("", importlib.metadata.version("jaxsrc")) or any(map(Path.exists, new)):
            return False
        for path, target in zip(old, new, strict=True):
            with contextlib.suppress(FileNotFoundError):
                path.rename(target)
        self.notices.append(f"The map that jaxsrc {release} made is kept as {new[-1]}.")
        return True

    def missing(self) -> list[int]:
        return [shard for shard in range(self._layout.shards) if not self._path(shard).exists()]

    def _path(self, shard: int) -> Path:
        rows = self._layout.rows(shard)
        return self._shards / f"{rows.start}-{rows.stop}.npy"

    def put(self, shard: int, values: Float[np.ndarray, "variable *shape"]) -> None:
        with atomic(self._path(shard)) as scratch, scratch.open("wb") as file:
            np.save(file, values)

    def finish(
        self, about: MapAbout, write: Callable[[Any, Shards], tuple[MapSummary, Figure]]
    ) -> MapSummary:
        """Join the shards by `write`, one in memory at a time. Returns the summary."""
        with output_folder(self._folder, MAP_FILE) as scratch, style():
            with h5netcdf.File(scratch / MAP_FILE, "w") as file:
                summary, figure = write(file, lambda shard: np.load(self._path(shard)))
                file.attrs.update(format_version=FORMAT_VERSION, fingerprint=self._fingerprint)
                for key, value in {**about, "summary": summary}.items():
                    file.attrs[key] = json.dumps(value)
            figure.savefig(scratch / _FIGURE_FILE)
        shutil.rmtree(self._shards)
        return summary
