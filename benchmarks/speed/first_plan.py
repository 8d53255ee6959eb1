"""The time to a first plan for two boats, against sgptools' planners, at equal variance."""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from scipy import linalg, spatial
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from benchmarks.baselines import surveyor
from benchmarks.baselines.rivals import sgptools
from benchmarks.intervals import figure, over_waters
from benchmarks.outings import BOATS, Outing, dock_and_range
from benchmarks.tables import print_table
from benchmarks.waters import CELL, UNSEEN, WATERS, lattice
from mas_planner.mission.scenario import Scenario

WAYPOINTS = (20, 40, 60)  # for each boat
# The radius that a reading covers, in spacings between tracks. The tour fits from about 0.7 up.
RADII = np.arange(0.6, 0.91, 0.025)
COVERS = {"HexCover": RADII, "GreedyCover": RADII, "GCBCover": RADII[4::4]}
EFFORTS = [1, 4, *(2**k for k in range(4, 12))]  # our `max_paths`
SEEDS = 3


class Plan(NamedTuple):
    seconds: float
    variance: float


class Task:
    """A water with a known GP, and no way home, which only some of sgptools' planners can plan."""

    def __init__(self, name: str) -> None:
        points, (values,) = lattice(*WATERS[name])
        self.water = surveyor.Water(points, CELL)
        self.case = Outing(points, values, *dock_and_range(self.water, 0), [])
        some = np.random.default_rng(0).permutation(len(points))[:100]
        kernel = ConstantKernel() * RBF(5 * CELL, (CELL, 100 * CELL)) + WhiteKernel(0.1)
        fitted = GaussianProcessRegressor(kernel, normalize_y=True).fit(points[some], values[some])
        signal, length, noise = np.exp(fitted.kernel_.theta).tolist()
        self.length, self.noise = length, max(noise / signal, 0.01)

    def variance_left(self, tracks: list[np.ndarray]) -> float:
        """Summed over the cells, by plain kriging."""
        places = self.water.points / self.length
        read = surveyor.cells_along(self.water.points, tracks, CELL)
        across = np.exp(-spatial.distance.cdist(places[read], places, "sqeuclidean") / 2)
        factor = linalg.cholesky(across[:, read] + self.noise * np.eye(len(read)), lower=True)
        return len(places) - np.square(linalg.solve_triangular(factor, across, lower=True)).sum()

    def ours(self, planner: dict, seed: int = 0) -> Plan:
        """The time includes setting the planner up."""
        model = {"kind": "gp", "kernel": "squared_exponential", "mean": 0, "signal_variance": 1}
        model |= {"length_scale": self.length, "noise_variance": self.noise}
        with tempfile.TemporaryDirectory() as folder:
            mission = self.case.mission(Path(folder), return_home=False)
            scenario = Scenario.load(mission, {"model": model, "planner": planner, "seed": seed})
        belief = scenario.model().belief()
        team, began = scenario.team(scenario.motion(), belief), time.perf_counter()
        routes = scenario.planner(belief).decide(belief, team).routes
        seconds = time.perf_counter() - began
        return Plan(seconds, self.variance_left([route.corners for route in routes.values()]))

    def theirs(self, ask: Callable[[dict], dict], planner: str, setting: float) -> Plan | None:
        """In cells, which suits its optimiser. The ways round land cost it no time."""
        shore = max(shapely.get_parts(self.water.outline), key=lambda part: part.area).exterior
        task = {
            "xy": (self.water.points / CELL).tolist(),
            "shore": (np.array(shore.coords) / CELL).tolist(),
            "dock": (self.case.dock / CELL).tolist(),
            "budget": self.case.budget / CELL,
            "length": self.length / CELL,
            "noise": self.noise,
        }
        answer = ask(task | {"planner": planner, "setting": setting})
        if "refused" in answer:
            return None
        tracks = [self._afloat(CELL * np.array(path)) for path in answer["paths"]]
        if len(tracks) < BOATS:
            tracks.append(tracks[0][::-1])
        steps = int(20 * self.case.budget / CELL)
        within_range = [surveyor.along(track, CELL / 20)[: steps + 1] for track in tracks]
        return Plan(answer["seconds"], self.variance_left(within_range))

    def _afloat(self, path: np.ndarray) -> np.ndarray:
        """With each waypoint on land moved to the nearest cell, and each leg led round land."""
        water, track = self.water, [self.case.dock]
        nearest = water.points[water.tree.query(path)[1]]
        for waypoint in np.where(
            shapely.contains_xy(water.outline, *path.T)[:, None], path, nearest
        ):
            track += water.route(track[-1], waypoint)
        return np.array(track)

    def their_plans(self, ask: Callable[[dict], dict]) -> Iterator[tuple[str, Plan]]:
        """Each planner at its best setting. Only that run's time counts."""
        spacing = len(self.water.points) * CELL / (BOATS * self.case.budget)
        radii = {planner: (shares * spacing).tolist() for planner, shares in COVERS.items()}
        for planner, settings in {"ContinuousSGP": WAYPOINTS, **radii}.items():
            plans = filter(None, [self.theirs(ask, planner, setting) for setting in settings])
            if best := min(plans, key=lambda plan: plan.variance, default=None):
                yield planner, best

    def our_ladder(self) -> list[Plan]:
        """At each effort: the median time and variance of a few seeds."""
        runs = [[self.ours({"max_paths": n}, seed) for seed in range(SEEDS)] for n in EFFORTS]
        return [Plan(*medians) for medians in np.median(runs, axis=1)]


def main(names: dict = UNSEEN) -> None:
    tasks, rows, ratios = {name: Task(name) for name in names}, [], {}
    with sgptools() as ask:
        first = next(iter(tasks.values()))  # both sides load and compile before they are timed
        first.ours({})
        for planner in ("ContinuousSGP", *COVERS):
            first.theirs(ask, planner, 5)
        for name, task in tasks.items():
            ladder, default = task.our_ladder(), task.ours({})
            plans = dict(task.their_plans(ask))
            best = min(plans, key=lambda planner: plans[planner].variance)
            for planner, plan in (plans | {"The best on each water": plans[best]}).items():
                level = next((p for p in ladder if p.variance <= plan.variance), None)
                sooner = plan.seconds / level.seconds if level else np.nan
                ratios.setdefault(planner, []).append([sooner, default.variance / plan.variance])
            row = [name, f"{task.length / CELL:.0f}", best, f"{plan.seconds:.2f} s"]
            row += [f"{level.seconds:.2f} s", figure(sooner)] if level else ["never", ""]
            rows.append([*row, figure(default.variance / plan.variance)])
    results = ["Times sooner", "Our variance at the default ÷ its"]
    header = ["Water", "Length scale, in cells", "Its best", "Its time", "Ours", *results]
    print_table("A first plan", header, rows)
    rows = []
    for planner, pairs in ratios.items():
        sooner, variance = np.array(pairs).T[..., None]
        reached = sooner[np.isfinite(sooner[:, 0])]
        count = f"{len(reached)} of {len(pairs)}"
        rows.append([planner, count, over_waters(reached), over_waters(variance)])
    print_table("By planner", ["Planner", "We match it on", *results], rows)
