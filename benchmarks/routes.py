"""Routes and maps on whole real fields, against a well-laid lawnmower with kriging."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import surveyor
from benchmarks.outings import FIELDS, SIDES, UNSEEN, Outing, outing, saved
from benchmarks.tables import print_table
from mas_planner import make_map, plan, simulate
from mas_planner.api.workers import in_parallel
from mas_planner.models.intervals import ratio_interval
from mas_planner.report.words import interval_in_words

COLUMNS = ("Error", "Route alone", "Model alone", "Our lawnmower", "Turning")


def covered(case: Outing, out: Path, cells: np.ndarray) -> float:
    """The share of the unread cells that are within their 95% bars."""
    chart = pd.read_csv(out / "map.csv")
    within = np.abs(chart["mean"] - case.values) <= 1.96 * chart["sd"]
    return float(np.delete(within.to_numpy(), cells).mean())


def baseline(job: tuple[str, int]) -> tuple[Outing, list[float]]:
    """The surveyor's error; ours on the same readings; our lawnmower's route; and our bars."""
    case = outing(*job)
    with tempfile.TemporaryDirectory() as name:
        mission, cells = case.mission(folder := Path(name)), case.cells_along(case.mown)
        prior = {"file": saved(folder / "read.csv", case.points[cells], case.values[cells])}
        mapped = make_map(mission, folder / "map", overrides={"prior": prior})["rmse"] ** 2
        lanes = plan(mission, overrides={"planner.policy": "lawnmower"})["routes"].values()
        ours = case.kriged([np.array(route) for route in lanes])
        return case, [case.kriged(case.mown), mapped, ours, covered(case, folder / "map", cells)]


def scores(case: Outing, base: float, mapped: float, lanes: float, bars: float) -> list[float]:
    with tempfile.TemporaryDirectory() as name:
        summary = simulate(case.mission(Path(name)), out := Path(name, "run"))
        tracks = [
            rows[["x", "y"]].to_numpy()
            for _, rows in pd.read_csv(out / "track.csv").groupby("robot")
        ]
        read = pd.read_csv(out / "samples.csv")[["x", "y"]]
        own_bars = covered(case, out, surveyor.spatial.cKDTree(case.points).query(read)[1])
    errors = np.array([summary["rmse"] ** 2, case.kriged(tracks), mapped, lanes]) / base
    turning = sum(map(surveyor.turning, tracks)) / sum(map(surveyor.turning, case.mown))
    return [*errors, turning, own_bars, bars, max(map(surveyor.length, tracks)) / case.budget]


def main() -> None:
    for title, fields in (("Whole fields", FIELDS), ("Fields not used for tuning", UNSEEN)):
        jobs = [(name, side) for name in fields for side in range(len(SIDES))]
        cases = list(in_parallel(baseline, jobs))
        # One at a time, as the planner uses two cores.
        table = np.reshape(
            [scores(case, *more) for case, more in cases], (len(fields), len(SIDES), -1)
        )
        rows = [
            [
                name,
                *(f"{ratio:.2f}" for ratio in np.exp(np.log(runs[:, :5]).mean(axis=0))),
                f"{runs[:, 5].mean():.2f} and {runs[:, 6].mean():.2f}",
            ]
            for name, runs in zip(fields, table, strict=True)
        ]
        runs = table.reshape(-1, table.shape[-1])
        overall = [
            interval_in_words(ratio_interval(runs[:, k], np.ones(len(runs)))) for k in range(5)
        ]
        print_table(title, ["Field", *COLUMNS, "Within the bars"], [*rows, ["All", *overall, ""]])
        print(f"\nThe longest track is {runs[:, 7].max():.4f} of its range.")
