"""Routes and maps on whole real fields, against a well-laid lawnmower with kriging."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks import surveyor
from benchmarks.outings import FIELDS, LATER, SIDES, UNSEEN, Outing, outing
from benchmarks.tables import print_table
from mas_planner import simulate
from mas_planner.api.launching.workers import in_parallel

HEADER = ["Field", "Error", "Worst", "Turning", "Within the bars", "Claimed", "Foreseen"]


class Flight(NamedTuple):
    error: float
    turning: float
    covered: float
    claimed: float
    foreseen: float
    range_used: float


def with_the_surveyors_error(job: tuple[str, int]) -> tuple[Outing, float]:
    return (case := outing(*job)), case.kriged(case.mown)


def flown(case: Outing, base: float, seed: int) -> Flight:
    with tempfile.TemporaryDirectory() as name:
        out, shown = Path(name, "run"), []
        mission = case.mission(Path(name))
        summary = simulate(mission, out, overrides={"seed": seed}, progress=shown.append)
        chart, track = (pd.read_csv(out / f"{table}.csv") for table in ("map", "track"))
    tracks = [rows[["x", "y"]].to_numpy() for _, rows in track.groupby("robot")]
    within = np.abs(chart["mean"] - case.values) <= 1.96 * chart["sd"]
    expected = summary["expected_rmse"]["now"]
    return Flight(
        summary["rmse"] ** 2 / base,
        sum(map(surveyor.turning, tracks)) / sum(map(surveyor.turning, case.mown)),
        within[chart["sd"] > 0].mean(),
        expected / summary["rmse"],
        next(status.rmse_at_end for status in shown if status.range_used >= 0.8) / expected,
        max(map(surveyor.length, tracks)) / case.budget,
    )


def row(name: str, flights: list[Flight]) -> list[str]:
    each = Flight(*np.array(flights).T)
    means = (f"{np.exp(np.log(ratios).mean()):.2f}" for ratios in (each.error, each.turning))
    spans = (
        f"{ratios.min():.2f} to {ratios.max():.2f}" for ratios in (each.claimed, each.foreseen)
    )
    return [
        name,
        next(means),
        f"{each.error.max():.2f}",
        next(means),
        f"{each.covered.mean():.2f}",
        *spans,
    ]


def main() -> None:
    every = []
    for title, fields, seeds in (("Unseen", UNSEEN, 1), ("First", FIELDS, 1), ("Later", LATER, 2)):
        jobs = [(name, side) for name in fields for side in range(len(SIDES))]
        cases, flights = in_parallel(with_the_surveyors_error, jobs), {name: [] for name in fields}
        # One at a time, as the planner uses two cores.
        for (name, _), case in zip(jobs, list(cases), strict=True):
            flights[name] += [flown(*case, seed) for seed in range(seeds)]
        every += (own := [flight for each in flights.values() for flight in each])
        print_table(
            f"{title} waters", HEADER, [*(row(*each) for each in flights.items()), row("All", own)]
        )
        if seeds > 1:
            ratios = np.exp(np.abs(np.diff(np.log([f.error for f in own]).reshape(-1, 2))))
            print(
                f"\nAnother seed changes the error by a median of {np.median(ratios):.2f},"
                f" and at most {ratios.max():.2f}."
            )
    each = Flight(*np.array(every).T)
    claimed, foreseen = np.abs(np.log([each.claimed, each.foreseen])) < np.log([[1.5], [1.25]])
    print(
        f"\nOf {len(every)} missions, {claimed.sum()} claim within a factor of 1.5,"
        f" {foreseen.sum()} foresee within"
    )
    print(
        f"1.25, and {(each.error > 1).sum()} lose."
        f" The longest track is {each.range_used.max():.4f} of its range."
    )
