"""What an option is: a dataclass field that carries its flag, its help and its checks."""

import dataclasses
import difflib
import numbers
import os
import pkgutil
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from jaxsrc.foundations import InputError, check_range

T = TypeVar("T")


def option(
    default: Any,
    help: str,  # noqa: A002
    kind: type = float,
    *,
    count: int = 1,
    limits: tuple[float, float] | None = None,
    choices: tuple[str, ...] = (),
    flag: str = "",
    metavar: str | None = None,
    or_object: str = "",
) -> Any:
    """A setting of `count` values of one `kind`; any number of them if `count` is 0.

    `or_object` is the dotted name of a class that Python may give in place of a file.
    """
    metadata = {
        "help": help,
        "kind": kind,
        "count": count,
        "limits": limits,
        "or_object": or_object,
    }
    return dataclasses.field(
        default=default, metadata=metadata | {"choices": choices, "flag": flag, "metavar": metavar}
    )


def flag_of(field: dataclasses.Field[Any]) -> str:
    return str(field.metadata["flag"] or field.name.replace("_", "-"))


def suggestion(word: str, known: Iterable[str]) -> str:
    names = sorted(known)
    close = difflib.get_close_matches(word.lower(), names, 1, 0.5)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from {', '.join(names)}."


def check_setting(field: dataclasses.Field[Any], value: Any) -> Any:
    """The value in its plain hashable form, or an error that names the setting."""
    name, count = f"The setting {flag_of(field)}", field.metadata["count"]
    if value is None and field.default is None:
        return None
    if count == 1:
        return _check_item(name, field, value)
    many = isinstance(value, Iterable) and not isinstance(value, str)
    items = tuple(_check_item(name, field, item) for item in (value if many else [value]))
    if count and len(items) != count:
        raise InputError(f"{name} has {len(items)} values. Give {count}.")
    if "range" in field.name and not items[0] < items[1]:
        raise InputError(f"{name} is {items[0]:g} to {items[1]:g}. Give the smaller first.")
    return items


def _check_item(name: str, field: dataclasses.Field[Any], value: Any) -> Any:
    kind, limits, choices = (field.metadata[key] for key in ("kind", "limits", "choices"))
    accepted: Any
    accepted, wanted = {
        float: (numbers.Real, "a number, without quotes"),
        int: (numbers.Integral, "a whole number, without quotes"),
        bool: (bool, "true or false"),
        str: (str, "text in quotes"),
        os.PathLike: (str | os.PathLike, "a path in quotes"),
    }[kind]
    if (other := field.metadata["or_object"]) and not isinstance(value, accepted):
        if isinstance(value, pkgutil.resolve_name(other)):
            return value
        wanted += f", or in Python a {other}"
    if not isinstance(value, accepted) or (isinstance(value, bool) and kind is not bool):
        raise InputError(f"{name} is {value!r}. Give {wanted}.")
    if limits:
        check_range(name, value, *limits)
    if choices and value not in choices:
        raise InputError(f"{name} is {value!r}. {suggestion(value, choices)}")
    return os.fspath(value) if kind is os.PathLike else kind(value)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Checked:
    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, check_setting(field, getattr(self, field.name)))


def take(kind: type[T], values: Mapping[str, Any]) -> T:
    """One group of settings, from the values that belong to it."""
    names = {field.name for field in dataclasses.fields(kind)}  # type: ignore[arg-type]
    return kind(**{name: value for name, value in values.items() if name in names})


def only_of(values: Mapping[str, Any], kind: type[Any], without: Iterable[str] = ()) -> None:
    """Refuse any keyword that is not of this group of settings."""
    names = {field.name for field in dataclasses.fields(kind)} - set(without)
    for name in sorted(values.keys() - names):
        raise InputError(f"There is no option {name!r} here. {suggestion(name, names)}")
