"""The jobs that need no ROS: simulate, plan and check."""

from collections.abc import Mapping
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from mas_planner.api.folders import finish
from mas_planner.api.preview import adaptivity_worth, preview
from mas_planner.api.range_curve import can_draw_a_curve, range_curve
from mas_planner.api.route_preview import route_preview
from mas_planner.errors import InputError
from mas_planner.files.plans import check_plan_file, write_plan
from mas_planner.files.text import check_writable, write_file
from mas_planner.journal.records import FAILED, INTERRUPTED
from mas_planner.journal.results import Results, as_baseline, label_of
from mas_planner.mission.assembly import simulate_mission
from mas_planner.mission.loading import MissionLike
from mas_planner.mission.runs import start_run
from mas_planner.mission.scenario import Scenario
from mas_planner.models.registry import origins
from mas_planner.planners.cells.outcomes import TRUNCATION
from mas_planner.planners.settings import solver_in_words
from mas_planner.team.simulation import Watcher

Overrides = Mapping[str, Any] | None
Target = str | PathLike[str] | None


def simulate(
    mission: MissionLike,
    out: Target = None,
    *,
    overrides: Overrides = None,
    progress: Watcher | None = None,
) -> dict[str, Any]:
    """Run a mission in this process and return its summary. With `out`, write a run folder."""
    scenario, folder = Scenario.load(mission, overrides), None if out is None else Path(out)
    scenario.sensor()  # refuses a mission with no field
    with closing(start_run(scenario, folder, durable=False)) as journal:
        journal.set(simulated=True)
        try:
            with threadpool_limits(1):  # small matrices, and the same rounding as in the nodes
                simulate_mission(scenario, journal, progress)
        except (KeyboardInterrupt, Exception) as error:
            if folder and isinstance(error, KeyboardInterrupt):
                finish(folder, INTERRUPTED, "stopped by the user")
            elif folder:
                finish(folder, FAILED, str(error))
            raise
        with threadpool_limits(1):
            if folder:
                return finish(folder)
            summary = Results(journal).summary
        if policy := scenario.mission.baseline:
            changes = {**(overrides or {}), "planner.policy": policy, "baseline": None}
            changes["planner.motion"] = scenario.mission.planner.motion
            summary["baseline"] = as_baseline(simulate(mission, overrides=changes))
        return summary


def plan(
    mission: MissionLike,
    out: Target = None,
    *,
    overrides: Overrides = None,
    bracket: bool = False,
    curve: Target = None,
) -> dict[str, Any]:
    """Plan from the prior readings and the starts. With `out`, write the plan for another tool.

    With `bracket`, also bound what adaptivity is worth. With `curve`, or an `out` that ends in
    .png, draw the expected error against range. A mission with `stop_at` always has its figures.
    """
    scenario = Scenario.load(mission, overrides)
    keys, area, model = scenario.mission, scenario.world.area, scenario.model()
    if out is not None and Path(out).suffix.lower() == ".png" and curve is None:
        out, curve = None, out
    if curve is not None:
        check_writable(Path(curve))
        if not can_draw_a_curve(keys):
            raise InputError(
                f"{curve}: it needs motion route, and a range or a duration for each robot"
            )
    if out is not None:
        check_plan_file(Path(out), area.frame)
    with threadpool_limits(1):
        planning, on_routes = scenario.planning(model.belief()), keys.family == "routes"
        worth = adaptivity_worth(planning) if bracket else None
        found = (route_preview if on_routes else preview)(
            planning, keys.robots, scenario.robots.budgets
        )
    result: dict[str, Any] = {"paths": found.paths, "seconds": found.seconds}
    result["motion"] = keys.planner.motion
    result["solver"] = solver_in_words(found.solvers, keys.planner.policy)
    result |= origins(model)
    if out is not None:
        files = write_plan(Path(out), found.itineraries(), area.frame)
        result["files"] = [str(file) for file in files]
    if curve is not None or (keys.planner.stop_at and can_draw_a_curve(keys)):
        with threadpool_limits(1):
            result["curve"] = range_curve(planning, keys.planner.stop_at)
        result["label"] = label_of(scenario.world.quantity, keys.unit)
    if curve is not None:
        draw_curve(result, Path(curve))
    if bounds := found.bounds:
        result |= {"lower": bounds.lower, "upper": bounds.upper}
        result |= {"simulated_paths": bounds.simulated_paths, "bounds_cover": bounds.cover}
    if worth:
        result["bracket"] = {**worth._asdict(), "truncation": TRUNCATION}
    notes = [*scenario.world.notes, *model.notes(), *found.more.get("notes", [])]
    if on_routes and keys.safety.separation and len(keys.robots) > 1:
        notes.append("safety.separation is kept only in a run, as a plan has no timing")
    return {**result, **found.more, "notes": notes}


def draw_curve(result: dict[str, Any], file: Path) -> None:
    """Of a plan, which then lists the file."""
    from mas_planner.report.range_curve import curve_picture  # matplotlib is slow to import

    guessed = bool(result["parameters"]["default"])
    write_file(file, curve_picture(result["curve"], result["label"], guessed))
    result["files"] = [*result.get("files", []), str(file)]


def check(
    mission: MissionLike, out: Target = None, *, overrides: Overrides = None
) -> dict[str, Any]:
    """Validate a mission and describe it. With `out`, draw its area as a PNG file."""
    scenario = Scenario.load(mission, overrides)
    area, model = scenario.world.area, scenario.model()
    if out is not None:
        from mas_planner.report.pictures import area_picture  # matplotlib is slow to import

        write_file(
            Path(out),
            area_picture(scenario.world, dict(zip(scenario.names, scenario.starts, strict=True))),
        )
    notes = [*scenario.world.notes, *model.notes()]
    if min(scenario.starts) >= 0:
        cut_off = area.size - int(
            sum((area.region == r).sum() for r in {*area.region[list(scenario.starts)]})
        )
        if cut_off:
            notes.append(f"{cut_off} cells cannot be reached from any start")
    return {
        "cells": area.size,
        "cell": area.cell.tolist(),
        "robots": scenario.names,
        "budget": scenario.robots.samples,
        "motion": scenario.mission.planner.motion,
        "prior_readings": scenario.world.usable_prior,
        "model": model.belief().parameters.as_dict(),
        **origins(model),
        "notes": notes,
    }
