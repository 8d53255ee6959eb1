"""Write a starter mission, and finish a run folder however the run ended."""

import json
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from mas_planner.errors import InputError
from mas_planner.files.text import write_file
from mas_planner.journal.journal import FILE, Journal
from mas_planner.journal.recorder import collect_outboxes
from mas_planner.journal.results import Results
from mas_planner.mission.loading import config_folder


def new_folder(mission: str) -> Path:
    return Path("runs", f"{Path(mission).stem}-{time.strftime('%Y%m%d-%H%M%S')}")


def finish(
    out: Path, state: str | None = None, reason: str = "", rebuild: bool = False
) -> dict[str, Any]:
    """Write what the folder lacks and return the summary.

    `state` and `reason` are journalled if the mission has not ended of itself.
    """
    from mas_planner.report.page import write_report  # matplotlib is slow to import

    with closing(Journal(out / FILE)) as journal:
        status, more = journal.status(), collect_outboxes(journal, out)
        if state and not status.over:
            journal.set_status(replace(status, state=state, reason=reason))
        results = Results(journal)
    if rebuild or more or not (out / "summary.json").exists():
        results.write(out)
    summary: dict[str, Any] = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    write_report(results, out)
    return summary


def write_starter(file: Path) -> None:
    if file.exists():
        raise InputError(
            f"{file}: it already exists; give another name, as in `mas-planner init new.yaml`"
        )
    write_file(file, (config_folder() / "starter.yaml").read_bytes())
