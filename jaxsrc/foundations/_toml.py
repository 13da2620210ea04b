"""Reading a user's TOML file, with the true cause of the usual mistakes."""

import re
import tomllib
from typing import Any

from jaxsrc.foundations._errors import InputError
from jaxsrc.foundations._files import PathLike, read_text

_VALID_ESCAPE = re.compile(r"""^[^\n#"']*+"(?:[A-Za-z]:|\.\.?|\w++)\\[btnfr]""", re.MULTILINE)
"""As in "C:\\temp", where TOML reads a tab."""
_PATH_ADVICE = (
    "a backslash inside double quotes begins an escape. Put the path in single quotes, or write it "
    "with forward slashes."
)


def read_toml(path: PathLike, advice: str) -> dict[str, Any]:
    """Its tables. `advice` is a sentence for a file that is not TOML for no cause that we know."""
    text = read_text(path)
    try:
        content = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} nests its values too deeply to be read. {advice}") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        if place and re.search(r'"[^"]*?\\', line):
            raise InputError(f"{path}, line {place[1]}: {_PATH_ADVICE}") from None
        raise InputError(f"{path} is not TOML: {error}. Save it as UTF-8. {advice}") from None
    if found := _VALID_ESCAPE.search(text):
        number = text.count("\n", 0, found.end()) + 1
        raise InputError(f"{path}, line {number}: {_PATH_ADVICE}")
    return content
