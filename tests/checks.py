"""Assertions that several tests share."""

import dataclasses
import json
import types
import typing
from pathlib import Path

import numpy as np


def assert_same(first, second):
    for field in dataclasses.fields(first):
        if field.name != "parts":
            np.testing.assert_equal(*(getattr(r, field.name) for r in (first, second)), field.name)
    assert list(first.parts) == list(second.parts)
    for name, part in first.parts.items():
        assert_same(part, second.parts[name])


def assert_typed(result):
    """Each dictionary has the keys and the kinds of value that `jaxsrc.keys._results` declares."""
    kinds = typing.get_type_hints(type(result))
    for name in ("quality", "uncertainty", "used", "rejected", "details", "run"):
        assert not list(faults(getattr(result, name), kinds[name], name))
    for part in result.parts.values():
        assert_typed(part)


def assert_keeps_released_keys(result, folder):
    """Saved in `folder`, it has every key and array that the first release wrote, of one kind."""
    result.save(folder, report=False)
    then, now = (
        _shapes(place) for place in (Path(__file__).parent / "stored/v1" / result.method, folder)
    )
    assert len(then) > 60 and not then - now, then - now


def _shapes(folder):
    def walk(value, where):
        if isinstance(value, dict):
            for key, item in value.items():
                yield f"{where}.{key}"
                yield from walk(item, f"{where}.{key}")
        elif isinstance(value, list):
            for item in value:
                yield from walk(item, f"{where}[]")

    record = json.loads((folder / "result.json").read_text())
    with np.load(folder / record["arrays_file"]) as arrays:
        return {*walk(record, ""), *((name, x.ndim, x.dtype.kind) for name, x in arrays.items())}


def faults(value, kind, where):
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if typing.is_typeddict(kind):
        kinds = typing.get_type_hints(kind)
        odd = (kind.__required_keys__ - value.keys()) | (value.keys() - kinds.keys())
        yield from (f"{where}.{key}" for key in odd)
        for key in value.keys() & kinds.keys():
            yield from faults(value[key], kinds[key], f"{where}.{key}")
    elif origin in (types.UnionType, typing.Union):
        each = (
            [list(faults(value, part, where)) for part in parts if part is not types.NoneType]
            if value is not None
            else [[]]
        )
        yield from min(each, key=len)
    elif origin:
        for item in value.values() if origin is dict else value:
            yield from faults(item, parts[-1], where)
    elif kind is not typing.Any and not isinstance(value, float | int if kind is float else kind):
        yield f"{where} is {value!r}"
