"""Surveys of the whole fields, and of the same waters after a change."""

import tempfile
from collections.abc import Callable
from contextlib import closing
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from benchmarks.baselines import surveyor
from benchmarks.outings import Outing, dock_and_range, saved
from benchmarks.surveys import volumes
from benchmarks.waters import CELL, WATERS, lattice
from mas_planner import make_map, simulate
from mas_planner.journal.journal import FILE, Journal
from mas_planner.results.summary import Results

PATHS = 100  # `planner.max_paths`, so that a busy machine flies the same routes
LANES = 7  # cells apart, which reads about as many cells as the boats do
OTHER_DAYS = {
    "Chesapeake, chlorophyll": "chl_apr",
    "Klamath, chlorophyll": "day195",
}
CHANGES = ("a bump", "a scale", "a drift", "a new pattern")  # one for each dock


@cache
def water(name: str) -> surveyor.Water:
    return surveyor.Water(lattice(*WATERS[name])[0], CELL)


@cache
def field(name: str, change: str | None = None) -> np.ndarray:
    """A water's values, after any change."""
    points, (values,) = lattice(*WATERS[name])
    if change is None:
        return values
    rng, side = np.random.default_rng(len(points)), CELL * np.sqrt(len(points))
    if change == "a bump":
        apart = np.linalg.norm(points - rng.choice(points), axis=1)
        return values + 1.5 * values.std() * np.exp(-0.5 * (apart / (0.12 * side)) ** 2)
    if change == "a scale":
        return 1.25 * values
    if change == "a drift":  # by three cells
        return values[KDTree(points).query(points + CELL * np.array([2.4, 1.8]))[1]]
    if name in OTHER_DAYS:
        later = lattice(*WATERS[name], OTHER_DAYS[name])[1][1]
        known = np.isfinite(later)
        return later[known][KDTree(points[known]).query(points)[1]]
    turned = points.min(axis=0) + points.max(axis=0) - points
    return 0.5 * values + 0.6 * values[KDTree(points).query(turned)[1]]


def results_of(make: Callable[[Path, Path], object]) -> Results:
    """Of the folder that `make` writes. It is also given a place for its inputs."""
    with tempfile.TemporaryDirectory() as scratch:
        make(Path(scratch, "run"), Path(scratch))
        with closing(Journal(Path(scratch, "run", FILE))) as journal:
            return Results(journal)


def _mission(name: str, side: int, change: str | None, scratch: Path) -> Path:
    dock, budget = dock_and_range(water(name), side)
    return Outing(water(name).points, field(name, change), dock, budget, []).mission(scratch)


@lru_cache(maxsize=16)
def flown(name: str, side: int, change: str | None = None) -> Results:
    """By two boats on the planner's routes."""

    def fly(out: Path, scratch: Path) -> None:
        simulate(_mission(name, side, change, scratch), out, overrides={"planner.max_paths": PATHS})

    return results_of(fly)


@lru_cache(maxsize=16)
def mown(
    name: str, side: int, change: str | None = None, noise: float = 0.0, day: int = 0
) -> Results:
    """By `map`, from a log of straight lanes, which `side` turns and shifts.

    Its `noise` is in deviations of the field, and is another on each `day`.
    """

    def mow(out: Path, scratch: Path) -> None:
        points, values = water(name).points, field(name, change)
        across = np.rint(points[:, side % 2] / CELL)
        cells = np.flatnonzero(across % LANES == (LANES // 2 if side < 2 else 1))
        rng = np.random.default_rng([side, day])
        read = values[cells] + rng.normal(0, noise * values.std(), len(cells))
        mission = {
            "field": {"file": saved(scratch / "field.csv", points, values)},
            "prior": {"file": saved(scratch / "log.csv", points[cells], read)},
        }
        make_map(mission, out)

    return results_of(mow)


def aimed(name: str, side: int) -> Results:
    """By the boats, with their routes spent on a threshold."""

    def fly(out: Path, scratch: Path) -> None:
        keys = {"threshold": float(np.quantile(field(name), 0.85)), "planner.goal": "threshold"}
        simulate(
            _mission(name, side, None, scratch), out, overrides=keys | {"planner.max_paths": PATHS}
        )

    return results_of(fly)


def dived(name: str, side: int) -> Results:
    """By two AUVs, in a volume."""

    def dive(out: Path, scratch: Path) -> None:
        case = volumes.volume(name)
        dock, budget = dock_and_range(case.water, side)
        table = np.column_stack([case.points, case.values])
        np.savetxt(scratch / "field.csv", table, delimiter=",", header="x,y,depth,v", comments="")
        auv = {"start": dock.tolist(), "range": budget, "vehicle": {"max_pitch": volumes.PITCH}}
        mission = {
            "field": {"file": str(scratch / "field.csv"), "depth": "depth"},
            "robots": [{"name": name, "return_home": True, **auv} for name in ("alpha", "bravo")],
        }
        simulate(mission, out, overrides={"planner.max_paths": PATHS})

    return results_of(dive)
