"""One page that needs nothing else: `report.html`, and the live view."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2

from mas_planner.errors import InputError
from mas_planner.files.text import write_file
from mas_planner.files.writing import to_json
from mas_planner.journal.results import Results
from mas_planner.report.data import page_data
from mas_planner.report.pictures import run_picture
from mas_planner.report.volume_picture import volume_picture
from mas_planner.report.words import run_title


def page(data: dict[str, Any] | None) -> str:
    """With no data, it asks its server for some, again and again."""
    parts = {
        name: Path(__file__).with_name(f"page.{name}").read_text("utf-8")
        for name in ("html", "css", "js")
    }
    # With no < in it, no name can end the script element or open a comment.
    embedded = to_json(data, indent=None).replace("<", "\\u003c").replace(">", "\\u003e")
    template = jinja2.Template(parts.pop("html"), autoescape=True, keep_trailing_newline=True)
    return template.render(title=data["title"] if data else "Survey", data=embedded, **parts)


def write_report(results: Results, out: Path, slices: Sequence[float] = ()) -> None:
    """A volume's picture shows the depths in `slices`."""
    title = run_title(results.summary)
    if results.world.area.levels:
        write_file(out / "map.png", volume_picture(results, title, slices))
    elif slices:
        raise InputError(f"--slice: the map in {out} is flat; leave it out")
    else:
        write_file(out / "map.png", run_picture(results, title))
    write_file(out / "report.html", page(page_data(results)))
