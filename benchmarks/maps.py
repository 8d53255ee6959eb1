"""Map quality cell by cell, on windows of real fields, against a lawnmower of as many samples."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.cases import REAL, window_mission
from benchmarks.tables import print_table
from mas_planner.api.launching.workers import in_parallel
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.simulation import simulated_summary
from mas_planner.models.statistics.intervals import ratio_interval
from mas_planner.report.words.numbers import interval_in_words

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
        own, base = (np.reshape(scores[name], (-1, WINDOWS)) for name in (policy, "lawnmower"))
        pairs = [*zip(own, base, strict=True), (own.ravel(), base.ravel())]
        return [policy, *(interval_in_words(ratio_interval(*pair)) for pair in pairs)]

    print_table("Cell by cell", ["ERR ÷ lawnmower's", *REAL, "All"], map(row, ("masp", *OTHERS)))
