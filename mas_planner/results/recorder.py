"""Keep a run's journal and the model in step."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any

from mas_planner.journal import outbox
from mas_planner.journal.journal import Journal
from mas_planner.journal.records import Reading, RobotStatus, observations_of
from mas_planner.models.gp.several import SeveralModels
from mas_planner.models.registry import AnyBelief, FieldModel
from mas_planner.results.stopping import FIRST_CHECK, StopRule, next_check
from mas_planner.results.summary import Results

NOTED = "state", "reason", "position", "depth", "distance", "taken", "elapsed"  # of each robot


def collect_outboxes(journal: Journal, out: Path) -> bool:
    """Journal whatever the robots' own records in this folder hold. True if anything was new."""
    new = False
    for file in sorted((out / outbox.FOLDER).glob("*.sqlite")):
        box = outbox.Outbox(file)
        if box.get("id") in ("", journal.get("id")):
            new |= sum(map(journal.add_reading, box.unsent.values())) > 0
            if status := box.status():
                journal.add_trail(status)
                new |= sum(map(journal.add_incident, status.incidents)) > 0
        box.close()
    return new


class Recorder:
    """A reading reaches the journal first and the model second, and only once."""

    def __init__(self, journal: Journal, model: FieldModel, robots: list[str]) -> None:
        """`model` holds the prior readings alone."""
        self.journal, self.model, self.answered = journal, model, dict.fromkeys(robots, 0)
        self.statuses: dict[str, RobotStatus] = {}
        self._saved = self.model.memory()
        # By robot: which part of its trail was last heard, and how many points that had.
        self._trails = defaultdict[str, tuple[tuple[int, int], int]](lambda: ((0, 0), 0))
        self._began, self._speedup = journal.began(), journal.get("speedup")
        self.shortfall = journal.get("shortfall") or math.nan  # see StopRule.shortfall
        self._stops, self._count = StopRule.of(journal.get("mission")) is not None, 0
        self._check_at = 0.0
        self._learn(journal.readings())

    def record(self, reading: Reading) -> bool:
        """False for a repeat."""
        if new := self.journal.add_reading(reading):
            self._learn([reading])
        return new

    def note_robots(self, **more: Any) -> None:
        """For the live page, and for an amendment that is made while nothing runs."""
        robots = {
            name: {key: getattr(status, key) for key in NOTED}
            for name, status in self.statuses.items()
        }
        self.journal.set(robots=(self.journal.get("robots") or {}) | robots, **more)

    def hear_robot(self, status: RobotStatus) -> None:
        self.statuses[status.robot] = status
        part, (last, known) = (status.trail_of, status.trail_from), self._trails[status.robot]
        known = known if part == last else 0
        if len(status.trail) > known:
            self.journal.add_trail(status, known)
        self._trails[status.robot] = part, len(status.trail)

    def belief(self) -> AnyBelief:
        belief = self.model.belief()
        if (memory := self.model.memory()) != self._saved:
            self.journal.set(model=memory)
            self._saved = memory
        return belief

    def map_to_judge(self) -> Results | None:
        """Under `stop_at`, the results so far if their `shortfall` is due. That is slow."""
        if not self._stops or self.shortfall <= 1 or self._count < self._check_at:
            return None
        self._check_at = math.inf
        return Results(self.journal)

    def judged(self, results: Results) -> None:
        self.shortfall, taken = max(results.shortfall, 1e-9), len(results.samples["robot"])
        self._check_at = max(next_check(taken, self.shortfall), FIRST_CHECK)
        self.journal.set(shortfall=self.shortfall)

    def _learn(self, readings: list[Reading]) -> None:
        if self._began is None and readings:
            self._began = self.journal.began()
        further = [reading for reading in readings if reading.quantity]
        if further and isinstance(self.model, SeveralModels):
            self.model.add(observations_of(further, self._began or 0, self._speedup))
        if further and len(further) == len(readings):
            return
        readings = [reading for reading in readings if not reading.quantity]
        self.model.add(observations_of(readings, self._began or 0, self._speedup, self._count))
        self._count += len(readings)
        for reading in readings:
            if reading.robot in self.answered:
                self.answered[reading.robot] = max(self.answered[reading.robot], reading.sequence)
