"""A change's totals, and the folder that `change` writes. docs/totals.md gives its format."""

from contextlib import closing
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.area.grid import Area
from mas_planner.errors import InputError
from mas_planner.files.text import write_file
from mas_planner.files.writers.tables import to_json, write_csv
from mas_planner.journal.journal import Journal
from mas_planner.journal.world import World
from mas_planner.models.observations import NOTHING
from mas_planner.models.statistics.difference import Difference
from mas_planner.results.totals import mean_and_integral, true_totals

CHANGE_FILE, CHANGE_FORMAT = "change.sqlite", 1


@dataclass(frozen=True, eq=False)
class StoredChange:
    area: Area  # what both surveys cover
    # By voxel: `mean` and `sd` of the difference, `chance_of_rise`, and `significant`, which is 1
    # for a rise, -1 for a fall, or else 0.
    columns: dict[str, np.ndarray]
    summary: dict[str, Any]

    def write(self, out: Path) -> None:
        """Write the folder. The summary comes last, so whoever sees it can read the rest."""
        area = self.area
        # A journal with no readings keeps the area as a run's does, with the columns as its layers.
        world = World(replace(area, layers=self.columns), None, NOTHING, self.summary["quantity"])
        journal = Journal(out / CHANGE_FILE, durable=False, new=True, version=world.format)
        with closing(journal):
            journal.begin(world, mission={}, summary=self.summary)
        places = dict(zip("xy", area.xy[area.voxels.cell].T, strict=True))
        if area.levels:
            places["depth"] = area.voxels.depth
        write_csv(out / "map.csv", places | self.columns, area.frame)
        write_file(out / "summary.json", to_json(self.summary) + "\n")


def load_change(folder: str | PathLike[str]) -> StoredChange | None:
    """The change in a folder; None if `change` did not write that folder."""
    if not (path := Path(folder, CHANGE_FILE)).is_file():
        return None
    with closing(Journal(path)) as journal:
        summary = journal.get("summary")
        if summary["format"] != CHANGE_FORMAT:
            raise InputError(
                f"{path}: it has format {summary['format']}, and this release {CHANGE_FORMAT}; "
                "upgrade mas_planner"
            )
        area = journal.world().area
    columns = area.layers | {"significant": area.layers["significant"].astype(int)}
    return StoredChange(replace(area, layers={}), columns, summary)


def totals_of_change(
    difference: Difference, zones: dict[str, np.ndarray], truth: np.ndarray | None
) -> dict[str, Any]:
    """`zones` are voxels by name, and `truth` is the true change in each voxel."""
    area = difference.area

    def totals_in(voxels: np.ndarray) -> dict[str, Any]:
        sizes, signs = area.voxels.sizes[voxels], difference.columns["significant"][voxels]
        errors = difference.errors_of_the_mean(voxels)
        return {
            **mean_and_integral(area, voxels, difference.value, errors),
            "before": float(np.average(difference.before[voxels], weights=sizes)),
            "after": float(np.average(difference.after[voxels], weights=sizes)),
            "rose": float(sizes[signs > 0].sum()),
            "fell": float(sizes[signs < 0].sum()),
            **true_totals(area, voxels, truth),
        }

    totals = totals_in(np.arange(area.voxels.size))
    if zones:
        totals["zones"] = {name: totals_in(voxels) for name, voxels in zones.items()}
    return totals
