"""Low's table for Broom's Barn potassium, over many seeds."""

import numpy as np

from benchmarks.cases import brooms_barn
from benchmarks.tables import print_table
from mas_planner.api.launching.workers import in_parallel
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.simulation import simulated_summary
from mas_planner.models.statistics.intervals import mean_interval

SEEDS, PATHS = 60, 2000
# The planner's settings, and Low's single runs: ENT with 1 and 2 robots, then ERR.
POLICIES = {
    "iMASP, ℓGP": ({"policy": "imasp"}, (47.33, 48.29, 0.0299, 0.0213)),
    "greedy, ℓGP": ({"policy": "greedy"}, (61.08, 56.18, 0.0457, 0.0302)),
    "non-adaptive, GP": (
        {"policy": "imasp", "scale": "log", "adaptivity": "none"},
        (67.08, 59.32, 0.0434, 0.0358),
    ),
    "greedy, GP": ({"policy": "greedy", "scale": "log"}, (58.70, 64.19, 0.0431, 0.0335)),
    "mutual information, GP": ({"policy": "mutual_information"}, (59.06, 67.39, 0.0435, 0.0343)),
    "MASP, ℓGP": ({"policy": "masp"}, None),
    "lawnmower": ({"policy": "lawnmower"}, None),
}


def scenario(robots: int, seed: int, planner: dict) -> Scenario:
    """As Low did, learn the parameters once from the prior cells."""
    mission = brooms_barn(robots, seed)
    mission["model"] = Scenario.load(mission).model().belief().parameters.as_dict()
    mission["planner"] |= {**planner, "max_paths": PATHS}
    return Scenario.load(mission)


def main() -> None:
    scores = {}
    for name, (planner, _) in POLICIES.items():
        jobs = (scenario(robots, seed, planner) for robots in (1, 2) for seed in range(SEEDS))
        runs = [(run["ent"], run["err"]) for run in in_parallel(simulated_summary, jobs)]
        scores[name] = np.array(runs).T.reshape(4, SEEDS)
    rows = []
    for name, (_, published) in POLICIES.items():
        rows.append([name])
        for k, digits in enumerate((1, 1, 4, 4)):
            paired = mean_interval(scores[name][k] - scores["greedy, GP"][k])
            text = f"{scores[name][k].mean():.{digits}f}"
            text += f" ± {paired['high'] - paired['mean']:.{digits}f}" * (name != "greedy, GP")
            rows[-1].append(text + (f" ({published[k]})" if published else ""))
    header = ["Policy", "ENT, 1 robot", "ENT, 2 robots", "ERR, 1 robot", "ERR, 2 robots"]
    print_table("Broom's Barn potassium", header, rows)
