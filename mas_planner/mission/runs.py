"""Start a mission's run folder, and its recorder."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import yaml

from mas_planner.errors import InputError
from mas_planner.files.text import write_file
from mas_planner.journal.journal import FILE, Journal
from mas_planner.journal.records import WAITING, MissionStatus
from mas_planner.journal.world import World
from mas_planner.mission.amending import check_rehearsals
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.schema.mission_keys import Mission
from mas_planner.results.modelling import make_model
from mas_planner.results.recorder import Recorder

# The files of a run folder, none of which a new run may overwrite.
TABLES = "samples.csv", "track.csv", "map.csv", "at_bed.csv", "cline.csv"
RUN_FILES = FILE, "mission.yaml", *TABLES, "summary.json", "map.png", "report.html"


def start_run(
    scenario: Scenario,
    out: Path | None,
    *,
    identity: str = "",
    speedup: float = 1.0,
    durable: bool = True,
) -> Journal:
    """A new journal, in `out` or else in memory. `speedup` turns its times into mission time."""
    check_rehearsals(scenario)
    status = MissionStatus(WAITING, "starting the nodes", 0, scenario.orders.samples)
    return new_journal(
        scenario.mission, scenario.world, status, out, durable, id=identity, speedup=speedup
    )


def new_journal(
    keys: Mission,
    world: World,
    status: MissionStatus,
    out: Path | None,
    durable: bool,
    **facts: Any,
) -> Journal:
    mission = keys.model_dump(mode="json")
    if out:
        names = [*RUN_FILES, "maps", "samples"] if world.others else RUN_FILES
        if taken := [name for name in names if (out / name).exists()]:
            resume = ", or go on with `run --resume`" if FILE in taken and keys.robots else ""
            raise InputError(
                f"{out}: it holds {taken[0]}, which is never overwritten; choose another "
                f"--out{resume}"
            )
        try:
            out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{out}: cannot make the run folder: {error.strerror}") from None
        text = yaml.safe_dump(mission, sort_keys=False, allow_unicode=True)
        write_file(out / "mission.yaml", text)
    journal = Journal(out / FILE if out else None, durable, new=True, version=world.format)
    journal.begin(world, mission=mission, status=asdict(status), **facts)
    return journal


def make_recorder(journal: Journal) -> Recorder:
    """A recorder built from the journal alone, so that a run keeps its first prior and model."""
    mission = journal.mission()
    model = make_model(journal.world(), mission, journal.get("model"), planning=True)
    return Recorder(journal, model, [robot["name"] for robot in mission["robots"]])
