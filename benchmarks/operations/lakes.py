"""Random lakes, teams and amendments, whose tracks are checked with shapely."""

import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from unittest import mock

from benchmarks.operations.watchdog import Hung, watchdog
from benchmarks.tables import print_table
from mas_planner.api.launching.workers import in_parallel

sys.path.append(str(Path(__file__).parents[2] / "test"))
from support.hazards import faults_of

SEEDS = range(4000, 4500)  # the rules were worked out on others
KINDS = {
    "Fence or margin": ("margin", "left the area"),
    "Depth": ("min_depth",),
    "Closed area": ("closed area",),
    "Separation": ("separation",),
    "Budget": (": its range", ": its duration"),
    "Not home": ("not home", "is out"),
    "Idle, unexplained": ("idle",),
}


def checked(seed: int) -> tuple[list[str], int, int]:
    """Its faults; and its amendments that were made and refused, or -1 if the mission was."""
    faults, summary = ["it never ended, and is not home"], None
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch("mas_planner.report.page.write_report"),
        suppress(Hung),
        watchdog(),
    ):
        faults, summary = faults_of(Path(folder), seed)
    if faults:
        print(f"seed {seed}:", "; ".join(faults), file=sys.stderr)
    if not summary:
        return faults, -1, 0
    refused = sum("was refused" in text for text in summary["incidents"])
    return faults, len(summary["amendments"]), refused


def main() -> None:
    faults, made, refused = zip(*in_parallel(checked, SEEDS), strict=True)
    counts = [
        sum(any(word in " ".join(each) for word in words) for each in faults)
        for words in KINDS.values()
    ]
    flown = sum(count >= 0 for count in made)
    totals = flown, f"{sum(made) + len(SEEDS) - flown} and {sum(refused)}", sum(map(bool, faults))
    header = ["Missions", "Amendments made and refused", "With any fault", *KINDS]
    print_table("Random lakes", header, [[str(each) for each in (*totals, *counts)]])
