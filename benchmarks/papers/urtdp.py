"""Our URTDP against the same search in plain NumPy, and a decision's time on a large area."""

import time
from collections.abc import Iterator
from operator import itemgetter
from unittest import mock

import numpy as np

from benchmarks.baselines.textbook import Data, Textbook
from benchmarks.cases import HOTSPOTS, brooms_barn
from benchmarks.intervals import figure, on_one_water
from benchmarks.tables import print_table
from mas_planner import plan
from mas_planner.mission.scenario import Scenario
from mas_planner.models.gp.kriging import Kriging
from mas_planner.planners.cells.adaptive import Adaptive
from mas_planner.planners.cells.fixed_paths import legal_course

TEXTBOOK_PATHS, TIMED_PATHS, TASKS = 500, 20_000, 5


def barn_task(seed: int) -> dict:
    """Low's two-robot task, from prior cells so that both searches start from the same data."""
    mission = brooms_barn(2, seed)
    for robot, xy in zip(mission["robots"], Scenario.load(mission).world.prior.xy, strict=False):
        robot["start"] = xy.tolist()
    return mission


def textbook_for(mission: dict) -> Textbook:
    scenario = Scenario.load(mission)
    belief, graph = scenario.model().belief(), scenario.motion().graph
    kriging = Kriging.stationary(belief)
    mean, covariance = kriging.joint(kriging.covariance.places(scenario.world.area.xy))
    left = tuple(robot["samples"] for robot in mission["robots"])
    data = Data(mean, covariance, frozenset(belief.cells.tolist()), scenario.starts, left)
    return Textbook(data, [row[row >= 0].tolist() for row in graph.neighbours], 2, 0)


def arrival(mission: dict) -> tuple[float, float, int]:
    """The textbook's best lower value, and the seconds and paths that it first took to reach it."""
    began = time.perf_counter()
    textbook = textbook_for(mission)
    best = textbook.root.lower, time.perf_counter() - began, 0
    for path in range(TEXTBOOK_PATHS):
        textbook.simulate_path()
        if textbook.root.lower > best[0] + 1e-9:
            best = textbook.root.lower, time.perf_counter() - began, path + 1
    return best


def any_legal_course(_: Adaptive, problem: object, deadline: float | None) -> np.ndarray:
    team = problem.window.team
    return legal_course(problem.window.graph, team, [[] for _ in team.at])


def unannealed(mission: dict, policy: str, paths: int) -> dict:
    """The quickest of three decisions by URTDP alone."""
    changes = {"planner.policy": policy, "planner.max_paths": paths}
    with mock.patch.object(Adaptive, "fixed_paths", any_legal_course):
        return min((plan(mission, overrides=changes) for _ in range(3)), key=itemgetter("seconds"))


def against_the_textbook() -> Iterator[list[str]]:
    ratios = []
    for seed in range(TASKS):
        lower, seconds, paths = arrival(mission := barn_task(seed))
        tries = (unannealed(mission, "imasp", int(2 ** (k / 2))) for k in range(2, 40))
        ours = next(found for found in tries if found["lower"] >= lower - 1e-6)
        imasp, masp = (unannealed(mission, policy, TIMED_PATHS) for policy in ("imasp", "masp"))
        costs = [found["seconds"] / found["simulated_paths"] for found in (masp, imasp)]
        ratios.append(seconds / ours["seconds"])
        yield [
            str(seed),
            f"{seconds:.1f} s, {paths} paths",
            f"{ours['seconds'] * 1000:.0f} ms, {ours['simulated_paths']:,} paths",
            figure(ratios[-1]),
            f"{costs[0] / costs[1]:.1f}",
        ]
    yield ["**All**", "", "", on_one_water(ratios), ""]


def square_mission(side: int, **changes: object) -> dict:
    return {
        "area": {"grid": {"columns": side, "rows": side}},
        "field": {"random": True},
        "model": HOTSPOTS,
        "robots": [
            {"name": f"robot{k}", "start": [side // 2 + 3 * k, side // 2], "samples": 8}
            for k in range(2)
        ],
        **changes,
    }


def million_cells() -> list[str]:
    planner = {"policy": "imasp", "max_paths": 200}
    small, large = (
        min(plan(square_mission(side, field=None, planner=planner))["seconds"] for _ in range(7))
        for side in (50, 1000)
    )
    figure = f"{large / small:.2f} ({large * 1000:.1f} ms)"
    return ["iMASP decision on 1,000,000 cells ÷ on 2,500", figure]


def main() -> None:
    header = ["Seed", "NumPy", "Ours", "Times sooner", "A MASP path ÷ an iMASP one"]
    print_table("URTDP on Broom's Barn", header, against_the_textbook())
    print_table("Large areas", ["Ratio", "Measured"], [million_cells()])
