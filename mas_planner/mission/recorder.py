"""Start a run folder, and keep its journal and the model in step."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import yaml

from mas_planner.errors import InputError
from mas_planner.files.text import write_file
from mas_planner.mission import outbox
from mas_planner.mission.journal import FILE, Journal
from mas_planner.mission.records import WAITING, MissionStatus, Reading, RobotStatus
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.schema import Mission
from mas_planner.models.registry import AnyBelief

RESULTS = (
    FILE,
    "mission.yaml",
    "samples.csv",
    "track.csv",
    "map.csv",
    "summary.json",
    "map.png",
    "report.html",
)


def start_run(
    scenario: Scenario,
    out: Path | None,
    *,
    identity: str = "",
    speedup: float = 1.0,
    durable: bool = True,
) -> Journal:
    """A new journal, in `out` or else in memory. `speedup` turns its times into mission time."""
    mission = scenario.mission.model_dump(mode="json")
    if out:
        if taken := [name for name in RESULTS if (out / name).exists()]:
            again = ", or go on with `run --resume`" * (taken[0] == FILE)
            raise InputError(
                f"{out}: it holds {taken[0]}, which is never overwritten; choose another "
                f"--out{again}"
            )
        try:
            out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{out}: cannot make the run folder: {error.strerror}") from None
        write_file(
            out / "mission.yaml", yaml.safe_dump(mission, sort_keys=False, allow_unicode=True)
        )
    journal = Journal(out / FILE if out else None, durable, new=True)
    status = asdict(MissionStatus(WAITING, "starting the nodes", 0, scenario.budget))
    journal.begin(scenario.world, mission=mission, id=identity, speedup=speedup, status=status)
    return journal


def check_same_mission(scenario: Scenario, journal: Journal) -> None:
    """Keys that a later release adds have their defaults in a stored mission."""
    stored = Mission.model_validate(journal.get("mission")).model_dump(mode="json")
    given = scenario.mission.model_dump(mode="json")
    if changed := [key for key in given if given[key] != stored[key]]:
        folder = journal.path.parent if journal.path else Path()
        raise InputError(
            f"{folder}: it holds a run whose `{changed[0]}` is different; choose another folder, "
            f"or go on with its own mission, {folder / 'mission.yaml'}"
        )


def collect_outboxes(journal: Journal, out: Path) -> bool:
    """Journal whatever the robots' own records in this folder hold. True if anything was new."""
    new = False
    for file in sorted((out / outbox.FOLDER).glob("*.sqlite")):
        box = outbox.Outbox(file)
        if box.get("id") in ("", journal.get("id")):
            new |= sum(map(journal.add_reading, box.unsent.values())) > 0
            if status := box.status():
                journal.add_trail(status)
        box.close()
    return new


class Recorder:
    """A reading reaches the journal first and the model second, and only once."""

    def __init__(self, scenario: Scenario, journal: Journal) -> None:
        self.journal, self.model = journal, scenario.model(journal.get("model"))
        self.answered = dict.fromkeys(scenario.names, 0)
        self._saved, self._trails = self.model.memory(), dict[str, tuple[int, int]]()
        self._learn(journal.readings())

    def record(self, reading: Reading) -> bool:
        """False for a repeat."""
        if new := self.journal.add_reading(reading):
            self._learn([reading])
        return new

    def hear_robot(self, status: RobotStatus) -> None:
        if self._trails.get(status.robot) != (status.sequence, len(status.trail)):
            self.journal.add_trail(status)
            self._trails[status.robot] = status.sequence, len(status.trail)

    def belief(self) -> AnyBelief:
        belief = self.model.belief()
        if (memory := self.model.memory()) != self._saved:
            self.journal.set(model=memory)
            self._saved = memory
        return belief

    def _learn(self, readings: list[Reading]) -> None:
        table = np.array([(r.x, r.y, r.value) for r in readings]).reshape(-1, 3)
        self.model.add(table[:, :2], table[:, 2])
        for reading in readings:
            if reading.robot in self.answered:
                self.answered[reading.robot] = max(self.answered[reading.robot], reading.sequence)
