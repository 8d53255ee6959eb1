"""The commonest mission, on whole real fields: two boats, one dock, a battery and a sonde."""

import json
from collections.abc import Iterable
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.baselines import surveyor
from benchmarks.waters import CELL, WATERS, lattice
from mas_planner.api.launching.workers import in_parallel

BOATS = 2
SIDES = [(0, -1), (1, 0), (0, 1), (-1, 0)]


class Outing(NamedTuple):
    points: np.ndarray
    values: np.ndarray
    dock: np.ndarray
    budget: float  # metres for each boat
    mown: list[np.ndarray]  # the surveyor's tracks

    @property
    def mown_cells(self) -> np.ndarray:
        return surveyor.cells_along(self.points, self.mown, CELL)

    def surveyors_map(self) -> np.ndarray:
        cells, points, values = self.mown_cells, self.points, self.values
        return surveyor.best_map(points[cells], values[cells], points, values)

    def error(self, estimates: np.ndarray) -> float:
        """The mean squared error of a map."""
        return float(np.mean((estimates - self.values) ** 2))

    def mission(self, folder: Path, **more: object) -> Path:
        boat = {"start": self.dock.tolist(), "range": self.budget, "return_home": True, **more}
        robots = [{"name": f"boat{k}", **boat, "sensor": {"under_way": True}} for k in range(BOATS)]
        field = {"file": saved(folder / "field.csv", self.points, self.values)}
        (folder / "mission.yaml").write_text(json.dumps({"field": field, "robots": robots}))
        return folder / "mission.yaml"


def saved(file: Path, points: np.ndarray, values: np.ndarray) -> str:
    pd.DataFrame(np.c_[points, values], columns=["x", "y", "v"]).to_csv(file, index=False)
    return str(file)


_LAID: dict[tuple[str, int], Outing] = {}  # as laying lanes takes seconds


def outings(names: Iterable[str], sides: Iterable[int] = range(4)) -> dict[str, list[Outing]]:
    """By water: one from the dock on each side."""
    names, sides = list(names), list(sides)
    missing = [job for job in product(names, sides) if job not in _LAID]
    _LAID.update(zip(missing, in_parallel(_lay, missing), strict=True))
    return {name: [_LAID[name, side] for side in sides] for name in names}


def _lay(job: tuple[str, int]) -> Outing:
    return outing(*job)


@cache
def outing(name: str, side: int) -> Outing:
    points, (values,) = lattice(*WATERS[name])
    water = surveyor.Water(points, CELL)
    dock, budget = dock_and_range(water, side)
    return Outing(points, values, dock, budget, surveyor.lawnmower(water, dock, BOATS, budget))


def dock_and_range(water: surveyor.Water, side: int) -> tuple[np.ndarray, float]:
    """A dock on one side's shore, not far from the middle, and a range that reaches every cell."""
    points = water.points
    shore = np.flatnonzero(water.tree.query(points, 5)[0][:, 4] > CELL * 1.01)
    farthest = water.by_water[shore].max(1)
    shore, farthest = (a[farthest <= 1.15 * farthest.min()] for a in (shore, farthest))
    aim = points[shore].mean(0) + np.multiply(SIDES[side], np.ptp(points[shore], axis=0)) / 2
    best = np.linalg.norm(points[shore] - aim, axis=1).argmin()
    return points[shore[best]], float(round(max(len(points) * CELL / 12, 2.8 * farthest[best])))
