"""Start a run folder, and keep its journal and the model in step."""

import json
from dataclasses import asdict, astuple
from pathlib import Path

import numpy as np
import yaml

from mas_planner.errors import InputError
from mas_planner.files.text import write_file
from mas_planner.mission.journal import FILE, Journal
from mas_planner.mission.records import WAITING, MissionStatus, Reading
from mas_planner.mission.scenario import Scenario
from mas_planner.models.belief import Belief
from mas_planner.models.kernels import Parameters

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
            raise InputError(
                f"{out}: it holds {taken[0]}, which is never overwritten; choose another --out"
            )
        try:
            out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{out}: cannot make the run folder: {error.strerror}") from None
        write_file(
            out / "mission.yaml", yaml.safe_dump(mission, sort_keys=False, allow_unicode=True)
        )
    journal = Journal(out / FILE if out else None, durable, new=True)
    journal.set_world(scenario.world)
    status = MissionStatus(WAITING, "starting the nodes", 0, scenario.budget)
    journal.set(mission=mission, id=identity, speedup=speedup, status=asdict(status))
    return journal


class Recorder:
    """A reading reaches the journal first and the model second, and only once."""

    def __init__(self, scenario: Scenario, journal: Journal) -> None:
        self.journal, self.model = journal, scenario.model()
        self.answered = dict.fromkeys(scenario.names, 0)
        self._fitted: Parameters | None = None
        for reading in journal.readings():
            self._learn(reading)

    def record(self, reading: Reading) -> bool:
        """False for a repeat: the same robot and sequence or, with no sequence, the same in all."""
        identity = astuple(reading)[: 2 if reading.sequence else None]
        if not self.journal.add_reading(reading, json.dumps(identity)):
            return False
        self._learn(reading)
        return True

    def belief(self) -> Belief:
        belief = self.model.belief()
        if belief.parameters != self._fitted:
            self._fitted = belief.parameters
            self.journal.set(parameters=asdict(belief.parameters))
        return belief

    def _learn(self, reading: Reading) -> None:
        self.model.add(np.array([[reading.x, reading.y]]), np.array([reading.value]))
        if reading.robot in self.answered:
            self.answered[reading.robot] = max(self.answered[reading.robot], reading.sequence)
