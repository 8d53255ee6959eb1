"""Map quality cell by cell, on windows of real fields, against a lawnmower of as many samples."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.cases import REAL, window_mission
from benchmarks.intervals import figure, geometric_mean, over_waters
from benchmarks.tables import print_table
from mas_planner.api.launching.workers import in_parallel
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.simulation import simulated_summary

WINDOWS, SEED = 8, 0  # the planner's constants were tuned on seeds 7 and 8
OTHERS = ("greedy", "mutual_information", "random")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        missions = [
            window_mission(field, index, WINDOWS, SEED, Path(folder))
            for field in REAL
            for index in range(WINDOWS)
        ]
        scores = {}
        for policy in ("lawnmower", "masp", *OTHERS):
            jobs = (Scenario.load(mission, {"planner.policy": policy}) for mission in missions)
            scores[policy] = [run["err"] for run in in_parallel(simulated_summary, jobs)]

    def row(policy: str) -> list[str]:
        ratios = np.divide(scores[policy], scores["lawnmower"]).reshape(-1, WINDOWS)
        return [policy, *(figure(geometric_mean(field)) for field in ratios), over_waters(ratios)]

    print_table("Cell by cell", ["ERR ÷ lawnmower's", *REAL, "All"], map(row, ("masp", *OTHERS)))
