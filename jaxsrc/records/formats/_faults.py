"""Faults that users give: a table of planes, or a slip model in SRCMOD's FSP."""

import itertools
import re
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jaxsrc.earth import great_circle
from jaxsrc.foundations import InputError, PathLike, check_range, read_text
from jaxsrc.records.formats._columns import Column, read_columns, require_places, require_within
from jaxsrc.source import (
    Origin,
    StaticSlip,
    Subfaults,
    corners_km,
    down_the_dip,
    fault_axes,
    on_globe,
    on_map,
)

_PLANES = {
    "top_km": Column(("top", "topdepth"), "km"),
    "strike": Column(("strike",)),
    "dip": Column(("dip",)),
    "length_km": Column(("length",), "km"),
    "width_km": Column(("width",), "km"),
    "rake": Column(("rake",)),
}
_LIMITS: dict[str, tuple[float, float]] = {
    "top_km": (0, 750),
    "strike": (-360, 360),
    "dip": (0, 90),
}
_LIMITS |= {"length_km": (1e-3, 2000), "width_km": (1e-3, 600), "rake": (-360, 360)}
_SETTING = re.compile(r"(\w+)\s*=\s*([-+]?\d*\.?\d+(?:e[-+]?\d+)?)", re.I)
_NAMES = re.compile(r"\s*%\s*LAT\s+LON\s", re.I)
_FSP_ADVICE = "Give a whole FSP file, as SRCMOD or the USGS has it."


class Planes(NamedTuple):
    rectangles: Subfaults
    rake: Float[np.ndarray, " plane"]
    """NaN where none is given."""


def is_fsp(text: str) -> bool:
    return any(map(_NAMES.match, text.split("\n", 1000)[:1000])) and "STRK" in text.upper()


def _centred(origin: Origin, rows: Float[np.ndarray, "plane 7"]) -> Subfaults:
    """From rows whose places are the middles of their tops."""
    return down_the_dip(on_map(origin, rows), 0.5)


def read_fsp(path: PathLike) -> tuple[StaticSlip, Int[np.ndarray, " subfault"]]:
    """The subfaults, and the segment of each."""
    lines, stated, names = read_text(path).split("\n"), dict[str, float](), list[str]()
    rows, segments, counts, is_central = [], [], [], False
    for number, line in enumerate(lines, 1):
        if line.lstrip().startswith("%"):
            found = {key.upper(): float(value) for key, value in _SETTING.findall(line)}
            stated |= found | ({"STRK": found["STRIKE"]} if "STRIKE" in found else {})
            counts += [int(found["NSBFS"])] if "NSBFS" in found else []
            names = line.upper().replace("%", "").split() if _NAMES.match(line) else names
            is_central |= bool(re.search(r"(?i)given for (the )?cent(er|re) of each", line))
            stated["segment"] = stated.get("segment", 0) + ("STRIKE" in found)
        elif fields := line.partition("#")[0].split():
            try:
                own = stated | dict(zip(names, map(float, fields), strict=False))
                if len(fields) < len(names):
                    raise ValueError(f"it has {len(fields)} values for {len(names)} columns")
                keys = ("LAT", "LON", "Z", "STRK", "DIP", "DX", "DZ", "SLIP", "RAKE")
                rows.append([own[key] for key in keys])
                limits = [(-90, 90), (-360, 360), (-1, 750), *list(_LIMITS.values())[1:5]]
                for key, span in zip(keys, [*limits, (-200, 200), (-720, 720)], strict=True):
                    check_range(key, own[key], *span)
            except (KeyError, ValueError) as error:
                cause = f"nothing above it gives {error}" if isinstance(error, KeyError) else error
                raise InputError(f"{path}, line {number}: {cause}. {_FSP_ADVICE}") from None
            segments.append(int(own["segment"]))
    if not rows or (counts and len(rows) not in (counts[0], sum(counts))):
        raise InputError(f"{path} has {len(rows)} of its {sum(counts)} subfaults. {_FSP_ADVICE}")
    table = np.array(rows)
    origin = float(table[len(table) // 2, 0]), float(table[len(table) // 2, 1])
    subfaults = (on_map if is_central else _centred)(origin, table[:, :7])
    return StaticSlip(origin, subfaults, *table[:, 7:].T), np.array(segments)


def _planes_of_fsp(path: PathLike, near: Origin) -> Planes:
    """Each segment as one plane, with the mean rake of its slip."""
    model, segments = read_fsp(path)
    if (apart_deg := great_circle(*near, *model.origin)[0]) > 15:
        raise InputError(f"{path} lies {apart_deg:.0f}° away. Give a fault of this earthquake.")
    subfaults = np.array(on_map(near, on_globe(model.origin, model.subfaults)))
    slips, planes = (model.slip_m + 1e-9) * np.exp(1j * np.radians(model.rake)), []
    for _, group in itertools.groupby(range(segments.size), segments.__getitem__):
        own = Subfaults(*subfaults[:, (rows := list(group))])
        strike, dip = np.median(np.unwrap(own.strike, period=360)), np.mean(own.dip)
        axes, corners = fault_axes(strike, dip), corners_km(own).reshape(-1, 3)
        length_km, width_km = np.ptp(corners @ axes.T, axis=0)
        # Files are drawn on other maps than ours, but their depths hold.
        width_km = min(width_km, np.ptp(corners[:, 2]) / axes[1, 2]) if dip > 1 else width_km
        rake = np.angle(slips[rows].sum(), deg=True)
        planes.append([*corners.mean(axis=0), strike, dip, length_km, width_km, rake])
    *fields, rakes = np.transpose(planes)
    return Planes(Subfaults(*fields), rakes)


def read_planes(path: PathLike, near: Origin) -> Planes:
    """On the map around `near`."""
    if is_fsp(read_text(path)):
        return _planes_of_fsp(path, near)
    advice = f"Name them latitude, longitude, {', '.join(_PLANES)}, or give an FSP file."
    table = read_columns(path, _PLANES, [{name} for name in list(_PLANES)[:-1]], advice)
    require_places(path, table, near)
    for name, span in _LIMITS.items():
        require_within(path, table, name, *span, "Depths count down, and dips to the right.")
    names = ("latitude", "longitude", *list(_PLANES)[:-1])
    rows = np.column_stack([table.values[name] for name in names])
    for row, column in np.argwhere(np.isnan(rows))[:1]:
        raise InputError(f"{path}, line {table.lines[row]}: {names[column]} is missing. Give it.")
    return Planes(_centred(near, rows), table.values.get("rake", np.nan * table.lines))
