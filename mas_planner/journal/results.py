"""The tables and the summary of a run, all from its journal."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.files.tables import to_json, write_csv
from mas_planner.files.text import write_file
from mas_planner.journal.journal import Journal
from mas_planner.journal.records import COMPLETE
from mas_planner.models.estimates import Estimate, estimator
from mas_planner.models.registry import make_model

SUMMARY_FORMAT = 1


class Results:
    def __init__(self, journal: Journal) -> None:
        self.world = journal.world()
        self.mission = journal.get("mission")  # as stored, so without the keys of later releases
        self.status, self.decisions = journal.status(), journal.decisions()
        readings, track = journal.readings(), journal.track()
        began = min([r.time for r in readings] + [row[3] for row in track], default=0.0)
        speedup, self.began = journal.get("speedup"), began
        self.robots = journal.get("robots") or {}  # by name: the last state, reason and position

        self.samples: dict[str, Any] = {"robot": [reading.robot for reading in readings]}
        for name in ("x", "y", "value", "time"):
            self.samples[name] = np.array([getattr(reading, name) for reading in readings], float)
        self.track: dict[str, Any] = {"robot": [row[0] for row in track]}
        for k, name in enumerate(("x", "y", "time"), start=1):
            self.track[name] = np.array([row[k] for row in track], float)
        for table in (self.samples, self.track):
            table["time"] = np.round((table["time"] - began) * speedup, 6)

        self.decisions[:, 0] = (self.decisions[:, 0] - began) * speedup

        self.outlooks = np.array(journal.get("outlooks") or [], float).reshape(-1, 3)
        self.outlooks[:, 0] = np.maximum(self.outlooks[:, 0] - began, 0) * speedup

        keys = self.mission["model"]
        self.model = make_model(self.world.area, keys, self.world.prior, journal.get("model"))
        self.model.add(
            np.column_stack([self.samples["x"], self.samples["y"]]), self.samples["value"]
        )
        self.belief = self.model.belief()

    @cached_property
    def estimate(self) -> Estimate:
        return estimator(self.world.area, self.mission["model"])(self.belief)

    @cached_property
    def summary(self) -> dict[str, Any]:
        world, estimate, threshold = self.world, self.estimate, self.mission["threshold"]
        notes, above = [*world.notes, *self.model.notes(), *estimate.notes()], {}
        if threshold is not None:
            chance, size = estimate.chance_above(threshold), float(world.area.cell.prod())
            areas = {
                "expected_area": chance.sum() * size,
                "likely_area": (chance > 0.5).sum() * size,
            }
            above = {"threshold": {"value": threshold, **{k: float(v) for k, v in areas.items()}}}
        return {
            "format": SUMMARY_FORMAT,
            "status": self.status.state,
            "reason": self.status.reason,
            "policy": self.mission["planner"]["policy"],
            "motion": self.mission["planner"]["motion"],
            "quantity": world.quantity,
            "unit": self.mission["unit"],
            "map_units": f"{self.mission['unit'] or 'the units of ' + world.quantity}, not logs",
            "samples": len(self.samples["robot"]),
            "set_aside": self.model.set_aside,
            "distance": {
                robot["name"]: self.distance(robot["name"]) for robot in self.mission["robots"]
            },
            "duration": float(self.track["time"].max(initial=0)),
            "range_used": self._used("range", self.distance),
            "duration_used": self._used("duration", self._seconds),
            **self._expected(),
            "slowest_decision": max(self.decisions[:, 3].tolist(), default=None),
            "model": self.belief.parameters.as_dict(),
            **estimate.scores(world.truth),
            **above,
            "incidents": list(self.status.incidents),
            "notes": notes,
        }

    def _used(self, budget: str, spent: Callable[[str], float]) -> float | None:
        """The share of a budget, over the robots that have it."""
        limits = {robot["name"]: robot[budget] for robot in self.mission["robots"] if robot[budget]}
        return sum(map(spent, limits)) / sum(limits.values()) if limits else None

    def _seconds(self, robot: str) -> float:
        return float(self.of(self.track, robot)[:, 2].max(initial=0))

    def _expected(self) -> dict[str, Any]:
        if self.mission["model"]["classes"]:
            return {}
        now = float(np.sqrt(np.mean(self.estimate.doubt**2)))
        # The planner's two figures come from one sample of cells, so their ratio is the surer.
        share = self.status.rmse_at_end / (self.status.rmse_now or np.nan)
        at_end = now if self.status.state == COMPLETE else now * share if share >= 0 else None
        return {"expected_rmse": {"now": now, "at_end": at_end}}

    @property
    def label(self) -> str:
        unit = self.mission["unit"]
        return f"{self.world.quantity} ({unit})" if unit else self.world.quantity

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """Of the map, with one row for each cell."""
        threshold = self.mission["threshold"]
        above = {} if threshold is None else {"chance_above": self.estimate.chance_above(threshold)}
        return self.estimate.columns | above

    def of(self, table: dict[str, Any], robot: str) -> np.ndarray:
        """One robot's rows of the track or the samples, as x, y and time."""
        mine = np.array(table["robot"], object) == robot
        return np.column_stack([table[name][mine] for name in ("x", "y", "time")])

    def distance(self, robot: str | None = None, until: float = np.inf) -> float:
        """Of one robot, or of the team."""
        names = [robot] if robot else [each["name"] for each in self.mission["robots"]]
        tracks = (self.of(self.track, name) for name in names)
        return float(
            sum(np.hypot(*np.diff(t[t[:, 2] <= until, :2], axis=0).T).sum() for t in tracks)
        )

    def write(self, out: Path) -> None:
        """The summary comes last, so whoever sees it can read the rest."""
        area = self.world.area
        columns = {"x": area.xy[:, 0], "y": area.xy[:, 1], **self.columns}
        write_csv(out / "samples.csv", self.samples, area.frame)
        write_csv(out / "track.csv", self.track, area.frame)
        write_csv(out / "map.csv", columns, area.frame)
        write_file(out / "summary.json", to_json(self.summary) + "\n")
