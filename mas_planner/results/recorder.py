"""Keep a run's journal and the model in step."""

import math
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
            for reading in box.unsent.values():
                new |= journal.add_reading(reading)
            if status := box.status():
                journal.add_trail(status)
                for incident in status.incidents:
                    new |= journal.add_incident(incident)
        box.close()
    return new


class Recorder:
    """A reading reaches the journal first and the model second, and only once."""

    def __init__(self, journal: Journal, model: FieldModel, robots: list[str]) -> None:
        """`model` holds the prior readings alone."""
        self.journal, self.model, self.answered = journal, model, dict.fromkeys(robots, 0)
        self.statuses: dict[str, RobotStatus] = {}
        self._saved_memory = self.model.memory()
        # By robot: which part of its trail was last heard, and how many points that had.
        self._trails: dict[str, tuple[tuple[int, int], int]] = {}
        self._began, self._speedup = journal.began(), journal.get("speedup")
        self.shortfall = journal.get("shortfall") or math.nan  # see StopRule.shortfall
        self._has_stop_rule = StopRule.of(journal.get("mission")) is not None
        self._readings, self._check_at = 0, 0.0  # counts of the first quantity's readings
        self._learn(journal.readings())

    def record(self, reading: Reading) -> bool:
        """Journal a reading, and give it to the model. False for a repeat."""
        if new := self.journal.add_reading(reading):
            self._learn([reading])
        return new

    def note_robots(self, **more: Any) -> None:
        """Store the robots' states, for the live page and for amendments while nothing runs."""
        robots = {
            name: {key: getattr(status, key) for key in NOTED}
            for name, status in self.statuses.items()
        }
        self.journal.set(robots=(self.journal.get("robots") or {}) | robots, **more)

    def hear_robot(self, status: RobotStatus) -> None:
        self.statuses[status.robot] = status
        part = status.trail_of, status.trail_from
        last_part, points = self._trails.get(status.robot, (None, 0))
        known = points if part == last_part else 0
        if len(status.trail) > known:
            self.journal.add_trail(status, known)
        self._trails[status.robot] = part, len(status.trail)

    def belief(self) -> AnyBelief:
        belief = self.model.belief()
        if (memory := self.model.memory()) != self._saved_memory:
            self.journal.set(model=memory)
            self._saved_memory = memory
        return belief

    def map_to_judge(self) -> Results | None:
        """The results so far, if `stop_at` is due a check. Their `shortfall` is slow to compute."""
        if not self._has_stop_rule or self.shortfall <= 1 or self._readings < self._check_at:
            return None
        self._check_at = math.inf
        return Results(self.journal)

    def judged(self, results: Results) -> None:
        """Keep the shortfall of the results from `map_to_judge`, and schedule the next check."""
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
        self.model.add(observations_of(readings, self._began or 0, self._speedup, self._readings))
        self._readings += len(readings)
        for reading in readings:
            if reading.robot in self.answered:
                self.answered[reading.robot] = max(self.answered[reading.robot], reading.sequence)
