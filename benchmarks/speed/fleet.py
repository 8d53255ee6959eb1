"""Sixteen robots on a large area: the time for each decision, and memory."""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context

from scipy.spatial import KDTree

from benchmarks.cases import HOTSPOTS
from benchmarks.tables import print_table
from mas_planner.mission.runs import start_run
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.simulation import simulate_mission
from mas_planner.models.algebra import one_thread
from mas_planner.results.summary import Results

ROBOTS, TIME_LIMIT = 16, 0.2
# By motion: the cells along a side, and each robot's budget.
MISSIONS = {"route": (1000, {"range": 3000, "return_home": True}), "four": (500, {"samples": 500})}


def survey(motion: str, policy: str) -> list[str]:
    """The robots leave from four docks, one in the middle of each side."""
    side, budget = MISSIONS[motion]
    docks = [(side // 2, 0), (0, side // 2), (side // 2, side - 1), (side - 1, side // 2)]
    scenario = Scenario.load(
        {
            "area": {"grid": {"columns": side, "rows": side}},
            "field": {"random": True},
            "model": {**HOTSPOTS, "length_scale": 25},
            "planner": {"policy": policy, "motion": motion, "time_limit": TIME_LIMIT},
            "robots": [
                {"name": f"robot{k}", "start": docks[k % 4], **budget} for k in range(ROBOTS)
            ],
        }
    )
    journal = start_run(scenario, None)
    with one_thread():
        simulate_mission(scenario, journal)
        results = Results(journal)
        error = results.summary["err"]
    spent = journal.decisions()[:, 3] / TIME_LIMIT
    gaps = KDTree(results.belief.xy).query(scenario.world.area.xy)[0]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1 if sys.platform == "darwin" else 1e-3
    )
    return [
        f"{policy}, {motion}",
        f"{spent.max():.2f}",
        f"{int((spent > 1).sum())} of {len(spent):,}",
        f"{peak / 1e9:.2f} GB",
        f"{gaps.mean():.1f} and {gaps.max():.0f}",
        f"{error:.3f}",
    ]


def main() -> None:
    header = [
        "Policy",
        "Slowest decision ÷ limit",
        "Over the limit",
        "Peak memory",
        "Mean and largest gap to a sample, in cells",
        "ERR",
    ]

    def alone(job: tuple[str, str]) -> list[str]:  # in a new process, so that the peak is its own
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            return pool.submit(survey, *job).result()

    # Cell by cell, a lawnmower mows one band for each robot, which is no fair rival at this size.
    jobs = [*product(MISSIONS, ("masp", "imasp")), ("route", "lawnmower")]
    print_table("A large fleet", header, map(alone, sorted(jobs, reverse=True)))
