"""A misfit map on disk: shards while it is computed, then one NetCDF file and its figure."""

import contextlib
import importlib.metadata
import json
import math
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

import h5netcdf
import numpy as np
from jaxtyping import Float

from jaxsrc.foundations import InputError, safe_name
from jaxsrc.keys import MapAbout, MapSummary
from jaxsrc.output._save import output_folder
from jaxsrc.output.figures import LeastMisfits, style
from jaxsrc.saving import atomic, claim
from jaxsrc.source import ACCEPTABLE, nearest_equivalent_plane, shallower_plane

FORMAT_VERSION = 1
MAP_FILES = MAP_FILE, _FIGURE_FILE = "map.nc", "map.png"
_UNITS = {"strike": "degrees", "dip": "degrees", "rake": "degrees", "depth_km": "km"}


class Layout(Protocol):
    """Which candidates a map holds, cut into shards along its first axis."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def shards(self) -> int: ...
    @property
    def grid(self) -> dict[str, np.ndarray]: ...
    @property
    def depth_range_km(self) -> tuple[float, float]: ...
    def rows(self, shard: int) -> slice: ...
    def columns(self, shard: int) -> Float[np.ndarray, "4 *shape"]: ...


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

    def put(self, shard: int, values: Float[np.ndarray, "2 *shape"]) -> None:
        with atomic(self._path(shard)) as scratch, scratch.open("wb") as file:
            np.save(file, values)

    def finish(self, about: MapAbout) -> MapSummary:
        """Join the shards, one in memory at a time. Returns the summary."""
        layout, gridded = self._layout, len(self._layout.shape) > 1
        near = _Acceptable(*self._best())
        floors = LeastMisfits(layout.shape, layout.grid if gridded else None, layout.depth_range_km)
        with output_folder(self._folder, MAP_FILE) as scratch:
            with h5netcdf.File(scratch / MAP_FILE, "w") as file:
                self._declare(file)
                for shard in range(layout.shards):
                    rows, columns = layout.rows(shard), layout.columns(shard)
                    misfit, mw = np.load(self._path(shard))
                    file["misfit"][rows], file["mw"][rows] = misfit, mw
                    for name, column in zip(() if gridded else _UNITS, columns, strict=False):
                        file[name][rows] = column
                    near.add(columns, misfit, mw)
                    floors.add(rows, columns, misfit)
                summary = near.summary(math.prod(layout.shape))
                file.attrs.update(format_version=FORMAT_VERSION, fingerprint=self._fingerprint)
                for key, value in {**about, "summary": summary}.items():
                    file.attrs[key] = json.dumps(value)
            with style():
                floors.figure(summary["best"]["misfit"]).savefig(scratch / _FIGURE_FILE)
        shutil.rmtree(self._shards)
        return summary

    def _best(self) -> tuple[Float[np.ndarray, "4"], float, float]:
        """The source of least misfit, its Mw and that misfit."""
        shards = range(self._layout.shards)
        shard = min(shards, key=lambda one: np.load(self._path(one), mmap_mode="r")[0].min())
        misfit, mw = np.load(self._path(shard)).reshape(2, -1)
        best = misfit.argmin()
        source = self._layout.columns(shard).reshape(4, -1)[:, best].astype(float)
        return source, mw[best], misfit[best]

    def _declare(self, file: Any) -> None:
        gridded = len(self._layout.shape) > 1
        dimensions = tuple(_UNITS) if gridded else ("candidate",)
        file.dimensions = dict(zip(dimensions, self._layout.shape, strict=True))
        for name, unit in _UNITS.items():
            values = self._layout.grid[name] if gridded else None
            variable = file.create_variable(
                name, (name,) if gridded else dimensions, "f4", data=values
            )
            variable.attrs["units"] = unit
        for name in ("misfit", "mw"):
            variable = file.create_variable(name, dimensions, "f4")
            if not gridded:
                variable.attrs["coordinates"] = " ".join(_UNITS)


class _Acceptable:
    """The number and the ranges of the candidates within 10 % of the least misfit."""

    def __init__(self, source: Float[np.ndarray, "4"], mw: float, least: float) -> None:
        self._plane, self._least = shallower_plane(source[:3]), least
        self._best = (*self._plane, source[3], mw, least)
        self._low, self._high, self._count = np.full(5, np.inf), np.full(5, -np.inf), 0

    def add(self, columns: np.ndarray, misfit: np.ndarray, mw: np.ndarray) -> None:
        if (near := np.flatnonzero(misfit <= ACCEPTABLE * self._least)).size:
            sources = columns.reshape(4, -1)[:, near].T.astype(float)
            planes = nearest_equivalent_plane(sources[:, :3], self._plane)
            rows = np.column_stack([planes, sources[:, 3], mw.flat[near]])
            self._low = np.minimum(self._low, rows.min(axis=0))
            self._high = np.maximum(self._high, rows.max(axis=0))
            self._count += near.size

    def summary(self, candidates: int) -> MapSummary:
        names, spans = (*_UNITS, "mw"), np.column_stack([self._low, self._high]).tolist()
        return {
            "candidates": candidates,
            "best": dict(zip((*names, "misfit"), map(float, self._best), strict=True)),
            "acceptable": self._count,
            "within_10_percent": dict(zip(names, spans, strict=True)),
        }
