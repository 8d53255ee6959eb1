"""Budgets in currents of up to half a boat's speed, of which the planner is not told."""

import sys
from pathlib import Path

import numpy as np

from benchmarks.tables import print_table
from mas_planner.api.launching.workers import in_parallel
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.simulation import simulated_summary

sys.path.append(str(Path(__file__).parents[2] / "test"))
from support.sailing import in_a_current, share_used

MISSIONS = 200


def simulated(seed: int) -> tuple[float, float, list[str]]:
    summary = simulated_summary(Scenario.load(in_a_current(seed, real=False)[0]))
    return summary["range_used"] or summary["duration_used"], 0.0, summary["incidents"]


def steered(seed: int) -> tuple[float, float, list[str]]:
    return share_used(seed)


def main() -> None:
    rows = []
    for name, mission in (("Simulated", simulated), ("With inertia and noise", steered)):
        shares, errors, incidents = zip(*in_parallel(mission, range(MISSIONS)), strict=True)
        used = "{:.0%}, {:.0%} and {:.1%}".format(*np.quantile(shares, [0.05, 0.5, 1]))
        counts = sum(share > 1 for share in shares), sum(map(bool, incidents))
        rows.append([name, used, *map(str, counts), f"{np.abs(errors).max():.1%}"])
    header = ["Boat", "Budget used: 5th percentile, median and most", "Overruns", "With incidents"]
    print_table("Unforecast currents", [*header, "The odometer's worst error"], rows)
