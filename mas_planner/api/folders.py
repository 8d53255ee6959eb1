"""Write a starter mission, and finish a run folder however the run ended."""

import json
import tempfile
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from mas_planner import progress
from mas_planner.errors import InputError
from mas_planner.files.text import write_file
from mas_planner.files.zones import read_zones
from mas_planner.journal.journal import FILE, Journal
from mas_planner.journal.records import COMPLETE
from mas_planner.mission.loading import config_folder
from mas_planner.mission.runs import start_run
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.simulation import simulate_mission
from mas_planner.models.algebra import one_thread
from mas_planner.results.recorder import collect_outboxes
from mas_planner.results.summary import Results


def new_folder(mission: str) -> Path:
    return Path("runs", f"{Path(mission).stem}-{time.strftime('%Y%m%d-%H%M%S')}")


def finish(
    out: Path,
    state: str | None = None,
    reason: str = "",
    *,
    rebuild: bool = False,
    slices: Sequence[float] = (),
    zones: Path | None = None,
) -> dict[str, Any]:
    """Write what the folder lacks and return the summary.

    `state` and `reason` are journalled if the mission has not ended of itself, and `zones` take the
    place of the run's own.
    """
    with closing(Journal(out / FILE)) as journal:
        if state and not (status := journal.status()).over:  # at once, as a page may be open
            journal.set_status(replace(status, state=state, reason=reason))
        has_new_readings = collect_outboxes(journal, out)
        if zones:
            journal.set_zones(read_zones(zones, journal.world().area))
        results, original_mission = Results(journal), journal.get("mission")

    from mas_planner.report.page import write_report  # matplotlib is slow to import

    if (file := _baseline_file(out, results)) and not file.exists():
        _simulate_baseline(original_mission, file.parent)
    results.baseline = stored_baseline(out, results)
    progress.report(0, 1, "making the map and the report")
    with one_thread():
        if rebuild or has_new_readings or results.baseline or not (out / "summary.json").exists():
            results.write(out)
        write_report(results, out, slices)
    summary: dict[str, Any] = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    return summary


def stored_baseline(out: Path, results: Results) -> Results | None:
    if not ((file := _baseline_file(out, results)) and file.exists()):
        return None
    with closing(Journal(file)) as journal:
        return Results(journal)


def _baseline_file(out: Path, results: Results) -> Path | None:
    """The journal of the baseline's simulation, or None unless a complete mission asks for one."""
    policy = results.mission.get("baseline")
    due = policy and results.mission["robots"] and results.status.state == COMPLETE
    return out / str(policy) / FILE if due else None


def _simulate_baseline(mission: dict[str, Any], folder: Path) -> None:
    """Simulate it in a draft folder, so that an interruption leaves no half of a baseline."""
    progress.report(0, 1, f"simulating the {mission['baseline']}, for comparison")
    scenario = Scenario.load(mission, {"planner.policy": mission["baseline"], "baseline": None})
    with tempfile.TemporaryDirectory(dir=folder.parent) as drafts, one_thread():
        with closing(start_run(scenario, draft := Path(drafts, "run"), durable=False)) as journal:
            simulate_mission(scenario, journal)
        draft.replace(folder)


def write_starter(file: Path) -> None:
    if file.exists():
        raise InputError(
            f"{file}: it already exists; give another name, as in `mas-planner init new.yaml`"
        )
    write_file(file, (config_folder() / "starter.yaml").read_bytes())
