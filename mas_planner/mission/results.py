"""The tables and the summary of a run, all from its journal."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.files.tables import to_json, write_csv
from mas_planner.files.text import write_file
from mas_planner.mission.journal import Journal
from mas_planner.models import field_map, scores
from mas_planner.models.belief import in_field_units
from mas_planner.models.field_model import GaussianModel
from mas_planner.models.fitting import Given

SUMMARY_FORMAT = 1


class Results:
    def __init__(self, journal: Journal) -> None:
        self.world, self.mission = journal.world(), journal.get("mission")
        self.status, self.decisions = journal.status(), journal.decisions()
        readings, track = journal.readings(), journal.track()
        began = min([r.time for r in readings] + [row[3] for row in track], default=0.0)
        speedup = journal.get("speedup")

        self.samples: dict[str, Any] = {"robot": [reading.robot for reading in readings]}
        for name in ("x", "y", "value", "time"):
            self.samples[name] = np.array([getattr(reading, name) for reading in readings], float)
        self.track: dict[str, Any] = {"robot": [row[0] for row in track]}
        for k, name in enumerate(("x", "y", "time"), start=1):
            self.track[name] = np.array([row[k] for row in track], float)
        for table in (self.samples, self.track):
            table["time"] = np.round((table["time"] - began) * speedup, 6)

        self.decisions[:, 0] = (self.decisions[:, 0] - began) * speedup

        given = Given(**self.mission["model"])
        self.model = GaussianModel(self.world.area, given, journal.get("model"))
        self.model.add(self.world.prior[:, :2], self.world.prior[:, 2])
        self.model.add(
            np.column_stack([self.samples["x"], self.samples["y"]]), self.samples["value"]
        )
        self.belief = self.model.belief()

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        return field_map.FieldMap(self.world.area).update(self.belief)

    @cached_property
    def map(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation of each cell, in the field's units."""
        return in_field_units(self.belief.parameters, *self._moments)

    @cached_property
    def summary(self) -> dict[str, Any]:
        world, notes = self.world, [*self.world.notes, *self.model.notes()]
        ent, exact = scores.ent(world.area, self.belief, self._moments[0])
        if not exact:
            notes.append("the area is large, so ENT is estimated from a sample of its cells")
        if not field_map.is_exact(world.area, self.belief):
            notes.append("there are many readings, so each part of the map uses the nearest ones")
        return {
            "format": SUMMARY_FORMAT,
            "status": self.status.state,
            "reason": self.status.reason,
            "policy": self.mission["planner"]["policy"],
            "quantity": world.quantity,
            "unit": self.mission["unit"],
            "map_units": f"{self.mission['unit'] or 'the units of ' + world.quantity}, not logs",
            "samples": len(self.samples["robot"]),
            "set_aside": self.model.set_aside,
            "distance": {
                robot["name"]: self._distance(robot["name"]) for robot in self.mission["robots"]
            },
            "duration": float(self.track["time"].max(initial=0)),
            "slowest_decision": max(self.decisions[:, 3].tolist(), default=None),
            "model": self.belief.parameters.as_dict(),
            "ent": ent,
            **({} if world.truth is None else scores.errors(world.truth, self.map[0])),
            "incidents": list(self.status.incidents),
            "notes": notes,
        }

    def _distance(self, robot: str) -> float:
        mine = np.array([name == robot for name in self.track["robot"]], bool)
        return float(np.hypot(np.diff(self.track["x"][mine]), np.diff(self.track["y"][mine])).sum())

    def write(self, out: Path) -> None:
        """The summary comes last, so whoever sees it can read the rest."""
        area, (mean, sd) = self.world.area, self.map
        write_csv(out / "samples.csv", self.samples, area.frame)
        write_csv(out / "track.csv", self.track, area.frame)
        write_csv(
            out / "map.csv",
            {"x": area.xy[:, 0], "y": area.xy[:, 1], "mean": mean, "sd": sd},
            area.frame,
        )
        write_file(out / "summary.json", to_json(self.summary) + "\n")
