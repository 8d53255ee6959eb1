"""The planners' and the map's speed, each as a ratio to a baseline in the same run."""

import time
from collections.abc import Callable, Iterator
from operator import itemgetter

from benchmarks.baselines.textbook import Data, Textbook
from benchmarks.cases import HOTSPOTS, brooms_barn
from benchmarks.tables import print_table
from mas_planner import plan
from mas_planner.mission.scenario import Scenario
from mas_planner.models.gp.kriging import Kriging

TEXTBOOK_PATHS, OUR_PATHS, TASKS = 1000, 100_000, 3


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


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


def against_the_textbook() -> Iterator[list[str]]:
    for seed in range(TASKS):
        mission, began = barn_task(seed), time.perf_counter()
        textbook = textbook_for(mission)
        for _ in range(TEXTBOOK_PATHS):
            textbook.simulate_path()
        theirs = time.perf_counter() - began

        def ours(policy: str, paths: int, mission: dict = mission) -> dict:
            changes = {"planner.policy": policy, "planner.max_paths": paths}
            return min(
                (plan(mission, overrides=changes) for _ in range(3)), key=itemgetter("seconds")
            )

        imasp, masp = (
            r["simulated_paths"] / r["seconds"]
            for r in (ours(p, OUR_PATHS) for p in ("imasp", "masp"))
        )
        tries = (ours("imasp", int(2 ** (k / 2))) for k in range(6, 40))
        level = next((r for r in tries if r["lower"] >= textbook.root.lower), None)
        yield [
            str(seed),
            f"{theirs:.0f} s",
            f"{theirs / level['seconds']:,.0f} ({level['seconds'] * 1000:.1f} ms)"
            if level
            else "never",
            f"{imasp / masp:.1f}",
        ]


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
    header = ["Seed", "NumPy", "Times sooner to the same lower value", "MASP path ÷ iMASP path"]
    print_table("URTDP on Broom's Barn", header, against_the_textbook())
    print_table("Large areas", ["Ratio", "Measured"], [million_cells()])
