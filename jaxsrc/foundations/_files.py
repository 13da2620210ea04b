"""Text as people save it, and names from it."""

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from jaxsrc.foundations._errors import InputError

PathLike = str | os.PathLike[str]
MAX_TEXT_BYTES = 512 * 2**20
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1")


def decode(raw: bytes) -> str:
    """Text with plain newlines, spaces and minus signs. A binary file stays byte for byte."""
    import chardet

    found = chardet.detect(
        raw, max_bytes=MAX_TEXT_BYTES, include_encodings=_ENCODINGS, no_match_encoding="latin-1"
    )
    text = raw.decode(found["encoding"] or "latin-1", "replace")
    for old, new in (("\r\n", "\n"), ("\r", "\n"), ("\xa0", " "), ("\u2212", "-"), ("\ufeff", "")):
        text = text.replace(old, new)
    return text.rstrip("\x1a")


def read_text(path: PathLike) -> str:
    """The decoded contents of a user's text file."""
    try:
        if Path(path).stat().st_size > MAX_TEXT_BYTES:
            raise InputError(f"{path} is over {MAX_TEXT_BYTES >> 20} MiB. Give a smaller file.")
        return decode(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def xml_bytes(text: str) -> bytes:
    """Decoded XML as UTF-8, without the declaration that may name another encoding."""
    return re.sub(r"^\s*<\?xml[^>]*\?>", "", text).lstrip().encode()


def numbered_rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """Line numbers and fields of a plain table, without blank lines and `#` comments."""
    for number, line in enumerate(text.split("\n"), 1):
        if fields := line.split("#")[0].split():
            yield number, fields


def listing(names: Iterable[str], most: int = 3) -> str:
    """The first few of some names, each once, and how many more there are."""
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - most} more" if len(distinct) > most else ""
    return ", ".join(distinct[:most]) + more


def safe_name(text: str) -> str:
    """Text from a user's file, made fit to be part of a file name."""
    return re.sub(r"[^A-Za-z0-9._-]", "_", text).lstrip(".")[:120] or "_"
