"""The first plan of a mission on routes."""

import time
from dataclasses import replace

import numpy as np

from mas_planner.api.preview import Preview
from mas_planner.area.route import Route
from mas_planner.area.water import Water
from mas_planner.files.plans import Itinerary
from mas_planner.mission.robot_keys import RobotSection
from mas_planner.models.gp.expected_error import THOROUGH
from mas_planner.planners.protocol import Options
from mas_planner.planners.registry import Planning
from mas_planner.planners.routes.base import criterion_for, threshold_of, with_bounds
from mas_planner.planners.routes.limits import can_steer, within_limits
from mas_planner.team.budgets import Budget


def route_preview(planning: Planning, robots: list[RobotSection], budgets: list[Budget]) -> Preview:
    policy, motion, given, belief, team = planning
    options = once_over(given)
    planner, threshold = planning._replace(options=options).planner(), threshold_of(options)
    began = time.perf_counter()
    first = planner.decide(belief, team)
    seconds, water = time.perf_counter() - began, Water(motion)
    routes = {
        k: within_limits(water, r, first.routes.get(k, r.route)) for k, r in team.robots.items()
    }
    criterion = criterion_for(belief, options, policy != "imasp")
    revision = with_bounds(water, belief, team, routes, criterion, threshold, THOROUGH)

    itineraries, notes = [], []
    for (k, robot), keys, budget in zip(team.robots.items(), robots, budgets, strict=True):
        dock, rounded = Route.of(np.array(budget.dock)), routes[k].rounded(robot.turn_radius)
        route = dock.then(rounded).then(dock) if budget.returns else dock.then(rounded)
        stay, depth = keys.sensor.stay, getattr(keys.vehicle, "depth", 0) or 0.0
        xy, speed = route.corners, keys.vehicle.speed or 1.0
        itineraries.append(
            Itinerary(
                keys.name,
                xy[:1],
                xy[1:],
                route.stations[1:],
                stay,
                depth,
                speed,
                robot.stations is None,
            )
        )
        if not can_steer(water, robot, routes[k]):
            notes.append(
                f"{keys.name} has no room for a turn, and makes it tighter than turn_radius"
            )
        if route.stations.sum() < (keys.samples or 0):
            notes.append(
                f"{keys.name}'s route stops at {route.stations.sum()} of its {keys.samples} samples"
            )
    lines = {each.name: np.concatenate([each.start, each.xy]) for each in itineraries}
    if options != given:
        notes.append("a plan spends the whole budget; only a mission stops early, or goes back")
    reward = "squared_error" if criterion.squared else "entropy"
    more = {
        "routes": {name: line.tolist() for name, line in lines.items()},
        "distance": {name: Route.of(line).length for name, line in lines.items()},
        "stations": {each.name: int(each.sampled.sum()) for each in itineraries},
        "reward": reward if threshold is None else "bernoulli_variance",
        "expected_rmse": dict(zip(("now", "at_end"), revision.expected, strict=True)),
        "notes": notes,
    }
    paths = {each.name: each.xy[each.sampled | each.under_way].tolist() for each in itineraries}
    return Preview(paths, revision.bounds, seconds, [first.solver], more, lambda: itineraries)


def once_over(options: Options) -> Options:
    """An exported plan can neither stop early nor go back, so it spends the whole budget once."""
    return replace(options, stops_early=False, may_change=False)
