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
    more: dict[str, Any]  # keys of the result


def itinerary(keys: RobotSection, dock: Any, xy: Any, sampled: Any) -> Itinerary:
    """With no waits but those at its samples."""
    sampled, depth = np.array(sampled, bool), getattr(keys.vehicle, "depth", 0) or 0.0
    start, corners = np.reshape(dock or (), (-1, 2)), np.reshape(xy, (-1, 2))
    holds, depths = math.ceil(keys.sensor.stay) * sampled, np.full(len(corners), float(depth))
    return Itinerary(keys.name, start, corners, sampled, holds, depths, keys.vehicle.speed or 1.0)


def preview(scenario: Scenario, question: Question) -> Preview:
    """A policy that looks only part of the way is asked again, as if each reading were its mean."""
    planners, robots = scenario.planners(question), scenario.mission.robots
    belief, team, bounds, seconds = question.belief, question.team, None, 0.0
    motions = [planners.water(area).motion for area in question.waters]
    paths: list[list[int]] = [[] for _ in team.robots]
    closed, solvers = motions[0].mask(team.closed(belief)), list[str]()
    while any(able := [next_cell(m, closed, team, k, []) >= 0 for k, m in enumerate(motions)]):
        each = zip(team.robots, able, strict=True)
        team = replace(team, robots=tuple(replace(r, ready=a, left=r.left * a) for r, a in each))
        began = time.perf_counter()
        decision = planners.decide(question._replace(team=team))
        seconds += time.perf_counter() - began
        bounds, solvers = bounds or decision.bounds, [*solvers, decision.solver]
        team = _follow(motions, closed, team, decision, paths)

    planner = planners.planner_for(question.waters[0], question, team)
    alone = len(set(question.waters)) == 1
    more = planner.certificate(belief) if alone and isinstance(planner, Certifying) else {}
    more = {**more, "notes": _shortfalls(robots, paths) + more.get("notes", [])}
    budgets = [robot.budget for robot in scenario.orders.robots.values()]
    itineraries = list(map(_itinerary, motions, robots, budgets, paths))
    return Preview(itineraries, partial(_replay, paths), bounds, seconds, solvers, more)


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
    """Add a decision's paths to `paths`, as far as they keep within the limits."""
    barred = any(motion.area.whole for motion in motions)
    if not (barred or team.separation or any(robot.allowance for robot in team.robots)):
        for robot, cells in enumerate(decision.paths):
            paths[robot] += cells
            closed[cells], team = True, team.moved(robot, cells)
        if decision.paths[decision.robot]:
            return team
    order = sorted(range(len(paths)), key=lambda robot: robot != decision.robot)
    ahead = {robot: decision.paths[robot] for robot in order}
    while ahead:  # in turns, as they would go
        for robot, wished in list(ahead.items()):
            motion, wanted = motions[robot], wished or robot == decision.robot
            cell = next_cell(motion, closed, team, robot, wished) if wanted else -1
            if cell >= 0:
                at = team.robots[robot].cell
                paths[robot].append(cell)
                closed[cell] = True
                team = team.moved(
                    robot,
                    [cell],
                    motion.length(at, motion.route(at, cell)),
                    motion.area.extra_seconds[cell].max() + delay(motion, team.robots[robot], cell),
                )
            ahead[robot] = wished[1:]
            if cell < 0 or not wished[1:] or (cell != wished[0] and team.robots[robot].allowance):
                del ahead[robot]
    return team


def _itinerary(motion: Motion, keys: RobotSection, budget: Budget, path: list[int]) -> Itinerary:
    """The path with only those corners that keep a straight leg from leaving the area."""
    area, at = motion.area, budget.start
    approach = [*budget.approach.corners] if budget.approach else []
    points = [(corner, False) for corner in approach[:-1] or approach]
    legs = [(cell, True) for cell in path] + [(budget.start, False)] * (
        budget.returns and bool(path)
    )
    for cell, sampled in legs:
        corners = [at, *(motion.route if sampled else motion.route_home)(at, cell)]
        here = points[-1][0] if points else area.xy[cell]
        direct = stays_inside(area, np.array([here, area.xy[cell]]), margin=True) or at < 0
        turns = [c for c in corners[:-1] if not direct and not np.array_equal(area.xy[c], here)]
        points += [(area.xy[corner], False) for corner in turns] + [(area.xy[cell], sampled)]
        at = cell
    if budget.returns:
        points += [(corner, False) for corner in approach[-2::-1]]
    points = points[bool(approach) :] if path else []
    return itinerary(keys, budget.dock, [xy for xy, _ in points], [flag for _, flag in points])


def adaptivity_worth(planning: Planning) -> Bracket | None:
    policy, motion, options, belief, team = planning
    searching = policy in ("masp", "imasp") and motion.name not in ("route", "transect")
    if not searching or any(robot.allowance for robot in team.robots):
        raise InputError(
            "--bracket needs masp or imasp, with no route, transect, range or duration"
        )
    return bracket(motion, options, belief, team, squared=policy == "masp")
