"""Keeping the folders of the user's machine out of what is stored, so that it can be published."""

import dataclasses
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jaxsrc.foundations import PathLike
from jaxsrc.results._result import Result


def without_folders(value: Any, paths: Sequence[PathLike]) -> Any:
    """Text, or a result or a list that holds text, with these absolute paths cut to their names."""
    above = {Path(path).parent for path in paths if Path(path).is_absolute()}
    longest_first = sorted((f"{one}{os.sep}" for one in above if one.name), key=len, reverse=True)
    pattern = re.compile(rf"(?<![\w.])(?:{'|'.join(map(re.escape, longest_first))})")

    def cut(item: Any) -> Any:
        if isinstance(item, Result):
            return dataclasses.replace(item, **cut(vars(item)))
        if isinstance(item, dict):
            return {key: cut(one) for key, one in item.items()}
        if isinstance(item, list):
            return list(map(cut, item))
        return pattern.sub("", item) if isinstance(item, str) else item

    return cut(value) if longest_first else value
