"""Fields of XML documents, whatever their namespace."""

import math
from datetime import UTC, datetime
from typing import Any

from lxml import etree

from jaxsrc.foundations import xml_bytes

Element = Any


def parse_xml(text: str) -> Element:
    """The root element. Raises SyntaxError. No entity is looked up."""
    parser = etree.XMLParser(resolve_entities=False, remove_comments=True, remove_pis=True)
    return etree.fromstring(xml_bytes(text), parser)


def children(element: Element | None, name: str) -> list[Element]:
    return [] if element is None else list(element.iterchildren(f"{{*}}{name}"))


def child(element: Element | None, *path: str) -> Element | None:
    for name in path:
        element = None if element is None else next(element.iterchildren(f"{{*}}{name}"), None)
    return element


def text_at(element: Element | None, *path: str) -> str:
    found = child(element, *path)
    return "" if found is None else str(found.text or "").strip()


def number_at(element: Element | None, *path: str) -> float | None:
    return number_in(text_at(element, *path))


def number_in(text: str | None) -> float | None:
    """None where it is missing, or is no finite number."""
    try:
        value = float(text or "")
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def epoch_span(start: str | None, end: str | None) -> tuple[float, float]:
    """In seconds since 1970. An end that is missing or is no date is open."""

    def timestamp(text: str | None, missing: float) -> float:
        try:
            time = datetime.fromisoformat((text or "").strip())
        except ValueError:
            return missing
        return time.replace(tzinfo=time.tzinfo or UTC).timestamp()

    return timestamp(start, -math.inf), timestamp(end, math.inf)
