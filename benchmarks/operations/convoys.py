"""Separation for steered boats from one dock, in currents of which the planner is not told."""

import sys
from pathlib import Path

import numpy as np

from benchmarks.operations.watchdog import Hung, watchdog
from benchmarks.tables import print_table
from mas_planner.api.launching.workers import in_parallel

sys.path.append(str(Path(__file__).parents[2] / "test"))
from support.sailing import convoy, from_one_dock

SEEDS = range(1000, 1200)  # the rules were worked out on the first few hundred


def sailed(seed: int) -> tuple[float, list[float], bool, int]:
    """The closest approach, the budgets used, whether it was left unfinished, and incidents."""
    try:
        with watchdog():
            nearest, shares, home, status = convoy(seed)
    except (Hung, AssertionError):
        print(f"seed {seed}: it never ended", file=sys.stderr)
        return np.inf, [0.0] * len(from_one_dock(seed)[0]["robots"]), True, 0
    stuck = bool(status.reason) or not home
    if stuck or status.incidents or nearest < 1 or max(shares) > 1:
        print(
            f"seed {seed}: {nearest:.2f} {max(shares):.2f}",
            status.reason,
            *status.incidents,
            file=sys.stderr,
        )
    return nearest, shares, stuck, len(status.incidents)


def main() -> None:
    found, rows = list(in_parallel(sailed, SEEDS)), []
    for size in (*range(2, 7), None):
        nearest, shares, stuck, incidents = zip(
            *(each for each in found if size in (None, len(each[1]))), strict=True
        )
        used = np.concatenate(shares)
        counts = sum(stuck), (used > 1).sum(), np.count_nonzero(incidents)
        figures = f"{min(nearest):.2f}", f"{np.median(used):.0%}", f"{used.max():.0%}"
        rows.append([str(size or "All"), *figures, *map(str, counts)])
    header = ["Boats", "Closest ÷ separation", "Median budget used", "Most", "Not all home"]
    header += ["Boats that overran", "Missions with incidents"]
    print_table("Steered boats from one dock", header, rows)
