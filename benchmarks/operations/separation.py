"""What keeping apart costs the map, on the unseen waters."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.intervals import over_waters, span
from benchmarks.outings import Outing, outings
from benchmarks.tables import print_table
from benchmarks.waters import CELL, UNSEEN
from mas_planner import simulate

SEPARATION = 1.5 * CELL


def both_ways(case: Outing) -> tuple[float, float]:
    """The squared error with it over that without, and the closest approach."""
    with tempfile.TemporaryDirectory() as folder:
        mission = case.mission(Path(folder))
        plain, apart = (
            simulate(mission, overrides={"safety.separation": metres}) for metres in (0, SEPARATION)
        )
    return (apart["rmse"] / plain["rmse"]) ** 2, apart["closest_approach"]["distance"]


def main() -> None:
    runs = [[*map(both_ways, cases)] for cases in outings(UNSEEN, (0, 2)).values()]
    ratios, nearest = np.moveaxis(runs, -1, 0)
    row = [over_waters(ratios), span(ratios.ravel()), f"{nearest.min() / SEPARATION:.3f}"]
    header = ["Squared error ÷ with none", "Single missions", "Closest ÷ separation"]
    print_table("Keeping apart", header, [row])
