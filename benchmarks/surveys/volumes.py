"""Two AUVs in real volumes of water, against a lawnmower that yo-yos, with kriging."""

import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.baselines import surveyor
from benchmarks.baselines.volume_surveyor import LEVEL, PITCH, STEP, Volume
from benchmarks.cases import data_file
from benchmarks.intervals import figure, geometric_mean, over_waters
from benchmarks.outings import BOATS, SIDES, dock_and_range
from benchmarks.tables import print_table
from mas_planner import simulate
from mas_planner.api.launching.workers import in_parallel

VOLUMES = {
    "Øresund, salinity": ("oresund.csv", "salinity"),
    "Odense, salinity": ("odense_fjord.csv", "salinity"),
    "Dogger Bank, nitrate": ("dogger_nitrate.csv", "nitrate"),
    "Nidelva, salinity": ("nidelva.csv", "salinity"),
}
TEMPERATURES = {
    "Øresund, temperature": ("oresund.csv", "temperature"),
    "Odense, temperature": ("odense_fjord.csv", "temperature"),
}
HEADER = ["Volume", "Error", "Worst", "Within the bars", "Claimed", "Interval holds"]


class Dive(NamedTuple):
    error: float
    covered: float
    claimed: float
    held: bool  # whether the interval holds the true volume below the lower quartile
    pitch: float
    clearance: float
    range_used: float


@cache
def volume(name: str) -> Volume:
    file, column = (VOLUMES | TEMPERATURES)[name]
    return Volume(data_file(f"../volumes/{file}"), column)


def the_surveyors_error(job: tuple[str, int]) -> float:
    case = volume(job[0])
    dock, budget = dock_and_range(case.water, job[1])
    return case.kriged([*map(case.yoyo, surveyor.lawnmower(case.water, dock, BOATS, budget))])


def densely(track: np.ndarray) -> np.ndarray:
    run = np.r_[0, np.linalg.norm(np.diff(track[:, :2], axis=0), axis=1).cumsum()]
    return np.column_stack([np.interp(np.arange(0, run[-1], STEP), run, a) for a in track.T])


def dived(name: str, side: int, base: float) -> Dive:
    case = volume(name)
    dock, budget = dock_and_range(case.water, side)
    limit, threshold = budget / np.cos(np.radians(PITCH)), float(np.quantile(case.values, 0.25))
    auv = {"start": dock.tolist(), "range": limit, "return_home": True}
    auv["vehicle"] = {"max_pitch": PITCH, "clearance": LEVEL / 2}
    with tempfile.TemporaryDirectory() as folder:
        file, out = Path(folder, "field.csv"), Path(folder, "run")
        table = pd.DataFrame(np.c_[case.points, case.values], columns=["x", "y", "depth", "v"])
        table.to_csv(file, index=False)
        mission = {"field": {"file": str(file), "depth": "depth"}, "threshold": threshold}
        robots = [{"name": f"auv{k}", **auv} for k in range(BOATS)]
        summary = simulate({**mission, "robots": robots}, out)
        chart, track = (pd.read_csv(out / f"{table}.csv") for table in ("map", "track"))
    tracks = [rows[["x", "y", "depth"]].to_numpy() for _, rows in track.groupby("robot")]
    legs, places = (
        np.vstack([np.diff(t, axis=0) for t in tracks]),
        np.vstack([*map(densely, tracks)]),
    )
    miss = chart["mean"] - case.values[case.voxels(chart[["x", "y", "depth"]].to_numpy())]
    below = summary["threshold"]
    true = (case.values <= threshold).mean() * summary["volume"]["size"]
    return Dive(
        np.mean(miss**2) / base,
        np.mean(np.abs(miss) <= 1.96 * chart["sd"] + 1e-9),
        summary["expected_rmse"]["now"] / summary["rmse"],
        below["volume_below_interval"][0] <= true <= below["volume_below_interval"][1],
        np.degrees(np.arctan2(np.abs(legs[:, 2]), np.hypot(*legs[:, :2].T) + 1e-3)).max(),
        (case.bed(places[:, :2]) - places[:, 2]).min(),
        max(map(surveyor.length, tracks)) / limit,
    )


def row(name: str, waters: list[list[Dive]]) -> list[str]:
    each = Dive(*np.concatenate(waters).T)
    errors = [[dive.error for dive in water] for water in waters]
    return [
        name,
        over_waters(errors) if len(waters) > 1 else figure(geometric_mean(each.error)),
        f"{each.error.max():.2f}",
        f"{each.covered.mean():.3f}",
        f"{each.claimed.min():.2f} to {each.claimed.max():.2f}",
        f"{each.held.sum():.0f} of {len(each.held)}",
    ]


def main() -> None:
    every = []
    for title, names in (("Volumes", VOLUMES), ("Their temperatures", TEMPERATURES)):
        jobs = [(name, side) for name in names for side in range(len(SIDES))]
        dives = {name: [] for name in names}
        for job, base in zip(jobs, list(in_parallel(the_surveyors_error, jobs)), strict=True):
            dives[job[0]].append(dived(*job, base))
        rows = [row(name, [water]) for name, water in dives.items()]
        if names is VOLUMES:
            rows.append(row("**All**", list(dives.values())))
        print_table(title, HEADER, rows)
        every += dives.values()
    each = Dive(*np.concatenate(every).T)
    print(
        f"\nThe steepest pitch is {each.pitch.max():.2f}°, the least clearance"
        f" {each.clearance.min():.3f} m, and the longest track {each.range_used.max():.4f}"
        " of its range."
    )
