"""`plan`: the first plan of a mission, for a skipper to approve and an autopilot to follow."""

from pathlib import Path
from typing import Any

import numpy as np

from mas_planner.api.objects.inputs import takes_objects
from mas_planner.api.offline import Overrides, Target
from mas_planner.api.plans.cell_preview import Preview, adaptivity_bracket, cell_preview
from mas_planner.api.plans.depths import surfacing, with_casts, with_yoyo
from mas_planner.api.plans.range_curve import can_draw_a_curve, range_curve
from mas_planner.api.plans.route_preview import route_preview, tight_turn_note
from mas_planner.api.plans.timetable import timetable
from mas_planner.area.place import area_place
from mas_planner.area.route import ARC_STEP, Route
from mas_planner.area.trajectory import closest_approach
from mas_planner.errors import InputError
from mas_planner.files.text import check_writable, write_file
from mas_planner.files.writers.plans import Itinerary, check_plan_file, write_plan
from mas_planner.fleet.budgets import UNDERUSED
from mas_planner.mission.loading import MissionLike
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.schema.robot_keys import RobotSection
from mas_planner.mission.world.areas import Shapes
from mas_planner.models.algebra import one_thread
from mas_planner.models.belief import Belief
from mas_planner.models.registry import AnyBelief, origins
from mas_planner.planners.by_water import Question
from mas_planner.planners.cells.urtdp.outcomes import TRUNCATION
from mas_planner.planners.settings import solver_in_words
from mas_planner.planners.shoals import Shoals, SoundingBoat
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
    """Plan a whole mission from its prior readings and its starts, without running it.

    Args:
        mission, overrides: As for `simulate`.
        out: A file for an autopilot or a GIS: .plan, .waypoints, .gpx, .geojson or .csv. A .png
            is taken as `curve`.
        bracket: Also bound what adapting adds to the best fixed paths, for masp or imasp on cells.
        curve: A PNG file to draw the expected error in, against range and the size of the team.
        picture: A PNG file to draw the routes in.

    Returns each robot's `paths` in metres, any `lower` and `upper` bounds on the reward, the
    `files` written and `notes`. On routes, it also has their `routes`, `times` and `distance`, and
    the map's `expected_rmse`. With `curve`, or a mission's `stop_at`, it has the curve's figures.
    """
    scenario = Scenario.load(mission, overrides)
    keys, area, model = scenario.mission, scenario.world.area, scenario.model()
    if out is not None and Path(out).suffix.lower() == ".png" and curve is None:
        out, curve = None, out
    _check_targets(scenario, out, curve, picture)

    with one_thread():
        belief, on_routes = model.belief(), keys.family == "routes"
        adaptivity = adaptivity_bracket(scenario.planning(belief)) if bracket else None
        question = _first_question(scenario, belief)
        preview = (route_preview if on_routes else cell_preview)(scenario, question)
        itineraries, notes = _completed(scenario, belief, preview)
    if keys.rehearse:
        notes.append("`rehearse` has no effect on a plan")

    result = _itinerary_keys(itineraries, on_routes) | preview.extras | origins(model)
    result |= {"seconds": preview.seconds, "motion": keys.planner.motion}
    result["place"] = area_place(area)._asdict()
    result["solver"] = solver_in_words(preview.solvers, keys.planner.policy)
    if out is not None:
        limits = Shapes(keys.area, scenario.source).limits(scenario.domain.shore, area.frame)
        files, warnings = write_plan(Path(out), [*map(surfacing, itineraries)], area.frame, limits)
        result["files"] = [str(file) for file in files]
        notes += warnings
    if curve is not None or (keys.planner.stop_at and can_draw_a_curve(keys)):
        with one_thread():
            result["curve"] = range_curve(scenario.planning(belief), keys.planner.stop_at)
        result["label"] = label_of(scenario.world.quantity, keys.unit)
    if curve is not None:
        draw_curve(result, Path(curve))
    if picture is not None:
        from mas_planner.report.pictures.plan import plan_picture  # matplotlib is slow to import

        drawn = plan_picture(question.waters, itineraries, scenario.world.prior.xy, result)
        write_file(Path(picture), drawn)
        result["files"] = [*result.get("files", []), str(picture)]
    if bounds := preview.bounds:
        result |= {"lower": bounds.lower, "upper": bounds.upper}
        result |= {"simulated_paths": bounds.simulated_paths, "bounds_cover": bounds.cover}
    if adaptivity:
        result["bracket"] = {**adaptivity._asdict(), "truncation": TRUNCATION}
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
    """What the planner is first asked. With no chart of the bed, the prior may show shoals."""
    question, robots = scenario.question(belief), list(scenario.orders.robots.values())
    boats = [
        SoundingBoat(robot.min_depth, water, robot.budget.approach, robot.budget.start)
        for robot, water in zip(robots, question.waters, strict=True)
        if robot.min_depth and robot.budget.approach and not scenario.domain.bed
    ]
    if not (boats and isinstance(belief, Belief)):
        return question
    by_draught = Shoals().barred(scenario.domain, belief, boats)
    pairs = zip(robots, question.waters, strict=True)
    return question._replace(waters=tuple(by_draught.get(r.min_depth, water) for r, water in pairs))


def _completed(
    scenario: Scenario, belief: AnyBelief, preview: Preview
) -> tuple[list[Itinerary], list[str]]:
    """A preview's itineraries with their dives, waits and casts; and notes on them."""
    robots, orders = scenario.mission.robots, list(scenario.orders.robots.values())
    itineraries, notes = list(map(with_yoyo, preview.itineraries, orders)), list(preview.notes)
    if scenario.mission.safety.separation and len(robots) > 1:
        itineraries, warnings = timetable(scenario, belief, itineraries, preview.replay)
        current = ", whatever the current" if scenario.world.forecast else ""
        notes += warnings
        notes.append(
            "the robots keep apart only if they are started together, and each holds its speed "
            f"over the ground{current}; `run` needs neither"
        )
    winches = (robot.vehicle.winch or 0.0 for robot in robots)
    itineraries = list(map(with_casts, itineraries, orders, winches))
    for robot, planned in zip(robots, itineraries, strict=True):
        if tight_turn_note(robot.name) not in notes:
            notes += _notes_on_turns(robot, planned)
        notes += _notes_on_budget(robot, planned)
    return itineraries, notes


def _itinerary_keys(itineraries: list[Itinerary], on_routes: bool) -> dict[str, Any]:
    paths = {way.name: way.xy[way.sampled | way.under_way].tolist() for way in itineraries}
    result: dict[str, Any] = {"paths": paths}
    if on_routes:
        result["routes"] = {way.name: way.line.tolist() for way in itineraries}
        result["times"] = {way.name: way.arrivals.tolist() for way in itineraries}
        result["waits"] = {way.name: [0.0, *map(float, way.holds)] for way in itineraries}
        if any(way.depths.any() for way in itineraries):
            result["depths"] = {way.name: way.path[:, 2].tolist() for way in itineraries}
        result["distance"] = {way.name: way.length for way in itineraries}
        result["stations"] = {way.name: int(way.sampled.sum()) for way in itineraries}
    trajectories = {way.name: way.trajectory() for way in itineraries if len(way.start)}
    if nearest := closest_approach(trajectories):
        result["closest_approach"] = nearest.summary()
    return result


def _notes_on_turns(keys: RobotSection, planned: Itinerary) -> list[str]:
    if not (keys.vehicle.turn_radius and len(planned.xy)):
        return []
    route = Route.of(planned.line)
    route = route.straightened() if planned.depths.any() else route
    if route.is_too_tight(0.99 * keys.vehicle.turn_radius):
        return [tight_turn_note(keys.name)]
    if (sharpest := np.abs(route.turns).max()) > ARC_STEP + 1e-3:
        return [
            f"{keys.name}'s turns have corners of up to {np.degrees(sharpest):.0f}°, with room "
            "for its turn_radius, as an autopilot follows few long legs better than many short"
        ]
    return []


def _notes_on_budget(keys: RobotSection, planned: Itinerary) -> list[str]:
    used = planned.length, planned.trajectory().times.max(initial=0), planned.sampled.sum()
    budgets = keys.range, keys.duration, keys.samples
    shares = [spent / budget for spent, budget in zip(used, budgets, strict=True) if budget]
    if (keys.range or keys.duration) and max(shares) < UNDERUSED:
        return [
            f"{keys.name}'s plan uses only {max(shares):.0%} of its budget, as no longer route was "
            "found that it has room and time for, and that adds to the map"
        ]
    return []


def draw_curve(result: dict[str, Any], file: Path) -> None:
    """Draw the `curve` of a plan's result, and add the file to its `files`."""
    from mas_planner.report.pictures.range_curve import curve_picture  # it is slow to import

    guessed = bool(result["parameters"]["default"])
    write_file(file, curve_picture(result["curve"], result["label"], guessed))
    result["files"] = [*result.get("files", []), str(file)]
