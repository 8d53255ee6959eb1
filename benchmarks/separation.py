"""What keeping apart costs the map, on the twelve waters."""

import tempfile
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.outings import CELL, FIELDS, LATER, outing
from benchmarks.tables import print_table
from mas_planner import simulate
from mas_planner.api.launching.workers import in_parallel
from mas_planner.models.statistics.intervals import mean_interval

SEPARATION = 1.5 * CELL


def both_ways(job: tuple[str, int]) -> tuple[float, float]:
    """The squared error with it over that without, and the closest approach."""
    with tempfile.TemporaryDirectory() as folder:
        mission = outing(*job).mission(Path(folder))
        plain, apart = (
            simulate(mission, overrides={"safety.separation": metres}) for metres in (0, SEPARATION)
        )
    return (apart["rmse"] / plain["rmse"]) ** 2, apart["closest_approach"]["distance"]


def main() -> None:
    jobs = list(product(FIELDS | LATER, (0, 2)))
    ratios, nearest = np.array(list(in_parallel(both_ways, jobs))).T
    mean = np.exp([*mean_interval(np.log(ratios)).values()])
    row = ["{:.2f} ({:.2f} to {:.2f})".format(*mean), f"{ratios.min():.2f} to {ratios.max():.2f}"]
    header = ["Squared error ÷ with none", "Single missions", "Closest ÷ separation"]
    print_table("Keeping apart", header, [[*row, f"{nearest.min() / SEPARATION:.3f}"]])
