"""`plan`: the first plan of a mission, for a skipper to approve and an autopilot to follow."""

from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mas_planner.api.objects.inputs import takes_objects
from mas_planner.api.offline import Overrides, Target
from mas_planner.api.plans.cell_preview import adaptivity_worth, preview
from mas_planner.api.plans.depths import surfacing, with_casts, with_yoyo
from mas_planner.api.plans.range_curve import can_draw_a_curve, range_curve
from mas_planner.api.plans.route_preview import route_preview, tight_turn
from mas_planner.api.plans.timetable import timed
from mas_planner.area.place import area_place
from mas_planner.area.route import ARC_STEP, Route
from mas_planner.area.trajectory import closest_approach
from mas_planner.errors import InputError
from mas_planner.files.text import check_writable, write_file
from mas_planner.files.writers.plans import Itinerary, check_plan_file, write_plan
from mas_planner.fleet.budgets import HALF
from mas_planner.mission.loading import MissionLike
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.schema.robot_keys import RobotSection
from mas_planner.mission.world.areas import Shapes
from mas_planner.models.belief import Belief
from mas_planner.models.registry import AnyBelief, origins
from mas_planner.planners.by_water import Question
from mas_planner.planners.cells.urtdp.outcomes import TRUNCATION
from mas_planner.planners.settings import solver_in_words
from mas_planner.planners.shoals import Shoals, Sounding
from mas_planner.results.summary import label_of


@takes_objects()
def plan(
    mission: MissionLike,
    out: Target = None,
    *,
    overrides: Overrides = None,
    bracket: bool = False,
    curve: Target = None,
    picture: Target = None,
) -> dict[str, Any]:
    """Plan from the prior readings and the starts. With `out`, write the plan for another tool.

    With `picture`, draw the routes. With `bracket`, also bound what adaptivity is worth. With
    `curve`, or an `out` that ends in .png, draw the expected error against range. A mission with
    `stop_at` always has its figures.
    """
    scenario = Scenario.load(mission, overrides)
    keys, area, model = scenario.mission, scenario.world.area, scenario.model()
    if out is not None and Path(out).suffix.lower() == ".png" and curve is None:
        out, curve = None, out
    _check_targets(scenario, out, curve, picture)

    with threadpool_limits(1):
        belief, on_routes = model.belief(), keys.family == "routes"
        worth = adaptivity_worth(scenario.planning(belief)) if bracket else None
        question = _first_question(scenario, belief)
        found = (route_preview if on_routes else preview)(scenario, question)
        itineraries, notes = found.itineraries, found.more.pop("notes", [])
        orders = list(scenario.orders.robots.values())
        itineraries = list(map(with_yoyo, itineraries, orders))
        if keys.safety.separation and len(keys.robots) > 1:
            itineraries, said = timed(scenario, belief, itineraries, found.replay)
            notes += [*said, _on_timing(scenario)]
    winches = (robot.vehicle.winch or 0.0 for robot in keys.robots)
    itineraries = list(map(with_casts, itineraries, orders, winches))
    notes += [
        note for pair in zip(keys.robots, itineraries, strict=True) for note in _on(*pair, notes)
    ]

    if keys.rehearse:
        notes.append("`rehearse` has no effect on a plan")

    result = _of_itineraries(itineraries, on_routes) | found.more | origins(model)
    result |= {"seconds": found.seconds, "motion": keys.planner.motion}
    result["place"] = area_place(area)._asdict()
    result["solver"] = solver_in_words(found.solvers, keys.planner.policy)
    if out is not None:
        limits = Shapes(keys.area, scenario.source).limits(scenario.domain.shore, area.frame)
        files, said = write_plan(Path(out), [*map(surfacing, itineraries)], area.frame, limits)
        result["files"], notes = [str(file) for file in files], notes + said
    if curve is not None or (keys.planner.stop_at and can_draw_a_curve(keys)):
        with threadpool_limits(1):
            result["curve"] = range_curve(scenario.planning(belief), keys.planner.stop_at)
        result["label"] = label_of(scenario.world.quantity, keys.unit)
    if curve is not None:
        draw_curve(result, Path(curve))
    if picture is not None:
        from mas_planner.report.pictures.plan import plan_picture  # matplotlib is slow to import

        drawn = plan_picture(question.waters, itineraries, scenario.world.prior.xy, result)
        write_file(Path(picture), drawn)
        result["files"] = [*result.get("files", []), str(picture)]
    if bounds := found.bounds:
        result |= {"lower": bounds.lower, "upper": bounds.upper}
        result |= {"simulated_paths": bounds.simulated_paths, "bounds_cover": bounds.cover}
    if worth:
        result["bracket"] = {**worth._asdict(), "truncation": TRUNCATION}
    return result | {"notes": [*dict.fromkeys([*scenario.world.notes, *model.notes(), *notes])]}


def _check_targets(scenario: Scenario, out: Target, curve: Target, picture: Target) -> None:
    if curve is not None:
        check_writable(Path(curve))
        if not can_draw_a_curve(scenario.mission):
            raise InputError(
                f"{curve}: it needs motion route, and a range or a duration for each robot"
            )
    if picture is not None:
        check_writable(Path(picture))
        if Path(picture).suffix.lower() != ".png":
            raise InputError(f"{picture}: the picture is a PNG file; give it the ending .png")
    if out is not None:
        check_plan_file(Path(out), scenario.world.area.frame)


def _first_question(scenario: Scenario, belief: AnyBelief) -> Question:
    """With no chart, the prior readings may show shoals."""
    question, robots = scenario.question(belief), list(scenario.orders.robots.values())
    boats = [
        Sounding(robot.min_depth, water, robot.budget.approach, robot.budget.start)
        for robot, water in zip(robots, question.waters, strict=True)
        if robot.min_depth and robot.budget.approach and not scenario.domain.bed
    ]
    if not (boats and isinstance(belief, Belief)):
        return question
    areas = Shoals().barred(scenario.domain, belief, boats)
    waters = (
        areas.get(r.min_depth, water) for r, water in zip(robots, question.waters, strict=True)
    )
    return question._replace(waters=tuple(waters))


def _of_itineraries(itineraries: list[Itinerary], on_routes: bool) -> dict[str, Any]:
    result: dict[str, Any] = {
        "paths": {
            each.name: each.xy[each.sampled | each.under_way].tolist() for each in itineraries
        }
    }
    if on_routes:
        result["routes"] = {each.name: each.line.tolist() for each in itineraries}
        result["times"] = {each.name: each.arrivals.tolist() for each in itineraries}
        result["waits"] = {each.name: [0.0, *map(float, each.holds)] for each in itineraries}
        if any(each.depths.any() for each in itineraries):
            result["depths"] = {each.name: each.path[:, 2].tolist() for each in itineraries}
        result["distance"] = {each.name: each.length for each in itineraries}
        result["stations"] = {each.name: int(each.sampled.sum()) for each in itineraries}
    afloat = {each.name: each.trajectory() for each in itineraries if len(each.start)}
    nearest = closest_approach(afloat)
    return result | ({"closest_approach": nearest.summary()} if nearest else {})


def _on_timing(scenario: Scenario) -> str:
    current = ", whatever the current" if scenario.world.forecast else ""
    return (
        "the robots keep apart only if they are started together, and each holds its speed over "
        f"the ground{current}; `run` needs neither"
    )


def _on(keys: RobotSection, planned: Itinerary, said: list[str]) -> list[str]:
    """Notes on one robot's turns, and on a budget that it leaves."""
    notes, radius = [], keys.vehicle.turn_radius
    if radius and len(planned.xy) and tight_turn(keys.name) not in said:
        route = Route.of(planned.line)
        route = route.straightened() if planned.depths.any() else route
        if route.is_too_tight(0.99 * radius):
            notes.append(tight_turn(keys.name))
        elif (sharpest := np.abs(route.turns).max()) > ARC_STEP + 1e-3:
            notes.append(
                f"{keys.name}'s turns have corners of up to {np.degrees(sharpest):.0f}°, with room "
                "for its turn_radius, as an autopilot follows few long legs better than many short"
            )
    seconds = planned.trajectory().times.max(initial=0)
    spent = (
        (planned.length, keys.range),
        (seconds, keys.duration),
        (planned.sampled.sum(), keys.samples),
    )
    shares = [used / whole for used, whole in spent if whole]
    if (keys.range or keys.duration) and max(shares) < HALF:
        notes.append(
            f"{keys.name}'s plan uses only {max(shares):.0%} of its budget, as no longer route was "
            "found that it has room and time for, and that adds to the map"
        )
    return notes


def draw_curve(result: dict[str, Any], file: Path) -> None:
    """Of a plan, which then lists the file."""
    from mas_planner.report.pictures.range_curve import (
        curve_picture,  # matplotlib is slow to import
    )

    guessed = bool(result["parameters"]["default"])
    write_file(file, curve_picture(result["curve"], result["label"], guessed))
    result["files"] = [*result.get("files", []), str(file)]
