"""What a result's report shows."""

import json
from pathlib import Path

from jaxsrc.output.exchange import region_of
from jaxsrc.output.figures import pictures_of
from jaxsrc.output.pages import _tables
from jaxsrc.output.pages._page import write_page
from jaxsrc.results import METHOD_NAMES, Result


# Each figure is drawn for the results that hold the array that it needs. Its function is
# only named, since Matplotlib need not be imported where the figures are drawn by other processes.
def write_report(result: Result, folder: Path, figure_format: str = "") -> None:
    event = result.event
    rejected = [(entry["id"], entry["reason"]) for entry in result.rejected]
    settings = [
        (key, json.dumps(value, ensure_ascii=False))
        for key, value in (result.run["settings"] | result.run).items()
        if key != "settings"
    ]
    write_page(
        folder / "report.html",
        f"Mw {result.mw:.2f}, {region_of(event).title()}",
        f"{event.time:%Y-%m-%d %H:%M:%S} UTC · {event.latitude:.2f}°, {event.longitude:.2f}° · "
        f"{METHOD_NAMES.get(result.method, result.method)}",
        pictures=pictures_of(result),
        tables=list(_tables.result_tables(result)),
        figure_format=figure_format,
        facts=_tables.headline(result),
        grade=result.quality["grade"],
        warnings=result.warnings,
        appendix=[
            _tables.Table(f"Rejected channels ({len(rejected)})", ("Channel", "Reason"), rejected),
            _tables.Table("Settings and versions", ("Name", "Value"), settings),
        ],
    )
