"""The most likely course of a whole mission, cell by cell."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mas_planner.area.motion import Motion
from mas_planner.area.roadmap.access import stays_inside
from mas_planner.errors import InputError
from mas_planner.files.writers.plans import Itinerary
from mas_planner.fleet.budgets import Budget
from mas_planner.mission.scenario import Scenario
from mas_planner.mission.schema.robot_keys import RobotSection
from mas_planner.planners.by_water import Question
from mas_planner.planners.cells.legal_moves import delay, next_cell
from mas_planner.planners.cells.urtdp.bracket import Bracket, bracket
from mas_planner.planners.protocol import Bounds, Certifying, Decision, Team, next_robot
from mas_planner.planners.registry import Planning


class Preview(NamedTuple):
    itineraries: list[Itinerary]
    replay: Callable[[Question], Any]  # a planner that keeps to them
    bounds: Bounds | None
    seconds: float
    solvers: list[str]
    extras: dict[str, Any]  # further keys of `plan`'s result
    notes: list[str]


class Corner(NamedTuple):
    xy: np.ndarray
    is_sample: bool = False


def itinerary(keys: RobotSection, dock: Any, xy: Any, sampled: Any) -> Itinerary:
    """A robot's way from its `dock` through `xy` (n, 2), waiting only where `sampled` (n,) says."""
    sampled, depth = np.array(sampled, bool), getattr(keys.vehicle, "depth", 0) or 0.0
    start, corners = np.reshape(dock or (), (-1, 2)), np.reshape(xy, (-1, 2))
    holds, depths = (
        math.ceil(keys.sensor.stop_seconds) * sampled,
        np.full(len(corners), float(depth)),
    )
    return Itinerary(keys.name, start, corners, sampled, holds, depths, keys.vehicle.speed or 1.0)


def cell_preview(scenario: Scenario, question: Question) -> Preview:
    """A policy that looks only part of the way is asked again, as if each reading were its mean."""
    planners, robots = scenario.planners(question), scenario.mission.robots
    belief, team, bounds, seconds = question.belief, question.team, None, 0.0
    motions = [planners.water(area).motion for area in question.waters]
    paths: list[list[int]] = [[] for _ in team.robots]
    closed, solvers = motions[0].mask(team.closed(belief)), list[str]()
    while any(can_move := [next_cell(m, closed, team, k, []) >= 0 for k, m in enumerate(motions)]):
        members = tuple(
            replace(robot, ready=able, left=robot.left if able else 0)
            for robot, able in zip(team.robots, can_move, strict=True)
        )
        team = replace(team, robots=members)
        began = time.perf_counter()
        decision = planners.decide(question._replace(team=team))
        seconds += time.perf_counter() - began
        bounds = bounds or decision.bounds  # only the first are of the whole mission
        solvers.append(decision.solver)
        team = _follow(motions, closed, team, decision, paths)

    planner, extras = planners.planner_for(question.waters[0], question, team), {}
    if len(set(question.waters)) == 1 and isinstance(planner, Certifying):
        extras = dict(planner.certificate(belief))
    notes = _shortfalls(robots, paths) + extras.pop("notes", [])
    budgets = [robot.budget for robot in scenario.orders.robots.values()]
    itineraries = list(map(_itinerary, motions, robots, budgets, paths))
    return Preview(itineraries, partial(_replay, paths), bounds, seconds, solvers, extras, notes)


def _replay(paths: list[list[int]], question: Question) -> Decision:
    closed = set(question.team.closed(question.belief))
    left = [[cell for cell in path if cell not in closed][:1] for path in paths]
    return Decision(next_robot(question.team), left)


def _shortfalls(robots: list[RobotSection], paths: list[list[int]]) -> list[str]:
    return [
        f"{robot.name} can reach only {len(path)} unsampled cells"
        for robot, path in zip(robots, paths, strict=True)
        if len(path) < (robot.samples or 0) and not (robot.range or robot.duration)
    ]


def _follow(
    motions: list[Motion],
    closed: np.ndarray,
    team: Team,
    decision: Decision,
    paths: list[list[int]],
) -> Team:
    """Add a decision's cells to `paths` and `closed`, as far as they keep within the limits."""
    has_barred_water = any(motion.area.whole for motion in motions)
    if not (has_barred_water or team.separation or any(robot.allowance for robot in team.robots)):
        for k, cells in enumerate(decision.paths):
            paths[k] += cells
            closed[cells], team = True, team.moved(k, cells)
        if decision.paths[decision.robot]:
            return team
    ahead = {decision.robot: decision.paths[decision.robot]} | dict(enumerate(decision.paths))
    while ahead:  # in turns, as they would go, with the deciding robot first
        for k, wished in list(ahead.items()):
            motion, robot, has_turn = motions[k], team.robots[k], wished or k == decision.robot
            cell = next_cell(motion, closed, team, k, wished) if has_turn else -1
            if cell >= 0:
                paths[k].append(cell)
                closed[cell] = True
                metres = motion.length(robot.cell, motion.route(robot.cell, cell))
                seconds = motion.area.extra_seconds[cell].max() + delay(motion, robot, cell)
                team = team.moved(k, [cell], distance=metres, seconds=seconds)
            ahead[k] = wished[1:]
            if cell < 0 or not ahead[k] or (cell != wished[0] and team.robots[k].allowance):
                del ahead[k]
    return team


def _itinerary(motion: Motion, keys: RobotSection, budget: Budget, path: list[int]) -> Itinerary:
    """The path with only those corners that keep a straight leg from leaving the area."""
    if not path:
        return itinerary(keys, budget.dock, [], [])
    area, at = motion.area, budget.start
    approach = [Corner(xy) for xy in budget.approach.corners] if budget.approach else []
    corners = approach[:-1] or approach[:1]
    legs = [(cell, True) for cell in path]
    if budget.returns:
        legs.append((budget.start, False))
    for cell, is_sample in legs:
        route = motion.route(at, cell) if is_sample else motion.route_home(at, cell)
        here = corners[-1].xy if corners else area.xy[cell]
        if at >= 0 and not stays_inside(area, np.array([here, area.xy[cell]]), margin=True):
            turns = area.xy[[at, *route][:-1]]
            corners += [Corner(xy) for xy in turns if not np.array_equal(xy, here)]
        corners.append(Corner(area.xy[cell], is_sample))
        at = cell
    if budget.returns:
        corners += reversed(approach[:-1])
    if approach:
        del corners[0]  # the dock
    return itinerary(keys, budget.dock, [c.xy for c in corners], [c.is_sample for c in corners])


def adaptivity_bracket(planning: Planning) -> Bracket | None:
    policy, motion, options, belief, team = planning
    searching = policy in ("masp", "imasp") and motion.name not in ("route", "transect")
    if not searching or any(robot.allowance for robot in team.robots):
        raise InputError(
            "--bracket needs masp or imasp, with no route, transect, range or duration"
        )
    return bracket(motion, options, belief, team, squared=policy == "masp")
