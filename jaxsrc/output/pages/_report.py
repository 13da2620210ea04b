"""What a result's report shows."""

import json
from pathlib import Path
from typing import Any

from jaxsrc.output.exchange import region_of
from jaxsrc.output.figures import part_pictures, pictures_of
from jaxsrc.output.pages import _tables
from jaxsrc.output.pages._page import template, write_page
from jaxsrc.output.pages._review import review_of
from jaxsrc.results import Result, method_title


def _title(result: Result) -> str:
    place = "a synthetic earthquake" if "truth" in result.run else region_of(result.event).title()
    return f"Mw {result.mw:.2f}, {place}"


def _round_values(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _round_values(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_round_values, value))
    return float(f"{value:.6g}") if isinstance(value, float) else value


def card(result: Result, picture: str) -> str:
    """The head of the report, around a PNG in base 64, to stand inside another page."""
    leading, rest = _tables.leading_warnings(result)
    title = f"{_title(result)} · {method_title(result.method)}"
    about = {"facts": _tables.headline(result), "warnings": leading, "more": len(rest)}
    return template("card.html").render(title=title, picture=picture, **about)


def _part(part: Result) -> dict[str, Any]:
    grade, reasons = part.quality["grade"], part.quality["reasons"]
    return {
        "method": part.method,
        "title": method_title(part.method),
        "grade": grade,
        "reasons": reasons or ["Nothing lowers its grade."],
        "facts": _tables.headline(part),
        "warnings": [warning for warning in part.warnings if warning not in reasons],
        "tables": list(_tables.result_tables(part)),
    }


def write_report(result: Result, folder: Path, figure_format: str = "") -> None:
    event, (leading, rest) = result.event, _tables.leading_warnings(result)
    settings = [
        (key, json.dumps(_round_values(value), ensure_ascii=False))
        for key, value in (result.run["settings"] | result.run).items()
        if key != "settings"
    ]
    write_page(
        folder / "report.html",
        _title(result),
        f"{event.time:%Y-%m-%d %H:%M:%S} UTC · {event.latitude:.2f}°, {event.longitude:.2f}° · "
        f"{method_title(result.method)}",
        pictures=pictures_of(result) + part_pictures(result),
        tables=list(_tables.result_tables(result)),
        figure_format=figure_format,
        facts=_tables.headline(result),
        grade=result.quality["grade"],
        warnings=leading,
        more_warnings=rest,
        parts=list(map(_part, result.parts.values())),
        review=review_of(result),
        appendix=[
            _tables.Table("Settings and versions", ("Name", "Value"), settings),
        ],
    )
