"""What the route planner gives up, on cases small enough for URTDP to solve."""

import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.tables import print_table
from mas_planner import plan
from mas_planner.api.launching.workers import in_parallel

CASES, PATHS, OUTCOMES = 10, 200_000, 4
COLUMNS, ROWS, CELL = 7, 6, 10.0
MODEL = {"kernel": "squared_exponential", "mean": 1.0, "length_scale": [18.0, 12.0]}
MODEL |= {"signal_variance": 0.7, "noise_variance": 0.05}
TEAMS = {"1 robot, 3 samples": (1, 3), "2 robots, 2 each": (2, 2)}


def case(kind: str, team: str, seed: int, folder: Path) -> dict:
    """Five readings at random. Each robot starts at one, with a range of 6 cells."""
    rng, (robots, samples) = np.random.default_rng(seed), TEAMS[team]
    cells = rng.choice(COLUMNS * ROWS, 5, replace=False)
    xy, values = CELL * np.column_stack(np.divmod(cells, ROWS)), rng.normal(1, 0.7**0.5, 5)
    prior = pd.DataFrame(xy, columns=["x", "y"])
    prior.assign(v=np.exp(values) if kind == "lgp" else values).to_csv(
        folder / "prior.csv", index=False
    )
    return {
        "area": {"grid": {"columns": COLUMNS, "rows": ROWS}, "cell": CELL},
        "prior": {"file": folder / "prior.csv"},
        "model": MODEL | {"kind": kind, "keep_outliers": True},
        "robots": [
            {"name": f"robot{k}", "start": xy[k].tolist(), "range": 6 * CELL, "samples": samples}
            for k in range(robots)
        ],
    }


def values(job: tuple[str, str, int]) -> list[float]:
    """MASP's expected reward: of the routes, of the best fixed paths, and of URTDP's policy."""
    with tempfile.TemporaryDirectory() as folder:
        mission = case(*job, Path(folder))
        searched = {"motion": "free", "max_paths": PATHS, "outcomes": OUTCOMES}
        planners = ({"motion": "route"}, searched | {"adaptivity": "none"}, searched)
        return [plan(mission | {"planner": planner})["lower"] for planner in planners]


def main() -> None:
    rows = []
    for kind, team in product(("gp", "lgp"), TEAMS):
        jobs = [(kind, team, seed) for seed in range(CASES)]
        routes, fixed, urtdp = np.array(list(in_parallel(values, jobs))).T
        shares = (routes / urtdp, fixed / urtdp)
        rows.append([f"`{kind}`", team, *(f"{s.mean():.0%} ({s.min():.0%})" for s in shares)])
    print_table("Reward ÷ URTDP's", ["Model", "Team", "Routes", "The best fixed paths"], rows)
