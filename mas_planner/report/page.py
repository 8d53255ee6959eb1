"""One page that needs nothing else: `report.html`, and the live view."""

import re
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2

from mas_planner.errors import InputError
from mas_planner.files.text import write_file
from mas_planner.files.writers.tables import to_json
from mas_planner.report.pictures.run import run_picture
from mas_planner.report.pictures.volume import volume_picture
from mas_planner.report.web.maps import map_data
from mas_planner.report.web.status import status_data
from mas_planner.results.summary import Results

WEB = Path(__file__).with_name("web")
IMPORTS = re.compile(r"^import [^;]*;\n|^export ", re.MULTILINE)


def page(data: dict[str, Any] | None) -> str:
    """The HTML, with `data`'s `status` and `map` in it; or with None, to poll a server for them."""
    html, css = ((WEB / f"page.{kind}").read_text("utf-8") for kind in ("html", "css"))
    # With no < in it, no name can end the script element or open a comment.
    embedded = to_json(data, indent=None).replace("<", "\\u003c").replace(">", "\\u003e")
    template = jinja2.Template(html, autoescape=True, keep_trailing_newline=True)
    title = data["status"]["title"] if data else "Survey"
    return template.render(title=title, data=embedded, css=css, js=_script())


def _script() -> str:
    """A page in one file cannot import, so the modules are joined, with main.js last."""
    files = sorted((WEB / "script").glob("*.js"), key=lambda file: (file.stem == "main", file))
    return "\n".join(IMPORTS.sub("", file.read_text("utf-8")) for file in files)


def write_report(results: Results, out: Path, slices: Sequence[float] = ()) -> None:
    """Write map.png and report.html. A volume's picture shows the depths in `slices`."""
    status = status_data(results, time.time())
    if not status["ended"]:
        when = time.strftime("%Y-%m-%d %H:%M:%S")
        status |= {"level": "warning", "headline": f"Not live. At {when}: {status['headline']}"}
    if results.world.area.levels:
        write_file(out / "map.png", volume_picture(results, slices))
    elif slices:
        raise InputError(f"--slice: the map in {out} is flat; leave it out")
    else:
        write_file(out / "map.png", run_picture(results))
    write_file(out / "report.html", page({"status": status, "map": map_data(results)}))
