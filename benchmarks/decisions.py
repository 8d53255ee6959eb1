"""Thresholds, and stopping once the map is good enough, on the whole fields."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks import surveyor
from benchmarks.outings import BOATS, FIELDS, SIDES, UNSEEN, Outing, outing
from benchmarks.tables import print_table
from mas_planner import simulate
from mas_planner.api.launching.workers import in_parallel
from mas_planner.models.statistics.intervals import ratio_interval
from mas_planner.report.words.numbers import interval_in_words

PERCENTILE = 85
EASY, HARD = 1.1, 0.8  # the RMSE asked for, over the surveyor's at the usual range
PLENTY = 2.5  # times that range, for the boats that may stop early


def surveyed(job: tuple[str, int]) -> tuple[Outing, np.ndarray]:
    """An outing, and the surveyor's map of it."""
    case = outing(*job)
    cells, (points, values) = case.cells_along(case.mown), case[:2]
    return case, surveyor.best_map(points[cells], values[cells], points, values)


def flown(case: Outing, changes: dict) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        return simulate(case.mission(Path(folder)), overrides=changes)


def for_a_threshold(case: Outing, chart: np.ndarray) -> float:
    """Our wrongly classed cells over the surveyor's."""
    level = float(np.percentile(case.values, PERCENTILE))
    summary = flown(case, {"threshold": level, "planner.goal": "threshold"})
    theirs = np.mean((chart > level) != (case.values > level))
    return summary["misclassified"] / theirs


def stopping(case: Outing, chart: np.ndarray, share: float) -> list[float]:
    """Whether it stopped; its true error over the one asked for; and its track over the usual."""
    asked = share * float(np.sqrt(np.mean((chart - case.values) ** 2)))
    ranges = {f"robots.{k}.range": PLENTY * case.budget for k in range(BOATS)}
    summary = flown(case, {"planner.stop_at": {"rmse": asked}, **ranges})
    track = sum(summary["distance"].values()) / (BOATS * case.budget)
    return [summary["stop_at"]["reached"], summary["rmse"] / asked, track]


def main() -> None:
    jobs = [(name, side) for name in FIELDS | UNSEEN for side in range(len(SIDES))]
    cases = dict(zip(jobs, in_parallel(surveyed, jobs), strict=True))
    found = {job: for_a_threshold(*case) for job, case in cases.items()}  # each uses two cores
    rows = []
    for label, names in [*((n, [n]) for n in FIELDS), ("All six", FIELDS), ("Untuned", UNSEEN)]:
        ratios = np.array([found[job] for job in jobs if job[0] in names])
        rows.append([label, interval_in_words(ratio_interval(ratios, np.ones(len(ratios))))])
    print_table("Thresholds", ["Field", "Wrong cells ÷ lawnmower's"], rows)

    rows = []
    for share, sides in ((EASY, (0, 2)), (HARD, (1, 3))):
        runs = np.array([stopping(*cases[job], share) for job in jobs if job[1] in sides])
        errors, tracks = runs[runs[:, 0] > 0, 1:].T
        rows.append(
            [
                f"{share:g}",
                f"{len(errors)} of {len(runs)}",
                f"{(errors <= 1.25).sum()} of {len(errors)}",
                f"{np.median(errors):.2f} and {errors.max():.2f}",
                f"{np.median(tracks):.2f}",
            ]
        )
    header = ["Asked ÷ lawnmower's RMSE", "Stopped early", "Within 1.25 of that"]
    header += ["True ÷ asked: median and worst", "Median track ÷ lawnmower's"]
    print_table("Stopping", header, rows)
