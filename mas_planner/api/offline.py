"""The jobs that need no ROS: simulate and check."""

from collections.abc import Mapping
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.api.folders import finish
from mas_planner.api.objects.inputs import takes_objects
from mas_planner.area.place import area_place
from mas_planner.files.text import write_file
from mas_planner.journal.locks import attending
from mas_planner.journal.records import FAILED, INTERRUPTED
from mas_planner.mission.amending import check_rehearsals
from mas_planner.mission.loading import MissionLike
from mas_planner.mission.runs import start_run
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.simulation import Watcher, simulate_mission
from mas_planner.models.algebra import one_thread
from mas_planner.models.registry import origins
from mas_planner.results.summary import Results, as_baseline

Overrides = Mapping[str, Any] | None
Target = str | PathLike[str] | None


@takes_objects(run_folder=True)
def simulate(
    mission: MissionLike,
    out: Target = None,
    *,
    overrides: Overrides = None,
    progress: Watcher | None = None,
) -> dict[str, Any]:
    """Simulate a mission in this process, with no ROS and no waiting, and return its summary.

    Args:
        mission: A YAML file, a dictionary of its keys, or a bundled mission: "demo", "auv",
            "bloom", "transect" or "weeds". A DataFrame, an xarray object or a shape may take the
            place of a file that it names.
        out: A new folder for the journal, tables, picture and page. See `open_run`.
        overrides: Changes to the mission by dotted keys, as {"planner.policy": "lawnmower"}.
        progress: Called with the status, which has `state`, `samples`, `rmse_now` and so on.
    """
    scenario, folder = Scenario.load(mission, overrides), None if out is None else Path(out)
    scenario.sensor()  # refuses a mission with no field
    with_battery = [keys.name for keys in scenario.mission.robots if keys.vehicle.battery]
    scenario = scenario.noting(*(f"{name}'s battery is not simulated" for name in with_battery))
    with closing(start_run(scenario, folder, durable=False)) as journal:
        journal.set(simulated=True)
        try:
            with attending(folder), one_thread():
                simulate_mission(scenario, journal, progress)
        except KeyboardInterrupt:
            if folder:
                finish(folder, INTERRUPTED, "stopped by the user")
            raise
        except Exception as error:
            if folder:
                finish(folder, FAILED, str(error))
            raise
        with one_thread():
            if folder:
                return finish(folder)
            summary = Results(journal).summary
        if policy := scenario.mission.baseline:
            changes = {**(overrides or {}), "planner.policy": policy, "baseline": None}
            changes["planner.motion"] = scenario.mission.planner.motion
            summary["baseline"] = as_baseline(simulate(mission, overrides=changes))
        return summary


@takes_objects()
def check(
    mission: MissionLike, out: Target = None, *, overrides: Overrides = None
) -> dict[str, Any]:
    """Validate a mission without running it. A mistake raises InputError, which names the cause.

    `mission` and `overrides` are as for `simulate`. `out` is a PNG file to draw the area in.
    Returns a description of its `cells`, `robots`, `budget` of samples and `model`, with `notes`.
    """
    scenario = Scenario.load(mission, overrides)
    check_rehearsals(scenario)
    area, model = scenario.world.area, scenario.model()
    if out is not None:
        from mas_planner.report.pictures.run import area_picture  # matplotlib is slow to import

        starts = dict(zip(scenario.names, scenario.starts, strict=True))
        write_file(Path(out), area_picture(scenario.world, scenario.waters, starts))
    notes, voxels = [*scenario.world.notes, *model.notes()], area.voxels
    if min(scenario.starts) >= 0:
        is_reachable = np.isin(area.region, area.region[list(scenario.starts)])
        if cut_off := np.count_nonzero(~is_reachable):
            notes.append(f"{cut_off} cells cannot be reached from any start")
    return {
        "cells": area.size,
        "cell": area.cell.tolist(),
        "place": area_place(area)._asdict(),
        **({"voxels": voxels.size, "levels": int(voxels.counts.max())} if area.levels else {}),
        "robots": scenario.names,
        "budget": scenario.orders.samples,
        "motion": scenario.mission.planner.motion,
        "prior_readings": scenario.world.usable_prior,
        "model": model.belief().parameters.as_dict(),
        **origins(model),
        "notes": notes,
    }
