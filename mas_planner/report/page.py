"""The picture and the page of a run."""

import base64
from pathlib import Path
from typing import Any

import jinja2

from mas_planner.files.text import write_file
from mas_planner.mission.results import Results
from mas_planner.report.pictures import run_picture
from mas_planner.report.words import summary_rows


def write_report(results: Results, summary: dict[str, Any], out: Path) -> None:
    title = f"{summary['quantity']}: {summary['samples']} samples, policy {summary['policy']}"
    picture = run_picture(results, title)
    write_file(out / "map.png", picture)
    template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True).render(
        title=title,
        picture=base64.b64encode(picture).decode(),
        rows=summary_rows(summary),
        notes=summary["notes"],
    )
    write_file(out / "report.html", page)
