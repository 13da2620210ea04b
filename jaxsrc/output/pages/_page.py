"""The one page layout: self-contained HTML, with its figures beside it as files."""

import base64
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2

from jaxsrc.output.figures import Picture, paint
from jaxsrc.output.pages import _tables


@functools.cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("jaxsrc.output.pages")
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)


def template(name: str) -> jinja2.Template:
    return _templates().get_template(name)


def write_page(
    path: Path,
    title: str,
    subtitle: str,
    *,
    pictures: Sequence[Picture] = (),
    tables: Sequence[_tables.Table] = (),
    figure_format: str = "",
    **more: Any,
) -> None:
    """Every value is escaped, so text from users' files stays text."""
    folder, shown = path.parent / "figures", []
    folder.mkdir(exist_ok=True)
    files = [folder / f"{picture.name}.png" for picture in pictures]
    widths_in = paint([picture.draw for picture in pictures], files, figure_format)
    for picture, file, width_in in zip(pictures, files, widths_in, strict=True):
        data = base64.b64encode(file.read_bytes()).decode()
        shown.append(picture._asdict() | {"data": data, "width": round(width_in * 110)})
    page = template("page.html")
    path.write_text(
        page.render(title=title, subtitle=subtitle, pictures=shown, tables=tables, **more),
        encoding="utf-8",
        errors="replace",
    )
