"""Thresholds, and stopping once the map is good enough, on the whole fields."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.intervals import figure, over_waters
from benchmarks.outings import BOATS, Outing, outings
from benchmarks.tables import print_table
from benchmarks.waters import FIRST, UNSEEN
from mas_planner import simulate
from mas_planner.api.launching.workers import in_parallel

PERCENTILE = 85
EASY, HARD = 1.1, 0.8  # the RMSE asked for, over the surveyor's at the usual range
PLENTY = 2.5  # times that range, for the boats that may stop early


class Stop(NamedTuple):
    early: bool
    error: float  # the true RMSE, over the one asked for
    track: float  # over the surveyor's


def flown(case: Outing, changes: dict) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        return simulate(case.mission(Path(folder)), overrides=changes)


def wrong_cells(case: Outing, chart: np.ndarray) -> tuple[float, float]:
    """Ours, and those of the surveyor's map."""
    level = float(np.percentile(case.values, PERCENTILE))
    summary = flown(case, {"threshold": level, "planner.goal": "threshold"})
    return summary["misclassified"] * len(chart), np.sum((chart > level) != (case.values > level))


def stopping(case: Outing, chart: np.ndarray, share: float) -> Stop:
    asked = share * float(np.sqrt(case.error(chart)))
    ranges = {f"robots.{k}.range": PLENTY * case.budget for k in range(BOATS)}
    summary = flown(case, {"planner.stop_at": {"rmse": asked}, **ranges})
    track = sum(summary["distance"].values()) / (BOATS * case.budget)
    return Stop(summary["stop_at"]["reached"], summary["rmse"] / asked, track)


def main() -> None:
    surveys = {
        name: list(zip(cases, in_parallel(Outing.surveyors_map, cases), strict=True))
        for name, cases in outings(UNSEEN | FIRST).items()
    }
    rows = []
    for title, names in (("unseen", UNSEEN), ("tuning", FIRST)):
        ratios = []
        for name in names:
            # Summed over the docks, as one mission may have no wrong cell at all.
            ours, theirs = np.sum([wrong_cells(*survey) for survey in surveys[name]], axis=0)
            rows.append([name, f"{ours:.0f}", f"{theirs:.0f}", figure(ours / theirs)])
            if ours:  # or the mean would be 0. To leave it out counts against us.
                ratios.append([ours / theirs])
        rows.append([f"**All {title}**", "", "", over_waters(ratios)])
    print_table("Thresholds", ["Water", "Wrong cells", "The surveyor's", "Ratio"], rows)

    rows = []
    for share, sides in ((EASY, (0, 2)), (HARD, (1, 3))):
        stops = [stopping(*surveys[name][side], share) for name in UNSEEN for side in sides]
        early = Stop(*np.array([stop for stop in stops if stop.early]).T)
        rows.append(
            [
                f"{share:g}",
                f"{len(early.error)} of {len(stops)}",
                f"{(early.error <= 1.25).sum()} of {len(early.error)}",
                f"{np.median(early.error):.2f} and {early.error.max():.2f}",
                f"{np.median(early.track):.2f}",
            ]
        )
    header = ["Asked ÷ lawnmower's RMSE", "Stopped early", "Within 1.25 of that"]
    header += ["True ÷ asked: median and worst", "Median track ÷ lawnmower's"]
    print_table("Stopping, on the unseen waters", header, rows)
