"""Separation for steered boats from one dock, in currents of which the planner is not told."""

import sys
from pathlib import Path

import numpy as np

from benchmarks.tables import print_table
from mas_planner.api.workers import in_parallel

sys.path.append(str(Path(__file__).parents[1] / "test"))
from support.sailing import convoy

MISSIONS = 200


def sailed(seed: int) -> tuple[float, list[float], bool, int]:
    """The closest approach, the budgets used, whether it was left unfinished, and incidents."""
    nearest, shares, home, status = convoy(seed)
    stuck = bool(status.reason) or not home
    if stuck or status.incidents or nearest < 1 or max(shares) > 1:
        print(f"seed {seed}: {nearest:.2f}", status.reason, *status.incidents, file=sys.stderr)
    return nearest, shares, stuck, len(status.incidents)


def main() -> None:
    found, rows = list(in_parallel(sailed, range(MISSIONS))), []
    for size in (*range(2, 7), None):
        nearest, shares, stuck, incidents = zip(
            *(each for each in found if size in (None, len(each[1]))), strict=True
        )
        used = np.concatenate(shares)
        counts = sum(stuck), (used > 1).sum(), np.count_nonzero(incidents)
        figures = f"{min(nearest):.2f}", f"{np.median(used):.0%}"
        rows.append([str(size or "All"), *figures, *map(str, counts)])
    header = ["Boats", "Closest ÷ separation", "Median budget used", "Not all home", "Overruns"]
    print_table("Steered boats from one dock", [*header, "Missions with incidents"], rows)
