"""A map from readings alone."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mas_planner.api.folders import finish
from mas_planner.api.offline import Overrides, Target
from mas_planner.area.ground import MAP_CELLS, round_side
from mas_planner.journal.records import COMPLETE, MissionStatus
from mas_planner.journal.results import Results
from mas_planner.mission.areas import Shapes
from mas_planner.mission.loading import MissionLike, is_mission, load_mission
from mas_planner.mission.runs import new_journal
from mas_planner.mission.world import build_world
from mas_planner.models.readings import is_usable

File = str | PathLike[str]


def make_map(
    source: MissionLike,
    out: Target = None,
    *,
    value: str | None = None,
    boundary: File | None = None,
    cell: float | str | None = None,
    covariates: Sequence[File | Mapping[str, Any]] = (),
    x: str | None = None,
    y: str | None = None,
    valid: tuple[float, float] | None = None,
    coordinates: str | None = None,
    crs: str | None = None,
    select: Mapping[str, int | str] | None = None,
    time: str | None = None,
    track: File | None = None,
    clock_offset: float | str | None = None,
    lag: float | str | None = None,
    overrides: Overrides = None,
) -> dict[str, Any]:
    """Map a file of readings, or a mission's `prior`, and return the summary.

    With `out`, write a folder as a run's. A covariate is a file, FILE:COLUMN, or a mission's keys.
    """
    reading = {
        "value": value,
        "x": x,
        "y": y,
        "valid": valid,
        "coordinates": coordinates,
        "crs": crs,
        "time": time,
        "track": track and Path(track),
        "clock_offset": clock_offset,
        "lag": lag,
    }
    options: dict[str, Any] = {
        f"prior.{key}": each for key, each in (reading | {"select": select or None}).items()
    }
    options |= {"area.boundary": boundary and Path(boundary), "area.cell": cell}
    covariates = [covariates] if isinstance(covariates, str | PathLike) else covariates
    options["model.covariates"] = [_covariate(each) for each in covariates] or None
    changes = {key: each for key, each in options.items() if each is not None} | dict(
        overrides or {}
    )
    whole = is_mission(source)
    mission, origin = load_mission(
        source if whole else {"prior": {"file": source}}, changes, "mission" * whole
    )
    mission.robots = []
    if not mission.prior:
        raise origin.error(("prior",), "a map needs readings; give prior.file")
    if not whole and mission.area.boundary and not mission.area.cell:  # finer than a mission's
        area = Shapes(mission.area, origin).area()
        assert area is not None
        side = round_side(np.sqrt(area.surface / MAP_CELLS))
        mission.area.cell = side, side
    world = build_world(mission, origin)
    readings = world.prior[is_usable(world.prior[:, :2], world.prior[:, 2])]
    if not len(readings):
        raise origin.error(
            ("prior", "file"), f"{world.quantity} has no readings; choose another column"
        )
    low, high = world.area.xy.min(axis=0), world.area.xy.max(axis=0)
    if (
        not (np.abs(readings[:, :2] - (low + high) / 2) <= (high - low) + world.area.cell)
        .all(axis=1)
        .any()
    ):
        raise origin.error(("prior", "file"), "no reading is in or near the area; check both")

    status, folder = MissionStatus(COMPLETE, "", 0, 0), None if out is None else Path(out)
    journal = new_journal(mission, world, status, folder, False, id="", speedup=1.0)
    with closing(journal), threadpool_limits(1):
        return finish(folder) if folder else Results(journal).summary


def _covariate(given: File | Mapping[str, Any]) -> Mapping[str, Any]:
    if isinstance(given, Mapping):
        return given
    file, _, column = str(given).rpartition(":")
    named = file and not Path(given).exists() and Path(file).exists()
    return {"file": file, "value": column} if named else {"file": given}
