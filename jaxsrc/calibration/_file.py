"""A calibration as TOML. `docs/calibration.md` gives the layout."""

import dataclasses
import functools
import hashlib
import importlib.resources
import json
import textwrap
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from jaxsrc.calibration._kinds import Grades, RayCorrection
from jaxsrc.calibration._values import VALUES, Calibration
from jaxsrc.foundations import InputError, check_range, read_toml
from jaxsrc.keys import CalibrationRecord
from jaxsrc.saving import atomic
from jaxsrc.settings import suggestion

FORMAT_VERSION = 1
_RETIRED = {"least_precursor", "crack_radius_error", "r_hat_grades"}
"""Files of release 0.3 may hold these, which nothing uses now."""
_FALLING = ("station_grades", "sample_grades")


def _number(name: str, value: Any, limits: tuple[float, float]) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{name} is {value!r}. Give a number, without quotes.")
    check_range(name, value, *limits)
    return float(value)


def _row(name: str, value: Any, limits: tuple[float, float]) -> tuple[float, ...]:
    if not isinstance(value, list | tuple) or not value:
        raise InputError(f"{name} is {value!r}. Give a list of numbers, as in [30, 60, 90].")
    return tuple(_number(name, one, limits) for one in value)


def _table_of(value: Any) -> dict[str, Any]:
    return value._asdict() if isinstance(value, tuple) else {"value": value}  # type: ignore[attr-defined]


def _entry(name: str, table: Any, usual: Calibration | None) -> Any:
    kind: Any = VALUES[name].type
    keys = getattr(kind, "_fields", ("value",))
    if not isinstance(table, dict):
        raise InputError(f"{name} is no table. Write [{name}], and under it {', '.join(keys)}.")
    for key in sorted(table.keys() - {*keys, "fitted_on"}):
        raise InputError(f"[{name}] has no key {key!r}. {suggestion(key, [*keys, 'fitted_on'])}")
    table = (_table_of(getattr(usual, name)) if usual else {}) | table
    read = _row if kind is RayCorrection else _number
    value = kind(
        *(read(f"{name}.{key}", table[key], VALUES[name].metadata["limits"]) for key in keys)
    )
    if kind is RayCorrection and (
        len(set(map(len, value))) > 1 or sorted(set(value[0])) != list(value[0])
    ):
        raise InputError(f"[{name}] needs rising distances, and as many numbers in each list.")
    if kind is Grades and list(value) != sorted(value, reverse=name in _FALLING):
        raise InputError(f"[{name}] is out of order. Make each limit worse than the one before.")
    return value


def _parse_calibration(content: dict[str, Any], usual: Calibration | None) -> Calibration:
    """What the file leaves out is taken from `usual`."""
    stored, version = content.pop("format_version", None), content.pop("version", None)
    if stored != FORMAT_VERSION:
        raise InputError(
            f"Its format_version is {stored!r}. Write format_version = {FORMAT_VERSION} above the "
            "first table, or upgrade jaxsrc if a later release wrote it."
        )
    if not isinstance(version, str) or not version.strip():
        raise InputError('Give it a name for results to record, as in version = "ours 2027".')
    content = {name: table for name, table in content.items() if name not in _RETIRED}
    for name in sorted(content.keys() - VALUES.keys()):
        raise InputError(f"There is no value {name!r}. {suggestion(name, VALUES)}")
    values = {name: _entry(name, table, usual) for name, table in content.items()}
    notes = {name: str(table.get("fitted_on", "Not stated.")) for name, table in content.items()}
    if usual is None:
        return Calibration(version, notes, **values)
    return dataclasses.replace(
        usual, version=version, fitted_on={**usual.fitted_on, **notes}, **values
    )


@functools.cache
def _shipped_calibration() -> Calibration:
    file = importlib.resources.files("jaxsrc.calibration") / "shipped.toml"
    return _parse_calibration(tomllib.loads(file.read_text(encoding="utf-8")), None)


def read_calibration(path: str | None) -> Calibration:
    """The user's, or without a path the one that is shipped."""
    if path is None:
        return _shipped_calibration()
    content = read_toml(path, "jaxsrc calibrate writes a sample.")
    try:
        return _parse_calibration(content, _shipped_calibration())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def calibration_record(calibration: Calibration) -> CalibrationRecord:
    """The digest tells apart two files that give themselves the same version."""
    values = repr([getattr(calibration, name) for name in VALUES])
    return {
        "version": calibration.version,
        "digest": hashlib.sha256(values.encode()).hexdigest()[:12],
    }


def write_calibration(path: Path, calibration: Calibration) -> None:
    parts = [tomli_w.dumps({"format_version": FORMAT_VERSION, "version": calibration.version})]
    for name, field in VALUES.items():
        table = _table_of(getattr(calibration, name))
        # JSON spells numbers as TOML does, and keeps a list on one line.
        rows = "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())
        note = tomli_w.dumps({"fitted_on": calibration.fitted_on[name]})
        meaning = textwrap.indent(textwrap.fill(field.metadata["meaning"], 98), "# ")
        parts.append(f"{meaning}\n[{name}]\n{rows}{note}")
    with atomic(path) as scratch:
        scratch.write_text("\n".join(parts), encoding="utf-8")
