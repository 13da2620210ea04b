"""From an event's files to its result, the same way for every method and every command."""

import dataclasses
import importlib
import inspect
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from jaxsrc.foundations import InputError, PathLike
from jaxsrc.settings import (
    CmtSettings,
    JointSettings,
    Origin,
    Reading,
    ScardecSettings,
    Search,
    Seeded,
    SlipSettings,
    SubeventSettings,
    WPhaseSettings,
    take,
)

if TYPE_CHECKING:
    from jaxsrc.records import Records, ScreenedTraces
    from jaxsrc.results import Result
    from jaxsrc.source import Event


class Method(NamedTuple):
    """A module with `prepare`, `invert` and `screen`. Each takes the options that it names."""

    module: str
    settings: type[Any]
    options: tuple[type[Any], ...] = ()
    at_once: str = ""
    """A function of the module that does both, if that saves work."""

    @property
    def groups(self) -> tuple[type[Any], ...]:
        return self.settings, *self.options


METHODS = {
    "scardec": Method("jaxsrc.methods.scardec", ScardecSettings, (Search,)),
    "wphase": Method("jaxsrc.methods.wphase", WPhaseSettings),
    "cmt": Method("jaxsrc.methods.cmt", CmtSettings),
    "subevents": Method("jaxsrc.methods.subevents", SubeventSettings, (Seeded,)),
    "joint": Method("jaxsrc.methods.joint", JointSettings, (Search,), at_once="solve"),
    "slip": Method("jaxsrc.methods.slip", SlipSettings, (Seeded,)),
}


def stated_event(origin: Origin) -> "Event | None":
    """The event that the options give, if they give one."""
    from jaxsrc.records import read_event
    from jaxsrc.source import Event, parse_time

    if origin.event and origin.origin:
        raise InputError("Both --event and --origin are given. Keep one.")
    if origin.origin:
        try:
            latitude, longitude, depth = (
                float(text.replace("\u2212", "-")) for text in origin.origin[1:]
            )
        except ValueError:
            raise InputError(
                f"--origin is {' '.join(origin.origin)}. Give TIME LAT LON DEPTH_KM with decimal "
                "points, south and west negative, and quotes around a time with spaces."
            ) from None
        return Event(parse_time(origin.origin[0]), latitude, longitude, depth, origin.magnitude)
    return with_magnitude(read_event(origin.event), origin) if origin.event else None


def with_magnitude(event: "Event", origin: Origin) -> "Event":
    return dataclasses.replace(event, magnitude=origin.magnitude or event.magnitude)


def load(paths: Sequence[PathLike], values: Mapping[str, Any]) -> tuple["Records", "Event"]:
    from jaxsrc.records import entry_warnings, index_of, read_entries, read_records

    origin = take(Origin, values)
    event = stated_event(origin)
    records = read_records(paths, **dataclasses.asdict(take(Reading, values)))
    for text in entry_warnings(read_entries(origin.event)[0], origin.event) if origin.event else ():
        index_of(records).warn(text)
    return records, event or with_magnitude(records.event(), origin)


def screen(
    method: str, paths: Sequence[PathLike], values: Mapping[str, Any]
) -> "dict[str, ScreenedTraces | str]":
    """The traces that a method would begin with. For `joint` each part's, or why it has none."""
    module = importlib.import_module(METHODS[method].module)
    found = module.screen(*load(paths, values), take(METHODS[method].settings, values))
    return found if isinstance(found, dict) else {method: found}


def paths_in(values: Mapping[str, Any], fields: Iterable[dataclasses.Field[Any]] = ()) -> list[str]:
    """The files and folders that these settings name, or else the settings of any method."""
    groups: tuple[type[Any], ...] = (Origin, *(own.settings for own in METHODS.values()))
    fields = fields or [field for group in groups for field in dataclasses.fields(group)]
    named = {
        one.name: values.get(one.name) for one in fields if one.metadata["kind"] is os.PathLike
    }
    return [
        path for one in named.values() if one for path in ([one] if isinstance(one, str) else one)
    ]


def solve_folder(method: str, paths: Sequence[PathLike], values: Mapping[str, Any]) -> "Result":
    """The result names no folder above those that it was given."""
    import scipy.linalg  # noqa: F401  Its own BLAS can be limited only once it is loaded.
    import threadpoolctl

    from jaxsrc.results import without_folders

    # BLAS rounds otherwise with each number of threads, and a search makes half a degree of that.
    with threadpoolctl.threadpool_limits(1, "blas"):
        found = _solve(METHODS[method], paths, values)
    result: Result = without_folders(found, [*paths, *paths_in(values)])
    return result


def _solve(method: Method, paths: Sequence[PathLike], values: Mapping[str, Any]) -> "Result":
    module = importlib.import_module(method.module)
    settings, *for_search = (take(kind, values) for kind in method.groups)
    options = {k: v for group in for_search for k, v in dataclasses.asdict(group).items()}

    def call(name: str, *arguments: Any) -> Any:
        named = inspect.signature(function := getattr(module, name)).parameters
        return function(*arguments, **{key: x for key, x in options.items() if key in named})

    found = call(method.at_once or "prepare", *load(paths, values), settings)
    return cast("Result", found if method.at_once else call("invert", found))
