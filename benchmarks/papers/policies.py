"""Low's comparison of policies, on Broom's Barn potassium and on Chesapeake chlorophyll."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.cases import brooms_barn, data_file, lows_task
from benchmarks.tables import print_table
from mas_planner.api.launching.workers import in_parallel
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.simulation import simulated_summary
from mas_planner.models.gp.learning.fitting import Given
from mas_planner.models.gp.learning.selection import thesis_fit
from mas_planner.models.statistics.intervals import mean_interval

SEEDS, PATHS = 60, 2000
BASELINE = "greedy, GP"
POLICIES = {
    "iMASP, ℓGP": {"policy": "imasp"},
    "greedy, ℓGP": {"policy": "greedy"},
    "non-adaptive, GP": {"policy": "imasp", "scale": "log", "adaptivity": "none"},
    BASELINE: {"policy": "greedy", "scale": "log"},
    "mutual information, GP": {"policy": "mutual_information"},
    "MASP, ℓGP": {"policy": "masp"},
    "lawnmower": {"policy": "lawnmower"},
}
# Low's single runs of the first five, by score and number of robots.
POTASSIUM = {
    ("ent", 1): (47.33, 61.08, 67.08, 58.70, 59.06),
    ("ent", 2): (48.29, 56.18, 59.32, 64.19, 67.39),
    ("err", 1): (0.0299, 0.0457, 0.0434, 0.0431, 0.0435),
    ("err", 2): (0.0213, 0.0302, 0.0358, 0.0335, 0.0343),
}
CHLOROPHYLL = {("ent", 2): (), ("err", 2): (0.232, 0.258, 0.319, 0.336, 0.271)}
LON, LAT, GRID = (-76.487, -76.335), (38.481, 38.591), (14, 12)  # of his window of the bay


def bay_window(folder: Path) -> tuple[dict, list[list[float]]]:
    """July's chlorophyll on Low's grid, in cells, and starts at its two far ends."""
    table = pd.read_csv(data_file("chesapeake_chl_modis.csv"))
    lon, lat = np.meshgrid(np.linspace(*LON, GRID[0]), np.linspace(*LAT, GRID[1]))
    y, x = np.indices(lon.shape)
    grid = pd.DataFrame({"x": x.ravel(), "y": y.ravel(), "lon": lon.ravel(), "lat": lat.ravel()})
    cells = grid.round(2).merge(table.round({"lon": 2, "lat": 2})).dropna(subset="chl_jul")
    cells[["x", "y", "chl_jul"]].to_csv(folder / "bay.csv", index=False)
    ends = cells.iloc[[(cells.x + cells.y).argmin(), (cells.x + cells.y).argmax()]]
    print(f"\nThe bay's window has {len(cells)} cells, of skewness {cells.chl_jul.skew():.1f}.")
    return {"file": str(folder / "bay.csv"), "value": "chl_jul"}, ends[["x", "y"]].values.tolist()


def scores(mission: dict) -> list[dict]:
    """Of each policy. As Low did, a plain log-GP is learnt once, from the prior cells."""
    sites = Scenario.load(mission).model().survey().sites
    model = thesis_fit(sites, Given(**mission["model"])).parameters.as_dict()
    planners = (mission["planner"] | keys | {"max_paths": PATHS} for keys in POLICIES.values())
    scenarios = (Scenario.load(mission | {"model": model, "planner": keys}) for keys in planners)
    return [{key: run[key] for key in ("ent", "err")} for run in map(simulated_summary, scenarios)]


def compare(title: str, task: Callable[[int, int], dict], published: dict) -> None:
    runs = {
        robots: list(in_parallel(scores, map(partial(task, robots), range(SEEDS))))
        for robots in {robots for _, robots in published}
    }
    columns = []
    for (score, robots), lows in published.items():
        values = np.array([[run[score] for run in seed] for seed in runs[robots]]).T
        digits, base = 1 if score == "ent" else 4, values[[*POLICIES].index(BASELINE)]
        columns.append(column := [])
        for k, name in enumerate(POLICIES):
            text, paired = f"{values[k].mean():.{digits}f}", mean_interval(values[k] - base)
            if name != BASELINE:
                text += f" ± {paired['high'] - paired['mean']:.{digits}f}"
            column.append(f"{text} ({lows[k]})" if k < len(lows) else text)
    header = [f"{score.upper()}, team of {robots}" for score, robots in published]
    print_table(title, ["Policy", *header], zip(POLICIES, *columns, strict=True))


def main() -> None:
    compare("Broom's Barn potassium", brooms_barn, POTASSIUM)
    with tempfile.TemporaryDirectory() as folder:
        field, starts = bay_window(Path(folder))
        compare(
            "Chesapeake chlorophyll", lambda _, seed: lows_task(field, starts, seed), CHLOROPHYLL
        )
