"""What each part of the model is worth: the map's error without it, over the error with it."""

from dataclasses import replace
from unittest import mock

import numpy as np

from benchmarks.outings import Outing, outings
from benchmarks.tables import print_table
from benchmarks.waters import CELL, TUNING, UNSEEN
from mas_planner.api.launching.workers import in_parallel
from mas_planner.area.grid import Area
from mas_planner.models.gp.learning.fitting import Given
from mas_planner.models.gp.learning.survey import Settings, Survey
from mas_planner.models.gp.terrain import LAND, SHORE, Terrain
from mas_planner.models.instruments.calibration import AS_READ
from mas_planner.models.observations import Observations

WHOLE = Settings(known=lambda name, prior: AS_READ, exact=True)
WITHOUT = {  # by part: what is given in its place, and any feature of the terrain that is hidden
    "Nothing": (Given(), None),
    "The nested rough process": (Given(kernel="matern32"), None),
    "The smooth process": (Given(kernel="matern12"), None),
    "Logs": (Given(kind="gp"), None),
    "Turned axes": (Given(angle=0.0), None),
    "Land": (Given(), LAND),
    "The shore": (Given(), SHORE),
}


def errors(cases: list[Outing]) -> np.ndarray:
    """(docks, parts): from the surveyor's readings."""
    found, has = [], Terrain.has
    for case in cases:
        lattice = np.rint(case.points / CELL).astype(int)
        area = Area(*(CELL * np.arange(n + 1) for n in lattice.max(axis=0)), (CELL, CELL), lattice)
        cells = case.mown_cells
        rows = Observations.of(case.points[cells], case.values[cells])
        for given, hidden in WITHOUT.values():
            with mock.patch.object(
                Terrain, "has", lambda own, f, no=hidden: f != no and has(own, f)
            ):
                chart = Survey(area, replace(WHOLE, given=given), rows).posterior.map.value
            found.append(case.error(chart))
    return np.reshape(found, (2, -1))


def main() -> None:
    columns = []
    for fields in (UNSEEN, TUNING):
        table = np.log(list(in_parallel(errors, outings(fields, (0, 2)).values()))).mean(axis=1)
        ratios = (table[:, 1:] - table[:, :1]).T
        columns.append([f"{np.exp(r.mean()):.2f} ({np.exp(r.max()):.2f})" for r in ratios])
    rows = zip(list(WITHOUT)[1:], *columns, strict=True)
    print_table("The model's parts", ["Without", "Unseen waters", "Tuning waters"], rows)
