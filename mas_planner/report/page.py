"""One page that needs nothing else: `report.html`, and the live view."""

from pathlib import Path
from typing import Any

import jinja2

from mas_planner.files.text import write_file
from mas_planner.files.writing import to_json
from mas_planner.journal.results import Results
from mas_planner.report.data import page_data
from mas_planner.report.pictures import run_picture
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


def write_report(results: Results, out: Path) -> None:
    write_file(out / "map.png", run_picture(results, run_title(results.summary)))
    write_file(out / "report.html", page(page_data(results)))
