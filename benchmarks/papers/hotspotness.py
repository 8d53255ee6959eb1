"""Low's ranking of three parts of Broom's Barn by hotspotness, and what adapting gains in each."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.cases import data_file, lows_task
from benchmarks.tables import print_table
from mas_planner import fit
from mas_planner.api.launching.workers import in_parallel
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.simulation import simulated_summary
from mas_planner.models.statistics.intervals import mean_interval

CELL, SEEDS, PATHS = 40, 40, 2000
PARTS = ("South", "Middle", "North")


def gain(mission: dict) -> float:
    """The entropy that iMASP leaves with fixed paths, less that when it adapts, in nats."""
    left = []
    for adaptivity in ("none", "strict"):
        keys = {"policy": "imasp", "adaptivity": adaptivity, "max_paths": PATHS}
        scenario = Scenario.load(mission | {"planner": mission["planner"] | keys})
        left.append(simulated_summary(scenario)["ent"])
    return left[0] - left[1]


def row(name: str, cells: pd.DataFrame, file: Path) -> list[str]:
    cells.to_csv(file, index=False)
    fitted = fit(file, value="P", kind="lgp", kernel="squared_exponential")
    start = cells.iloc[np.square(cells[["x", "y"]] - cells[["x", "y"]].mean()).sum(axis=1).argmin()]
    field, starts = {"file": str(file), "value": "P"}, [[float(start.x), float(start.y)]]
    missions = (
        lows_task(field, starts, seed) | {"model": fitted["model"]} for seed in range(SEEDS)
    )
    gains = mean_interval(np.array(list(in_parallel(gain, missions))))
    return [
        name,
        str(len(cells)),
        f"{cells.P.max():.0f}",
        f"{fitted['hotspotness'] / CELL:.2f}",
        f"{fitted['two_stage_advantage']:.3f}",
        f"{gains['mean']:.2f} ± {gains['high'] - gains['mean']:.2f}",
    ]


def main() -> None:
    table = pd.read_csv(data_file("brooms_barn.csv"))[["x", "y", "P"]].dropna()
    with tempfile.TemporaryDirectory() as folder:
        parts = table.groupby(pd.cut(table.y, len(PARTS), labels=PARTS), observed=True)
        rows = [row(name, cells, Path(folder, f"{name}.csv")) for name, cells in parts]
    header = ["Third", "Cells", "Peak (mg/l)", "Hotspotness", "Two-stage advantage"]
    print_table("Broom's Barn phosphorus", [*header, "Gain from adapting"], rows)
