"""Sixteen robots with 500 samples each on 250,000 cells: time for each decision, and memory."""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from benchmarks.cases import HOTSPOTS
from benchmarks.tables import print_table
from mas_planner.journal.results import Results
from mas_planner.mission.assembly import simulate_mission
from mas_planner.mission.runs import start_run
from mas_planner.mission.scenario import Scenario

SIDE, ROBOTS, SAMPLES, TIME_LIMIT = 500, 16, 500, 0.2


def survey(policy: str) -> list[str]:
    """The robots leave from four docks, one in the middle of each side."""
    docks = [(SIDE // 2, 0), (0, SIDE // 2), (SIDE // 2, SIDE - 1), (SIDE - 1, SIDE // 2)]
    scenario = Scenario.load(
        {
            "area": {"grid": {"columns": SIDE, "rows": SIDE}},
            "field": {"random": True},
            "model": {**HOTSPOTS, "length_scale": 25},
            "planner": {"policy": policy, "time_limit": TIME_LIMIT},
            "robots": [
                {"name": f"robot{k}", "start": docks[k % 4], "samples": SAMPLES}
                for k in range(ROBOTS)
            ],
        }
    )
    journal = start_run(scenario, None)
    with threadpool_limits(1):
        simulate_mission(scenario, journal)
        results = Results(journal)
        error = results.summary["err"]
    spent = journal.decisions()[:, 3] / TIME_LIMIT
    gaps = KDTree(results.belief.xy).query(scenario.world.area.xy)[0]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1 if sys.platform == "darwin" else 1e-3
    )
    return [
        policy,
        f"{spent.max():.2f}",
        f"{int((spent > 1.2).sum())} of {len(spent):,}",
        f"{peak / 1e9:.2f} GB",
        f"{gaps.mean():.1f} and {gaps.max():.0f}",
        f"{error:.3f}",
    ]


def main() -> None:
    header = [
        "Policy",
        "Slowest decision ÷ limit (≤ 1.2)",
        "Over 1.2",
        "Peak memory (< 2 GB)",
        "Mean and largest gap to a sample, in cells",
        "ERR",
    ]

    def alone(policy: str) -> list[str]:  # in a new process, so that the peak is its own
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            return pool.submit(survey, policy).result()

    print_table("A large fleet", header, map(alone, ("masp", "imasp", "lawnmower")))
